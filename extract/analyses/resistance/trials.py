"""The Y-function and its check on every range of lengths, and which values hold across them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from extract.analyses.regression import Measurement, regress
from extract.analyses.resistance import channel
from extract.analyses.resistance.channel import Extracted
from extract.analyses.resistance.devices import LEAST_LENGTHS
from extract.analyses.resistance.y_function import LengthSeries
from extract.curves import Floats
from extract.vocabulary import Term
from extract.wording.numbers import number, span

RSD = Term("rsd_ohm_um", r"R_\mathrm{SD}", "Ω·µm", "series resistance")
RSHEET = Term("rsheet_ohm_sq", r"R_\mathrm{sheet}", "Ω/sq", "sheet resistance of the channel")
DL = Term("dl_um", r"\Delta L", "µm", "length offset, L − L_eff")
MOBILITY = Term("mobility0_cm2_vs", r"\mu_0", "cm²/(V·s)", "low-field mobility")
THETA = Term("theta_per_v", r"\theta", "1/V", "mobility degradation")
THETA2 = Term("theta2_per_v2", r"\theta_2", "1/V²", "second-order degradation")
GAIN = Term("mu0_cox_ua_v2", r"\mu_0 C_\mathrm{ox}", "µA/V²", "gain of a square")
SHIFT = Term("vth_shift_mv", r"\delta V_\mathrm{th}", "mV", "shift of the shortest's max-g_m V_th")
#: The fields of `Extracted`, each with its column, its name in a sentence and its factor.
QUANTITIES = {
    "rsd": (RSD, "R_SD", 1.0),
    "dl": (DL, "ΔL", 1.0),
    "gain": (GAIN, "the mobility", 1e6),
    "theta": (THETA, "θ", 1.0),
}
Y_FUNCTION, TLM, UPPER = "Y-function", "transfer length", "Y-function, upper V_GS"

#: The share of the samples in the trial that checks the range of gate voltage.
_UPPER_SHARE = 0.6
#: A range has a say on R_SD and ΔL if it reaches within this factor of the shortest gate, and on
#: µ₀ and θ if within it of the longest. It must itself span the second factor.
_REACH, _LEAST_RATIO = 5.0, 1.45
_RANGES_EACH_WAY = 7
#: The devices don't share one channel if 1/β misses its line by this much, RMS; or by the second,
#: in a trend that noise would give less often than the third.
_MISFIT, _TREND, _CHANCE = 0.03, 0.002, 0.02
#: Nor is any misfit a sign unless it is this many times the noise.
_BEYOND_NOISE = 2.0
#: V_th moves with length if by this share of the overdrive, and so closely in step with ln L.
_VTH_MOVES, _IN_STEP = 0.05, 0.7
#: Fewer lengths than this can't show how the answer depends on their range.
FEW_LENGTHS = 5
#: An interval this many times a value's tolerance says nothing.
_TOO_WIDE = 4.0


@dataclass(frozen=True)
class Trial:
    """One method on one range of lengths."""

    method: str
    shortest: float
    longest: float
    found: Extracted

    @property
    def sensitivity(self) -> float:
        """How far a relative error in the resistances moves the lines' crossing, in µm."""
        return self.shortest / (1 - self.shortest / self.longest)


def all_trials(devices: LengthSeries, zeros: Floats) -> list[Trial]:
    """Both methods on every length, then on fewer and fewer from each end."""
    lengths, errors = devices.lengths, devices.found["vth_stderr"].to_numpy()
    levels = np.unique(lengths)
    spare = len(levels) - LEAST_LENGTHS
    cuts = np.unique(np.linspace(1, spare, min(spare, _RANGES_EACH_WAY)).round().astype(int))
    ranges = [(levels[0], levels[-1])]
    ranges += [(levels[0], levels[-1 - k]) for k in cuts] + [(levels[k], levels[-1]) for k in cuts]
    trials = []
    for low, high in ranges:
        inside = (lengths >= low) & (lengths <= high)
        some = [devices.channels[k] for k in np.flatnonzero(inside)]
        trials.append(Trial(Y_FUNCTION, low, high, channel.y_function(some)))
        found = channel.transfer_length(some, zeros[inside], errors[inside])
        trials.append(Trial(TLM, low, high, found))
    upper = channel.refit(devices.channels, devices.theta2.value, _UPPER_SHARE)
    trials.insert(2, Trial(UPPER, *ranges[0], channel.y_function(upper)))
    return trials


@dataclass(frozen=True)
class Judgement:
    """The values that hold, by their columns; why each other field doesn't; and the causes."""

    values: dict[str, Measurement]
    doubts: dict[str, str]
    causes: list[str]
    #: Whether both the currents and V_th change with length, as pocket implants make them.
    channels_differ: bool


def with_a_say(trials: Sequence[Trial], name: str) -> list[Trial]:
    """Long gates alone know nothing of R_SD and ΔL, nor short ones of the mobility."""
    whole = trials[0]
    least = min(_LEAST_RATIO, whole.longest / whole.shortest)
    wide = [trial for trial in trials if trial.longest / trial.shortest >= least]
    if name in ("rsd", "dl"):
        return [trial for trial in wide if trial.shortest <= _REACH * whole.shortest]
    return [trial for trial in wide if trial.longest >= whole.longest / _REACH]


def judge(devices: LengthSeries, trials: Sequence[Trial]) -> Judgement:
    """Keep each value that holds across methods and ranges, with what they move it by."""
    whole = trials[0].found
    causes, gross, moves = _departures(devices)
    least = min(c.resistance.min() for c in devices.channels)
    tolerances = {
        "rsd": max(0.25 * abs(whole.rsd.value), 0.01 * least),
        "dl": 0.1 * devices.lengths[0],
        "gain": 0.1 * abs(whole.gain.value),
        "theta": max(0.25 * abs(whole.theta.value), 0.03 / devices.overdrive),
    }
    moved = whole
    if devices.theta2.value:
        theta2 = devices.theta2.value + devices.theta2.stderr
        moved = channel.y_function(channel.refit(devices.channels, theta2))
    values, doubts = {}, {}
    unsteady: set[str] = set()
    for name, (term, words, factor) in QUANTITIES.items():
        counted = with_a_say(trials, name)
        main, *others = (getattr(trial.found, name) for trial in counted)
        # Where the devices only scatter, the errors already hold what the trials differ by. Where
        # they follow a trend, the main error is made of that trend, and excuses nothing.
        excused = 0.0 if causes else main.reach
        changes = [
            change
            for other, trial in zip(others, counted[1:], strict=True)
            # A few lengths may line up by luck, but can't know more than all of them do.
            if (change := abs(other.value - main.value))
            > max(other.reach, main.reach * trial.sensitivity / counted[0].sensitivity) + excused
            or gross
        ]
        change, tolerance = max(changes, default=0.0), tolerances[name]
        shown = "µ₀·C_ox" if name == "gain" else words
        if not whole.gain.low > 0:
            doubts[name] = "the resistance doesn't plainly rise with length"
        elif change > tolerance:
            found = [factor * m.value for m in (main, *others)]
            runs = span(min(found), max(found), term.unit)
            doubts[name] = f"{shown} runs from {runs}{' by method and range' * (not unsteady)}"
            unsteady.add(name)
        elif name == "dl" and "rsd" in unsteady:
            doubts[name] = "ΔL comes from the same crossing as R_SD"
        elif (
            gross
            and moves
            and (name in ("rsd", "dl") or len(np.unique(devices.lengths)) < FEW_LENGTHS)
        ):
            doubts[name] = "the short and the long gates have different channels"
        elif not main.reach < _TOO_WIDE * tolerance:
            interval = span(factor * main.low, factor * main.high, term.unit)
            doubts[name] = f"the 95 % interval of {shown} is {interval}"
        elif name == "rsd" and main.high < -tolerance:
            doubts[name] = "R_SD comes out negative"
        elif name == "dl" and main.value >= devices.lengths[0]:
            doubts[name] = "ΔL comes out longer than the shortest gate"
        else:
            extra = math.hypot(change / 2, getattr(moved, name).value - main.value)
            values[term.name] = main.widened(extra).times(factor)
    return Judgement(values, doubts, causes, bool(causes) and moves)


def _departures(devices: LengthSeries) -> tuple[list[str], bool, bool]:
    """How the devices differ in more than length, whether grossly, and whether V_th does too."""
    lengths = devices.lengths
    a, b = np.array([(c.a, c.b) for c in devices.channels]).T
    totals = np.array([np.median(c.resistance) for c in devices.channels])
    rise = short_gate_rise(lengths, devices.sign * devices.found["vth"].to_numpy())
    moves = trend_in_words(rise, devices.overdrive)
    theta = regress([1.0, a], b, scale=totals).coefficients[1]
    causes, gross = [], False
    for x, y, scale, weights, words in (
        (lengths, a, a, (1, 0), "the gain is not in proportion to 1/(L − ΔL)"),
        (a, b, totals, (-theta, 1), "no one θ and R_SD give every device's resistance"),
    ):
        noise = np.array([c.error(*weights) for c in devices.channels]) / scale
        if found := departure(lengths, x, y, scale, noise, threshold_moves=bool(moves)):
            causes.append(f"{words} ({found.where})")
            gross |= found.gross
    return [*causes, *[moves] * bool(causes and moves)], gross, bool(moves)


@dataclass(frozen=True)
class Departure:
    """How devices miss a line that one channel would put them on."""

    #: The worst of them, in words.
    where: str
    #: Whether by much, and whether along a smooth curve and not at random.
    gross: bool
    smooth: bool


def departure(
    lengths: Floats, x: Floats, y: Floats, scale: Floats, noise: Floats, *, threshold_moves: bool
) -> Departure | None:
    """How ``y`` misses a line in ``x``, if that matters. ``noise`` is a fraction of ``scale``."""
    line = regress([1.0, x], y, scale=scale)
    misfit = np.sqrt(line.squares / line.dof)
    if misfit < _BEYOND_NOISE * np.sqrt(np.mean(noise**2)):
        return None
    # A few lengths can't show a trend in the gain, so V_th's has to speak for it.
    few = threshold_moves and len(np.unique(lengths)) < FEW_LENGTHS
    bends = [x * np.log(np.abs(x)) ** power for power in (1, 2)]
    chance = min(regress([1.0, x, *bends[:k]], y, scale=scale).chance_of(line) for k in (1, 2))
    gross, smooth = misfit > (_TREND if few else _MISFIT), misfit > _TREND and chance < _CHANCE
    if not (gross or smooth):
        return None
    return Departure(off_line(lengths, line.residuals / scale), bool(gross), bool(smooth))


def off_line(lengths: Floats, misses: Floats) -> str:
    """The worst of these relative misses, in words."""
    worst = np.abs(misses).argmax()
    return f"{number(100 * abs(misses[worst]), 2)} % off at L = {number(lengths[worst])} µm"


def trend_in_words(rise: float, overdrive: float) -> str:
    """How much V_th rises in short gates. Empty if that is too little to matter."""
    if not abs(rise) > _VTH_MOVES * overdrive:
        return ""
    pocket = ", as pocket implants or a pile-up of dopant make it" * (rise > 0)
    way = "rises" if rise > 0 else "falls"
    return f"V_th {way} by {number(1e3 * abs(rise), 2)} mV in short gates{pocket}"


def short_gate_rise(lengths: Floats, vth: Floats) -> float:
    """The range of n-channel thresholds, negative if short gates' are lower. 0 without a trend."""
    levels, which = np.unique(lengths, return_inverse=True)
    means = np.bincount(which, vth) / np.bincount(which)
    trend = float(np.corrcoef(np.log(levels), means)[0, 1])
    return -math.copysign(np.ptp(means), trend) if abs(trend) > _IN_STEP else 0.0
