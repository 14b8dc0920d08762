"""Series resistance, ΔL, mobility and θ from a series of gate lengths."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.base import (
    NOT_NEEDED,
    Analysis,
    Finding,
    Options,
    Study,
    has_flag,
    is_drain_sweep,
)
from extract.analyses.exhibits import worded
from extract.analyses.resistance.contacts import TransferLines, transfer_lines
from extract.analyses.resistance.devices import LEAST_LENGTHS, MEASURE, Conductances, conductances
from extract.analyses.resistance.findings import by_transfer_length, by_y_function
from extract.analyses.resistance.trials import (
    DL,
    FEW_LENGTHS,
    GAIN,
    MOBILITY,
    RSD,
    RSHEET,
    SHIFT,
    THETA,
    THETA2,
    Judgement,
)
from extract.analyses.resistance.y_function import length_series
from extract.errors import DataError, Note
from extract.labels import is_history, some
from extract.messages import Blank, Remedy, sentence
from extract.wording.numbers import number

#: The Y-function is not tried on a channel whose conductance grows as this power or faster. The
#: gradual turn-on of an inversion layer gives up to 1.06.
_RISING_MOBILITY = 1.1
#: Lithography and junctions don't make a channel this many µm longer than its gate, so a ΔL below
#: this is a resistance outside the gate that the gate controls.
_LEAST_DL_UM = -0.05
#: An inversion layer's mobility falls by at least this fraction over its sweep. A channel whose
#: doesn't is a thin film's, where contacts that depend on the gate are likelier than a ΔL below 0.
_DEGRADES = 0.05
#: Without such a fall, the Y-function leads only if it agrees with the plain method within their
#: errors, and its own is at most this many times as large.
_AS_EXACT = 3.0


def divide(table: pd.DataFrame, options: Options) -> series.Grouping:
    if table["l_um"].isna().all():
        raise DataError(
            "the gate lengths are unknown",
            sentence(
                f"{MEASURE}. Give each in a column l_um, in the file's name or with ",
                Remedy("devices", Blank("FILE")),
                ".",
            ),
        )
    swept = is_drain_sweep(table)
    table = table.drop(columns="vgs", errors="ignore").assign(_swept=swept)
    keys = [name for name in series.MEASURED_AT if name != "method"]
    numbers, notes = series.group_by(table, [*keys, "_swept"]), []
    labels = [name for name in series.labels_of(table) if name != "_swept"]
    crossed = [
        n for n in series.varying(table, labels) if series.crosses(table, n, "l_um", numbers)
    ]
    apart = [name for name in crossed if is_history(name) or name in ("tox_nm", "cox_f_cm2")]
    keys += apart + ["folder"] * series.of_unlike_types(table, numbers)
    numbers = series.group_by(table, [*keys, "_swept"])
    by_width = series.group_by(table, ["w_um"], numbers)
    most = [series.count_distinct(table, "l_um", n).max() for n in (by_width, numbers)]
    if most[0] >= LEAST_LENGTHS or most[1] < LEAST_LENGTHS:
        keys, numbers = [*keys, "w_um"], by_width
    else:
        message = (
            "No width has three lengths, so all widths were scaled to 1 µm and taken together. "
            "Any narrow-width effect is in the result."
        )
        notes.append(Note("widths-joined", message))
    if pooled := [name for name in crossed if name not in apart]:
        advice = sentence(
            f"Devices that differ in {some(pooled)} were taken together, and their scatter is in "
            "the errors. For a row each, give ",
            Remedy("by", pooled[0]),
            ".",
        )
        notes.append(Note("pooled", advice, tuple(pooled)))
    # Output curves stand in only where the gate sweeps give no length series at low V_DS.
    linear = _linear_gate_sweeps(table)
    served = table["l_um"].where(linear).groupby(numbers).transform("nunique") >= LEAST_LENGTHS
    kind = series.group_by(table, [name for name in ("polarity", "w_um") if name in keys])
    spare = swept & np.isin(kind, kind[served])
    numbers = np.where(spare, NOT_NEEDED, np.where(table["l_um"] > 0, numbers, -1))
    return series.Grouping(numbers, keys, notes)


def measure(study: Study, options: Options) -> Finding:
    screened = Finding()
    devices = conductances(study, screened)
    lines = transfer_lines(devices)
    if not study.keep_flagged and (stray := lines.stray()):
        devices = _without_stray(devices, *stray, screened)
        lines = transfer_lines(devices)
    finding = by_transfer_length(devices, lines)
    if lines.power < _RISING_MOBILITY and (fitted := length_series(study, devices)):
        by_y, judged = by_y_function(fitted, devices, lines)
        if _y_function_leads(by_y, judged, finding, lines, fitted.overdrive):
            finding = by_y
    lengths = np.unique(devices.lengths)
    finding.facts |= {"n_lengths": len(lengths), "l_min_um": lengths[0], "l_max_um": lengths[-1]}
    if len(lengths) < FEW_LENGTHS:
        finding.warn(
            "few-lengths",
            "So few lengths can hardly show whether the answer depends on their range. Measure "
            "five or more.",
        )
    finding.notes += screened.notes
    finding.left_out |= screened.left_out
    return finding


def propose(table: pd.DataFrame) -> tuple[dict[str, Any], str] | None:
    # Only a table straight from curves has the current's unit, and a table alone won't do.
    if "id_unit" not in table or not ("gm_max" in table or is_drain_sweep(table).any()):
        return None
    sized = ((table["w_um"] > 0) | (table["id_unit"] == "A/um")).to_numpy()
    for rows, how in (
        (_linear_gate_sweeps(table), "were measured at low V_DS"),
        (is_drain_sweep(table), "have output curves"),
    ):
        if len(own := table[rows & sized]):
            numbers = pd.factorize(divide(own, {}).numbers)[0]
            if (most := series.count_distinct(own, "l_um", numbers).max()) >= LEAST_LENGTHS:
                return {}, f"{most} gate lengths {how}"
    return None


def _linear_gate_sweeps(table: pd.DataFrame) -> np.ndarray:
    """The rows whose V_DS is known, and which extraction didn't find saturated or dead."""
    saturated = table.get("method", pd.Series("", table.index)).isin(["matched-current", "sqrt"])
    unfit = has_flag(table, "wrong-regime", "dead", "shorted")
    return (table["vds"].abs() > 0).to_numpy() & ~saturated.to_numpy() & ~unfit


def _without_stray(devices: Conductances, stray: int, off: float, finding: Finding) -> Conductances:
    length = devices.lengths[stray]
    message = sentence(
        f"The resistance of a device of L = {number(length)} µm is {number(100 * abs(off), 2)} % "
        f"{'above' if off > 0 else 'below'} the line of the others, far beyond their scatter, so "
        "it was left out. Check its contacts and its size. To keep it, give ",
        Remedy("keep_flagged"),
        ".",
    )
    finding.warn("stray-device", message, l_um=length, off_pct=100 * off)
    return devices.without([stray], "it lies far off the other lengths' line", finding)


def _y_function_leads(
    by_y: Finding, judged: Judgement, plain: Finding, lines: TransferLines, overdrive: float
) -> bool:
    """Whether to report the Y-function's finding, and not the plain transfer-length method's.

    It says more, but holds only if the contacts don't depend on the gate and the mobility doesn't
    rise with it.
    """
    ours, theirs = by_y.values.get(RSD.name), plain.values.get(RSD.name)
    if ours is None:
        return theirs is None or (judged.channels_differ and not lines.are_straight())
    theta, dl = by_y.values.get(THETA.name), by_y.values.get(DL.name)
    degrades = theta is not None and theta.low * overdrive > _DEGRADES
    if lines.trend > 0:
        return degrades and lines.lines_meet() and dl is not None and dl.value > _LEAST_DL_UM
    if theirs is None:
        return True
    agree = abs(ours.value - theirs.value) < math.hypot(ours.reach, theirs.reach)
    return degrades or (agree and ours.stderr < _AS_EXACT * theirs.stderr)


ANALYSIS = Analysis(
    name="resistance",
    title="Series resistance and mobility",
    values=(RSD, DL, MOBILITY, THETA, THETA2, GAIN, SHIFT, RSHEET),
    marks=(worded("method", "Method"), worded("rsd_max_ohm_um", "Upper limit", RSD.unit)),
    sweeps="both",
    judges_flags=True,
    counts="curve",
    needs="three or more gate lengths of one width, at low V_DS or as output curves",
    divide=divide,
    measure=measure,
    propose=propose,
    equations=(
        r"\frac{V_\mathrm{DS}}{I_\mathrm{D}}\,W = R_\mathrm{SD}"
        r" + (L - \Delta L)\,R_\mathrm{sheet}(u), \quad"
        r" u = V_\mathrm{GS} - V_\mathrm{th} - V_\mathrm{DS}/2",
        r"\mathrm{Y\ function}: \quad"
        r" R_\mathrm{sheet} = \frac{1 + \theta u + \theta_2 u^2}{\mu_0 C_\mathrm{ox}\,u}",
    ),
    method=(
        "The Y-function gives the values where g_m has a peak and the contacts don't depend on the "
        "gate. It fits every device over one range of overdrive in strong inversion, and uses θ₂ "
        "only where the data shows it. The point where the transfer-length lines meet checks it.",
        "Its values are withheld if methods and ranges move them by more than a quarter (R_SD and "
        "θ), a tenth (µ₀), or a tenth of the shortest gate (ΔL). A smaller change is added to the "
        "error.",
        "Otherwise the plain transfer-length method gives R_SD: the intercept of the total "
        "resistance against L at one overdrive. It assumes no law of mobility. The devices' "
        "thresholds are matched just above threshold, where the contacts matter least.",
        "Both take the channel to be the same at every length. A resistance at its ends that the "
        "gate controls can look exactly like a smaller ΔL, and no I–V data tells them apart. R_SD "
        "includes the probes and wiring.",
    ),
)
