"""Mending single stray samples, and the steps that a change of range leaves."""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, steps
from extract.threshold.flags import BIT
from extract.threshold.noise import Noise, cubic_weights

#: A glitch stands this many errors clear of anything its neighbours suggest.
_CLEAR = 4.5
#: A step of more than this fraction of the current is the device's doing, not the meter's.
_LARGEST_JUMP = 0.25
#: Glitches below this fraction of the on-current change no threshold.
_SMALLEST = 2e-4


def mend(x: Floats, y: Floats, noise: Noise) -> Ints:
    """Repair ``y`` in place, and return each curve's flags.

    On a smooth curve each chord's slope lies between its neighbours', or at a peak only just
    beyond. A jump throws one slope out, and a spike two, in opposite directions.
    """
    flags = np.zeros(len(y), dtype=np.int64)
    n = y.shape[1]
    run = steps(x)
    slopes = np.pad(steps(y) / run, ((0, 0), (3, 3)), mode="reflect")
    before, own, after = slopes[:, 2:-4], slopes[:, 3:-3], slopes[:, 4:-2]
    between = np.minimum(np.maximum(own, np.minimum(before, after)), np.maximum(before, after))
    beyond = (own - between) * run
    lower = np.minimum(np.abs(y[:, 1:]), np.abs(y[:, :-1]))
    allowed = 2 * _CLEAR**2 * noise.variance(lower) + _SMALLEST**2
    rows, k = np.nonzero(beyond * beyond > allowed)
    if not len(rows):
        return flags

    margin = np.sqrt(allowed[rows, k]) / run[rows, k]
    near = slopes[rows[:, None], k[:, None] + np.arange(7)].T  # near[3] is the suspect slope
    spikes = np.zeros(y.shape, dtype=bool)
    for side in (0, 1):  # the stray sample may be at either end of the suspect chord
        outer_left, left, right, outer_right = near[1 + side : 5 + side]
        j = np.clip(k + side, 1, n - 2)
        across = (y[rows, j + 1] - y[rows, j - 1]) / (x[rows, j + 1] - x[rows, j - 1])
        swing = np.minimum(abs(left - across), abs(right - across))
        rough = np.maximum(abs(outer_left - across), abs(outer_right - across))
        found = (j == k + side) & (swing > 1.5 * rough + margin / 2)
        spikes[rows[found], j[found]] = True
    rough = np.maximum(abs(near[2] - near[1]), abs(near[4] - near[5]))
    lone = abs(beyond[rows, k]) / run[rows, k] > 2 * rough + margin / 2
    lone &= ~spikes[rows, k] & ~spikes[rows, k + 1]
    for chord, sample in ((0, 0), (n - 2, n - 1)):
        spikes[rows[lone & (k == chord)], sample] = True
    gap = (near[3] - (near[2] + near[4]) / 2) * run[rows, k]
    jumps = lone & (k > 0) & (k < n - 2) & (abs(gap) < _LARGEST_JUMP * lower[rows, k])

    flags[_replace_spikes(x, y, *np.nonzero(spikes))] |= BIT["spike"]
    flags[_close_jumps(y, rows[jumps], k[jumps], gap[jumps])] |= BIT["range-jump"]
    return flags


def _replace_spikes(x: Floats, y: Floats, rows: Ints, k: Ints) -> Ints:
    first = np.clip(k - 2, 0, y.shape[1] - 5)
    others = [first + i + (first + i >= k) for i in range(4)]
    weights = cubic_weights([x[rows, j] - x[rows, k] for j in others])
    cubic = sum(weight * y[rows, j] for weight, j in zip(weights, others, strict=True))
    # Beyond the last sample a cubic would multiply the noise eightfold, so ends follow a line.
    inward = np.where(k == 0, 1, -1)
    a, b = k + inward, k + 2 * inward
    line = y[rows, a] + (y[rows, b] - y[rows, a]) * (x[rows, k] - x[rows, a]) / (
        x[rows, b] - x[rows, a]
    )
    y[rows, k] = np.where((k == 0) | (k == y.shape[1] - 1), line, cubic)
    return rows


def _close_jumps(y: Floats, rows: Ints, k: Ints, gap: Floats) -> Ints:
    """Rescale what follows each jump: ranges differ in gain, and no intercept depends on gain."""
    curves, which = np.unique(rows, return_inverse=True)
    gain = np.ones((len(curves), y.shape[1]))
    gain[which, k + 1] = 1 - gap / y[rows, k + 1]
    y[curves] *= np.cumprod(gain, axis=1)
    return curves
