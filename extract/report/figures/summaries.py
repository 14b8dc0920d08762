"""Figures over several fits: a value for each group, and the errors of each model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from extract.report.figures import labels, style
from extract.report.figures.slices import spread
from extract.report.figures.style import Entry
from extract.vocabulary import Term
from extract.wording.numbers import DisplayUnit, power_of_ten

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
) -> None:
    """A parameter with its error in each group: along ``by`` if that is a number, else in rows."""
    values, errors = np.asarray(values, dtype=float), np.asarray(errors, dtype=float)
    largest = np.nanmax(np.abs(values))
    power = int(np.floor(np.log10(largest))) if largest and not 1e-2 <= largest < 1e4 else 0
    values, errors = values / 10.0**power, errors / 10.0**power
    label = labels.axis_label(term, f"{power_of_ten(power)} {term.unit}".strip() if power else None)
    look = style.looks(1)[0]
    bars = {"fmt": "none", "ecolor": look.colour, "elinewidth": 0.9, "capsize": 2}
    if by is None:
        rows = np.arange(len(names))
        ax.errorbar(values, rows, xerr=errors, **bars)  # type: ignore[arg-type]
        look.points(ax, values, rows)
        name_rows(ax, names)
        ax.set_xlabel(label)
    else:
        along = np.array(names, dtype=float)
        ax.errorbar(along, values, yerr=errors, **bars)  # type: ignore[arg-type]
        look.points(ax, along, values)
        style.x_axis(ax, by, along)
        ax.set_ylabel(label)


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
            entries.append((bars[0], words))
    name_rows(ax, names)
    ax.set_xlabel(f"RMS error{unit.suffix}")
    style.legend(ax, entries)
