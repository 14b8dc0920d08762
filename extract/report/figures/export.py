"""A figure at journal column width, saved the same on every run."""

from __future__ import annotations

import io
import logging
import math
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from extract.report.document import Draw
from extract.report.figures.labels import text_width
from extract.report.figures.style import legend_columns

#: In inches; the width is a journal's column of 86 mm.
WIDTH, _AXES_HEIGHT, _BOTTOM, _EDGE = 86 / 25.4, 1.95, 0.42, 0.14
#: A figure of panels is as wide as a journal's page, 176 mm. This is the height of each row.
_PAGE_WIDTH, _PANEL_HEIGHT = 176 / 25.4, 1.4
#: The room for a colour bar with its labels.
_COLOUR_BAR = 0.72
_PNG_DPI, _EMBEDDED_DPI = 600, 250
_TICK_POINTS = 7.5
_STYLE = {
    "font.size": 8.5,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "xtick.labelsize": _TICK_POINTS,
    "ytick.labelsize": _TICK_POINTS,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,
    "grid.color": "#e8ebee",
    "grid.linewidth": 0.5,
    "svg.hashsalt": "vth",
    "pdf.fonttype": 42,
}
# A PDF's fonts are undated, so that it is the same on every run. fontTools would remark on each.
logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)
_UNDATED: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
    "png": {},
}


def house_style() -> AbstractContextManager[None]:
    """Our settings in place of the user's, which come back afterwards."""
    defaults: dict[Any, Any] = dict(dict.items(matplotlib.rcParamsDefault))
    del defaults["backend"]
    defaults.update(_STYLE)
    return matplotlib.rc_context(defaults)


def compose(draw: Draw | Sequence[Draw]) -> Figure:
    """Draw, then make room for the labels and the legend without a layout pass."""
    if not callable(draw):
        return _panels(draw)
    figure = Figure((WIDTH, _AXES_HEIGHT + _BOTTOM))
    ax = figure.add_axes((0.18, 0.15, 0.78, 0.8))
    draw(ax)
    left = _label_room(ax)
    right = _label_room(figure.axes[1]) if len(figure.axes) > 1 else _EDGE
    right = _COLOUR_BAR if ax.child_axes else right
    height = _BOTTOM + _AXES_HEIGHT + _legend_room(ax)
    figure.set_size_inches(WIDTH, height)
    for axes in figure.axes:
        axes.set_position(
            (left / WIDTH, _BOTTOM / height, 1 - (left + right) / WIDTH, _AXES_HEIGHT / height)
        )
    if legend := ax.get_legend():
        start = min(left, 0.18 * WIDTH) / WIDTH
        legend.set_bbox_to_anchor((start, ax.get_position().y1), transform=figure.transFigure)
    return figure


def _panels(draws: Sequence[Draw]) -> Figure:
    """Panels in rows, with axis labels on the outer ones only. All must draw to the same limits."""
    rows = math.ceil(len(draws) / 5)
    columns = math.ceil(len(draws) / rows)
    height = _BOTTOM + rows * _PANEL_HEIGHT
    figure = Figure((_PAGE_WIDTH, height))
    margins = {"left": 0.6 / _PAGE_WIDTH, "right": 0.985, "bottom": _BOTTOM / height}
    grid = figure.add_gridspec(
        rows, columns, top=1 - 0.22 / height, wspace=0.08, hspace=0.22, **margins
    )
    for k, draw in enumerate(draws):
        draw(ax := figure.add_subplot(grid[k]))
        if k % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        if k + columns < len(draws):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    return figure


def export(draw: Draw | Sequence[Draw], stem: Path, formats: Sequence[str]) -> str:
    """Save the figure as SVG and in these formats, and return the SVG."""
    figure = compose(draw)
    stream = io.StringIO()
    figure.savefig(stream, format="svg", dpi=_EMBEDDED_DPI, metadata=_UNDATED["svg"])
    svg = _smaller(stream.getvalue())
    stem.parent.mkdir(exist_ok=True)
    stem.with_suffix(".svg").write_text(svg, encoding="utf-8")
    for kind in formats:
        figure.savefig(stem.with_suffix(f".{kind}"), dpi=_PNG_DPI, metadata=_UNDATED[kind])
    return svg


def _label_room(ax: Axes) -> float:
    low, high = sorted(ax.get_ylim())
    ticks = ax.yaxis.get_majorticklocs()
    labels = ax.yaxis.get_major_formatter().format_ticks(list(ticks))
    shown = [label for tick, label in zip(ticks, labels, strict=True) if low <= tick <= high]
    widest = max(map(text_width, shown), default=0)
    return max((0.3 if ax.get_ylabel() else 0.15) + widest * _TICK_POINTS / 72, 0.55)


def _legend_room(ax: Axes) -> float:
    legend = ax.get_legend()
    if legend is None:
        return _EDGE
    labels = [text.get_text() for text in legend.get_texts()]
    rows = math.ceil(len(labels) / legend_columns(ax, labels))
    return 0.1 + 0.16 * (rows + len(legend.get_title().get_text().splitlines()))


def _smaller(svg: str) -> str:
    """Without indentation, group names, repeated styles, and digits below 0.01 point."""

    def shared(markers: re.Match[str]) -> str:
        return f"<g {markers[1]}>{markers[0].replace(' ' + markers[1], '')}</g>"

    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r">\s+<", "><", svg).replace(" \n", "")

    svg = re.sub(r'(?:<use [^>]*? (style="[^"]*")/>)(?:<use [^>]*? \1/>){2,}', shared, svg)

    def coarser(attribute: re.Match[str]) -> str:
        return re.sub(r"(\.\d\d)\d+", r"\1", attribute[0]).replace("\n", "")

    return re.sub(r' [dxy]="[^"]*"|"translate\([^)]*\)', coarser, svg)
