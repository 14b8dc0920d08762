"""Fitting a model, fitting it to each group, and ranking several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from extract.api.fit_options import FitCall, with_fit_options, with_fit_options_after_two
from extract.spelling import public

if TYPE_CHECKING:
    from extract.fitting import Comparison, FitResult, GroupFits


@public
@with_fit_options
def fit(model: str, call: FitCall) -> FitResult:
    """Fit a model, from no starting values, and judge what the data determines.

    Parameters
    ----------
    model : str
        Its name, such as ``"planar"``, ``"trench"``, ``"rsce"`` or ``"bsim4"``. The command
        ``vth models`` lists them.
    data : pandas.DataFrame, Curves, or paths
        A table with a ``vth`` column in volts, curves, or the files that hold either. A model of
        the current also takes drain sweeps, or a list of both kinds. The options of reading and
        extraction apply to files and curves.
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
    return call.run([call.model(model)])


@public
@with_fit_options_after_two
def fit_by(column: str, model: str, call: FitCall) -> GroupFits:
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
    return call.run([call.model(model)], by=column)


@public
@with_fit_options
def compare(models: Sequence[str], call: FitCall) -> Comparison:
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

    names = models.split(",") if isinstance(models, str) else models
    return call.run(models_to_compare(names, call.variants))
