"""Each curve's own noise, as a function of its current."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import PerCurve, at, count, steps, total

#: No curve is taken to be cleaner than this fraction of its on-current, so weights stay finite.
_CLEANEST = 1e-9
#: Fractions of the on-current above which a curve is past its knee, and below which it is off.
_ON, OFF = 0.25, 0.03
#: The fraction at which g_m has typically neared its peak.
_KNEE = 0.04
#: With fewer points than this, the knee can look like noise or a glitch.
SHORT_SWEEP = 15
#: A squared residual counts for at most this many medians (3.7 sigma of Gaussian noise).
_CLIP = 30.0


@dataclass
class Noise(PerCurve):
    """The parts of a sample's variance, which are known to ``dof`` degrees of freedom."""

    floor: Floats  # the meter's own
    relative: Floats  # times the square of the current
    gate: Floats  # follows g_m, as traps and gate-voltage noise do: none when off, steady when on
    memory: Floats  # how much less a long mean gains than it would from independent samples
    dof: Floats

    def variance(self, y: Floats) -> Floats:
        """The variance of each row's samples."""
        square = y * y
        variance = np.minimum(square, _KNEE**2) * (self.gate / _KNEE**2)[:, None]
        square *= self.relative[:, None]
        variance += square
        variance += self.floor[:, None]
        return variance

    def at(self, y: Floats) -> Floats:
        """The variance of one sample of each curve."""
        return self.variance(y[:, None])[:, 0]


def estimate_noise(x: Floats, y: Floats) -> Noise:
    """The noise of curves that rise to about 1."""
    noise = _between_neighbours(x, y)
    if (size := y.shape[1] // 40) >= 3:
        kept = slice(y.shape[1] % size, None)
        means = _between_neighbours(
            *(v[:, kept].reshape(len(v), -1, size).mean(axis=2) for v in (x, y))
        )
        half = np.full(len(y), 0.5)
        ratio = size * means.at(half) / noise.at(half)
        noise.memory = np.clip(2 * (ratio - 1.5 - 8 / means.dof), 1.0, np.clip(ratio, 1, 4 * size))
    return noise


def _between_neighbours(x: Floats, y: Floats) -> Noise:
    """The noise from how far samples lie off their neighbours.

    The knee is left out, since on a coarse sweep its curvature would pass for noise.
    """
    n = y.shape[1]
    squares = _residuals(x, y) ** 2
    column = np.arange(2, n - 2)
    first_on = np.clip(count(y < _ON), 2, max(n - 10, 2))
    on, n_on = column >= first_on[:, None], n - 2 - first_on
    size = np.maximum(np.abs(y[:, 2:-2]), _ON)
    median = at(np.sort(np.where(on, squares / size, np.inf), axis=1), n_on // 2)
    rises = steps(y)
    if n < SHORT_SWEEP:  # the knee can't be left out, so only steps backwards prove much noise
        median = np.minimum(median, 1e-6 + np.minimum(rises.min(axis=1), 0.0) ** 2)
    clipped = np.minimum(squares, _CLIP * median[:, None] * size) * on
    mean = clipped.sum(axis=1) / n_on + _CLEANEST**2

    # A floor shows itself by steps backwards in the off state, which no knee can imitate.
    n_off = np.maximum(count(y < OFF), 3)
    off = (np.arange(n - 1) < n_off[:, None] - 1).astype(np.float64)
    backwards = np.minimum(rises, 0.0) * off
    floor = np.minimum(2 * total(backwards, backwards), total(squares, off[:, :-3]))
    floor = np.minimum(floor / (n_off - 1), mean)

    # What doesn't grow with the current comes from comparing the two halves of the on state.
    level, n_low = size * size, n_on // 2
    lower = (on & (column < (first_on + n_low)[:, None])).astype(np.float64)
    mean_level = total(level, on) / n_on
    low, low_level = total(clipped, lower) / n_low, total(level, lower) / n_low
    low *= 1 - 0.5 / np.sqrt(n_low)
    steady = (low * mean_level - mean * low_level) / (mean_level - low_level)
    steady = np.clip(np.where(mean_level > 1.1 * low_level, steady, mean), 1.5 * floor, mean)
    relative = (mean - steady) / mean_level
    rescale = (clipped / (steady[:, None] + relative[:, None] * level)).sum(axis=1) / n_on
    return Noise(
        np.maximum(floor * rescale, _rounding(rises)) + _CLEANEST**2,
        relative * rescale,
        (steady - floor) * rescale,
        np.ones(len(y)),
        0.4 * n_on + 0.6,
    )


def _residuals(x: Floats, y: Floats) -> Floats:
    """Each inner sample less the cubic through its neighbours, scaled as white noise is."""
    if (x == x[0]).all():
        x = x[:1]
    parts = [slice(0, -4), slice(1, -3), slice(3, -1), slice(4, None)]
    a, b, c, d = (x[:, part] - x[:, 2:-2] for part in parts)
    ab, ac, ad, bc, bd, cd = b - a, c - a, d - a, c - b, d - b, d - c
    weights = [
        b * c * d / (ab * ac * ad),
        -a * c * d / (ab * bc * bd),
        a * b * d / (ac * bc * cd),
        -a * b * c / (ad * bd * cd),
    ]
    residual = y[:, 2:-2].copy()
    for weight, part in zip(weights, parts, strict=True):
        residual -= weight * y[:, part]
    return residual / np.sqrt(1 + sum(weight * weight for weight in weights))


def _rounding(rises: Floats) -> Floats:
    """The variance of rounding, for curves whose readings are all multiples of one small step."""
    variance = np.zeros(len(rises))
    rows = np.flatnonzero((rises == 0).any(axis=1))
    if len(rows):
        bends = np.abs(steps(rises[rows]))
        unit = np.where(bends > 1e-7, bends, np.inf).min(axis=1, keepdims=True)
        multiples = rises[rows] / unit
        whole = np.abs(multiples - np.round(multiples)).mean(axis=1) < 0.02
        # An ideal line or parabola on an even grid has whole steps too, but they don't waver.
        wavers = count(np.abs(np.diff(multiples, 2)) > 0.5) >= 8
        variance[rows] = np.where(whole & wavers, unit[:, 0] ** 2 / 12, 0.0)
    return variance
