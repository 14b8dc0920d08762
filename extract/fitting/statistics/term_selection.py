"""Holding parameters back after the search: those that ran away, and terms that predict badly."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract.errors import Note
from extract.fitting.columns import Integers, geometry_names, geometry_numbers
from extract.fitting.settings import FitSettings
from extract.fitting.solve.objective import Problem
from extract.fitting.solve.search import Minimum, descend, search
from extract.fitting.statistics.covariance import decompose
from extract.fitting.statistics.crossvalidation import prediction_error
from extract.messages import Remedy, sentence
from extract.models.base import Floats
from extract.vocabulary import Progress

#: Every optional term stays while the prediction error is within this many times the fit error.
_TOLERATED = 1.45
#: Prediction errors within this factor can't be told apart on a few dozen geometries.
_AS_GOOD = 1.1
#: A parameter must lower the prediction error by this factor to earn its place.
_PRICE = 1.005
#: At most this many sets of terms are cross-validated in full.
_TESTED = 8
#: Each round refits this many of the most promising omissions.
_REFITS = 3


@dataclass(frozen=True)
class _Trial:
    problem: Problem
    position: Floats

    def holding(self, positions: Mapping[str, float]) -> _Trial:
        """The same with these parameters fixed at these positions."""
        problem, position = self.problem, self.position.copy()
        for name, held in positions.items():
            index = problem.space.names.index(name)
            position[index] = held
            problem, position = problem.holding(index, position), np.delete(position, index)
        return _Trial(problem, position)

    @property
    def price(self) -> float:
        return _PRICE ** len(self.position)

    def refitted(self) -> _Trial:
        return replace(self, position=descend(self.problem, self.position, 40, 1e-4))


def select_terms(
    found: Minimum,
    starts: Sequence[Floats],
    table: pd.DataFrame,
    settings: FitSettings,
    progress: Progress | None = None,
) -> tuple[Minimum, list[Note]]:
    """The fit without what the model would hold back, and notes on what is now held.

    A parameter that the user named is never held.
    """
    space, model = found.problem.space, found.problem.response.model
    unnamed = set(space.names) - set(settings.named)
    ran = model.runaways(found.problem.response.values(found.position))
    causes = {name: cause for name, cause in ran.items() if name in unnamed}
    notes = [
        Note("held", f"{k} is held, not fitted: " + why + ".", (k,)) for k, why in causes.items()
    ]
    if causes:
        indices = {name: space.names.index(name) for name in causes}
        held = {name: starts[0][index] for name, index in indices.items()}
        problem = _Trial(found.problem, found.position).holding(held).problem
        fewer = [np.delete(start, list(indices.values())) for start in starts]
        found = search(problem, fewer, settings, progress)
    if parents := {k: v for k, v in model.optional().items() if k in unnamed - set(causes)}:
        best = _pruned(_Trial(found.problem, found.position), parents, table, progress)
        if dropped := [name for name in parents if name not in best.problem.space.names]:
            found = Minimum(best.problem, descend(best.problem, best.position), [])
            message = sentence(
                f"{', '.join(dropped)}: held, not fitted, as a left-out geometry is predicted as "
                "well without. The errors take that choice as given, so they and the prediction "
                "error are a little hopeful. Measure more geometries, or keep a term with ",
                Remedy("free"),
                ".",
            )
            notes.append(Note("terms-dropped", message, tuple(dropped)))
    return found, notes


def _pruned(
    whole: _Trial, parents: Mapping[str, str | None], table: pd.DataFrame, progress: Progress | None
) -> _Trial:
    """The whole fit if it predicts well, else the fullest of the stages that predict best."""
    geometry = geometry_names([whole.problem.response.model], table)
    numbers = geometry_numbers(table, geometry)
    folds = [np.flatnonzero(numbers == number) for number in range(numbers.max() + 1)]
    if len(folds) < 3:
        return whole
    fitted, predicted = _errors(whole, folds)
    if predicted <= _TOLERATED * fitted:
        return whole
    # The linearised error is cheap but hopeful, so the leaders are put to the real test.
    stages = [(predicted, whole), *_stages(whole, parents, folds, progress)]
    stages.sort(key=lambda stage: stage[0] * stage[1].price)
    best, least = stages[0][1], np.inf
    for hoped, trial in stages[:_TESTED]:
        if hoped * trial.price >= least:
            break
        error = prediction_error(trial.problem, trial.position, table, geometry, progress)[0]
        if error is not None and error * trial.price < least:
            best, least = trial, error * trial.price
    # The best of many is partly lucky. A fuller set that is nearly as good, and is not overfitted,
    # is taken if it gains more on the measured devices than it loses on the others.
    fitted_by_best = _errors(best, folds)[0]
    for hoped, trial in sorted(stages, key=lambda stage: -len(stage[1].position)):
        if len(trial.position) <= len(best.position):
            break
        fitted = _errors(trial, folds)[0]
        gain = fitted_by_best / fitted
        most = min(_AS_GOOD * least / best.price, _TOLERATED * fitted, gain * least / trial.price)
        if hoped <= most:
            error = prediction_error(trial.problem, trial.position, table, geometry, progress)[0]
            if error is not None and error <= most:
                return trial
    return best


def _stages(
    trial: _Trial,
    parents: Mapping[str, str | None],
    folds: Collection[Integers],
    progress: Progress | None,
) -> Iterator[tuple[float, _Trial]]:
    """Leave terms out one by one, the least useful first. Each stage has its linearised error."""
    space = trial.problem.space
    defaults = space.position([q.default or 0.0 for q in space.quantities])
    off = dict(zip(space.names, defaults, strict=True))
    while left := [name for name in trial.problem.space.names if name in parents]:
        families = ({k: off[k] for k in left if name in (k, parents[k])} for name in left)
        fewer = sorted(map(trial.holding, families), key=lambda each: _errors(each, folds)[1])
        refits = [each.refitted() for each in fewer[:_REFITS]]
        error, trial = min(((_errors(t, folds)[1], t) for t in refits), key=lambda pair: pair[0])
        if progress:
            kept = sum(name in parents for name in trial.problem.space.names)
            progress("Selecting terms", len(parents) - kept, len(parents))
        yield error, trial


def _errors(trial: _Trial, folds: Collection[Integers]) -> tuple[float, float]:
    """The RMS error of the linearised fit, and of predicting each fold from all the others.

    Each parameter that the data, or the data less one fold, doesn't see counts as an error of 1.
    """
    problem, position = trial.problem, trial.position
    residual = problem.residuals(position)
    if not np.isfinite(residual).all():
        return np.inf, np.inf
    jacobian = problem.jacobian(position)
    seen = decompose(jacobian, problem.space.size(position))
    assert seen.factor is not None
    basis = jacobian @ seen.factor
    residual = residual - basis @ (basis.T @ residual)
    squares, unseen = 0.0, seen.null_space.shape[1]
    for rows in folds:
        part = basis[rows]
        shares, axes = np.linalg.eigh(part.T @ part)
        alone = shares > 1 - 1e-9
        gains = np.where(alone, 0.0, 1 / np.maximum(1 - shares, 1e-9))
        missed = residual[rows] + part @ axes @ (gains * (axes.T @ part.T @ residual[rows]))
        squares += np.sum((missed / problem.weights[rows]) ** 2)
        unseen += alone.sum()
    fitted = np.sqrt(np.mean((residual / problem.weights) ** 2))
    return float(fitted), float(np.sqrt(squares / len(residual) + unseen))
