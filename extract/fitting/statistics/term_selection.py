"""Holding parameters back: optional terms that predict badly, and parameters that ran away.

The choice of terms must be the same on every machine. A model with twenty overlapping terms has
flat valleys and kinks, and a descent through them magnifies rounding by about 1.5 at each step. So
after a full descent, costs differ by 0.1 % between machines, which is more than the gap between
two rival terms. The choice therefore rests on one short, damped descent. The order in which terms
go comes from linear algebra at its end, and each smaller set is checked by three steps from there.
These checks don't start from each other, so rounding doesn't pile up. The full search comes after.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from extract.errors import Note
from extract.fitting.columns import Integers, geometry_names, geometry_numbers
from extract.fitting.settings import FitSettings
from extract.fitting.solve.objective import Problem, cauchy_knee
from extract.fitting.solve.search import Minimum, search
from extract.labels import some
from extract.messages import Remedy, sentence
from extract.models.base import Floats
from extract.vocabulary import Progress

#: Every optional term stays while the prediction error is within this many times the fit error.
#: This and the next two were chosen on the IHP and SkyWater families.
_TOLERATED = 1.4
#: Prediction errors within this factor can't be told apart on a few dozen geometries.
_AS_GOOD = 1.1
#: A parameter must lower the prediction error by this factor to be kept.
_PRICE = 1.005
#: Terms whose omission predicts alike to this factor are tied, as those with no effect are.
_TIED = 1.0001
#: The short descent takes differences this wide, as a share of each parameter's size, so that a
#: kink doesn't make its Jacobian jump.
_WIDE_STEP = 0.02
#: It stops at a step that gains under 1 %. On measured data that is after about ten steps.
_LEAST_GAIN, _MOST_STEPS = 0.01, 30
#: If fewer terms fit to under this share of the RMS of all, the descent ended in a poor local
#: minimum. The choice is then made again, once, from the better one.
_CLEARLY_BETTER = 0.8
#: A smaller set of terms starts near its minimum, and gets only these steps.
_CHECKING_STEPS = 3
#: It damps a step as if moving a parameter by its size cost a residual of this many RMS.
_DAMPING = 3.0
#: A term at this many times its scale costs as much as a residual of one RMS. That closes the
#: valleys in which two huge terms cancel.
_PRIOR_WIDTH = 10.0


def without_poor_terms(
    problem: Problem, starts: Sequence[Floats], table: pd.DataFrame, settings: FitSettings
) -> tuple[Problem, list[Floats], list[Note]]:
    """The problem and its starts, less the optional terms that don't help to predict a geometry.

    A parameter that the user named is never held.
    """
    space, model = problem.space, problem.response.model
    unnamed = set(space.names) - set(settings.named)
    parents = {name: parent for name, parent in model.optional().items() if name in unnamed}
    numbers = geometry_numbers(table, geometry_names([model], table)) if parents else None
    possible = [start for start in starts if parents and problem.cost(start) < np.inf]
    if numbers is None or numbers.max() < 2 or not possible:
        return problem, list(starts), []

    folds = [np.flatnonzero(numbers == number) for number in range(numbers.max() + 1)]
    descents = (_Fit(problem, start, parents).descended() for start in possible)
    fit = min(descents, key=lambda each: each.cost)
    if settings.loss == "robust":
        fit = fit.without_outliers().descended()
    kept, position, fitted, _ = _chosen(_stages(fit, folds))
    if fitted < _CLEARLY_BETTER * fit.rms:
        better = fit.defaults.copy()
        better[kept] = position
        fit = replace(fit, position=better).descended()
        kept, position, *_ = _chosen(_stages(fit, folds))
    if kept.all():
        return problem, list(starts), []

    dropped = [name for name, keep in zip(space.names, kept, strict=True) if not keep]
    message = sentence(
        f"{some(dropped, 30)}: held, not fitted, as a left-out geometry is predicted as well "
        "without. The errors take that choice as given, so they are a little hopeful. Measure more "
        "geometries, or keep a term with ",
        Remedy("free"),
        ".",
    )
    fewer = [position, *(start[kept] for start in starts)]
    note = Note("terms-dropped", message, tuple(dropped))
    return _keeping(problem, kept, np.where(kept, fit.position, fit.defaults)), fewer, [note]


def without_runaways(
    found: Minimum, starts: Sequence[Floats], settings: FitSettings, progress: Progress | None
) -> tuple[Minimum, list[Note]]:
    """The fit repeated with each parameter that ran to nonsense held at its first start."""
    problem = found.problem
    ran = problem.response.model.runaways(problem.response.values(found.position))
    unnamed = set(problem.space.names) - set(settings.named)
    if not (causes := {name: cause for name, cause in ran.items() if name in unnamed}):
        return found, []
    kept = ~np.isin(problem.space.names, list(causes))
    fewer = [start[kept] for start in starts]
    notes = [
        Note("held", f"{name} is held, not fitted: " + cause + ".", (name,))
        for name, cause in causes.items()
    ]
    return search(_keeping(problem, kept, starts[0]), fewer, settings, progress), notes


def _keeping(problem: Problem, kept: Any, position: Floats) -> Problem:
    """The problem with all but the ``kept`` parameters fixed at this position."""
    return replace(problem, response=problem.response.varying(np.flatnonzero(kept), position))


class _Stage(NamedTuple):
    """A set of terms, with the RMS error of its fit and of its prediction."""

    kept: Any
    #: Where the linearised fit puts them.
    position: Floats
    fitted: float
    predicted: float

    @property
    def priced(self) -> float:
        """The prediction error, raised for each parameter."""
        return float(self.predicted * _PRICE ** self.kept.sum())


@dataclass(frozen=True)
class _Fit:
    """A position in a problem, under a weak prior that pulls the optional terms to defaults."""

    problem: Problem
    position: Floats
    #: Each optional term, with the one that it refines.
    parents: Mapping[str, str | None]

    @cached_property
    def cost(self) -> float:
        return self.problem.cost(self.position)

    @cached_property
    def defaults(self) -> Floats:
        space = self.problem.space
        return space.position([q.default or 0.0 for q in space.quantities])

    @cached_property
    def linearised(self) -> tuple[Floats, Floats]:
        """The Jacobian and the residuals: the points' rows, and then the priors'."""
        problem, position = self.problem, self.position
        slopes = -problem.weights[:, None] * problem.response.jacobian(position, _WIDE_STEP)
        pulled = np.isin(problem.space.names, list(self.parents)) & np.isfinite(self.defaults)
        strength = self.rms / _PRIOR_WIDTH
        prior = strength * np.eye(len(position))[pulled]
        pulls = strength * (position - self.defaults)[pulled]
        jacobian = np.vstack([slopes, problem.penalty_jacobian(position), prior])
        return jacobian, np.append(problem.residuals(position), pulls)

    @property
    def rms(self) -> float:
        return math.sqrt(self.cost / len(self.problem.observed)) + 1e-9

    def descended(self, steps: int = _MOST_STEPS) -> _Fit:
        """The fit after damped Gauss-Newton steps within the bounds."""
        fit = self
        for _ in range(steps if fit.cost < np.inf else 0):
            before, fit = fit.cost, fit._stepped()
            if not fit.cost < (1 - _LEAST_GAIN) * before:
                break
        return fit

    def _stepped(self) -> _Fit:
        from scipy.optimize import lsq_linear

        space, position = self.problem.space, self.position
        jacobian, residuals = self.linearised
        square = np.linalg.qr(np.column_stack([jacobian, -residuals])).R
        target = np.append(square[:, -1], np.zeros(len(position)))
        room = (space.low - position, space.high - position)
        for damping in _DAMPING * self.rms * 3.0 ** np.arange(6):
            matrix = np.vstack([square[:, :-1], np.diag(damping / space.size(position))])
            step = lsq_linear(matrix, target, room, method="bvls").x
            moved = replace(self, position=np.clip(position + step, space.low, space.high))
            if moved.cost < self.cost:
                return moved
        return self

    def without_outliers(self) -> _Fit:
        """The same, with each point weighted down as the robust loss would."""
        problem, weighted = self.problem, self.problem.weighted(self.position)
        pull = replace(problem, knee=cauchy_knee(weighted, len(self.position))).pull(weighted)
        return replace(self, problem=replace(problem, weights=problem.weights * np.sqrt(pull)))

    def stage(self, kept: Any, folds: Sequence[Integers]) -> _Stage:
        """The linearised fit of these parameters, with each fold predicted from the others."""
        from scipy.optimize import lsq_linear

        space, position = self.problem.space, self.position
        jacobian, residuals = self.linearised
        residuals = residuals + jacobian[:, ~kept] @ (self.defaults - position)[~kept]
        basis, square = np.linalg.qr(jacobian[:, kept])
        room = ((space.low - position)[kept], (space.high - position)[kept])
        step = lsq_linear(square, -basis.T @ residuals, room, method="bvls")
        residuals = residuals + jacobian[:, kept] @ step.x
        basis = np.linalg.qr(jacobian[:, kept][:, step.active_mask == 0]).Q
        identity = (1 + 1e-9) * np.eye(basis.shape[1])  # One fold alone may fix a parameter.
        missed = residuals[: len(self.problem.observed)].copy()
        fitted = np.sqrt(np.mean(missed**2))
        for rows in folds:
            part = basis[rows]
            missed[rows] += part @ np.linalg.solve(identity - part.T @ part, part.T @ missed[rows])
        moved = np.clip(position[kept] + step.x, space.low[kept], space.high[kept])
        return _Stage(kept, moved, float(fitted), float(np.sqrt(np.mean(missed**2))))

    def checked(self, stage: _Stage, folds: Sequence[Integers]) -> _Stage:
        """The stage, linearised afresh near its own minimum.

        In this fit's Jacobian, the remaining terms still carry the shapes of those left out.
        """
        problem = _keeping(self.problem, stage.kept, self.defaults)
        starts = (
            _Fit(problem, x, self.parents) for x in (stage.position, self.position[stage.kept])
        )
        fit = min(starts, key=lambda each: each.cost).descended(_CHECKING_STEPS)
        if fit.cost == np.inf:
            return stage._replace(fitted=np.inf, predicted=np.inf)
        own = fit.stage(np.ones(len(fit.position), dtype=bool), folds)
        return own._replace(kept=stage.kept, position=fit.position)


def _stages(fit: _Fit, folds: Sequence[Integers]) -> Iterator[_Stage]:
    """All the terms, and then one fewer each time. A term stays while another refines it."""
    names = fit.problem.space.names
    stage = fit.stage(np.ones(len(names), dtype=bool), folds)
    yield stage
    for _ in range(min(len(fit.parents), len(names) - 1)):
        left = [name for name in reversed(list(fit.parents)) if stage.kept[names.index(name)]]
        refined = {fit.parents[name] for name in left}
        candidates = [name for name in left if name not in refined] or left
        fewer = [fit.stage(stage.kept & np.not_equal(names, name), folds) for name in candidates]
        least = min(each.predicted for each in fewer)
        stage = next((each for each in fewer if each.predicted <= _TIED * least), fewer[0])
        yield fit.checked(stage, folds)


def _chosen(stages: Iterator[_Stage]) -> _Stage:
    """All the terms if they predict well, and else the fullest of the sets that predict best."""
    whole = next(stages)
    if whole.predicted <= _TOLERATED * whole.fitted:
        return whole
    every = [whole, *stages]
    best = min(every, key=lambda stage: stage.priced)
    # The best of many is partly lucky. So a fuller set is taken if it is nearly as good, is not
    # overfitted, and gains more on the measured devices than it loses on the others.
    for stage in every:
        close = stage.predicted <= min(_AS_GOOD * best.predicted, _TOLERATED * stage.fitted)
        if stage is best or (close and stage.priced * stage.fitted <= best.priced * best.fitted):
            break
    return stage
