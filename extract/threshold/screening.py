"""Which curves, and which stretch of each, are fit to extract from."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, after_last, at, count, middle, steps, total
from extract.threshold.blocks import Block
from extract.threshold.flags import BIT, flag
from extract.threshold.glitches import mend
from extract.threshold.noise import OFF, Noise, estimate_noise

FEWEST_POINTS = 7
#: A current that the gate can't control is a short above this many amperes, and leakage below.
_SHORT = 1e-9
_NO_TRANSISTOR = BIT["dead"] | BIT["shorted"]
#: A setback smaller than this fraction of the on-current is not worth a closer look.
_UNNOTICED = 2e-4


def screen(
    block: Block, compliance: Floats, repair: bool, flags: Ints
) -> Iterator[tuple[Block, Noise]]:
    """The usable parts of a block with their noise. What is found is added to ``flags``."""
    block.normalise()
    start, stop = _plateaus(block, compliance)
    flags[block.rows] |= flag("compliance", (start > 0) | (stop < block.y.shape[1]))
    for part in _trim(block, start, stop, flags):
        noise = estimate_noise(part.x, part.y)
        shaky = _setbacks(part.x, part.y) >= max(2, part.y.shape[1] // 20)
        shaky |= count(steps(part.y) < -0.3) >= 4
        if repair:
            rows = _repair(part, noise, flags)
            shaky[rows] &= _setbacks(part.x[rows], part.y[rows]) > 0
        verdict, valley = _inspect(part, noise)
        flags[part.rows[verdict & _NO_TRANSISTOR > 0]] &= BIT["compliance"]  # nothing to mend
        flags[part.rows] |= verdict | flag("ambipolar", valley > 0)
        flags[part.rows] |= flag("erratic", shaky & (verdict == 0))
        whole = (verdict == 0) & (valley == 0)
        if whole.all():
            yield part, noise
        elif whole.any():
            yield part.take(whole), noise.take(whole)
        split = valley > 0
        ends = np.full(split.sum(), part.y.shape[1])
        for branch in _trim(part.take(split), valley[split], ends, flags):
            yield branch, estimate_noise(branch.x, branch.y)


def _trim(block: Block, start: Ints, stop: Ints, flags: Ints) -> Iterator[Block]:
    lengths = stop - start
    flags[block.rows] |= flag("too-few-points", lengths < FEWEST_POINTS)
    for length in np.unique(lengths[lengths >= FEWEST_POINTS]):
        rows = lengths == length
        if length == block.y.shape[1]:
            yield block if rows.all() else block.take(rows)
        else:
            part = block.cut(rows, start[rows], length)
            part.normalise()
            yield part


def _repair(block: Block, noise: Noise, flags: Ints) -> Ints:
    """Mend glitches in place, measure the noise again, and give the rows that changed."""
    top = block.y[:, -1].copy()
    found = mend(block.x, block.y, noise)
    flags[block.rows] |= found
    rows = np.flatnonzero(found)
    if len(rows):
        noise.put(rows, estimate_noise(block.x[rows], block.y[rows]))
        # A jump's size is known to about a tenth, and what is left of it must be smoothed over.
        jumped = np.flatnonzero(found & BIT["range-jump"])
        noise.relative[jumped] += (
            0.1 * np.minimum(abs(top / block.y[:, -1] - 1), 0.1)[jumped]
        ) ** 2
    return rows


def _plateaus(block: Block, compliance: Floats) -> tuple[Ints, Ints]:
    """The columns between the runs at either end where the instrument held the current."""
    y = block.y
    m, n = y.shape
    start, stop = np.zeros(m, dtype=np.int64), np.full(m, n)
    limit = 0.995 * np.abs(compliance / block.scale)
    for end, values in ((stop, y), (start, y[:, ::-1])):
        last = np.abs(values[:, -1])
        level = abs(values[:, -2] - values[:, -1]) <= 4e-3 * last
        rows = np.flatnonzero((level & (last > 0.02)) | (last >= limit))
        if len(rows):
            held = _held(values[rows], limit[rows])
            end[rows] = held if end is start else n - held
    return start, stop


def _held(y: Floats, limit: Floats) -> Ints:
    """How many last samples are at the known limit, or flat after an abrupt change of slope."""
    n = y.shape[1]
    held = n - after_last(~(np.abs(y) >= limit[:, None]))
    away = np.abs(y / y[:, -1:] - 1)
    # The shorter the run, the flatter it must be not to be a coincidence.
    for tolerance, fewest in ((1e-7, 2), (2e-4, 3), (4e-3, 5)):
        first = after_last(away > tolerance)
        one, two, three = (at(away, first - back) for back in (1, 2, 3))
        earlier = at(away, first - (n - first))
        steady = (three > two) & (two > one) & (earlier > 10 * tolerance)
        abrupt = (steady & (three < 12 * (two - one))) | (earlier > 0.1)
        # A curve that levels off smoothly is far flatter just before the run than before that.
        abrupt &= at(away, first - (n - first + 3) // 4 - 1) > 3 * tolerance
        found = abrupt & (n - first >= fewest) & (first > 0)
        held = np.maximum(held, np.where(found, n - first, 0))
    return np.where(held == n, 0, held)


def _inspect(block: Block, noise: Noise) -> tuple[Ints, Ints]:
    """The flags that leave a curve without a threshold, and where an ambipolar one turns."""
    y = block.y
    smooth = middle(y[:, :-2], y[:, 1:-1], y[:, 2:])
    valley = smooth.argmin(axis=1)
    low, high, first = at(smooth, valley), smooth.max(axis=1), smooth[:, 0]
    # A curve that never steps back isn't noisy, however sharply it bends between its samples.
    fall = -np.minimum(steps(y).min(axis=1), 0.0)
    sigma = np.minimum(np.sqrt(noise.at(high)), 3 * fall)
    rise = smooth[:, -1] - low
    rows = np.flatnonzero(rise < 0.5 * (high - low))  # the highest point may not be the last
    after = np.arange(smooth.shape[1]) >= valley[rows, None]
    rise[rows] = np.where(after, smooth[rows], -np.inf).max(axis=1) - low[rows]

    # Noise alone spans about five sigma, so a curve must span more to show any gate control.
    inert = high - low <= np.maximum(6 * sigma, 0.1 * np.abs(high))
    rows = np.flatnonzero(fall > 0.15 * (high - low))
    inert[rows] |= _shapeless(y[rows])
    conducts = np.abs(high * block.scale) > _SHORT
    steady = inert & (low > 0.5 * high) & conducts
    rough = (sigma > 0.08) & ~steady
    # A bad contact passes a real current of one sign now and then; an open one never does.
    balance = np.ones(len(y))
    balance[rough] = y[rough].sum(axis=1) / np.abs(y[rough]).sum(axis=1)
    inert |= rough & (balance < 0.5)
    lively = rough & conducts & (balance > 0.9)
    significant = np.maximum(6 * np.minimum(np.sqrt(noise.at(low)), sigma), 0.1 * np.abs(low))
    verdict = np.select(
        [steady, inert & ~lively, rough, rise <= significant],
        [BIT["shorted"], BIT["dead"], BIT["erratic"], BIT["wrong-polarity"]],
    )
    turns = (verdict == 0) & (first - low > np.maximum(significant, 0.1 * rise)) & (first > 0)
    return verdict, np.where(turns, valley + 1, 0)


def _setbacks(x: Floats, y: Floats) -> Ints:
    """How often the current drops, or stalls in a steep rise, by more than its floor."""
    rises, run = steps(y), steps(x)
    slopes = rises / run
    before = slopes[:, :-2] * run[:, 1:-1]
    found = np.zeros(len(y), dtype=np.int64)
    rows = np.flatnonzero((np.maximum(0.4 * before, 0.0) - rises[:, 1:-1] > _UNNOTICED).any(axis=1))
    if not len(rows):
        return found
    y, rises, before = y[rows], rises[rows], before[rows]
    n_quiet = np.maximum(count(y < OFF) // 2, 5)
    floor = total(np.abs(rises), np.arange(rises.shape[1]) < n_quiet[:, None]) / n_quiet
    own, level = rises[:, 1:-1], y[:, 1:-2]
    least = np.maximum(5 * (1 + 3 / n_quiet) * np.minimum(floor, 0.04), 2e-3)
    least = np.maximum(0.08 * level, least[:, None])
    expected = np.minimum(before, slopes[rows, 2:] * run[rows, 1:-1])
    stalls = (expected - own > least) & (own < 0.4 * expected) & (expected > 0.12 * level)
    found[rows] = count(stalls | ((-own > least) & (before > 0)))
    return found


def _shapeless(y: Floats) -> Mask:
    """Whether neighbours differ about as much as any two samples do (von Neumann's ratio)."""
    rises, centred = steps(y), y - y.mean(axis=1, keepdims=True)
    return total(rises, rises) > total(centred, centred)
