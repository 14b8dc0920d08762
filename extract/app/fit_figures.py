"""A model over its data, with the residuals beneath, at parameters that may have been moved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from extract.app import figures
from extract.app.words import cell, heading
from extract.fitting import FitResult
from extract.report.figures.slices import Slice, is_log, spread
from extract.report.figures.view import FitView
from extract.wording.numbers import difference_unit
from extract.wording.phrases import brief
from extract.workflow.exploration import output_at

#: Of a current, or of more points than this, residuals are drawn only for the cut that is shown.
_MOST_POINTS = 1500
#: A sweep gets this many markers. Its line and its residuals have every sample.
_MOST_MARKERS = 40


class ModelPlot:
    """The cuts through one result's points, as its report chooses them, and their figures."""

    def __init__(self, result: FitResult) -> None:
        self.result, self.view = result, FitView(result)
        self.cuts = self.view.panels if len(self.view.grid.columns) else []

    def names(self) -> dict[int, str]:
        """Each cut in plain words."""
        terms, names = self.view.terms, {}
        for k, cut in enumerate(self.cuts):
            parts = [f"Against {brief(terms[cut.x])}"]
            parts += [f"by {brief(terms[cut.series])}"] if cut.series else []
            held = (f"{brief(terms[n])} {cell(x)} {terms[n].unit}" for n, x in cut.fixed.items())
            names[k] = ", ".join([*parts, *held])
        return names

    def figure(self, number: int, moved: Mapping[str, float], *, log: bool) -> tuple[Any, float]:
        """One cut's figure, and the RMS of the residuals in it. Points carry their row numbers."""
        view, count = self.view, self.result.n_points
        if self.cuts:
            cut = self.cuts[number]
            x, term = view.column(cut.x), view.terms[cut.x]
            x_axis = figures.size_axis(heading(term), x[cut.rows], log=is_log(term, x[cut.rows]))
        else:
            cut = Slice("", None, {}, [(np.nan, np.arange(count))], joined=False)
            x, x_axis = np.arange(1.0, count + 1), figures.axis("point")
        rows = np.arange(count) if count <= _MOST_POINTS and not view.is_current else cut.rows
        model = np.full(count, np.nan)
        model[rows] = output_at(self.result, moved, rows)
        residual = view.observed - model
        unit = difference_unit(view.output.unit, residual[rows])

        def scaled(values: np.ndarray) -> np.ndarray:
            return np.abs(values) if log else values * view.unit.factor

        def residuals(own: np.ndarray, ink: str) -> figures.Figure:
            more = {"customdata": own.tolist(), "yaxis": "y2", "size": 3 if view.is_current else 6}
            return figures.marks(x[own], residual[own] * unit.factor, ink, "markers", **more)

        traces = [residuals(np.setdiff1d(rows, cut.rows), figures.FAINT)]
        for k, (value, own) in enumerate(cut.lines):
            ink, name = figures.colour(k), cell(value) if cut.series else "data"
            marked = np.array(spread(list(own), _MOST_MARKERS)) if view.is_current else own
            data = x[marked], scaled(view.observed[marked]), ink, "markers", name
            mode = "lines" if cut.joined else "markers"
            traces += [
                figures.marks(
                    x[own], scaled(model[own]), ink, mode, symbol="line-ew-open", size=12
                ),
                figures.marks(*data, customdata=marked.tolist(), size=4 if view.is_current else 6),
                residuals(own, ink),
            ]
        title = heading(view.output, view.output.unit if log else view.unit.name)
        lower = figures.axis(f"residual{unit.suffix}", domain=[0, 0.27], nticks=5)
        drawn = figures.figure(
            traces,
            x_axis | {"anchor": "y2"},
            figures.axis(title, log=log, domain=[0.33, 1]),
            yaxis2=lower | {"zeroline": True, "zerolinecolor": figures.MUTED},
        )
        figures.with_key(drawn, view.terms[cut.series] if cut.series else None)
        return drawn, float(np.sqrt(np.mean(residual[rows] ** 2)))
