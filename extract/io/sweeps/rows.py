"""Choose and order the rows of a series, before they are split into sweeps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.errors import DataError, NoSweepError, plural
from extract.guesses import guess
from extract.io.sweeps.legs import MIN_POINTS
from extract.io.sweeps.series import Series
from extract.io.tables.stepping import moves

_MAX_VOLTS = 1000.0
#: Drain sweeps at so many gate voltages are a grid, which holds gate sweeps too.
_FULL_GRID = 20


def usable_rows(series: Series) -> Series:
    known = np.isfinite(series.swept) & np.isfinite(series.id)
    if not known.all():
        series = replace(
            series,
            biases={name: filled_down(values) for name, values in series.biases.items()},
            notes=list(series.notes),
        )
        end = np.flatnonzero(known).max(initial=0)  # a shorter column of a wide table ends early
        for has, lacks in ((series.swept, "a current"), (series.id, "a gate voltage")):
            if lost := int((np.isfinite(has) & ~known)[:end].sum()):
                note = f"{plural(lost, 'row')} without {lacks} dropped"
                series.notes.append(guess("dropped-rows", note))
        series = _rows(series, np.flatnonzero(known))
    if len(series.swept) < MIN_POINTS:
        raise NoSweepError(f"fewer than {MIN_POINTS} rows have a gate voltage and a drain current")
    if (reach := np.abs(series.swept).max()) > _MAX_VOLTS:
        raise DataError(
            f"a gate voltage of {reach:g} V is impossible: a decimal mark was probably lost, "
            "as when a spreadsheet reads 29.888 as 29888, or the unit is mV",
            "Export the data again, or head the column with its unit: Vg (mV).",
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
