"""A card's currents and their slopes, as functions of its free parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from extract.curves import Floats
from extract.fitting.setup.columns import Integers
from extract.fitting.solve.forward_model import Response, Space
from extract.models.base import Values
from extract.models.common.card import CardModel

_STEP = 1e-7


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

    def currents(self, position: Floats, inputs: Values, vgs: Floats) -> Floats:
        """I_D, with a row of ``vgs`` for each entry of the inputs."""
        terms = self.model.terms(self.values(position, inputs))
        return self.model.current(_as_columns(terms), vgs)

    def slopes(
        self, of: Callable[[Values], Any], position: Floats, moving: Integers, inputs: Values
    ) -> Floats:
        """The slopes of any function of the values, with a column for each moving parameter."""
        trials, steps = self._trials(position, moving, inputs)
        results = np.asarray(of(trials))
        results = np.broadcast_to(results, (len(moving) + 1, results.shape[-1]))
        return np.asarray(((results[1:] - results[0]) / steps[:, None]).T)

    def chain(
        self, position: Floats, moving: Integers, inputs: Values, vgs: Floats
    ) -> tuple[Floats, Floats]:
        """The two factors of the Jacobian: I_D by the model's terms, and those by the parameters.

        Their shapes are (curve, sample, term) and (curve, term, parameter). A hundred parameters
        act through some twenty terms, so only that many passes over the samples are needed.
        """
        trials, steps = self._trials(position, moving, inputs)
        shape = (len(moving) + 1, len(vgs))
        tried = {name: np.broadcast_to(t, shape) for name, t in self.model.terms(trials).items()}
        terms = {name: term[0] for name, term in tried.items()}
        here = self.model.current(columns := _as_columns(terms), vgs)
        outer, inner = [], []
        for name, term in tried.items():
            slopes = (term[1:] - term[0]) / steps[:, None]
            if (reach := np.abs(slopes).max(axis=0)).any():
                step = _STEP * (np.abs(term[0]) + np.where(reach > 0, reach, reach.max()))[:, None]
                moved = self.model.current(columns | {name: columns[name] + step}, vgs)
                outer.append((moved - here) / step)
                inner.append(slopes.T)
        if not outer:
            return np.zeros((*vgs.shape, 1)), np.zeros((len(vgs), 1, len(moving)))
        return np.stack(outer, axis=-1), np.stack(inner, axis=1)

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


def _as_columns(terms: Values) -> dict[str, Any]:
    return {name: term[:, None] if np.ndim(term) else term for name, term in terms.items()}
