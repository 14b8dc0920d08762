"""A model card against the measured curves, their thresholds and gains, and device by device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from extract.cards.scores import GAIN_FACTOR
from extract.report.figures import labels, style
from extract.report.figures.style import Entry
from extract.vocabulary import TERMS
from extract.wording.numbers import DisplayUnit, prefixed, short

View = Literal["linear", "log", "gm", "gds"]

_MOST_MARKERS = 30
_CURRENT = r"|I_\mathrm{D}|"
_GDS = labels.math(r"g_\mathrm{ds}")


def draw_curves(
    ax: Axes, rows: pd.DataFrame, x: str, by: Sequence[str], view: View, at: Mapping[str, float]
) -> None:
    """The data as markers and the card as lines, with a series for each value of ``by``."""
    series = _series(rows.sort_values([x, "curve"]), by)
    unit = prefixed("A", rows["id"]) if view == "linear" else DisplayUnit("A")
    entries: list[Entry] = []
    for look, (label, part) in zip(style.looks(len(series)), series, strict=True):
        # A sweep out and back, or a repeat, comes to each voltage again.
        for turn, leg in part.groupby(part.groupby(x).cumcount()):
            if len(leg) > 1 or view in ("linear", "log"):
                volts, (data, card) = leg[x].to_numpy(), _ordinates(leg, x, view)
                every = slice(None, None, -(-len(volts) // _MOST_MARKERS))
                markers = look.points(ax, volts[every], unit.factor * data[every], markersize=3)
                if turn == 0:
                    entries.append((markers, label))
                    look.line(ax, volts, unit.factor * card)
    if view == "log":
        flowing = rows["id"][rows["id"] != 0].abs()
        limits = max(flowing.min() / 2, 1e-10 * flowing.max()), 3 * flowing.max()
        ax.set_yscale("log")
        ax.set_ylim(limits)
        style.log_ticks(ax.yaxis, limits)
    elif view == "gds":
        ax.set_yscale("log", nonpositive="mask")
        style.log_ticks(ax.yaxis, ax.get_ylim())
    slopes = {"gm": labels.math(r"g_\mathrm{m}") + " / measured peak", "gds": f"{_GDS} (S)"}
    ax.set_ylabel(slopes.get(view, labels.math(_CURRENT) + unit.suffix))
    style.x_axis(ax, TERMS[x], rows[x])
    _legend(ax, entries, by, at)


def draw_thresholds(
    ax: Axes,
    measured: pd.DataFrame,
    card: pd.DataFrame,
    x: str,
    by: Sequence[str],
    at: Mapping[str, float],
) -> None:
    """The measured ``vth`` as markers, and that of the card's own curves as lines."""
    series, lines = _series(measured, by), dict(_series(card.sort_values(x), by))
    entries: list[Entry] = []
    for look, (label, part) in zip(style.looks(len(series)), series, strict=True):
        entries.append((look.points(ax, part[x], part["vth"]), label))
        if label in lines:
            look.line(ax, lines[label][x], lines[label]["vth"])
    ax.set_ylabel(labels.axis_label(TERMS["vth"]))
    style.x_axis(ax, TERMS[x], measured[x])
    _legend(ax, entries, by, at)


def draw_windows(ax: Axes, windows: pd.DataFrame, column: str) -> None:
    """The card's ``gds`` or ``gain`` against the measured one, with a band of `GAIN_FACTOR`."""
    data, card = windows[column], windows[f"{column}_card"]
    limits = np.array([data.min(), data.max()]) * [1 / 3, 3]
    ax.fill_between(limits, limits / GAIN_FACTOR, limits * GAIN_FACTOR, color="0.92", linewidth=0)
    ax.plot(limits, limits, color="0.5", linewidth=0.8)
    parts = list(windows.groupby(10 ** np.floor(np.log10(windows["l_um"]) + 1e-9)))
    entries: list[Entry] = [
        (
            look.points(ax, data[part.index], card[part.index].clip(*limits), markersize=2.5),
            " to ".join(dict.fromkeys(short(end) for end in part["l_um"].agg(["min", "max"]))),
        )
        for look, (_, part) in zip(style.looks(len(parts)), parts, strict=True)
    ]
    name = "gain" if column == "gain" else f"{_GDS} (S)"
    ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    style.log_ticks(ax.xaxis, limits)
    style.log_ticks(ax.yaxis, limits)
    ax.set(xlabel=f"Measured {name}", ylabel=f"The card's {name}")
    _legend(ax, entries, ["l_um"], {})


def draw_device_errors(ax: Axes, devices: pd.DataFrame, column: str, name: str) -> None:
    """One error of each device against its length, or against its width if only that varies."""
    x, by = ("l_um", ["w_um"]) if devices["l_um"].nunique() > 1 else ("w_um", [])
    series = _series(devices, by if devices["w_um"].nunique() <= 8 else [])
    entries: list[Entry] = [
        (look.points(ax, part[x], part[column]), label)
        for look, (label, part) in zip(style.looks(len(series)), series, strict=True)
    ]
    style.zero_line(ax)
    ax.set_ylabel(name)
    style.x_axis(ax, TERMS[x], devices[x])
    _legend(ax, entries, by if len(series) > 1 else [], {})


def draw_misses(ax: Axes, overdrive: pd.Series, miss: pd.Series, regime: pd.Series) -> None:
    """The median and the 10 to 90 % range of the current's error, along the gate overdrive."""
    edges = np.linspace(overdrive.min(), overdrive.max() + 1e-9, 25)
    table = pd.DataFrame({"bin": np.digitize(overdrive, edges), "x": overdrive, "y": 100 * miss})
    entries: list[Entry] = []
    for look, (label, part) in zip(style.looks(2), table.groupby(regime), strict=False):
        bins = part.groupby("bin")
        x, (low, middle, high) = (
            bins["x"].median(),
            (bins["y"].quantile(q) for q in (0.1, 0.5, 0.9)),
        )
        ax.fill_between(x, low, high, color=look.colour, alpha=0.18, linewidth=0)
        entries.append((look.line(ax, x, middle), str(label)))
    style.zero_line(ax)
    ax.set_ylim(max(ax.get_ylim()[0], -105), min(ax.get_ylim()[1], 150))
    ax.set_xlabel("Gate overdrive (V)")
    ax.set_ylabel(f"Card less data in {labels.math(_CURRENT)} (%)")
    style.legend(ax, entries)


def _series(rows: pd.DataFrame, by: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    if not by:
        return [("", rows)]
    parts = [part for _, part in rows.groupby(list(by))]
    parts.sort(key=lambda part: [abs(part[name].iloc[0]) for name in by])
    return [(", ".join(short(part[name].iloc[0]) for name in by), part) for part in parts]


def _ordinates(rows: pd.DataFrame, x: str, view: View) -> tuple[np.ndarray, np.ndarray]:
    """Of the data and of the card. Both slopes are the same differences, so they compare."""
    data, card = rows["id"].to_numpy(), rows["id_card"].to_numpy()
    if view in ("linear", "log"):
        return np.abs(data), np.abs(card)
    volts = rows[x].to_numpy()
    data, card = np.gradient(data, volts), np.gradient(card, volts)
    peak = (np.abs(data).max() or 1.0) if view == "gm" else 1.0
    return data / peak, card / peak


def _legend(ax: Axes, entries: list[Entry], by: Sequence[str], at: Mapping[str, float]) -> None:
    title = ", ".join(labels.axis_label(TERMS[name]) for name in by)
    style.legend(ax, entries if by else [], title, labels.conditions(TERMS, at))
