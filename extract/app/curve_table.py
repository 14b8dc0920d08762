"""The table of curves. The browser holds only the rows in sight, and asks for the others."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from extract.app import grids
from extract.app import widgets as w
from extract.app.words import cell, heading, term_of
from extract.edits import EXCLUDED, REASON
from extract.report.text import Text
from extract.threshold import FLAGS, Flag, serious
from extract.wording.numbers import fixed
from extract.workflow.session import Snapshot

#: The columns in their order, with their widths in pixels. Labels come before ``file``.
_WIDTHS = {
    "device": 92, "l_um": 68, "w_um": 70, "vds": 72, "vbs": 72, "vgs": 72, "temp_k": 64,
    "polarity": 52, "direction": 84, "vth": 78, "flags": 112, "method": 124, "vth_stderr": 96,
    "ss_mv_dec": 104, "dibl_mv_v": 108, "gm_max": 96, "i_on": 92, "i_off": 92, "edit": 160,
    "file": 240,
}  # fmt: skip
#: These are shown only where rows differ in them, and the others wherever a row has a value.
_IF_VARIED = ("l_um", "w_um", "vbs", "vgs", "temp_k", "polarity", "direction")
_PINNED = ("vth", "flags")
_LABEL_WIDTH = 92
#: The room beside the pinned columns in a window of 1366 pixels. The device's name takes what the
#: conditions leave of it, so that no column is cut in half.
_IN_SIGHT = 378


class CurveTable:
    """``on_select`` gets the numbers of the rows that the user selects."""

    def __init__(self, on_select: Callable[[list[int]], None]) -> None:
        self.names: list[str] = []
        self._table = pd.DataFrame()
        self._rows = self._ordered = np.zeros(0, np.int64)
        self._sort: list[dict[str, str]] = []
        self.holder = w.box("holder")
        w.on(self.holder, "rows", self._answer, "event => emit(event.detail)")
        w.on(self.holder, "chosen", on_select, "event => emit(event.detail)")

    def show(self, snapshot: Snapshot, rows: np.ndarray) -> None:
        """List these rows of a snapshot's table."""
        self._table, self._rows = snapshot.table, rows
        order = [*list(_WIDTHS)[:-1], *snapshot.labels, "file"]
        names = [name for name in order if self._is_telling(name)]
        if names == self.names:
            self._order()
            self._call("reload")
            return
        self.names, self._sort = names, []
        self._order()
        with self.holder.clear():
            grids.grid(
                "Curves",
                columnDefs=[self._column(k, name) for k, name in enumerate(names)],
                rowModelType="infinite",
                rowSelection={
                    "mode": "multiRow",
                    "enableClickSelection": True,
                    "headerCheckbox": False,
                },
                selectionColumnDef={"width": 32, "maxWidth": 32},
                rowClassRules={
                    ":flagged": "row => row.data?.flagged",
                    ":excluded": "row => row.data?.excluded",
                },
                suppressMultiSort=True,
                **{
                    f":{name}": f"vth.curves.{name}"
                    for name in ("datasource", "onSelectionChanged", "navigateToNextCell")
                },
            )

    def select(self, numbers: list[int], *, scroll: bool = False) -> None:
        """Mark these rows, and perhaps bring the first into sight."""
        place = int(np.argmax(self._ordered == numbers[0])) if scroll else None
        self._call("select", numbers, place)

    def _call(self, function: str, *arguments: Any) -> None:
        self.holder.client.run_javascript(f"vth.curves.{function}(...{json.dumps(arguments)})")

    def _is_telling(self, name: str) -> bool:
        if name not in self._table:
            return False
        column = self._table[name]
        known = column[column.notna() & (column != "")]
        if name in _IF_VARIED:
            return known.nunique() > 1
        # A column that came with the first edit would reset the table's order and its scrolling.
        return name in (*_PINNED, REASON) or len(known) > 0

    def _column(self, position: int, name: str) -> dict[str, Any]:
        term = term_of(name)
        title: Text = heading(term) if term.tex or name not in _WIDTHS else name.capitalize()
        title = "Type" if name == "polarity" else title
        more: dict[str, Any] = {"headerTooltip": term.description, "tooltipField": f"c{position}"}
        if self._table[name].dtype.kind == "f":
            more = {"headerTooltip": term.description, "type": "rightAligned"}
        elif name == "flags":
            more |= {"tooltipField": "meaning", "cellClass": "flag-cell"}
        more |= {"pinned": "right"} if name in _PINNED else {}
        width = _WIDTHS.get(name, _LABEL_WIDTH)
        if name == "device":
            conditions = self.names[1 : self.names.index("vth")]
            width = max(width, _IN_SIGHT - sum(_WIDTHS[each] for each in conditions))
        return grids.column(position, title, width, **more)

    def _order(self) -> None:
        self._ordered = self._rows
        for by in self._sort:
            column = self._table[self.names[int(by["colId"][1:])]].iloc[self._rows]
            ordered = column.sort_values(ascending=by["sort"] == "asc", kind="stable")
            self._ordered = ordered.index.to_numpy()

    def _answer(self, asked: dict[str, Any]) -> None:
        if asked["sort"] != self._sort:
            self._sort = asked["sort"]
            self._order()
        part = self._table.iloc[self._ordered[asked["start"] : asked["end"]]]
        columns = {
            f"c{k}": [_text(name, value) for value in part[name]]
            for k, name in enumerate(self.names)
        }
        excluded = part["flags"] == EXCLUDED
        columns |= {
            "id": part.index.tolist(),
            "excluded": excluded.tolist(),
            "flagged": (serious(part["flags"]) & ~excluded).tolist(),
            "meaning": [" ".join(f.meaning for f in flags_in(names)) for names in part["flags"]],
        }
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        self._call("answer", asked["id"], rows, len(self._ordered))


def flags_in(names: str) -> list[Flag]:
    """The flags that a row's ``flags`` names."""
    return [FLAGS[name] for name in names.split(";") if name in FLAGS]


def _text(name: str, value: Any) -> str:
    if name == "vth":
        return fixed(value, 4)
    return value.replace(";", ", ") if name == "flags" else cell(value)
