"""One pass over the curves that finds what every method needs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from extract.curves import DRAIN_DRIVE, Curves, Floats, drain_voltages
from extract.threshold.arrays import Ints, Mask, PerCurve, after_last, at, column_of, count
from extract.threshold.blocks import Block, blocks, stated_signs
from extract.threshold.extrapolation import Extrapolation, extrapolate
from extract.threshold.flags import BIT, flag
from extract.threshold.flicker import add_flicker
from extract.threshold.leakage import floor_share
from extract.threshold.logarithmic import steepest_log_slope
from extract.threshold.noise import Noise
from extract.threshold.screening import FEWEST_POINTS, leaves_floor_late, screen
from extract.threshold.signal import Signal
from extract.threshold.tangent import Tangent

#: A gate current above this fraction of the drain current at peak g_m distorts the tangent.
_LEAKY = 0.1
#: Behind a load, the overdrive is counted from this fraction of the on-current.
_ONSET = 0.01


@dataclass
class Piece(PerCurve):
    """Usable curves of one length, with their noise, peak g_m/I_D and tangent at peak g_m."""

    block: Block
    noise: Noise
    log_peak: Tangent
    linear: Extrapolation

    @property
    def peak(self) -> Tangent:
        """The tangent at peak g_m."""
        return self.linear.tangent


class Survey:
    """Facts about each curve. Voltages are those of the n-channel mirror image."""

    def __init__(self, curves: Curves, smoothing: float | str) -> None:
        n = len(curves)
        self.pieces: list[Piece] = []
        stated = stated_signs(curves)
        self.sign = stated.copy()
        self.vds = np.abs(numbers(curves.table, "vds"))
        self.flags = flag("too-few-points", np.diff(curves.offsets) < FEWEST_POINTS)
        self.gm_max, self.swing, self.i_on, self.i_off = np.full((4, n), np.nan)
        # The peak tangent's zero and lever, and the sweep's width: above that zero, and in all.
        self.intercept, self.lever, self.span, self.sweep = np.full((4, n), np.nan)
        self.start = np.full(n, np.nan)
        compliance = numbers(curves.table, "compliance")
        drive = curves.table.get(DRAIN_DRIVE, pd.Series("", index=curves.table.index))
        self.driven, loaded = drive.isin(["gate", "load"]).to_numpy(), (drive == "load").to_numpy()
        drain = np.abs(drain_voltages(curves)) if loaded.any() else None
        barely_on = np.zeros(n, dtype=bool)
        for block in blocks(curves, stated, FEWEST_POINTS):
            self.sign[block.rows] = block.sign
            self.i_on[block.rows], self.i_off[block.rows] = np.abs(block.y[:, [-1, 0]].T)
            ends = _saturated_until(block, loaded[block.rows], drain)
            barely_on[block.rows] = leaves_floor_late(block.x, block.y)
            limit = compliance[block.rows]
            for part, noise in screen(block, limit, ends, smoothing != "off", self.flags):
                offset = floor_share(part) * (part.floor != 0)
                log_peak = steepest_log_slope(part.x, part.y, noise, offset)
                add_flicker(part.x, part.y, noise, log_peak.slope)
                signal = Signal.of(part.x, part.y, noise, log_peak.slope, power=1)
                piece = Piece(
                    part, noise, log_peak, extrapolate(signal, smoothing, floor_share(part))
                )
                late = barely_on[part.rows]
                piece.linear.flags[late], piece.linear.void[late] = BIT["never-on"], True
                self._record(piece, curves.ig)
        mistaken = barely_on & (self.flags & (BIT["dead"] | BIT["erratic"]) > 0) & (self.vds != 0)
        self.flags[mistaken] = BIT["never-on"]
        self.flags |= flag("polarity-inferred", (stated == 0) & np.isfinite(self.intercept))
        self.flags |= flag("vds-sign", numbers(curves.table, "vds") * self.sign < 0)

    def select(self, wanted: Mask) -> Iterator[Piece]:
        """The usable curves among those wanted."""
        for piece in self.pieces:
            rows = wanted[piece.block.rows]
            if rows.any():
                yield piece if rows.all() else piece.take(rows)

    def _record(self, piece: Piece, ig: Floats | None) -> None:
        rows = piece.block.rows
        dead = ~((piece.peak.slope > 0) & (piece.peak.y > 0)) | (self.vds[rows] == 0)
        if dead.any():
            self.flags[rows[dead]] |= BIT["dead"]
            piece = piece.take(~dead)
            if dead.all():
                return
        self.pieces.append(piece)
        block, peak, rows = piece.block, piece.peak, piece.block.rows
        self.intercept[rows], self.lever[rows] = peak.intercept, peak.lever
        self.start[rows] = block.x[:, 0]
        self.span[rows] = block.x[:, -1] - peak.intercept
        self.sweep[rows] = block.x[:, -1] - block.x[:, 0]
        self.gm_max[rows] = peak.slope * np.abs(block.scale)
        self.swing[rows] = 1e3 * np.log(10) / piece.log_peak.slope
        self.i_off[rows] = _off_current(block, peak)
        if ig is not None:
            self.flags[rows] |= flag("gate-leakage", _leaks(block, peak, ig))


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """A column as numbers, with NaN for what is missing or isn't one."""
    if name not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[name], errors="coerce").to_numpy(np.float64, na_value=np.nan)


def _saturated_until(block: Block, loaded: Mask, drain: Floats | None) -> Ints:
    """The column at which a load has pulled V_DS below the overdrive, or else the curve's end."""
    m, n = block.y.shape
    if drain is None or not loaded.any():
        return np.full(m, n)
    vds = drain[block.origin[:, None] + block.stride[:, None] * np.arange(n)]
    onset = at(block.x, after_last(block.y < _ONSET * block.y.max(axis=1, keepdims=True)))
    return np.where(loaded, after_last(~(vds < block.x - onset[:, None])), n)


def _off_current(block: Block, peak: Tangent) -> Floats:
    """The current at V_GS = 0 if the sweep passes it in the off state, else at the off end."""
    x, y = block.x, block.y
    k = np.maximum(count(x < 0) * (peak.intercept > 0), 1)
    fraction = np.clip(at(x, k - 1) / (at(x, k - 1) - at(x, k)), 0, 1) * (peak.intercept > 0)
    low, high = (np.abs(at(y, k + i) * np.abs(block.scale) + block.floor) for i in (-1, 0))
    return low ** (1 - fraction) * high**fraction


def _leaks(block: Block, peak: Tangent, ig: Floats) -> Mask:
    """Whether the gate current is large at three samples running, so that noise doesn't count."""
    k = np.clip(column_of(block.x, peak.x), 1, block.x.shape[1] - 2)
    gate = [np.abs(ig[block.origin + block.stride * (k + i)]) for i in (-1, 0, 1)]
    return np.min(gate, axis=0) > _LEAKY * peak.y * np.abs(block.scale)
