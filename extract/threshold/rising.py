"""Whether a sweep ends before its slope has peaked, judged by how far the intercept would move.

As the point of contact moves up a curve, the intercept follows at the rate ``y y'' / y'²``.
That rate is 1 in subthreshold, 0 at the peak, and 1 - 1/m all along a power law of exponent m.
"""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Mask, after_last, at, column_of, count, some, steps
from extract.threshold.noise import SHORT_SWEEP, has_one_peak
from extract.threshold.polynomial import derivative_terms, fit_local, half_width_for
from extract.threshold.screening import CHANGE_SIGMAS
from extract.threshold.signal import Averages, Signal
from extract.threshold.tangent import Tangent

#: Below this rate, that of a power law of exponent 1.04, the intercept has all but stopped. Without
#: the allowance, sound curves with a flat peak are refused.
_NEGLIGIBLE_RATE = 0.04
#: The rate over the whole on state counts if it is this many errors above zero. Few are needed,
#: since a sound curve's rate is negative. With 1, sound short sweeps are refused, and with 4, noisy
#: power laws pass.
_RATE_SIGMAS = 2.0
#: The last few samples overrule that only by this many errors. But if the slope shows no noise at
#: all, the noise estimate is mostly the knee's curvature, and the second number is used. With half
#: the first, noisy power laws pass.
_END_SIGMAS, _END_SIGMAS_IF_CLEAN = 3.0, 0.3
#: The on state starts this many subthreshold e-folds above the intercept, where the knee's part of
#: the slope is under 1 %.
_KNEE_EFOLDS = 5.0
#: But it starts within these fractions of the sweep's overdrive, so that enough of both is left,
#: and at the third if the swing is unknown.
_EARLIEST_START, _LATEST_START, _DEFAULT_START = 0.12, 0.5, 0.25
#: The fit's weights fade out this far beyond the on state, so that its ends keep 40 % of full
#: weight.
_WINDOW_MARGIN = 1.3
#: A sweep that ends within this many e-folds of the intercept is still in the knee. With 2, sweeps
#: that are cut short pass, and with 8, sound short ones are refused.
_IN_KNEE = 4.0
#: It isn't if its last three steps are equally steep to this fraction, as a piecewise model's are.
_STRAIGHT = 0.005
#: At `_IN_KNEE`, a channel's intercept has about this many e-folds yet to move, and by the second
#: number of e-folds hardly any. This goes into the error where noise hides the rate. Without it,
#: more of the sweeps that are cut short pass with a wrong V_th.
_REMAINING_IN_KNEE, _PAST_KNEE = 0.3, 9.0
#: The end of the sweep is judged on four stretches, each this fraction of its overdrive: short ones
#: for a clean curve, and long ones so that a noisy one isn't refused for want of evidence.
_SHORT_STRETCH, _LONG_STRETCH = 0.1, 0.2
#: Neighbouring chords share a point, which makes their difference this much noisier.
_SHARED_POINT = np.sqrt(1.5)

#: A curve is exponential if log y is at least this fraction as steep over its last rise by the
#: second factor as over the one before. An exponential gives 1, a cube 0.74 and a square 0.63.
_EXPONENTIAL, _RISE = 0.87, 2.5
#: A current that grows by this factor a step, for two steps running, isn't doing so by noise.
_STEEP_GROWTH = 1.2
#: A floor with less noise than this fraction of the top current misleads none of the other tests.
_QUIET_FLOOR = 1e-3


def still_rising(signal: Signal, peak: Tangent, negligible: Floats) -> tuple[Mask, Floats]:
    """Whether the intercept would move by over ``negligible`` volts, and else how far it may."""
    x, y, variance, efold = signal.x, signal.y, signal.variance, signal.efold
    # Where the current at the intercept is far more than a knee's, the rise began earlier.
    start = peak.intercept - np.fmax((signal.knee_height(peak) - 1) * efold, 0.0)
    span = x[:, -1] - np.maximum(start, x[:, 0])
    averages, slopes = signal.averages(peak), steps(y) / steps(x)
    sigmas = np.where(has_one_peak(y, slopes), _END_SIGMAS_IF_CLEAN, _END_SIGMAS)
    least, likely, most = _remaining_shift(x, averages, span, _SHORT_STRETCH, sigmas)
    most = np.fmin(most, _remaining_shift(x, averages, span, _LONG_STRETCH, sigmas)[2])

    rising = (_convex(x, y, variance, span, efold) | (least > negligible)) & ~(most < negligible)
    straight = np.ptp(slopes[:, -3:], axis=1) < _STRAIGHT * slopes[:, -1]
    fallen = _slope_has_fallen(x, y, variance, peak)
    rising = (rising | ((span / efold < _IN_KNEE) & ~straight)) & ~fallen

    usual = efold * np.interp(span / efold, (_IN_KNEE, _PAST_KNEE), (_REMAINING_IN_KNEE, 0.0))
    touches_at_end = peak.x > x[:, -3]
    remaining = np.fmax(np.minimum(usual, most), touches_at_end * np.fmin(likely, negligible))
    return rising, np.where(rising | fallen, 0.0, remaining)


def _convex(x: Floats, y: Floats, variance: Floats, span: Floats, efold: Floats) -> Mask:
    """Whether a parabola through the on state bends upwards."""
    skipped = np.clip(_KNEE_EFOLDS * efold / span, _EARLIEST_START, _LATEST_START)
    half = span * (1 - np.nan_to_num(skipped, nan=_DEFAULT_START)) / 2
    offsets = x - (x[:, -1] - half)[:, None]
    half = np.maximum(half, half_width_for(offsets, 2))
    t = offsets / (_WINDOW_MARGIN * half[:, None])
    fit = fit_local(t, y, np.where(offsets < -half[:, None], np.inf, variance), 2)
    level, slope, bend = (derivative_terms(np.zeros(len(y)), 2, order) for order in (0, 1, 2))
    negligible = _NEGLIGIBLE_RATE * fit.value(slope) ** 2 / fit.value(level)
    return fit.value(bend) > np.maximum(_RATE_SIGMAS * np.sqrt(fit.variance(bend)), negligible)


def _remaining_shift(
    x: Floats, averages: Averages, span: Floats, stretch: float, sigmas: Floats
) -> tuple[Floats, Floats, Floats]:
    """How far the intercept will yet move if its rate goes on falling: least, likely and most."""
    samples = np.maximum(count(x > (x[:, -1] - stretch * span)[:, None]), 1)
    chords = averages.chords(x.shape[1] - samples[:, None] * np.arange(4, -1, -1))
    apart = np.diff(chords.x)
    earlier_rate, last_rate = (np.diff(chords.intercept) / apart).T
    errors = chords.error * chords.y / chords.slope**2  # of the intercepts
    margin = sigmas * _SHARED_POINT * np.hypot(errors[:, 1], errors[:, 2]) / apart[:, 1]

    def shift(rate: Floats) -> Floats:
        decay = np.fmin(apart.mean(axis=1) / np.log(np.maximum(earlier_rate / rate, 1)), span)
        return np.where(rate <= 0, 0.0, rate * decay * np.exp(-apart[:, 1] / decay / 2))

    least = np.where(last_rate - margin > _NEGLIGIBLE_RATE, shift(last_rate - margin), 0.0)
    return least, shift(last_rate), shift(last_rate + margin)


def _slope_has_fallen(x: Floats, y: Floats, variance: Floats, peak: Tangent) -> Mask:
    """Whether the chord from the point of contact to the end is clearly less steep."""
    beyond = np.minimum(column_of(x, peak.x), x.shape[1] - 2)
    run = x[:, -1] - at(x, beyond)
    error = np.hypot(np.sqrt(2 * variance[:, -1]) / run, np.nan_to_num(peak.slope_error))
    fallen = (y[:, -1] - at(y, beyond)) / run < peak.slope - _END_SIGMAS * error
    return fallen & (peak.x < x[:, -2])


def never_on(x: Floats, y: Floats, rising: Mask) -> Mask:
    """Whether a curve still grows exponentially where it ends. ``rising`` is `still_rising`'s.

    A steep exponential passes for noise, which can hide its rise from that test.
    """
    slopes = steps(y[:, -4:]) / steps(x[:, -4:])
    steep = (slopes[:, 1:] > _STEEP_GROWTH * slopes[:, :-1]).all(axis=1) & (slopes[:, 0] > 0)
    return (rising | (steep & (y[:, -1] > _STEEP_GROWTH * y[:, -2]))) & _exponential(x, y)


def leaves_floor_late(x: Floats, y: Floats) -> Mask:
    """Whether a current leaves a noisy floor only in the last few samples, and exponentially.

    Such a curve has no on state to measure its noise in, so the other tests take its rise for
    spikes, or its floor for a bad contact.
    """
    found = (y[:, -1] > _STEEP_GROWTH * y[:, -2]) & (y.shape[1] >= SHORT_SWEEP)
    if found.any():
        x, y, half = some(x, found), y[found], y.shape[1] // 2
        excess = y - np.median(y[:, :half], axis=1, keepdims=True)
        sigma = np.sqrt(np.mean(excess[:, :half] ** 2, axis=1))
        noise_span, third, second = CHANGE_SIGMAS * sigma, excess[:, -3], excess[:, -2]
        largest_fall = (np.maximum.accumulate(excess, axis=1) - excess).max(axis=1)
        rises = (second > noise_span / 2) & (second > _STEEP_GROWTH * third)
        steep = (third < noise_span) | _exponential(x, excess)
        noisy = sigma > _QUIET_FLOOR * y[:, -2]
        found[found] = rises & steep & noisy & (largest_fall < 2 * noise_span)
    return found


def _exponential(x: Floats, y: Floats) -> Mask:
    upper = after_last(y < y[:, -1:] / _RISE) - 1
    x1, y1 = at(x, upper), at(y, upper)
    lower = after_last((y < y1[:, None] / _RISE) & (x < x1[:, None])) - 1
    last = np.log(y[:, -1] / y1) / (x[:, -1] - x1)
    return last > _EXPONENTIAL * np.log(y1 / at(y, lower)) / (x1 - at(x, lower))
