"""What a card is fitted to: each sweep's currents, its g_m and its extracted threshold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.cards.sweeps import ABOVE, FLOOR, KNEE, Sweeps, partners
from extract.curves import Floats
from extract.fitting.setup.columns import Integers, numbers
from extract.models.common.card import Tolerances, stretch

#: The most samples of one sweep that are fitted. The scores count every one.
_MOST_SAMPLES = 32


@dataclass(frozen=True)
class Targets:
    """A row for each curve, in n-channel signs. Short rows are padded, with no weight there."""

    inputs: dict[str, Floats]
    vgs: Floats
    #: Which samples are a curve's own, and not padding.
    real: np.ndarray
    pedestal: Floats
    #: ln(I_D + pedestal), and the factor on a miss in it.
    level: Floats
    weight: Floats
    #: The rise of I_D from each sample to the next, and the factor on a miss in it.
    rise: Floats
    rise_weight: Floats
    #: The extracted threshold (0 where there is none), and the factor on a miss in it.
    vth: Floats
    vth_weight: Floats
    #: The power of I_D whose tangent gives the threshold, or the low-V_DS curve that does.
    power: Floats
    partner: Integers


def targets_of(sweeps: Sweeps, tolerances: Tolerances) -> Targets:
    """Thin each sweep to the samples that matter, and weigh them."""
    sign, offsets, measured = sweeps.sign, sweeps.curves.offsets, sweeps.measured
    vgs, current = sign * sweeps.curves.vgs, sign * sweeps.curves.id
    vth, clear = sign * numbers(measured, "vth"), sweeps.region != FLOOR
    chosen = [
        a + _thinned(vgs[a:b], current[a:b], clear[a:b], each)
        for a, b, each in zip(offsets, offsets[1:], vth, strict=False)
    ]
    width = max(2, *map(len, chosen))
    samples = np.array([np.pad(rows, (0, width - len(rows)), mode="edge") for rows in chosen])
    real = np.arange(width) < np.array([len(rows) for rows in chosen])[:, None]
    vgs, current, used = vgs[samples], np.maximum(current[samples], 0), real & clear[samples]
    pedestal = tolerances.pedestal * sweeps.peak[:, None] + 1e-30
    tolerance = np.where(sweeps.region[samples] == ABOVE, tolerances.above, tolerances.below)

    both, step, rise = used[:, 1:] & used[:, :-1], np.diff(vgs), np.diff(current)
    peak = np.max(np.where(both, rise / np.where(both, step, 1), 0), axis=1, keepdims=True)
    both &= peak > 0
    partner = partners(measured)
    known = np.isfinite(vth) & (used.sum(axis=1) > 2)
    known &= (measured["method"] != "matched-current").to_numpy() | (partner >= 0)
    return Targets(
        inputs=sweeps.inputs(),
        vgs=vgs,
        real=real,
        pedestal=pedestal,
        level=np.log(current + pedestal),
        weight=used / tolerance,
        rise=rise,
        rise_weight=both / np.where(both, tolerances.gm * peak * step, 1),
        vth=np.where(known, vth, 0.0),
        vth_weight=known / (tolerances.vth * stretch(float(np.abs(vgs).max()))),
        power=np.where(measured["method"] == "sqrt", 0.5, 1.0),
        partner=partner,
    )


def _thinned(vgs: Floats, current: Floats, clear: np.ndarray, vth: float) -> Integers:
    """Samples above the floor or near the threshold, evenly spaced along the curve's length."""
    rows = np.flatnonzero(clear | (vgs > vth - 2 * KNEE))
    if len(rows) <= _MOST_SAMPLES:
        return rows if len(rows) else np.arange(1)
    height = np.maximum.accumulate(np.log(np.maximum(current[rows], current[clear].min(initial=1))))
    length = (vgs[rows] - vgs[rows[0]]) / np.ptp(vgs[rows])
    length = length + 0.4 * (height - height[0]) / max(np.ptp(height), 1.0)
    marks = np.searchsorted(length, np.linspace(0, length[-1], _MOST_SAMPLES))
    return rows[np.unique(np.minimum(marks, len(rows) - 1))]
