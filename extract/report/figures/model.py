"""Data under the model's curves, what is left over, and the terms that make up the model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from extract.curves import Floats
from extract.models.base import Values
from extract.report.figures import labels, style
from extract.report.figures.slices import Rows, Slice, cut_along, groups, spread
from extract.report.figures.style import INK, Entry, Look
from extract.report.figures.view import FitView, quietly
from extract.vocabulary import Term
from extract.wording.numbers import DisplayUnit, difference_unit, prefixed, short

#: The derivatives of a current that a model may give, each with the input it is taken by.
CONDUCTANCES = {
    "gm": ("vgs", Term("gm", r"g_\mathrm{m}", "S", "transconductance")),
    "gd": ("vds", Term("gd", r"g_\mathrm{d}", "S", "output conductance")),
}
_MAX_MARKERS = 25
_MAX_RESIDUAL_SERIES = 7
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))


def draw_data(ax: Axes, view: FitView, cut: Slice) -> None:
    """The observed values as markers, and the model as lines."""
    predicted = view.observed - view.residual
    _draw_series(
        ax,
        view,
        cut,
        view.unit,
        lambda rows: view.observed[rows],
        lambda values: view.output_sign * view.model.compute(values),
        predicted,
    )
    _ring_outliers(ax, view, cut.rows, view.column(cut.x), view.observed * view.unit.factor)
    ax.set_ylabel(labels.axis_label(view.output, view.unit.name))


def draw_conductance(ax: Axes, view: FitView, cut: Slice, name: str) -> None:
    """The model's g_m or g_d, over differences of the data if the cut runs the same way."""
    by, term = CONDUCTANCES[name]
    x = view.column(cut.x)

    def differences(rows: Rows) -> Floats:
        if cut.x != by or not cut.joined or len(np.unique(x[rows])) < max(len(rows), 3):
            return np.full(len(rows), np.nan)
        return np.gradient(view.observed[rows], x[rows], edge_order=2)

    predicted = quietly(view.model.extras, view.values)[name]
    unit = prefixed(term.unit, predicted[cut.rows])
    _draw_series(ax, view, cut, unit, differences, lambda v: view.model.extras(v)[name], predicted)
    ax.set_ylabel(labels.axis_label(term, unit.name))


def draw_parity(ax: Axes, view: FitView) -> None:
    """Every point: the model's value against the observed one."""
    observed = view.observed * view.unit.factor
    predicted = observed - view.residual * view.unit.factor
    style.looks(1)[0].points(ax, observed, predicted)
    _ring_outliers(ax, view, np.arange(len(observed)), observed, predicted)
    middle = float(np.mean(observed))
    ax.axline((middle, middle), slope=1, color=INK, linewidth=0.7)
    ax.set_xlabel("observed " + labels.axis_label(view.output, view.unit.name))
    ax.set_ylabel("model " + labels.axis_label(view.output, view.unit.name))


def draw_residuals(ax: Axes, view: FitView, x: str) -> None:
    """Observed less model at every point, in series by the input that explains most of it."""
    few = [
        n for n in view.grid.columns if n != x and view.grid[n].nunique() <= _MAX_RESIDUAL_SERIES
    ]

    def explained(name: str) -> float:
        return sum(view.residual[r].sum() ** 2 / len(r) for r in groups(view.grid, [name]))

    series = max(few, key=explained, default=None)
    cut = Slice.scatter(view.grid, x, series)
    along, residual = view.column(x), view.residual * view.residual_unit.factor
    entries: list[Entry] = []
    for look, (value, rows) in zip(style.looks(len(cut.lines)), cut.lines, strict=True):
        entries.append((look.points(ax, along[rows], residual[rows]), short(value)))
    _ring_outliers(ax, view, cut.rows, along, residual)
    style.zero_line(ax)
    style.x_axis(ax, view.terms[x], along)
    ax.set_ylabel(f"data − model{view.residual_unit.suffix}")
    style.cut_legend(ax, view.terms, cut, entries)


def parts_rows(view: FitView, x: str) -> list[Rows]:
    """The lines along ``x`` to split into parts: at the lowest drain voltage, and the highest."""
    cut = cut_along(view.grid, x, "vds" if "vds" in view.grid and x != "vds" else None, {})
    return [rows for _, rows in spread(cut.lines, 2)] if cut.joined else []


def draw_parts(ax: Axes, view: FitView, x: str, rows: Rows) -> None:
    """The model's terms along one line of points. The main one counts from its far end."""
    steps, values, own = view.along(rows, x)
    parts = {
        name: view.output_sign * np.broadcast_to(part, np.shape(values[x]))[own]
        for name, part in quietly(view.model.parts, values).items()
    }
    total = sum(parts.values(), np.zeros(len(steps)))
    known = np.isfinite(total)
    main = next(iter(parts))
    offset = float(parts[main][known][np.abs(steps[known]).argmax()])
    parts[main] = parts[main] - offset
    if np.ptp(parts[main][known]) <= 1e-6 * np.abs(total[known]).max():
        del parts[main]
    unit = difference_unit(view.output.unit, view.observed)
    label = f"{labels.math(view.output.tex)} {'−' if offset > 0 else '+'} "
    label += view.unit.show(abs(offset), 4)
    along = view.column(x)[rows]
    data = Look(INK, "o").points(ax, along, (view.observed[rows] - offset) * unit.factor)
    whole = Look(INK, "").line(ax, steps[known], (total[known] - offset) * unit.factor, zorder=2.5)
    entries: list[Entry] = [(data, "data"), (whole, "model")]
    for k, (name, part) in enumerate(parts.items()):
        look = Look(style.COLOURS[k % (len(style.COLOURS) - 1)], "")
        dashes = _DASHES[(k + 1) % len(_DASHES)]
        line = look.line(ax, steps[known], part[known] * unit.factor, linestyle=dashes)
        entries.append((line, labels.literal(name)))
    style.zero_line(ax)
    style.x_axis(ax, view.terms[x], along)
    ax.set_ylabel(label + unit.suffix)
    style.legend(ax, entries, at=labels.conditions(view.terms, view.held(rows[0], x)))


def _draw_series(
    ax: Axes,
    view: FitView,
    cut: Slice,
    unit: DisplayUnit,
    observed: Callable[[Rows], Floats],
    model: Callable[[Values], Floats],
    predicted: Floats,
) -> None:
    x = view.column(cut.x)
    entries: list[Entry] = []
    for look, (value, rows) in zip(style.looks(len(cut.lines)), cut.lines, strict=True):
        y = observed(rows) * unit.factor
        swept = view.is_current and cut.joined
        shown = spread(range(len(rows)), _MAX_MARKERS if swept else len(rows))
        markers = look.points(ax, x[rows][shown], y[shown])
        if cut.joined and np.ptp(x[rows]) > 0:
            steps, curve = view.curve(rows, cut.x, model)
            line = look.line(ax, steps, curve * unit.factor)
        else:
            line = look.points(ax, x[rows], predicted[rows] * unit.factor, marker="_", markersize=7)
        entries.append((markers if np.isfinite(y).any() else line, short(value)))
    style.x_axis(ax, view.terms[cut.x], x[cut.rows])
    style.cut_legend(ax, view.terms, cut, entries)


def _ring_outliers(ax: Axes, view: FitView, rows: Rows, x: Floats, y: Floats) -> None:
    marked = rows[view.outliers[rows]]
    if len(marked):
        Look(INK, "o").points(ax, x[marked], y[marked], markersize=8.5, markeredgewidth=0.6)
