"""The onset and the exponent of I_D ∝ (V_GS − V_th)^m, as thin-film transistors follow.

References
----------
A. Ortiz-Conde et al., "A review of recent MOSFET threshold voltage extraction methods",
Microelectronics Reliability 42 (2002): its methods for non-crystalline transistors.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Mask, at, column_of, count, dot
from extract.threshold.extrapolation import NEGLIGIBLE
from extract.threshold.features import TransferCurves
from extract.threshold.flags import BIT, flag
from extract.threshold.methods.base import Method, Threshold, group_by_group
from extract.threshold.noise import Noise
from extract.threshold.polynomial import flicker_factor, invert

if TYPE_CHECKING:
    from extract.threshold.settings import Settings

#: The first guess comes from two chords between these fractions of the on-current, which are above
#: the knee and evenly spaced on a log axis.
_GUESS_LEVELS = (0.1, 0.3, 0.9)
#: The guessed exponent is kept between these, which span real films with room to spare.
_GUESS_EXPONENTS = (1.0, 6.0)
#: The fit starts this many subthreshold e-folds of the overdrive above the onset, where the knee's
#: share of the current is under 1e-3. With 3, a quarter of the onsets lie outside two errors, and
#: with 12 the error doubles.
_KNEE_EFOLDS = 6.0
#: But it starts within these fractions of the sweep's overdrive: the logarithm diverges at the
#: onset, and a late start leaves too short a range.
_EARLIEST_START, _LATEST_START = 0.1, 0.4
#: Gauss-Newton steps for a fit, which at least halve the onset's distance each, and how often the
#: fit's range is set from its own result.
_STEPS, _ROUNDS = 6, 2
#: No sample counts as better than this fraction, or a clean curve's top alone would decide.
_LEAST_NOISE = 1e-4
#: Three parameters, and two samples to show a misfit.
_FEWEST_SAMPLES = 5
#: A true power law has one onset whatever the range. So a second fit leaves out this fraction of
#: the range at its start, and its onset may differ by the second number of errors by chance.
_LEFT_OUT, _SHIFT_SIGMAS = 0.3, 3.0
#: That fit still shares most of its range, so the onset's error is this many times the shift.
_SHIFT_TO_ERROR = 2.0
#: Below the first exponent g_m falls, as in a MOSFET. Above the second the curve is an exponential.
_LEAST_EXPONENT, _MOST_EXPONENT = 0.95, 8.0
#: With an error of this fraction of the overdrive, the onset trades off freely with the exponent.
_LARGEST_ERROR = 0.15


@dataclass
class _PowerLaw:
    """``y = exp(log_factor) (x - onset)^exponent``, fitted to so many samples."""

    onset: Floats
    exponent: Floats
    log_factor: Floats
    variance: Floats  # of the onset
    samples: Floats


@group_by_group
def power_law(curves: TransferCurves, settings: Settings) -> Threshold:
    """ln I_D = c + m ln(V_GS − V_th), fitted above the knee by weighted least squares."""
    x, noise = curves.block.x, curves.noise
    law, shift = _fit_on_state(x, curves.block.y, noise, 1 / curves.log_peak.slope)
    sparse = law.samples < _FEWEST_SAMPLES
    holds = (law.exponent > _LEAST_EXPONENT) & (law.exponent < _MOST_EXPONENT)
    holds &= shift < NEGLIGIBLE * (x[:, -1] - x[:, 0])
    holds &= np.sqrt(law.variance) < _LARGEST_ERROR * (x[:, -1] - law.onset)
    flags = curves.linear.flags & BIT["never-on"] | flag("on-at-start", law.onset < x[:, 0])
    flags |= flag("too-few-points", sparse) | flag("no-power-law", ~sparse & ~holds)
    stderr = np.sqrt(law.variance + (_SHIFT_TO_ERROR * shift) ** 2 + noise.slow_gate_variance)
    found = ~sparse & ~curves.linear.meaningless & np.isfinite(law.onset + stderr)
    result = Threshold.where(found, law.onset, stderr, flags)
    result.exponent = np.where(found, law.exponent, np.nan)
    result.slope = (np.exp(law.log_factor) * np.abs(curves.block.scale)) ** (1 / law.exponent)
    return result


def _fit_on_state(x: Floats, y: Floats, noise: Noise, efold: Floats) -> tuple[_PowerLaw, Floats]:
    """The law of the on state, and how far beyond noise its onset moves on a shorter range."""
    x = np.asfortranarray(x)
    log_y = np.log(np.where(y > 0, y, 1.0))
    weights = np.where(y > 0, 1 / (noise.variance(y) / (y * y) + _LEAST_NOISE**2), 0.0)
    onset, exponent = _guess(x, y)
    for _ in range(_ROUNDS):
        span = x[:, -1] - onset
        past_knee = np.minimum(_KNEE_EFOLDS * exponent * efold, _LATEST_START * span)
        start = onset + np.fmax(past_knee, _EARLIEST_START * span)
        law = _fit(x, log_y, weights, x >= start[:, None], onset, noise)
        onset, exponent = law.onset, law.exponent
    later = x >= (start + _LEFT_OUT * (x[:, -1] - start))[:, None]
    other = _fit(x, log_y, weights, later, onset, noise)
    by_chance = _SHIFT_SIGMAS**2 * np.maximum(other.variance - law.variance, 0)
    return law, np.sqrt(np.fmax((other.onset - onset) ** 2 - by_chance, 0.0))


def _guess(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The onset and exponent from I_D/g_m at two places. On a power law it is (V − V_th)/m."""
    first = np.minimum(count(y < _GUESS_LEVELS[0]), x.shape[1] - 3)
    second = np.clip(count(y < _GUESS_LEVELS[1]), first + 1, x.shape[1] - 2)
    third = np.maximum(count(y < _GUESS_LEVELS[2]), second + 1)
    xs, ys = (np.array([at(values, k) for k in (first, second, third)]) for values in (x, y))
    lower, upper = np.diff(xs, axis=0) / np.diff(np.log(ys), axis=0)
    exponent = np.clip((xs[2] - xs[0]) / 2 / (upper - lower), *_GUESS_EXPONENTS)
    return np.minimum((xs[0] + xs[1]) / 2 - exponent * lower, at(x, first - 1)), exponent


def _fit(
    x: Floats, log_y: Floats, weights: Floats, used: Mask, onset: Floats, noise: Noise
) -> _PowerLaw:
    weights, samples = weights * used, count(used).astype(np.float64)
    first_vgs = at(x, np.minimum(x.shape[1] - count(used), column_of(x, x[:, -1])))
    for _ in range(_STEPS):
        overdrive = np.where(used, x - onset[:, None], 1.0)
        # If the onset moves by δ, ln y = c + m ln u − m δ/u, which is linear in c, m and m δ.
        basis = [np.ones_like(x), np.log(overdrive), -1 / overdrive]
        weighted = [weights * each for each in basis]
        inverse = invert(np.transpose([[dot(row, each) for each in basis] for row in weighted]))
        right = np.transpose([dot(row, log_y) for row in weighted])
        log_factor, exponent, moved = solution = dot(inverse, right[:, None]).T
        room = first_vgs - onset
        onset = onset + np.clip(moved / exponent, -room, room / 2)
    residual = log_y - sum(c[:, None] * each for c, each in zip(solution, basis, strict=True))
    dof = samples - len(basis)
    inflation = np.maximum(dot(residual * residual, weights) / dof, flicker_factor(noise, samples))
    variance = inverse[:, 2, 2] / exponent**2 * inflation * (1 + 1 / dof) ** 2
    return _PowerLaw(onset, exponent, log_factor, variance, samples)


POWER_LAW = Method(
    "power-law",
    "The onset of I_D ∝ (V_GS − V_th)^m, with m in the column exponent. For thin-film and organic "
    "transistors.",
    power_law,
    line_space="power",
)
