"""One drain current with its voltages and labels, and the choice and order of its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.curves import Floats
from extract.errors import NoSweepError, plural
from extract.guesses import guess
from extract.io.sweeps.legs import MIN_POINTS, Leg, Ramp
from extract.io.tables.stepping import moves

#: Drain sweeps at so many gate voltages are a grid, which holds gate sweeps too.
_FULL_GRID = 20


@dataclass(slots=True)
class Series:
    """One drain current and what goes with it, row by row. It may hold many sweeps."""

    #: The terminal whose sweeps are looked for, ``gate`` or ``drain``, and its voltage.
    kind: str
    swept: Floats
    id: Floats
    ig: Floats | None
    #: The other voltages: ``vs``, and ``vds`` from the source or ``vd`` from ground, and so on.
    biases: dict[str, Floats]
    notes: list[str]
    breaks: list[int]
    seams: list[int]
    #: Which of its table's currents this is, and how many there are.
    current: tuple[int, int]
    per_width: bool
    #: The swept voltage's header says V_GS or V_DS, and not just V_G or V_D.
    referred: bool
    #: The names of the voltages that their headers mark as magnitudes.
    magnitudes: frozenset[str]
    #: Known conditions. A change in one starts a new curve.
    conditions: dict[str, NDArray[Any]] = field(default_factory=dict)
    #: Other columns, which are labels if they hold still along each sweep.
    others: dict[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def drain(self) -> Floats | None:
        """The drain's voltage, from the source or from ground."""
        return self.biases.get("vds", self.biases.get("vd"))


@dataclass(slots=True)
class Split:
    """The usable rows of a series, its legs, and for each name a value for each leg."""

    series: Series
    legs: list[Leg]
    values: dict[str, list[Any]]
    ramps: list[Ramp]
    #: How many legs were dropped because another bias was swept along them.
    unsteady: int = 0
    #: What was guessed about single legs, by the row at which each starts.
    guesses: dict[int, str] = field(default_factory=dict)

    def spans(self) -> Floats:
        """How far the swept voltage goes along each leg."""
        volts = self.series.swept.item
        return np.array([abs(volts(leg.stop - 1) - volts(leg.start)) for leg in self.legs])

    def only(self, kept: NDArray[np.bool_]) -> Split:
        """The same with only these legs."""
        if kept.all():
            return self
        picked = np.flatnonzero(kept).tolist()
        values = {name: [each[k] for k in picked] for name, each in self.values.items()}
        return replace(self, legs=[self.legs[k] for k in picked], values=values)


def usable_rows(series: Series) -> Series:
    """The rows that have both the swept voltage and the current."""
    if not math.isfinite(series.swept @ series.id):
        known = np.isfinite(series.swept) & np.isfinite(series.id)
        series = replace(
            series,
            biases={name: filled_down(values) for name, values in series.biases.items()},
            notes=list(series.notes),
        )
        end = np.flatnonzero(known).max(initial=0)  # a shorter column of a wide table ends early
        for has, lacks in ((series.swept, "a current"), (series.id, f"a {series.kind} voltage")):
            if lost := int((np.isfinite(has) & ~known)[:end].sum()):
                note = f"{plural(lost, 'row')} without {lacks} dropped"
                series.notes.append(guess("dropped-rows", note))
        series = _rows(series, np.flatnonzero(known))
    if len(series.swept) < MIN_POINTS:
        raise NoSweepError(
            f"fewer than {MIN_POINTS} rows have a {series.kind} voltage and a drain current"
        )
    return series


def without_rests(series: Series) -> Series:
    """The rows of a pulsed sweep without those at the base voltage, to which it keeps returning."""
    gate = series.swept
    if len(gate) < 4 * MIN_POINTS or (gate[4] != gate[2] and gate[5] != gate[3]):
        return series
    for first in (0, 1):
        rests, pulses = gate[first::2], gate[1 - first :: 2]
        if not np.ptp(rests) and moves(pulses) > 0.5:
            note = f"a pulsed sweep, whose readings at the base of {rests[0]:g} V are left out"
            series = replace(series, notes=[*series.notes, guess("dropped-rows", note)])
            return _rows(series, np.arange(1 - first, len(gate), 2))
    return series


def _rows(series: Series, rows: NDArray[np.intp]) -> Series:
    def pick(columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        return {name: values[rows] for name, values in columns.items()}

    return replace(
        series,
        swept=series.swept[rows],
        id=series.id[rows],
        ig=None if series.ig is None else series.ig[rows],
        biases=pick(series.biases),
        conditions=pick(series.conditions),
        others=pick(series.others),
        breaks=np.searchsorted(rows, series.breaks).tolist(),
        seams=np.searchsorted(rows, series.seams).tolist(),
    )


def filled_down(values: NDArray[Any]) -> NDArray[Any]:
    """Fill a column that is written only where it changes, as merged cells are."""
    filled = values != "" if values.dtype == object else values == values
    if filled.all() or (filled[1:] & filled[:-1]).any():
        return values
    return values[np.maximum.accumulate(np.where(filled, np.arange(len(values)), 0))]


def in_sweep_order(series: Series) -> Series | None:
    """The rows sorted into sweeps, if the table interleaves its curves or is in no order."""
    steps = np.diff(series.swept)
    if np.mean(steps[1:] * steps[:-1] > 0) > 0.7:
        return None  # they are in sweep order, and sorting would shuffle the legs together
    levels = len(np.unique(series.swept))
    keys = []
    for name, values in (series.conditions | series.biases | series.others).items():
        _, codes = np.unique(
            np.round(values, 3) if name in series.biases else values, return_inverse=True
        )
        count = codes.max() + 1
        if (
            name in series.biases
            and 2 * count > levels
            and (levels < _FULL_GRID or 2 * count > len(values) / 4)
        ):
            return None  # a family of drain sweeps
        if count * levels <= 2 * len(values) or (name in series.conditions and name != "temp_k"):
            keys.append(codes)
    order = np.lexsort([series.swept, *keys[::-1]])
    same_curve = np.ones(len(order) - 1, dtype=bool)
    for codes in keys:
        same_curve &= np.diff(codes[order]) == 0
    repeats = (same_curve & (np.diff(series.swept[order]) == 0)).any()
    if levels < 8 or repeats or (np.diff(order) == 1).all():
        return None
    notes = [*series.notes, "rows sorted by gate voltage"]
    breaks = (np.flatnonzero(~same_curve) + 1).tolist()
    return replace(_rows(series, order), notes=notes, breaks=breaks, seams=[])
