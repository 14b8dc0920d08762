"""Split a series into sweeps, each at one bias and with one set of labels.

Clean sweeps are found for the whole series at once. Only the rest go to `legs`, one by one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.curves import Floats
from extract.errors import NoSweepError, plural
from extract.guesses import guess
from extract.io.sweeps.biases import drain_drive
from extract.io.sweeps.legs import MIN_POINTS, STILL, Leg, Ramp, find_legs
from extract.io.sweeps.ramps import drain_ramps, drain_sweep, without_ramps
from extract.io.sweeps.series import (
    Series,
    Split,
    filled_down,
    in_sweep_order,
    usable_rows,
    without_rests,
)
from extract.io.tables.stepping import moves
from extract.labels import is_history

#: A bias that moves by more than this share of its level along a sweep is remarked on, and a
#: drain voltage that moves by more than this may be on a load line.
_SAGS, _COLLAPSES = 0.05, 0.5
#: A column is still a label if up to this share of its cells are blank or mistyped.
_MISTYPED = 0.05
SECOND_SWEEP = "second-sweep"
_ZERO = np.zeros(1)
_Mask = NDArray[np.bool_]


def split(series: Series) -> Split:
    """Raises NoSweepError if the series' voltage is never swept at a steady bias."""
    if series.kind == "drain":
        return _drain_sweeps(series)
    # Beside a swept drain, the gate's voltage may be written only where it changes.
    is_sparse = (
        len(series.swept) > 1
        and math.isnan(series.swept[1])
        and np.isnan(series.swept).mean() > 0.5
    )
    if is_sparse and series.drain is not None and moves(series.drain) > 0.5:
        raise drain_sweep()
    series = without_rests(usable_rows(series))
    found = _sweeps(series)
    if sum(leg.stop - leg.start for leg in found.legs) <= 6 * len(found.legs):
        ordered = in_sweep_order(series)
        if ordered is not None:
            found = _sweeps(ordered)
    if not found.legs:
        drain = series.drain
        if found.unsteady and moves(series.swept) > 0.5:
            raise NoSweepError(
                "another bias is swept with the gate, and it is neither a drain that is tied to "
                "the gate nor one behind a resistor",
                code=SECOND_SWEEP,
            )
        if drain is not None and moves(drain) > 0.3:
            raise drain_sweep()
        raise NoSweepError(f"the gate voltage is never swept through {MIN_POINTS} or more points")
    return without_ramps(found)


def _drain_sweeps(series: Series) -> Split:
    found = _sweeps(usable_rows(series))
    found = found.only((found.spans() > 1e-3) & ~drain_ramps(found))
    if not found.legs:
        raise NoSweepError("the drain voltage is never swept at a steady gate voltage")
    if found.unsteady:
        note = f"{plural(found.unsteady, 'drain sweep')} dropped, along which another bias moves"
        found.series = replace(
            found.series, notes=[*found.series.notes, guess("dropped-legs", note)]
        )
    return found


def _changes(values: NDArray[Any]) -> _Mask:
    known = values == values
    return (values[:-1] != values[1:]) & (known[:-1] | known[1:])


def _sweeps(series: Series) -> Split:
    gate, steps = series.swept, series.swept[1:] - series.swept[:-1]
    sizes, heading = np.abs(steps), np.sign(steps)
    # Whether each step carries on as the one before it went.
    turns = steps[1:] * steps[:-1]
    onward = (turns > 0) & (sizes[1:] < 3 * sizes[:-1]) & (sizes[:-1] < 3 * sizes[1:])
    cuts = np.zeros(len(steps), dtype=bool)
    # A jump back to the start. `find_legs` would see it too, but at a cost for each curve.
    jumps = ((turns[:-1] < 0) & (turns[1:] < 0)).nonzero()[0] + 1
    least = np.maximum(
        1.5 * np.maximum(sizes[jumps - 1], sizes[jumps + 1]), (gate.max() - gate.min()) / 3
    )
    cuts[jumps] = sizes[jumps] > least
    seams = [row for row in series.seams if 0 < row < len(gate) and not _marches(steps, row)]
    if starts_at := [row - 1 for row in (*series.breaks, *seams) if 0 < row < len(gate)]:
        cuts[starts_at] = True
    labels, measured = {}, {}
    for name, values in series.biases.items():
        if (cuts | (values[1:] == values[:-1])).all() or not (_changes(values) & ~cuts).any():
            labels[name] = values  # it holds still between the cuts made so far
            continue
        measured[name] = values = filled_down(values)
        stepped = _bias_steps(values, sizes)
        sags = stepped[1:] & stepped[:-1] & onward  # in compliance, or across a resistor
        stepped &= ~np.append(sags, False) & ~np.append(False, sags)
        if sags.any():  # then its first and last steps within a sweep are no new bias either
            stepped[1:-1] &= ~(onward[1:] & onward[:-1])
            stepped &= np.abs(np.diff(values) - steps) > 0.1 * sizes
        cuts |= stepped
    for name, values in (series.conditions | series.others).items():
        values = filled_down(values)
        changes = _changes(values)
        if name in series.others and 0 < (lost := _strays(changes)) <= _MISTYPED * len(gate):
            values = _mended(values, changes, steps)
            changes = _changes(values)
            if not _is_blank(values) and not (changes[1:-1] & onward[1:] & onward[:-1]).any():
                note = f"{name} is blank or differs in {plural(lost, 'row')}, taken as the rest"
                series = replace(series, notes=[*series.notes, guess("bad-readings", note)])
        drifts = (
            changes[1:-1] & onward[1:] & onward[:-1]
        ).any() or changes.sum() * MIN_POINTS > len(gate)
        if name in series.conditions and _is_a_list(values, changes, steps):
            note = f"the column {name} ends early, and is a list beside the data"
            series = replace(series, notes=[*series.notes, guess("condition", note)])
        elif name == "temp_k" and drifts:
            measured[name] = values
        elif name in series.conditions or not (drifts or _is_blank(values) or _strays(changes)):
            labels[name] = values
            cuts |= changes
            if is_history(name):
                seams += (np.flatnonzero(changes) + 1).tolist()
            if lost := _strays(changes):
                note = f"{plural(lost, 'row')} dropped, whose {name} differs from the rows around"
                series = replace(series, notes=[*series.notes, guess("dropped-rows", note)])
    legs, ramps = _legs(series, sizes, heading, cuts)
    starts = np.array([leg.start for leg in legs], dtype=np.intp)
    values_at = {
        name: (values[starts].round(9) + 0.0 if name in series.biases else values[starts]).tolist()
        for name, values in labels.items()
    }
    found = _with_measured(Split(series, legs, values_at, ramps), measured)
    if seams:
        _mark_returns(found, seams)
    return found


def _marches(steps: Floats, row: int) -> bool:
    """Whether the sweep goes straight on into this row, as it does past a page's heading."""
    near = steps[max(row - 2, 0) : row + 1]
    return bool(near.min() * near.max() > 0 and np.abs(near).max() < 3 * np.abs(near).min())


def _mark_returns(found: Split, seams: list[int]) -> None:
    """A leg with its own header or time is the reverse of the one before, if it runs back."""
    gate, legs, starts = found.series.swept, found.legs, set(seams)
    conditions = [each for name, each in found.values.items() if not is_history(name)]
    for k, leg in enumerate(legs[1:], 1):
        out, back = (gate[each.stop - 1] - gate[each.start] for each in (legs[k - 1], leg))
        alike = all(_same(each[k - 1], each[k]) for each in conditions)
        if leg.start in starts and legs[k - 1].stop == leg.start and out * back < 0 and alike:
            legs[k] = leg._replace(reverse=not legs[k - 1].reverse)


def _same(a: Any, b: Any) -> bool:
    return not abs(a - b) > 1e-3 if isinstance(a, float) and isinstance(b, float) else a == b


def _with_measured(found: Split, measured: dict[str, Floats]) -> Split:
    """Give each leg its measured conditions, and drop it if one of them is swept as well."""
    series, legs = found.series, found.legs
    if not measured:
        return found
    steady = np.ones(len(legs), dtype=bool)
    for name, values in measured.items():
        levels, spread = _level(values, legs)
        found.values[name] = levels
        if name == "temp_k":
            continue
        for k in np.flatnonzero(spread > np.maximum(_SAGS * np.abs(levels), 5e-3)).tolist():
            rows = slice(legs[k].start, legs[k].stop)
            swept = name != "vs" and spread[k] > 0.5 * np.ptp(series.swept[rows])
            swept |= name in ("vg", "vgs")  # The current is too steep in V_GS for a median to do.
            far = swept or spread[k] > _COLLAPSES * np.nanmax(np.abs(values[rows]))
            drain = far and name in ("vd", "vds")
            drive = drain_drive(series.swept[rows], values[rows], series.id[rows]) if drain else {}
            for label, value in drive.items():
                found.values.setdefault(label, [np.nan] * len(legs))[k] = value
            if drive:
                levels[k] = np.nan
            elif swept:
                steady[k] = False
            elif name != "vs" and _drifts(values[rows], levels[k]):
                note = (
                    f"{name.removesuffix('s')}s moves along the sweep, and is taken as its median"
                )
                found.guesses[legs[k].start] = guess("moving-bias", note)
    found.unsteady = int((~steady).sum())
    return found.only(steady)


def _drifts(bias: Floats, level: float) -> bool:
    """Whether a bias gets somewhere along a sweep, and doesn't merely jitter."""
    jitter = np.nanmedian(np.abs(np.diff(bias)))
    return bool(np.nanmax(bias) - np.nanmin(bias) > max(_SAGS * abs(level), 8 * jitter))


def _is_a_list(values: NDArray[Any], changes: _Mask, steps: Floats) -> bool:
    """Whether a column has a few values at its top, and ends in the midst of a sweep."""
    if not (values[-1] == "" or values[-1] != values[-1]) or not changes.any():
        return False
    end = int(np.flatnonzero(changes)[-1]) + 1
    return end < len(values) / 2 and _marches(steps, end)


def _strays(changes: _Mask) -> int:
    """How many rows lie in runs of one value that are too short to be a sweep."""
    runs = np.diff(np.flatnonzero(np.concatenate([[True], changes, [True]])))
    return int(runs[runs < MIN_POINTS].sum())


def _mended(values: NDArray[Any], changes: _Mask, steps: Floats) -> NDArray[Any]:
    """A label with each stray run given the value of the rows that its sweep goes on into."""
    edges = np.flatnonzero(np.concatenate([[True], changes, [True]])).tolist()
    values = values.copy()
    for start, stop in pairwise(edges):
        if stop - start < MIN_POINTS:
            follows = stop == len(values) or (start > 0 and _marches(steps[:start], start))
            values[start:stop] = values[start - 1 if follows else stop]
    return values


def _is_blank(values: NDArray[Any]) -> bool:
    return bool(values[0] == "" or values[0] != values[0]) and not _changes(values).any()


def _bias_steps(bias: Floats, sizes: Floats) -> _Mask:
    """Where a bias really changes. A measured one jitters, and a simulated ramp starts gently."""
    change = np.abs(np.diff(bias))
    moving = sizes > 0
    jitter = np.median(change[moving]) if 2 * np.count_nonzero(change[moving]) > moving.sum() else 0
    level = np.abs(bias[1:])
    least = np.where(moving, np.maximum(0.02 * level, 1e-3), 2e-3 * level)
    return (change > np.maximum(least, 8 * np.nan_to_num(jitter))) | _changes(np.isnan(bias))


def _legs(
    series: Series, sizes: Floats, heading: Floats, cuts: _Mask
) -> tuple[list[Leg], list[Ramp]]:
    gate = series.swept
    edges = [0, *(cuts.nonzero()[0] + 1).tolist(), len(gate)]
    spans = [(start, stop) for start, stop in pairwise(edges) if stop - start >= MIN_POINTS]
    if not spans:
        return [], []
    # Each run of steps ends one before its last row. reduceat needs an element beyond the last.
    bounds = np.array([bound for start, stop in spans for bound in (start, stop - 1)])
    padded, signs = np.concatenate([sizes, _ZERO]), np.concatenate([heading, _ZERO])
    travels = np.add.reduceat(signs, bounds)[::2].tolist()
    even = (
        np.minimum.reduceat(padded, bounds)[::2] > STILL * np.maximum.reduceat(padded, bounds)[::2]
    )
    legs: list[Leg] = []
    ramps: list[Ramp] = []
    for (start, stop), travel, is_even in zip(spans, travels, even.tolist(), strict=True):
        if is_even and abs(travel) == stop - start - 1:
            legs.append(Leg(start, stop))
        else:
            found, dropped = find_legs(gate, series.id, slice(start, stop))
            legs += found
            ramps += dropped
    return legs, ramps


def _level(values: Floats, legs: list[Leg]) -> tuple[list[float], Floats]:
    """A measured column's median along each leg, and its spread."""
    bounds = np.array([leg[:2] for leg in legs], dtype=np.intp).ravel()
    padded = np.append(values, 0)
    low, high = np.fmin.reduceat(padded, bounds)[::2], np.fmax.reduceat(padded, bounds)[::2]
    for k in np.flatnonzero(high > low):
        low_k = np.nanmedian(values[legs[k].start : legs[k].stop])
        high[k], low[k] = high[k] - low[k] + low_k, low_k
    return (np.round(low, 9) + 0.0).tolist(), high - low
