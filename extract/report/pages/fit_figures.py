"""Which figures the report of a fit shows, and what their captions say."""

from __future__ import annotations

from functools import partial

import numpy as np

from extract.errors import plural
from extract.report import document as doc
from extract.report.figures import model
from extract.report.figures.view import FitView, quietly
from extract.report.pages.row_names import against, where
from extract.report.text import Text, symbol

_MAX_PARTS_AXES = 2


def data_plots(view: FitView) -> list[doc.Plot]:
    """The data under the model's curves, the most telling cut first."""
    plots = []
    shown = np.zeros(len(view.grid), dtype=bool)
    for number, cut in enumerate(view.panels, 1):
        draw = partial(model.draw_data, view=view, cut=cut)
        name = doc.file_name(view.output.name, cut.x, str(number))
        marks = "" if cut.joined else " Dashes are the model, since other inputs vary too."
        if number == 1 and cut.joined:
            marks = " Markers are the data and lines are the model."
        marks += " A ring marks an outlier." * bool(view.outliers[cut.rows].any())
        plots.append(doc.Plot(name, draw, [against(view.output, view.terms, cut), marks]))
        shown[cut.rows] = True
    if not shown.all() or not plots:
        caption = f"The model against the data at all {plural(len(shown), 'point')}."
        caption += f" The other figures hold {shown.sum():,} of them." * bool(plots)
        plots.append(doc.Plot("parity", partial(model.draw_parity, view=view), caption))
    return plots


def data_blocks(view: FitView, plots: list[doc.Plot]) -> list[doc.Block]:
    """These of the `data_plots`, and for a current its conductances."""
    words = "Markers are the data and lines are the model."
    if not view.model.interpolates or view.model.costly:
        words += " It is computed at the fitted geometries, and straight lines join them."
    words += " Long sweeps show only some of their markers." * view.is_current
    blocks = doc.plot_blocks(plots, words)
    if conductances := _conductance_plots(view):
        blocks += [doc.Heading("Conductances"), doc.Plots(conductances)]
    return blocks


def residual_plots(view: FitView) -> list[doc.Plot]:
    """A figure for each input that varies, the main one first."""
    inputs = dict.fromkeys([*(cut.x for cut in view.panels), *view.grid.columns])
    return [
        doc.Plot(
            doc.file_name("residuals", x),
            partial(model.draw_residuals, view=view, x=x),
            ["Residuals against ", _input(view, x), "."],
        )
        for x in inputs
    ]


def parts_blocks(view: FitView) -> list[doc.Block]:
    """The model's terms along its main axes."""
    if not view.panels or len(quietly(view.model.parts, view.values)) < 2:
        return []
    axes = list(dict.fromkeys(cut.x for cut in view.panels if cut.x in view.geometry))
    plots = [
        doc.Plot(
            doc.file_name("parts", x, str(number)),
            partial(model.draw_parts, view=view, x=x, rows=rows),
            [
                ["The terms of ", symbol(view.output.tex), " against ", _input(view, x)],
                where(view.terms, view.held(rows[0], x)),
                ".",
            ],
        )
        for x in axes[:_MAX_PARTS_AXES] or [view.panels[0].x]
        for number, rows in enumerate(model.parts_rows(view, x), 1)
    ]
    words = (
        "The coloured terms add up to the model. The main term's value at the largest size shown "
        "is subtracted, as the axis label says; if that term doesn't change, it is not drawn."
    )
    if any(e.status == "undetermined" for e in view.result.parameters.values()):
        words += " Some parameters are not determined, so the data may allow another split."
    return doc.plot_blocks(plots, words)


def _conductance_plots(view: FitView) -> list[doc.Plot]:
    extras = quietly(view.model.extras, view.values) if view.panels else {}
    plots = []
    for name, (by, term) in model.CONDUCTANCES.items():
        if name in extras:
            cut = next((cut for cut in view.panels if cut.x == by), view.panels[0])
            marks = " Markers are differences of the data." * (cut.x == by and cut.joined)
            caption = ["The model's ", against(term, view.terms, cut), marks]
            draw = partial(model.draw_conductance, view=view, cut=cut, name=name)
            plots.append(doc.Plot(doc.file_name(name, cut.x), draw, caption))
    return plots


def _input(view: FitView, name: str) -> Text:
    return symbol(view.terms[name].tex)
