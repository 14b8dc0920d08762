"""Fitting a model, fitting it to each group, and ranking several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from extract import options, threshold
from extract.api.arguments import (
    Bounds,
    Columns,
    Free,
    Points,
    Source,
    Values,
    described,
    paths,
    reading_context,
    refuse_for_table,
)
from extract.curves import Curves
from extract.selection import select
from extract.spelling import no_such_option, public
from extract.workflow import settings
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import samples_of

if TYPE_CHECKING:
    from extract.fitting import Comparison, FitResult, GroupFits
    from extract.models.base import Model


@public
def fit(
    model: str,
    data: Points,
    *,
    where: str | None = None,
    values: Values = None,
    form: str | None = None,
    threshold: str | None = None,
    profile: str | None = None,
    radius_law: str | None = None,
    sidewall: str | None = None,
    free: Free = None,
    bounds: Bounds = None,
    constraints: Mapping[str, str] | None = None,
    weights: str = "none",
    loss: str = "linear",
    keep_flagged: bool = False,
    intervals: bool = False,
    cross_validate: bool = True,
    starts: int | None = None,
    seed: int = 0,
    method: str = "auto",
    smoothing: float | str = "auto",
    vds_correction: bool = True,
    current: float | str | None = None,
    per_square: bool = True,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    jobs: int | None = 1,
    **model_options: str,
) -> FitResult:
    """Fit a model, from no starting values, and judge what the data determines.

    Parameters
    ----------
    model : str
        Its name, such as ``"planar"``, ``"trench"``, ``"rsce"`` or ``"bsim4"``. The command
        ``vth models`` lists them.
    data : pandas.DataFrame, Curves, or paths
        A table with a ``vth`` column in volts, curves, or the files that hold either. The options
        of reading and extraction apply to files and curves.
    {options}
    **model_options : str
        The further options of a model of your own.

    Returns
    -------
    FitResult
        The parameters with their errors, the residuals and the warnings. Read its ``warnings``
        before you quote a number.

    Raises
    ------
    UsageError
        If the call is wrong, whatever the data.
    DataError, FitError
        If the data can't answer, or no usable fit is found.

    See Also
    --------
    fit_by, compare, predict, write_report

    Examples
    --------
    Compute thresholds from a known doping, and get the doping back:

    >>> import extract
    >>> truth = {"tox_nm": 5, "nsub_cm3": 2e17, "vfb": -0.9, "temp_k": 300, "polarity": "n"}
    >>> table = extract.predict("planar", {"vbs": [0, -1, -2, -3]}, values=truth)
    >>> result = extract.fit("planar", table, profile="uniform", values={"tox_nm": 5})
    >>> print(f"{result.parameters['nsub_cm3'].value:.3g}")
    2e+17
    """
    given = locals()
    return _run(given, [_model(model, given)])


@public
def fit_by(
    column: str,
    model: str,
    data: Points,
    *,
    where: str | None = None,
    values: Values = None,
    form: str | None = None,
    threshold: str | None = None,
    profile: str | None = None,
    radius_law: str | None = None,
    sidewall: str | None = None,
    free: Free = None,
    bounds: Bounds = None,
    constraints: Mapping[str, str] | None = None,
    weights: str = "none",
    loss: str = "linear",
    keep_flagged: bool = False,
    intervals: bool = False,
    cross_validate: bool = True,
    starts: int | None = None,
    seed: int = 0,
    method: str = "auto",
    smoothing: float | str = "auto",
    vds_correction: bool = True,
    current: float | str | None = None,
    per_square: bool = True,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    jobs: int | None = 1,
    **model_options: str,
) -> GroupFits:
    """Fit a model to each wafer, temperature or other group of points.

    Parameters
    ----------
    column : str
        The column whose values make the groups.
    model : str
        The model's name.
    data : pandas.DataFrame, Curves, or paths
        As for `fit`.
    {options}
    **model_options : str
        The further options of a model of your own.

    Returns
    -------
    GroupFits
        ``fits`` and ``failures`` by each group's label, and a ``summary`` with a row per fit.

    Examples
    --------
    >>> import extract
    >>> rows = {"wafer": list("AAABBB"), "vbs": [0, -1, -2] * 2, "vfb": [-0.9] * 3 + [-0.8] * 3}
    >>> known = {"tox_nm": 5, "nsub_cm3": 2e17, "temp_k": 300, "polarity": "n"}
    >>> table = extract.predict("planar", rows, values=known).drop(columns="vfb")
    >>> extract.fit_by("wafer", "planar", table, values=known).summary[["wafer", "vfb"]].round(3)
      wafer  vfb
    0     A -0.9
    1     B -0.8
    """
    given = locals()
    return _run(given, [_model(model, given)], by=column)


@public
def compare(
    models: Sequence[str],
    data: Points,
    *,
    where: str | None = None,
    values: Values = None,
    form: str | None = None,
    threshold: str | None = None,
    profile: str | None = None,
    radius_law: str | None = None,
    sidewall: str | None = None,
    free: Free = None,
    bounds: Bounds = None,
    constraints: Mapping[str, str] | None = None,
    weights: str = "none",
    loss: str = "linear",
    keep_flagged: bool = False,
    intervals: bool = False,
    cross_validate: bool = True,
    starts: int | None = None,
    seed: int = 0,
    method: str = "auto",
    smoothing: float | str = "auto",
    vds_correction: bool = True,
    current: float | str | None = None,
    per_square: bool = True,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    jobs: int | None = 1,
    **model_options: str,
) -> Comparison:
    """Fit several models to the same points, and rank them by how well they predict.

    Parameters
    ----------
    models : list of str
        Their names, each with any variant after a colon, such as ``"grooved:paper"``.
    data : pandas.DataFrame, Curves, or paths
        As for `fit`. Each model takes those of the options below that it knows.
    {options}
    **model_options : str
        The further options of a model of your own.

    Returns
    -------
    Comparison
        ``fits`` and ``failures`` by each model's label, and a ``table`` with the best first.

    Examples
    --------
    >>> import extract
    >>> known = {"tox_nm": 20, "tfield_nm": 600, "nsub_cm3": 2e16, "temp_k": 300, "polarity": "n"}
    >>> rows = {"w_um": [0.2, 0.3, 0.5, 1, 5], "vbs": 0}
    >>> table = extract.predict("trench", rows, values=known | {"vfb": -0.9, "delta": 0.95})
    >>> extract.compare(["planar", "trench"], table, values=known).table["model"].tolist()
    ['trench', 'planar']
    """
    from extract.workflow.fits import models_to_compare

    given = locals()
    names = models.split(",") if isinstance(models, str) else models
    return _run(given, models_to_compare(names, chosen_variants(given)))


def chosen_variants(given: Mapping[str, Any]) -> dict[str, str]:
    """The models' options among a call's arguments. Any that no model has is refused."""
    from extract.models import MODELS

    known = {option for kind in MODELS.values() for option in kind.choices}
    for name in given["model_options"]:
        if name not in known:
            raise no_such_option(name, [o.name for o in options.ALL if o.name in given])
    return options.pick(options.MODEL, given) | given["model_options"]


def _model(name: str, given: Mapping[str, Any]) -> Model:
    from extract.models import get_model

    return get_model(name, **chosen_variants(given))


def _run(given: Mapping[str, Any], models: Sequence[Model], by: str | None = None) -> Any:
    from extract.workflow.fits import Job

    job = Job(models, settings.fitting(given), given["where"], by)
    data, extraction = given["data"], settings.extraction(given)
    reading = settings.reading({**given, "values": None})
    # One group or model that can't be fitted warns, and stays in the result's `failures`.
    context = Context(keep_going=True)
    if isinstance(data, pd.DataFrame):
        refuse_for_table(data, given)
        recorded = data.attrs.get("extraction")
        return job.run(select(data, job.where), context, {"extraction": recorded})
    if isinstance(data, Curves):
        curves = described(data, Data([], reading).given(job.settings.values).reading)
        table = threshold.extract_vth(curves, extraction)
        table = samples_of(curves, table) if job.output == "id" else table
        return job.run(select(table, job.where), context, {"extraction": asdict(extraction)})
    with reading_context(given) as while_reading:
        found = job.collect(Data(paths(data), reading, extraction), while_reading)
        return job.run_on(found, context, {})
