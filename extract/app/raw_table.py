"""The raw rows of a file, with a role and a unit to pick over each column."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from extract.app import widgets as w
from extract.app.words import markup, name_of
from extract.io.explanation import ColumnView, RawRow, TableView
from extract.vocabulary import TERMS
from extract.workflow.inspection import ROLES, UNITS, Layout, answered, picked
from extract.workflow.session_layouts import Decide

Save = Callable[[str, Decide], None]

#: The roles that nearly every correction is about get a button each.
_ONE_CLICK = ("vgs", "id", "vds")
#: Of the lines above a table, only the last few stand between the pickers and the numbers.
_LINES_ABOVE = 8
_ROW_CLICKED = "event => event.target.dataset.row && emit(Number(event.target.dataset.row))"


def draw_raw_table(layout: Layout, table: TableView, save: Save) -> None:
    """``save`` gets a few words on each click, and the way to its keys for any like layout."""

    def start_at(row: int) -> None:
        value = None if layout.stated.get("first_row") == row else row
        save("Set the first row", lambda own: answered(own, "first_row", value))

    above = [row for row in table.rows if row.kind != "data"]
    rows = table.rows[max(len(above) - _LINES_ABOVE, 0) :] if table.columns else table.rows
    first = next((row.number for row in rows if row.kind == "data"), 0)
    with w.box("", "table", aria_label="Raw rows"):
        with w.box("", "thead"), w.box("", "tr"):
            w.text("First row" * (layout.has_rows and bool(table.columns)), "corner", "th")
            for column in table.columns:
                with w.box(f"role-{_tint(column)}", "th"):
                    _pickers(column, save)
        html = "".join(_row(row, table, layout, row.number == first) for row in rows)
        w.on(w.box("", "tbody", innerHTML=html), "click", start_at, _ROW_CLICKED)


def _tint(column: ColumnView) -> str:
    return column.role if column.role in (*_ONE_CLICK, "ignore") else "other" * bool(column.role)


def _pickers(column: ColumnView, save: Save) -> None:
    def pick(role: str, unit: str = "") -> None:
        save(f"Read column {column.position}", lambda own: picked(own, column.position, role, unit))

    place = f"column {column.position}"
    w.text(column.header or place.capitalize(), "column-name", title=column.header)
    with w.box("segments"):
        for role in _ONE_CLICK:
            is_own = column.role == role
            w.button(
                name_of(TERMS[role]),
                partial(pick, "ignore" if is_own and column.source == "user" else role),
                "chosen" * (is_own and column.source == "user"),
                key=f"{place} {role}",
                title=ROLES[role],
                aria_label=f"Column {column.position} is the {ROLES[role]}",
                aria_pressed=str(is_own).lower(),
            )
    roles = {column.role: column.role or "undecided"} | ROLES | {"label": "label"}
    reason = f"{'A guess: ' * (column.source == 'guess')}{column.reason}"
    classes = "guessed" * (column.source == "guess")
    w.choice(
        f"Role of {place}", roles, column.role, lambda r: pick(r or "ignore"), classes, title=reason
    )
    units = dict.fromkeys([column.unit, *UNITS.get(column.role, ())])
    labels = {unit: unit.replace("u", "µ") or "unit" for unit in units}
    is_fixed = column.role not in UNITS
    w.choice(f"Unit of {place}", labels, column.unit, partial(pick, column.role), disabled=is_fixed)


def _row(row: RawRow, table: TableView, layout: Layout, is_first: bool) -> str:
    number = str(row.number)
    if layout.has_rows:
        label = f"Start at row {number}"
        number = (
            f'<button data-row="{number}" data-key="{label}" aria-label="{label}" title="{label}" '
            f'aria-pressed="{str(is_first).lower()}">{number}</button>'
        )
    if row.kind == "data" or (row.kind == "header" and len(row.cells) == len(table.columns)):
        pairs = zip(table.columns, row.cells, strict=False)
        cells = "".join(f'<td class="role-{_tint(c)}">{markup(text)}</td>' for c, text in pairs)
    else:
        separator = next((d.value for d in layout.decisions if d.key == "separator"), "")
        words = markup(f"{separator.strip() or '  '} ".join(row.cells))
        cells = f'<td class="line" colspan="{max(len(table.columns), 1)}">{words}</td>'
    return f'<tr class="{row.kind}-row"><th>{number}</th>{cells}</tr>'
