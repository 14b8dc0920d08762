"""V_th against a size, a bias or a label. Each point leads to its curve."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from extract.app import figures
from extract.app import widgets as w
from extract.app.words import cell, heading, markup, name_of, term_of
from extract.conditions import nominal
from extract.report.figures.slices import is_log, spread
from extract.report.text import Text, prose
from extract.vocabulary import TERMS
from extract.wording.overview import COLOURS
from extract.wording.phrases import brief
from extract.workflow.session import Snapshot

#: What may lie along the axis, and what the colours may stand for, each by preference.
_AXES = ("l_um", "w_um", "temp_k", "vbs", "vds")
_SERIES = ("vbs", "vds", "temp_k", "w_um", "l_um")
#: Beyond this many, points only hide each other, and slow the page.
_MOST_POINTS = 1000


class Trend:
    """``on_click`` gets the number of the row whose point is clicked."""

    def __init__(self, on_click: Callable[[int], None]) -> None:
        self._chosen, self._against = "", "device"
        self._marked: Sequence[Mapping[str, Any]] = ()
        self._head = w.box("card-head")
        self._plot = figures.plot("V_th of all curves")
        w.on(self._plot, "plotly_click", on_click, figures.CLICKED)

    def show(self, snapshot: Snapshot, rows: np.ndarray) -> None:
        """Draw these rows of a snapshot's table."""

        def choose(name: str) -> None:
            self._chosen = name
            self.show(snapshot, rows)

        table = snapshot.table.iloc[rows].dropna(subset="vth")
        names = [name for name in (*_AXES, *snapshot.labels) if table[name].nunique() > 1]
        names.append("device")
        self._against = self._chosen if self._chosen in names else names[0]
        table = table.dropna(subset=self._against)
        shown = table.iloc[spread(range(len(table)), _MOST_POINTS)]
        with self._head.clear():
            w.text([name_of(TERMS["vth"]), " against"], tag="h2")
            labels = {name: brief(TERMS[name]) if name in TERMS else name for name in names}
            w.choice("V_th against", labels, self._against, choose)
            w.box("spring")
            some = f"{len(shown):,} of {len(table):,} shown · " * (len(shown) < len(table))
            w.text(f"{some}a point opens its curve", "muted")
        blank = figures.blank("No curve here has a threshold.")
        self._plot.update_figure(self._figure(shown) if len(shown) else blank)
        self.mark(self._marked)

    def mark(self, rows: Sequence[Mapping[str, Any]]) -> None:
        """Put a ring around the points of these rows."""
        self._marked = rows
        pairs = [(row.get(self._against), row["vth"]) for row in rows]
        points = [(_place(x), y) for x, y in pairs if cell(x) and cell(y)]
        self._plot.client.run_javascript(f"vth.ring({self._plot.id}, {json.dumps(points)})")

    def _figure(self, table: pd.DataFrame) -> figures.Figure:
        x, term = table[self._against], term_of(self._against)
        levels = pd.DataFrame({name: nominal(name, table[name]) for name in _SERIES}, table.index)
        few = (n for n in _SERIES if n != term.name and 1 < levels[n].nunique() < len(COLOURS))
        series = next(few, None)
        drain = levels["vds"].abs()
        is_high = drain > drain.groupby(table["polarity"]).transform("min")
        is_high &= "vds" not in (series, term.name)

        def points(rows: pd.DataFrame, ink: str, name: Text, **more: Any) -> figures.Figure:
            pairs = zip(rows["device"], rows["vth"], strict=True)
            tips = [markup(f"{device}: {cell(vth)} V") for device, vth in pairs]
            more |= {"customdata": rows.index.tolist(), "text": tips, "hoverinfo": "text"}
            along = list(map(_place, rows[term.name]))
            return figures.marks(along, rows["vth"], ink, "markers", name, **more)

        sound, traces = table[table["usable"]], []
        groups = sound.groupby(levels[series], dropna=False) if series else [(0.0, sound)]
        for k, (value, rows) in enumerate(sorted(groups, key=lambda pair: np.abs(pair[0]))):
            name = (cell(value) or "unknown") if series else ""
            shapes = np.where(is_high[rows.index], "circle-open", "circle").tolist()
            traces.append(points(rows, figures.colour(k), name, symbol=shapes))
        if is_high[sound.index].any():
            key = points(sound[:1], figures.MUTED, prose("higher V_DS"), symbol="circle-open")
            traces.append(key | {"y": [None]})
        if len(sound) < len(table):
            flagged = table[~table["usable"]]
            traces.append(points(flagged, figures.MUTED, "flagged", symbol="x-thin-open"))
        if x.dtype.kind == "f":
            axis = figures.size_axis(heading(term), x, log=is_log(term, x))
        else:
            axis = figures.axis(term.description, type="category", showticklabels=x.nunique() < 13)
        y = figures.axis(heading(TERMS["vth"]))
        drawn = figures.figure(traces, axis, y)
        return figures.with_key(drawn, TERMS[series] if series else None)


def _place(value: Any) -> Any:
    return markup(value) if isinstance(value, str) else value
