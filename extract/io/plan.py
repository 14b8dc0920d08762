"""The read plan: all that has to be decided about a file before its curves follow by rule.

One class serves for what the user states, which may be a single key, and for what the sniffer
concludes, which is complete. Its fields are the keys of a plan file's ``[[files]]`` entries.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any, Literal

from extract.conditions import polarity_of
from extract.errors import DataError, UsageError
from extract.io.metadata.cells import quantity
from extract.io.metadata.quantities import NUMERIC
from extract.io.metadata.units import convert
from extract.labels import one_form

#: A column, by its position from 1 or by its header.
Choice = int | str
Value = float | str

#: The roles of the voltages and currents: ``v`` or ``i``, and the terminal.
SIGNALS = {
    "vgs": ("v", "gate"), "id": ("i", "drain"), "vds": ("v", "drain"), "vbs": ("v", "body"),
    "vs": ("v", "source"), "ig": ("i", "gate"),
}  # fmt: skip
ROLE_ALIASES = {"vg": "vgs", "vd": "vds", "vb": "vbs", "ids": "id"}
#: The role of the swept voltage, for each kind of sweep.
SWEPT = {"gate": "vgs", "drain": "vds"}

#: The keys that say where in a text or a sheet a table is.
LOCATING = (
    "in_rows", "header_row", "first_row", "last_row", "skip_rows", "first_column", "last_column",
    "headers",
)  # fmt: skip

_CHOICES = {"direction": ("forward", "reverse"), "id_unit": ("A", "A/um")}
_POSITIVE = ("l_um", "w_um", "temp_k", "multiplier", "tox_nm", "sa_um", "sb_um")
_RESERVED = ("id", "ig", "file", "format", "inferred", "sha256")


@dataclass(frozen=True)
class Plan:
    """How to read a file, or one table of it. A key that is None or empty is left to the sniffer.

    docs/plans.md describes each key. In the dictionaries, a list has one entry for all the
    currents of a table, or one for each.
    """

    skip: bool | None = None
    sniff: bool | None = None
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    in_rows: bool | None = None
    block: list[int] | None = None
    header_row: int | None = None
    first_row: int | None = None
    last_row: int | None = None
    skip_rows: list[int] | None = None
    first_column: int | None = None
    last_column: int | None = None
    headers: list[str] | None = None
    sweeps: str | None = None
    columns: Mapping[str, list[Choice]] = field(default_factory=dict)
    units: Mapping[str, list[str]] = field(default_factory=dict)
    labels: list[Choice] | None = None
    ignore: list[Choice] | None = None
    set: Mapping[str, list[Value]] = field(default_factory=dict)
    assume: Mapping[str, list[Value]] = field(default_factory=dict)
    gate_sweeps: Mapping[str, list[Value]] = field(default_factory=dict)
    drain_sweeps: Mapping[str, list[Value]] = field(default_factory=dict)
    tables: list[Plan] | None = None
    #: Where each key was written, as in ``{"columns.vgs": "vth-plan.toml, line 7"}``. A key that
    #: came from an option has no entry.
    written_at: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __or__(self, later: Plan) -> Plan:
        """This plan with a later one's keys added. Within a dictionary they add name by name."""
        changes: dict[str, Any] = {
            key: {**getattr(self, key), **value} if isinstance(value, Mapping) else value
            for key, value in later.stated().items()
        }
        return replace(self, **changes, written_at={**self.written_at, **later.written_at})

    def stated(self) -> dict[str, Any]:
        """The keys that have a value."""
        values = ((key, getattr(self, key)) for key in KEYS)
        return {key: value for key, value in values if value is not None and value != {}}

    def entry(self) -> dict[str, Any]:
        """The plan as a plan file writes it, where a list of one value is that value."""
        entry = self.stated()
        for key, value in entry.items():
            if isinstance(value, Mapping):
                entry[key] = {name: _shortest(key, each) for name, each in value.items()}
        if self.block:
            entry["block"] = _shortest("block", self.block)
        if self.tables:
            entry["tables"] = [table.entry() for table in self.tables]
        return entry

    def by_table(self) -> list[Plan]:
        """The plan of each of its ``tables``, with the keys that they share. Or else itself."""
        if not self.tables:
            return [self]
        shared = replace(self, tables=None)
        return [shared | table for table in self.tables]

    @property
    def locates(self) -> list[str]:
        """The keys with which it says where in a text or a sheet the table is."""
        return [key for key in LOCATING if getattr(self, key) is not None]

    @property
    def names_columns(self) -> bool:
        """Whether a plan file, and not merely an option for all files, names some columns."""
        return any(f"columns.{role}" in self.written_at for role in self.columns)

    def misfit(self, key: str, cause: str, remedy: str = "", place: str = "") -> DataError:
        """The error for a key that doesn't fit a file. `place` is the line of the data file."""
        written = f" ({self.written_at[key]})" if key in self.written_at else ""
        remedy = remedy or "Correct the plan. `vth inspect` shows the rows and columns."
        return UnclearError(f"the plan's {key}{written} {cause}", remedy, place=place, code="plan")

    def for_current(self, key: str, k: int, count: int) -> dict[str, Any]:
        """A dictionary's entries for the `k`-th of `count` currents, without the empty ones."""
        entries: Mapping[str, list[Any]] = getattr(self, key)
        own = {}
        for name, values in entries.items():
            if len(values) not in (1, count):
                cause = f"has {len(values)} entries, where there are {count} to pair them with"
                raise self.misfit(f"{key}.{name}", cause, "Give one for all, or one for each.")
            if (value := values[k % len(values)]) != "":
                own[name] = value
        return own


KEYS = tuple(each.name for each in fields(Plan) if each.compare)


def _shortest(key: str, values: list[Any]) -> Any:
    alike = len(values) == 1 or (key not in ("columns", "block") and len(set(values)) == 1)
    return values[0] if alike else list(values)


class UnclearError(DataError):
    """A table that may be a sweep, but of which it is unclear how to read it."""


@dataclass(frozen=True)
class Decision:
    """One thing that was decided in reading a file.

    Attributes
    ----------
    key : str
        The plan's key that would decide it, such as ``separator`` or ``set.vds``.
    value
        As a plan would write it.
    source : str
        ``user`` for a plan or an option, ``file`` for what the file states, ``inferred`` for what
        follows safely from its name or its data, and ``guess`` for what may be wrong.
    reason : str
        The evidence, in a few words.
    alternatives : tuple
        Other values that the key could have for this file.
    """

    key: str
    value: Any
    source: Literal["user", "file", "inferred", "guess"]
    reason: str
    alternatives: tuple[Any, ...] = ()


def checked_value(name: str, value: Value) -> Value:
    """A value from the user, as the curve table holds it."""
    if name in _RESERVED:
        raise UsageError(f"'{name}' comes from the file and can't be set", "Choose another name.")
    if name == "polarity":
        if not (polarity := polarity_of(str(value))):
            raise UsageError(f"unknown polarity '{value}'", "Give n or p.")
        return polarity
    if name in _CHOICES and value not in _CHOICES[name]:
        raise UsageError(f"unknown {name} '{value}'", f"Give {' or '.join(_CHOICES[name])}.")
    if name in ("device", "folder"):
        return f"{value:.15g}" if isinstance(value, float) else one_form(str(value))
    if name not in NUMERIC:
        if isinstance(value, str):
            return one_form(value)
        return str(value) if isinstance(value, Integral) and abs(value) > 2**53 else float(value)
    read, target = quantity(str(value)), NUMERIC[name][0]
    number = read and (convert(read[0], read[1], target) if read[1] and target else read[0])
    if number is None or not math.isfinite(number) or (name in _POSITIVE and number <= 0):
        kind = "a positive number" if name in _POSITIVE else "a number"
        raise UsageError(f"{name} must be {kind}, not '{value}'", "Its name gives its unit.")
    return number


def checked_decimal(mark: str) -> str:
    """The decimal mark that the user means."""
    known = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
    if mark not in known:
        raise UsageError(f"unknown decimal mark '{mark}'", "Give '.' or ','.")
    return known[mark]
