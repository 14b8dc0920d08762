"""Each curve's own noise, as a floor plus a part proportional to the current."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import PerCurve, at, count, steps, total

#: No curve is taken to be cleaner than this fraction of its on-current, so weights stay finite.
_CLEANEST = 1e-9
#: Fractions of the on-current above which a curve is past its knee, and below which it is off.
_ON, OFF = 0.25, 0.03
#: A squared residual counts for at most this many medians (3.7 sigma of Gaussian noise).
_CLIP = 30.0


@dataclass
class Noise(PerCurve):
    """A sample's variance is ``floor + relative * y**2``, known to ``dof`` degrees of freedom."""

    floor: Floats
    relative: Floats
    dof: Floats

    def variance(self, y: Floats) -> Floats:
        """The variance of each of these samples."""
        return self.floor[:, None] + self.relative[:, None] * (y * y)


def cubic_weights(offsets: list[Floats]) -> list[Floats]:
    """The weights that interpolate four samples, at these offsets from the point wanted."""
    a, b, c, d = offsets
    ab, ac, ad, bc, bd, cd = b - a, c - a, d - a, c - b, d - b, d - c
    left, right = a * b, c * d
    return [
        b * right / (ab * ac * ad),
        -a * right / (ab * bc * bd),
        left * d / (ac * bc * cd),
        -left * c / (ad * bd * cd),
    ]


def estimate_noise(x: Floats, y: Floats) -> Noise:
    """The noise of curves that rise to about 1, from how far samples lie off their neighbours.

    The knee is left out, since on a coarse sweep its curvature would pass for noise.
    """
    n = y.shape[1]
    squares = _residuals(x, y) ** 2
    column = np.arange(2, n - 2)
    first_on = np.clip(count(y < _ON), 2, max(n - 10, 2))
    on, n_on = column >= first_on[:, None], n - 2 - first_on
    level = np.maximum(y[:, 2:-2] ** 2, _ON**2)
    median = at(np.sort(np.where(on, squares / level, np.inf), axis=1), n_on // 2)
    clipped = np.minimum(squares, _CLIP * median[:, None] * level) * on
    mean = clipped.sum(axis=1) / n_on + _CLEANEST**2

    # A floor shows itself by steps backwards in the off state, which no knee can imitate.
    n_off = np.maximum(count(y < OFF), 3)
    off = np.arange(n - 1) < n_off[:, None] - 1
    backwards = np.minimum(steps(y), 0.0) * off
    floor = np.minimum(2 * total(backwards, backwards), total(squares, off[:, :-3]))
    floor = np.minimum(floor / (n_off - 1), mean)

    relative = (mean - floor) * n_on / total(level, on)
    rescale = (clipped / (floor[:, None] + relative[:, None] * level)).sum(axis=1) / n_on
    floor = np.maximum(floor * rescale, _rounding(y, first_on))
    return Noise(floor + _CLEANEST**2, relative * rescale, 0.4 * n_on + 0.6)


def _residuals(x: Floats, y: Floats) -> Floats:
    """Each inner sample less the cubic through its neighbours, scaled to keep white noise's size."""
    if (x == x[0]).all():
        x = x[:1]
    parts = [slice(0, -4), slice(1, -3), slice(3, -1), slice(4, None)]
    weights = cubic_weights([x[:, part] - x[:, 2:-2] for part in parts])
    residual = y[:, 2:-2].copy()
    for weight, part in zip(weights, parts, strict=True):
        residual -= weight * y[:, part]
    return residual / np.sqrt(1 + sum(weight * weight for weight in weights))


def _rounding(y: Floats, first_on: np.ndarray) -> Floats:
    """The variance of a staircase: readings so coarse that neighbours are often equal."""
    variance = np.zeros(len(y))
    rises = steps(y)
    on = np.arange(rises.shape[1]) >= first_on[:, None]
    flat = (rises == 0) & on
    rows = np.flatnonzero(flat.any(axis=1))
    if len(rows):
        moves = on[rows] & ~flat[rows]
        smallest = np.where(moves, np.abs(rises[rows]), np.inf).min(axis=1)
        treads = count(flat[rows, 1:] & moves[:, :-1])
        variance[rows] = np.where(treads >= 3, smallest**2 / 12, 0.0)
    return variance
