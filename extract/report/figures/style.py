"""Colours, markers, axes and legends that every figure shares."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from extract.report.figures.labels import axis_label, conditions, families, text_width
from extract.report.figures.slices import Slice, is_log
from extract.vocabulary import Term
from extract.wording.numbers import power_of_ten, short
from extract.wording.overview import COLOURS as COLOURS

INK, GREY = "#222222", "#8c8c8c"
_MARKERS = "os^Dv<>pPXh*"
#: More markers than this in one series are drawn as an image, to keep the file small.
_MAX_VECTOR_MARKERS = 1000

Entry = tuple[Artist, str]


@dataclass(frozen=True)
class Look:
    """How one series is drawn."""

    colour: str
    marker: str

    def points(self, ax: Axes, x: ArrayLike, y: ArrayLike, **changes: Any) -> Line2D:
        """Draw open markers."""
        many = np.size(x) > _MAX_VECTOR_MARKERS
        style: dict[str, Any] = {
            "linestyle": "none",
            "marker": self.marker,
            "color": self.colour,
            "markerfacecolor": "none",
            "markersize": 2 if many else 4,
            "markeredgewidth": 0.5 if many else 0.8,
            "rasterized": many,
            "zorder": 3,
        }
        return ax.plot(x, y, **style | changes)[0]

    def line(self, ax: Axes, x: ArrayLike, y: ArrayLike, **changes: Any) -> Line2D:
        """Draw a line."""
        style: dict[str, Any] = {"color": self.colour, "linewidth": 1.1}
        return ax.plot(x, y, **style | changes)[0]


def looks(number: int) -> list[Look]:
    """Looks for so many series. Beyond the set colours, they run through viridis in order."""
    colours: Sequence[str] = COLOURS
    if number > len(COLOURS):
        colours = [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.88, number))]
    return [Look(colours[k], _MARKERS[k % len(_MARKERS)]) for k in range(number)]


def x_axis(ax: Axes, term: Term, values: ArrayLike) -> None:
    """Label and scale the horizontal axis for these values."""
    ax.set_xlabel(axis_label(term))
    if is_log(term, values):
        ax.set_xscale("log")
        log_ticks(ax.xaxis, values)
    elif np.nanmax(np.abs(values)) >= 1e5:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(3))
        ax.xaxis.set_major_formatter(lambda value, _: short(value))
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))


def log_ticks(axis: Axis, values: ArrayLike) -> None:
    """Plain numbers along a logarithmic axis that spans these values."""
    low, high = np.log10(np.nanmin(values)), np.log10(np.nanmax(values))
    written_out = low >= -3 and high < 5
    if high - low < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5 if written_out else 3, steps=[1, 2, 5, 10]))
    elif high - low < (2.4 if written_out else 1.2):
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=12))
    else:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 3) if high - low < 2.6 else (1,), numticks=8)
        )
    axis.set_minor_locator(ticker.NullLocator())

    def label(value: float, _: float) -> str:
        if written_out or value <= 0:
            return short(value)
        mantissa, power = f"{value:.3e}".split("e")
        return f"{float(mantissa):g}×" * (float(mantissa) != 1) + power_of_ten(int(power))

    axis.set_major_formatter(label)


def zero_line(ax: Axes) -> None:
    """Mark y = 0."""
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)


def legend(ax: Axes, entries: Sequence[Entry], title: str = "", at: Sequence[str] = ()) -> None:
    """Put a legend above the axes, where it can cover no data. ``at`` lists what is held fixed."""
    lines = [", ".join(at[start : start + 3]) for start in range(0, len(at), 3)]
    if title:
        lines.append(f"{title} at {lines.pop()}" if len(at) % 3 else title)
    if not entries and not lines:
        return
    labels = [label for _, label in entries]
    columns = legend_columns(ax, labels)
    # matplotlib fills a legend by columns, and people read it by rows.
    order = sorted(range(len(entries)), key=lambda k: k % columns)
    made = ax.legend(
        [entries[k][0] for k in order],
        [labels[k] for k in order],
        title="\n".join(lines) or None,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        alignment="left",
        frameon=False,
        borderpad=0.1,
        borderaxespad=0.3,
        handlelength=1.5,
        handletextpad=0.35,
        columnspacing=0.9,
        labelspacing=0.3,
    )
    for text in [*made.get_texts(), made.get_title()]:
        text.set_fontfamily(families(text.get_text()))


def cut_legend(ax: Axes, terms: Mapping[str, Term], cut: Slice, entries: Sequence[Entry]) -> None:
    """The legend of a cut, with an entry for each of its lines."""
    at = conditions(terms, cut.fixed)
    if cut.series is None:
        legend(ax, [], at=at)
    else:
        legend(ax, entries, axis_label(terms[cut.series]), at)


def legend_columns(ax: Axes, labels: Sequence[str]) -> int:
    """How many of these labels fit side by side above the axes."""
    if not labels:
        return 1
    em = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
    room = ax.bbox.width * 72 / ax.figure.dpi / em
    widths = [2.75 + text_width(label) for label in labels]
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(max(widths[k::columns]) for k in range(columns)) - 0.9 <= room:
            return columns
    return 1
