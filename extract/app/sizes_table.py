"""Each file's sizes, conditions and labels as a table to type in. They are saved in the plan."""

from __future__ import annotations

from typing import Any

from nicegui import ui

from extract.app import grids
from extract.app import widgets as w
from extract.app.state import AppState
from extract.app.words import heading, term_of
from extract.errors import UsageError
from extract.labels import label_text, label_value, printable
from extract.workflow.inspection import answered
from extract.workflow.session_layouts import FileGroup

_STANDARD = ("device", "polarity", "w_um", "l_um", "tox_nm", "temp_k", "vds", "vbs")
_EDITED = "event => emit([event.rowId, event.colId, String(event.newValue ?? '')])"


class SizesTable:
    """A row for each file that gives curves. A value that varies within a file is its own."""

    def __init__(self, state: AppState) -> None:
        self.state = state
        self.added: list[str] = []
        self.names: list[str] = []
        self.files: list[tuple[str, FileGroup]] = []
        self.grid: ui.aggrid
        with w.box("card sizes") as self.root:
            w.text(
                "Type into a cell and press Enter. Empty it to take your value back.",
                "card-head muted",
            )
            self.holder = w.box("holder")

    def add_label(self, name: str) -> None:
        """Give the table an empty column."""
        if not (name := name.strip()).isidentifier():
            remedy = "Use letters, digits and underscores, as in wafer or time_s."
            raise UsageError(f"'{name}' can't name a label", remedy)
        self.added.append(name)
        self.state.notify()

    def refresh(self, groups: list[FileGroup]) -> None:
        if (snapshot := self.state.snapshot) is None or not self.state.is_current:
            return
        names = list(dict.fromkeys([*_STANDARD, *snapshot.labels, *self.added]))
        values = snapshot.values_by_file(names)
        self.files = [(f, group) for group in groups for f in group.files if printable(f) in values]
        self.files.sort(key=lambda pair: pair[0])
        rows = []
        for number, (file, _) in enumerate(self.files):
            own = list(enumerate(values[printable(file)], 1))
            row: dict[str, Any] = {"id": number, "c0": printable(file)}
            row["mixed"] = [f"c{k}" for k, (count, _) in own if count > 1]
            for k, (count, value) in own:
                row[f"c{k}"] = (
                    f"{count} values" if count > 1 else label_text(value) if count else ""
                )
            rows.append(row)
        if names == self.names:
            self.grid.run_grid_method("setGridOption", "rowData", rows)
            return
        self.names = names
        is_mixed = "cell => cell.data.mixed.includes(cell.colDef.field)"
        cells = {
            ":editable": f"cell => !({is_mixed})(cell)",
            "cellClassRules": {":muted": is_mixed},
        }
        columns = [grids.column(0, "File", 300, pinned="left")]
        for k, name in enumerate(names, 1):
            title = name.capitalize() if name in _STANDARD[:2] else heading(term_of(name))
            columns.append(grids.column(k, title, 220 if name == "device" else 96, **cells))
        with self.holder.clear():
            self.grid = grids.grid(
                "Sizes and labels",
                columnDefs=columns,
                rowData=rows,
                singleClickEdit=True,
                enterNavigatesVerticallyAfterEdit=True,
                stopEditingWhenCellsLoseFocus=True,
            )
            w.on(self.grid, "cellValueChanged", self._save, _EDITED)

    def _save(self, edit: list[str]) -> None:
        (file, group), name = self.files[int(edit[0])], self.names[int(edit[1][1:]) - 1]
        said = edit[2].strip()
        value = None if not said else said if name == "device" else label_value(name, said)
        self.state.decide(
            group, f"Set {name}", lambda own: answered(own, f"set.{name}", value), file
        )
