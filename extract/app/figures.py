"""Plotly figures, as plain data, in the reports' colours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from nicegui import ui
from numpy.typing import ArrayLike

from extract.analyses.exhibits import Chart, Marks
from extract.app.words import heading, markup, name_of
from extract.curves import Sweep
from extract.report.text import Text, prose
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import prefixed
from extract.wording.overview import COLOURS
from extract.workflow.session import CurveView

Figure = dict[str, Any]

INK, MUTED, FAINT, _GRID = "#1b1f24", "#59636e", "#b6bec7", "#e9edf1"
#: For ``plotly_click``: tell the server the number that the point carries, if it has one.
CLICKED = "event => event.points[0].customdata !== undefined && emit(event.points[0].customdata)"
_GM = Term("gm", r"g_\mathrm{m}", "S", "transconductance")
_CONFIG = {
    "displaylogo": False,
    "showTips": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
}
#: A longer sweep is thinned for drawing. A plot is only a few hundred pixels wide.
_MOST_SAMPLES = 1500


def plot(name: str) -> ui.plotly:
    """An empty plot that fills its place."""
    element = ui.plotly(blank("")).classes("plot")
    element.props.update({"role": "img", "aria-label": name})
    return element


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def axis(title: Text, *, log: bool = False, **more: Any) -> Figure:
    return {
        "title": {"text": markup(title), "standoff": 6, "font": {"size": 13}},
        "type": "log" if log else "linear",
        "exponentformat": "power",
        "gridcolor": _GRID,
        "linecolor": MUTED,
        "zeroline": False,
        "ticks": "outside",
        "ticklen": 3,
        "automargin": True,
        **more,
    }


def size_axis(title: Text, values: ArrayLike, *, log: bool, **more: Any) -> Figure:
    """An axis for sizes, which if logarithmic is marked at 1, 2 and 5 in plain numbers."""
    if log and (known := np.asarray(values, float))[known > 0].size:
        low, high = np.log10([known[known > 0].min(), np.nanmax(known)])
        if high - low < 3.5 and low > -4 and high < 5:
            steps = (1, 2, 5) if high - low > 0.8 else (1, 1.5, 2, 3, 4, 5, 7)
            ticks = [k * 10.0**power for power in range(int(low) - 1, int(high) + 2) for k in steps]
            more |= {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
    return axis(title, log=log, **more)


def figure(traces: Sequence[Figure], x: Figure, y: Figure, **layout: Any) -> Figure:
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 11}}
    shared = {
        "font": {"family": "Roboto, system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 52, "r": 12, "t": 26, "b": 40},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": FAINT, "font": {"color": INK}},
        "showlegend": any(trace["showlegend"] for trace in traces),
        "legend": legend | {"itemwidth": 30, "tracegroupgap": 0},
    }
    layout = shared | {"xaxis": x, "yaxis": y} | layout
    return {"data": list(traces), "layout": layout, "config": dict(_CONFIG)}


def with_key(drawn: Figure, term: Term | None) -> Figure:
    """The figure, its legend headed by the quantity whose values it lists."""
    if term is not None:
        drawn["layout"]["legend"]["title"] = {"text": markup([heading(term), " "])}
    return drawn


def blank(words: str) -> Figure:
    """A figure that only says why there is nothing to draw."""
    note = {"text": markup(words), "showarrow": False, "font": {"color": MUTED, "size": 13}}
    note |= {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    return figure([], {"visible": False}, {"visible": False}, annotations=[note], margin={})


def marks(
    x: ArrayLike, y: ArrayLike, ink: str, mode: str = "lines", name: Text = "", **more: Any
) -> Figure:
    """One trace. With a ``name``, it is in the legend."""
    return {
        "x": np.ascontiguousarray(x) if np.asarray(x).dtype.kind in "fi" else x,
        "y": np.ascontiguousarray(y, float),
        "mode": mode,
        "name": markup(name),
        "showlegend": bool(name),
        "hoverinfo": "x+y",
        "line": {"color": ink, "width": more.pop("width", 1.6), "dash": more.pop("dash", "solid")},
        "marker": {
            "color": ink,
            "size": more.pop("size", 6),
            "symbol": more.pop("symbol", "circle"),
        },
        **more,
    }


def _swept(sweep: Sweep, factor: float, *, log: bool = False) -> tuple[np.ndarray, np.ndarray]:
    step = -(-len(sweep.id) // _MOST_SAMPLES)
    volts, current = sweep.vgs if sweep.vds is None else sweep.vds, sweep.id[::step] * factor
    return volts[::step], np.abs(current) if log else current


def _current_unit(sweeps: Sequence[Sweep], base: str = "A") -> tuple[str, float]:
    unit = prefixed(base, [np.abs(sweep.id).max() for sweep in sweeps])
    return unit.name + _per_width(sweeps), unit.factor


def _per_width(sweeps: Sequence[Sweep]) -> str:
    is_per_width = {sweep.meta["id_unit"] == "A/um" for sweep in sweeps}
    return "/µm" if is_per_width == {True} else ", some per µm" if True in is_per_width else ""


def _log_axis(sweeps: Sequence[Sweep]) -> Figure:
    return axis(["|", name_of(TERMS["id"]), f"| (A{_per_width(sweeps)})"], log=True)


def sweeps_figure(
    sweeps: Sequence[Sweep], inks: Sequence[str], names: Sequence[Text] = (), *, log: bool = False
) -> Figure:
    """Gate sweeps or drain sweeps, as they are."""
    unit, factor = ("", 1.0) if log else _current_unit(sweeps)
    traces = [
        marks(*_swept(sweep, factor, log=log), ink, name=names[k] if names else "")
        for k, (sweep, ink) in enumerate(zip(sweeps, inks, strict=True))
    ]
    x = axis(heading(TERMS["vgs" if sweeps[0].vds is None else "vds"]))
    return figure(traces, x, _log_axis(sweeps) if log else axis(heading(TERMS["id"], unit)))


def _curve_traces(view: CurveView, ink: str, factor: float, *, log: bool) -> list[Figure]:
    """A gate sweep's samples. Those that an edit leaves out are grey."""
    traces = []
    if view.trace is None or len(view.used.id) < len(view.whole.id):
        traces.append(marks(*_swept(view.whole, factor, log=log), FAINT, "lines+markers", size=3))
    if view.trace is not None:
        traces.append(marks(*_swept(view.used, factor, log=log), ink, "lines+markers", size=3.5))
    return traces


def _threshold_lines(views: Sequence[CurveView], inks: Sequence[str]) -> list[Figure]:
    return [
        {"type": "line", "x0": vth, "x1": vth, "yref": "paper", "y0": 0, "y1": 1}
        | {"line": {"color": ink, "width": 1, "dash": "dot"}}
        for view, ink in zip(views, inks, strict=True)
        if np.isfinite(vth := view.row["vth"])
    ]


def _from_zero(series: Sequence[np.ndarray]) -> list[float]:
    """An axis's range for these values and zero. Equal margins put two axes' zeros in line."""
    values = np.concatenate([[0.0], *series])
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.05 * (high - low) or 1.0
    return [float(low - margin), float(high + margin)]


def linear_figure(views: Sequence[CurveView], inks: Sequence[str]) -> Figure:
    """I_D with g_m, the method's line and V_th. A line through √I_D is a parabola here."""
    sweeps = [view.whole for view in views]
    unit, factor = _current_unit(sweeps)
    slopes = [np.nanmax(np.abs(view.trace.gm), initial=0) for view in views if view.trace]
    gm_unit, is_alone = prefixed("S", slopes), len(views) == 1
    traces = []
    for view, ink in zip(views, inks, strict=True):
        traces += _curve_traces(view, ink, factor, log=False)
        if (trace := view.trace) is None:
            continue
        own = colour(1) if is_alone else ink
        name = name_of(_GM) if is_alone else ""
        gm = trace.gm * gm_unit.factor
        traces.append(marks(trace.vgs, gm, own, name=name, yaxis="y2", width=1.1, opacity=0.8))
        if (line := view.construction()) is not None:
            name = ("tangent" if trace.line_space == "id" else "extrapolation") * is_alone
            own = INK if is_alone else ink
            traces.append(marks(line[0], line[1] * factor, own, name=name, dash="dash", width=1.1))
    right = axis(heading(_GM, gm_unit.name + _per_width(sweeps)), showgrid=False)
    right |= {"overlaying": "y", "side": "right", "tickmode": "auto"}
    right["range"] = _from_zero([t["y"] for t in traces if "yaxis" in t])
    left = axis(heading(TERMS["id"], unit), range=_from_zero([s.id * factor for s in sweeps]))
    return figure(
        traces,
        axis(heading(TERMS["vgs"])),
        left,
        yaxis2=right | {"visible": bool(slopes)},
        shapes=_threshold_lines(views, inks),
        dragmode="select",
        selectdirection="h",
    )


def log_figure(views: Sequence[CurveView], inks: Sequence[str]) -> Figure:
    """|I_D| on a logarithmic axis, with V_th and any current at which that is read."""
    traces = []
    for view, ink in zip(views, inks, strict=True):
        traces += _curve_traces(view, ink, 1.0, log=True)
        name: Text = ["|", name_of(TERMS["ig"]), "|"] if len(views) == 1 else ""
        if view.whole.ig is not None:
            leak = np.abs(view.whole.ig)
            traces.append(marks(view.whole.vgs, leak, ink, name=name, width=0.8, opacity=0.5))
        if view.trace is not None and view.trace.level is not None:
            ends, level = view.used.vgs[[0, -1]], [abs(view.trace.level)] * 2
            name = "criterion" * (len(views) == 1)
            traces.append(marks(ends, level, INK, name=name, dash="dash", width=1))
    y = _log_axis([view.whole for view in views])
    return figure(traces, axis(heading(TERMS["vgs"])), y, shapes=_threshold_lines(views, inks))


def chart_figure(chart: Chart) -> Figure:
    """A figure of an analysis."""
    traces = [trace for layer in chart.layers for trace in _layer_traces(layer, chart)]
    every_x = np.concatenate([np.ravel(layer.x) for layer in chart.layers])
    x = size_axis(heading(chart.x), every_x, log="x" in chart.log)
    return with_key(figure(traces, x, axis(heading(chart.y), log="y" in chart.log)), chart.key)


def _layer_traces(layer: Marks, chart: Chart) -> list[Figure]:
    ink = FAINT if layer.colour is None else colour(layer.colour)
    x, y, name = np.asarray(layer.x, float), np.asarray(layer.y, float), prose(layer.label)
    z = None if layer.z is None else np.ascontiguousarray(layer.z, float)
    name = name if layer.label else []
    if layer.kind == "band":
        outline = np.r_[x, x[::-1]], np.r_[y, np.asarray(z)[::-1]]
        return [marks(*outline, ink, name=name, width=0, fill="toself", fillcolor=f"{ink}33")]
    if layer.kind == "map":
        trace = marks(x, y, ink, "markers", size=14, symbol="square")
        bar = {"title": {"text": markup(heading(chart.key)) if chart.key else ""}, "thickness": 12}
        trace["marker"] |= {"color": z, "colorscale": "Viridis", "colorbar": bar}
        return [trace]
    if layer.kind == "ring":
        return [marks(x, y, INK, "markers", name, size=12, symbol="circle-open")]
    mode = {"points": "markers", "joined": "lines+markers"}.get(layer.kind, "lines")
    bars = {} if z is None else {"error_y": {"array": z, "thickness": 1, "width": 0, "color": ink}}
    return [
        marks(x, y, ink, mode, name, dash="dash" if layer.kind == "dashed" else "solid", **bars)
    ]
