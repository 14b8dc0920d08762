"""A length series as each device's conductance against V_GS, from gate sweeps or output curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract import conditions, devices
from extract.analyses import series
from extract.analyses.base import Finding, Study, faults, has_flag, is_drain_sweep
from extract.analyses.regression import white_noise
from extract.analyses.sweeps import above_floor, mirrored, output_curves
from extract.curves import Curves, Floats
from extract.errors import DataError, plural
from extract.labels import some
from extract.messages import Remedy, sentence
from extract.threshold import gain_per_mobility, squares

#: A line needs three lengths to have an error, and a power law three gate voltages.
LEAST_LENGTHS, _LEAST_VOLTAGES = 3, 3
#: V_DS is low while it is under this share of the overdrive. A square law's current is then
#: still that of a resistor at the mean overdrive, over the upper four fifths of the sweep.
LOW_VDS = 0.3
#: A sweep that reaches less than this share of the usual overdrive would hold the others back.
SHORT_SWEEP = 0.5
#: With one of these flags, the current is not that of a working channel. The other serious flags
#: only say that it has no threshold by one method, which the transfer-length method can bear.
_BROKEN = ("dead", "shorted", "erratic", "wrong-polarity", "never-on", "gate-leakage")
MEASURE = (
    "Measure three or more gate lengths of one width at low V_DS, the shortest that the process "
    "has among them"
)


@dataclass(frozen=True)
class Conductance:
    """One device's I_D/V_DS in S for each µm of width, against rising n-channel gate voltages."""

    length: float
    vgs: Floats
    siemens: Floats
    #: The index of its rows in the study.
    rows: pd.Index
    #: Where the conductance extrapolates to zero, and the power of the overdrive that it grows as.
    zero: float
    power: float


@dataclass(frozen=True)
class Conductances:
    """The devices of a series, the shortest first."""

    each: list[Conductance]
    sign: float
    #: Zero for the slopes of output curves.
    vds: float
    #: In F/cm², or NaN.
    cox: float

    @property
    def lengths(self) -> Floats:
        return np.array([device.length for device in self.each])

    def without(self, dropped: Sequence[int], reason: str, finding: Finding) -> Conductances:
        """The series less some devices, whose rows are recorded as left out."""
        finding.left_out |= {row: reason for k in dropped for row in self.each[k].rows}
        return replace(self, each=[each for k, each in enumerate(self.each) if k not in dropped])


def conductances(study: Study, finding: Finding) -> Conductances:
    """The devices that have a linear region and get well above their threshold."""
    table = study.table.sort_values("l_um", kind="stable")
    count = table["l_um"][table["l_um"] > 0].nunique()
    if count < LEAST_LENGTHS:
        raise DataError(
            f"there {'is' if count == 1 else 'are'} {plural(count, 'gate length')} at this width "
            "and bias",
            f"{MEASURE}.",
        )
    if (table[series.CURVE] == -1).any():
        raise DataError(
            "a table of thresholds holds no currents", "Give the curves that it came from."
        )
    if not study.keep_flagged:
        broken = has_flag(table, *_BROKEN)
        finding.left_out = faults(table[broken]).to_dict()
        table = table[~broken]
    table = table.drop_duplicates(series.CURVE)
    _require_lengths(table["l_um"], count, finding, flagged=True)
    curves = study.curves(table)
    assert curves is not None
    curves = replace(curves, table=curves.table.assign(l_um=table["l_um"].to_numpy()))
    widths = squares(curves.table) * table["l_um"].to_numpy()
    if np.isnan(widths).any():
        remedy = sentence("Give it, as in ", Remedy("values", {"w_um": 10}), ".")
        raise DataError("the gate width is unknown", remedy)
    read = _from_output_curves if is_drain_sweep(table).all() else _from_gate_sweeps
    sign, vds, found = read(table, curves, widths, finding)
    each = []
    for length, vgs, siemens, rows in found:
        if law := turn_on_law(vgs, siemens):
            each.append(Conductance(length, vgs, siemens, rows, *law))
        else:
            finding.left_out |= dict.fromkeys(rows, "it is on at under three gate voltages")
    cox = float(np.median(gain_per_mobility(curves.table, study.settings) / squares(curves.table)))
    result = Conductances(each, sign, vds, cox)
    _require_lengths(result.lengths, count, finding)
    reaches = np.array([device.vgs[-1] - device.zero for device in each])
    if vds > LOW_VDS * np.median(reaches):
        raise DataError(
            "V_DS is too high for the linear region", f"{MEASURE}, or give their output curves."
        )
    short = np.flatnonzero((reaches < SHORT_SWEEP * np.median(reaches)) | (vds > LOW_VDS * reaches))
    result = result.without(short.tolist(), "it ends too near its threshold", finding)
    _require_lengths(result.lengths, count, finding)
    return result


def turn_on_law(vgs: Floats, siemens: Floats) -> tuple[float, float] | None:
    """Where a conductance extrapolates to zero, and the power of V_GS that it grows as.

    That is a power law's onset if it grows faster than a line, and else the steepest tangent's
    zero, with the power 1. None if the device is on at too few gate voltages.
    """
    first = int(np.max(np.flatnonzero(siemens <= 0.02 * siemens.max()), initial=-1)) + 1
    x, y = vgs[first:], siemens[first:]
    if len(x) < _LEAST_VOLTAGES or not y[-1] > y[0]:
        return None
    width = max(len(x) // 8, 1)
    slopes = (y[width:] - y[:-width]) / (x[width:] - x[:-width])
    # Noise makes some chord far from threshold look steepest, unless it is allowed for.
    noise = np.nan_to_num(white_noise(x, np.log(y))) * y[width:] / (x[width:] - x[:-width])
    steepest = int((slopes - 10 * noise).argmax())
    tangent = x[steepest] - y[steepest] / slopes[steepest]
    # The knee is left out of the power law, because its rounding would raise the power.
    upper = slice(min(int(np.argmax(y > 0.1 * y.max())), len(x) - _LEAST_VOLTAGES), None)
    x, logs = x[upper], np.log(y[upper]) - np.log(y[upper]).mean()
    gaps = np.ptp(x) * np.geomspace(0.003, 5.0, 25)
    for _ in range(3):
        drives = np.log(x - x[0] + gaps[:, None])
        drives -= drives.mean(axis=1, keepdims=True)
        powers = drives @ logs / (drives**2).sum(axis=1)
        best = int(((logs - powers[:, None] * drives) ** 2).sum(axis=1).argmin())
        onset, power = x[0] - gaps[best], powers[best]
        gaps = np.linspace(gaps[max(best - 1, 0)], gaps[min(best + 1, len(gaps) - 1)], 25)
    return (float(onset), float(power)) if power > 1 and onset < tangent else (float(tangent), 1.0)


#: The polarity's sign, V_DS, and each device's length, voltages, conductances and rows.
_Read = tuple[float, float, list[tuple[float, Floats, Floats, pd.Index]]]


def _from_gate_sweeps(
    table: pd.DataFrame, curves: Curves, widths: Floats, finding: Finding
) -> _Read:
    if not (vds := abs(float(table["vds"].iloc[0]))) > 0:
        remedy = sentence(
            "A resistance needs it: give it, as in ", Remedy("values", {"vds": 0.05}), "."
        )
        raise DataError("V_DS is unknown", remedy)
    sign, sweeps = mirrored(curves)
    found = []
    for k, (x, y) in enumerate(sweeps):
        on = slice(y.argmin(), None)  # An ambipolar curve's other branch is cut off.
        siemens = above_floor(y)[on] / (vds * widths[k])
        found.append((table["l_um"].iloc[k], x[on], siemens, table.index[k : k + 1]))
    return sign, vds, found


def _from_output_curves(
    table: pd.DataFrame, curves: Curves, widths: Floats, finding: Finding
) -> _Read:
    """Each transistor's slopes at V_DS = 0, one for each gate voltage."""
    gates = conditions.nominal("vgs", series.floats(table, "vgs"))
    found, not_ohmic, sign = [], [], 1.0
    for rows in series.members(devices.device_numbers(table)):
        sweeps = output_curves(curves.take(rows))
        slopes = [sweep.on_conductance() if sweep.conducts else None for sweep in sweeps]
        siemens = np.array([slope.value if slope else np.nan for slope in slopes]) / widths[rows]
        known = np.isfinite(siemens + gates[rows])
        finding.left_out |= dict.fromkeys(table.index[rows[~known]], "it shows no linear part")
        if not known.any():
            continue
        means = pd.Series(siemens[known]).groupby(gates[rows][known]).mean()
        sign = conditions.SIGNS.get(table["polarity"].iloc[rows[0]], sweeps[0].sign)
        means = means.set_axis(sign * means.index).sort_index()
        length = table["l_um"].iloc[rows[0]]
        found.append((length, means.index.to_numpy(), means.to_numpy(), table.index[rows[known]]))
        not_ohmic += [length] * (not sweeps[int(np.nanargmax(siemens))].is_ohmic())
    if not_ohmic:
        finding.warn(
            "not-ohmic",
            f"The output curves of L = {some(np.unique(not_ohmic))} µm start out convex, as behind "
            "a Schottky contact. R_SD is that at V_DS = 0, and falls as the current rises.",
        )
    return sign, 0.0, sorted(found, key=lambda device: device[0])


def _require_lengths(
    lengths: Floats | pd.Series, of: int, finding: Finding, *, flagged: bool = False
) -> None:
    if (count := len(np.unique(lengths))) < LEAST_LENGTHS:
        reasons = "; ".join(list(dict.fromkeys(finding.left_out.values()))[:3])
        remedy = sentence(f"{MEASURE}.")
        if flagged:
            remedy += sentence(" To use flagged curves too, give ", Remedy("keep_flagged"), ".")
        raise DataError(f"only {count} of the {of} gate lengths can be used ({reasons})", remedy)
