"""Drop the legs that only lead to a sweep, and say what was left out."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from extract.curves import Floats
from extract.errors import NoSweepError, plural
from extract.guesses import guess
from extract.io.sweeps.legs import Ramp
from extract.io.sweeps.series import Split

#: An output curve has a linear part, a knee and a saturated part, which fewer points can't show.
_FEWEST_DRAIN_STEPS = 5


def drain_sweep() -> NoSweepError:
    """The error for output curves, where gate sweeps were asked for."""
    remedy = "A threshold needs a gate sweep. `vth analyse output` takes drain sweeps."
    return NoSweepError("a drain sweep, with no gate sweep", remedy, code="drain-sweep")


def without_ramps(found: Split) -> Split:
    """Drop the gate ramps that a simulator makes on its way to a drain ramp or a drain sweep."""
    series, drain = found.series, found.series.drain
    spans = found.spans()
    kept = spans > 1e-3
    if drain is not None:
        held = (series.swept[1:] == series.swept[:-1]).nonzero()[0]
        drain_rows = (
            np.count_nonzero(np.abs(drain[held + 1] - drain[held]) > 1e-3) if held.size else 0
        )
        if drain_rows >= len(found.legs):
            idle = np.array(found.values["vds" if "vds" in found.values else "vd"]) == 0
            kept &= ~idle
            points = np.array([leg.stop - leg.start for leg in found.legs])[kept]
            if not kept.any() or (points.max() < 12 and drain_rows > 2 * points.sum()):
                raise drain_sweep()
    if not kept.any():
        raise NoSweepError("the gate voltage is held, and not swept")
    notes = list(series.notes)
    if idle_ramps := len(kept) - int(np.count_nonzero(kept)):
        notes.append(f"{plural(idle_ramps, 'gate ramp')} without a drain voltage dropped")
    for why, count in Counter(found.ramps).items():
        note = f"{plural(count, 'gate ramp')} dropped {why.value}"
        notes.append(note if why is Ramp.RETRACE else guess("dropped-legs", note))
    if not (found.unsteady or found.ramps or idle_ramps) and _misses_much(found, spans):
        note = "rows left out that are part of no sweep, and reach beyond every one"
        notes.append(guess("dropped-rows", note))
    if found.unsteady:
        note = f"{plural(found.unsteady, 'leg')} dropped, along which another bias is swept"
        notes.append(guess("dropped-legs", note))
    if notes != series.notes:
        found.series = replace(series, notes=notes)
    return found.only(kept)


def drain_ramps(found: Split) -> NDArray[np.bool_]:
    """Which legs of the drain voltage are no output curves, but only serve the gate sweeps.

    A simulator ramps the drain to the bias of its next gate sweep. Some instruments visit a few
    drain voltages at each of many gate voltages.
    """
    series, legs = found.series, found.legs
    points = np.array([leg.points for leg in legs])
    # A few rows make an output curve only in a small table that holds nothing else.
    is_coarse_family = len(legs) <= points.max(initial=0) and points.sum() >= 0.8 * len(series.id)
    ramps = (points < _FEWEST_DRAIN_STEPS) & (not is_coarse_family)
    gate = series.biases.get("vgs", series.biases.get("vg"))
    if gate is None:
        return ramps
    gate_moves = (np.diff(gate) != 0) & (np.abs(np.diff(series.swept)) < 1e-4)
    stops = np.append(np.flatnonzero(~gate_moves), len(gate_moves))
    peak = np.abs(series.id).max()
    for k, leg in enumerate(legs):
        # The first solution of a gate sweep may repeat the last of the ramp.
        follows = stops[np.searchsorted(stops, min(leg.stop, stops[-1]))] - leg.stop + 1
        is_off = np.abs(series.id[leg.start : leg.stop]).max() < 0.01 * peak
        ramps[k] |= follows >= leg.points or (follows >= _FEWEST_DRAIN_STEPS and is_off)
    return ramps


def _misses_much(found: Split, spans: Floats) -> bool:
    """Whether most rows went into no leg, although the gate goes further in them than in any."""
    gate, used = found.series.swept, sum(leg.stop - leg.start for leg in found.legs)
    return 2 * used < len(gate) and spans.max() < 0.75 * np.ptp(gate)
