"""What was decided about a file, as plain data to show: rows, columns, decisions and questions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from extract.curves import DRAIN_DRIVE
from extract.errors import DataError, NoSweepError, VthTableError
from extract.guesses import is_guess, wording
from extract.io.apply import find_columns
from extract.io.metadata.cells import Row, text_of
from extract.io.metadata.headers import TERMINALS
from extract.io.metadata.quantities import NUMERIC, TEXTUAL, label_name
from extract.io.metadata.units import ColumnUnit
from extract.io.plan import ROLE_ALIASES, SIGNALS, Decision, Plan
from extract.io.reading import Contents
from extract.io.sniff.columns import signal_unit
from extract.io.sniff.findings import ORDINARY
from extract.io.sniff.sweeps import Part
from extract.io.tables.decoding import is_binary
from extract.io.tables.table import Column, Table

#: The roles that a user may pick for a column, and what each is.
ROLES = {
    "vgs": "gate voltage", "id": "drain current", "vds": "drain voltage", "vbs": "body voltage",
    "vs": "source voltage", "ig": "gate current", "l_um": "gate length", "w_um": "gate width",
    "temp_k": "temperature", "device": "device name", "polarity": "polarity",
    "label": "a label, such as a wafer or a time", "ignore": "not used",
}  # fmt: skip
_AMPERES = ("A", "mA", "uA", "nA", "pA", "A/um", "mA/um", "uA/um", "mA/mm")
#: The usual units of each role that has any. A plan takes others too.
UNITS = {
    **dict.fromkeys(("vgs", "vds", "vbs", "vs"), ("V", "mV", "-V")),
    "id": (*_AMPERES, "-A", "log10(A)", "ln(A)", "sqrt(A)"),
    "ig": _AMPERES,
    **dict.fromkeys(("l_um", "w_um"), ("um", "nm", "mm", "m")),
    "temp_k": ("K", "C"),
}
#: Enough to fill a window. The terminal shows fewer.
_ROWS_ABOVE, _DATA_ROWS, _TABLES, _COLUMNS = 30, 30, 50, 200
_FEWEST_ROWS = 4
_SEPARATORS = (",", ";", "\t", "|", " ")


class RawRow(NamedTuple):
    """A row of a file. Its `kind` is ``text``, ``header`` or ``data``.

    Only the cells of ``data`` are sure to stand under their columns.
    """

    number: int
    kind: str
    cells: tuple[str, ...]


class ColumnView(NamedTuple):
    """A column and what it is taken for. `source` and `reason` are as in a `Decision`.

    The `role` is one of `ROLES` or the name of a condition, and empty if it is undecided.
    """

    position: int
    header: str
    role: str
    unit: str
    source: str
    reason: str
    alternatives: tuple[str, ...]


@dataclass(frozen=True)
class TableView:
    """The start of one of a file's tables. With the number 0, of a file in which none was found."""

    number: int
    #: Where it starts, and the title over it.
    place: str
    title: str
    n_rows: int
    rows: list[RawRow]
    columns: list[ColumnView]
    #: The kinds of sweep that it gives, or else why it gives none.
    sweeps: tuple[str, ...] = ()
    refusal: str = ""


@dataclass(frozen=True)
class Question:
    """Something that a file leaves open. The plan's `key`, such as ``set.vds``, answers it.

    Without the answer to one that is `required`, there are no curves or no sure threshold.
    """

    code: str
    text: str
    key: str
    required: bool = True
    unit: str = ""
    choices: tuple[Any, ...] = ()


_WHICH_COLUMNS = Question(
    "columns", "Which columns are the gate voltage and the drain current?", "columns"
)
#: The question behind each refusal, by the error's code.
_ASKED = {
    **dict.fromkeys(("unclear-columns", "no-such-column", "plan"), _WHICH_COLUMNS),
    "load-line": Question("columns", "Which column, if any, is the drain voltage?", "columns.vds"),
    "needs-plan": Question(
        "format", "Does this JSON file hold a sweep?", "format", False, choices=("json",)
    ),
    "polarity": Question(
        "polarity", "Is it an n- or a p-channel device?", "set.polarity", choices=("n", "p")
    ),
    "source-voltage": Question("vs", "At what voltage was the source?", "set.vs", unit="V"),
    "decimal": Question("decimal", "Which is the decimal mark?", "decimal", choices=(".", ",")),
    "encoding": Question(
        "encoding", "In which encoding is the text?", "encoding",
        choices=("cp1252", "cp1250", "cp1251", "cp850", "gbk", "big5", "shift_jis", "utf-16"),
    ),
    "gate-unit": Question(
        "gate-unit", "In what unit is the gate voltage?", "units.vgs", choices=UNITS["vgs"]
    ),
    "unknown-unit": Question(
        "current-unit", "In what unit is the current?", "units.id", choices=UNITS["id"]
    ),
}  # fmt: skip
#: What curves may lack: the question, its unit, and whether a threshold depends on it.
_LACKING = {
    "vds": ("At what drain voltage were the gate sweeps made?", "V", True),
    "vgs": ("At what gate voltage were the drain sweeps made?", "V", True),
    "w_um": ("How wide is the gate? Fits and the constant-current method need it.", "µm", False),
    "l_um": ("How long is the gate? Fits and the constant-current method need it.", "µm", False),
    "tox_nm": ("How thick is the gate oxide? Fits and the mobility need it.", "nm", False),
}


def questions(contents: Contents) -> list[Question]:
    """What is still needed: the answer to a refusal, or the conditions that curves lack."""
    if (error := contents.error) is not None:
        if error.code in _ASKED:
            return [_ASKED[error.code]]
        is_other_data = isinstance(error, VthTableError) or error.code in ("not-data", "solver-log")
        if isinstance(error, NoSweepError) and contents.tables and not is_other_data:
            text = "If there is a sweep in it, which columns are its voltage and its current?"
            is_open = error.code in ("no-gate", "no-current") and _has_unknown_columns(contents)
            return [Question("columns", text, "columns", required=is_open)]
        return []
    found = []
    gate = [sweep for sweep in contents.gate if not sweep.meta.get(DRAIN_DRIVE)]
    for name, (text, unit, required) in _LACKING.items():
        sweeps = {"vds": gate, "vgs": contents.drain}.get(name, contents.gate + contents.drain)
        known = [(value := sweep.meta.get(name, float("nan"))) == value for sweep in sweeps]
        if not all(known):
            key = "assume" if any(known) else "set"  # `set` would override the curves that have it
            found.append(Question(name, text, f"{key}.{name}", required, unit))
    return found


def _has_unknown_columns(contents: Contents) -> bool:
    """Whether a table has two columns of numbers that could be a sweep under other names."""
    table = contents.main_table
    meanings = [c.meaning for c in table.columns if c.values is not None] if table else []
    if not table or table.size < _FEWEST_ROWS or 2 * len(meanings) < len(table.columns):
        return False  # It is a list of some other kind.
    possible = [m for m in meanings if m.name in ("", "v", "i") and not m.derived]
    return len(possible) > 1 and any(m.electrode not in TERMINALS for m in possible)


def decisions(contents: Contents) -> list[Decision]:
    """The decisions about a file as a whole, and about the conditions of its first curve."""
    source, given = contents.source, contents.source.plan

    def decided(
        key: str, value: Any, origin: Any, why: str, others: Sequence[Any] = ()
    ) -> Decision:
        if getattr(given, key) is not None:
            origin, why = "user", given.written_at.get(key, "an option")
        return Decision(key, value, origin, why, tuple(each for each in others if each != value))

    found = []
    if contents.format:
        is_ordinary = contents.format in ORDINARY
        why = "it is of no particular format" if is_ordinary else "its content is laid out so"
        others = () if is_ordinary or is_binary(source.data) else ("table",)
        found.append(decided("format", contents.format, "file", why, others))
    if encoding := given.encoding or source.guessed_encoding:
        why = "it is not UTF-8, and reads best so"
        found.append(decided("encoding", encoding, "guess", why, _ASKED["encoding"].choices))
    if source.separator and contents.format in ORDINARY:
        why = "it parts the most numbers"
        found.append(decided("separator", source.separator, "inferred", why, _SEPARATORS))
    region = table.region if (table := contents.main_table) else None
    if region and contents.format in ORDINARY:
        if region.in_rows:
            why = "a row steps as a voltage does"
            found.append(decided("in_rows", True, "inferred", why, [False]))
        at = 0 if region.header_row is None else region.header_row + 1
        why = "it has a name over each column" if at else "no row has a name over each column"
        found.append(decided("header_row", at, "inferred", why))
        found.append(
            decided("first_row", region.rows[0] + 1, "inferred", "the numbers start there")
        )
    return found + _conditions(contents)


def _conditions(contents: Contents) -> list[Decision]:
    drafts = next(iter(contents.sniffer.drafts.values()), []) if contents.sniffer else []
    found = []
    for draft in drafts[:1]:
        values = draft.sweep.meta | {"vs": draft.corrections.get("shift", draft.source) or ""}
        for name in ("device", "polarity", *(name for name in NUMERIC if name in values)):
            value, note = values[name], draft.notes.get(name, "")
            if value == "" or value != value:
                continue
            if name in draft.given:
                origin: tuple[Any, str] = ("user", "you gave it")
            elif note:
                origin = ("guess" if is_guess(note) else "inferred", wording(note))
            elif name == "device" and not draft.named:
                origin = ("inferred", "device from the file name")
            else:
                origin = ("file", "the file states it")
            others = tuple({"n", "p"} - {value}) if name == "polarity" else ()
            found.append(Decision(f"set.{name}", value, *origin, others))
    return found


def table_views(contents: Contents) -> list[TableView]:
    """The start of each table, or of the file itself if it is text or a sheet without one."""
    parts = contents.sniffer.parts if contents.sniffer else []
    views = [
        _table_view(contents, table, plan, [part for part in parts if part.table is table])
        for table, plan in contents.tables[:_TABLES]
    ]
    if not views and contents.format not in ("", "foreign"):
        with suppress(DataError):
            for name, rows in list(contents.source.pages.items())[:_TABLES]:
                shown = _raw_rows(rows, range(min(len(rows), _ROWS_ABOVE + _DATA_ROWS)), None)
                views.append(TableView(0, f"sheet {name}" if name else "", "", 0, shown, []))
    return views


def _raw_rows(rows: list[Row], numbers: range, header_row: int | None) -> list[RawRow]:
    texts = ((k, tuple(text_of(cell)[:200] for cell in rows[k][:_COLUMNS])) for k in numbers)
    return [
        RawRow(k + 1, "header" if k == header_row else "text", cells)
        for k, cells in texts
        if any(cells)
    ]


def _table_view(contents: Contents, table: Table, plan: Plan, parts: list[Part]) -> TableView:
    region, rows = table.region, []
    is_placed = region is not None and contents.format in ORDINARY and not region.in_rows
    numbers: Sequence[int] = region.rows if region else range(table.size)
    if region and is_placed:
        page = contents.source.first_rows(region.sheet, numbers[0])
        above = range(max(numbers[0] - _ROWS_ABOVE, 0), numbers[0])
        rows = _raw_rows(
            [row[slice(*region.span or (None,))] for row in page], above, region.header_row
        )
    columns = table.columns[:_COLUMNS]
    for k in range(min(table.size, _DATA_ROWS)):
        rows.append(RawRow(numbers[k] + 1, "data", tuple(_cell(column, k) for column in columns)))
    read = [part for part in parts if part.traces]
    if contents.sniffer is None and not contents.error:
        read = [Part(table, plan, plan.sweeps or "gate", table)]
    shown = read or parts[:1] or [Part(table, plan, "gate", table)]
    views = [[_column_view(part, k) for part in shown] for k in range(len(columns))]
    return TableView(
        table.number,
        table.place,
        table.part,
        table.size,
        rows,
        [next((view for view in each if view.role != "ignore"), each[0]) for each in views],
        tuple(part.kind for part in read),
        "" if read or not shown[0].error else shown[0].error.cause,
    )


def _cell(column: Column, k: int) -> str:
    """A cell as it is written, but a number with more digits than anyone reads to seven."""
    text = "" if column.cells is None else text_of(column.cells[k])[:200]
    value = float("nan") if column.values is None else column.values[k]
    return f"{value + 0.0:.7g}" if value == value and not 0 < len(text) <= 15 else text


def _column_view(part: Part, k: int) -> ColumnView:
    column, position = part.seen.columns[k], part.table.columns_before + k + 1
    meaning = column.meaning
    plan = part.roles.plan if part.roles else part.given if part.given.sniff is False else None
    role, unit = _by_plan(part, plan, k) if plan else _by_meaning(column)
    source, reason = column.basis or ("file", "")
    if role == "label" and part.traces and not _is_held(part, k):
        role, source, reason = "ignore", "inferred", "it changes along the sweep"
    # With two gate voltages and one current so far, the second voltage waits for its partner.
    if role not in SIGNALS and (asked := _by_plan(part, part.given, k))[0] in SIGNALS:
        (role, unit), source, reason = asked, "user", "the plan names it"
    if plan is part.given:
        source, reason = "user", "the plan is complete"
    elif not reason and role == "ignore":
        reason = "it is worked out from others" if meaning.derived else "no curve needs it"
    elif not reason and role:
        reason = "its header says so" if part.table.free_form else "the format says so"
    kinds = {"v": "v", "i": "i"}.get(meaning.name, "vi" if column.values is not None else "")
    others = [each for each, (kind, _) in SIGNALS.items() if kind in kinds] + ["label", "ignore"]
    alternatives = tuple(each for each in others if each != role)
    header = part.table.columns[k].header
    return ColumnView(position, header, role, unit, source, reason, alternatives)


def _by_plan(part: Part, plan: Plan, k: int) -> tuple[str, str]:
    """The role and the unit that a complete plan gives the column at index `k`."""

    def is_it(choice: Any) -> bool:
        with suppress(DataError):
            return bool(choice) and k in find_columns(part.table, plan, "columns", choice)
        return False

    for role, choices in plan.columns.items():
        for n in (n for n, choice in enumerate(choices[:_COLUMNS]) if is_it(choice)):
            units = plan.units.get(role, [""])
            is_known = role in SIGNALS or role in NUMERIC or role in TEXTUAL
            return role if is_known else "label", units[n % len(units)]
    return "label" if any(map(is_it, (plan.labels or ())[:_COLUMNS])) else "ignore", ""


def _by_meaning(column: Column) -> tuple[str, str]:
    """The role and the unit of a column in a table that the sniffer couldn't finish."""
    meaning = column.meaning
    for role, signal in SIGNALS.items():
        if signal == (meaning.name, meaning.electrode):
            return role, "" if meaning.odd_unit else signal_unit(column, role)
    if meaning.name in NUMERIC or meaning.name in TEXTUAL:
        return meaning.name, ""
    if meaning.label:
        return "label", ""
    is_unused = meaning.derived or meaning.electrode in TERMINALS or column.values is None
    unit = str(ColumnUnit(meaning.unit)) if meaning.unit and meaning.unit.signal else ""
    return ("ignore", "") if is_unused else ("", unit)


def _is_held(part: Part, k: int) -> bool:
    """Whether a column that might be a label was found to hold still along each sweep."""
    name = label_name(part.seen.columns[k].header)
    found = part.traces[0].found
    return name in found.values or name not in found.series.others


def stated_entry(contents: Contents) -> dict[str, Any]:
    """What plans and options say of a file, as one entry."""
    options = contents.options
    columns: dict[str, Any] = {}
    for role, text in options.columns.items():
        is_placed = re.fullmatch(r"\d{1,6}(,\d{1,6})*", text) and role not in TERMINALS
        columns[ROLE_ALIASES.get(role, role)] = (
            [*map(int, text.split(","))] if is_placed else [text]
        )
    values = {name: [value] for name, value in options.values.items()}
    return (options.stated | Plan(columns=columns, set=values)).entry()


def column_keys(contents: Contents) -> dict[str, Any]:
    """The sniffed ``columns``, ``units`` and ``labels`` of the first ordinary table that was read.

    A column is named by its header where that is its own, so that a file with other columns,
    which the entry's glob may come to match, is refused and not misread.
    """
    if contents.error or contents.sniffer is None or contents.format not in ORDINARY:
        return {}
    part = next(part for part in contents.sniffer.parts if part.roles and part.traces)
    assert part.roles is not None
    table, plan = part.table, part.roles.plan

    def named(position: Any) -> Any:
        header = table.columns[position - 1 - table.columns_before].header if position else ""
        is_own = header and "=" not in header and len(table.headed(header)) == 1
        return header if is_own else position

    columns = {role: list(map(named, places)) for role, places in plan.columns.items()}
    labels = list(map(named, plan.labels or ())) or None
    return Plan(columns=columns, units=plan.units, labels=labels).entry()
