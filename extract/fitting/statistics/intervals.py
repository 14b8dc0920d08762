"""Errors beyond the linear model: profile and bootstrap intervals, and the test for skew."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from extract.errors import Note
from extract.fitting.columns import Integers
from extract.fitting.solve.objective import Problem, Quadratic
from extract.fitting.solve.search import descend
from extract.fitting.statistics.covariance import TRIFLING, Linearisation, linearise, undetermined
from extract.labels import some
from extract.messages import Remedy, sentence
from extract.models.base import Floats
from extract.vocabulary import Progress

Interval = tuple[float | None, float | None]

#: The fewest that put five draws in each 2.5 % tail.
_REPLICATES = 200
#: Fewer devices give under 40 distinct samples.
_FEWEST_DEVICES = 5
#: A profile that hasn't risen after this many large changes of the parameter has an open end.
_FARTHEST = 30.0
#: The test for skew moves a parameter by so many standard errors, and refits in so many steps.
_ERRORS_AWAY, _STEPS = 4, 30
#: That refit ends when a step lowers χ² by less than this.
_GAIN = 0.01
#: If it starts within Δχ² = `_NEAR` of the best fit, one Gauss-Newton step estimates its end. The
#: refit is skipped if that estimate exceeds the 95 % limit by `_CLEAR`.
_NEAR, _CLEAR = 200, 4


def profile_intervals(
    problem: Problem, position: Floats, linear: Linearisation, progress: Progress | None
) -> dict[str, Interval]:
    """For each parameter, the range in which refitting the others keeps the fit about as good."""
    if linear.variance is None:
        return {}
    space, quantile = problem.space, linear.quantile
    rise = quantile**2 * linear.variance
    errors = linear.uncertainty.stderr(np.eye(len(space))) / space.unit(position)
    intervals = {}
    for k, name in enumerate(space.names):
        if np.isfinite(errors[k]) and not space.coefficient[k]:
            step = min(quantile * errors[k], space.size(position)[k] / 2)
            low, high = (_profile_end(problem, position, k, s, rise) for s in (-step, step))
            intervals[name] = _in_own_units(problem, k, low, high)
        if progress:
            progress("Profiling", k + 1, len(space))
    return intervals


def bootstrap_intervals(
    problem: Problem, position: Floats, devices: Integers, seed: int, progress: Progress | None
) -> tuple[dict[str, Interval], list[Note]]:
    """Percentiles over refits to devices drawn at random, widened for a small number of them."""
    from scipy.special import ndtr, stdtrit

    count, space = int(devices.max()) + 1, problem.space
    if count < _FEWEST_DEVICES:
        message = f"A bootstrap needs {_FEWEST_DEVICES} devices or more, and there are {count}."
        return {}, [Note("no-bootstrap", message, values={"n_devices": count})]
    members = [np.flatnonzero(devices == device) for device in range(count)]
    linear, size, each = linearise(problem, position), space.size(position), np.eye(len(space))
    rng = np.random.default_rng(seed)
    draws = np.empty((_REPLICATES, len(space)))
    for k in range(_REPLICATES):
        rows = np.concatenate([members[device] for device in rng.integers(count, size=count)])
        unseen = undetermined(linear, rows, size, each)
        draws[k] = np.where(unseen, np.nan, descend(problem.at(rows), position, 60, 1e-6))
        if progress:
            progress("Bootstrapping", k + 1, _REPLICATES)

    # The expanded percentile interval: plain percentiles are too narrow for few devices.
    tail = ndtr(np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.025))
    usable = np.isnan(draws).mean(axis=0) <= 0.1
    intervals = {
        space.names[k]: _in_own_units(problem, k, *np.nanquantile(draws[:, k], [tail, 1 - tail]))
        for k in np.flatnonzero(usable & ~space.coefficient).tolist()
    }
    lacking = [space.names[k] for k in np.flatnonzero(~usable & ~space.coefficient)]
    message = (
        f"There is no bootstrap interval for {some(lacking)}: too few of the devices "
        "determine them. Measure several devices of each geometry."
    )
    return intervals, [Note("no-bootstrap", message, tuple(lacking))] if lacking else []


def _profile_end(
    problem: Problem, best: Floats, index: int, step: float, rise: float
) -> float | None:
    """Where the profile has risen by ``rise``, going the way of ``step``; or the bound; or None."""
    from scipy.optimize import brentq

    space = problem.space
    limit = space.high[index] if step > 0 else space.low[index]
    excess = _profile(problem, best, index, rise)
    inner = best[index]
    while abs(step) < 2 * _FARTHEST * space.size(best)[index]:
        outer = float(np.clip(best[index] + step, space.low[index], space.high[index]))
        if excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=2e-3 * abs(step)))
        if outer == limit:
            return outer
        inner, step = outer, 2 * step
    return None


def _profile(problem: Problem, best: Floats, index: int, rise: float) -> Callable[[float], float]:
    """Return sqrt(Δχ²/rise) − 1 as a function of one parameter, with the others refitted.

    Its zeros are the interval's ends, and the root makes it nearly linear for `brentq`.
    """
    least = problem.cost(best)
    excesses = {float(best[index]): -1.0}
    accepted = [best]

    def excess(value: float) -> float:
        if value not in excesses:
            start = min(accepted, key=lambda position: abs(position[index] - value)).copy()
            start[index] = value
            held = problem.holding(index, start)
            others = descend(held, np.delete(start, index), 100, 1e-6)
            excesses[value] = np.sqrt(np.clip((held.cost(others) - least) / rise, 0, 100)) - 1
            if excesses[value] <= 0:
                accepted.append(np.insert(others, index, value))
        return excesses[value]

    return excess


def _in_own_units(problem: Problem, index: int, low: float | None, high: float | None) -> Interval:
    space = problem.space
    sign = problem.response.sign if space.quantities[index].mirrored else 1.0
    first, second = (
        None if end is None else sign * float(space.natural(np.full(len(space), end))[index])
        for end in (low, high)
    )
    return (first, second) if sign > 0 else (second, first)


def find_skewed(
    problem: Problem,
    position: Floats,
    linear: Linearisation,
    determined: Collection[str],
    progress: Progress | None,
) -> list[str]:
    """Those of the ``determined`` parameters for which a far value fits about as well.

    Each is moved four standard errors to either side, and the others are refitted. In a linear
    model χ² then rises by 16. The parameter is skewed if χ² stays within the 95 % limit.
    """
    factor, space = linear.uncertainty.factor, problem.space
    # In an exact fit every cost is rounding.
    if factor is None or (linear.variance or 0.0) <= TRIFLING**2 or linear.dof < 3:
        return []
    factor = factor / space.unit(position)[:, None]
    skewed, done = set(), 0
    for part, columns, own in _parts(problem, position):
        start = position[columns]
        for k in own:
            if space.names[k] in determined:
                # The other parameters follow as their covariance with this one says.
                step = _ERRORS_AWAY * factor[columns] @ factor[k] / np.linalg.norm(factor[k])
                index = columns.index(k)
                if any(_is_flat(part, start, index, s, linear) for s in (-step, step)):
                    skewed.add(space.names[k])
            done += 1
            if progress:
                progress("Checking the errors", done, len(space))
    return [name for name in space.names if name in skewed]


def skew_notes(skewed: Sequence[str]) -> list[Note]:
    """The warning for what `find_skewed` found."""
    message = sentence(
        f"The standard error understates the range of {some(skewed, 2)}: a value {_ERRORS_AWAY} "
        "errors away fits about as well. Quote the range that ",
        Remedy("intervals"),
        " gives, or narrow it by fixing a known value with ",
        Remedy("values"),
        ".",
    )
    return [Note("skewed", message, tuple(skewed))] if skewed else []


def _is_flat(
    problem: Problem, best: Floats, index: int, step: Floats, linear: Linearisation
) -> bool:
    """Whether the best fit with one parameter a ``step`` away is within the 95 % limit."""
    space, variance = problem.space, linear.variance or 0.0
    far = np.clip(best + step, space.low, space.high)
    if not space.low[index] < far[index] < space.high[index]:
        return False
    least, held = problem.cost(best), problem.holding(index, far)
    limit = least + linear.quantile**2 * variance
    start = np.delete(far, index)
    residuals = held.residuals(start)
    if len(start) and residuals @ residuals < least + _NEAR * variance:
        jacobian = held.jacobian(start)
        residuals -= jacobian @ np.linalg.lstsq(jacobian, residuals, rcond=None)[0]
        if residuals @ residuals > limit + _CLEAR * variance:
            return False
    start = min(start, np.delete(best, index), key=held.cost)
    return bool(held.cost(descend(held, start, _STEPS, _GAIN * variance / limit)) <= limit)


def _parts(problem: Problem, position: Floats) -> Iterator[tuple[Problem, list[int], list[int]]]:
    """Problems to check in, each with the parameters that it varies and those that it is for.

    The shared parameters need the whole problem. Those of one gate length need only its points,
    and what all the other points say about the shared ones, which is taken to be linear. So the
    work grows with the number of lengths, and not with its square.
    """
    reach = problem.response.reach
    every = list(range(len(position)))
    shared = [k for k in every if reach[k].all()]
    blocks: dict[bytes, list[int]] = {}
    for k in (k for k in every if k not in shared):
        blocks.setdefault(reach[k].tobytes(), []).append(k)
    masks = np.array([reach[own[0]] for own in blocks.values()]).reshape(-1, reach.shape[1])
    if not blocks or problem.response.penalised or masks.sum(axis=0).max() > 1:
        yield problem, every, every
        return
    yield problem, every, shared

    jacobian = problem.jacobian(position)
    # What is left of each block's rows once its own parameters have been refitted.
    left = np.column_stack([jacobian[:, shared], problem.residuals(position)])
    for rows, own in zip(masks, blocks.values(), strict=True):
        local = jacobian[rows][:, own]
        left[rows] -= local @ np.linalg.lstsq(local, left[rows], rcond=None)[0]
    for rows, own in zip(masks, blocks.values(), strict=True):
        others = np.linalg.qr(left[~rows]).R
        matrix = np.hstack([others[:, :-1], np.zeros((len(others), len(own)))])
        columns = shared + own
        part = problem.at(np.flatnonzero(rows))
        response = replace(part.response.varying(columns, position), sparsity={})
        rest = Quadratic(matrix, others[:, -1] - matrix @ position[columns])
        yield replace(part, response=response, rest=rest), columns, own
