"""Weighted local polynomial fits, one for each curve, with the errors of what they give."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import PerCurve, at, at_least, count, dot, row_sum
from extract.threshold.noise import Noise

#: A polynomial's derivatives swing near the ends of its window, so a feature is sought only within
#: this fraction of the half-width. With half or twice this, the error under a noise floor is 16 or
#: 33 % larger.
_RELIABLE = 0.5
#: Nine places across that range resolve a quintic, and a parabola then refines the best one.
_PLACES = np.linspace(0.0, 1.0, 9)
#: A sample beyond this fraction of the half-width has under 4 % of full weight, and doesn't count
#: as data to look for a feature in.
_EDGE = 0.98
#: With no sample to spare, the window reaches this many times as far as the last one, which then
#: keeps over half of full weight.
_BEYOND_LAST = 1.5

#: Averaging gains nothing against 1/f noise, so a fit's variance grows by this many times the white
#: value for each sample in its window, beyond the five from which the noise itself is measured.
#: Half of it leaves more curves outside two errors, and twice widens errors by 27 %.
_FLICKER_PER_SAMPLE, _SAMPLES_PER_RESIDUAL = 0.75, 5
#: Noise changes along a curve, so the whole curve's estimate counts for at most this many degrees
#: of freedom in one window.
_MOST_PRIOR_DOF = 12.0
#: It counts for less where the fit misses the data, down to one over the square of this number.
_MOST_MISFIT_RATIO = 2.0
#: A higher correlation between neighbouring residuals than this is a misfit, and not noise. At this
#: value the variance is already nine times the white one.
_MOST_CORRELATION = 0.8
#: At 95 %, Student's t exceeds a Gaussian by about this fraction over the degrees of freedom.
_STUDENT = 1.2
#: The most χ² that noise is likely to cause is dof · (a + b / the noise's own dof) + c · √dof. The
#: terms allow for noise that varies along the curve, for its estimate's error, and for χ²'s spread.
_CHI2_A, _CHI2_B, _CHI2_C = 1.5, 20.0, 4.0
#: These keep a fit through just enough samples, or a perfect one, from dividing by zero.
_LEAST_DOF, _LEAST_CHI2 = 0.1, 1e-9


@dataclass
class LocalFit(PerCurve):
    """A polynomial in ``t`` fitted over ``|t| < 1``, with weights that fade to 0 at the ends.

    Because they fade, a result never jumps when a sample enters or leaves the window. A quantity
    that is linear in the coefficients is given by its ``terms``: what multiplies each of them.
    """

    coefficients: Floats
    inverse: Floats  # of the normal equations
    rhs_covariance: Floats  # of their right-hand side
    chi2: Floats  # the weighted sum of squared residuals, in units of the noise
    dof: Floats  # what `chi2` would average if the polynomial were the truth
    correlation: Floats  # between neighbouring residuals

    def value(self, terms: Floats) -> Floats:
        """The quantity with these terms."""
        return dot(terms, self.coefficients)

    def values(self, terms: Floats) -> Floats:
        """The same for several quantities of each curve."""
        return dot(terms, self.coefficients[:, None])

    def variance(self, terms: Floats) -> Floats:
        """The quantity's variance under white noise."""
        weights = dot(self.inverse, terms[:, None])
        return np.abs(dot(weights, dot(self.rhs_covariance, weights[:, None])))

    def inflation(self, noise: Noise) -> Floats:
        """The factor on variances that pools the residuals with the whole curve's noise estimate.

        It allows for correlated noise, and includes Student's factor, so that two errors cover
        95 % even on a short sweep.
        """
        distrust = np.clip(self.misfit_ratio(noise), 1, _MOST_MISFIT_RATIO) ** 2
        prior_dof = np.minimum(noise.dof, _MOST_PRIOR_DOF) / distrust
        dof = prior_dof + self.dof
        pooled = (prior_dof + self.chi2) / dof
        correlation = np.clip(self.correlation, 0.0, _MOST_CORRELATION)
        from_residuals = pooled * (1 + correlation) / (1 - correlation)
        from_means = noise.correlation_factor * (noise.correlation_factor > 1)
        from_flicker = flicker_factor(noise, self.dof + self.coefficients.shape[1])
        factor = np.maximum(np.maximum(from_residuals, from_means), from_flicker)
        return factor * (1 + _STUDENT / dof) ** 2

    def misfit_ratio(self, noise: Noise) -> Floats:
        """χ² as a multiple of the most that noise is likely to cause."""
        dof = np.maximum(self.dof, _LEAST_DOF)
        most = dof * (_CHI2_A + _CHI2_B / noise.dof) + _CHI2_C * np.sqrt(dof)
        return self.chi2 / noise.correlation_factor / most


def flicker_factor(noise: Noise, samples: Floats) -> Floats:
    """By how much the variance of a fit to so many samples is likely to exceed white noise's."""
    further = np.maximum(samples - _SAMPLES_PER_RESIDUAL, 0)
    return 1 + noise.flicker_probability * _FLICKER_PER_SAMPLE * further


def fit_local(t: Floats, y: Floats, variance: Floats, degree: int) -> LocalFit:
    """Fit each row of ``y`` over the samples with ``|t| < 1``, weighted by (1 − t²)/variance."""
    t, y, variance = (np.asfortranarray(values) for values in (t, y, variance))
    size = degree + 1
    kernel = at_least(1 - t * t, 0.0)
    weight = kernel / variance
    # Entry (j, k) of the normal equations is the moment of order j + k.
    moments, orders = _moments(weight, t, 2 * size + 1), np.add.outer(range(size), range(size))
    normal = moments[orders]
    inverse = invert(normal.T)
    coefficients = dot(inverse, _moments(weight * y, t, size).T[:, None])
    # The right-hand side's covariance has the kernel 1 − t² once more, which only shifts the
    # orders.
    rhs_covariance = (normal - moments[orders + 2]).T

    residual = t * coefficients[:, degree, None]
    for k in range(degree - 1, 0, -1):
        residual += coefficients[:, k, None]
        residual *= t
    residual += coefficients[:, :1]
    residual -= y
    residual *= np.sqrt(weight)
    chi2 = dot(residual, residual)
    dof = row_sum(kernel) - row_sum(dot(inverse, rhs_covariance))
    correlation = dot(residual[:, 1:], residual[:, :-1]) / (chi2 + _LEAST_CHI2)
    return LocalFit(coefficients, inverse, rhs_covariance, chi2, dof, correlation)


def _moments(weight: Floats, t: Floats, n_orders: int) -> Floats:
    """Σ weight · t^k, with a row for each order k from 0 and a column for each curve."""
    moments, term = np.empty((n_orders, len(t))), weight * t
    moments[0], moments[1] = row_sum(weight), row_sum(term)
    for k in range(2, n_orders):
        term *= t
        moments[k] = row_sum(term)
    return moments


def invert(matrices: Floats) -> Floats:
    """Invert a positive definite matrix for each curve. A singular one spoils only itself."""
    work = matrices.T.copy()
    for k in range(len(work)):
        pivot = 1 / work[k, k]
        row, column = work[k] * pivot, work[:, k].copy()
        work -= column[:, None] * row
        work[k], work[:, k] = row, -column * pivot
        work[k, k] = pivot
    return work.transpose(2, 0, 1).copy(order="F")


def derivative_terms(t: Floats, degree: int, order: int) -> Floats:
    """What multiplies each coefficient in the polynomial's derivative of this order at ``t``."""
    terms = np.zeros((*t.shape, degree + 1), order="F")
    power = np.ones_like(t)
    for k in range(order, degree + 1):
        terms[..., k] = math.perm(k, order) * power
        power = power * t
    return terms


def reliable_places(t: Floats) -> Floats:
    """Even places across the middle of each window, where a fit is reliable and has data."""
    low = np.maximum(at(t, count(t < -_EDGE)), -_RELIABLE)
    high = np.minimum(t[:, -1], _RELIABLE)
    return (low + (high - low) * _PLACES[:, None]).T


def peak_on(places: Floats, score: Floats) -> Floats:
    """Where a smooth score is highest, interpolated between the even places that have it."""
    best, last = score.argmax(axis=1), places.shape[1] - 1
    k = np.clip(best, 1, last - 1)
    left, centre, right = at(score, k - 1), at(score, k), at(score, k + 1)
    bend = left + right - 2 * centre
    vertex = np.where(bend < 0, np.clip(k + (left - right) / (2 * bend), 0, last), best)
    return places[:, 0] + (places[:, -1] - places[:, 0]) * vertex / last


def half_width_for(offsets: Floats, samples: int) -> Floats:
    """The half-width of a window that gives weight to this many of the samples at these offsets."""
    ordered = np.abs(offsets, order="C")
    ordered.sort(axis=1)
    if ordered.shape[1] > samples:
        return ordered[:, samples]
    return _BEYOND_LAST * ordered[:, -1]
