"""A curve on a log axis: its floor, its steepest slope, and where it passes a current.

Currents are fractions of the on-current.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, after_last, at, at_least, before, column_of, grid, steps
from extract.threshold.noise import OFF, Noise
from extract.threshold.tangent import Tangent, steepest_chord

#: Below this, a simulator's currents are the rounding error of double precision.
_ROUNDING_ERROR = 1e-15
#: A channel's current only grows, so one that drops below this fraction of the sample before it is
#: still in the floor. Smaller drops may be noise on the channel's own current.
_DROP = 0.8
#: A current counts if it is this many times the floor's noise.
_ABOVE_FLOOR = 3.0
#: Subthreshold is straight on a log axis, so this share of a sample's squared distance from its
#: neighbours' line is added to its variance. That keeps one low reading from setting the swing.
_OFF_LINE = 0.1
#: The first sample's distance from the line through the next two is twice as large, and its square
#: four times.
_OFF_LINE_AT_START = 4 * _OFF_LINE
#: This many errors are taken off each log slope, so that the steepest of hundreds isn't luck.
_SLOPE_SIGMAS = 5.0
#: Above this current a curve is past its knee, and its log slope is no subthreshold swing.
_HIGHEST_SUBTHRESHOLD = 0.1
#: At 95 %, Student's t exceeds a Gaussian by at most this fraction over the degrees of freedom.
_STUDENT = 1.5
#: The log slope at a point only scales an error, so it need be known to about a tenth. It is taken
#: over more and more samples each way, until its rise is this many times its noise.
_HALF_SPANS, _RISE_PER_NOISE = (2, 4, 8, 16), 10.0
#: Four samples give the sag to about this fraction of itself, at steps of 25 to 100 mV.
_SAG_ERROR = 0.15


@dataclass
class Point:
    """A point interpolated in log I."""

    x: Floats
    log_y: Floats  # on the chord between the two nearest samples
    slope: Floats  # of log y
    variance: Floats  # of log y, from noise
    sag: Floats  # how far the true log y lies above that chord

    @property
    def curved(self) -> Floats:
        """Log y on the curve through the four nearest samples, rather than on the chord."""
        return self.log_y + self.sag

    @property
    def curved_variance(self) -> Floats:
        """The variance of that, from noise and from the step."""
        return self.variance + (_SAG_ERROR * self.sag) ** 2


def noise_floor(y: Floats) -> tuple[Ints, Floats]:
    """The column from which the off-state current only grows, and the size of what precedes it."""
    this, following = y[:, :-1], y[:, 1:]
    in_floor = (this <= _ROUNDING_ERROR) | (following < _DROP * this) | (following == this)
    first = after_last(in_floor & (this < OFF))
    size = np.max([np.abs(at(y, first - back)) for back in range(3)], axis=0)
    return first, np.where(first > 0, size, 0.0)


def log_curve(y: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """Log y and its variance, which is infinite for samples in the floor."""
    first, floor = noise_floor(y)
    in_floor = before(first, y.shape[1]) | ~(y > _ABOVE_FLOOR * floor[:, None])
    positive = at_least(y, _ROUNDING_ERROR)
    variance = np.minimum(noise.floor, floor**2)[:, None] / (positive * positive)
    variance += ((noise.at(OFF) - noise.floor) / OFF**2 + noise.floor)[:, None]
    variance[in_floor] = np.inf
    return np.log(positive, out=positive), variance


def steepest_log_slope(x: Floats, y: Floats, noise: Noise, floor_error: Floats) -> Tangent:
    """The peak of g_m/I_D. Its slope is NaN unless the curve shows some subthreshold region.

    ``floor_error`` is the error of a leakage floor that was subtracted.
    """
    log_y, variance = log_curve(y, noise)
    if len(rows := np.flatnonzero(floor_error)):
        variance[rows] += (floor_error[rows, None] / np.exp(log_y[rows])) ** 2
    run, slopes = steps(grid(x)), steps(log_y)
    slopes /= run
    off_line = steps(slopes)
    off_line *= run[:, 1:] * run[:, :-1] / (run[:, 1:] + run[:, :-1])
    off_line *= off_line
    variance[:, 0] += _OFF_LINE_AT_START * off_line[:, 0]
    variance[:, 1:-1] += _OFF_LINE * off_line
    chord = steepest_chord(x, log_y, variance, _SLOPE_SIGMAS)
    seen = chord.slope > _SLOPE_SIGMAS * chord.slope_error
    chord.slope = np.where(seen & (chord.y < np.log(_HIGHEST_SUBTHRESHOLD)), chord.slope, np.nan)
    return chord


def point_at(x: Floats, y: Floats, noise: Noise, vgs: Floats) -> Point:
    """The curve at a gate voltage, or NaN outside the sweep."""
    k = column_of(x, vgs)
    low, high = at(x, k - 1), at(x, k)
    return _between(x, y, noise, k, (vgs - low) / (high - low))


def crossing(x: Floats, y: Floats, noise: Noise, level: Floats) -> Point:
    """Where the curve last rises through a current, or NaN if it doesn't above its floor."""
    k = after_last((y < level[:, None]) & before(y.argmax(axis=1) + 1, y.shape[1]))
    low, high = at(y, k - 1), at(y, k)
    fraction = np.log(level / low) / np.log(high / low)
    clear = (high >= level) & (level > _ABOVE_FLOOR * floor_noise(y, noise))
    return _between(x, y, noise, k, np.where(clear, fraction, np.nan))


def floor_noise(y: Floats, noise: Noise) -> Floats:
    """The noise of the lowest currents: the meter's, or less if the samples show less."""
    return np.minimum(np.sqrt(noise.floor), noise_floor(y)[1])


def _between(x: Floats, y: Floats, noise: Noise, k: Ints, fraction: Floats) -> Point:
    """The point this fraction of the way from sample ``k - 1`` to sample ``k``."""
    fraction = np.where((k > 0) & (k < y.shape[1]), fraction, np.nan)
    xs = [at(x, k + i) for i in (-2, -1, 0, 1)]
    ys = [at(y, k + i) for i in (-2, -1, 0, 1)]
    logs = [np.log(np.where(value > 0, value, np.nan)) for value in ys]
    left, slope, right = ((logs[i + 1] - logs[i]) / (xs[i + 1] - xs[i]) for i in range(3))
    low, high = (noise.at(value) / value**2 for value in ys[1:3])
    run = xs[2] - xs[1]
    # The bend comes from both neighbouring steps, or one, or else is that of a slope that dies
    # away.
    bend = (right - left) / ((xs[3] + xs[2] - xs[1] - xs[0]) / 2)
    bend = np.where(np.isfinite(bend), bend, (right - slope) / ((xs[3] - xs[1]) / 2))
    bend = np.where(np.isfinite(bend), bend, -slope / run)
    student = (1 + _STUDENT / noise.dof) ** 2
    return Point(
        xs[1] + fraction * run,
        logs[1] + fraction * (logs[2] - logs[1]),
        _averaged_slope(x, y, k, slope, low + high),
        ((1 - fraction) ** 2 * low + fraction**2 * high) * student,
        -bend * fraction * (1 - fraction) * run**2 / 2,
    )


def _averaged_slope(x: Floats, y: Floats, k: Ints, slope: Floats, variance: Floats) -> Floats:
    """The log slope about sample ``k``, over enough samples for noise to matter little."""
    for half in _HALF_SPANS:
        low, high = k - half, k + half - 1
        span = at(x, high) - at(x, low)
        wider = np.log(at(y, high) / at(y, low)) / span
        unsure = (slope * span / 2) ** 2 < _RISE_PER_NOISE**2 * variance
        slope = np.where(unsure & np.isfinite(wider), wider, slope)
    return slope
