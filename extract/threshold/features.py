"""One pass over the curves that finds what every method needs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from extract.curves import DRAIN_DRIVE, Curves, Floats, drain_voltages
from extract.threshold.arrays import Ints, Mask, PerCurve, after_last, at, column_of, count, grid
from extract.threshold.blocks import Block, blocks, stated_signs
from extract.threshold.extrapolation import Extrapolation, extrapolate
from extract.threshold.flags import BIT, flag
from extract.threshold.flicker import add_flicker
from extract.threshold.geometry import numbers
from extract.threshold.noise import Noise
from extract.threshold.rising import leaves_floor_late
from extract.threshold.screening import FEWEST_POINTS, screen
from extract.threshold.signal import Signal
from extract.threshold.subthreshold import steepest_log_slope
from extract.threshold.tangent import Tangent

#: A gate current above this fraction of the drain current at peak g_m moves the intercept by up to
#: a tenth of the overdrive.
_GATE_LEAKAGE = 0.1
#: Behind a load, the overdrive is counted from this fraction of the on-current. On a square law
#: that is a tenth of the overdrive above V_th.
_ONSET = 0.01


@dataclass
class TransferCurves(PerCurve):
    """Screened and repaired curves of one length, with what has been found on each."""

    block: Block
    noise: Noise
    log_peak: Tangent  # on log I_D, at peak g_m/I_D
    linear: Extrapolation  # of I_D, from peak g_m

    @property
    def peak(self) -> Tangent:
        """The tangent at peak g_m."""
        return self.linear.tangent

    def signal(self, power: int) -> Signal:
        """The currents for a power of 1, or their roots for 2."""
        return Signal.of(self.block.x, self.block.y, self.noise, self.log_peak.slope, power)

    def extrapolate_root(self, smoothing: float | str) -> Extrapolation:
        """The steepest tangent to √I_D."""
        return extrapolate(self.signal(power=2), smoothing, self.block.relative_floor_error)


class CurveFeatures:
    """Facts about every curve of a set. Voltages are those of the n-channel mirror image.

    Attributes
    ----------
    sign, vds, vds_moves
        1 for n-channel or -1 for p; |V_DS|; and whether V_DS follows the gate or a load.
    flags
        Those of the curve itself, which every method shows.
    intercept, overdrive, gm_max
        Of the tangent at peak g_m. They are NaN for a curve that has none.
    tangent_stderr, tangent_flags, tangent_meaningless
        That intercept's error, its flags, and whether it estimates nothing.
    first_vgs, last_vgs
        The ends of the usable part of the sweep.
    swing, i_on, i_off
        The figures of merit.
    """

    def __init__(self, curves: Curves, smoothing: float | str) -> None:
        n, table, stated = len(curves), curves.table, stated_signs(curves)
        vds, compliance = numbers(table, "vds"), numbers(table, "compliance")
        drive = table[DRAIN_DRIVE].to_numpy(object) if DRAIN_DRIVE in table else np.full(n, "")
        loaded = drive == "load"
        self.curves, self.sign, self.vds = curves, stated.copy(), np.abs(vds)
        self.vds_moves = loaded | (drive == "gate")
        self.flags = flag("too-few-points", np.diff(curves.offsets) < FEWEST_POINTS)
        self.intercept, self.overdrive, self.gm_max, self.tangent_stderr = np.full((4, n), np.nan)
        self.tangent_flags, self.tangent_meaningless = np.zeros(n, np.int64), np.ones(n, bool)
        self.first_vgs, self.last_vgs, self.swing, self.i_on, self.i_off = np.full((5, n), np.nan)
        self._groups: list[TransferCurves] = []

        drain = np.abs(drain_voltages(curves)) if loaded.any() else None
        barely_on = np.zeros(n, dtype=bool)
        for block in blocks(curves, stated, FEWEST_POINTS):
            rows = block.rows
            self.sign[rows] = block.sign
            self.i_on[rows], self.i_off[rows] = np.abs(block.y[:, [-1, 0]].T)
            barely_on[rows] = leaves_floor_late(block.x, block.y)
            ends = _saturated_until(block, loaded[rows], drain)
            for part, noise in screen(
                block, compliance[rows], ends, smoothing != "off", self.flags
            ):
                group = _analyse(part, noise, smoothing)
                late = barely_on[part.rows] & (group.linear.flags & BIT["never-on"] == 0)
                group.linear.flags[late], group.linear.meaningless[late] = BIT["never-on"], True
                self._record(group)
        mistaken = barely_on & (self.flags & (BIT["dead"] | BIT["erratic"]) > 0) & (self.vds != 0)
        self.flags[mistaken] = BIT["never-on"]
        self.flags |= flag("polarity-inferred", (stated == 0) & np.isfinite(self.intercept))
        self.flags |= flag("vds-sign", vds * self.sign < 0)

    @property
    def sweep(self) -> Floats:
        """The width of the usable sweep."""
        return self.last_vgs - self.first_vgs

    @property
    def vds_unknown(self) -> Mask:
        """Whether nothing is known of V_DS."""
        return np.isnan(self.vds) & ~self.vds_moves

    def groups(self, wanted: Mask | None = None) -> Iterator[TransferCurves]:
        """The wanted curves that have a tangent, or all of those, in groups of one length."""
        for group in self._groups:
            if wanted is None or (rows := wanted[group.block.rows]).all():
                yield group
            elif rows.any():
                yield group.take(rows)

    def _record(self, group: TransferCurves) -> None:
        rows = group.block.rows
        dead = ~((group.peak.slope > 0) & (group.peak.y > 0)) | (self.vds[rows] == 0)
        if dead.any():
            self.flags[rows[dead]] |= BIT["dead"]
            if dead.all():
                return
            group = group.take(~dead)
        self._groups.append(group)
        block, peak, rows = group.block, group.peak, group.block.rows
        self.intercept[rows], self.overdrive[rows] = peak.intercept, peak.overdrive
        self.gm_max[rows] = peak.slope * np.abs(block.scale)
        self.tangent_stderr[rows], self.tangent_flags[rows] = peak.stderr, group.linear.flags
        self.tangent_meaningless[rows] = group.linear.meaningless
        self.first_vgs[rows], self.last_vgs[rows] = block.x[:, 0], block.x[:, -1]
        self.swing[rows] = 1e3 * np.log(10) / group.log_peak.slope
        self.i_off[rows] = _off_current(block, peak)
        if self.curves.ig is not None:
            self.flags[rows] |= flag("gate-leakage", _gate_leaks(block, peak, self.curves.ig))


def _analyse(block: Block, noise: Noise, smoothing: float | str) -> TransferCurves:
    floor_error = block.relative_floor_error
    log_peak = steepest_log_slope(block.x, block.y, noise, floor_error * (block.floor != 0))
    add_flicker(block.x, block.y, noise, log_peak.slope)
    signal = Signal.of(block.x, block.y, noise, log_peak.slope, power=1)
    return TransferCurves(block, noise, log_peak, extrapolate(signal, smoothing, floor_error))


def _saturated_until(block: Block, loaded: Mask, drain: Floats | None) -> Ints:
    """The column at which a load has pulled V_DS below the overdrive, or else the curve's end."""
    m, n = block.y.shape
    if drain is None or not loaded.any():
        return np.full(m, n)
    onset = at(block.x, after_last(block.y < _ONSET * block.y.max(axis=1, keepdims=True)))
    saturated = ~(drain[block.positions()] < block.x - onset[:, None])
    return np.where(loaded, after_last(saturated), n)


def _off_current(block: Block, peak: Tangent) -> Floats:
    """The current at V_GS = 0 if the sweep passes it in the off state, else at the off end."""
    x, y, off_at_zero = block.x, block.y, peak.intercept > 0
    k = np.maximum(count(grid(x) < 0) * off_at_zero, 1)
    fraction = np.clip(at(x, k - 1) / (at(x, k - 1) - at(x, k)), 0, 1) * off_at_zero
    low, high = (np.abs(at(y, k + i) * np.abs(block.scale) + block.floor) for i in (-1, 0))
    return low ** (1 - fraction) * high**fraction


def _gate_leaks(block: Block, peak: Tangent, ig: Floats) -> Mask:
    """Whether the gate current is large at three samples running, so that noise doesn't count."""
    k = np.clip(column_of(block.x, peak.x), 1, block.x.shape[1] - 2)
    gate = [np.abs(ig[block.origin + block.stride * (k + i)]) for i in (-1, 0, 1)]
    return np.min(gate, axis=0) > _GATE_LEAKAGE * peak.y * np.abs(block.scale)
