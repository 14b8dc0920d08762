"""The global search: many short descents from guessed and seeded starts, the best taken further.

The descents call the trust-region solver beneath lmfit's ``least_squares`` directly, since lmfit's
bookkeeping costs more than these models do. `minimise` finishes the best with lmfit itself.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from extract.errors import FitError
from extract.fitting.settings import FitSettings, start_remedy
from extract.fitting.solve.objective import Problem, cauchy_knee
from extract.messages import sentence
from extract.models.base import Floats
from extract.vocabulary import Progress

#: Random starts beyond the guesses. docs/validation/recovery.md shows that these suffice.
_FEWEST_EXTRA, _MOST_EXTRA = 4, 10
#: The search stops early once this many descents have ended at the lowest cost.
_AGREEING = 3
#: Starts are tried on a sample of at most this many points.
_SAMPLE_POINTS = 1000
#: Enough steps to tell which minimum a start leads to.
_SHORT_STEPS = 30
#: If the descents disagree, this many of the best are taken to convergence.
_FINALISTS = 3
#: With more parameters than this, a sparse Jacobian is factorised as such.
_MOST_DENSE = 60
#: Weighted residuals below this are rounding.
_EXACT = 1e-6
#: Weighted residuals of about a microvolt: fits that differ by less are the same.
_NEAR_EXACT = 1e-3


@dataclass(frozen=True)
class Minimum:
    """The best position, the problem that it solves, and where the other descents ended."""

    problem: Problem
    position: Floats
    others: list[Floats]


def descend(problem: Problem, start: Floats, steps: int = 300, tolerance: float = 1e-9) -> Floats:
    """A local minimum near ``start``, and never a worse place than ``start``."""
    from scipy.optimize import least_squares
    from scipy.sparse import csr_array

    space = problem.space
    before = problem.cost(start)
    if not len(space) or not _EXACT**2 < before < np.inf:
        return start
    # SciPy's solver stalls if it starts on a limit, so start just inside. Its first trust radius is
    # the norm of its start, so shift the origin to make that norm 1.
    margin = np.minimum(1e-3, 1e-3 * (space.high - space.low))
    inside = np.clip(start, space.low + margin, space.high - margin)
    origin = (inside if problem.cost(inside) < np.inf else start) - 1 / np.sqrt(len(space))

    def residuals(step: Floats) -> Floats:
        return problem.residuals(origin + step)

    # A dense factorisation grows as the cube of the number of parameters.
    sparse = bool(problem.response.sparsity) and len(space) > _MOST_DENSE

    def jacobian(step: Floats) -> Any:
        matrix = problem.jacobian(origin + step)
        return csr_array(matrix) if sparse else matrix

    try:
        with np.errstate(all="ignore"):
            solution = least_squares(
                residuals,
                np.full(len(space), 1 / np.sqrt(len(space))),
                jacobian,
                bounds=(space.low - origin, space.high - origin),
                ftol=max(tolerance, problem.precision),
                xtol=max(1e-12, problem.precision),
                gtol=1e-12,
                max_nfev=steps,
                x_scale="jac" if sparse else 1.0,
                tr_options={"atol": 1e-9, "btol": 1e-9} if sparse else {},
            )
    except (ValueError, np.linalg.LinAlgError):  # It began on the edge of the possible devices.
        return start
    end = np.clip(origin + solution.x, space.low, space.high)
    return end if problem.cost(end) < before else start


def search(
    problem: Problem,
    guesses: Sequence[Floats],
    settings: FitSettings,
    progress: Progress | None = None,
) -> Minimum:
    """The lowest minimum found. The same problem and settings always give the same one."""
    sample = thinned(problem, _SAMPLE_POINTS)
    ends, agreed = _short_descents(sample, guesses, settings, progress)
    # A guess may beat every descent on the whole data: it can be an already fitted special case.
    ends += guesses[:1] if sample is not problem else []
    costs = np.array([problem.cost(end) for end in ends])
    if not np.isfinite(costs).any():
        raise _nowhere_to_start(problem)
    for k in _finalists(costs, 1 if agreed or sample is not problem else _FINALISTS):
        ends[k] = descend(problem, ends[k])
        costs[k] = problem.cost(ends[k])
    best = ends[_finalists(costs, 1)[0]]
    if settings.loss == "robust":
        problem, best = _resisting_outliers(problem, best, guesses)
    return Minimum(problem, best, ends)


def _short_descents(
    problem: Problem, guesses: Sequence[Floats], settings: FitSettings, progress: Progress | None
) -> tuple[list[Floats], bool]:
    """Short descents from every guess and from random starts, until several agree on the best."""
    rng = np.random.default_rng(settings.seed)
    most = (settings.starts or len(guesses) + _MOST_EXTRA) if len(problem.space) else 1
    fewest = settings.starts or len(guesses) + _FEWEST_EXTRA
    ends, costs, agreed = [], [], False
    for k in range(most):
        start = guesses[k] if k < len(guesses) else _scattered(problem, guesses, rng)
        ends.append(descend(problem, start, _SHORT_STEPS, 1e-4))
        costs.append(problem.cost(ends[-1]))
        # Two descents agree if their costs differ by less than the mean cost of one point.
        near = min(costs) * (1 + 1 / len(problem.observed)) + _NEAR_EXACT**2
        agreed = sum(cost < near for cost in costs) >= _AGREEING
        done = agreed and k + 1 >= fewest
        if progress:
            progress("Searching", most if done else k + 1, most)
        if done:
            break
    return ends, agreed


def thinned(problem: Problem, most: int) -> Problem:
    """The problem on a fixed random sample of its points, if it has more than ``most``."""
    count = len(problem.observed)
    if count <= most:
        return problem
    return problem.at(np.sort(np.random.default_rng(0).choice(count, most, replace=False)))


def _finalists(costs: Floats, most: int) -> list[int]:
    """The lowest distinct costs. Of equals the earliest counts, as it began at the best guess."""
    chosen: list[int] = []
    left = np.isfinite(costs)
    while left.any() and len(chosen) < most:
        equal = left & (costs <= costs[left].min() * (1 + 1e-6) + _EXACT**2)
        chosen.append(int(np.argmax(equal)))
        left &= ~equal
    return chosen


def _scattered(problem: Problem, guesses: Sequence[Floats], rng: np.random.Generator) -> Floats:
    """A random start round one of the guesses, drawn in until every device is possible."""
    space = problem.space
    centre = guesses[int(rng.integers(len(guesses)))]
    spread = np.minimum(space.size(centre), (space.high - space.low) / 2)
    start = centre + spread * rng.standard_normal(len(space))
    start = np.where(start < space.low, 2 * space.low - start, start)
    start = np.where(start > space.high, 2 * space.high - start, start)
    start = np.clip(start, space.low, space.high)
    for _ in range(5):
        if problem.cost(start) < np.inf:
            break
        start = (start + centre) / 2
    return start


def _resisting_outliers(
    problem: Problem, position: Floats, guesses: Sequence[Floats]
) -> tuple[Problem, Floats]:
    """Refit with a Cauchy loss. Re-estimate its scale from each fit until that stops falling."""
    for _ in range(10):
        knee = cauchy_knee(problem.weighted(position), len(position))
        if problem.knee is not None and knee > 0.95 * problem.knee:
            break
        problem = replace(problem, knee=knee)
        # Outliers may have drawn the fit into another valley, so it sets out again from a guess.
        ends = [descend(problem, start, 100, 1e-7) for start in (position, guesses[0])]
        position = min(ends, key=problem.cost)
    return problem, position


def _nowhere_to_start(problem: Problem) -> FitError:
    response = problem.response
    return FitError(
        f"model {response.model.name} can't compute all the points at any start",
        "Check that each constraint gives a finite value within its parameter's limits."
        if response.ties
        else sentence(
            "Check the set values and the bounds, or give starts with ", start_remedy("NAME"), "."
        ),
    )


def minimise(problem: Problem, start: Floats) -> tuple[Floats, Any]:
    """The minimum near ``start``, and lmfit's ``MinimizerResult``: None if nothing is free."""
    space, response = problem.space, problem.response
    if not len(space):
        return start, None
    import lmfit

    signs = np.array([response.sign if q.mirrored else 1.0 for q in space.quantities])

    def position(parameters: Any) -> Floats:
        return space.position(signs * [parameters[name].value for name in space.names])

    def jacobian(parameters: Any, **_: Any) -> Floats:
        here = position(parameters)
        return problem.jacobian(here) / (signs * space.unit(here))

    # Its own errors are taken from a matrix that may be singular, and it says so in warnings.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            result = lmfit.minimize(
                lambda parameters: problem.residuals(position(parameters)),
                _parameters(problem, start, lmfit.Parameters()),
                method="least_squares",
                nan_policy="propagate",
                max_nfev=200,
                jac=jacobian,
                x_scale=space.unit(start),
                ftol=max(1e-10, problem.precision),
                # xtol is relative to the whole vector, whose entries differ by decades. So it may
                # stop only a step of rounding size.
                xtol=1e-15,
                gtol=1e-12,
            )
        except (ValueError, np.linalg.LinAlgError):  # It began on the edge of the possible devices.
            return start, None
    end = np.clip(position(result.params), space.low, space.high)
    return end if problem.cost(end) <= problem.cost(start) else start, result


def snapped(problem: Problem, position: Floats) -> Floats:
    """The position, with each parameter that presses against a limit put exactly on it.

    The solver only ever comes near a limit.
    """
    space = problem.space
    for limit in (space.low, space.high):
        for k in np.flatnonzero(np.abs(position - limit) < 1e-3 * space.size(position)):
            moved = np.where(np.arange(len(position)) == k, limit, position)
            if problem.cost(moved) <= problem.cost(position) * (1 + 1e-10) + 1e-16:
                position = moved
    return position


def _parameters(problem: Problem, start: Floats, parameters: Any) -> Any:
    response = problem.response
    values = response.model.mirror(response.values(start), response.sign)
    for name, value in values.items():
        parameters.add(name, value=float(np.mean(value)), vary=False)
    for q in problem.space.quantities:
        limits = (max(q.low, 0.0) if q.log else q.low, q.high)
        low, high = sorted(response.sign * end if q.mirrored else end for end in limits)
        parameters[q.name].set(min=low, max=high, vary=True)
    for tie in response.ties:
        parameters[tie.target].set(expr=tie.expression)
    read = {name for tie in response.ties for name in (tie.target, *tie.names)}
    for name in [name for name, value in values.items() if np.ndim(value) and name not in read]:
        del parameters[name]
    return parameters
