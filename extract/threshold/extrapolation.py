"""A curve's tangent, and what its shape says about extrapolating it to zero."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, PerCurve, column_of, steps
from extract.threshold.flags import BIT, SERIOUS_BITS, flag
from extract.threshold.rising import exponential, still_rising
from extract.threshold.screening import FEWEST_POINTS, LATE_GROWTH
from extract.threshold.shapes import (
    Shoulder,
    find_shoulder,
    kinked,
    narrow,
    setback,
)
from extract.threshold.signal import Signal
from extract.threshold.steepest import steepest
from extract.threshold.tangent import Tangent

#: A shape that moves V_th by less than this fraction of the sweep only widens its error.
NEGLIGIBLE = 0.01
#: A current that falls is spoilt by several times more than the fall that shows.
_FALL = 0.3
#: A sweep starts on above this fraction of the current at the peak, and misses the peak above that.
_ON, _MISSED = 0.3, 0.8
#: The slope can't be rising if it peaks within this fraction of the overdrive, and the current ends
#: below this fraction of the tangent's.
_EARLY, _BENT = 0.4, 0.98
#: An earlier channel with less than this fraction of the slope is a hump. With more it is a stage,
#: and with the third fraction a channel whose own threshold can be given.
HUMP, _FIRST_CHANNEL = 0.15, 0.35
#: It must also conduct alone for this fraction of the later overdrive, or it is a mere ripple.
_FIRST_WIDTH = 0.2
#: Where inversion spreads from a trench's corner, the slope never pauses: in simulated trenches it
#: keeps growing at a tenth of the subthreshold rate or more. Above the first fraction a shoulder is
#: thus one channel's, unless it moves V_th by the second number times what is negligible.
_SPREADS, _MOST_SPREAD = 0.09, 4.0
_SHOULDERS = BIT["hump"] | BIT["two-stage"] | BIT["soft-knee"]
#: No channel has less excess than this. It is known if a curve shows currents down to the second
#: fraction of the on-current, where the swing is at its steepest.
_SHARPEST, _DEEP = 0.5, 3e-5
#: Two samples above the intercept give a slope, and a third shows whether it has peaked.
_FEWEST_ABOVE = 3


@dataclass
class Extrapolation(PerCurve):
    """A tangent and its flags. Where it is ``void``, its zero means nothing."""

    tangent: Tangent
    flags: Ints
    void: Mask
    shoulder: Shoulder


def extrapolate(signal: Signal, smoothing: float | str, floor_error: Floats) -> Extrapolation:
    """The tangent of the first channel, for currents whose zero is uncertain by ``floor_error``."""
    found = _examine(signal, smoothing, signal.x[:, -1] - signal.x[:, 0])
    if smoothing != "off":
        _prefer_first_peak(found, signal, smoothing)
    # A slope that never peaks has no knee to compare with, so its shoulders say nothing.
    found.flags &= ~((found.flags & BIT["gm-rising"] > 0) * _SHOULDERS)
    tangent = found.tangent
    offset = floor_error / (tangent.y ** (signal.power - 1) * tangent.slope)
    tangent.stderr = np.sqrt(tangent.stderr**2 + offset**2 + signal.noise.wander)
    return found


def _examine(signal: Signal, smoothing: float | str, sweep: Floats) -> Extrapolation:
    x, y, negligible = signal.x, signal.y, NEGLIGIBLE * sweep
    peak = steepest(x, y, signal.variance, signal.noise, smoothing)
    flags, void, to_go = _judge_ends(signal, peak, negligible)

    averages = signal.averages(peak)
    shoulder = Shoulder.none(len(y))
    if len(rows := np.flatnonzero(~_too_sharp(signal, peak, negligible))):
        shoulder.put(rows, find_shoulder(signal.take(rows), peak.take(rows), negligible[rows]))
    fall = setback(signal, peak)
    moved = shoulder.shift > negligible
    spreads = (shoulder.growth * signal.knee > _SPREADS) & (
        shoulder.shift < _MOST_SPREAD * negligible
    )
    staged = moved & ~spreads
    weak = (shoulder.before / peak.slope) ** signal.power < HUMP
    shapes = flag("hump", staged & weak) | flag("two-stage", staged & ~weak)
    step, slight = narrow(signal, averages, peak)
    kink = kinked(x, averages, peak) | (step & ~staged)
    shapes |= flag("kink", kink & (flags == 0))
    shapes = np.where(fall > _FALL * negligible, BIT["oscillating"], shapes)
    unflagged = np.where(shapes == 0, np.hypot(np.fmax(shoulder.shift, slight), fall), 0.0)
    shapes |= flag("soft-knee", moved & (shapes == 0))
    peak.stderr = np.sqrt(peak.stderr**2 + to_go**2 + unflagged**2)
    return Extrapolation(peak, flags | (shapes * ~void), void, shoulder)


def _too_sharp(signal: Signal, peak: Tangent, negligible: Floats) -> Mask:
    """Whether a knee is too sharp to hold an earlier channel, which spares the search for one.

    Such a channel adds as much to the curve's height at the intercept as it moves that by.
    """
    room = (signal.excess(peak) - _SHARPEST) * signal.knee
    deep = np.maximum(signal.y[:, 0] ** signal.power, np.sqrt(signal.noise.floor)) < _DEEP
    return deep & (room < negligible / 2)


def _judge_ends(signal: Signal, peak: Tangent, slack: Floats) -> tuple[Ints, Mask, Floats]:
    """The flags of a sweep that starts too late or ends too soon, and the error that is left."""
    x, y = signal.x, signal.y
    start = np.minimum(y[:, 0], y[:, 1])
    on = (peak.intercept < x[:, 0]) | (start > _ON * peak.y)
    missed = on & ((peak.x < x[:, 1]) | (start > _MISSED * peak.y))
    rising, never = np.zeros((2, len(y)), dtype=bool)
    overdrive, to_go = x[:, -1] - peak.intercept, np.zeros(len(y))
    late = (peak.lever > _EARLY * overdrive) | (y[:, -1] > _BENT * peak.slope * overdrive)
    if len(rows := np.flatnonzero(late)):
        part = signal.take(rows)
        rising[rows], to_go[rows] = still_rising(part, peak.take(rows), slack[rows])
        # A steep exponential passes for noise, which can hide even its own rise.
        slopes = steps(part.y[:, -4:]) / steps(part.x[:, -4:])
        steepens = (slopes[:, 1:] > LATE_GROWTH * np.abs(slopes[:, :-1])).all(axis=1)
        steepens &= part.y[:, -1] > LATE_GROWTH * part.y[:, -2]
        never[rows] = (rising[rows] | steepens) & exponential(part.x, part.y)
        rising |= never
    sparse = (x[:, -_FEWEST_ABOVE] < peak.intercept) & ~rising
    flags = flag("on-at-start", on) | flag("too-few-points", sparse)
    return flags | flag("gm-rising", rising) | flag("never-on", never), missed | never, to_go


def _prefer_first_peak(found: Extrapolation, signal: Signal, smoothing: float | str) -> None:
    """Where the slope peaks, dips and peaks again, take the first peak if that is sound."""
    shoulder = found.shoulder
    dips = (shoulder.before > shoulder.slope) & (shoulder.slope > 0)
    dips &= (found.flags & BIT["two-stage"] > 0) & (
        shoulder.before > _FIRST_CHANNEL * found.tangent.slope
    )
    if not dips.any():
        return
    overdrive = signal.x[:, -1] - found.tangent.intercept
    stops = np.where(dips, column_of(signal.x, shoulder.x), 0)
    for stop in np.unique(stops[stops >= FEWEST_POINTS]):
        rows = np.flatnonzero(stops == stop)
        part = signal.take(rows, stop)
        first = _examine(part, smoothing, signal.x[rows, -1] - signal.x[rows, 0])
        sound = (first.flags & SERIOUS_BITS == 0) & (first.tangent.x < part.x[:, -2])
        sound &= part.x[:, -1] - first.tangent.intercept > _FIRST_WIDTH * overdrive[rows]
        first.flags |= BIT["second-peak"]
        found.put(rows[sound], first.take(sound))
