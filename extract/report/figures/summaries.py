"""Figures over several fits: a value for each group, and the errors of each model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from extract.report.figures import labels, style
from extract.report.figures.slices import spread
from extract.report.figures.style import Entry
from extract.vocabulary import Term
from extract.wording.numbers import DisplayUnit, scaled, short

_MAX_NAMES = 16
_NAME_LENGTH = 18


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label the vertical axis with a name for each row, the first on top."""
    rows = spread(range(len(names)), _MAX_NAMES)
    ax.set_yticks(rows, [labels.literal(names[row], _NAME_LENGTH) for row in rows])
    for text in ax.get_yticklabels():
        text.set_fontfamily(labels.families(text.get_text()))
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)


def draw_parameter(
    ax: Axes,
    term: Term,
    names: Sequence[str],
    values: ArrayLike,
    errors: ArrayLike,
    by: Term | None,
    doubtful: ArrayLike = False,
) -> None:
    """A parameter with its error in each group: along ``by`` if that is a number, else in rows.

    Values that are ``doubtful`` get open, grey markers.
    """
    unit = scaled(term.unit, values)
    values, errors = (unit.factor * np.asarray(each, dtype=float) for each in (values, errors))
    places = np.arange(len(names)) if by is None else np.array(names, dtype=float)
    doubtful = np.broadcast_to(doubtful, places.shape)
    blue = style.COLOURS[0]
    for chosen, colour, fill in ((~doubtful, blue, blue), (doubtful, style.GREY, "white")):
        x, y = (values, places) if by is None else (places, values)
        bars: dict[str, Any] = {"xerr" if by is None else "yerr": errors[chosen]}
        if chosen.any():
            ax.errorbar(x[chosen], y[chosen], fmt="none", ecolor=colour, lw=0.9, capsize=2, **bars)
            style.Look(colour, "o").points(ax, x[chosen], y[chosen], markerfacecolor=fill)
    if by is None:
        name_rows(ax, names)
        ax.set_xlabel(labels.axis_label(term, unit.name))
    else:
        style.x_axis(ax, by, places)
        ax.set_ylabel(labels.axis_label(term, unit.name))


def draw_errors(
    ax: Axes, names: Sequence[str], fitted: ArrayLike, predicted: ArrayLike, unit: DisplayUnit
) -> None:
    """For each fit, its RMS error on its own points and on a geometry that was left out."""
    entries: list[Entry] = []
    rows = np.arange(len(names))
    for shift, colour, hatch, errors, words in (
        (-0.19, style.COLOURS[0], None, fitted, "fit"),
        (0.19, style.COLOURS[4], "////", predicted, "left-out geometry"),
    ):
        sizes = np.asarray(errors, dtype=float) * unit.factor
        if (known := np.isfinite(sizes)).any():
            bars = ax.barh(
                rows[known] + shift, sizes[known], 0.36, color=colour, hatch=hatch, ec="w", lw=0
            )
            ax.bar_label(bars, [short(size, 3) for size in sizes[known]], padding=2, fontsize=7)
            entries.append((bars[0], words))
    name_rows(ax, names)
    ax.margins(x=0.16)
    ax.set_xlabel(f"RMS error{unit.suffix}")
    style.legend(ax, entries)
