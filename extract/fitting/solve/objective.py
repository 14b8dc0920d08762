"""The least-squares problem: a response, the observations, their weights and the loss."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from extract.fitting.solve.forward_model import Response, Space
from extract.models.base import Floats


@dataclass(frozen=True)
class Quadratic:
    """A cost whose residuals are linear in the position: ``matrix @ position + offset``."""

    matrix: Floats
    offset: Floats

    def holding(self, index: int, position: Floats) -> Quadratic:
        offset = self.offset + self.matrix[:, index] * position[index]
        return Quadratic(np.delete(self.matrix, index, axis=1), offset)


@dataclass(frozen=True)
class Problem:
    """What is minimised. Weights are such that 1 is about a millivolt, or 0.1 % of a current."""

    response: Response
    observed: Floats
    weights: Floats
    #: The weighted residual beyond which a point loses its pull (Cauchy loss). None: squares.
    knee: float | None = None
    #: Stands in for further points, where this is one part of a larger problem.
    rest: Quadratic | None = None
    #: For a model that is solved numerically: the relative change in cost at which a descent stops.
    precision: float = 0.0
    #: The least scatter of the weighted residuals that the standard errors assume. The default
    #: only gives an exact fit a tiny error in place of none.
    least_noise: float = 1e-7

    @property
    def space(self) -> Space:
        return self.response.space

    def weighted(self, position: Floats) -> Floats:
        """Observed less predicted, times the weights."""
        return self.weights * (self.observed - self.response.output(position))

    def residuals(self, position: Floats) -> Floats:
        """The numbers whose squares add up to the cost: the points', and then the prior's."""
        parts = [self.misfits(position), self.penalty(position)]
        if self.rest:
            parts.append(self.rest.matrix @ position + self.rest.offset)
        return np.concatenate(parts)

    def misfits(self, position: Floats) -> Floats:
        """Each point's weighted residual under the loss."""
        return self._softened(self.weighted(position))

    def penalty(self, position: Floats) -> Floats:
        """The residuals of the model's prior, each weighted as a typical point is."""
        if not self.response.penalised:
            return np.zeros(0)
        with np.errstate(all="ignore"):
            penalty = self.response.model.penalty(self.response.values(position))
        return np.sqrt(np.mean(self.weights**2)) * np.asarray(penalty, dtype=float)

    def penalty_jacobian(self, position: Floats) -> Floats:
        """The Jacobian of `penalty`."""
        if not (self.response.penalised and len(position)):
            return np.zeros((len(self.penalty(position)), len(position)))
        steps = 1e-6 * self.space.size(position)
        moved = np.array([self.penalty(row) for row in position + np.diag(steps)])
        return np.nan_to_num((moved - self.penalty(position)).T / steps)

    def cost(self, position: Floats) -> float:
        """The sum to minimise: infinite where any device is impossible."""
        with np.errstate(over="ignore"):
            total = float(np.sum(self.residuals(position) ** 2))
        return total if np.isfinite(total) else np.inf

    def jacobian(self, position: Floats) -> Floats:
        """The Jacobian of `residuals`."""
        output, jacobian = self.response.rough_jacobian(position)
        factor = -self.weights
        if self.knee is not None:
            raw = self.weights * (self.observed - output)
            ratio = np.divide(raw, self._softened(raw), out=np.ones_like(raw), where=raw != 0)
            factor = factor * ratio * self.pull(raw)
        parts = [factor[:, None] * jacobian, self.penalty_jacobian(position)]
        return np.vstack(parts + ([self.rest.matrix] if self.rest else []))

    def sensitivity(self, position: Floats) -> Floats:
        """The Jacobian of the weighted output, exact enough to tell their rank."""
        return self.weights[:, None] * self.response.jacobian(position)

    def pull(self, weighted: Floats) -> Floats:
        """How much of its weight each point keeps under the loss, from 1 down to 0."""
        if self.knee is None:
            return np.ones_like(weighted)
        return 1 / (1 + (weighted / self.knee) ** 2)

    def at(self, rows: Any) -> Problem:
        """The same problem on the points with these positions, which may repeat."""
        points = {"observed": self.observed[rows], "weights": self.weights[rows]}
        return replace(self, response=self.response.at(rows), rest=None, **points)

    def holding(self, index: int, position: Floats) -> Problem:
        """The same problem with one parameter fixed where it is."""
        rest = self.rest and self.rest.holding(index, position)
        return replace(self, response=self.response.holding(index, position), rest=rest)

    def given(self, **values: Any) -> Problem:
        """The same problem with these known values in place of its own."""
        return replace(
            self, response=replace(self.response, known={**self.response.known, **values})
        )

    def _softened(self, weighted: Floats) -> Floats:
        if self.knee is None:
            return weighted
        return np.sign(weighted) * self.knee * np.sqrt(np.log1p((weighted / self.knee) ** 2))


def robust_spread(weighted: Floats, n_free: int) -> float:
    """The standard deviation of the well-behaved residuals, from their median size.

    A fit can zero as many residuals as it has parameters, so that many are passed over.
    """
    sizes = np.sort(np.abs(weighted))[min(n_free, len(weighted) - 1) :]
    return float(1.4826 * np.median(sizes))


def cauchy_knee(weighted: Floats, n_free: int) -> float:
    """The knee of the Cauchy loss that is 95 % efficient on Gaussian noise, and at least 2 µV."""
    return 2.385 * max(robust_spread(weighted, n_free), 1e-3)
