"""What follows from the thresholds: series resistance, temperature, mismatch and drift."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from extract import options
from extract.api.arguments import (
    Columns,
    Points,
    Source,
    Values,
    described,
    paths,
    reading_context,
    refuse_for_table,
)
from extract.curves import Curves
from extract.spelling import public
from extract.workflow import settings
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import collect

if TYPE_CHECKING:
    from extract.analyses import AnalysisResult


@public
def analyse(
    kind: str,
    data: Points,
    *,
    where: str | None = None,
    by: str | None = None,
    values: Values = None,
    within: str | None = None,
    against: str | None = None,
    shift: float | str | None = None,
    law: str | None = None,
    quantity: str | None = None,
    keep_flagged: bool = False,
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
) -> AnalysisResult:
    """Find series resistance, a temperature coefficient, mismatch or drift.

    Parameters
    ----------
    kind : {"resistance", "temperature", "mismatch", "drift"}
        ``resistance`` gives R_SD in Ω·µm, ΔL in µm, the low-field mobility and θ from a series
        of lengths. ``temperature`` gives dV_th/dT in mV/K. ``mismatch`` gives Pelgrom's A_VT in
        mV·µm. ``drift`` gives the power law of ΔV_th against a time, dose or cycle count.
    data : pandas.DataFrame, Curves, or paths
        Curves or the files that hold them. A table with a ``vth`` column gives all that needs
        no currents.
    {options}

    Returns
    -------
    AnalysisResult
        Its ``table`` has each value with its error, or NaN where the data doesn't determine it.
        Its ``warnings`` then say why.

    Raises
    ------
    DataError
        If the data can't support the analysis. The message says what to measure.

    Examples
    --------
    >>> import pandas as pd, extract
    >>> table = pd.DataFrame({"temp_k": [250, 300, 350], "vth": [0.551, 0.500, 0.451]})
    >>> extract.analyse("temperature", table).table["dvth_dt_mv_k"].round(2).tolist()
    [-1.0]
    """
    from extract.workflow.analyses import AnalysisJob

    given = locals()
    job = AnalysisJob(kind, options.pick(options.ANALYSIS, given), where, by, keep_flagged)
    reading, extraction = settings.reading(given), settings.extraction(given)
    # One group that can't be analysed warns, and stays in the result's `failures`.
    context = Context(keep_going=True, caller="analysis")
    if isinstance(data, pd.DataFrame):
        refuse_for_table(data, given)
        return context.respelled(job.run(data.assign(**reading.values), context))
    if isinstance(data, Curves):
        return context.respelled(job.run(described(data, reading), context, settings=extraction))
    with reading_context(given, "analysis") as while_reading:
        found = collect(Data(paths(data), reading, extraction), "vth", while_reading)
        return context.respelled(job.run(found, context))
