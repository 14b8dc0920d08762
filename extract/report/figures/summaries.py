"""Figures over many results: thresholds against what varies, and values and errors of fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from extract.curves import Floats
from extract.report.figures import labels, style
from extract.report.figures.slices import Slice, spread
from extract.report.figures.style import INK, Entry
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import DisplayUnit, fixed, scaled, short, significant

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


def draw_trend(
    ax: Axes, grid: pd.DataFrame, vth: Floats, cut: Slice, terms: Mapping[str, Term]
) -> None:
    """V_th along a cut. Repeats are drawn as their mean and standard deviation."""
    x = grid[cut.x].to_numpy()
    entries: list[Entry] = []
    for look, (value, rows) in zip(style.looks(len(cut.lines)), cut.lines, strict=True):
        if cut.joined:
            repeats = pd.Series(vth[rows]).groupby(x[rows])
            mean, deviation = repeats.mean(), repeats.std()
            drawn = look.points(ax, mean.index, mean, linestyle="-", linewidth=0.6)
            ax.vlines(mean.index, mean - deviation, mean + deviation, look.colour, linewidth=0.9)
        else:
            drawn = look.points(ax, x[rows], vth[rows])
        entries.append((drawn, short(value)))
    style.x_axis(ax, terms[cut.x], x[cut.rows])
    ax.set_ylabel(labels.axis_label(TERMS["vth"]))
    style.cut_legend(ax, terms, cut, entries)


def draw_histogram(ax: Axes, vth: Floats) -> None:
    """How repeats are spread."""
    bins = int(np.clip(np.sqrt(len(vth)), 5, 40))
    ax.stairs(*np.histogram(vth, bins), fill=True, color=style.COLOURS[0], alpha=0.75)
    ax.axvline(float(vth.mean()), color=INK, linestyle=":", linewidth=0.9)
    ax.set_xlabel(labels.axis_label(TERMS["vth"]))
    ax.set_ylabel("curves")
    ax.locator_params(axis="x", nbins=5)
    ax.locator_params(axis="y", integer=True)
    deviation = significant(1e3 * float(vth.std(ddof=1)))
    style.legend(ax, [], f"mean {fixed(vth.mean(), 4)} V, s.d. {deviation} mV")


def draw_strips(ax: Axes, values: Mapping[str, Floats], label: str) -> None:
    """A row of markers for each name, with a bar at its median."""
    look = style.looks(1)[0]
    rows = np.concatenate([_spread_out(k, len(found)) for k, found in enumerate(values.values())])
    look.points(ax, np.concatenate(list(values.values())), rows)
    several = {k: np.median(found) for k, found in enumerate(values.values()) if len(found) > 1}
    places = np.array(list(several), dtype=float)
    ax.vlines(list(several.values()), places - 0.35, places + 0.35, INK, linewidth=1.2, zorder=4)
    name_rows(ax, list(values))
    ax.set_xlabel(label)


def _spread_out(row: int, number: int) -> Floats:
    """Heights about a row that keep markers apart, the same on every run."""
    return row + 0.5 * ((0.5 + np.arange(number, dtype=float) * 0.618034) % 1 - 0.5)
