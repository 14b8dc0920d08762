"""Linear least squares, and the one rule by which every analysis gets its errors.

A value's error comes from the points' scatter about the fit, which holds whatever differs between
devices and runs. A few points know their scatter poorly, so it is widened by Student's t until
±1.96 errors are the 95 % interval. If they line up better than their own stated errors would
have them do, that is luck, and those errors bound it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from extract.curves import Floats

#: Half a normal distribution's 95 % interval, in standard deviations.
NORMAL_95 = 1.959964
#: From this many degrees of freedom the scatter is known well enough to stand alone.
_SCATTER_SUFFICES = 5
#: Part of a stated error, such as the gate step's, is common to all points and cancels. At least
#: this share is taken to be each point's own.
_INDEPENDENT = 0.5
#: How many samples a local polynomial is tried on. Windows between these gain under a tenth.
_WINDOWS = (4, 5, 8, 13, 21, 34, 55, 89, 144, 233)


@dataclass(frozen=True)
class Measurement:
    """A value, its standard error and its 95 % interval. What is unknown is NaN."""

    value: float
    stderr: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def normal(cls, value: float, stderr: float) -> Measurement:
        return cls(value, stderr, value - NORMAL_95 * stderr, value + NORMAL_95 * stderr)

    @property
    def reach(self) -> float:
        """Half the width of the interval."""
        return (self.high - self.low) / 2

    def times(self, factor: float) -> Measurement:
        low, high = sorted((self.low * factor, self.high * factor))
        return Measurement(self.value * factor, self.stderr * abs(factor), low, high)

    def plus(self, offset: float) -> Measurement:
        return Measurement(self.value + offset, self.stderr, self.low + offset, self.high + offset)

    def inverse(self) -> Measurement:
        """One over a value whose interval lies above zero."""
        return Measurement(1 / self.value, self.stderr / self.value**2, 1 / self.high, 1 / self.low)

    def exp(self) -> Measurement:
        """The quantity whose logarithm this is."""
        value, low, high = (float(np.exp(v)) for v in (self.value, self.low, self.high))
        return Measurement(value, value * self.stderr, low, high)

    def widened(self, stderr: float) -> Measurement:
        """With another, independent error."""
        below, above = (
            math.hypot(end - self.value, NORMAL_95 * stderr) for end in (self.low, self.high)
        )
        total = math.hypot(self.stderr, stderr)
        return Measurement(self.value, total, self.value - below, self.value + above)


@dataclass(frozen=True)
class Regression:
    """A linear fit. The covariances are NaN where they are unknown."""

    coefficients: Floats
    residuals: Floats
    #: The weighted sum of squared residuals, and its degrees of freedom.
    squares: float
    dof: int
    from_scatter: Floats
    from_errors: Floats

    def coefficient(self, number: int) -> Measurement:
        return self.combination(np.eye(len(self.coefficients))[number])

    def combination(self, weights: ArrayLike) -> Measurement:
        """A weighted sum of the coefficients."""
        return self.derived(float(np.dot(weights, self.coefficients)), weights)

    def derived(self, value: float, gradient: ArrayLike) -> Measurement:
        """A function of the coefficients, from its value and its gradient."""
        scatter, stated = (
            float(np.sqrt(np.abs(np.asarray(gradient) @ covariance @ np.asarray(gradient))))
            for covariance in (self.from_scatter, self.from_errors)
        )
        stderr = scatter * student_95(self.dof) / NORMAL_95
        # The second factor is the median of χ²/dof, after Wilson and Hilferty.
        if self.dof < 1 or (
            self.dof < _SCATTER_SUFFICES and scatter**2 < stated**2 * (1 - 2 / (9 * self.dof)) ** 3
        ):
            stderr = float(np.fmin(stated, np.maximum(stderr, _INDEPENDENT * stated)))
        return Measurement.normal(float(value), stderr)

    def noise(self, gradient: ArrayLike) -> float:
        """A function's plain standard error from the scatter, for use as a point's stated error."""
        return float(
            np.sqrt(np.abs(np.asarray(gradient) @ self.from_scatter @ np.asarray(gradient)))
        )

    def chance_of(self, simpler: Regression) -> float:
        """How often noise alone would make this fit so much better than one nested in it."""
        if self.dof < 1 or simpler.squares <= self.squares:
            return 1.0
        extra = simpler.dof - self.dof
        return f_test(simpler.squares - self.squares, extra, self.squares, self.dof)


def regress(
    columns: Sequence[Any], y: ArrayLike, errors: ArrayLike = np.nan, scale: ArrayLike = 1.0
) -> Regression:
    """Fit a sum of columns to ``y``.

    ``errors`` are the points' own standard errors. ``scale`` is in proportion to the scatter
    that is expected of each point, and sets its weight.
    """
    y = np.asarray(y, dtype=float)
    design = np.empty((len(y), len(columns)))
    for k, column in enumerate(columns):
        design[:, k] = column
    errors, scale = (np.zeros(len(y)) + np.asarray(v, dtype=float) for v in (errors, scale))
    weighted = design / scale[:, None]
    norms = np.linalg.norm(weighted, axis=0)
    norms[norms == 0] = 1.0
    solver = np.linalg.pinv(weighted / norms) / norms[:, None] / scale
    coefficients = solver @ y
    residuals = y - design @ coefficients
    squares, dof = float(np.sum((residuals / scale) ** 2)), len(y) - design.shape[1]
    variance = squares / dof if dof > 0 else np.nan
    scatter, stated = ((solver * v) @ solver.T for v in (variance * scale**2, errors**2))
    return Regression(coefficients, residuals, squares, dof, scatter, stated)


def white_noise(x: Floats, y: Floats) -> float:
    """The noise of a smooth curve, from what no cubic through five neighbours can follow.

    It is NaN for fewer than five samples. A knee among many samples hardly changes it.
    """
    if len(x) < 5:
        return math.nan
    xs, ys = (np.lib.stride_tricks.sliding_window_view(values, 5) for values in (x, y))
    gaps = (xs[:, :, None] - xs[:, None, :]) / (xs[:, -1] - xs[:, 0])[:, None, None]
    weights = 1 / (gaps + np.eye(5)).prod(axis=2)
    misses = np.abs((weights * ys).sum(axis=1)) / np.linalg.norm(weights, axis=1)
    return float(np.sqrt(np.mean(np.minimum(misses, 4 * np.median(misses)) ** 2)))


def local_polynomial(x: Floats, y: Floats, noise: Floats, derivative: int = 0) -> Measurement:
    """A smooth curve's value or slope at x = 0, from three or more samples with this noise.

    Polynomials of degree 2 to 4 are fitted to ever more of the nearest samples, and the one with
    the least error is taken. That error holds the noise, any misfit, and what the highest
    power changed, which stands for the powers that were left out.
    """
    nearest = np.argsort(np.abs(x), kind="stable")
    x, y, noise = x[nearest], y[nearest], noise[nearest]
    best = Measurement(math.nan, math.inf)
    for count in [*(count for count in _WINDOWS if count < 0.8 * len(x)), len(x)]:
        width, terms = abs(x[count - 1]), min(count, 5)
        design = np.vander(x[:count] / width, terms, increasing=True) / noise[:count, None]
        basis, triangle = np.linalg.qr(design)
        # In an orthogonal basis, each degree adds one step to the result of the degree below.
        weights = np.linalg.inv(triangle)[derivative] / width**derivative
        target = (y[:count] - y[0]) / noise[:count]
        parts = basis.T @ target
        steps, variance = weights * parts, np.cumsum(weights**2)
        left = np.maximum(target @ target - np.cumsum(parts**2), 0.0)
        for degree in range(2, terms):
            dof = count - degree - 1
            misfit = max(left[degree] / dof, 1.0) if dof else 1.0
            # Among samples that lie evenly about zero, every other power changes nothing.
            idle = weights[degree] ** 2 < 0.05 * variance[degree]
            change = np.abs(steps[degree - idle : degree + 1]).max()
            stderr = math.sqrt(variance[degree] * misfit + change**2)
            if stderr < best.stderr:
                value = steps[: degree + 1].sum() + (0.0 if derivative else y[0])
                best = Measurement.normal(float(value), stderr)
    return best


def scale_from(errors: Floats) -> Floats:
    """The expected scatter of points with these errors. None counts for more than a typical one.

    A stated error is itself noisy, and leaves out whatever changes between measurements.
    """
    known = errors[errors > 0]
    return np.fmax(errors / np.median(known), 1.0) if len(known) else np.ones(len(errors))


@cache
def student_95(dof: float) -> float:
    """Half of Student's 95 % interval, in standard errors."""
    from scipy import special

    return float(special.stdtrit(dof, 0.975)) if dof > 0 else math.nan


def f_test(explained: float, extra: float, left: float, dof: float) -> float:
    """How often noise, which leaves ``left`` over ``dof``, would explain so much with ``extra``."""
    from extract.fitting.statistics import covariance  # It loads lmfit, so not at start-up.

    return covariance.f_test(explained, extra, left, dof)


def deviation(squares: float, dof: float, known: float = 0.0) -> Measurement:
    """A standard deviation from a sum of squares, less a known variance, with its χ² interval."""
    from scipy import special

    value, low, high = (
        math.sqrt(max(squares / divisor - known, 0.0))
        for divisor in (dof, special.chdtri(dof, 0.025), special.chdtri(dof, 0.975))
    )
    spread = squares / dof * math.sqrt(2 / dof)
    # To first order it is spread/(2·value), which would be infinite where the value is zero.
    stderr = min(spread / (2 * value), math.sqrt(spread)) if value else math.sqrt(spread)
    return Measurement(value, stderr, low, high)
