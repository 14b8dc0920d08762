"""One gate sweep with the construction that gave its threshold, and output curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from extract.curves import Floats, Sweep
from extract.report.figures import labels, style
from extract.report.figures.style import COLOURS, INK, Entry, Look
from extract.threshold import Trace
from extract.vocabulary import TERMS
from extract.wording.numbers import DisplayUnit, fixed, prefixed, short

CURRENT, TANGENT, GM = (Look(colour, "o") for colour in COLOURS[:3])
_MAX_MARKERS = 61
_HEADROOM = 1.06


def tangent(trace: Trace) -> tuple[float, float] | None:
    """The intercept of the tangent to |I_D| or to its root, and its slope."""
    if trace.line is None:
        return None
    (intercept, _), (vgs, y) = trace.line
    usable = np.isfinite([intercept, vgs, y]).all() and vgs != intercept
    return (intercept, abs(y) / (vgs - intercept)) if usable else None


def gm_upright(trace: Trace) -> Floats:
    """g_m with its peak positive, also where the current was recorded with the other sign."""
    gm = np.nan_to_num(trace.gm, posinf=0, neginf=0)
    return -gm if gm.sum() < 0 else gm


def per_width(meta: Mapping[Any, Any]) -> str:
    """What follows the unit of a current that is given per width."""
    return "/µm" if meta.get("id_unit") == "A/um" else ""


def draw_linear(ax: Axes, sweep: Sweep, row: Mapping[Any, Any], trace: Trace) -> None:
    """|I_D|, or a root of it, less any floor, with the tangent; and g_m against a second axis."""
    per, less = per_width(row), r" - I_\mathrm{floor}" * bool(trace.floor)
    y = np.abs(sweep.id - trace.floor) ** (1 / trace.exponent)
    current = labels.math(rf"|I_\mathrm{{D}}{less}|")
    if trace.line_space == "sqrt":
        unit, current = prefixed("√A" + per.replace("/", "/√"), y), "√" + current
    elif trace.line_space == "power":
        current = labels.math(rf"|I_\mathrm{{D}}{less}|^{{1/{trace.exponent:.2f}}}")
        unit = DisplayUnit(name="relative", factor=1 / y.max())
    else:
        unit = prefixed("A" + per, y)
    entries: list[Entry] = [(_draw_samples(ax, sweep.vgs, y * unit.factor), current)]
    if line := tangent(trace):
        entries.append(_draw_tangent(ax, *line, y.max(), unit, sweep.vgs))
    if len(trace.vgs) > 1:
        twin, gm = ax.twinx(), gm_upright(trace)
        gm_unit, symbol = prefixed("S" + per, gm), labels.math(r"g_\mathrm{m}")
        entries.append((GM.line(twin, trace.vgs, gm * gm_unit.factor, linestyle="-."), symbol))
        twin.set_ylabel(f"{symbol} ({gm_unit.name})", color=GM.colour)
        twin.set_ylim(0, _HEADROOM * gm.max() * gm_unit.factor or 1)
        twin.grid(False)
    ax.set_ylim(0, _HEADROOM * y.max() * unit.factor or 1)
    ax.set_ylabel(f"{current} ({unit.name})")
    _finish(ax, row, entries)


def draw_log(ax: Axes, sweep: Sweep, row: Mapping[Any, Any], trace: Trace) -> None:
    """|I_D| on a logarithmic axis, with the criterion current if the method has one."""
    flowing, current = sweep.id != 0, labels.math(r"|I_\mathrm{D}|")
    y = np.abs(sweep.id[flowing])
    entries: list[Entry] = [(_draw_samples(ax, sweep.vgs[flowing], y), current)]
    if trace.level:
        level = ax.axhline(abs(trace.level), color=TANGENT.colour, linestyle="--", linewidth=0.9)
        entries.append((level, "criterion"))
    if trace.floor:
        floor = ax.axhline(abs(trace.floor), color=GM.colour, linestyle="-.", linewidth=0.9)
        entries.append((floor, "floor"))
    if flowing.any():
        ax.set_yscale("log")
        style.log_ticks(ax.yaxis, y)
    ax.set_ylabel(f"{current} (A{per_width(row)})")
    _finish(ax, row, entries)


def draw_output(ax: Axes, sweeps: Sequence[Sweep], *, log: bool = False) -> None:
    """|I_D| against V_DS, with a line for each of these drain sweeps."""
    currents, per = np.abs(np.concatenate([s.id for s in sweeps])), per_width(sweeps[0].meta)
    unit = DisplayUnit("A" + per) if log else prefixed("A" + per, currents)
    entries: list[Entry] = []
    for look, sweep in zip(style.looks(len(sweeps)), sweeps, strict=True):
        assert sweep.vds is not None
        y = np.abs(sweep.id) * unit.factor
        line = look.line(ax, sweep.vds, np.where(y > 0, y, np.nan) if log else y)
        if len(sweeps) == 1 and len(y) <= _MAX_MARKERS:
            line.set(marker="o", markersize=3, markerfacecolor="none")
        entries.append((line, short(float(sweep.vgs[0]))))
    if log and currents.any():
        ax.set_yscale("log")
        style.log_ticks(ax.yaxis, currents[currents > 0])
    else:
        ax.set_ylim(0, _HEADROOM * currents.max() * unit.factor or 1)
    ax.set_xlabel(labels.axis_label(TERMS["vds"]))
    ax.set_ylabel(labels.math(r"|I_\mathrm{D}|") + unit.suffix)
    style.legend(ax, entries, labels.axis_label(TERMS["vgs"]))


def _draw_samples(ax: Axes, vgs: Floats, y: Floats) -> Any:
    if len(vgs) > _MAX_MARKERS:
        return CURRENT.line(ax, vgs, y, linewidth=1.5)
    return CURRENT.points(ax, vgs, y, markersize=3, linestyle="-", linewidth=0.5)


def _draw_tangent(
    ax: Axes, intercept: float, slope: float, top: float, unit: DisplayUnit, vgs: Floats
) -> Entry:
    ends = np.clip([intercept, intercept + top / slope], vgs.min(), vgs.max())
    line = TANGENT.line(ax, ends, slope * (ends - intercept) * unit.factor, linestyle="--")
    if ends[0] == intercept:
        TANGENT.points(ax, [intercept], [0], clip_on=False, markerfacecolor="white")
    return line, "tangent"


def _finish(ax: Axes, row: Mapping[Any, Any], entries: list[Entry]) -> None:
    ax.set_xlabel(labels.axis_label(TERMS["vgs"]))
    symbol, vth = labels.math(TERMS["vth"].tex), float(row["vth"])
    title = f"no threshold by {row['method']}" if row["method"] else "excluded"
    if np.isfinite(vth):
        title = f"{symbol} = {fixed(vth, 3)} V by {row['method']}"
        entries.append((ax.axvline(vth, color=INK, linestyle=":", linewidth=0.9), symbol))
    style.legend(ax, entries, title)
