"""Extracted thresholds: against what varies, over repeats, and by method."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from extract.curves import Floats
from extract.report.figures import labels, style
from extract.report.figures.slices import Slice
from extract.report.figures.style import INK, Entry
from extract.report.figures.summaries import name_rows
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import fixed, short, significant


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
