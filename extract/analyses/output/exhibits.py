"""The columns, plots and tables of one transistor's drain sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses.base import Row
from extract.analyses.exhibits import Chart, Listing, Marks, evenly_spaced, worded
from extract.analyses.output.agreement import TransferCurve
from extract.analyses.output.saturation import Saturation
from extract.analyses.regression import Measurement, white_noise
from extract.analyses.sweeps import OutputCurve
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import number

GAIN = Term("gain", r"g_\mathrm{m}/g_\mathrm{ds}", "", "intrinsic gain")
GDS = Term("gds_s", r"g_\mathrm{ds}", "S", "output conductance")
EARLY = Term("early_v", r"V_\mathrm{A}", "V", "Early voltage")
RON = Term("ron_ohm", r"R_\mathrm{on}", "Ω", "on-resistance")
VDSAT = Term("vdsat_v", r"V_\mathrm{DSsat}", "V", "saturation voltage")
GM = Term("gm_s", r"g_\mathrm{m}", "S", "transconductance")
GM_OVER_ID = Term("gm_over_id_per_v", r"g_\mathrm{m}/I_\mathrm{D}", "1/V", "g_m for each ampere")
VALUES = (GAIN, GDS, EARLY, RON, VDSAT, GM, GM_OVER_ID)

_VGS, _VDS = TERMS["vgs"], TERMS["vds"]
_CURRENT = Term("id", r"|I_\mathrm{D}|", "A", "drain current")
_DIFFERENCE = worded("difference_pct", "Drain sweep less gate sweep", "%")
#: A gate sweep's g_m/I_D is drawn from where its current is this many times the noise at its off
#: end. Lower down, the slope of the noise would fill the plot.
_CLEAR_OF_NOISE = 30.0


def charts(
    rows: Sequence[Row],
    curves: Sequence[OutputCurve],
    saturations: Sequence[Saturation | None],
    transfers: Sequence[TransferCurve],
) -> list[Chart]:
    on = [k for k, curve in enumerate(curves) if curve.conducts]
    drawn = [(rows[k], curves[k], saturations[k]) for k in evenly_spaced(on or range(len(curves)))]
    by_gate = {
        GAIN: ("gain", "The intrinsic gain in saturation", "y"),
        EARLY: ("early", "The Early voltage", ""),
        RON: ("ron", "The on-resistance at V_DS = 0", "y"),
        VDSAT: ("vdsat", "The saturation voltage", ""),
    }
    trends = []
    for term, (name, words, log) in by_gate.items():
        vgs, values, errors = [row.key["vgs"] for row in rows], *_column(rows, term)
        known = np.isfinite(np.add(vgs, values))
        if known.sum() > 1:
            wide = values[known].max() > 10 * values[known].min()
            layers = [Marks("points", np.compress(known, vgs), values[known], errors[known])]
            caption = f"{words} of each sweep, with its standard error."
            trends.append(Chart(name, caption, _VGS, term, layers, log * bool(wide)))
    first = [_curves_chart(drawn), *trends[:1], *[_slopes_chart(drawn)] * bool(on)]
    return [*first, *_efficiency_chart(rows, transfers), *trends[1:]]


def listings(rows: Sequence[Row], met: pd.DataFrame) -> list[Listing]:
    at = Term("at_vds", _VDS.tex, "V", "drain voltage at which g_ds is taken")
    columns: dict[str, Any] = {
        "vgs": [row.key["vgs"] for row in rows],
        at.name: [row.facts[at.name] for row in rows],
    }
    terms = [_VGS, at]
    for term in (GAIN, GDS, EARLY, RON, VDSAT):
        values, errors = _column(rows, term)
        columns |= {term.name: values, f"{term.name}_stderr": errors}
        terms += [term] * bool(np.isfinite(values).any())
    found = [Listing("sweeps", "Each drain sweep", terms, columns, essential=True)]
    if len(met):
        columns = {
            "vgs": met["vgs"].to_numpy(),
            "vds": met["vds"].to_numpy(),
            "id": met["current"].to_numpy(),
            _DIFFERENCE.name: 100 * met["difference"].to_numpy(),
            f"{_DIFFERENCE.name}_stderr": 100 * met["error"].to_numpy(),
            "disagree": np.where(met["disagree"], "yes", "no"),
        }
        terms = [_VGS, _VDS, _CURRENT, _DIFFERENCE, worded("disagree", "Disagree")]
        found.append(Listing("meetings", "Where the two kinds of sweep meet", terms, columns))
    return found


def _column(rows: Sequence[Row], term: Term) -> tuple[np.ndarray, np.ndarray]:
    """One value of every row, and its errors."""
    found = [row.values.get(term.name, Measurement(np.nan)) for row in rows]
    return np.array([each.value for each in found]), np.array([each.stderr for each in found])


def _curves_chart(drawn: Sequence[tuple[Row, OutputCurve, Saturation | None]]) -> Chart:
    layers, knees = [], []
    for colour, (row, curve, tangent) in enumerate(drawn):
        shown = slice(None, None, 1 + len(curve.vds) // 30)
        x, label = curve.sign * curve.vds[shown], number(row.key["vgs"])
        layers.append(Marks("points", x, curve.current[shown], None, label, colour))
        knee = abs(row.values[VDSAT.name].value) if VDSAT.name in row.values else None
        if tangent:
            ends = np.array([0.0 if knee else tangent.start, tangent.end])
            line = tangent.current + tangent.gds.value * (ends - tangent.vds)
            layers.append(Marks("dashed", curve.sign * ends, line, colour=colour))
        if knee:
            knees.append((curve.sign * knee, np.interp(knee, curve.vds, curve.current)))
    caption = "The output curves"
    caption += ", with their tangents in saturation." if any(t for *_, t in drawn) else "."
    if knees:
        layers.append(Marks("ring", [v for v, _ in knees], [i for _, i in knees], colour=None))
        caption += " A ring marks V_DSsat."
    return Chart("curves", caption, _VDS, _CURRENT, layers, key=_VGS)


def _slopes_chart(drawn: Sequence[tuple[Row, OutputCurve, Saturation | None]]) -> Chart:
    layers = []
    for colour, (row, curve, tangent) in enumerate(drawn):
        step = 1 + len(curve.vds) // 45
        vds, current = curve.vds[::step], curve.current[::step]
        slopes, middles = np.diff(current) / np.diff(vds), curve.sign * (vds[1:] + vds[:-1]) / 2
        label = number(row.key["vgs"])
        layers.append(
            Marks("line", middles, np.where(slopes > 0, slopes, np.nan), None, label, colour)
        )
        if tangent and tangent.gds.low > 0:
            place, gds = [curve.sign * tangent.vds], tangent.gds
            layers.append(Marks("points", place, [gds.value], [gds.stderr], colour=colour))
    caption = "The slope between neighbouring samples. A point marks each g_ds that is given."
    return Chart("gds", caption, _VDS, GDS, layers, "y", _VGS)


def _efficiency_chart(rows: Sequence[Row], transfers: Sequence[TransferCurve]) -> list[Chart]:
    """g_m/I_D against the current, from the gate sweep at the highest V_DS and from the rows."""
    layers = []
    for transfer in sorted(transfers, key=lambda each: abs(each.vds))[-1:]:
        current = np.exp(transfer.log_current)
        noise = np.nan_to_num(white_noise(transfer.vgs[:8], current[:8]))
        floor = max(_CLEAR_OF_NOISE * min(noise, np.median(current[:8])), current.min())
        on = slice(np.flatnonzero(current <= floor)[-1] + 1, None)
        if len(current[on]) > 2:
            slopes = np.diff(transfer.log_current[on]) / np.diff(transfer.vgs[on])
            middles = np.sqrt(current[on][1:] * current[on][:-1])
            label = f"gate sweep at {number(transfer.vds)} V"
            layers.append(Marks("line", middles, slopes, label=label, colour=None))
    values, errors = _column(rows, GM_OVER_ID)
    if (known := np.isfinite(values)).any():
        currents = np.abs([row.facts["at_id"] for row in rows])
        layers.append(
            Marks("points", currents[known], values[known], errors[known], "drain sweeps")
        )
    caption = "g_m/I_D against the current. It is highest in weak inversion."
    return [Chart("gm-over-id", caption, _CURRENT, GM_OVER_ID, layers, "x")] if layers else []
