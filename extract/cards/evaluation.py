"""A card's currents and their slopes, as functions of its free parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from extract.curves import Floats
from extract.fitting.columns import Integers
from extract.fitting.solve.forward_model import Response, Space, take
from extract.models.base import Values
from extract.models.common.card import CardModel

#: The relative step of a forward difference: about the root of the rounding error.
_STEP = 1e-7


@dataclass(frozen=True)
class TermSlopes:
    """The model's terms at each condition, and how they change with the moving parameters.

    A hundred parameters act through some thirty terms, and a dozen curves share a condition. So
    the Jacobian is taken in two factors: I_D by the terms, and these slopes.
    """

    terms: dict[str, Any]
    #: For each term that changes, a small step in it at each condition.
    steps: dict[str, Floats]
    #: Its shape is (condition, term that changes, parameter).
    slopes: Floats


@dataclass(frozen=True)
class Evaluator:
    """``response`` has the fixed values and the ties; each call brings its own inputs."""

    model: CardModel
    response: Response

    @property
    def space(self) -> Space:
        return self.response.space

    def values(self, position: Floats, inputs: Values) -> dict[str, Any]:
        """Every quantity, at these inputs."""
        return {**self.response.values(position), **inputs}

    def terms(self, position: Floats, inputs: Values) -> dict[str, Any]:
        """The model's terms, at these inputs."""
        return self.model.terms(self.values(position, inputs))

    def slopes(
        self, of: Callable[[Values], Any], position: Floats, moving: Integers, inputs: Values
    ) -> Floats:
        """The slopes of any function of the values, with a column for each moving parameter."""
        trials, steps = self._trials(position, moving, inputs)
        results = np.asarray(of(trials))
        results = np.broadcast_to(results, (len(moving) + 1, results.shape[-1]))
        return np.asarray(((results[1:] - results[0]) / steps[:, None]).T)

    def linearised(self, position: Floats, moving: Integers, inputs: Values) -> TermSlopes:
        """The terms at these conditions, with their slopes."""
        trials, changes = self._trials(position, moving, inputs)
        shape = (len(moving) + 1, len(inputs["l_um"]))
        terms, steps, slopes = {}, {}, []
        for name, tried in self.model.terms(trials).items():
            term = np.broadcast_to(tried, shape)
            terms[name] = term[0]
            slope = (term[1:] - term[0]) / changes[:, None]
            if (reach := np.abs(slope).max(axis=0)).any():
                steps[name] = _STEP * (np.abs(term[0]) + np.where(reach > 0, reach, reach.max()))
                slopes.append(slope.T)
        stacked = np.reshape(slopes, (len(steps), shape[1], len(moving)))
        return TermSlopes(terms, steps, np.ascontiguousarray(stacked.transpose(1, 0, 2)))

    def current_slopes(
        self, at: TermSlopes, condition: Integers, vgs: Floats, vds: Floats
    ) -> tuple[Floats, Floats]:
        """I_D with a row for each curve, and its slopes with the shape (curve, term, sample)."""
        terms = take(at.terms, condition[:, None])
        here = self.model.current(terms, vgs, vds)
        slopes = np.empty((len(here), len(at.steps), here.shape[1]))
        for k, (name, step) in enumerate(take(at.steps, condition[:, None]).items()):
            moved = self.model.current(terms | {name: terms[name] + step}, vgs, vds)
            slopes[:, k] = (moved - here) / step
        return here, slopes

    def _trials(
        self, position: Floats, moving: Integers, inputs: Values
    ) -> tuple[dict[str, Any], Floats]:
        """The values with a row for here and then for a step in each parameter, and the steps."""
        steps = _STEP * self.space.size(position)[moving]
        steps = np.where(position[moving] + steps > self.space.high[moving], -steps, steps)
        positions = np.tile(position, (len(moving) + 1, 1))
        positions[np.arange(len(moving)) + 1, moving] += steps
        natural = self.space.natural(positions)
        trials = {self.space.names[k]: natural[:, k, None] for k in moving}
        if targets := [tie.target for tie in self.response.ties]:
            each = [self.response.values(row) for row in positions]
            trials |= {name: np.array([[values[name]] for values in each]) for name in targets}
        return self.values(position, inputs) | trials, steps
