"""The steepest tangent, by smoothing or by interpolation, checked against the samples."""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, at, column_of, count, gather, some, steps, window
from extract.threshold.noise import Noise, has_one_peak
from extract.threshold.polynomial import peak_on
from extract.threshold.tangent import Tangent, cautious_chord, sampling_error, smoothed_tangent
from extract.threshold.unsmoothed import steepest_gradient

#: A quartic has five coefficients, so it can't smooth this many samples above the intercept.
_TOO_FEW_TO_SMOOTH = 5
#: With up to this many, its window reaches into the knee, which only noise would justify. Smoothing
#: such curves when they are clean makes the error 26 % larger.
_FEW_ABOVE = 9
#: Where a step exceeds this fraction of the overdrive at the peak, the smoothed tangent is checked
#: against an interpolated one.
_COARSE = 0.3
#: Beyond this fraction, the peak is within a step of the knee, and a quartic can't follow that.
#: Smoothing such sharp turn-ons makes the error 29 % larger.
_UNRESOLVED = 0.9
#: A smoothed tangent's point of contact may lie this many errors off the samples, which noise alone
#: practically never causes.
_CONTACT_SIGMAS = 5.0
#: Two tangents to one curve disagree if they differ by this many errors.
_AGREEMENT_SIGMAS = 3.0

#: The interpolation's scale ``a`` is this multiple of its nominal value. With the nominal one, the
#: error on a simulator's uneven steps is 27 % larger.
_KNEE_SCALE = 1.25
#: Its peak is sought at these places, from the middle of the first step to that of the third.
_PLACES = np.linspace(0.0, 1.0, 13)
#: The true intercept lies above the steepest chord's, but by less than this fraction of a step.
#: More than that is a swing of the cubic. With half of it, the error on sharp turn-ons is 54 %
#: larger.
_MOST_CORRECTION = 0.3
#: The cubic's correction to the chord rests on an assumed knee, and is good to this fraction.
_CORRECTION_ERROR = 0.4


def steepest(
    x: Floats, y: Floats, variance: Floats, noise: Noise, smoothing: float | str
) -> Tangent:
    """The steepest tangent, smoothed as the user asked."""
    if smoothing == "off":
        return steepest_gradient(x, y)
    chord = cautious_chord(x, y, variance, noise)
    volts = None if isinstance(smoothing, str) else smoothing
    found = smoothed_tangent(x, y, variance, noise, chord, volts)
    k = column_of(x, found.x)
    misses = _misses_samples(x, y, variance, found, k)
    coarse = at(x, k) - at(x, k - 1) > _COARSE * found.overdrive
    coarse |= x[:, max(x.shape[1] - _FEW_ABOVE - 1, 0)] < chord.intercept
    # A window that the user chose may flatten the peak, so its tangent need only touch the curve.
    doubtful = misses | ((coarse | _flatter_than(found, chord)) & (volts is None))
    if len(rows := np.flatnonzero(doubtful)):
        samples = some(x, rows), some(y, rows), some(variance, rows)
        found.put(rows, _reconsider(*samples, found.take(rows), chord.take(rows), misses[rows]))
    return found


def _misses_samples(x: Floats, y: Floats, variance: Floats, found: Tangent, k: Ints) -> Mask:
    """Whether a tangent's point of contact, just before column ``k``, lies off the samples."""
    near = _chord_across(x, y, variance, np.clip(k - 1, 0, x.shape[1] - 2))
    gap = np.abs(near.y + near.slope * (found.x - near.x) - found.y)
    # Between two samples, a curve leaves their chord by less than the slope changes across it.
    slope_change = _CONTACT_SIGMAS * near.slope_error + np.abs(found.slope - near.slope)
    return gap > near.half_width * slope_change + _CONTACT_SIGMAS * found.stderr * found.slope


def _flatter_than(found: Tangent, chord: Tangent) -> Mask:
    """Whether a tangent is clearly less steep than a chord, which the steepest one can't be."""
    slope_margin = _AGREEMENT_SIGMAS * np.hypot(chord.slope_error, found.slope_error)
    margin = _AGREEMENT_SIGMAS * np.hypot(chord.stderr, found.stderr)
    return (found.slope < chord.slope - slope_margin) & (found.intercept < chord.intercept - margin)


def _reconsider(
    x: Floats, y: Floats, variance: Floats, smoothed: Tangent, chord: Tangent, misses: Mask
) -> Tangent:
    """An interpolated tangent on a clean or very short curve, and else the smoothed one.

    Where that misses the samples of a noisy curve, the chord takes its place.
    """
    slopes = steps(y) / steps(x)
    k = slopes.argmax(axis=1)
    interpolated = _interpolated_tangent(x, y, variance, k)
    few_above = count(x > (at(x, k) - at(y, k) / at(slopes, k))[:, None]) <= _FEW_ABOVE
    difference = np.abs(interpolated.intercept - smoothed.intercept)
    differs = difference > _AGREEMENT_SIGMAS * interpolated.stderr
    unresolved = at(steps(x), k) > _UNRESOLVED * interpolated.overdrive
    too_few = count(x > chord.intercept[:, None]) <= _TOO_FEW_TO_SMOOTH
    clean = has_one_peak(y, slopes)
    smoothed.adopt(misses, chord)
    smoothed.adopt(too_few | (clean & (misses | differs | few_above | unresolved)), interpolated)
    return smoothed


def _chord_across(x: Floats, y: Floats, variance: Floats, k: Ints) -> Tangent:
    """The line through samples ``k`` and ``k + 1``."""
    start, low, high = at(x, k), at(y, k), at(y, k + 1)
    run, rise, below, above = at(x, k + 1) - start, high - low, at(variance, k), at(variance, k + 1)
    stderr = run * np.sqrt(high**2 * below + low**2 * above) / rise**2
    slope_error = np.sqrt(below + above) / run
    return Tangent(start + run / 2, low + rise / 2, rise / run, stderr, slope_error, run / 2)


def _interpolated_tangent(x: Floats, y: Floats, variance: Floats, k: Ints) -> Tangent:
    """The steepest tangent near the step from column ``k``, on a sweep too coarse to smooth.

    ``z = y + a ln(1 - exp(-y/a))`` is y far above the knee and ``a ln y`` below it. With ``a`` the
    peak slope over the subthreshold log slope, z is nearly straight throughout. So a cubic in z
    through the four nearest samples follows the knee, where one in y would swing. If the samples
    below the step are zero or lost in noise, the result is the step's own chord.
    """
    chord = _chord_across(x, y, variance, k)
    step = 2 * chord.half_width
    xs, ys = gather([x, y], window(np.clip(k - 1, 0, x.shape[1] - 4), 4))
    last_off = np.maximum(column_of(x, chord.intercept) - 1, 1)
    off_x, off_y = gather([x, y], window(last_off - 2, 3))
    log_slope = np.fmax(*(steps(np.log(off_y)) / steps(off_x)).T)
    a = (_KNEE_SCALE * chord.slope / log_slope)[:, None]

    def current_and_slope(places: Floats) -> tuple[Floats, Floats]:
        z, rate = _cubic(xs, ys + a * np.log(-np.expm1(-ys / a)), places)
        return a * np.logaddexp(0, z / a), rate / (1 + np.exp(-z / a))

    first, last = (xs[:, :1] + xs[:, 1:2]) / 2, (xs[:, 2:3] + xs[:, 3:]) / 2
    places = first + (last - first) * _PLACES
    place = peak_on(places, current_and_slope(places)[1])
    level, slope = (values[:, 0] for values in current_and_slope(place[:, None]))
    found = Tangent(place, level, slope, chord.stderr, chord.slope_error, step)
    correction = found.intercept - chord.intercept
    plausible = (correction > 0) & (correction < _MOST_CORRECTION * step) & (a[:, 0] > 0)
    found.adopt(~plausible, chord)
    from_step = np.minimum(sampling_error(step, found.overdrive), _MOST_CORRECTION / 2 * step)
    from_knee = _CORRECTION_ERROR * np.where(plausible, correction, 0.0)
    found.stderr = np.sqrt(chord.stderr**2 + from_knee**2 + from_step**2)
    return found


def _cubic(xs: Floats, zs: Floats, places: Floats) -> tuple[Floats, Floats]:
    """The value and slope of the cubic through four points, by Newton's divided differences."""
    differences = [zs]
    for order in (1, 2, 3):
        differences.append(steps(differences[-1]) / (xs[:, order:] - xs[:, :-order]))
    value, slope = differences[3], np.zeros_like(places)
    for order in (2, 1, 0):
        offset = places - xs[:, order, None]
        value, slope = value * offset + differences[order][:, :1], slope * offset + value
    return value, slope
