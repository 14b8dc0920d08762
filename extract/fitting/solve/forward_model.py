"""A model's output at given points, as a function of its free parameters, with its Jacobian."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from extract.fitting.constraints import Constraint
from extract.models.base import Floats, Model, Quantity, Values

#: The most points in one call of a model. Larger arrays fall out of the processor's cache.
_BATCH = 24_000
#: Near the square root and the cube root of the rounding error, as suits forward and central
#: differences.
_ROUGH_STEP = 1e-7
_FINE_STEP = 1e-5


@dataclass(frozen=True)
class Space:
    """The free parameters as the optimiser sees them: logarithms, or multiples of their scale.

    A position is such a vector. The limits are those of each quantity, in n-channel signs.
    """

    quantities: tuple[Quantity, ...]

    def __len__(self) -> int:
        return len(self.quantities)

    @cached_property
    def names(self) -> list[str]:
        return [q.name for q in self.quantities]

    @cached_property
    def log(self) -> Any:
        return np.array([q.log for q in self.quantities], dtype=bool)

    @cached_property
    def coefficient(self) -> Any:
        """Which parameters describe a curve together, and are not judged singly."""
        return np.array([q.coefficient for q in self.quantities], dtype=bool)

    @cached_property
    def scale(self) -> Floats:
        return np.array([q.scale for q in self.quantities], dtype=float)

    @cached_property
    def low(self) -> Floats:
        return self.position([max(q.low, 0.0) if q.log else q.low for q in self.quantities])

    @cached_property
    def high(self) -> Floats:
        return self.position([q.high for q in self.quantities])

    def position(self, natural: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.log, np.log(natural), np.divide(natural, self.scale))

    def natural(self, position: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self.log, np.exp(position), position * self.scale)

    def unit(self, position: Floats) -> Floats:
        """The change of each parameter, in its own unit, for a change of 1 in its position."""
        return np.where(self.log, self.natural(position), self.scale)

    def size(self, position: Floats) -> Floats:
        """The change of each position that counts as large: its own value, or else its scale."""
        return np.where(self.log, 1.0, np.maximum(np.abs(position), 1.0))


@dataclass(frozen=True)
class Response:
    """The model at ``n_points`` points, where ``known`` has all but the free and tied values."""

    model: Model
    sign: float
    known: Values
    n_points: int
    space: Space
    ties: Sequence[Constraint] = ()
    #: Whether the model takes a column of trials for each parameter, and gives a row for each.
    broadcasts: bool = False
    #: Whether the model adds the residuals of a prior to those of the points.
    penalised: bool = False
    #: For each parameter that touches only some of the points, which those are.
    sparsity: Mapping[str, Any] = field(default_factory=dict)
    _is_stand_in: bool = False

    def values(self, position: Floats) -> dict[str, Any]:
        """Every quantity at this position."""
        free = dict(zip(self.space.names, self.space.natural(position), strict=True))
        return self._tied({**self.known, **free})

    def output(self, position: Floats) -> Floats:
        """The output at each point: NaN where the device is impossible."""
        return compute(self.model, self.values(position), self.n_points)

    def outputs(self, positions: Floats) -> Floats:
        """`output` for each row of ``positions``."""
        at_once = _BATCH // self.n_points if self.broadcasts else 1
        if at_once < 2:
            return np.array([self.output(row) for row in positions]).reshape(-1, self.n_points)
        parts = [positions[k : k + at_once] for k in range(0, len(positions), at_once)]
        return np.concatenate([self._together(part) for part in parts])

    def tried_for_broadcasting(self, position: Floats) -> Response:
        """This response, with many trials to a call if the model then gives the same numbers."""
        trials = position + np.array([[0.0], [_FINE_STEP], [2 * _FINE_STEP]])
        try:
            together = self._together(trials)
        except (TypeError, ValueError, IndexError):
            return self
        same = np.allclose(together, self.outputs(trials), rtol=1e-12, atol=0, equal_nan=True)
        return replace(self, broadcasts=same)

    def rough_jacobian(self, position: Floats) -> tuple[Floats, Floats]:
        """The output, and its Jacobian by forward differences: enough to descend by."""
        if (linear := self._linearised(position)) is not self:
            return linear.rough_jacobian(position)
        steps = _ROUGH_STEP * self.space.size(position)
        steps = np.where(position + steps > self.space.high, -steps, steps)
        outputs = self.outputs(np.vstack([position, position + self._batches * steps]))
        jacobian = (self._by_parameter(outputs[1:] - outputs[0]) / steps[:, None]).T
        return outputs[0], jacobian if np.isfinite(jacobian).all() else self.jacobian(position)

    def jacobian(self, position: Floats, step: float = _FINE_STEP) -> Floats:
        """The Jacobian to second order, one-sided beside a limit or an impossible device."""
        if not len(position):
            return np.zeros((self.n_points, 0))
        if (linear := self._linearised(position)) is not self:
            return linear.jacobian(position, step)
        steps = step * self.space.size(position)
        here = self.output(position)
        cramped = self.space.high - self.space.low < 4 * steps

        def change(multiple: int) -> Floats:
            moved = position + multiple * steps
            inside = (moved >= self.space.low) & (moved <= self.space.high) | cramped
            outputs = self.outputs(position + multiple * self._batches * steps)
            return np.where(inside[:, None], self._by_parameter(outputs - here), np.nan)

        near = {1: change(1), -1: change(-1)}
        jacobian = near[1] - near[-1]
        for side in near:
            if not np.isfinite(jacobian).all():
                one_sided = side * (4 * near[side] - change(2 * side))
                jacobian = np.where(np.isfinite(jacobian), jacobian, one_sided)
        return np.where(np.isfinite(jacobian), jacobian, 0.0).T / (2 * steps)

    def _linearised(self, position: Floats) -> Response:
        """The response of the model's first-order stand-in, or this one if it has none."""
        if self._is_stand_in or type(self.model)._linearised is Model._linearised:
            return self
        model = self.model._linearised(self.values(position))
        return self if model is self.model else replace(self, model=model, _is_stand_in=True)

    def at(self, rows: Any) -> Response:
        """The same response at the points with these positions."""
        known, sparsity = take(self.known, rows), take(self.sparsity, rows)
        return replace(self, known=known, n_points=len(rows), sparsity=sparsity)

    def holding(self, index: int, position: Floats) -> Response:
        """The same response with one parameter fixed where it is."""
        free = self.space.quantities
        known = {**self.known, free[index].name: self.space.natural(position)[index]}
        return replace(self, known=known, space=Space(free[:index] + free[index + 1 :]))

    def varying(self, indices: Iterable[int], position: Floats) -> Response:
        """The same response with all but these parameters fixed where they are."""
        free = tuple(self.space.quantities[k] for k in indices)
        held = dict(zip(self.space.names, self.space.natural(position), strict=True))
        for quantity in free:
            del held[quantity.name]
        return replace(self, known={**self.known, **held}, space=Space(free))

    @cached_property
    def reach(self) -> Any:
        """Which points each parameter can move, with a row per parameter."""
        everywhere = np.ones(self.n_points, dtype=bool)
        rows = [self.sparsity.get(name, everywhere) for name in self.space.names]
        return np.reshape(rows, (len(rows), self.n_points))

    @cached_property
    def _batches(self) -> Any:
        """Sets of parameters that share no point, so that one trial differences a whole set.

        It has a row per set and a column per parameter: the grouping of Curtis, Powell and Reid.
        """
        if not self.sparsity:
            return np.eye(len(self.space), dtype=bool)
        taken: list[Any] = []
        batch = []
        for points in self.reach:
            k = next((k for k, used in enumerate(taken) if not (used & points).any()), len(taken))
            taken[k : k + 1] = [points | taken[k] if k < len(taken) else points]
            batch.append(k)
        return np.arange(len(taken))[:, None] == batch

    def _by_parameter(self, changes: Floats) -> Floats:
        """The change that each parameter made, from those that each batch made."""
        if not self.sparsity:
            return changes
        return np.where(self.reach, changes[self._batches.argmax(axis=0)], 0.0)

    @cached_property
    def _limits(self) -> dict[str, tuple[float, float]]:
        return {q.name: (q.low, q.high) for q in self.model.quantities}

    def _together(self, positions: Floats) -> Floats:
        trials = self.space.natural(positions).T[:, :, None]
        values = {**self.known, **dict(zip(self.space.names, trials, strict=True))}
        return compute(self.model, self._tied(values), len(positions), self.n_points)

    def _tied(self, values: dict[str, Any]) -> dict[str, Any]:
        for tie in self.ties:
            read = self.model.mirror({name: values[name] for name in tie.names}, self.sign)
            with np.errstate(all="ignore"):
                value = self.model.mirror({tie.target: tie(read)}, self.sign)[tie.target]
            low, high = self._limits[tie.target]
            values[tie.target] = np.where((value >= low) & (value <= high), value, np.nan)[()]
        return values


def compute(model: Model, values: Values, *shape: int) -> Floats:
    """The model's output with an entry per point, and no warning for an impossible one."""
    with np.errstate(all="ignore"):
        output = np.asarray(model.compute(values), dtype=float)
    return output if output.shape == shape else np.broadcast_to(output, shape).copy()


def take(values: Mapping[str, Any], rows: Any) -> dict[str, Any]:
    """The values at these points."""
    return {name: value[rows] if np.ndim(value) else value for name, value in values.items()}
