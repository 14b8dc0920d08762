"""One fit, from a table to its result."""

from __future__ import annotations

import inspect
import json
import platform
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from extract._version import __version__
from extract.errors import Note, VthError
from extract.fitting.columns import devices_of, geometry_names, texts
from extract.fitting.result import FitResult, add_defaults, rms_and_max
from extract.fitting.settings import FitSettings
from extract.fitting.setup.polarity import output_sign
from extract.fitting.setup.preparation import Prepared, prepare
from extract.fitting.solve.objective import Problem
from extract.fitting.solve.search import Minimum, minimise, snapped
from extract.fitting.statistics.covariance import Linearisation, linearise, with_mismatch
from extract.fitting.statistics.crossvalidation import fold_columns, overfit_notes, prediction_error
from extract.fitting.statistics.diagnostics import diagnose, drifts, find_outliers
from extract.fitting.statistics.estimates import estimate
from extract.fitting.statistics.intervals import (
    bootstrap_intervals,
    find_skewed,
    profile_intervals,
    skew_notes,
)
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
    fitter = own_fitter(model) or fit_points
    keywords = {"geometry": geometry} if "geometry" in inspect.signature(fitter).parameters else {}
    result = fitter(model, table, settings, progress, **keywords)
    ties = {**result.settings.get("constraints", {}), **settings.constraints}
    asked = asdict(settings) | {"constraints": ties}
    result.settings = json.loads(json.dumps(asked, default=lambda number: number.item()))
    add_defaults(result)
    versions = _versions() | result.provenance.get("versions", {})
    result.provenance = {"versions": versions, "inputs": _inputs(table)}
    result.warnings = list(dict.fromkeys(result.warnings))
    return result


def fit_points(
    model: Model,
    table: pd.DataFrame,
    settings: FitSettings,
    progress: Progress | None = None,
    geometry: Sequence[str] | None = None,
) -> FitResult:
    """The shared fitter: least squares on the table's rows, finished by lmfit."""
    prepared = prepare(model, table, settings, progress)
    found, notes = prepared.solve(settings, progress)
    position, lmfit_result = minimise(found.problem, found.position)
    found = replace(found, position=snapped(found.problem, position))
    return judge(prepared, found, lmfit_result, settings, progress, geometry, notes)


def judge(
    prepared: Prepared,
    found: Minimum,
    lmfit_result: Any,
    settings: FitSettings,
    progress: Progress | None = None,
    geometry: Sequence[str] | None = None,
    search_notes: Sequence[Note] = (),
    *,
    check_skew: bool = True,
) -> FitResult:
    """The result at a minimum: its errors, systematic budget, warnings and prediction error."""
    problem, position = found.problem, found.position
    held = [name for name in prepared.problem.space.names if name not in problem.space.names]
    fixed = dict(prepared.roles.fixed)
    for name in held:
        fixed[name] = "held"
    model = problem.response.model
    geometry = geometry_names([model], prepared.table) if geometry is None else geometry
    devices = devices_of(prepared.table, geometry)
    linear, on_mismatch = with_mismatch(linearise(problem, position), problem, position, devices)
    estimates = estimate(problem, position, linear, found.others, fixed, prepared.roles.extra)
    for name in problem.space.names if lmfit_result else ():
        if estimates.parameters[name].stderr is None:  # lmfit's would come from a singular matrix.
            lmfit_result.params[name].stderr = lmfit_result.params[name].correl = None
    determined = list(estimates.correlations.columns)
    skewed = find_skewed(problem, position, linear, determined, progress) if check_skew else []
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
        warnings=[
            *estimates.notes,
            *skew_notes(skewed),
            *diagnose(problem, position, linear, points, geometry),
            *on_mismatch,
            *model.cautions(problem.response.values(position)),
            *budget.notes,
            *search_notes,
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
        negligible = 0.1 / problem.weights.min()  # 0.1 mV, or 0.01 % of a current
        result.warnings += notes
        fold = "temperature" if folds == ["temp_k"] else "geometry"
        result.warnings += overfit_notes(result.rms, result.prediction_rms, negligible, fold)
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
    rms, max_error = rms_and_max(residual)
    return {"model": plain.name, "rms": rms, "max_error": max_error, "n_free": len(found.position)}


def _versions() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in _LIBRARIES}
    return {"vth-extract": __version__, "python": platform.python_version(), **libraries}


def _inputs(table: pd.DataFrame) -> dict[str, str]:
    """The hash of each file that the points came from."""
    if "inputs" in table.attrs:
        return {str(file): str(digest) for file, digest in table.attrs["inputs"].items()}
    pairs = zip(texts(table, "file"), texts(table, "sha256"), strict=True)
    return {file: digest for file, digest in pairs if file and digest}
