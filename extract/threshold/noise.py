"""Each curve's own noise, as a function of its current, which is scaled to rise to 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import (
    Mask,
    PerCurve,
    at,
    at_least,
    at_most,
    before,
    count,
    dot,
    grid,
    group_means,
    row_sum,
    some,
    steps,
)

#: Below this current a device is off: its knee lies at a few per cent of the on-current.
OFF = 0.03
#: Above this current a curve is well past its knee, so what lies off a smooth line is noise.
_ON = 0.25
#: By this current, just above the knee, g_m is near its peak, and so is noise that follows g_m.
_GM_NEAR_PEAK = 0.04
#: Noise estimates are compared at this current, the middle of the on state, where they are best.
_MID_CURRENT = 0.5
#: With fewer samples than this, the knee is a large part of the sweep and can't be told from noise
#: or a spike.
SHORT_SWEEP = 15
#: The noise is measured on at least this many samples, even if that takes in the knee. With 5 the
#: noise is known too poorly, and with 20 the knee hides spikes.
_FEWEST_ON = 10
#: No curve is taken to be cleaner than this, so that the weights of a noise-free one stay finite.
_LEAST_NOISE = 1e-9
#: A squared residual counts for at most this many medians, so that a spike isn't taken for noise.
#: For Gaussian noise that is 3.7 sigma. With 15, the error on coarse noisy sweeps is 31 % larger.
_CLIP = 30.0
#: A short sweep that never steps back is given at most this noise, since its residuals are mostly
#: curvature. Without the limit, the stated error of clean coarse sweeps doubles.
_MONOTONIC_NOISE = 1e-3
#: The noise in the lower half of the on state is reduced by this many of its own errors, so that
#: chance doesn't invent noise on the gate. Without it, stated errors are up to 14 % larger.
_LOWER_HALF_ERRORS = 0.5
#: The on state's constant variance is at least this many times the floor's, because the floor is
#: measured from few steps and may come out low.
_CONSTANT_PER_FLOOR = 1.5
#: Neighbouring residuals share four of their five samples, so each is worth only this fraction of a
#: degree of freedom.
_DOF_PER_SAMPLE = 0.4
#: At three to five sigma, Student's t exceeds a Gaussian by roughly this fraction over the degrees
#: of freedom.
_STUDENT = 2.0

#: To find correlated noise, a long sweep is averaged down to about this many means: enough to
#: measure their scatter. That needs at least the second number of samples in each mean.
_N_MEANS, _FEWEST_IN_MEAN = 40, 3
#: By chance, the means of white noise may have this many times their expected variance, plus the
#: second number over the degrees of freedom.
_CHANCE_RATIO, _CHANCE_RATIO_DOF = 1.5, 8.0
#: A correlation that is over this many means long would be a feature of the curve, and not noise.
_LONGEST_CORRELATION = 4

#: To find a meter's resolution: a second difference below this is floating-point error.
_ARITHMETIC_ERROR = 1e-7
#: Readings are quantised if their steps miss whole multiples of the resolution by less than this on
#: average. Unquantised ones miss by 0.25.
_WHOLE_STEPS = 0.02
#: They must also depart from a parabola at this many places, since an ideal line or parabola on an
#: even grid has whole steps too.
_FEWEST_IRREGULAR = 8


@dataclass
class Noise(PerCurve):
    """The parts of each curve's variance. `flicker.add_flicker` fills in the last three."""

    floor: Floats  # the meter's own, which is the same at every current
    relative: Floats  # times the square of the current
    with_gm: Floats  # follows g_m, as that of traps does: none when off, constant when on
    correlation_factor: Floats  # on the variance of a long mean, from correlated samples
    dof: Floats  # the degrees of freedom of these estimates
    gate_variance: Floats  # of the gate voltage, as the subthreshold region shows it, in V²
    flicker_probability: Floats  # that the noise is 1/f
    slow_gate_variance: Floats  # of shifts too slow for one sweep to show, in V²

    @property
    def student(self) -> Floats:
        """The factor on a variance that allows for its being estimated from few samples."""
        return (1 + _STUDENT / self.dof) ** 2

    def variance(self, y: Floats) -> Floats:
        """The variance of each row's samples."""
        square = y * y
        variance = at_most(square, _GM_NEAR_PEAK**2)
        variance *= (self.with_gm / _GM_NEAR_PEAK**2)[:, None]
        square *= self.relative[:, None]
        variance += square
        variance += self.floor[:, None]
        return variance

    def current_variance(self, y: Floats) -> Floats:
        """The same with all noise put on the current, for adding `gate_variance` separately."""
        relative = self.relative + self.with_gm / _MID_CURRENT**2
        return self.floor[:, None] + relative[:, None] * (y * y)

    def at(self, y: Floats | float) -> Floats:
        """The variance of one sample of each curve."""
        return self.variance(np.full(len(self.floor), y)[:, None])[:, 0]


def estimate_noise(x: Floats, y: Floats) -> Noise:
    """The noise of curves that rise to about 1."""
    noise = _from_neighbours(x, y)
    if (size := y.shape[1] // _N_MEANS) >= _FEWEST_IN_MEAN:
        of_means = _from_neighbours(group_means(grid(x), size), group_means(y, size))
        ratio = size * of_means.at(_MID_CURRENT) / noise.at(_MID_CURRENT)  # 1 for white noise
        beyond_chance = ratio - _CHANCE_RATIO - _CHANCE_RATIO_DOF / of_means.dof
        # The factor climbs from 1 to the whole ratio, so that no curve's error changes abruptly.
        most = np.clip(ratio, 1, _LONGEST_CORRELATION * size)
        noise.correlation_factor = np.clip(2 * beyond_chance, 1.0, most)
    return noise


def has_one_peak(y: Floats, slopes: Floats) -> Mask:
    """Whether the slope only rises and then only falls once the curve is on. Noise forbids it."""
    change = steps(slopes) * (y[:, 1:-1] > OFF)
    rising = before(slopes.argmax(axis=1), change.shape[1])
    return count(np.where(rising, -change, change) > 0) == 0


def residuals(x: Floats, y: Floats) -> Floats:
    """Each inner sample less the cubic through its four neighbours.

    The scale is such that white noise gives residuals of its own variance.
    """
    x = grid(x)
    neighbours = [slice(0, -4), slice(1, -3), slice(3, -1), slice(4, None)]
    a, b, c, d = (x[:, part] - x[:, 2:-2] for part in neighbours)
    ab, ac, ad, bc, bd, cd = b - a, c - a, d - a, c - b, d - b, d - c
    lagrange = [
        b * c * d / (ab * ac * ad),
        -a * c * d / (ab * bc * bd),
        a * b * d / (ac * bc * cd),
        -a * b * c / (ad * bd * cd),
    ]
    residual = y[:, 2:-2].copy(order="F")
    for weight, part in zip(lagrange, neighbours, strict=True):
        residual -= weight * y[:, part]
    residual /= np.sqrt(1 + sum(weight * weight for weight in lagrange))
    return residual


def _from_neighbours(x: Floats, y: Floats) -> Noise:
    """The noise from how far samples lie off their neighbours.

    The knee is left out, since on a coarse sweep its curvature would pass for noise.
    """
    n = y.shape[1]
    rises, squares = steps(y), residuals(x, y)
    squares *= squares

    # The on state's mean variance. Columns in which no curve is on yet are skipped.
    first_on = np.clip(count(y < _ON), 2, max(n - _FEWEST_ON, 2))
    n_on, skipped = n - 2 - first_on, first_on.min()
    on_squares, current = squares[:, skipped - 2 :], at_least(np.abs(y[:, skipped:-2]), _ON)
    on = ~before(first_on - skipped, current.shape[1])
    ordered = np.ascontiguousarray(np.where(on, on_squares / current, np.inf))
    ordered.sort(axis=1)
    median = at(ordered, n_on // 2)
    if n < SHORT_SWEEP:  # The knee can't be left out, so only a step backwards proves much noise.
        median = np.minimum(median, _MONOTONIC_NOISE**2 + np.minimum(rises.min(axis=1), 0.0) ** 2)
    clipped = np.minimum(on_squares, _CLIP * median[:, None] * current) * on
    mean = row_sum(clipped) / n_on + _LEAST_NOISE**2
    floor = np.minimum(_floor_variance(y, rises, squares), mean)

    # Split it into a constant and a part that grows as I², by the line through its lower half's
    # mean and the whole's.
    level, n_low = current * current, np.maximum(n_on // 2, 1)
    lower = on & before(first_on + n_low - skipped, current.shape[1])
    mean_level, low_level = dot(level, on) / n_on, dot(level, lower) / n_low
    low = dot(clipped, lower) / n_low * (1 - _LOWER_HALF_ERRORS / np.sqrt(n_low))
    constant = (low * mean_level - mean * low_level) / (mean_level - low_level)
    constant = np.where(mean_level > low_level, constant, mean)
    constant = np.clip(constant, _CONSTANT_PER_FLOOR * floor, mean)
    relative = (mean - constant) / mean_level

    # Scale all parts so that the residuals, each over its own variance, average 1.
    scale = row_sum(clipped / (constant[:, None] + relative[:, None] * level)) / n_on
    return Noise(
        np.maximum(floor * scale, _quantisation_variance(rises)) + _LEAST_NOISE**2,
        relative * scale,
        (constant - floor) * scale,
        np.ones(len(y)),
        1 + _DOF_PER_SAMPLE * (n_on - 1),
        *np.zeros((3, len(y))),
    )


def _floor_variance(y: Floats, rises: Floats, squares: Floats) -> Floats:
    """The variance in the off state. Steps backwards bound it, since no knee can imitate those."""
    n_steps = np.maximum(count(y < OFF), 3) - 1
    width = n_steps.max()
    off = before(n_steps, width)
    backwards = at_most(rises[:, :width], 0.0) * off
    from_residuals = dot(squares[:, :width], off[:, : squares.shape[1]])
    return np.minimum(2 * dot(backwards, backwards), from_residuals) / n_steps


def _quantisation_variance(rises: Floats) -> Floats:
    """The variance from rounding, for curves whose readings are all multiples of one small step."""
    variance = np.zeros(len(rises))
    if len(rows := np.flatnonzero((rises == 0).any(axis=1))):
        rises = some(rises, rows)
        bends = np.abs(steps(rises))
        resolution = np.where(bends > _ARITHMETIC_ERROR, bends, np.inf).min(axis=1)
        multiples = rises / resolution[:, None]
        whole = np.abs(multiples - np.round(multiples)).mean(axis=1) < _WHOLE_STEPS
        irregular = count(np.abs(np.diff(multiples, 2)) > 0.5) >= _FEWEST_IRREGULAR
        # An error that is uniform over a step has a twelfth of the step's square as its variance.
        variance[rows] = np.where(whole & irregular, resolution**2 / 12, 0.0)
    return variance
