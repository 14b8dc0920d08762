"""What is done with a result: predicting from it, and writing its report."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from extract import options, threshold
from extract.api.arguments import Columns, Source, Values
from extract.api.fit_options import chosen_variants
from extract.curves import Curves
from extract.edits import as_edited
from extract.errors import UsageError
from extract.selection import select
from extract.spelling import public
from extract.workflow import settings
from extract.workflow.context import Context
from extract.workflow.points import read_points

if TYPE_CHECKING:
    from extract.analyses import AnalysisResult
    from extract.fitting import FitResult
    from extract.workflow.fits import Fitted


@public
def predict(
    source: FitResult | Source,
    table: pd.DataFrame | Mapping[str, Any] | Source,
    *,
    where: str | None = None,
    values: Values = None,
    form: str | None = None,
    threshold: str | None = None,
    profile: str | None = None,
    radius_law: str | None = None,
    sidewall: str | None = None,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **model_options: str,
) -> pd.DataFrame:
    """Compute V_th, or I_D, for the rows of a table.

    Parameters
    ----------
    source : FitResult, str or path
        A fit, the path of a ``fit.json``, or a model's name with its parameters in ``values``.
    table : pandas.DataFrame, dict, str or path
        A row for each device and bias. In a dict, a single value serves every row.
    {options}
    **model_options : str
        The further options of a model of your own.

    Returns
    -------
    pandas.DataFrame
        The rows with ``vth`` in volts, or ``id`` in amperes. From a fit, a standard error too.

    Warns
    -----
    VthWarning
        For rows outside the fitted range, or outside the range in which the model holds.

    Examples
    --------
    >>> import extract
    >>> device = {"nsub_cm3": 2e16, "tox_nm": 20, "tfield_nm": 600, "vfb": -0.9, "delta": 0.95}
    >>> rows = {"w_um": [0.2, 1.0], "vbs": 0, "temp_k": 300, "polarity": "n"}
    >>> extract.predict("trench", rows, values=device)["vth"].round(4).tolist()
    [0.1424, 0.2287]
    """
    from extract import fitting
    from extract.fitting.columns import as_table
    from extract.workflow.saved import model_or_fit

    given, context = locals(), Context()
    predictor = model_or_fit(
        source, chosen_variants(options.pick(options.MODEL, given), model_options)
    )
    if isinstance(table, str | PathLike):
        table = read_points(Path(table), settings.reading({**given, "values": None}), context)
    elif not isinstance(table, pd.DataFrame):
        table = as_table(dict(table))
    rows, notes = fitting.predict(predictor, select(table, where), values or {})
    context.notes(notes)
    return rows


@public
def load_fit(path: Source, name: str | None = None) -> FitResult:
    """Load a fit that was saved by this release or an earlier one.

    Parameters
    ----------
    path : str or path
        A ``fit.json``, the report folder that holds one, or a store.
    name : str, optional
        Which fit, where a store holds several.

    Returns
    -------
    FitResult
        It predicts, exports and reports as the original did. Its ``lmfit`` is None.

    Examples
    --------
    >>> import extract
    >>> result = extract.fit("grooved", extract.dataset_path("papers/zhang_davinci.csv"))
    >>> extract.load_fit(result.save("fit.json")).n_points
    16
    """
    from extract.workflow.saved import saved_fit

    return saved_fit(path, name)


@public
def write_report(
    result: Fitted | AnalysisResult | pd.DataFrame,
    folder: Source,
    *,
    curves: Curves | None = None,
    pdf: bool = False,
    known_profile: pd.DataFrame | Source | None = None,
) -> Path:
    """Write a result's report: one HTML page, with its tables and figures beside it.

    Parameters
    ----------
    result : FitResult, GroupFits, Comparison, AnalysisResult or pandas.DataFrame
        What `fit`, `fit_by`, `compare`, `analyse` or `extract_vth` returned.
    folder : str or path
        Where to write it. Files of your own there are left alone.
    curves : Curves, optional
        For a table from `extract_vth`: the curves that it came from.
    pdf : bool, default False
        Also write ``report.pdf``, and each figure as PDF and PNG.
    known_profile : pandas.DataFrame, str or path, optional
        A doping profile to draw over the fitted one, with ``depth_um`` and ``nsub_cm3``.

    Returns
    -------
    pathlib.Path
        The page, ``report.html``.

    Examples
    --------
    >>> import extract
    >>> curves = extract.read(extract.dataset_path("devsim/length_series.csv")).take([0])
    >>> extract.write_report(extract.extract_vth(curves), "thresholds", curves=curves).name
    'report.html'
    """
    from extract.analyses import AnalysisResult
    from extract.report.pages.extraction import write_extraction_report
    from extract.workflow import analyses, fits

    if isinstance(result, AnalysisResult):
        return analyses.write_report(result, Path(folder), pdf=pdf)
    if isinstance(known_profile, str | PathLike):
        known_profile = fits.read_profile(Path(known_profile))
    if not isinstance(result, pd.DataFrame):
        return fits.write_report(result, Path(folder), pdf=pdf, known_profile=known_profile)
    keys = ["file", "device", "vds", "vbs"]
    if (
        curves is None
        or "extraction" not in result.attrs
        or not curves.table[keys].reindex(result.index).equals(result[keys])
    ):
        raise UsageError(
            "a report on threshold voltages needs the curves that they came from",
            "Pass the table from extract_vth(curves), with its index unchanged, and curves=curves. "
            "Give any values, pattern or devices to read, so that both have them.",
        )
    chosen = threshold.Settings(**result.attrs["extraction"])
    provenance = result.attrs.get("provenance", {})
    fetch = as_edited(curves, provenance.get("edits", ()))
    return write_extraction_report(
        result, fetch, Path(folder), chosen, full=pdf, provenance=provenance
    )
