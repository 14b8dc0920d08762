"""Mending single stray samples, and the steps that a change of range leaves."""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, middle, steps
from extract.threshold.flags import BIT
from extract.threshold.noise import OFF, Noise

#: A glitch is at least this many times the error of its size.
_CLEAR = 5.0
#: Mending it leaves at most this fraction of the roughness around it.
_LEFT = 0.2
#: A step of more than this fraction of the current is no change of range, and is left.
_LARGEST_JUMP = 0.25
#: Glitches below this fraction of the on-current are not worth the risk of a false alarm.
_SMALLEST = 5e-4
#: On a shorter sweep the knee itself can look like a glitch.
_FEWEST = 15
#: What each explanation adds to the nine steps around a suspect one: a jump in that step, and a
#: stray sample at its start or its end.
_SHAPES = np.array([np.eye(9)[4], np.eye(9)[3] - np.eye(9)[4], np.eye(9)[4] - np.eye(9)[5]])


def mend(x: Floats, y: Floats, noise: Noise) -> Ints:
    """Repair ``y`` in place, and return each curve's flags.

    On a smooth curve each step's slope lies between its neighbours', or at a peak only just beyond.
    One that doesn't is a glitch if a single spike or jump explains the roughness around it.
    """
    flags = np.zeros(len(y), dtype=np.int64)
    if y.shape[1] < _FEWEST:
        return flags
    run = steps(x)
    slopes = steps(y) / run
    beyond = np.empty_like(slopes)
    beyond[:, 1:-1] = middle(slopes[:, :-2], slopes[:, 1:-1], slopes[:, 2:])
    beyond[:, 0], beyond[:, -1] = slopes[:, 1], slopes[:, -2]
    beyond = np.abs(slopes - beyond) * run
    lower = np.minimum(np.abs(y[:, 1:]), np.abs(y[:, :-1]))
    variance = noise.variance(lower) * ((1 + 2 / noise.dof) ** 2)[:, None]
    # On a short on state, one large spike spoils the noise estimate itself.
    variance = np.minimum(variance, np.where(noise.dof < 6, 1e-4, np.inf)[:, None])
    rows, k = np.nonzero(beyond * beyond > _CLEAR**2 * variance + _SMALLEST**2)
    if not len(rows):
        return flags

    kind, size, gain = _explain(slopes, run, rows, k)
    real = (size * size > _CLEAR**2 * gain * variance[rows, k]) & (abs(size) < 3 * beyond[rows, k])
    # A step at either end has only one neighbour to be judged by, so it must be far out.
    first, last = k == 0, k == run.shape[1] - 1
    inner = np.abs(slopes[rows, np.where(first, 1, k - 1)]) * run[rows, k]
    end = real & (kind == 0) & (first | last) & (beyond[rows, k] > 0.5 * inner)
    spike = (real & (kind > 0)) | end
    step = real & (kind == 0) & ~first & ~last
    jump = step & (np.abs(size) < _LARGEST_JUMP * lower[rows, k])

    sample = np.where(end, k + last, k + kind - 1)
    y[rows[spike], sample[spike]] -= np.where(end & first, -size, size)[spike]
    _close_jumps(y, rows[jump], k[jump], size[jump])
    flags[rows[spike]] |= BIT["spike"]
    flags[rows[jump]] |= BIT["range-jump"]
    flags[rows[step & ~jump & (np.abs(size) > OFF)]] |= BIT["erratic"]
    return flags


def _explain(slopes: Floats, run: Floats, rows: Ints, k: Ints) -> tuple[Ints, Floats, Floats]:
    """For each suspect step, the best of `_SHAPES` and its size, or 0 if it explains too little.

    Last comes the variance of that size, in units of a sample's.
    """
    columns = k[:, None] + np.arange(-4, 5)
    inside = (columns >= 0) & (columns < slopes.shape[1])
    near = rows[:, None], np.clip(columns, 0, slopes.shape[1] - 1)
    known = inside[:, :-2] & inside[:, 2:]
    rough = np.diff(slopes[near], 2) * known
    shapes = np.diff(_SHAPES[:, None] / run[near], 2) * known
    overlap, norm = (shapes * rough).sum(axis=2), (shapes * shapes).sum(axis=2)
    removed = overlap * overlap / norm
    removed[1:] *= inside[:, [3, 5]].T  # a stray sample at the very end is a jump
    best = removed.argmax(axis=0), np.arange(len(k))
    explained = removed[best] > (1 - _LEFT) * (rough * rough).sum(axis=1)
    on_steps = np.diff(np.pad(shapes[best] / norm[best][:, None], ((0, 0), (2, 2))), 2) / run[near]
    on_samples = np.diff(on_steps, prepend=0, append=0)
    return best[0], explained * overlap[best] / norm[best], (on_samples**2).sum(axis=1)


def _close_jumps(y: Floats, rows: Ints, k: Ints, gap: Floats) -> None:
    """Rescale what follows each jump: ranges differ in gain, and no intercept depends on gain."""
    curves, which = np.unique(rows, return_inverse=True)
    gain = np.ones((len(curves), y.shape[1]))
    gain[which, k + 1] = 1 - gap / y[rows, k + 1]
    y[curves] *= np.cumprod(gain, axis=1)
