"""What follows from the thresholds: series resistance, temperature, mismatch and drift."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from extract import options
from extract.api.arguments import (
    Columns,
    Edits,
    Points,
    Source,
    Values,
    edited,
    extracted,
    in_memory,
    paths,
    reading_context,
)
from extract.spelling import public
from extract.workflow import settings
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import Collected

if TYPE_CHECKING:
    from extract.analyses import AnalysisResult


@public
def analyse(
    kind: str,
    data: Points,
    *,
    where: str | None = None,
    by: str | None = None,
    edits: Edits = None,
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
    """Find series resistance, a temperature coefficient, mismatch, drift or intrinsic gain.

    Parameters
    ----------
    kind : {"resistance", "temperature", "mismatch", "drift", "output"}
        ``resistance`` gives R_SD in Ω·µm, ΔL in µm, the low-field mobility and θ from a series
        of lengths. ``temperature`` gives dV_th/dT in mV/K. ``mismatch`` gives Pelgrom's A_VT in
        mV·µm. ``drift`` gives the law of ΔV_th against a time, dose or cycle count.
        ``output`` gives g_ds in S, the Early voltage, R_on, V_DSsat and gain of each drain sweep.
    data : pandas.DataFrame, Curves, or paths
        Curves, a list of gate sweeps and drain sweeps, or the files that hold them. A table with
        a ``vth`` column gives all that needs no currents.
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
    how = Data([], settings.reading(given), settings.extraction(given), settings.edits(edits))
    # One group that can't be analysed warns, and stays in the result's `failures`.
    context = Context(keep_going=True, caller="analysis")
    if isinstance(data, pd.DataFrame):
        table, provenance = edited(data, how, context)
        return context.respelled(job.run(table.assign(**how.reading.values), context, provenance))
    if sets := in_memory(data):
        found = Collected(how, "vth", extracted(sets, how, context), [])
        return context.respelled(job.run(found, context))
    with reading_context(jobs, skip_damaged, "analysis") as while_reading:
        found = job.collect(replace(how, sources=paths(data)), while_reading)
        return context.respelled(job.run(found, context))
