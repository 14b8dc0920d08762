"""Levenberg and Marquardt's descent on normal equations, with bounds and one-sided restraints.

SciPy's solvers factor the whole Jacobian at each step. For a card that is 30,000 rows by a hundred
columns, and costs several times as much as forming the normal equations curve by curve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from extract.cards.restraints import Restraints
from extract.curves import Floats
from extract.fitting.columns import Integers


@dataclass(frozen=True)
class NormalEquations:
    """JᵀJ, and the function that multiplies residuals by Jᵀ."""

    matrix: Floats
    project: Callable[[Floats], Floats]


class LeastSquares(Protocol):
    """Residuals of a position, and their linearisation in the parameters that move."""

    def residuals(self, position: Floats) -> Floats: ...

    def linearised(self, position: Floats, moving: Integers) -> NormalEquations: ...


def cost_of(residuals: Floats) -> float:
    """The sum of squares: infinite if any residual is unknown."""
    total = float(residuals @ residuals)
    return total if np.isfinite(total) else np.inf


def descend(
    problem: LeastSquares,
    restraints: Restraints,
    position: Floats,
    moving: Integers,
    *,
    steps: int,
    gain: float,
) -> Floats:
    """Go downhill for so many steps, or until two in a row gain under this share of the cost."""

    def judged(position: Floats) -> tuple[Floats, float]:
        residuals = problem.residuals(position)
        return residuals, cost_of(residuals) + cost_of(np.maximum(restraints.excess(position), 0))

    def moved(step: Floats) -> Floats:
        trial = position.copy()
        trial[moving] += step
        return np.clip(trial, space.low, space.high)

    space, idle = restraints.evaluator.space, 0
    residuals, cost = judged(position)
    if not len(moving) or np.isinf(cost):
        return position
    damping = 1e-2 * cost + 1e-12
    for _ in range(steps):
        normal = problem.linearised(position, moving)
        limits = (space.low - position)[moving], (space.high - position)[moving]
        local = _Quadratic(normal.matrix, *restraints.linearised(position, moving), *limits)
        gradient = normal.project(residuals)
        if not np.isfinite(normal.matrix).all():
            break
        best: tuple[float, float, Floats, Floats] | None = None
        # An evaluation costs a thirtieth of a Jacobian, so several dampings are tried for each.
        for factor in (0.03, 0.2, *4.0 ** np.arange(12)):
            step = local.minimum(gradient, factor * damping)
            # Geodesic acceleration (Transtrum and Sethna) bends the step along a curved valley. The
            # curvature comes from a tenth of the step, and a bend of over 70 % of it is not used.
            ahead = normal.project(problem.residuals(moved(0.1 * step)) - residuals)
            if np.isfinite(bend := 100 * ahead - 10 * normal.matrix @ step).all():
                bent = local.minimum(gradient + bend, factor * damping)
                step = bent if np.linalg.norm(bent - step) < 0.7 * np.linalg.norm(step) else step
            found, lower = judged(trial := moved(step))
            if best is not None and lower >= best[0]:
                break
            if lower < cost:
                best = lower, factor * damping, trial, found
        if best is None:
            break
        idle = idle + 1 if cost - best[0] < gain * cost else 0
        cost, damping, position, residuals = best
        damping = max(damping, 1e-12 * np.trace(normal.matrix))
        if idle == 2:
            break
    return position


@dataclass(frozen=True)
class _Quadratic:
    """The cost near a position. Each restraint adds max(excess + slopes · step, 0)²."""

    matrix: Floats
    excess: Floats
    slopes: Floats
    least: Floats
    most: Floats

    def minimum(self, gradient: Floats, damping: float) -> Floats:
        """Newton's step, solved again as long as it meets further bounds or restraints."""
        damped = self.matrix + damping * np.eye(len(gradient))
        step, held = np.zeros(len(gradient)), np.zeros(len(gradient), dtype=bool)
        active = self.excess > 0
        for attempt in range(12):
            rows = self.slopes[active]
            matrix, pushing = damped + rows.T @ rows, gradient + self.excess[active] @ rows
            if attempt < 6:  # Later, a parameter stays at its bound, so that the loop ends.
                force = pushing + matrix @ step
                held = ((step <= self.least) & (force > 0)) | ((step >= self.most) & (force < 0))
            rest = pushing[~held] + matrix[np.ix_(~held, held)] @ step[held]
            step[~held] = -np.linalg.solve(matrix[np.ix_(~held, ~held)], rest)
            beyond = (step < self.least) | (step > self.most)
            step, held = np.clip(step, self.least, self.most), held | beyond
            met = self.excess + self.slopes @ step > 0
            if not beyond.any() and np.array_equal(met, active):
                break
            active = met if attempt < 3 else active | met
        return step
