"""Which curves and thresholds the report of a model card draws, and what the captions say."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from extract.cards.report import figures
from extract.cards.sweeps import CONDITIONS, sweeps_of
from extract.conditions import SIGNS
from extract.fitting.prediction import point_values
from extract.fitting.result import FitResult
from extract.models.common.card import CardModel
from extract.report import document as doc
from extract.report.pages.row_names import where
from extract.report.text import prose, symbol
from extract.vocabulary import TERMS

_LEGEND = "Markers are the data and lines are the card."
_CAPTIONS: dict[figures.View, str] = {
    "linear": "I_D on a linear axis",
    "log": "I_D on a logarithmic axis",
    "gm": "g_m by differences, over each curve's measured peak",
    "gds": "g_ds by differences",
}
#: How many sizes a line of V_th is computed at.
_SIZES = 25


def main_plots(points: pd.DataFrame, devices: pd.DataFrame) -> list[doc.Plot]:
    """The transfer and the output curves of the device whose error is the median."""
    with_output = devices[devices["output_rms_pct"].notna()]
    ranked = (with_output if len(with_output) else devices)["above_rms_pct"].sort_values()
    rows = _usual(points[points["unit"] == ranked.index[len(ranked) // 2]], "temp_k")
    gate, drain = rows[~rows["is_drain"]], _output_rows(rows)
    if len(gate) and len(drain):
        plots = _curve_plots(gate, "main", ["log"]) + _curve_plots(drain, "main-output", ["linear"])
    else:
        plots = _curve_plots(gate, "main", ["linear", "log"])
        plots += _curve_plots(drain, "main-output", ["linear", "gds"])
    whose = "The device with the median error: " * (len(devices) > 1)
    return [replace(plot, caption=[whose, plot.caption, f" {_LEGEND}"]) for plot in plots]


def curve_blocks(points: pd.DataFrame, devices: pd.DataFrame) -> list[doc.Block]:
    """The devices at the corners of the range of sizes, and the one that is met worst."""
    blocks: list[doc.Block] = [doc.Paragraph(_LEGEND)]
    for number, (role, unit) in enumerate(_shown_devices(devices).items(), start=1):
        rows = _usual(points[points["unit"] == unit], "temp_k")
        plots = _curve_plots(rows[~rows["is_drain"]], number, ["linear", "log", "gm"])
        plots += _curve_plots(_output_rows(rows), f"{number}-output", ["linear", "gds"])
        name = str(devices.at[unit, "device"])
        blocks += [doc.Heading([role, f": {name}" if name else ""]), doc.Plots(plots)]
    gate = points[~points["is_drain"]]
    if (warmed := gate.groupby("unit")["temp_k"].nunique()).max() > 1:
        rows = _ends(_usual(gate[gate["unit"] == warmed.idxmax()], "vbs"), "temp_k", 2)
        plots = _curve_plots(rows, "temperature", ["linear", "log", "gm"])
        blocks += [doc.Heading("At the ends of the range of temperature"), doc.Plots(plots)]
    return blocks


def gain_blocks(windows: pd.DataFrame) -> list[doc.Block]:
    """The card's g_ds and gain against the measured ones."""
    plots = [
        doc.Plot(
            column,
            partial(figures.draw_windows, windows=windows[known], column=column),
            prose(f"{name}, of the card against the data. The band is a factor of two."),
        )
        for column, name in (("gds", "The output conductance g_ds"), ("gain", "The intrinsic gain"))
        if (known := windows[column].notna()).any()
    ]
    words = (
        "Each marker is the slope of one output curve from 3/8 to 5/8, or from 5/8 to 7/8, of the "
        "highest V_DS. It counts if the device is saturated there, and if the measured slope is "
        "ten times its error."
    )
    return doc.plot_blocks(plots, prose(words))


def threshold_blocks(result: FitResult, points: pd.DataFrame) -> list[doc.Block]:
    """V_th against L and W at both ends of the other size, and against V_BS and temperature."""
    # Among equals, a figure takes the first device, so the largest is put first.
    known = points[points["vth"].notna() & ~points["is_drain"]].sort_values(
        ["l_um", "w_um"], ascending=False, kind="stable"
    )
    plots = [
        _threshold_plot(result, rows, x, number)
        for x, other in (("l_um", "w_um"), ("w_um", "l_um"))
        for number, rows in enumerate(_series_along(_usual(known, "temp_k"), x, other), start=1)
    ]
    for x, other in (("vbs", "temp_k"), ("temp_k", "vbs")):
        if (counts := known.groupby("unit", sort=False)[x].nunique()).max() > 1:
            rows = _usual(known[known["unit"] == counts.idxmax()], other)
            plots.append(_threshold_plot(result, rows, x, 1))
    words = (
        "Markers are extracted from the measured curves, and lines in the same way from the "
        "card's. Between the measured sizes, a line shows what a circuit would get."
    )
    return doc.plot_blocks(plots, words)


def _shown_devices(devices: pd.DataFrame) -> dict[str, int]:
    if len(devices) == 1:
        return {"The device": int(devices.index[0])}
    long, wide = np.log(devices["l_um"]), np.log(devices["w_um"])
    merits = {"Largest": long + wide, "Smallest": -long - wide}
    if long.nunique() > 1 and wide.nunique() > 1:
        merits["Short and wide"] = wide - long
    merits["Worst in current"] = devices["above_rms_pct"].fillna(0)
    roles: dict[int, str] = {}
    for role, merit in merits.items():
        if merit.nunique() > 1 or role.startswith("Worst"):
            unit = int(merit.idxmax())
            roles[unit] = f"{roles[unit]}, and {role.lower()}" if unit in roles else role
    return {role: unit for unit, role in roles.items()}


def _output_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """A device's drain sweeps at the usual V_BS that would show on a linear axis."""
    rows = _usual(rows[rows["is_drain"]], "vbs")
    peak = rows["id"].abs().groupby(rows["curve"]).transform("max")
    return rows[peak > 0.01 * peak.max()]


def _curve_plots(rows: pd.DataFrame, name: object, views: list[figures.View]) -> list[doc.Plot]:
    """These views of one device's curves of one kind, less any that they are too short for."""
    if not rows["id"].any():
        return []
    x, stepped = "vgs", "vds"
    if rows["is_drain"].any() or rows["vds"].nunique() > rows["vgs"].nunique():
        x, stepped = stepped, x
    elif rows.groupby("vds")["vgs"].nunique().max() == 1:  # The drain moves with the gate.
        stepped = "vbs"
    by = [n for n in dict.fromkeys(("temp_k", stepped, "vbs")) if rows[n].nunique() > 1]
    for each in by:
        rows = _ends(rows, each, 5 if len(by) == 1 else 2)
    at = _fixed(rows)
    steps = rows.groupby(by)[x].nunique().min() if by else rows[x].nunique()
    possible = ["linear", "log", *["gm" if x == "vgs" else "gds"] * int(steps > 1)]
    return [
        doc.Plot(
            doc.file_name("curves", str(name), view),
            partial(figures.draw_curves, rows=rows, x=x, by=by, view=view, at=at),
            [prose(_CAPTIONS[view]), where(TERMS, at), "."],
        )
        for view in views
        if view in possible
    ]


def _series_along(points: pd.DataFrame, x: str, other: str) -> Iterator[pd.DataFrame]:
    """The rows at the largest and the smallest value of ``other`` that have many values of x."""
    counts = points.groupby(other)[x].nunique()
    rich = counts[counts >= max(2, counts.max() / 2)].index
    for value in dict.fromkeys([*rich[-1:], *rich[:1]]):
        yield points[points[other] == value]


def _threshold_plot(result: FitResult, rows: pd.DataFrame, x: str, number: int) -> doc.Plot:
    by = [name for name in ("vds", "vbs") if name != x and rows[name].nunique() > 1]
    for name in by:
        rows = _ends(rows, name, 4 if by == ["vbs"] else 2)
    measured, at = rows.drop_duplicates("curve"), _fixed(rows)
    card = measured.assign(vth=measured["vth_card"])
    if x in ("l_um", "w_um"):
        card = _between_sizes(result, rows, x, by)
    draw = partial(figures.draw_thresholds, measured=measured, card=card, x=x, by=by, at=at)
    caption = [prose("V_th against "), symbol(TERMS[x].tex), where(TERMS, at), "."]
    return doc.Plot(doc.file_name("vth", x, str(number)), draw, caption)


def _between_sizes(
    result: FitResult, rows: pd.DataFrame, x: str, by: Sequence[str]
) -> pd.DataFrame:
    """The card's extracted V_th at sizes that span the measured ones, on a measured grid."""
    first = rows.drop_duplicates(by or ["vds"])["curve"]
    grids = rows.loc[rows["curve"].isin(first), ["vgs", "vds", *CONDITIONS]]
    sizes = np.geomspace(rows[x].min(), rows[x].max(), _SIZES)
    table = pd.concat([grids.assign(**{x: size}) for size in sizes], ignore_index=True)
    with np.errstate(all="ignore"):
        current = SIGNS[result.polarity] * result.model.compute(point_values(result, table))
    subthreshold = isinstance(result.model, CardModel) and result.model.subthreshold
    table = table.assign(id=np.nan_to_num(current), polarity=result.polarity, device="card")
    return sweeps_of(table, result.polarity, subthreshold=subthreshold).measured


def _usual(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows at the value of this condition that is nearest to zero, or to room temperature."""
    distance = (rows[name] - 300 * (name == "temp_k")).abs()
    return rows[distance == distance.min()]


def _ends(rows: pd.DataFrame, name: str, count: int) -> pd.DataFrame:
    """The rows at no more than so many values of this condition, from its lowest to its highest."""
    values = np.unique(rows[name])
    return rows[rows[name].isin(values[np.linspace(0, len(values) - 1, count).round().astype(int)])]


def _fixed(rows: pd.DataFrame) -> dict[str, float]:
    names = ("l_um", "w_um", "temp_k", "vds", "vbs")
    return {name: float(rows[name].iloc[0]) for name in names if rows[name].nunique() == 1}
