"""What a column means in the light of the other columns, where its own header would mislead."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from extract.curves import Floats
from extract.guesses import guess
from extract.io.metadata.cells import kind, text_of
from extract.io.metadata.headers import Meaning, function_of_current, interpret
from extract.io.metadata.quantities import label_name
from extract.io.metadata.stated_conditions import facts_in_text
from extract.io.metadata.units import ColumnUnit, Unit, column_unit, parse_unit
from extract.io.tables.stepping import is_logarithm, moves
from extract.io.tables.table import Column, Table

_LETTERED = re.compile(
    r"(?P<name>voltage|volts?|current|curr|[vi])[ _]?(?P<at>[a-d])\b(?P<unit>.*)"
)
#: Few analysers drive more than 0.1 A, so a higher current with no unit is probably in mA.
_MOST_AMPERES = 0.11
_UNIT_STATED = re.compile(
    r"(?<![^\W_])(?P<of>[\w]+)[\s,]+(?:(?:is|are|given|measured|values)\s+)*(?:in\s+|units?\s*[:=]?\s*)"
    r"(?:units of\s+)?[(\[]?(?P<unit>[^\s,;.)\]]+)",
    re.IGNORECASE,
)
#: A column of remarks has up to so many cells, all at the top of the table.
_REMARK_ROWS = 15


def with_context(table: Table) -> Table:
    """The table with what its columns say of each other, and the lines above it of them."""
    table = _without_unusable(table)
    if table.free_form:
        table = _with_stated_units(_without_remarks(_without_captions(_with_identifiers(table))))
        table = with_linear_currents(table)
    return table


def _without_unusable(table: Table) -> Table:
    """Set aside the columns of an unused channel, and a V_DSsat that follows the gate."""
    changes = {}
    for column in table.columns:
        meaning, values = column.meaning, column.values
        if meaning.name not in ("v", "i") or column.basis or column.fault or values is None:
            continue
        is_spare = meaning.electrode not in ("gate", "drain", "body") and column.cells is not None
        if is_spare and np.isnan(values[:1]).all() and np.isnan(values).all():
            changes[column] = column.ignored("it is empty")
        elif (
            meaning.name == "v"
            and meaning.tag.lower() == "sat"
            and moves(values) > 0.3
            and meaning.electrode == "drain"
        ):
            changes[column] = column.ignored("it is a saturation voltage, and no bias")
    return table.changing(changes)


def _with_identifiers(table: Table) -> Table:
    """``cycle_id`` or ``Sample ID``, over names or whole numbers, is a label and no current."""
    changes = {}
    for column in table.signals("i", "drain"):
        if column.meaning.tag and not (column.basis or column.meaning.unit):
            whole = column.values is None or not np.nan_to_num(np.fmod(column.values, 1)).any()
            if whole and label_name(column.header).endswith("_id"):
                changes[column] = replace(column, meaning=Meaning())
    return table.changing(changes)


def _with_stated_units(table: Table) -> Table:
    """Give columns without a unit the one in a line such as ``All currents in µA`` above them."""
    for match in _UNIT_STATED.finditer(table.heading):
        of, unit = interpret(match["of"]), parse_unit(match["unit"])
        if unit and unit.signal and unit.signal == of.name:
            bare = [c for c in table.columns if c.meaning.name == of.name and not c.meaning.unit]
            bare = [c for c in bare if of.electrode in ("", c.meaning.electrode)]
            table = table.changing({column: column.meant(unit=unit) for column in bare})
    return table


def _without_remarks(table: Table) -> Table:
    """The table without a column that only lists its settings, as one headed ``Notes`` may."""
    for column in table.columns:
        if column.values is not None or column.meaning.name or column.basis or not column.cells:
            continue
        if len(column.cells) <= _REMARK_ROWS or any(map(text_of, column.cells[_REMARK_ROWS:])):
            continue
        stated = [facts_in_text(text_of(cell)) for cell in column.cells[:_REMARK_ROWS]]
        facts = reduce(or_, stated)
        # A name that comes twice is of two curves, and a label.
        if facts.values and len(facts.values) == sum(len(each.values) for each in stated):
            table = table.changing({column: column.ignored("it lists the table's settings")})
            table.facts = facts | table.facts
    return table


def with_lettered_channels(table: Table) -> Table:
    """``VoltageA, CurrentA, VoltageB, CurrentB`` as channels: A is no unit, and B no body."""
    if not table.free_form or table.signals("v", "gate"):
        return table
    found = {c: m for c in table.columns if (m := _LETTERED.fullmatch(c.header.strip().lower()))}
    letters = "".join(sorted({match["at"] for match in found.values()}))
    voltages = {match["at"] for match in found.values() if match["name"][0] == "v"}
    if not "abcd".startswith(letters) or not (voltages and ("a" in voltages or len(found) > 2)):
        return table
    columns = list(table.columns)
    for column, match in found.items():
        name = "v" if match["name"][0] == "v" else "i"
        unit = interpret(f"{name} {match['unit']}").unit if match["unit"] else None
        meaning = Meaning(name, match["at"], unit or column.meaning.unit)
        columns[columns.index(column)] = replace(column, meaning=meaning)
    return replace(table, columns=columns)


def _without_captions(table: Table) -> Table:
    """The table without columns whose header speaks of the others, and which hold no number.

    ``Vds=0.05`` over an empty column is a condition, and ``Id (uA)`` says what the columns to
    its right hold, if they are headed only by their biases.
    """
    if not table.free_form:
        return table
    captions = [c for c in table.columns if _is_caption(c)]
    if not captions:
        return table
    columns, facts, unit = [], table.facts, None
    for column in table.columns:
        if column in captions:
            facts = facts | facts_in_text(column.header)
            unit = column.meaning.unit if column.meaning.name == "i" else unit
            column = column.ignored("its header speaks of the other columns")
        elif (
            unit
            and not column.meaning.unit
            and _may_be_current(column)
            and (column.basis or not column.meaning.name)
        ):
            column = replace(column, written_as=str(ColumnUnit(unit)))
        columns.append(column)
    if any(c.meaning.name == "i" for c in captions) and not any(map(_may_be_current, columns)):
        return table  # its only current is text, which is a fault to report
    return replace(table, columns=columns, facts=facts)


def _is_caption(column: Column) -> bool:
    if column.values is not None and not np.isnan(column.values[:3]).all():
        return False
    stated = "=" in column.header and not column.meaning.name
    if not stated and (column.meaning.name != "i" or column.values is not None):
        return False
    cells = {*(column.cells or ())}
    return column.cells is not None and len(cells) < 8 and "n" not in map(kind, cells)


def _may_be_current(column: Column) -> bool:
    return column.values is not None and (column.meaning.name == "i" or "=" in column.header)


def of_one_kind(table: Table, kind: str) -> Table:
    """Where an output characteristic stands right beside a gate sweep, only that of this `kind`."""
    if not table.free_form or "id" in table.chosen or len(table.signals("i", "drain")) < 2:
        return table
    groups: list[list[Column]] = []
    for column in table.columns:
        if column.meaning.name == "v" or not groups:
            groups.append([])
        groups[-1].append(column)
    swept: dict[str, list[Column]] = {"gate": [], "drain": []}
    for first, *rest in groups:
        currents = any((c.meaning.name, c.meaning.electrode) == ("i", "drain") for c in rest)
        volts = first.values if first.meaning.name == "v" else None
        if currents and volts is not None and moves(volts) > 0.5:
            swept.get(first.meaning.electrode, []).extend([first, *rest])
    if not (swept["gate"] and swept["drain"]):
        return table
    other = "drain" if kind == "gate" else "gate"
    return table.changing({c: c.ignored(f"it is of the {other} sweep") for c in swept[other]})


def with_linear_currents(table: Table) -> Table:
    """``log(Id)`` or ``sqrt(Id)`` as the current itself, in a table that has no other."""
    currents = (c for c in table.columns if c.meaning.name == "i")
    currents = (c for c in currents if not function_of_current(c.header))
    if not table.free_form or any(column.meaning.electrode != "gate" for column in currents):
        return table
    found = [
        (c, *read)
        for c in table.columns
        if c.values is not None
        and not c.meaning.ignored
        and (read := function_of_current(c.header))
    ]
    found = [each for each in found if each[1] != "sqrt"] or found
    if not found:
        return table
    columns, notes = list(table.columns), list(table.notes)
    for column, function, meaning in found:
        columns[columns.index(column)] = _undone(column, function, meaning)
    if found[0][1] == "log":
        notes.append(guess("logarithm", f"{found[0][0].header} is a logarithm to base 10"))
    return replace(table, columns=columns, notes=notes)


def with_plausible_currents(table: Table) -> Table:
    """Question drain currents of amperes: they may be logarithms, or lack their unit."""
    if not table.free_form:
        return table
    for column in table.signals("i", "drain"):
        unit, values = column.meaning.unit, column.values
        if values is None or column.fault or (unit and unit.power):
            continue
        captioned = column_unit(column.written_as)
        if column.meaning.normalised or (captioned and captioned.unit.power):
            continue
        values = values[np.abs(values) < 1e20]
        if not values.size or _may_be_amperes(np.abs(values)):
            continue
        name, columns = column.header or "the current", table.columns
        if is_logarithm(values):
            note = guess("logarithm", f"{name} holds logarithms to base 10, and not amperes")
            linear = _undone(column, "log10", column.meaning)
            columns = [linear if c is column else c for c in columns]
        elif unit is None:
            note = guess("unit", "id has no unit, taken as A, though it is over 0.1 A")
        else:
            continue
        table = replace(table, columns=columns, notes=[*dict.fromkeys([*table.notes, note])])
    return table


def _may_be_amperes(sizes: Floats) -> bool:
    """Up to 1 A is believed of an instrument that also resolves the off current in amperes."""
    resolved = ((sizes > 0) & (sizes < 1e-8)).any()
    return bool(sizes.max() <= (1 if resolved else _MOST_AMPERES))


def _undone(column: Column, function: str, meaning: Meaning) -> Column:
    """A column of logarithms or roots as currents, for the sniffer to judge their shape."""
    unit = meaning.unit if meaning.unit and meaning.unit.signal == "i" else Unit("A")
    text = str(ColumnUnit(unit, 1, function if function in ("ln", "sqrt") else "log10"))
    linear = column.in_unit(text).values
    return Column(
        column.header,
        linear,
        replace(meaning, magnitude=True, sign=1),
        written_as=text,
        basis=column.basis,
    )
