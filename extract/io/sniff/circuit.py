"""Find the transistor in a circuit simulator's traces, whose nodes and sources have any names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from extract.curves import Floats
from extract.errors import NoSweepError
from extract.guesses import guess
from extract.io.metadata.headers import TERMINALS, Meaning, interpret
from extract.io.metadata.quantities import NUMERIC
from extract.io.metadata.stated_conditions import Facts
from extract.io.metadata.units import Unit
from extract.io.tables.columns import label_column
from extract.io.tables.table import Column, Table

_SCALED = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d{1,4}))?(meg|[afpnuµμmkxgt])?", re.I)
_POWERS = {
    "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3,
    "": 0, "k": 3, "meg": 6, "x": 6, "g": 9, "t": 12,
}  # fmt: skip
_NO_VOLTAGES = ("time", "freq", "freq.", "frequency", "hertz", "amp", "amps", "deg_c", "temper")
#: Neither a sample nor a label.
IGNORED = Meaning(derived=True)


@dataclass
class Run:
    """One DC sweep: the swept source and then the traces, and the values stepped around it."""

    columns: list[Column]
    steps: Mapping[str, str] = field(default_factory=dict)


def spice_number(text: str) -> float:
    """``50m``, ``2.5u`` or ``1Meg``, or NaN. As in SPICE, M is milli."""
    if (match := _SCALED.fullmatch(text.strip())) is None:
        return np.nan
    return float(f"{match[1]}e{int(match[2] or 0) + _POWERS[(match[3] or '').lower()]}")


def swept_source(name: str, values: Floats) -> Column:
    """The swept voltage, which bears the name of its source or parameter, if a voltage it is."""
    meaning = interpret(name)
    if meaning.name not in ("", "v") or name.lower() in _NO_VOLTAGES:
        return Column(name, values, IGNORED)
    if meaning.name != "v" or meaning.electrode not in TERMINALS:
        meaning = Meaning("v", "sweep", meaning.unit if meaning.name == "v" else None)
    return Column(name, values, meaning)


def circuit_tables(runs: Sequence[Run], facts: Facts | None = None) -> list[Table]:
    """A table for each stretch of runs that hold the same traces. `facts` hold for all."""

    def layout(run: Run) -> tuple[list[str], list[str]]:
        return [column.header for column in run.columns], list(run.steps)

    runs = [run for run in runs if run.columns[0].meaning.name]
    if not runs:
        raise NoSweepError(
            "a circuit simulation with no DC sweep of a voltage", "Sweep the gate in a DC analysis."
        )
    return [
        replace(_table(list(alike)), facts=facts or Facts()) for _, alike in groupby(runs, layout)
    ]


def _table(runs: list[Run]) -> Table:
    sizes = [len(run.columns[0].numbers()) for run in runs]
    columns = [
        replace(column, values=np.concatenate([run.columns[k].numbers() for run in runs]))
        for k, column in enumerate(runs[0].columns)
    ]
    breaks = np.cumsum(sizes).tolist() if len(runs) > 1 else []
    table = Table(columns, breaks=breaks, of_a_circuit=True)
    _one_voltage_per_node(table)
    current = _one_channel_current(table)
    for name in runs[0].steps:
        _add_step(
            table, name, np.repeat([run.steps[name] for run in runs], sizes).tolist(), current
        )
    if current is not None and _sweeps_the_drain(table, current):
        columns[0].meaning = Meaning("v", "drain")
        columns[0].basis = ("guess", "the current starts from 0 V as a resistor's does")
    return table


def _sweeps_the_drain(table: Table, current: Floats) -> bool:
    """Whether an unnamed sweep is an output curve's: no current at 0 V, and much beside it."""
    sweep = table.columns[0]
    if sweep.meaning.electrode != "sweep" or table.signals("v", "drain"):
        return False
    volts, amps = np.abs(_known(sweep)), np.abs(current)
    zero, early = volts < 1e-9, (volts > 1e-9) & (volts < 0.25 * volts.max())
    if not (zero.any() and early.any() and amps.any()) or amps[zero].max() > 1e-5 * amps.max():
        return False
    first = volts == volts[early].min()
    return bool(amps[first].max() / volts[early].min() > 0.8 * amps.max() / volts.max())


def _one_voltage_per_node(table: Table) -> None:
    """A swept source and its node, or the two ends of an ammeter, are one voltage."""
    voltages = [c for c in table.columns if c.meaning.name == "v"]
    kept: list[Column] = []
    for column in sorted(voltages, key=lambda c: c.meaning.electrode not in TERMINALS):
        named, values = column.meaning.electrode in TERMINALS, _known(column)
        if not named and values.any() and any(_alike(values, _known(other)) for other in kept):
            column.meaning = IGNORED
        elif len(kept) < 20:
            kept.append(column)


def _one_channel_current(table: Table) -> Floats | None:
    """The drain current. Sources in series with the channel all carry it, with either sign."""
    if named := table.signals("i", "drain"):
        for column in named[1:]:
            twins = named[0].meaning.tag in ("", column.meaning.tag) or not column.meaning.tag
            if twins and _alike(np.abs(_known(column)), np.abs(_known(named[0]))):
                column.meaning = IGNORED
        return _known(named[0])
    sources = [
        c for c in table.columns if c.meaning.name == "i" and c.meaning.electrode not in TERMINALS
    ]
    peaks = [np.abs(_known(column)).max() for column in sources]
    carrying = [c for c, peak in zip(sources, peaks, strict=True) if peak > 0.01 * max(peaks)]
    if not carrying:
        return None
    channel, sweep = carrying[0], table.columns[0]
    amps = _known(channel)
    if any(c.header.lower() == f"i({sweep.header.lower()})" for c in carrying):
        return amps  # The swept source drives it, so the sweep may well be the drain's.
    if not all(_alike(np.abs(_known(c)), np.abs(amps)) for c in carrying[1:]):
        return None
    for column in sources:
        column.meaning = column.meaning if column is channel else IGNORED
    # Which way a source is wired in says nothing. An n-channel current rises with the gate.
    volts = _known(sweep)
    strongest = np.abs(amps).argmax()
    rises = volts[strongest] > (volts.min() + volts.max()) / 2
    sign = 1 if (amps[strongest] > 0) == rises else -1
    channel.meaning = replace(channel.meaning, electrode="", sign=sign, tag="")
    return amps


def _known(column: Column) -> Floats:
    return np.nan_to_num(column.numbers(), posinf=0, neginf=0)


def _alike(a: Floats, b: Floats) -> bool:
    return bool(np.abs(a - b).max() <= 1e-4 * np.abs(a).max())


def _add_step(table: Table, name: str, texts: Sequence[str], current: Floats | None) -> None:
    """A stepped source or parameter, as a bias or a condition if its name says so."""
    numbers = {text: spice_number(text) for text in set(texts)}
    values, meaning = np.array([numbers[text] for text in texts]), interpret(name)
    if np.isnan(values).any():
        table.columns.append(label_column(name, texts))
    elif meaning.name == "v" and meaning.electrode in TERMINALS:
        if not table.signals("v", meaning.electrode):
            table.columns.append(Column(name, values, meaning))
    elif meaning.name in NUMERIC:
        # SPICE's lengths are in metres, unless a deck sets a scale and then writes bare numbers.
        prefixed = any(text[-1:].isalpha() for text in numbers)
        metres = meaning.name.endswith(("_um", "_nm")) and (prefixed or values.min() < 1e-3)
        unit = Unit("C") if meaning.name == "temp_k" else Unit("m") if metres else None
        table.columns.append(Column(name, values, replace(meaning, unit=meaning.unit or unit)))
    elif any(c.meaning.name == "v" and _alike(values, _known(c)) for c in table.columns):
        return  # The node that it drives is among the traces.
    elif name.lower().startswith("v") and _drives(table, values, current):
        table.columns.append(Column(name, values, Meaning("v", "drain")))
        table.notes.append(guess("columns", f"{name} taken as the drain's: it drives the current"))
    else:
        table.columns.append(label_column(name, values.tolist()))


def _drives(table: Table, bias: Floats, current: Floats | None) -> bool:
    """Whether the on-current grows with a bias as with V_DS: at least as a square root at first."""
    if current is None or table.signals("v", "drain") or bias.min() * bias.max() < 0:
        return False
    levels = np.unique(np.abs(bias))
    on = np.array([np.abs(current[np.abs(bias) == level]).max() for level in levels])
    if len(levels) < 2 or (np.diff(on) <= 0).any():
        return False
    # A supply at the source of a p-channel device does the same, at the other end of the sweep.
    sweep = _known(table.columns[0])
    same_side = sweep[np.abs(current).argmax()] * bias.sum() > 0
    return bool(same_side and on[0] / on[1] <= max(np.sqrt(levels[0] / levels[1]), 1e-3))
