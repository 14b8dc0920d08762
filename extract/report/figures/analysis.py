"""The figures of an analysis, drawn from their description."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from extract.analyses.exhibits import Chart, Marks
from extract.curves import Floats
from extract.report.figures import labels, style
from extract.report.figures.style import GREY, INK, Entry, Look
from extract.vocabulary import Term
from extract.wording.numbers import prefixed, typographic

#: Units that take a prefix on the vertical axis.
_PREFIXED = ("A", "A/µm", "S", "S/µm", "V", "Ω", "Ω·µm")


def draw_chart(ax: Axes, chart: Chart) -> None:
    """Draw a chart's layers, with its axes and legend."""
    if chart.layers[0].kind == "map":
        _draw_map(ax, chart)
        return
    x, y = (np.concatenate([_floats(getattr(n, axis)) for n in chart.layers]) for axis in "xy")
    unit, factor = chart.y.unit, 1.0
    # One prefix can't serve a logarithmic axis of more than three decades.
    wide = "y" in chart.log and (y > 0).any() and np.nanmax(y) > 1e3 * y[y > 0].min()
    if unit in _PREFIXED and chart.y.name != "vth" and not wide:
        unit, factor = (shown := prefixed(unit, y)).name, shown.factor
    looks = style.looks(1 + max(layer.colour or 0 for layer in chart.layers))
    entries: list[Entry] = []
    for layer in chart.layers:
        look = Look(GREY, "o") if layer.colour is None else looks[layer.colour]
        drawn = _draw_layer(ax, layer, look, factor, chart.log)
        if layer.label:
            is_number = re.fullmatch(r"-[\d.]+", layer.label)
            label = typographic(layer.label) if is_number else layer.label
            entries.append((drawn, labels.literal(label)))
    for name, axis, values, scale in (
        ("x", ax.xaxis, x, ax.set_xscale),
        ("y", ax.yaxis, factor * y, ax.set_yscale),
    ):
        values = values[np.isfinite(values)]
        if name in chart.log and (values > 0).any():
            scale("log")
            style.log_ticks(axis, values[values > 0])
        elif name == "x":
            wide = np.abs(values).max(initial=0) >= 1e4
            axis.set_major_locator(ticker.MaxNLocator(4 if wide else 7, steps=[1, 2, 5, 10]))
    _label(ax, _words(chart.x), _words(chart.y, unit))
    style.legend(ax, entries, _words(chart.key) if chart.key else "")


def _draw_layer(ax: Axes, layer: Marks, look: Look, factor: float, log: str) -> Any:
    x, y = _floats(layer.x), factor * _floats(layer.y)
    if "x" in log:
        x = np.where(x > 0, x, np.nan)
    if "y" in log and layer.kind != "band":
        y = np.where(y > 0, y, np.nan)
    z = None if layer.z is None else factor * _floats(layer.z)
    if layer.kind == "band":
        return ax.fill_between(x, y, z, color=look.colour, alpha=0.15, linewidth=0)  # type: ignore[arg-type]
    if layer.kind in ("line", "dashed"):
        return look.line(ax, x, y, linestyle="--" if layer.kind == "dashed" else "-")
    if layer.kind == "ring":
        return look.points(ax, x, y, color=INK, markersize=8, markeredgewidth=1.0, zorder=5)
    if z is not None:
        ax.vlines(x, y - z, y + z, look.colour, linewidth=0.8)
    return look.points(ax, x, y, linestyle="-" if layer.kind == "joined" else "none", linewidth=0.6)


def _draw_map(ax: Axes, chart: Chart) -> None:
    layer = chart.layers[0]
    x, y, z = _floats(layer.x), _floats(layer.y), _floats(layer.z)
    pitch = np.array([np.median(np.diff(u)) if len(u := np.unique(v)) > 1 else 1.0 for v in (x, y)])
    corners = 0.48 * pitch * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    limit = float(np.abs(z).max()) or 1.0
    dies = PolyCollection(
        list(np.column_stack([x, y])[:, None] + corners),
        array=z,
        cmap="RdBu_r",
        norm=Normalize(-limit, limit),
        edgecolors=GREY,
        linewidths=0.3,
    )
    ax.add_collection(dies)
    ax.set_xlim(x.min() - pitch[0], x.max() + pitch[0])
    ax.set_ylim(y.min() - pitch[1], y.max() + pitch[1])
    ax.set_box_aspect(1.0)
    ax.set_anchor("W")
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(7, integer=True))
    bar = ax.figure.colorbar(dies, cax=ax.inset_axes((1.04, 0.0, 0.05, 1.0)))
    bar.set_label(_words(chart.key) if chart.key else "", labelpad=1)
    _label(ax, _words(chart.x), _words(chart.y))


def _words(term: Term, unit: str | None = None) -> str:
    if term.tex:
        return labels.axis_label(term, unit)
    unit = term.unit if unit is None else unit
    return labels.literal(term.description + (f" ({unit})" if unit else ""))


def _label(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, fontfamily=labels.families(x))
    ax.set_ylabel(y, fontfamily=labels.families(y))


def _floats(values: Any) -> Floats:
    return np.asarray(values, dtype=np.float64)
