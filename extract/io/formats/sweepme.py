"""SweepMe!: columns headed by a module's label and a variable, a row of units, an empty line."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from extract.io.formats.base import Format, never
from extract.io.formats.plain import ordinary_tables
from extract.io.metadata.headers import TERMINALS, Meaning, interpret, terminal
from extract.io.tables.source import Source
from extract.io.tables.table import Table

_VARIABLE = re.compile(r"(.+?)[ _](voltage|current|resistance)(?: *\(.*\)| V/A)?", re.IGNORECASE)
_CLOCK = re.compile(r"time[ _](?:elapsed|stamp)", re.IGNORECASE)
_SEPARATOR = re.compile(r'[ "]*[\t,;][ "]*')


def _recognise(source: Source) -> bool:
    """A module with a voltage and a current, over units, and one more of the program's habits."""
    if "voltage" not in source.head.lower():
        return False
    lines = source.head.lower().split("\n", 40)[:40]
    for header, units, third in zip(lines, lines[1:], lines[2:], strict=False):
        if "voltage" in header and {"v", "a"} <= set(_SEPARATOR.split(units.strip(' "'))):
            names = map(_VARIABLE.fullmatch, _SEPARATOR.split(header.strip(' "')))
            counts = Counter(name[1] for name in names if name)
            habit = "resistance" in header or _CLOCK.search(header) or not third.strip()
            return bool(habit) and max(counts.values(), default=0) > 1
    return False


def _read(source: Source) -> list[Table]:
    tables = ordinary_tables(source)
    for table in tables:
        found = {c: match for c in table.columns if (match := _VARIABLE.fullmatch(c.header))}
        modules = {match[1]: _module(match[1]) for match in found.values()}
        sharing = Counter(meaning.electrode for meaning in modules.values())
        for column, match in found.items():
            label, variable = match[1], match[2].lower()
            meaning = replace(modules[label], unit=column.meaning.unit)
            if sharing[meaning.electrode] > 1:
                meaning = replace(meaning, tag=label)
            if variable == "current":
                meaning = replace(meaning, name="i", sign=1)
            column.meaning = Meaning(derived=True) if variable == "resistance" else meaning
        for column in table.columns:
            if _CLOCK.match(column.header):
                column.meaning = Meaning(derived=True)
    return tables


def _module(label: str) -> Meaning:
    """A source-measure unit's voltage, from the user's label for it: ``gate_1``, ``SMU_DS``."""
    for word in (label, *re.split(r"[\W_]+", label)):
        for meaning in (interpret(f"{word} Voltage"), interpret(word)):
            if meaning.name == "v" and meaning.electrode in TERMINALS:
                return replace(meaning, tag="")
    return Meaning("v", terminal(label).removeprefix("smu").strip(" _") or "smu")


FORMAT = Format("sweepme", _recognise, _read, certain=never, is_ordinary=True)
