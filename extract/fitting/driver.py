"""One fit, from a table to its result."""

from __future__ import annotations

import json
import platform
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from extract._version import __version__
from extract.errors import VthError
from extract.fitting.display import fold_name
from extract.fitting.result import FitResult
from extract.fitting.settings import FitSettings
from extract.fitting.setup.columns import devices_of, geometry_names, texts
from extract.fitting.setup.polarity import output_sign
from extract.fitting.setup.preparation import prepare
from extract.fitting.solve.minimisation import minimise, snapped
from extract.fitting.solve.objective import Problem
from extract.fitting.statistics.covariance import Linearisation, linearise
from extract.fitting.statistics.crossvalidation import fold_columns, overfit_notes, prediction_error
from extract.fitting.statistics.diagnostics import diagnose, find_outliers
from extract.fitting.statistics.drifts import drifts
from extract.fitting.statistics.estimates import estimate
from extract.fitting.statistics.intervals import (
    bootstrap_intervals,
    profile_intervals,
)
from extract.fitting.statistics.random_effects import with_mismatch
from extract.fitting.statistics.skew import find_skewed, skew_notes
from extract.fitting.statistics.systematic import systematic_errors
from extract.models import get_model
from extract.models.base import Floats, Model, own_fitter
from extract.vocabulary import Progress

DEFAULTS = FitSettings()
_LIBRARIES = ("lmfit", "numpy", "scipy", "pandas")


def fit(
    model: Model,
    table: pd.DataFrame,
    settings: FitSettings = DEFAULTS,
    progress: Progress | None = None,
    *,
    geometry: Sequence[str] | None = None,
) -> FitResult:
    """Fit the model to the table's ``vth`` (or ``id``) column, and judge the outcome.

    ``geometry`` names the columns by which cross-validation leaves points out. By default they
    are the sizes and other properties of a device that vary in the table.
    """
    if fitter := own_fitter(model):
        result = fitter(model, table, settings, progress)
    else:
        result = _fit_points(model, table, settings, progress, geometry)
    result.settings = json.loads(json.dumps(asdict(settings), default=lambda number: number.item()))
    versions = _versions() | result.provenance.get("versions", {})
    result.provenance = {"versions": versions, "inputs": _inputs(table)}
    result.warnings = list(dict.fromkeys(result.warnings))
    return result


def _fit_points(
    model: Model,
    table: pd.DataFrame,
    settings: FitSettings,
    progress: Progress | None,
    geometry: Sequence[str] | None,
) -> FitResult:
    prepared = prepare(model, table, settings, progress)
    found, on_terms = prepared.solve(settings, progress)
    problem = found.problem
    held = [name for name in prepared.problem.space.names if name not in problem.space.names]
    fixed = dict(prepared.roles.fixed)
    for name in held:
        fixed[name] = "held"
    position, lmfit_result = minimise(problem, found.position)
    position = snapped(problem, position)
    model = problem.response.model
    geometry = geometry_names([model], prepared.table) if geometry is None else geometry
    devices = devices_of(prepared.table, geometry)
    linear, on_mismatch = with_mismatch(linearise(problem, position), problem, position, devices)
    estimates = estimate(problem, position, linear, found.others, fixed, prepared.roles.extra)
    for name in problem.space.names if lmfit_result else ():
        if estimates.parameters[name].stderr is None:  # lmfit's would come from a singular matrix.
            lmfit_result.params[name].stderr = lmfit_result.params[name].correl = None
    skewed = find_skewed(problem, position, linear, list(estimates.correlations.columns), progress)
    every = estimates.parameters | estimates.derived
    budget = systematic_errors(problem, position, every, settings, progress)
    for name, each in every.items():
        each.systematic, each.skewed = budget.shifts.get(name, {}), name in skewed
    points = _points(prepared.table, problem, position, linear)
    result = FitResult(
        model=model,
        polarity=prepared.polarity,
        parameters=estimates.parameters,
        derived=estimates.derived,
        assumptions=budget.assumptions,
        drifts=drifts(problem, position, points),
        points=points,
        left_out=prepared.rows.left_out,
        **_errors(points["residual"].to_numpy()),
        warnings=[
            *estimates.notes,
            *skew_notes(skewed),
            *diagnose(problem, position, linear, points, geometry),
            *on_mismatch,
            *model.cautions(problem.response.values(position)),
            *budget.notes,
            *on_terms,
            *prepared.notes,
        ],
        correlations=estimates.correlations,
        baseline=_baseline(model, prepared.table, settings),
        uncertainty=linear.uncertainty,
        lmfit=lmfit_result,
    )
    if settings.cross_validate:
        folds = fold_columns(model, points, geometry)
        result.prediction_rms, notes = prediction_error(problem, position, points, folds, progress)
        trifling = 0.1 / problem.weights.min()
        result.warnings += notes
        result.warnings += overfit_notes(
            result.rms, result.prediction_rms, trifling, fold_name(result)
        )
    if settings.intervals and len(position):
        drawn, notes = bootstrap_intervals(problem, position, devices, settings.seed, progress)
        profiled = profile_intervals(problem, position, linear, progress)
        for method, intervals in (("profile", profiled), ("bootstrap", drawn)):
            for name, interval in intervals.items():
                result.parameters[name].intervals[method] = interval
        result.warnings += notes
    return result


def _points(
    table: pd.DataFrame, problem: Problem, position: Floats, linear: Linearisation
) -> pd.DataFrame:
    response = problem.response
    sign = output_sign(response.model, response.sign)
    predicted = sign * response.output(position)
    weights = problem.weights**2 * problem.pull(problem.weighted(position))
    return table.reset_index(drop=True).assign(
        predicted=predicted,
        residual=sign * problem.observed - predicted,
        weight=weights / np.mean(weights),
        outlier=find_outliers(problem, position, linear),
    )


def _errors(residual: Floats) -> dict[str, Any]:
    return {"rms": float(np.sqrt(np.mean(residual**2))), "max_error": float(np.abs(residual).max())}


def _baseline(model: Model, table: pd.DataFrame, settings: FitSettings) -> dict[str, Any] | None:
    """The plain model on the same points, with the set values that it shares."""
    if model.baseline in (None, model.name):
        return None
    plain = get_model(str(model.baseline))
    if "threshold" in model.options and "threshold" in plain.choices:
        plain = get_model(plain.name, threshold=model.options["threshold"])
    shared = replace(
        settings.about([q.name for q in plain.quantities]), keep_flagged=True, starts=2
    )
    try:
        prepared = prepare(plain, table, shared)
        found = prepared.solve(shared)[0]
    except VthError:
        return None
    if plain.output != model.output or len(prepared.table) != len(table):
        return None
    residual = found.problem.observed - found.problem.response.output(found.position)
    return {"model": plain.name, **_errors(residual), "n_free": len(found.position)}


def _versions() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in _LIBRARIES}
    return {"vth-extract": __version__, "python": platform.python_version(), **libraries}


def _inputs(table: pd.DataFrame) -> dict[str, str]:
    """The hash of each file that the points came from."""
    if "inputs" in table.attrs:
        return {str(file): str(digest) for file, digest in table.attrs["inputs"].items()}
    pairs = zip(texts(table, "file"), texts(table, "sha256"), strict=True)
    return {file: digest for file, digest in pairs if file and digest}
