"""From columns whose terminals are known to a plan: which are curves, and what goes with each."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from extract.conditions import polarity_of
from extract.curves import COLUMNS, Floats
from extract.devices.history import read_history
from extract.errors import DataError, NoSweepError
from extract.guesses import guess
from extract.io.metadata.cells import text_of
from extract.io.metadata.quantities import NUMERIC, TEXTUAL, label_name, likely_unit
from extract.io.metadata.units import ColumnUnit, Unit
from extract.io.plan import SIGNALS, SWEPT, Choice, Plan, UnclearError
from extract.io.sniff.electrodes import NAME_THE_COLUMNS
from extract.io.tables.stepping import moves
from extract.io.tables.table import Column, Table
from extract.labels import is_history
from extract.messages import Blank, Remedy, sentence
from extract.vocabulary import TERMS

#: Few gates stand more than the first, so a higher voltage with no unit is probably in mV. None
#: stands the second.
_MOST_VOLTS, _IMPOSSIBLE_VOLTS = 200, 1000
_RESULTS = {"vth", "vth_stderr", "method", "flags", "residual"}
_NUMBERED_BIAS = re.compile(r"[ _(]vds?(\d)\)?$", re.IGNORECASE)


@dataclass
class TableRoles:
    """A table's columns as a plan, with the notes on how they were chosen."""

    plan: Plan
    notes: list[str]
    #: For each role of a voltage or a current, the column that goes with each drain current.
    signals: dict[str, list[Column | None]]
    #: The table has a gate, a drain and a source, and no other electrode.
    has_no_body: bool


def find_roles(table: Table, given: Plan, kind: str) -> TableRoles:
    """The plan's columns, units and labels for a table's ``gate`` or ``drain`` sweeps."""
    found: dict[tuple[str, str], list[Column]] = {}
    for column in table.columns:
        if column.meaning.name in ("v", "i") and (column.values is not None or column.fault):
            found.setdefault((column.meaning.name, column.meaning.electrode), []).append(column)
    notes = list(table.notes)
    signals = _signals(table, found, kind, notes)
    position = {column: k for k, column in enumerate(table.columns, table.columns_before + 1)}
    columns: dict[str, list[Choice]] = {
        role: _one_or_each([position[c] if c else 0 for c in own], role)
        for role, own in signals.items()
    }
    units = {
        role: given.units.get(role) or _one_or_each([signal_unit(c, role) for c in own])
        for role, own in signals.items()
    }
    used = {column for own in signals.values() for column in own}
    labels: list[Choice] = []
    for column in (column for column in table.columns if column not in used):
        is_second = column.meaning.name != "v" and column.meaning.name in columns
        role, unit = (None, "") if is_second else _other_role(table, column, given, notes)
        if role is None or role in columns:
            continue
        if role:
            columns[role] = [position[column]]
            units |= {role: [unit]} if unit else {}
        else:
            labels.append(position[column])
    if kind == "gate" and "vgs" not in given.units:
        notes += _unit_notes(signals["vgs"])
    if table.doubt and not given.units:
        notes.append(guess("unit", f"the columns are in V and A, as {table.doubt[0]}"))
    for current in filter(None, signals["id"]):
        if current.meaning.normalised:
            notes.append(guess("columns", f"id is {current.header}, taken as the whole current"))
    plan = Plan(
        sweeps=kind,
        columns=columns,
        units=units,
        labels=labels,
        set=given.set,
        written_at=given.written_at,
    )
    three = table.complete and all(at in ("gate", "drain", "source") for _, at in found)
    return TableRoles(plan, notes, signals, three)


def _one_or_each(values: list[Any], role: str = "") -> list[Any]:
    return values[:1] if role != "id" and len(set(values)) == 1 else values


def _signals(
    table: Table, found: dict[tuple[str, str], list[Column]], kind: str, notes: list[str]
) -> dict[str, list[Column | None]]:
    """The drain currents, and for each its voltages and its gate current."""
    axis = SWEPT[kind]
    chosen = {
        role: [table.columns[k] if k >= 0 else None for k in indices]
        for role, indices in table.chosen.items()
    }
    swept = [*filter(None, chosen.get(axis, ()))] or found.get(SIGNALS[axis], [])
    currents = [*filter(None, chosen.get("id", ()))]
    currents = currents or _drain_currents(found.get(SIGNALS["id"], []), swept, notes)
    if not currents:
        raise NoSweepError("no drain current among the columns", code="no-current")
    order = {id(column): k for k, column in enumerate(table.columns)}
    signals: dict[str, list[Column | None]] = {}
    for role, signal in SIGNALS.items():
        own, candidates = chosen.get(role, []), found.get(signal, [])
        if not (own or candidates or role == axis):
            continue
        if role == "id":
            own = list(currents)
        elif len(own) not in (1, len(currents)):
            candidates = _swept(table, swept, len(currents)) if role == axis else candidates
            own = _partners(currents, candidates, order, leads=role == axis) if candidates else []
        if role == "ig":  # A fault in it costs only the gate current.
            own = [None if not c or c.fault or c.meaning.odd_unit else c for c in own]
        if role == axis and not (own and all(own)):
            raise _unpaired(table)
        if any(own):
            signals[role] = own * (len(currents) // len(own))
    return signals


def signal_unit(column: Column | None, role: str) -> str:
    """A voltage's or a current's unit, with its sign, as a plan writes it."""
    plain = "V" if SIGNALS[role][0] == "v" else "A"
    if column is None or column.written_as:
        return column.written_as if column else plain
    meaning = column.meaning
    if meaning.odd_unit:
        lost = meaning.odd_unit.replace("\ufffd", "").isascii()  # then no encoding brings it back
        encoding = sentence(" If µ is garbled, give ", Remedy("encoding", Blank("NAME")), ".")
        raise DataError(
            f"unknown unit '{meaning.odd_unit}' in column '{column.header}'",
            "Give it as A, mA, uA, nA or A/um, under a plan's units." + ("" if lost else encoding),
            code="unknown-unit",
        )
    if meaning.unit is None and meaning.sign > 0:
        return plain
    dimension, power = meaning.unit or Unit(plain)
    per_width = dimension == "A/um" and plain == "A"
    return str(ColumnUnit(Unit(dimension if per_width else plain, power), meaning.sign))


def _unit_notes(gates: list[Column | None]) -> list[str]:
    """Question a gate voltage of hundreds of volts."""
    for gate in dict.fromkeys(filter(None, gates)):
        if not gate.fault and np.abs(gate.readings).max(initial=0) <= _MOST_VOLTS:
            continue
        reach = np.fmax.reduce(np.abs(gate.scaled()), initial=0)
        if reach > _IMPOSSIBLE_VOLTS:
            raise DataError(
                f"a gate voltage of {reach:g} V is impossible: a decimal mark was probably lost, "
                "as when a spreadsheet reads 29.888 as 29888, or the unit is mV",
                'Export the data again, or give the unit in a plan: units = { vgs = "mV" }.',
                code="gate-unit",
            )
        if reach > _MOST_VOLTS and not gate.meaning.unit:
            return [
                guess("unit", f"vgs has no unit, taken as V, though it is over {_MOST_VOLTS} V")
            ]
    return []


def _other_role(
    table: Table, column: Column, given: Plan, notes: list[str]
) -> tuple[str | None, str]:
    """The role and the unit of a column that is no curve's voltage or current.

    The role is empty for a label that its header names, and None for a column that isn't used.
    """
    meaning = column.meaning
    if meaning.name in ("v", "i"):
        spare = meaning.name == "v" and meaning.electrode not in ("drain", "source", "body")
        values = column.values if spare and not column.fault else None
        if values is not None and ((table.free_form and column.header) or moves(values)):
            return "" if label_name(column.header) else "v", ""
        return None, ""
    name = label_name(column.header)
    if name == "id_unit" and (table.free_form or column.basis) and not meaning.ignored:
        return name, ""
    if meaning.name in table.chosen and meaning.name not in (*NUMERIC, *TEXTUAL, *COLUMNS, *TERMS):
        return meaning.name, ""
    if meaning.label or (table.free_form and is_history(name) and not meaning.ignored):
        return "", ""
    if meaning.derived or {meaning.name, name} & _RESULTS:
        return None, ""
    is_known = meaning.name in NUMERIC or meaning.name in TEXTUAL
    if is_known and (unit := condition_unit(column, given, notes)) is not None:
        return meaning.name, unit
    is_label = (
        name not in COLUMNS and name not in TERMS and name != "t" and name.strip("_0123456789")
    )
    return "" if table.free_form and is_label else None, ""


def condition_unit(column: Column, given: Plan, notes: list[str]) -> str | None:
    """The unit of a known condition's column, empty if it needs none. None if it can't be that."""
    name, meaning = column.meaning.name, column.meaning
    if name == "polarity" and not column.basis:
        texts = {text_of(cell) for cell in set(column.cells or column.readings) if cell == cell}
        return "" if all(polarity_of(text) for text in texts if text) else None
    if name in TEXTUAL:
        return ""
    if name in given.units:
        return given.units[name][0]
    header = column.header.strip()
    if header == "t" or (header == "T" and _is_a_clock(column.readings)):
        return None
    if column.values is None and not column.basis:
        return None
    if (likely := likely_unit(name, column.numbers(), meaning.unit)) is None:
        if column.basis:
            return ""  # The user named it, and its name carries its unit.
        notes.append(f"column {column.header} has no unit that fits {name}, so it is only a label")
        return None
    unit, note = likely
    notes += [note] if note else []
    return str(ColumnUnit(unit, meaning.sign)) if unit and not column.suffixed else ""


def _is_a_clock(values: Floats) -> bool:
    return len(values) > 8 and bool((np.diff(values) > 0).all() and 0 <= values[0] < values[-1] / 8)


def _drain_currents(currents: list[Column], gates: list[Column], notes: list[str]) -> list[Column]:
    """The currents that are curves, without those that restate another."""
    if len(currents) <= 1:
        return currents
    ranks = [(c.meaning.normalised, c.meaning.magnitude, c.meaning.supply) for c in currents]
    best = min(ranks)
    kept = [c for c, rank in zip(currents, ranks, strict=True) if rank == best]
    groups = [gate.meaning.tag for gate in gates]
    grouped = [column for column in kept if column.meaning.tag in groups]
    if len(groups) > 1 and all(groups) and sorted(c.meaning.tag for c in grouped) == sorted(groups):
        kept = grouped  # I(1) and I(2) go with V(1) and V(2), and anything else is a formula
    if [_NUMBERED_BIAS.findall(c.header) for c in kept] == [
        [str(k)] for k in range(1, len(kept) + 1)
    ] and any("=" in c.meaning.tag for c in kept):
        notes.append(guess("condition", f"vds is 1 V in {kept[0].header}, where 1 may be a count"))
    plain = [c for c in kept if not re.search(r"[^\W\d]{2}", c.meaning.tag) or "=" in c.meaning.tag]
    plain += [c for c in kept if c not in plain and read_history(c.header).values]
    doubtful = len(gates) < len(kept) > len(plain) and any(not c.meaning.tag for c in plain)
    if doubtful:
        kept = [c for c in kept if c in plain]
    if len(gates) < len(kept):
        kept = [
            c for k, c in enumerate(kept) if not any(_restates(c, o) for o in kept[: min(k, 3)])
        ]
    if len(gates) < len(kept) <= 3:
        kept = [c for c in kept if not any(_is_root(c, other) for other in kept)]
    if len(kept) < len(currents):
        left = ", ".join(c.header for c in currents[:20] if c not in kept)
        note = f"id is {kept[0].header}, and not {left}"
        notes.append(guess("columns", note) if doubtful else note)
    return kept


def _restates(column: Column, other: Column) -> bool:
    """Whether a column is another with a different sign or unit."""
    if column.meaning.tag != other.meaning.tag or column.header.lower() == other.header.lower():
        return False
    return column.meaning.unit != other.meaning.unit or column.meaning.sign != other.meaning.sign


def _is_root(column: Column, other: Column) -> bool:
    """Whether a column holds another's square root, whatever its header says."""
    if column is other or column.values is None or other.values is None:
        return False
    roots, sizes = column.values, np.abs(other.values)
    return moves(sizes) > 0 and bool(np.allclose(roots**2, sizes, 0.01, 0, equal_nan=True))


def _swept(table: Table, gates: list[Column], n_currents: int) -> list[Column]:
    """Of one terminal's voltages, those that are swept. A second gate that isn't is a label."""
    if len(gates) <= 1:
        return gates
    shares = [0.0 if c.values is None else moves(c.values) for c in gates]
    swept = [c for c, share in zip(gates, shares, strict=True) if share >= 0.5 * max(shares)]
    if len(gates) == n_currents or len(swept) == n_currents:
        return gates if len(gates) == n_currents else swept
    if len(swept) == 2 * n_currents and n_currents > 1:
        return swept[::2]
    referred = [column for column in swept if column.meaning.referred]
    if len(referred) == 1:
        return referred
    first = swept[0].scaled()
    reach = np.nan_to_num(np.abs(first)).max()
    if not any((np.abs(column.scaled() - first) > 0.02 * reach).any() for column in swept[1:]):
        return swept[:1]  # the voltage as set, and as measured
    if n_currents < len(swept) and max(shares):
        raise _unpaired(table)
    return swept


def _unpaired(table: Table) -> UnclearError:
    """The error for a table whose gate voltages and currents don't pair up."""
    return UnclearError(
        f"can't tell which gate voltage goes with which current; found {table.listing()}",
        NAME_THE_COLUMNS,
        place=table.place,
        code="unclear-columns",
    )


def _partners(
    currents: list[Column], found: list[Column], order: dict[int, int], *, leads: bool
) -> list[Column | None]:
    """For each current, its own among the columns of one role: by tag, rank or position.

    `leads` says that they are the swept voltages, each of which stands before its currents.
    """
    if len(found) == len(currents) == 1:
        return [found[0]]
    tags = {column.meaning.tag.lower(): column for column in reversed(found)}
    wanted = [current.meaning.tag.lower() for current in currents]
    if len(tags) == len(found) and all(tag in tags for tag in wanted):
        return [tags[tag] for tag in wanted]
    if len(found) == len(currents):
        return list(found)
    if len(found) == 1 and (not found[0].meaning.tag or found[0].meaning.tag.lower() not in wanted):
        return [found[0]] * len(currents)
    if len(currents) == 1:
        return [max(found, key=lambda c: (c.meaning.referred, not c.meaning.tag))]
    if not leads:
        return [tags.get(tag) if tag else None for tag in wanted]
    starts = [order[id(column)] for column in found]
    before = np.searchsorted(starts, [order[id(current)] for current in currents]) - 1
    return [found[k] if k >= 0 else None for k in before]
