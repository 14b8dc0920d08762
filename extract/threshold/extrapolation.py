"""A curve's tangent, and what its shape says about extrapolating it to zero."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, PerCurve, column_of
from extract.threshold.flags import BIT, SERIOUS_BITS, flag
from extract.threshold.rising import never_on, still_rising
from extract.threshold.screening import FEWEST_POINTS
from extract.threshold.shapes import (
    Shoulder,
    find_shoulder,
    has_double_slope,
    largest_fall,
    peak_is_step,
)
from extract.threshold.signal import Signal
from extract.threshold.steepest import steepest
from extract.threshold.tangent import Tangent

#: A shape that moves V_th by less than this fraction of the sweep only widens its error. On a 1.8 V
#: sweep that is 18 mV, about as much as the methods differ among themselves.
NEGLIGIBLE = 0.01
#: An oscillation moves V_th by several times the fall that shows, so a fall counts from this
#: fraction of what is negligible.
_FALL_SHARE = 0.3

#: A device is on at the start if it carries this fraction of its current at peak g_m there. One
#: channel carries less than that at its threshold.
_ON_AT_START = 0.3
#: Above this fraction, the peak may lie before the sweep, and the tangent means nothing.
_PEAK_AT_START = 0.8
#: Two samples above the intercept give a slope, and a third shows whether it has peaked.
_FEWEST_ABOVE = 3
#: The slope can't be rising if it peaks within this fraction of the sweep's overdrive, and the
#: current ends below the second fraction of the tangent's. That spares most curves the test.
_EARLY_PEAK, _BENT_OVER = 0.4, 0.98

#: An earlier channel with under this fraction of the peak slope is a hump, as at an isolation edge.
#: With more it is a stage of the turn-on. Both are serious, and only the advice differs.
HUMP = 0.15
#: With this fraction, and a peak of its own, it is strong enough for its threshold to be given.
#: With half of it, strong humps are taken for the channel.
_FIRST_CHANNEL = 0.35
#: It must also conduct alone over this fraction of the later channel's overdrive. Otherwise kinks
#: and ripples pass for first channels, with a wrong V_th.
_FIRST_CHANNEL_WIDTH = 0.2
#: Where inversion spreads from a trench's corner, the slope never pauses: in simulated trenches it
#: keeps growing at a tenth of the subthreshold rate or more. A shoulder with more than this
#: fraction is thus a soft knee, unless it moves V_th by the second number times what is negligible.
_SOFT_KNEE_GROWTH, _SOFT_KNEE_SHIFT = 0.09, 4.0
#: No channel has a lower `Signal.knee_height` than this. With 1, a tenth of the humps pass with a
#: wrong V_th.
_LOWEST_KNEE = 0.5
#: That height rests on the true swing, which a curve shows if it reaches down to this fraction of
#: the on-current.
_DEEP_SUBTHRESHOLD = 3e-5


@dataclass
class Extrapolation(PerCurve):
    """A tangent and its flags. Where it is ``meaningless``, its zero is no estimate of anything."""

    tangent: Tangent
    flags: Ints
    meaningless: Mask
    shoulder: Shoulder


def extrapolate(signal: Signal, smoothing: float | str, floor_error: Floats) -> Extrapolation:
    """The tangent of the first channel, for currents whose zero is uncertain by ``floor_error``."""
    found = _examine(signal, smoothing, signal.x[:, -1] - signal.x[:, 0])
    if smoothing != "off":
        _prefer_first_peak(found, signal, smoothing)
    # A slope that never peaks has no knee to compare with, so its shoulders say nothing.
    rising = found.flags & BIT["gm-rising"] > 0
    found.flags[rising] &= ~(BIT["hump"] | BIT["two-stage"] | BIT["soft-knee"])
    tangent = found.tangent
    from_floor = floor_error / (tangent.y ** (signal.power - 1) * tangent.slope)
    tangent.stderr = np.sqrt(tangent.stderr**2 + from_floor**2 + signal.noise.slow_gate_variance)
    return found


def _examine(signal: Signal, smoothing: float | str, sweep: Floats) -> Extrapolation:
    """The steepest tangent, with the flags and the errors from the curve's ends and its shape."""
    negligible = NEGLIGIBLE * sweep
    peak = steepest(signal.x, signal.y, signal.variance, signal.noise, smoothing)
    end_flags, meaningless, from_end = _judge_ends(signal, peak, negligible)

    knee_height, shoulder = signal.knee_height(peak), Shoulder.none(len(sweep))
    if len(rows := np.flatnonzero(_may_hide_channel(signal, knee_height, negligible))):
        shoulder.put(rows, find_shoulder(signal.take(rows), peak.take(rows), negligible[rows]))
    moved = shoulder.shift > negligible
    soft = shoulder.growth * signal.efold > _SOFT_KNEE_GROWTH
    two_channels = moved & ~(soft & (shoulder.shift < _SOFT_KNEE_SHIFT * negligible))
    weak = (shoulder.earlier_slope / peak.slope) ** signal.power < HUMP
    flags = flag("hump", two_channels & weak) | flag("two-stage", two_channels & ~weak)

    averages = signal.averages(peak)
    step, from_step = peak_is_step(signal, averages, peak, knee_height)
    kink = has_double_slope(signal.x, averages, peak) | (step & ~two_channels)
    flags |= flag("kink", kink & (end_flags == 0))
    fall = largest_fall(signal, peak)
    flags = np.where(fall > _FALL_SHARE * negligible, BIT["oscillating"], flags)

    # What raises no serious flag goes into the error.
    from_shape = np.where(flags == 0, np.hypot(np.fmax(shoulder.shift, from_step), fall), 0.0)
    flags |= flag("soft-knee", moved & (flags == 0))
    peak.stderr = np.sqrt(peak.stderr**2 + from_end**2 + from_shape**2)
    return Extrapolation(peak, end_flags | (flags * ~meaningless), meaningless, shoulder)


def _may_hide_channel(signal: Signal, knee_height: Floats, negligible: Floats) -> Mask:
    """Whether a knee is high enough to hold an earlier channel. If not, the search is spared.

    Such a channel adds as much to the knee's height as it moves the intercept by.
    """
    room = (knee_height - _LOWEST_KNEE) * signal.efold
    lowest = np.maximum(signal.y[:, 0] ** signal.power, np.sqrt(signal.noise.floor))
    return ~((lowest < _DEEP_SUBTHRESHOLD) & (room < negligible / 2))


def _judge_ends(signal: Signal, peak: Tangent, negligible: Floats) -> tuple[Ints, Mask, Floats]:
    """Judge whether a sweep starts too late or ends too soon.

    Return the flags, whether the tangent is meaningless, and how far its intercept may yet move.
    """
    x, y = signal.x, signal.y
    start = np.minimum(y[:, 0], y[:, 1])
    on = (peak.intercept < x[:, 0]) | (start > _ON_AT_START * peak.y)
    missed_peak = on & ((peak.x < x[:, 1]) | (start > _PEAK_AT_START * peak.y))
    rising, never = np.zeros((2, len(y)), dtype=bool)
    span, remaining = x[:, -1] - peak.intercept, np.zeros(len(y))
    may_rise = (peak.overdrive > _EARLY_PEAK * span) | (y[:, -1] > _BENT_OVER * peak.slope * span)
    if len(rows := np.flatnonzero(may_rise)):
        part = signal.take(rows)
        rising[rows], remaining[rows] = still_rising(part, peak.take(rows), negligible[rows])
        never[rows] = never_on(part.x, part.y, rising[rows])
        rising |= never
    sparse = (x[:, -_FEWEST_ABOVE] < peak.intercept) & ~rising
    flags = flag("on-at-start", on) | flag("too-few-points", sparse)
    flags |= flag("gm-rising", rising) | flag("never-on", never)
    return flags, missed_peak | never, remaining


def _prefer_first_peak(found: Extrapolation, signal: Signal, smoothing: float | str) -> None:
    """Where the slope peaks, dips and peaks again, take the first peak if that is sound."""
    shoulder = found.shoulder
    dips = (shoulder.earlier_slope > shoulder.slope) & (shoulder.slope > 0)
    dips &= shoulder.earlier_slope > _FIRST_CHANNEL * found.tangent.slope
    dips &= found.flags & BIT["two-stage"] > 0
    if not dips.any():
        return
    later_span = signal.x[:, -1] - found.tangent.intercept
    stops = np.where(dips, column_of(signal.x, shoulder.x), 0)
    for stop in np.unique(stops[stops >= FEWEST_POINTS]):
        rows = np.flatnonzero(stops == stop)
        part = signal.take(rows, stop)
        first = _examine(part, smoothing, signal.x[rows, -1] - signal.x[rows, 0])
        sound = (first.flags & SERIOUS_BITS == 0) & (first.tangent.x < part.x[:, -2])
        sound &= part.x[:, -1] - first.tangent.intercept > _FIRST_CHANNEL_WIDTH * later_span[rows]
        first.flags |= BIT["second-peak"]
        found.put(rows[sound], first.take(sound))
