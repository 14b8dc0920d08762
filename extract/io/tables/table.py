"""What every format's reader returns: columns of a table, and what the file says about them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.csv_text import unguard
from extract.curves import Floats
from extract.errors import DataError
from extract.io.metadata.cells import Row, kind, text_of
from extract.io.metadata.headers import Meaning, interpret, terminal
from extract.io.metadata.quantities import label_name
from extract.io.metadata.stated_conditions import Facts
from extract.io.metadata.units import Unit, column_unit, shift
from extract.labels import keeps_spelling, one_form

#: Instruments write 9.91e37 or 1e101 for a reading that is out of range.
_OVERFLOW = 1e21
#: The header that a column gets in place of ``ID``, if it holds names or whole numbers.
IDENTIFIER = "identifier"


@dataclass(slots=True, eq=False)
class Column:
    """``values`` is None for a column of text. ``fault`` is raised only if the column is used."""

    header: str
    values: Floats | None
    meaning: Meaning
    cells: Row | None = None
    fault: DataError | None = None
    compliance: float | None = None
    #: Its cells carry their units, as ``12.3 nA`` does.
    suffixed: bool = False
    #: Its unit as a plan writes it, if that isn't the one in `meaning`: a caption gives it, or
    #: the sniffer has turned this copy's logarithms into currents.
    written_as: str = ""
    #: If its header doesn't give it its role: a `Decision`'s source, and the reason.
    basis: tuple[Any, str] | None = None

    @classmethod
    def headed(cls, header: str, values: Floats) -> Column:
        """A column of numbers whose header says what they are."""
        return cls(header, values, interpret(header))

    @classmethod
    def at(
        cls, electrode: str, name: str, values: Floats, header: str = "", unit: Unit | None = None
    ) -> Column:
        """The voltage (`name` is ``v``) or the current (``i``) of an electrode."""
        meaning = Meaning(name, terminal(electrode), unit)
        return cls(header or f"{name.upper()}({electrode})", values, meaning)

    def meant(self, **changes: Any) -> Column:
        """The same column with another meaning."""
        return replace(self, meaning=replace(self.meaning, **changes))

    def ignored(self, reason: str, source: str = "inferred") -> Column:
        """The same column with no role, and why."""
        return replace(self, meaning=Meaning(derived=True, ignored=True), basis=(source, reason))

    @property
    def readings(self) -> Floats:
        """The values, of which a column of text has none."""
        return np.empty(0) if self.values is None else self.values

    def numbers(self) -> Floats:
        """The values, if every cell is a number or blank."""
        if self.fault:
            raise self.fault
        if self.values is None:
            raise DataError(f"column '{self.header}' holds text", "Choose a column of numbers.")
        return self.values

    def in_unit(self, text: str) -> Column:
        """The column, taken as written in this unit of a plan's. Units in its cells still hold."""
        if (
            text in ("V", "A")
            and self.meaning.sign > 0
            and not (self.meaning.unit or self.meaning.odd_unit)
        ):
            return self
        unit, sign, function = column_unit(text) or (None, 1, "")
        unit = self.meaning.unit if self.suffixed else unit
        column = self.meant(unit=unit, sign=sign, odd_unit="")
        if function:
            numbers, base = self.numbers(), np.e if function == "ln" else 10.0
            column.values = numbers**2 if function == "sqrt" else base**numbers
        return column

    def scaled(self) -> Floats:
        """A voltage in V, or a current in A or A/µm, with the sign that its header gives."""
        values, meaning = self.numbers(), self.meaning
        if not values @ values < _OVERFLOW:  # a quick test that nearly every column passes
            values = np.where(np.abs(values) < _OVERFLOW, values, np.nan)
        values = shift(values, meaning.unit.power) if meaning.unit else values
        return values if meaning.sign > 0 else 0.0 - values

    def texts(self) -> NDArray[np.object_]:
        """The cells as text."""
        cells = self.numbers().tolist() if self.cells is None else self.cells
        shown = {cell: _label(cell) if cell == cell else "" for cell in set(cells)}
        return np.array([shown.get(cell, "") for cell in cells], dtype=object)

    def labels(self, name: str) -> NDArray[Any]:
        """The cells as numbers, or as text where a number would lose what was written."""
        if self.values is None or self.fault:
            return self.texts()
        cells = set(self.cells or ())
        if keeps_spelling(name, (text_of(cell) for cell in cells if kind(cell) and cell == cell)):
            return self.texts()
        return self.values


@dataclass(slots=True)
class Region:
    """Where in a text or a sheet a table is. Rows and columns count from 0."""

    sheet: str
    rows: Sequence[int]
    #: A header for each of the sheet's columns, also those that are empty and left out.
    headers: list[str]
    header_row: int | None = None
    #: The rows among its own that aren't blank, and are not part of it.
    skipped: list[int] = field(default_factory=list)
    #: The sheet's columns that it lies within, if it shares its rows with another table.
    span: tuple[int, int] | None = None
    #: The sheet was turned, because its sweeps run along its rows.
    in_rows: bool = False


@dataclass(slots=True)
class Table:
    """Columns of equal length, which may hold any number of sweeps."""

    columns: list[Column]
    facts: Facts = field(default_factory=Facts)
    notes: list[str] = field(default_factory=list)
    #: The sheet, run or title that tells this table from others in the file.
    part: str = ""
    place: str = ""
    #: Rows at which the file says that a new sweep starts.
    breaks: list[int] = field(default_factory=list)
    #: Rows before which a remark or a repeated header stands. A sweep may march on across one.
    seams: list[int] = field(default_factory=list)
    #: The text just above the table, which may say after what time or dose it was measured.
    heading: str = ""
    #: How many columns of its sheet lie to the left of this table.
    columns_before: int = 0
    #: The columns are all the device's electrodes, so one that is missing doesn't exist.
    complete: bool = False
    #: A person chose the columns, so unknown ones may be labels, or more currents.
    free_form: bool = False
    #: Why the columns have no headers, if there was a header that didn't fit them, and a remedy.
    doubt: tuple[str, str] | None = None
    #: The terminal whose voltage the format says is swept.
    swept: str = ""
    #: The columns' roles were worked out from a circuit's traces, and aren't stated.
    of_a_circuit: bool = False
    region: Region | None = None
    #: Its number among the tables of its file, from 1.
    number: int = 1
    #: The indices of the columns that the user gives each role.
    chosen: dict[str, list[int]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of rows."""
        return max(
            (len(c.cells or () if c.values is None else c.values) for c in self.columns), default=0
        )

    def signals(self, name: str, electrode: str) -> list[Column]:
        """The voltages (`name` is ``v``) or the currents (``i``) of an electrode."""
        wanted = (name, electrode)
        return [c for c in self.columns if (c.meaning.name, c.meaning.electrode) == wanted]

    def changing(self, columns: Mapping[Column, Column]) -> Table:
        """The table with some of its columns replaced. Each keeps its position."""
        return replace(self, columns=[columns.get(c, c) for c in self.columns]) if columns else self

    def headed(self, text: str) -> list[int]:
        """The columns with this header: exactly, else but for case and signs, else for a unit."""
        headers = [column.header for column in self.columns]
        for key in (str.strip, label_name, lambda header: label_name(header.partition("(")[0])):
            wanted = text if key is str.strip else label_name(text)
            if found := [k for k, each in enumerate(headers) if wanted and key(each) == wanted]:
                return found
        return self.headed(IDENTIFIER) if text.lower() == "id" else []

    def limit(self, electrode: str, amperes: float) -> None:
        """Record the compliance of the source that drives an electrode, if it is known."""
        for column in self.signals("i", electrode) if abs(amperes) > 0 else ():
            column.compliance = abs(amperes)

    def listing(self) -> str:
        """The columns, for a message."""
        numbered = enumerate(self.columns[:24], self.columns_before + 1)
        shown = [column.header or f"column {k}" for k, column in numbered]
        return ", ".join(shown) + (", …" if len(self.columns) > len(shown) else "")


def _label(cell: object) -> str:
    """Text that looks the same is the same label."""
    text = one_form(text_of(cell)).replace("\xa0", " ").replace("\u200b", "")
    return unguard(text.strip())
