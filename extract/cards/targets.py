"""What a card is fitted to: the currents and slopes of the sweeps, and the extracted thresholds.

Each class gives the misses of a card in multiples of their tolerances, and the slopes of those
misses. Its arrays have a row for each curve, in n-channel signs. Short rows are padded with their
last sample, which has no weight there.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from extract.cards.sweeps import ABOVE, FLOOR, KNEE, Sweeps, partners
from extract.curves import Floats
from extract.fitting.columns import Integers, numbers
from extract.models.common.card import Tolerances, voltage_scale

#: The most samples of one gate sweep and of one drain sweep that are fitted. The scores count all.
_GATE_SAMPLES, _DRAIN_SAMPLES = 32, 10
#: Beyond so many tolerances, a miss in g_ds costs in proportion to its size and not its square.
#: Self-heating and avalanche bend some output curves in ways that no card can follow.
_SOFT_KNEE = 3.0


@dataclass(frozen=True)
class CurveTargets(ABC):
    """Sweeps of one kind. A curve's misses are those in ln I_D, and then those in its slope."""

    #: Each curve's number among the sweeps, and that of its condition.
    curve: Integers
    condition: Integers
    #: The voltage that is held has one column.
    vgs: Floats
    vds: Floats
    #: Which samples are a curve's own, and not padding.
    real: np.ndarray
    pedestal: Floats
    #: ln(I_D + pedestal), and the factor on a miss in it.
    log_current: Floats
    weight: Floats
    #: The rise from each sample to the next, and the factor on a miss in it.
    rise: Floats
    rise_weight: Floats

    def logarithm(self, current: Floats) -> Floats:
        """The card's counterpart of ``log_current``."""
        return np.log(current + self.pedestal)

    def misses(self, current: Floats) -> Floats:
        """The misses of a card that has these currents."""
        in_current = self.weight * (self.logarithm(current) - self.log_current)
        return np.hstack([in_current, self._rise_misses(current)])

    def slopes(self, current: Floats, by_terms: Floats) -> Floats:
        """The slopes of `misses`, from those of the current. Both are (curve, term, sample)."""
        in_current = by_terms * (self.weight / (current + self.pedestal))[:, None]
        return np.concatenate([in_current, self._rise_slopes(current, by_terms)], axis=-1)

    @abstractmethod
    def _rise_misses(self, current: Floats) -> Floats: ...

    @abstractmethod
    def _rise_slopes(self, current: Floats, by_terms: Floats) -> Floats: ...


@dataclass(frozen=True)
class GateTargets(CurveTargets):
    """Gate sweeps. ``rise`` is that of I_D, so its misses are those of g_m."""

    #: The extracted threshold (0 where there is none), and the factor on a miss in it.
    vth: Floats
    vth_weight: Floats
    #: The power of I_D whose tangent gives the threshold, or the low-V_DS curve that does.
    power: Floats
    partner: Integers

    def _rise_misses(self, current: Floats) -> Floats:
        return self.rise_weight * (np.diff(current) - self.rise)

    def _rise_slopes(self, current: Floats, by_terms: Floats) -> Floats:
        return np.diff(by_terms) * self.rise_weight[:, None]

    def thresholds(self, current: Floats, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """A stand-in for the default extraction that is cheap, continuous and has slopes.

        It takes the zero of the steepest chord, and carries that to a high-V_DS curve at equal
        current. ``offsets``, renewed as the fit goes on, make it equal to the real extraction.
        Return each curve's V_th, and its slopes by ln I_D at its own and its partner's samples.
        """
        level, vgs, power = self.logarithm(current), self.vgs, self.power
        rows, real = np.arange(len(level)), self.real[:, 1:]
        step = np.where(real, np.diff(vgs), 1.0)
        k = np.argmax(np.where(real, np.diff(np.exp(power[:, None] * level)) / step, -1), axis=1)
        ratio = np.exp(np.maximum(power * (level[rows, k + 1] - level[rows, k]), 1e-6))
        vth = vgs[rows, k] - step[rows, k] / (ratio - 1) + offsets
        own = np.zeros_like(level)
        own[rows, k + 1] = power * step[rows, k] * ratio / (ratio - 1) ** 2
        own[rows, k] = -own[rows, k + 1]

        last = np.maximum(real.sum(axis=1) - 1, 0)
        climb = np.maximum(np.diff(level) / step, 1e-3)

        def between(k: np.ndarray, volts: Floats) -> Floats:
            """The weights that interpolate from sample k to the next at these voltages."""
            weights = np.zeros_like(level)
            weights[rows, k + 1] = (volts - vgs[rows, k]) / step[rows, k]
            weights[rows, k] = 1 - weights[rows, k + 1]
            return weights

        k = np.clip(np.sum(vgs < vth[:, None], axis=1) - 1, 0, last)
        at_threshold = between(k, vth)
        wanted = np.sum(at_threshold * level, axis=1)[self.partner]
        wanted_slopes = (at_threshold + climb[rows, k, None] * own)[self.partner]
        k = np.clip(np.sum(level < wanted[:, None], axis=1) - 1, 0, last)
        crossing = vgs[rows, k] + (wanted - level[rows, k]) / climb[rows, k]
        matched = self.partner >= 0
        return (
            np.where(matched, crossing + offsets, vth),
            np.where(matched[:, None], -between(k, crossing) / climb[rows, k, None], own),
            np.where(matched[:, None], wanted_slopes / climb[rows, k, None], 0.0),
        )


@dataclass(frozen=True)
class DrainTargets(CurveTargets):
    """Drain sweeps. ``rise`` is that of ln I_D, so its misses are those of g_ds/I_D.

    Rises are compared by asinh(rise / ``resolved``): by their ratio where the noise allows, and by
    their difference where it doesn't.
    """

    #: The rise whose noise is one tolerance of it.
    resolved: Floats

    def _rise_misses(self, current: Floats) -> Floats:
        miss = self._unsoftened(np.diff(self.logarithm(current)))
        return miss * np.sqrt(2 / (1 + np.hypot(1, miss / _SOFT_KNEE)))

    def _rise_slopes(self, current: Floats, by_terms: Floats) -> Floats:
        rise = np.diff(self.logarithm(current))
        root = np.hypot(1, self._unsoftened(rise) / _SOFT_KNEE)
        factor = np.sqrt((1 + root) / 2) / root * self.rise_weight / np.hypot(rise, self.resolved)
        return np.diff(by_terms / (current + self.pedestal)[:, None]) * factor[:, None]

    def _unsoftened(self, rise: Floats) -> Floats:
        card, data = np.arcsinh(rise / self.resolved), np.arcsinh(self.rise / self.resolved)
        return self.rise_weight * (card - data)


def gate_targets(sweeps: Sweeps, tolerances: Tolerances) -> GateTargets:
    """Thin each gate sweep to the samples that matter, and weigh them."""
    measured, offsets = sweeps.measured, sweeps.gate.offsets
    vgs, current, clear = sweeps.sign * sweeps.vgs, sweeps.sign * sweeps.id, sweeps.region != FLOOR
    vth = sweeps.sign * numbers(measured, "vth")
    chosen = [
        a + _thinned(vgs[a:b], current[a:b], clear[a:b], each)
        for a, b, each in zip(offsets, offsets[1:], vth, strict=False)
    ]
    fields, current = _curve_fields(sweeps, chosen, tolerances)
    fields["vds"], vgs, used = fields["vds"][:, :1], fields["vgs"], fields["weight"] > 0
    both, step, rise = used[:, 1:] & used[:, :-1], np.diff(vgs), np.diff(current)
    peak = np.max(np.where(both, rise / np.where(both, step, 1), 0), axis=1, keepdims=True)
    both &= peak > 0
    partner = partners(measured)
    known = np.isfinite(vth) & (used.sum(axis=1) > 2)
    known &= (measured["method"] != "matched-current").to_numpy() | (partner >= 0)
    return GateTargets(
        **fields,
        rise=rise,
        rise_weight=both / np.where(both, tolerances.gm * peak * step, 1),
        vth=np.where(known, vth, 0.0),
        vth_weight=known / (tolerances.vth * voltage_scale(float(np.abs(vgs).max()))),
        power=np.where(measured["method"] == "sqrt", 0.5, 1.0),
        partner=partner,
    )


def drain_targets(sweeps: Sweeps, tolerances: Tolerances) -> DrainTargets | None:
    """Thin each drain sweep to evenly spaced samples, and weigh them. None if all are off."""
    chosen, noise, offsets = [], [], sweeps.offsets[len(sweeps.gate) :]
    for a, b in pairwise(offsets):
        if len(rows := a + np.flatnonzero(sweeps.region[a:b] != FLOOR)):
            vds = np.abs(sweeps.vds[rows])
            marks = np.searchsorted(vds, np.linspace(vds[0], vds[-1], _DRAIN_SAMPLES))
            chosen.append(rows[np.unique(marks)])
            noise.append(_relative_noise(sweeps.id[rows]))
    if not chosen:
        return None
    fields, _ = _curve_fields(sweeps, chosen, tolerances)
    fields["vgs"], rise = fields["vgs"][:, :1], np.diff(fields["log_current"])
    rise_noise = np.sqrt(2) * np.array(noise)[:, None]
    # A current that truly falls, as by self-heating, says nothing about the card's g_ds.
    used = fields["real"][:, 1:] & (rise > -3 * rise_noise)
    return DrainTargets(
        **fields, rise=rise, rise_weight=used / tolerances.gds, resolved=rise_noise / tolerances.gds
    )


def _curve_fields(
    sweeps: Sweeps, chosen: Sequence[Integers], tolerances: Tolerances
) -> tuple[dict[str, Any], Floats]:
    """What both kinds of target hold of these samples of each curve, and their currents."""
    lengths = np.array([len(rows) for rows in chosen])
    width = max(2, lengths.max())
    samples = np.array([rows[np.minimum(np.arange(width), len(rows) - 1)] for rows in chosen])
    real, curve = np.arange(width) < lengths[:, None], sweeps.curve[samples[:, 0]]
    current, region = np.maximum(sweeps.sign * sweeps.id[samples], 0), sweeps.region[samples]
    pedestal = tolerances.pedestal * sweeps.peak[curve, None] + 1e-30
    tolerance = np.where(region == ABOVE, tolerances.above, tolerances.below)
    fields = {
        "curve": curve,
        "condition": sweeps.conditions[1][curve],
        "vgs": sweeps.sign * sweeps.vgs[samples],
        "vds": sweeps.sign * sweeps.vds[samples],
        "real": real,
        "pedestal": pedestal,
        "log_current": np.log(current + pedestal),
        "weight": (real & (region != FLOOR)) / tolerance,
    }
    return fields, current


def _thinned(vgs: Floats, current: Floats, clear: np.ndarray, vth: float) -> Integers:
    """Samples above the floor or near the threshold, evenly spaced along the curve's length."""
    rows = np.flatnonzero(clear | (vgs > vth - 2 * KNEE))
    if len(rows) <= _GATE_SAMPLES:
        return rows if len(rows) else np.arange(1)
    height = np.maximum.accumulate(np.log(np.maximum(current[rows], current[clear].min(initial=1))))
    length = (vgs[rows] - vgs[rows[0]]) / np.ptp(vgs[rows])
    length = length + 0.4 * (height - height[0]) / max(np.ptp(height), 1.0)
    marks = np.searchsorted(length, np.linspace(0, length[-1], _GATE_SAMPLES))
    return rows[np.unique(np.minimum(marks, len(rows) - 1))]


def _relative_noise(current: Floats) -> float:
    """The standard deviation of ln I_D on the flat half of an output curve, and at least 1e-5.

    Third differences of white noise have √20 times its deviation, and 0.6745 of that as a median.
    """
    bends = np.diff(np.log(np.abs(current[len(current) // 2 :])), 3)
    return max(float(np.median(np.abs(bends))) / (0.6745 * 20**0.5) if len(bends) else 0.0, 1e-5)
