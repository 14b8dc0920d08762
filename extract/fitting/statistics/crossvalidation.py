"""The error in predicting a geometry that the fit has not seen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from extract.errors import Note
from extract.fitting.columns import describe, geometry_numbers, ranks, takes_temperature
from extract.fitting.solve.objective import Problem
from extract.fitting.solve.search import descend, thinned
from extract.fitting.statistics.covariance import linearise, undetermined
from extract.models.base import Floats, Model
from extract.vocabulary import Progress

#: Beyond this many geometries, several are left out at a time.
_MOST_FOLDS = 60
#: Each refit uses a sample of at most this many points, to bound its time.
_MOST_POINTS = 2000


def fold_columns(model: Model, table: pd.DataFrame, geometry: Sequence[str]) -> Sequence[str]:
    """What is left out in turn: each geometry or, if there is only one, each temperature."""
    if not geometry and takes_temperature(model) and ranks(table, "temp_k").any():
        return ["temp_k"]
    return geometry


def prediction_error(
    problem: Problem,
    position: Floats,
    table: pd.DataFrame,
    geometry: Sequence[str],
    progress: Progress | None,
) -> tuple[float | None, list[Note]]:
    """The unweighted RMS over all points, each predicted by a refit without its geometry."""
    if not geometry:
        return None, []
    if not problem.response.model.interpolates and geometry != ["temp_k"]:
        return _none("this model has parameters for each geometry, and can't predict another")
    folds = geometry_numbers(table, geometry) % _MOST_FOLDS
    linear, size = linearise(problem, position), problem.space.size(position)
    errors = np.zeros(len(folds))
    for fold in range(folds.max() + 1):
        test, train = np.flatnonzero(folds == fold), np.flatnonzero(folds != fold)
        without = f"without {describe(table, test[0], geometry)}"
        if undetermined(linear, train, size, linear.sensitivity[test]).any():
            return _none(f"{without} the other points don't determine the model there")
        refitted = descend(thinned(problem.at(train), _MOST_POINTS), position, 60, 1e-5)
        errors[test] = problem.observed[test] - problem.response.at(test).output(refitted)
        if not np.isfinite(errors).all():
            return _none(f"{without} the fit makes that device impossible")
        if progress:
            progress("Cross-validating", fold + 1, int(folds.max()) + 1)
    return float(np.sqrt(np.mean(errors**2))), []


def overfit_notes(
    rms: float, predicted: float | None, negligible: float, fold: str = "geometry"
) -> list[Note]:
    """A warning if new geometries are predicted much worse than the fitted ones are met."""
    if predicted is None or predicted <= max(2 * rms, negligible):
        return []
    return [
        Note(
            "poor-prediction",
            f"A {fold} left out of the fit is missed by {predicted / rms:.1f} times the fit's "
            f"own error. Expect that error at a new {fold}; measure more of them, above all at "
            "the ends of the range, or free fewer parameters.",
            values={"ratio": predicted / rms, "left_out": fold},
        )
    ]


def _none(cause: str) -> tuple[None, list[Note]]:
    remedy = "To have one, fit more geometries, or a model with smooth laws."
    return None, [Note("no-prediction-error", f"There is no prediction error: {cause}. {remedy}")]
