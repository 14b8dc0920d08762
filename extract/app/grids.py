"""AG Grid as the app uses it. A column's id is its position, so no label is ever a script."""

from __future__ import annotations

from typing import Any

from nicegui import ui

from extract.app.words import markup
from extract.report.text import Text, plain


def grid(name: str, **options: Any) -> ui.aggrid:
    """A table without columns or rows. A key that starts with a colon holds JavaScript."""
    shared = {"rowHeight": 26, "headerHeight": 30, "animateRows": False, "columnDefs": []}
    shared |= {"suppressMovableColumns": True, ":getRowId": "row => String(row.data.id)"}
    element = ui.aggrid(shared | options, auto_size_columns=False).classes("sheet")
    element.props["aria-label"] = name
    return element


def column(position: int, title: Text, width: int, **more: Any) -> dict[str, Any]:
    """The column that shows each row's ``c0``, ``c1`` and so on, as text."""
    header = {":innerHeaderComponent": "vth.Heading", "html": markup(title)}
    own = {"field": f"c{position}", "headerName": plain(title), "width": width}
    return own | {"headerComponentParams": header, "cellDataType": False} | more
