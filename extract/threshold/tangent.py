"""The tangent at a noisy curve's steepest point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, PerCurve, around, at, column_of
from extract.threshold.noise import Noise
from extract.threshold.polynomial import (
    LocalFit,
    derivative_terms,
    fit_local,
    grid_between,
    peak_on,
    reach,
)

DEGREE = 4
#: The window's half-width in the warped voltage is WIDTH * noise**POWER, and at most WIDEST.
WIDTH, POWER, WIDEST = 1.2, 0.15, 0.8
#: Errors taken off a slope before slopes are compared: many for chords, of which there are
#: hundreds to be lucky, and few for the fitted curve.
CHORD_CAUTION, FIT_CAUTION = 7.0, 1.0


@dataclass
class Tangent(PerCurve):
    """The line that touches each curve at ``(x, y)``."""

    x: Floats
    y: Floats
    slope: Floats
    stderr: Floats  # of the intercept
    slope_error: Floats
    window: Floats  # about half the width of the data it rests on, in volts

    @property
    def lever(self) -> Floats:
        """How far the line is extrapolated."""
        return self.y / self.slope

    @property
    def intercept(self) -> Floats:
        """Where the line crosses zero."""
        return self.x - self.lever


def steepest_chord(x: Floats, y: Floats, variance: Floats, caution: float) -> Tangent:
    """The chord, of any length, that is steepest once ``caution`` errors are taken off its slope.

    Longer chords join means of 2, 4, 8... samples. A mean is allowed the error of one sample, so
    that drift or a small jump can't pass for a peak.
    """
    margin = caution * np.sqrt(variance / 2)
    low, high = y - margin, y + margin
    candidates, lags, rows = [], [1, 2], np.arange(len(y))
    while x.shape[1] >= 3:
        for lag in lags:
            score = (low[:, lag:] - high[:, :-lag]) / (x[:, lag:] - x[:, :-lag])
            k = score.argmax(axis=1)
            ends = [v[rows, j] for j in (k, k + lag) for v in (x, low, high)]
            candidates.append([score[rows, k], *ends])
        odd, lags = x.shape[1] % 2, [2]
        x, low, high = ((v[:, odd::2] + v[:, odd + 1 :: 2]) * 0.5 for v in (x, low, high))
    table = np.array(candidates)
    x0, low0, high0, x1, low1, high1 = table[table[:, 0].argmax(axis=0), 1:, rows].T
    run, rise = x1 - x0, (low1 + high1 - low0 - high0) / 2
    level, error = (low0 + high0 + low1 + high1) / 4, (high0 - low0 + high1 - low1) / (2 * caution)
    stderr = np.abs(error * run / rise) * np.hypot(0.5, level / rise)
    return Tangent(x0 + run / 2, level, rise / run, stderr, error / run, run / 2)


def smoothed_tangent(
    x: Floats, y: Floats, variance: Floats, noise: Noise, window: float | None = None
) -> Tangent:
    """The steepest tangent of a local fit, over ``window`` volts or as wide as the noise needs."""
    # A chord far up the curve is extrapolated further, so it has more to prove.
    doubt = np.maximum(4 * y, 1.0) * (1 + 3 / noise.dof)[:, None]
    chord = steepest_chord(x, y, variance * doubt * doubt, CHORD_CAUTION)
    narrowing = np.ones(len(y))
    found, *_ = _refine(x, y, variance, noise, chord, window, narrowing)
    found, excess, moving = _refine(x, y, variance, noise, found, window, narrowing)
    rows = np.flatnonzero(moving)

    def again() -> tuple[Tangent, Floats, Mask]:
        part = x[rows], y[rows], variance[rows], noise.take(rows), found.take(rows)
        return _refine(*part, window, narrowing[rows])

    for _ in range(12):
        if len(rows):
            further, excess[rows], moving = again()
            found.put(rows, further)
            rows = rows[moving]
    # Where the fit misses the data by more than noise explains, the curve has finer features
    # than the window assumed. The misfit of a quartic grows as the tenth power of the width.
    rows = np.flatnonzero(excess > 1) if window is None else np.arange(0)
    for _ in range(3):
        if not len(rows):
            break
        narrowing[rows] *= excess[rows] ** -0.12
        closer, left, _ = again()
        helped = left < np.maximum(0.3 * excess[rows], excess[rows] ** -2)
        found.put(rows[helped], closer.take(helped))
        excess[rows] = left
        rows = rows[helped & (left > 1)]
    return found


def local_step(x: Floats, k: Ints) -> Floats:
    """The gate step just before column ``k``."""
    k = np.clip(k, 2, x.shape[1] - 2)
    return (at(x, k + 1) - at(x, k - 2)) / 3


def _refine(
    x: Floats,
    y: Floats,
    variance: Floats,
    noise: Noise,
    guess: Tangent,
    window: float | None,
    narrowing: Floats,
) -> tuple[Tangent, Floats, Mask]:
    """A better tangent, the fit's excess misfit, and whether the peak may lie further still.

    A transfer curve bends sharply below its steepest point and gently above. The projective map
    ``t = s / (1 + s)``, ``Y = y / (1 + s)``, with ``s = (x - centre) / pole``, evens that out,
    and it takes straight lines to straight lines, so tangents and inflections survive it.
    """
    k = column_of(x, guess.x)
    step = local_step(x, k)
    lever = np.maximum(guess.lever, step)
    if window is None:
        nearby = (at(variance, k) + at(variance, k - 1)) / 2
        blur = np.sqrt(nearby * step / lever) / (lever * guess.slope)
        pole = 2 * np.maximum(lever, 2 * step)
        width = np.minimum(WIDTH * blur**POWER, WIDEST) * narrowing
    else:
        pole = 1e3 * (x[:, -1] - x[:, 0])  # so far off that nothing is warped
        width = np.minimum(window / 2 / pole, 1e-3)
    shrink = pole[:, None] / np.maximum(x + (pole - guess.x)[:, None], 1e-3 * pole[:, None])
    t = 1 - shrink
    width = np.maximum(width, reach(around(t, k, DEGREE + 3), DEGREE + 2))
    t /= width[:, None]
    fit = fit_local(t, y * shrink, variance * shrink * shrink, DEGREE)

    place = _steepest(fit, t, width)
    stretch = 1 / (1 - place * width)
    level_terms = derivative_terms(place, DEGREE, 0) * stretch[:, None]
    slope_terms = _slope_terms(place[:, None], width)[..., 0] / pole[:, None]
    level, slope = fit.value(level_terms), fit.value(slope_terms)
    inflation = fit.inflation(noise)
    scatter = fit.variance(level_terms - slope_terms * (level / slope)[:, None]) / slope**2
    # What the samples can't say about the curve between them.
    sampling = 0.01 * step * (step / lever) * (1 + 3 * (step / lever) ** 2)
    found = Tangent(
        guess.x + pole * (stretch - 1),
        level,
        slope,
        np.sqrt(scatter * inflation + sampling**2),
        np.sqrt(fit.variance(slope_terms) * inflation),
        pole * width,
    )
    failed = ~((slope > 0.3 * guess.slope) & (slope < 3 * guess.slope) & (level > 0))
    # With too few samples near, the window reaches the pole and the fit may swing between them.
    swung = (width > 1) & (
        np.abs(found.intercept - guess.intercept) > 0.3 * step + 3 * guess.stderr
    )
    failed |= np.isnan(found.stderr) | swung
    found.put(failed, guess.take(failed))
    found.stderr[failed] = np.maximum(found.stderr, 0.2 * step)[failed]
    return found, fit.excess(noise), (np.abs(place) > 0.35) & ~failed


def _slope_terms(t: Floats, width: Floats) -> Floats:
    """What multiplies each coefficient in the unwarped slope, in units of 1/pole."""
    terms = np.ones((DEGREE + 1, *t.shape))
    power, far = np.ones_like(t), np.repeat(1 / width[:, None], t.shape[1], axis=1)
    for k in range(1, DEGREE + 1):
        terms[k] = power * (k * far - (k - 1) * t)
        power = power * t
    return terms.transpose(1, 0, 2)


def _steepest(fit: LocalFit, t: Floats, width: Floats) -> Floats:
    """Where the slope peaks in the middle of the window. On a flat peak, where it is best known."""
    grid = grid_between(t)
    terms = _slope_terms(grid, width)
    error = np.sqrt(np.abs(np.einsum("ikg,ikg->ig", fit.inverse @ terms, terms)))
    error *= np.maximum(2 / (1 - grid * width[:, None]) - 1, 0) ** 2  # the lever, squared
    return peak_on(grid, np.einsum("ikg,ik->ig", terms, fit.coefficients) - FIT_CAUTION * error)
