"""Drain currents as points to fit: from sweeps to a row per sample, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from extract import threshold
from extract.conditions import nominal
from extract.curves import COLUMNS, Curves, complete_table, drain_voltages, offsets_from
from extract.devices import state_numbers
from extract.fitting.columns import Integers, numbers, ranks, texts
from extract.fitting.settings import number
from extract.labels import group_numbers, is_history, is_place
from extract.messages import Note

#: The column in which `curve_points` says why extraction doesn't accept a sample.
_REJECTED = "rejected"
#: The distances from the gate to the isolation.
LAYOUT = ("sa_um", "sb_um")


class Grouped(NamedTuple):
    """Sweeps of one kind that were found in a table, and the table's row for each sample."""

    curves: Curves
    rows: Integers


def curve_points(curves: Curves, flags: ArrayLike | None = None) -> pd.DataFrame:
    """A row per sample: its curve's columns, the curve's position as ``curve``, ``vgs`` and ``id``.

    ``flags`` has a text for each curve, as extraction gives them. The samples are judged here,
    while the curves are whole: a selection may leave too little of a plateau to recognise it.
    """
    table = curves.table if flags is None else curves.table.assign(flags=np.asarray(flags))
    curve = np.repeat(np.arange(len(curves)), np.diff(curves.offsets))
    samples = {"vgs": curves.vgs, "id": curves.id, "vds": drain_voltages(curves)}
    samples[_REJECTED] = _rejections(curves)
    return table.iloc[curve].reset_index(drop=True).assign(curve=curve, **samples)


def rejected_samples(table: pd.DataFrame) -> np.ndarray:
    """For each row, why extraction doesn't accept its current, or an empty text."""
    if _REJECTED in table:
        return np.asarray(texts(table, _REJECTED))
    reasons = np.full(len(table), "", dtype=object)
    known = np.flatnonzero(np.isfinite(numbers(table, "vgs") + numbers(table, "id")))
    for curves, rows in sweeps_in(table.iloc[known]) if len(known) else ():
        reasons[known[rows]] = _rejections(curves)
    return reasons


def _rejections(curves: Curves) -> np.ndarray:
    reasons = np.full(len(curves.id), "", dtype=object)
    if not (accepted := threshold.accepted_samples(curves)).all():
        reasons[~accepted] = "a spike"
        reasons[~threshold.accepted_samples(curves, keep_spikes=True)] = "at the compliance limit"
    return reasons


def sweeps_in(table: pd.DataFrame, sign: float = 1.0) -> tuple[Grouped, Grouped]:
    """The rows as gate sweeps and as drain sweeps, each rising in ``sign`` times its voltage.

    The rows of a sweep share a device, any ``curve`` number, and every condition but one voltage.
    A row belongs to a drain sweep if that has three points, and more than its gate sweep has.
    """
    count = len(table)
    labels = [name for name in ("curve", "file", "direction") if name in table]
    keys = [state_numbers(table), *(table[name] for name in labels)]
    keys += [ranks(table, name) for name in ("vbs", *LAYOUT)]
    family = group_numbers(keys, count)
    vgs, vds = ranks(table, "vgs"), ranks(table, "vds")
    by_gate, by_drain = group_numbers([family, vds], count), group_numbers([family, vgs], count)
    gate_steps = pd.Series(vgs).groupby(by_gate).transform("nunique").to_numpy()
    drain_steps = pd.Series(vds).groupby(by_drain).transform("nunique").to_numpy()
    of_drain = drain_steps > np.maximum(gate_steps, 2)
    return (
        _grouped(table, np.flatnonzero(~of_drain), by_gate, "vgs", sign),
        _grouped(table, np.flatnonzero(of_drain), by_drain, "vds", sign),
    )


def _grouped(
    table: pd.DataFrame, rows: Integers, sweep: Integers, swept: str, sign: float
) -> Grouped:
    """Curves from these rows. A voltage that a sweep comes to again begins another curve."""
    volts, sweep = numbers(table, swept)[rows], sweep[rows]
    repeat = pd.Series(sweep).groupby([sweep, volts.round(6)], dropna=False).cumcount().to_numpy()
    sweep = group_numbers([sweep, repeat], len(rows))
    order = np.lexsort((sign * volts, sweep))
    rows, sweep, offsets = rows[order], sweep[order], offsets_from(np.bincount(sweep))
    held = [name for name in ("vgs", "vds", "vbs", "temp_k") if name != swept]
    conditions = pd.DataFrame({name: numbers(table, name)[rows] for name in held})
    conditions = conditions.groupby(sweep).median().reset_index(drop=True)
    conditions["temp_k"] = nominal("temp_k", conditions["temp_k"])
    # Extraction pairs only curves whose labels all agree, so a mere curve number must not be one.
    kept = [n for n in map(str, table) if n in (*COLUMNS, *LAYOUT) or is_history(n) or is_place(n)]
    described = table[kept].iloc[rows[offsets[:-1]]].reset_index(drop=True)
    described = complete_table(described.drop(columns=swept, errors="ignore").assign(**conditions))
    vgs, current = numbers(table, "vgs")[rows], numbers(table, "id")[rows]
    vds = volts[order] if swept == "vds" else None
    return Grouped(Curves(vgs, current, None, offsets, described, vds), rows)


def device_currents(
    table: pd.DataFrame, values: Mapping[str, Any], sign: float
) -> tuple[pd.DataFrame, list[Note]]:
    """The table with ``id`` as the models give it: in amperes, into the drain of one device."""
    table, notes = table.drop(columns=_REJECTED, errors="ignore"), []
    current = numbers(table, "id")
    per_width = texts(table, "id_unit") == "A/um"
    if per_width.any():
        width = numbers(table, "w_um")
        if "w_um" in values:
            width[:] = number("w_um", values["w_um"])
        width[per_width & np.isnan(width)] = 1.0
        current = np.where(per_width, current * width, current)
        table = table.assign(w_um=width, id_unit="A")
        notes.append("Currents per µm were multiplied by w_um, which is 1 where it is not given.")
    multiplier = np.nan_to_num(numbers(table, "multiplier"), nan=1.0)
    if (multiplier > 1).any():
        current = current / np.maximum(multiplier, 1)
        table["multiplier"] = 1.0
        notes.append("Currents were divided by the number of devices in parallel.")
    if sign * np.nansum(current) < 0 <= sign * np.nansum(numbers(table, "vds")):
        current = -current
        notes.append("The currents flow against the drain voltage, so their sign was reversed.")
    return table.assign(id=current), [Note("currents-converted", text) for text in notes]
