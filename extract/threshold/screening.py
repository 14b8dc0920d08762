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
    found = mend(block.x, block.y, noise)
    flags[block.rows] |= found
    rows = np.flatnonzero(found)
    if len(rows):
        noise.put(rows, estimate_noise(block.x[rows], block.y[rows]))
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
    held = n - after_last(np.abs(y) < limit[:, None])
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
    sigma = np.sqrt(noise.at(high))
    rise = (
        np.where(np.arange(smooth.shape[1]) >= valley[:, None], smooth, -np.inf).max(axis=1) - low
    )

    # Noise alone spans about five sigma, so a curve must span more to show any gate control.
    inert = high - low <= np.maximum(6 * sigma, 0.1 * np.abs(high))
    conducts = np.abs(high * block.scale) > _SHORT
    steady = inert & (low > 0.5 * high) & conducts
    rough = (sigma > 0.08) & ~steady
    lively = conducts & (y.mean(axis=1) > 0.5 * np.abs(y).mean(axis=1)) & _grows(y)
    significant = np.maximum(6 * np.sqrt(noise.at(low)), 0.1 * np.abs(low))
    verdict = np.select(
        [steady, inert & ~(rough & lively), rough, rise <= significant],
        [BIT["shorted"], BIT["dead"], BIT["erratic"], BIT["wrong-polarity"]],
    )
    turns = (verdict == 0) & (first - low > np.maximum(significant, 0.1 * rise)) & (first > 0)
    return verdict, np.where(turns, valley + 1, 0)


def _setbacks(x: Floats, y: Floats) -> Ints:
    """How often the current drops, or stalls in a steep rise, by more than its floor."""
    rises = steps(y)
    n_quiet = np.maximum(count(y < OFF) // 2, 5)
    floor = total(np.abs(rises), np.arange(rises.shape[1]) < n_quiet[:, None]) / n_quiet
    least = np.maximum(5 * (1 + 3 / n_quiet) * np.minimum(floor, 0.04), 2e-3)[:, None]
    run, own, level = steps(x), rises[:, 1:-1], y[:, 1:-2]
    slopes = rises / run
    expected = np.minimum(slopes[:, :-2], slopes[:, 2:]) * run[:, 1:-1]
    drops = (-own > np.maximum(0.08 * level, least)) & (rises[:, :-2] > 0)
    stalls = (expected - own > np.maximum(0.08 * level, least)) & (own < 0.4 * expected)
    return count(drops | (stalls & (expected > 0.12 * level)))


def _grows(y: Floats) -> Mask:
    half = y.shape[1] // 2
    return y[:, half:].mean(axis=1) > 1.5 * np.abs(y[:, :half]).mean(axis=1)
