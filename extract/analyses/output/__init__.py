"""What output curves show: g_ds, the Early voltage, on-resistance, V_DSsat and intrinsic gain."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from extract import devices
from extract.analyses import series
from extract.analyses.base import (
    NOT_NEEDED,
    Analysis,
    Finding,
    Options,
    Row,
    Study,
    faults,
    has_flag,
    is_drain_sweep,
)
from extract.analyses.output import transconductance
from extract.analyses.output.agreement import TransferCurve, compare, transfer_curves
from extract.analyses.output.exhibits import (
    EARLY,
    GAIN,
    GDS,
    GM,
    GM_OVER_ID,
    RON,
    VALUES,
    VDSAT,
    charts,
    listings,
)
from extract.analyses.output.saturation import Saturation, saturation_of, saturation_voltage
from extract.analyses.regression import Measurement
from extract.analyses.sweeps import TOO_UNCERTAIN, OutputCurve, output_curves
from extract.analyses.wording import stated
from extract.curves import Curves, Floats
from extract.errors import DataError, plural
from extract.labels import is_history, is_place, some
from extract.messages import Blank, Remedy, sentence
from extract.wording.numbers import number, span
from extract.wording.overview import Headline

#: The two kinds of sweep disagree from this fraction of the current, by which the sound devices of
#: two foundries are told from those with a bad contact, plus three errors, plus what a shift of the
#: threshold by this many volts gives. A transistor that is probed again moves by a few millivolts.
_DISAGREE, _REPEATABLE = 0.05, 0.01
#: Noise puts a g_ds this many errors below zero in one sweep of 2,000.
_CLEARLY = 3.3
#: Gate sweeps with these flags say nothing of the transistor.
_BROKEN = ("dead", "shorted", "erratic", "wrong-polarity")

#: Why a drain sweep lacks a value: each warning's words before and after the sweeps' V_GS.
_GAPS = {
    "negative-gds": (
        "The current falls as V_DS rises at",
        ", as self-heating or trapping makes it. That is not the small-signal g_ds, so no gain or "
        "Early voltage is given. Measure with short pulses.",
    ),
    "gds-in-noise": (
        "g_ds can't be told from zero at",
        ", so the Early voltage and the gain have only lower limits. Integrate for longer, or "
        "take more points in saturation.",
    ),
    "not-ohmic": (
        "The current starts out convex at",
        ", as behind a Schottky contact. The on-resistance is that at V_DS = 0, and falls with "
        "V_DS.",
    ),
    "not-saturated": (
        "No saturation shows at",
        ": the sweep ends too early, or noise or leakage hides its knee. For g_ds, sweep V_DS to "
        "at least one and a half times V_DSsat.",
    ),
    "no-gm": (
        "g_m is not known well enough for a gain at",
        ". Add a gate sweep in saturation, or drain sweeps at three or more close gate voltages.",
    ),
    "knee-unresolved": (
        "There is no on-resistance or no V_DSsat at",
        ": the sweep has too few points below its knee, or no flat saturation beyond it. Take "
        "smaller steps from V_DS = 0.",
    ),
    "off": ("The current doesn't stand clear of the noise at", ", so there are no values."),
}


def divide(table: pd.DataFrame, options: Options) -> series.Grouping:
    """A series is one transistor's sweeps of both kinds, at one temperature and body bias."""
    found = devices.transistors(table)
    body = table.assign(vbs=table["vbs"].fillna(0.0))
    numbers = series.group_by(body, ["vbs"], found.states)
    swept = is_drain_sweep(table)
    labels = [name for name in series.labels_of(table) if is_place(name) or is_history(name)]
    keys = ["folder", "device", *series.varying(table[swept], labels), "polarity", *series.SIZE]
    # A drain sweep's file may leave out what its gate sweep's gives.
    names = {
        name: table[name].replace("", np.nan).groupby(numbers).transform("first").to_numpy()
        for name in ("polarity", "l_um", "w_um")
    }
    notes = [] if _only_kinds_differ(found) else found.joined_notes()
    numbers = np.where(np.isin(numbers, numbers[swept]), numbers, NOT_NEEDED)
    return series.Grouping(numbers, [*keys, "temp_k", "vbs"], notes, names | found.columns)


def _only_kinds_differ(found: devices.Transistors) -> bool:
    """Whether no names were joined across temperatures, doses or times."""
    return bool(found.states.max() == found.numbers.max())


def measure(study: Study, options: Options) -> Finding:
    swept = is_drain_sweep(study.table)
    table = study.table[swept]
    table = table.iloc[np.argsort(series.floats(table, "vgs"), kind="stable")]
    if (drain := study.curves(table)) is None:
        raise DataError("a table holds no currents", "Give the curves that it came from.")
    finding = Finding()
    curves = output_curves(_in_amperes(drain, study.table, finding))
    if curves[0].sign < 0:  # The rows run from off to on for either polarity.
        table, curves = table[::-1], curves[::-1]
    vgs = series.floats(table, "vgs")
    transfers = _gate_sweeps(study, study.table[~swept])
    met = compare(transfers, curves, vgs)
    met = met[~(met["overdrive"] < 0)]
    allowed = _DISAGREE + 3 * met["error"] + _REPEATABLE * met["slope"].abs()
    met = met.assign(disagree=met["difference"].abs() > allowed)
    meetings = met.to_dict("records")
    at_odds = {meeting["gate"] for meeting in meetings if meeting["disagree"]}
    trusted = [transfer for k, transfer in enumerate(transfers) if k not in at_odds]
    runs = series.group_by(table, ["file", "direction"])
    saturations = [saturation_of(curve) if curve.conducts else None for curve in curves]
    for k, (curve, saturation) in enumerate(zip(curves, saturations, strict=True)):
        row = _row(curve, saturation, vgs[k])
        if saturation:
            # Neighbours from the same run share its drift and its direction.
            same_run = runs == runs[k]
            steps = np.where(same_run | (same_run.sum() < 3), vgs, np.nan)
            found = [transconductance.from_drain_sweeps(curves, steps, k, saturation.vds)]
            found += _from_gate_sweeps(trusted, vgs[k], saturation)
            _add_gain(row, saturation, found)
        own = [meeting for meeting in meetings if meeting["drain"] == k]
        worst = max((meeting["difference"] for meeting in own), key=abs, default=math.nan)
        row.facts |= {"gate_sweep_difference_pct": 100 * worst, "file": table["file"].iloc[k]}
        row.key["direction"] = table["direction"].iloc[k]
        row.codes += ["sweeps-disagree"] * any(meeting["disagree"] for meeting in own)
        finding.rows.append(row)
    _state(finding, met, len(transfers))
    _warn(finding, met)
    finding.charts = charts(finding.rows, curves, saturations, transfers)
    finding.listings = listings(finding.rows, met)
    return finding


def propose(table: pd.DataFrame) -> tuple[dict[str, Any], str] | None:
    return {}, f"the data holds {plural(int(is_drain_sweep(table).sum()), 'drain sweep')}"


def summarise(table: pd.DataFrame, options: Options) -> list[str]:
    gains, conductances = table[GAIN.name].dropna(), table[GDS.name].dropna()
    words = [f"Saturation shows in {len(conductances):,} of {plural(len(table), 'drain sweep')}."]
    if len(gains):
        words.insert(
            0,
            f"The intrinsic gain is {span(gains.min(), gains.max())}, with a median of "
            f"{number(gains.median())}, over the {plural(len(gains), 'sweep')} that give one.",
        )
    if compared := int(table["gate_sweep_difference_pct"].notna().sum()):
        at_odds = int(table["warnings"].str.contains("sweeps-disagree").sum())
        words.append(
            f"The two kinds of sweep disagree in {at_odds or 'none'} of the {compared:,} that meet "
            "a gate sweep above threshold."
        )
    return words


def _in_amperes(curves: Curves, table: pd.DataFrame, finding: Finding | None = None) -> Curves:
    """The curves with any current per µm turned into the whole transistor's."""
    per_width = (curves.table["id_unit"] == "A/um").to_numpy()
    if not per_width.any():
        return curves
    width = (table["w_um"] * table["multiplier"]).max()
    if not width > 0 and finding:
        message = sentence(
            "The current is in A/µm and the width is unknown, so conductances and resistances "
            "are those of 1 µm. Give the width with ",
            Remedy("values", {"w_um": Blank("WIDTH")}),
            ".",
        )
        finding.warn("per-width", message)
    factor = np.where(per_width & (width > 0), width, 1.0)
    limits = curves.table.assign(compliance=curves.table["compliance"] * factor)
    return replace(curves, id=curves.id * np.repeat(factor, np.diff(curves.offsets)), table=limits)


def _gate_sweeps(study: Study, rows: pd.DataFrame) -> list[TransferCurve]:
    rows = rows[(rows[series.CURVE] >= 0) & rows["vds"].notna()].drop_duplicates(series.CURVE)
    rows = rows if study.keep_flagged else rows[~has_flag(rows, *_BROKEN)]
    if rows.empty or (gate := study.curves(rows)) is None:
        return []
    vth = rows["vth"].where(faults(rows, keep_flagged=study.keep_flagged) == "")
    return transfer_curves(_in_amperes(gate, study.table), vth.to_numpy())


def _row(curve: OutputCurve, saturation: Saturation | None, vgs: float) -> Row:
    """What one drain sweep gives by itself."""
    row = Row({"vgs": vgs}, facts={"at_vds": math.nan, "at_id": math.nan})
    if not curve.conducts:
        row.codes.append("off")
        return row
    if conductance := curve.on_conductance():
        row.values[RON.name] = conductance.inverse()
        row.codes += ["not-ohmic"] * (not curve.is_ohmic())
    if saturation is None:
        row.codes += ["not-saturated"] + ["knee-unresolved"] * (conductance is None)
        return row
    row.facts = {"at_vds": curve.sign * saturation.vds, "at_id": curve.sign * saturation.current}
    gds = row.values[GDS.name] = saturation.gds
    if early := saturation.early_voltage():
        row.values[EARLY.name] = early
    elif gds.value < -_CLEARLY * gds.stderr:
        row.codes.append("negative-gds")
    elif gds.low <= 0:
        row.codes.append("gds-in-noise")
        most = max(gds.high, gds.reach)
        row.values[EARLY.name] = _at_least(saturation.current / most - saturation.vds)
    if vdsat := saturation_voltage(curve, saturation):
        row.values[VDSAT.name] = vdsat.times(curve.sign)
    row.codes += ["knee-unresolved"] * (conductance is None or vdsat is None)
    return row


def _from_gate_sweeps(
    transfers: list[TransferCurve], vgs: float, saturation: Saturation
) -> list[Measurement | None]:
    """g_m/I_D from the saturated gate sweep that is nearest in V_DS, if there is one."""
    saturated = [t for t in transfers if abs(t.vds) >= saturation.start * (1 - 1e-3)]
    nearest = sorted(saturated, key=lambda t: abs(abs(t.vds) - saturation.vds))[:1]
    return [transconductance.from_gate_sweep(t, vgs, saturation) for t in nearest]


def _add_gain(row: Row, saturation: Saturation, found: list[Measurement | None]) -> None:
    """Add g_m/I_D from its most exact source, and what follows from it."""
    known = [each for each in found if each and each.stderr < TOO_UNCERTAIN * each.value]
    if not known:
        row.codes.append("no-gm")
        return
    per_current = row.values[GM_OVER_ID.name] = min(known, key=lambda each: each.stderr)
    gm = row.values[GM.name] = per_current.times(saturation.current)
    if (gds := saturation.gds).low > 0:
        row.values[GAIN.name] = gds.inverse().times(gm.value).widened(gm.stderr / gds.value)
    elif "gds-in-noise" in row.codes:
        row.values[GAIN.name] = _at_least(gm.low / max(gds.high, gds.reach))


def _at_least(limit: float) -> Measurement:
    """No value, but an interval from this limit upwards."""
    return Measurement(math.nan, math.nan, limit, math.inf)


def _state(finding: Finding, met: pd.DataFrame, n_gate_sweeps: int) -> None:
    """Lead with the strongest drive that gives the most values, and give the gain's range."""
    known = [
        {name: value for name, value in row.values.items() if math.isfinite(value.value)}
        for row in finding.rows
    ]
    lead = max(range(len(known)), key=lambda k: (len(known[k]), k))
    row, values = finding.rows[lead], known[lead]
    if not values:
        finding.sentences.append("No drain sweep shows a linear region or saturation.")
        return
    finding.values = values
    finding.main = next(term.name for term in VALUES if term.name in values)
    bias = [f"V_GS = {number(row.key['vgs'])} V"] if math.isfinite(row.key["vgs"]) else []
    finding.headlines = [
        Headline(stated(values[term.name], term.unit), ", at ".join([term.description, *bias]))
        for term in VALUES
        if term.name in values
    ]
    bias += [f"V_DS = {number(row.facts['at_vds'])} V"] if GDS.name in values else []
    shown = [term for term in (GAIN, GDS, EARLY) if term.name in values] or [RON]
    clauses = [f"the {t.description} is {stated(values[t.name], t.unit)}" for t in shown[:2]]
    where = f"At {' and '.join(bias)}" if bias else "In the linear region"
    finding.sentences.append(f"{where} {' and '.join(clauses)}.")
    gains = [(own[GAIN.name].value, k) for k, own in enumerate(known) if GAIN.name in own]
    if len(gains) > 1:
        finding.sentences.append(
            f"The gain is {span(min(gains)[0], max(gains)[0])} over the {len(gains)} sweeps"
            f"{' that give one' * (len(gains) < len(known))}, and highest at V_GS = "
            f"{number(finding.rows[max(gains)[1]].key['vgs'])} V."
        )
    elif not any(GDS.name in own for own in known):
        finding.sentences.append("No sweep gets far enough into saturation to give g_ds.")
    finding.doubtful = bool(met["disagree"].any())
    if len(met):
        largest = f"{number(100 * met['difference'].abs().max(), 2)} %"
        finding.sentences.append(
            f"The drain sweeps disagree with the gate sweeps, by up to {largest} at one bias."
            if finding.doubtful
            else f"The drain sweeps agree with the gate sweeps within {largest} where they meet."
        )
    elif n_gate_sweeps:
        finding.sentences.append("No gate sweep meets a drain sweep above threshold.")


def _warn(finding: Finding, met: pd.DataFrame) -> None:
    if met["disagree"].any():
        worst = max(met[met["disagree"]].to_dict("records"), key=lambda m: abs(m["difference"]))
        percent = 100 * worst["difference"]
        finding.warn(
            "sweeps-disagree",
            f"At V_GS = {number(worst['vgs'])} V and V_DS = {number(worst['vds'])} V the drain "
            f"sweep's current is {number(abs(percent), 2)} % {'above' if percent > 0 else 'below'} "
            "the gate sweep's. The transistor drifted or heated, a probe's contact changed, or "
            "the two are of different transistors. Measure both again, one after the other.",
            difference_pct=percent,
        )
    for code, (before, after) in _GAPS.items():
        voltages: Floats = np.array([row.key["vgs"] for row in finding.rows if code in row.codes])
        if len(voltages):
            listed = some(dict.fromkeys(number(voltage) for voltage in voltages), 4)
            where = f"V_GS = {listed} V" if np.isfinite(voltages).all() else "an unknown V_GS"
            finding.warn(code, f"{before} {where}{after}")


ANALYSIS = Analysis(
    name="output",
    title="Output conductance and gain",
    values=VALUES,
    needs="output curves: I_D against V_DS",
    divide=divide,
    measure=measure,
    propose=propose,
    summarise=summarise,
    sweeps="drain",
    judges_flags=True,
    counts="drain sweep",
    equations=(
        r"g_\mathrm{ds} = \frac{\partial I_\mathrm{D}}{\partial V_\mathrm{DS}}, \quad"
        r" V_\mathrm{A} = \frac{I_\mathrm{D}}{g_\mathrm{ds}} - V_\mathrm{DS}, \quad"
        r" A_\mathrm{v} = \frac{g_\mathrm{m}}{g_\mathrm{ds}}",
    ),
    method=(
        "g_ds is the slope in the middle of the sweep's upper half, or of the part beyond its knee "
        "if that comes later. The column at_vds says where. The on-resistance is the inverse of "
        "the slope at V_DS = 0.",
        "V_DSsat is where the curve would join its saturation line if it approached it as a "
        "parabola. That is V_GS − V_th for a square law, and about 4 kT/q below threshold.",
        "g_m comes from a gate sweep in saturation or from the neighbouring drain sweeps, "
        "whichever has the smaller error.",
        "These are slopes of slow sweeps. Self-heating, a floating body and traps make the "
        "small-signal values differ, and no error holds that.",
    ),
)
