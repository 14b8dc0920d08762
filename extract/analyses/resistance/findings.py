"""What each method finds in a length series, as values, sentences and warnings."""

from __future__ import annotations

import math

import numpy as np

from extract.analyses.base import Finding
from extract.analyses.regression import NORMAL_95, Measurement
from extract.analyses.resistance import channel, exhibits
from extract.analyses.resistance.contacts import POCKET_RISE, TransferLines
from extract.analyses.resistance.devices import Conductances
from extract.analyses.resistance.trials import (
    DL,
    FEW_LENGTHS,
    GAIN,
    MOBILITY,
    QUANTITIES,
    RSD,
    RSHEET,
    SHIFT,
    THETA,
    THETA2,
    Judgement,
    all_trials,
    departure,
    judge,
    off_line,
    short_gate_rise,
    trend_in_words,
)
from extract.analyses.resistance.y_function import (
    LengthSeries,
    gradual_turn_on,
    shifts_per_ohm,
    tangent_zeros,
)
from extract.analyses.wording import amount, amounts, stated
from extract.labels import some
from extract.messages import Remedy, sentence
from extract.wording.numbers import number, span

#: With a few lengths, scatter may look like a trend in V_th, but not over this share of the
#: overdrive. Pocket implants gave 20 to 35 % in a foundry's n-channel devices.
_PLAIN_RISE = 0.15
#: R_SD is withheld if the shorter half of the lengths moves it by this fraction, as it is by the
#: Y-function.
_MOVES_TOO_FAR = 0.25
_BEYOND_IV = sentence(
    "Measure R_SD on a Kelvin structure and L_eff by capacitance, or add lengths close to the one "
    "that matters and select those with ",
    Remedy("where"),
    ".",
)


def _extent(lengths: np.ndarray) -> str:
    return f"{len(np.unique(lengths))} lengths, {span(lengths[0], lengths[-1], 'µm')}"


def _give_limit(finding: Finding, devices: Conductances, limit: float = math.inf) -> str:
    """Record the upper limit of R_SD, and return it in words.

    No contact has more resistance than a whole device, whatever the channel is like.
    """
    least = min(devices.each, key=lambda device: 1 / device.siemens[-3:].max())
    whole = 1 / least.siemens[-3:].max()
    finding.facts["rsd_max_ohm_um"] = min(limit, whole)
    if limit < whole:
        return f"It is under {amount(limit, RSD.unit)}, with 97.5 % confidence."
    return (
        f"It is under {amount(whole, RSD.unit)}, which is all the resistance of the "
        f"{number(least.length)} µm device at its highest gate voltage."
    )


def _new_finding(overdrive: float) -> Finding:
    facts = {"method": "", "overdrive_v": overdrive, "rsd_max_ohm_um": math.nan}
    return Finding(facts=facts)


def by_transfer_length(devices: Conductances, lines: TransferLines) -> Finding:
    """The plain method's finding. It withholds R_SD if the channel changes with the length."""
    lengths, top, totals = lines.lengths, lines.overdrives[-1], lines.totals[:, -1]
    finding, at = _new_finding(top), f"at {number(top)} V of overdrive"
    rsd, dl = lines.contacts[-1], None
    if lines.trend < 0:  # No contact's resistance rises with the gate, so the channel is shorter.
        rsd, dl = lines.crossing()
    rise = short_gate_rise(lengths, lines.seen)
    if len(np.unique(lengths)) >= FEW_LENGTHS and abs(rise) < _PLAIN_RISE * top:
        rise = lines.threshold_trend()
    moves = trend_in_words(rise, top)
    missed = departure(lengths, lengths, totals, totals, lines.noise, threshold_moves=bool(moves))
    curved = missed is not None and missed.smooth
    change = lines.change_with_range() if curved else 0.0
    rsd = rsd.widened(change / 2)
    worst = off_line(lengths, lines.top_line.residuals / totals)
    bent = f"the resistance is not a line in L ({worst})"
    if lines.sheets[-1].low > 0:
        finding.values[RSHEET.name] = lines.sheets[-1]
    if (moves and not lines.are_straight()) or change > _MOVES_TOO_FAR * abs(rsd.value):
        finding.sentences += [
            "The data doesn't determine R_SD: short and long gates have different channels.",
            _give_limit(finding, devices),
            f"Over its {_extent(lengths)}, {moves or bent}.",
        ]
        causes = "; ".join(filter(None, [bent, moves]))
        why = f"The method needs one channel at every length, but {causes}. "
        finding.warn(
            "undetermined", f"The data doesn't determine R_SD. {why}" + _BEYOND_IV, [RSD.name]
        )
    elif lines.shows_pockets():
        cause = (
            f"V_th rises by {amount(lines.threshold_trend(), 'V', 2)} in short gates, and the "
            "intercept falls with the overdrive, as pocket implants make them"
        )
        finding.sentences += [
            f"The data doesn't determine R_SD: {cause}.",
            _give_limit(finding, devices, rsd.high),
        ]
        message = (
            f"The data doesn't determine R_SD: {cause}. Their resistance is in the intercept. "
        )
        finding.warn("undetermined", message + _BEYOND_IV, [RSD.name])
    elif not (rsd.low > 0 and finding.values) or (dl and dl.value >= lengths[0]):
        cause = f"the transfer-length method gives {stated(rsd, RSD.unit)} {at}"
        finding.sentences += [
            f"The data doesn't determine R_SD: {cause}, from {_extent(lengths)}.",
            _give_limit(finding, devices, rsd.high if rsd.high > 0 and not curved else math.inf),
        ]
        finding.warn(
            "undetermined",
            f"The data doesn't determine R_SD: {cause}{f', and {bent}' * bool(missed)}. Measure "
            "shorter gates, and several devices of each length.",
            [RSD.name],
        )
    else:
        _state_contacts(finding, lines, rsd, dl)
        if curved:
            message = f"The channel may differ with length: {bent}. The error holds how far that "
            finding.warn("channel-varies", message + "moves R_SD.")
    if sheet := finding.values.get(RSHEET.name):
        finding.sentences.append(f"The sheet resistance is {stated(sheet, RSHEET.unit)} {at}.")
    if lines.equal_thresholds:
        finding.sentences.append(
            "The curves begin too far above threshold to show it, so all were given the same V_th."
        )
    if not devices.vds:
        finding.sentences.append("The resistances are the output curves' at V_DS = 0.")
    charts = exhibits.plain_charts(lines, (dl.value, rsd.value) if dl else None)
    read_at = (dl or Measurement(0.0)) if RSD.name in finding.values else None
    contacts, against_gate = exhibits.contacts_exhibits(lines, devices.cox, read_at)
    finding.charts = [charts[-1], against_gate[0], *charts[:-1], *against_gate[1:]]
    finding.listings = [contacts, exhibits.thresholds_listing(devices, lines)]
    return finding


def _state_contacts(
    finding: Finding, lines: TransferLines, rsd: Measurement, dl: Measurement | None
) -> None:
    low, top = lines.overdrives[[0, -1]]
    finding.values[RSD.name], finding.facts["method"] = rsd, "transfer-length"
    where = f"at {number(top)} V of overdrive"
    if dl:
        where = f"where the lines of {span(low, top, 'V')} of overdrive meet"
    finding.sentences.append(
        f"R_SD is {stated(rsd, RSD.unit)}, source and drain together, by the transfer-length "
        f"method {where}, from {_extent(lines.lengths)}."
    )
    change = lines.gate_dependence
    if dl:
        finding.values[DL.name] = dl
        finding.sentences.append(f"The channel is shorter than the gate by {stated(dl, 'µm')}.")
    elif lines.trend > 0:
        lowest = stated(lines.contacts[0], RSD.unit)
        finding.sentences.append(
            f"The contacts depend on the gate: R_SD is {lowest} at {number(low)} V."
        )
        message = (
            f"R_SD falls from {amounts(lines.contacts[0].value, rsd.value, RSD.unit)} "
            f"between {number(low)} and {number(top)} V of overdrive, so quote it with its "
            "overdrive. contacts.csv has each."
        )
        if lines.lines_meet():
            constant, longer = lines.crossing()
            message += (
                f" A constant {stated(constant, RSD.unit)} and a channel that is "
                f"{number(-longer.value, 2)} µm longer than its gate would look the same."
            )
        if lines.equal_thresholds:
            message += " A V_th that is higher in short gates could also explain it."
        finding.warn("gated-contacts", message)
    elif (most := abs(change.value) + change.reach) < rsd.value:
        finding.sentences.append(
            f"No dependence on the gate shows: down to {number(low)} V, R_SD stays within "
            f"{number(100 * most / rsd.value, 2)} % of that."
        )
    else:
        finding.sentences.append("The data can't show whether the contacts depend on the gate.")
    if (rise := lines.threshold_trend()) > POCKET_RISE * top and not lines.equal_thresholds:
        finding.warn(
            "pockets",
            f"V_th rises by {number(1e3 * rise, 2)} mV in short gates, so the "
            "channel's ends differ from its middle. Their extra resistance is counted in R_SD.",
        )


def by_y_function(
    fitted: LengthSeries, devices: Conductances, lines: TransferLines
) -> tuple[Finding, Judgement]:
    finding, lengths = _new_finding(fitted.overdrive), fitted.lengths
    whole = channel.y_function(fitted.channels)
    per_ohm, noise = shifts_per_ohm(fitted, whole.rsd.value)
    zeros = tangent_zeros(fitted, per_ohm, whole.rsd.value)
    trials = all_trials(fitted, zeros)
    judged = judge(fitted, trials)
    finding.values = dict(judged.values)
    shortest = 1e3 * float(per_ohm[lengths == lengths[0]].mean())
    of_shortest = f"the max-g_m V_th of the {number(lengths[0])} µm device"
    if rsd := finding.values.get(RSD.name):
        shift = finding.values[SHIFT.name] = rsd.times(shortest).widened(1e3 * noise[0])
        finding.facts["method"] = "y-function"
        start = max(c.vgs[0] - c.zero for c in fitted.channels)
        finding.sentences += [
            f"R_SD is {stated(rsd, RSD.unit)}, source and drain together, from {_extent(lengths)}.",
            f"That is by the Y-function at {span(start, fitted.overdrive, 'V')} of overdrive; the "
            f"transfer-length lines meet at {stated(trials[1].found.rsd, RSD.unit)}.",
            f"It shifts {of_shortest} by {stated(shift, 'mV')}.",
            *["ΔL holds only if short gates have the mobility of long ones."]
            * (DL.name in finding.values),
        ]
    else:
        why = judged.doubts["rsd"].replace("R_SD", "it", 1)
        finding.sentences += [
            f"The data doesn't determine R_SD: {why}.",
            _give_limit(finding, devices),
            *[f"Over its {_extent(lengths)}, {cause}." for cause in judged.causes[-1:]],
            f"Each 100 Ω·µm would shift {of_shortest} by {number(100 * shortest, 2)} mV.",
        ]
    _warn_of_channels(finding, fitted, judged)
    _add_mobility(finding, fitted, devices.cox)
    if dropped := sorted(set(range(len(devices.each))) - set(fitted.positions)):
        finding.warn(
            "devices-dropped",
            f"Curves of L = {some(np.unique(devices.lengths[dropped]))} µm have no peak of g_m in "
            "the linear region, or end too near their threshold, so the Y-function left them out.",
        )
    dl = finding.values.get(DL.name) if rsd else None
    contacts, against_gate = exhibits.contacts_exhibits(lines, devices.cox, dl)
    finding.listings = [*exhibits.listings(fitted, trials, per_ohm, rsd), contacts]
    transfer = exhibits.transfer_charts(fitted, zeros, trials[1].found)
    y_charts, ranges = (
        exhibits.y_charts(fitted, whole),
        exhibits.range_charts(fitted, trials, whole),
    )
    # Where R_SD is withheld, the gain against length shows why.
    second = y_charts.pop() if rsd else ranges.pop()
    finding.charts = [transfer.pop(), second, *transfer, *y_charts, *ranges, against_gate[0]]
    return finding, judged


def _warn_of_channels(finding: Finding, fitted: LengthSeries, judged: Judgement) -> None:
    why = f"Both methods need one channel at every length, but {'; '.join(judged.causes)}. "
    if judged.doubts:
        names = [QUANTITIES[name][1] for name in judged.doubts]
        listed = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        reasons = "; ".join(dict.fromkeys(judged.doubts.values()))
        remedy = "Measure shorter gates, more lengths, or further above the threshold."
        finding.warn(
            "undetermined",
            f"The data doesn't determine {listed}: {reasons}. "
            + (why + _BEYOND_IV if judged.causes else remedy),
            [QUANTITIES[name][0].name for name in judged.doubts],
        )
    elif judged.causes:
        finding.warn("channel-varies", f"{why}The errors hold how far that moves the values.")
    zeros = np.array([c.zero for c in fitted.channels])
    rise = zeros.max() - zeros[-1] if short_gate_rise(fitted.lengths, zeros) > 0 else 0.0
    if DL.name in finding.values and rise > POCKET_RISE * fitted.overdrive:
        finding.warn(
            "pockets",
            f"V_th rises by {number(1e3 * rise, 2)} mV in short gates, so the channel's ends are "
            "more heavily doped. Their resistance looks exactly like a smaller ΔL, which is then "
            "not the junctions' distance from the gate's edges. Measure that by capacitance.",
        )


def _add_mobility(finding: Finding, fitted: LengthSeries, cox: float) -> None:
    values = finding.values
    if GAIN.name in values and (gradual := gradual_turn_on(fitted)):
        # The interval is made to reach the other law's values.
        rise, more_theta = gradual
        values[GAIN.name] = values[GAIN.name].widened(rise * values[GAIN.name].value / NORMAL_95)
        if THETA.name in values:
            values[THETA.name] = values[THETA.name].widened(more_theta / NORMAL_95)
        finding.warn(
            "gradual-charge",
            "The Y-function takes the charge to grow as C_ox·V_GS, and the turn-on shows that it "
            "lags behind that. The mobility and θ are the customary ones. Allowing for the lag "
            f"would raise the mobility by {number(100 * rise, 2)} %, which its error holds. Split "
            "C–V measures the charge itself.",
        )
    if GAIN.name in values and cox > 0:
        values[MOBILITY.name] = values[GAIN.name].times(1e-6 / cox)
    elif GAIN.name in values:
        oxide = Remedy("values", {"tox_nm": 4})
        message = sentence("The mobility needs the oxide's thickness: give it, as in ", oxide, ".")
        finding.warn("no-oxide", message)
    if fitted.theta2.value and THETA.name in values:
        values[THETA2.name] = fitted.theta2
