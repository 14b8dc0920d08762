"""The plain transfer-length method: at each overdrive, a line of total resistance against length.

Its intercept is the contacts' resistance and its slope the sheet resistance. It needs no peak of
g_m and no law of mobility, only that every device has the same channel at the same overdrive.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from extract.analyses.regression import Measurement, Regression, f_test, regress, white_noise
from extract.analyses.resistance.devices import Conductance, Conductances, turn_on_law
from extract.curves import Floats
from extract.errors import DataError

#: Thresholds are matched over these shares of the overdrive. There the channel outweighs the
#: contacts, and the subthreshold slope, which differs between devices, has no say.
_MATCH_FROM, _MATCH_TO = 0.03, 0.4
#: They are matched above this share of the highest conductance, to keep clear of leakage.
_LEAST_CONDUCTANCE = 1e-3
#: Curves that begin beyond this share of the overdrive say little of their thresholds.
_FAR_FROM_THRESHOLD = 0.12
#: A kind of contact that matches the curves with this many times the other's misfit is ruled out.
_WORSE = 10.0
#: The lines are given from this share of the overdrive. Below it, 1 % of V_th is 5 % or more of
#: the channel's resistance.
_LOWEST_LINE = 0.2
#: A device is a stray if it lies this fraction off the others' line, and if the worst of so many
#: sound devices would be so far off less often than this.
_STRAY_FRACTION, _STRAY_CHANCE = 0.02, 0.002
#: A line is straight within this RMS fraction. Series with pocket implants miss it by 0.6 to 7 %.
_STRAIGHT = 0.003
#: V_th follows the length if one of four curves fits better than scatter would this often.
#: Three or four lengths could hardly ever show that, so for them it is ten times as often.
_TREND_CHANCE = 0.005
#: A rise of V_th in short gates matters from this share of the overdrive, which changes a channel's
#: resistance by as much.
POCKET_RISE = 0.01
#: A dependence on the gate is real from this many half-widths of its 95 % interval, which scatter
#: gives in one series of fifty, and is remarked on from this fraction of R_SD.
_CLEAR, _MATTERS = 1.4, 0.05


@dataclass(frozen=True)
class TransferLines:
    """The devices' resistances in Ω·µm, a row for each, at overdrives that all of them reach."""

    lengths: Floats
    overdrives: Floats
    totals: Floats
    #: The relative noise of each device's resistances.
    noise: Floats
    #: Each device's gate voltage at zero overdrive, as for an n-channel.
    zeros: Floats
    #: The resistances that other ways of matching the thresholds give.
    alternatives: list[Floats]
    #: The thresholds as the curves show them, even where they were taken as equal.
    seen: Floats
    #: The power of the overdrive that the sheet conductance grows as, or 1 if it grows no faster.
    power: float

    def across(self, weights: Floats) -> Regression:
        """The line against length of a weighted sum of each device's resistances.

        Whatever differs between devices is then in the line's errors, however it is correlated
        from one overdrive to the next.
        """
        scale = np.sqrt(self.totals**2 @ weights**2)
        return regress([1.0, self.lengths], self.totals @ weights, self.noise * scale, scale)

    def part(self, weights: Floats, number: int) -> Measurement:
        """The intercept (0) or slope (1) of that line, allowing for the matching of thresholds."""
        found = self.across(weights).coefficient(number)
        scale = np.sqrt(self.totals**2 @ weights**2)
        others = np.column_stack([totals @ weights for totals in self.alternatives])
        moved = np.polyfit(self.lengths, others, 1, w=1 / scale)[1 - number] - found.value
        return found.widened(float(np.abs(moved).max()) / 1.5)

    @cached_property
    def contacts(self) -> list[Measurement]:
        return [self.part(weights, 0) for weights in np.eye(len(self.overdrives))]

    @cached_property
    def sheets(self) -> list[Measurement]:
        return [self.part(weights, 1) for weights in np.eye(len(self.overdrives))]

    @cached_property
    def top_line(self) -> Regression:
        return self.across(np.eye(len(self.overdrives))[-1])

    @cached_property
    def gate_dependence(self) -> Measurement:
        """How much higher the intercept is at the lowest overdrive than at the highest."""
        ends = np.eye(len(self.overdrives))[[0, -1]]
        if self.equal_thresholds:  # That is then stated, and not doubted.
            return self.across(ends[0] - ends[1]).coefficient(0)
        return self.part(ends[0] - ends[1], 0)

    @property
    def equal_thresholds(self) -> bool:
        return bool(np.ptp(self.zeros) == 0)

    @property
    def trend(self) -> int:
        """1 if the intercept clearly falls with the overdrive, −1 if it rises, and else 0."""
        change = self.gate_dependence
        least = max(_CLEAR * change.reach, _MATTERS * abs(self.contacts[-1].value))
        return int(np.sign(change.value)) if abs(change.value) > least else 0

    def crossing(self) -> tuple[Measurement, Measurement]:
        """R_SD and ΔL, from where the lines come nearest to meeting."""
        constant, per_sheet = self._parts_in(0.0, 1.0)
        return self.part(constant, 0), self.part(per_sheet, 0).times(-1.0)

    def are_straight(self) -> bool:
        """Whether the devices lie on the highest overdrive's line about as well as noise allows."""
        misfit = math.sqrt(self.top_line.squares / self.top_line.dof)
        return bool(misfit < np.fmax(_STRAIGHT, 3 * np.sqrt(np.mean(self.noise**2))))

    def change_with_range(self) -> float:
        """How far the intercept moves if only the shorter half of the lengths is used."""
        levels, totals = np.unique(self.lengths), self.totals[:, -1]
        half = self.lengths <= levels[max(len(levels) // 2, 2)]
        line = regress([1.0, self.lengths[half]], totals[half], scale=totals[half])
        return abs(float(line.coefficients[0]) - self.contacts[-1].value)

    def lines_meet(self) -> bool:
        """Whether the intercept is a constant plus a multiple of the sheet resistance.

        It is so if the contacts don't depend on the gate, whatever ΔL.
        """
        if len(self.overdrives) < 3:
            return True
        root = self.part(self._parts_in(0.0, 1.0, 0.5)[2], 0)
        size = abs(root.value) * math.sqrt(self.sheets[-1].value)
        return abs(root.value) < root.reach or size < _MATTERS * abs(self.contacts[-1].value)

    def threshold_trend(self) -> float:
        """The range of V_th if it follows the length, positive if it is higher in short gates.

        It is 0 if no smooth curve against ln L explains clearly more of it than scatter would.
        """
        logs, level = np.log(self.lengths), regress([1.0], self.seen)
        curves = ([1 / self.lengths], [logs], [logs, logs**2], [logs, logs**2, logs**3])
        chance = min(regress([1.0, *curve], self.seen).chance_of(level) for curve in curves)
        limit = _TREND_CHANCE if len(np.unique(self.lengths)) > 4 else 10 * _TREND_CHANCE
        rises = self.seen.max() - self.seen[-1] > self.seen[-1] - self.seen.min()
        return float(np.ptp(self.seen)) * (1 if rises else -1) * (chance < limit)

    def shows_pockets(self) -> bool:
        """Whether what looks like contacts that depend on the gate is the channel's doped ends.

        It is so if V_th rises in short gates too, in a channel whose mobility doesn't rise.
        """
        rise = 0.0 if self.equal_thresholds else self.threshold_trend()
        return self.trend > 0 and self.power == 1 and rise > POCKET_RISE * self.overdrives[-1]

    def stray(self) -> tuple[int, float] | None:
        """A device that lies far off the line of the others, and by what fraction.

        The shortest and the longest can't be told from a trend, so neither is ever one.
        """
        lengths, totals, whole = self.lengths, self.totals[:, -1], self.top_line
        inner = np.flatnonzero((lengths > lengths[0]) & (lengths < lengths[-1]))
        if len(lengths) < 5 or not len(inner):
            return None
        worst = int(inner[np.abs(whole.residuals / totals)[inner].argmax()])
        rest = np.arange(len(lengths)) != worst
        line = regress([1.0, lengths[rest]], totals[rest], scale=totals[rest])
        off = totals[worst] / line.combination([1.0, lengths[worst]]).value - 1
        chance = f_test(whole.squares - line.squares, 1, line.squares, line.dof) * len(inner)
        return (worst, off) if abs(off) > _STRAY_FRACTION and chance < _STRAY_CHANCE else None

    def _parts_in(self, *powers: float) -> Floats:
        """The weights that split a device's resistances into these powers of the sheet's."""
        sheet = np.array([each.value for each in self.sheets])
        return np.linalg.pinv(np.column_stack([sheet ** (power - 1) for power in powers])) / sheet


def transfer_lines(devices: Conductances) -> TransferLines:
    """Match the devices' thresholds, and take their resistances at round overdrives."""
    each, lengths, longest = devices.each, devices.lengths, devices.each[-1]
    shifts, others = _matched_thresholds(devices)
    zeros = longest.zero + shifts
    # The longest device's zero is off by what its contacts do. The sheet resistance's is not.
    low, top = _shared_range(each, zeros)
    drives = np.geomspace(max(low, 2 * _MATCH_FROM * top), top, 16)
    totals = _resistances(each, zeros, drives)
    sheet = np.array([regress([1.0, lengths], own, scale=own).coefficients[1] for own in totals.T])
    if not (sheet > 0).all():
        raise DataError(
            "the resistance doesn't rise with the gate length",
            "Check each curve's length, and that the devices are of one kind.",
        )
    offset, power = turn_on_law(drives, 1 / sheet) or (0.0, longest.power)
    zeros = zeros + np.clip(offset, -drives[0], drives[0] / 2)
    low, top = _shared_range(each, zeros)
    drives = _round_values(max(low, _LOWEST_LINE * top, devices.vds), top)
    noise = np.array(
        [_relative_noise(device, zero) for device, zero in zip(each, zeros, strict=True)]
    )
    alternatives = [_resistances(each, zeros + other - shifts, drives) for other in others]
    return TransferLines(
        lengths,
        drives,
        _resistances(each, zeros, drives),
        noise,
        zeros,
        alternatives,
        others[0],
        power,
    )


def _matched_thresholds(devices: Conductances) -> tuple[Floats, list[Floats]]:
    """Each threshold less the longest device's, and the same by other assumptions.

    The first of those is as the curves show it, even if the thresholds are taken as equal.
    """
    each, longest = devices.each, devices.each[-1]
    rough = _rough_shifts(devices)
    low, top = _shared_range(each, longest.zero + rough)
    spline = _smooth_root(longest)

    def match(start: Floats, *contact_powers: float) -> tuple[Floats, float]:
        pairs = zip(each, start, strict=True)
        found = np.array([_shift(*pair, longest, spline, top, contact_powers) for pair in pairs])
        return found[:, 0], float(found[:, 1].sum())

    constant, constant_misfit = match(rough, 0.0)
    start = np.where(np.isnan(constant), rough, constant)
    general, general_misfit = match(start, 0.0, 0.5)
    matched, others = rough, [np.zeros(len(each))]
    if math.isfinite(general_misfit):
        matched, others = general, [start]
    elif math.isfinite(constant_misfit):
        # There are too few gate voltages for both kinds of contact at once, so each is tried.
        gated, gated_misfit = match(start, 0.5)
        matched = gated if gated_misfit < constant_misfit else constant
        limit = _WORSE * np.fmin(gated_misfit, constant_misfit)
        pairs = ((constant, constant_misfit), (gated, gated_misfit))
        others = [shifts for shifts, misfit in pairs if misfit <= limit]
    if low < _FAR_FROM_THRESHOLD * top:
        return matched, [matched, *others]

    def misfit(shifts: Floats) -> float:
        zeros = longest.zero + shifts
        totals = _resistances(each, zeros, np.array([0.7 * _shared_range(each, zeros)[1]]))[:, 0]
        return regress([1.0, devices.lengths], totals, scale=totals).squares

    # Without the turn-on, contacts that depend on the gate look like a V_th that depends on the
    # length. So the thresholds are taken as equal, unless matching them straightens the line.
    equal = np.zeros(len(each))
    return matched if misfit(matched) < misfit(equal) / 2 else equal, [matched, *others]


def _rough_shifts(devices: Conductances) -> Floats:
    """From where each device has the same low conductance for a square, or else from its zero."""
    longest = devices.each[-1]
    step = longest.vgs[-1] - longest.vgs[-2]
    near = longest.zero + max(2 * _MATCH_FROM * (longest.vgs[-1] - longest.zero), step)
    roots = [
        np.maximum.accumulate(np.maximum(each.length * each.siemens, 0.0)) ** (1 / longest.power)
        for each in devices.each
    ]
    level = np.interp(near, longest.vgs, roots[-1])
    places = np.array(
        [
            np.interp(level, root, each.vgs) if root[0] < level < root[-1] else math.nan
            for root, each in zip(roots, devices.each, strict=True)
        ]
    )
    places = places if np.isfinite(places).all() else np.array([e.zero for e in devices.each])
    return places - places[-1]


def _smooth_root(device: Conductance) -> Any:
    """A spline through the root of the conductance that makes it nearly a line, above its zero.

    Its knots spread out as the curve straightens, so that it follows the knee but not the noise.
    """
    from scipy import interpolate

    on = (device.vgs > device.zero) & (device.siemens > 0)
    on[-3:] = True
    x, root = device.vgs[on], np.abs(device.siemens[on]) ** (1 / device.power)
    degree = min(3, len(x) - 1)
    inner = np.round(2 * 1.6 ** np.arange(20)).astype(int)
    knots = np.r_[[x[0]] * (degree + 1), x[inner[inner < 0.7 * len(x) - 1]], [x[-1]] * (degree + 1)]
    return interpolate.make_lsq_spline(x, root, knots, degree, w=1 / root)


def _shift(
    device: Conductance,
    shift: float,
    reference: Conductance,
    spline: Any,
    top: float,
    contact_powers: Sequence[float],
) -> tuple[float, float]:
    """Refine a shift until a device's resistance is a multiple of the reference's, plus contacts.

    The contacts are a sum of these powers of the reference's resistance. The shift comes with its
    fit's sum of squares. Both are NaN if there are too few samples for so many terms.
    """
    power = reference.power
    lowest = max(_MATCH_FROM * top, (spline.t[0] - reference.zero) / 2)
    clear = device.siemens > _LEAST_CONDUCTANCE * device.siemens.max()
    for attempt in range(20):
        if attempt < 3:  # Samples that came and went for ever would keep it from settling.
            drives = device.vgs - shift - reference.zero
            usable = np.flatnonzero((drives >= lowest) & (drives <= 1.2 * top) & clear)
            inside = usable[: max(int((drives[usable] <= _MATCH_TO * top).sum()), 8)]
        inside = inside[device.vgs[inside] - shift - reference.zero > 0.75 * lowest]
        at, resistance = device.vgs[inside] - shift, 1 / device.siemens[inside]
        if len(inside) <= 3 * len(contact_powers) or not ((root := spline(at)) > 0).all():
            break
        channel = root**-power
        per_volt = power * channel / root * spline(at, 1)
        columns = [channel, per_volt, *(channel**each for each in contact_powers)]
        design = np.column_stack(columns) / resistance[:, None]
        norms = np.linalg.norm(design, axis=0)
        fit = np.linalg.lstsq(design / norms, np.ones(len(at)), rcond=None)[0] / norms
        step = float(np.clip(fit[1] / fit[0], -lowest / 2, lowest / 2))
        shift += step if attempt < 8 else step / 2  # Half steps end an oscillation.
        if abs(step) < 1e-5 * top:
            return shift, float(np.sum((design @ fit - 1) ** 2))
    return math.nan, math.nan


def _shared_range(each: list[Conductance], zeros: Floats) -> tuple[float, float]:
    """The overdrives at which every device was measured."""
    ends = np.array([device.vgs[[0, -1]] for device in each]) - zeros[:, None]
    low, top = max(float(ends[:, 0].max()), 0.0), float(ends[:, 1].min())
    if not top > 1.1 * low:
        raise DataError(
            "the devices were not measured at any one overdrive",
            "Sweep each from below its threshold to well above it.",
        )
    return low, top


def _resistances(each: list[Conductance], zeros: Floats, drives: Floats) -> Floats:
    """Each device's resistance at each overdrive, from a parabola in the logarithms.

    It is fitted within a factor of two of the overdrive, or to the nearest three samples.
    """
    totals = np.empty((len(each), len(drives)))
    for k, (device, zero) in enumerate(zip(each, zeros, strict=True)):
        on = (device.vgs > zero) & (device.siemens > 0)
        on[-3:] = True
        x = np.log(np.maximum(device.vgs[on] - zero, 1e-9) / drives[:, None])
        reach = np.maximum(np.sort(np.abs(x), axis=1)[:, 2:3], math.log(2))
        design = (x[..., None] ** np.arange(3)) * (np.abs(x) <= reach)[..., None]
        totals[k] = np.exp(-np.linalg.pinv(design)[:, 0] @ np.log(device.siemens[on]))
    return totals


def _relative_noise(device: Conductance, zero: float) -> float:
    """The noise of such a resistance at the end of the sweep, where a parabola has 9/n of it."""
    upper = device.vgs - zero > (device.vgs[-1] - zero) / 2
    noise = white_noise(device.vgs[upper], np.log(device.siemens[upper]))
    return noise * min(3 / math.sqrt(upper.sum()), 1.0)


def _round_values(low: float, high: float) -> Floats:
    """Some five to fifteen multiples of 1, 2 or 5 times a power of ten, within a range."""
    least = (high - low) / 14
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= least)
    # A round value that is missed by a thousandth is not worth losing.
    multiples = np.arange(math.ceil(0.999 * low / step), math.floor(1.001 * high / step) + 1)
    return np.round(multiples * step, 12)
