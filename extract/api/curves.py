"""From files to curves, to a store and to threshold voltages."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from extract import batch, io
from extract.api.arguments import (
    Columns,
    Edits,
    Source,
    Sources,
    Values,
    extracted,
    paths,
    reading_context,
)
from extract.curves import Curves
from extract.errors import UsageError
from extract.selection import select
from extract.spelling import public
from extract.store import write_curves
from extract.workflow import settings
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import read_points


@public
def read(
    *sources: Source,
    sweeps: str = "gate",
    values: Values = None,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    jobs: int | None = 1,
) -> Curves:
    """Read the gate sweeps, or the drain sweeps, in files, folders, globs and stores.

    Parameters
    ----------
    *sources : str or path
        Data files, folders (searched through), globs or HDF5 stores.
    {options}

    Returns
    -------
    Curves
        The samples in volts and amperes, and a table of each curve's conditions.

    Raises
    ------
    DataError
        If a file is damaged or ambiguous, or if no gate sweep is found.

    Warns
    -----
    VthWarning
        For files that hold no gate sweep, and for any guess that can change a number.

    Examples
    --------
    >>> import extract
    >>> curves = extract.read(extract.dataset_path("devsim/length_series.csv"))
    >>> len(curves)
    72
    >>> curves.table["vds"].unique().tolist()
    [0.05, 1.8]
    """
    given = locals()
    with reading_context(jobs, skip_damaged) as context:
        curves, outcome = batch.read_sources(
            paths(sources), settings.reading(given), context.executor, sweeps=sweeps
        )
    context.account_for(outcome, found=len(curves) > 0, table=curves.table)
    return curves


@public
def read_table(
    path: Source,
    *,
    values: Values = None,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table of points, such as threshold voltages, into the package's names and units.

    Parameters
    ----------
    path : str or path
        A text table or a workbook with a header row.
    {options}

    Returns
    -------
    pandas.DataFrame
        A row per point. A column headed ``L (nm)``, for instance, is ``l_um``, in µm.

    Examples
    --------
    >>> import extract
    >>> table = extract.read_table(extract.dataset_path("papers/zhang_davinci.csv"))
    >>> len(table), table["l_um"].unique().tolist()
    (16, [0.13, 0.25])
    """
    return read_points(Path(path), settings.reading(locals()), Context())


@public
def ingest(
    *sources: Source | Curves,
    store: Source,
    values: Values = None,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    jobs: int | None = 1,
) -> None:
    """Add curves to an HDF5 store. Files that it holds unchanged are not read again.

    Parameters
    ----------
    *sources : str, path or Curves
        Data files, folders, globs or other stores. Curves in memory make a new store, which can
        then be a source for another.
    store : str or path
        The store. It is made if it isn't there.
    {options}

    Raises
    ------
    DataError
        If a file is damaged. The sound files are stored all the same.

    Examples
    --------
    >>> import extract
    >>> extract.ingest(extract.dataset_path("devsim/length_series.csv"), store="lab.h5")
    >>> len(extract.read("lab.h5"))
    72
    """
    given = locals()
    reading = settings.reading(given)
    if in_memory := [source for source in sources if isinstance(source, Curves)]:
        if len(in_memory) < len(sources) or reading != io.ReadOptions():
            raise UsageError(
                "curves in memory can't be ingested together with files or reading options",
                "Ingest them into a new store, and give that store as a source.",
            )
        write_curves(store, *in_memory)
        return
    with reading_context(jobs, skip_damaged) as context:
        Data(paths(sources), reading).ingest(Path(store), context)


@public
def extract_vth(
    curves: Curves | Sources,
    *,
    where: str | None = None,
    edits: Edits = None,
    method: str = "auto",
    smoothing: float | str = "auto",
    vds_correction: bool = True,
    current: float | str | None = None,
    per_square: bool = True,
    tox_nm: float | None = None,
    values: Values = None,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    jobs: int | None = 1,
) -> pd.DataFrame:
    """Extract each curve's threshold voltage, with its error, flags and figures of merit.

    By default a curve at low V_DS gets the zero of its tangent at peak transconductance, less
    V_DS/2. One at high V_DS gets that threshold moved by the shift between the two curves.

    Parameters
    ----------
    curves : Curves, or paths
        The curves, or the files, folders, globs and stores to read them from.
    tox_nm : float, optional
        The SiO₂-equivalent gate oxide thickness in nm, for the mobility.
    {options}

    Returns
    -------
    pandas.DataFrame
        A row per curve, indexed by its position among the curves. ``vth`` and ``vth_stderr`` are
        in volts. Quote a value only where ``usable`` is true; ``flags`` says what is amiss.

    References
    ----------
    .. [1] A. Ortiz-Conde et al., "A review of recent MOSFET threshold voltage extraction
       methods", Microelectronics Reliability 42, 583 (2002).

    Examples
    --------
    A synthetic device whose current is a straight line from 0.5 V + V_DS/2:

    >>> import numpy as np, extract
    >>> vgs = np.linspace(0, 1.5, 76)
    >>> on = 0.02 * np.logaddexp(0, (vgs - 0.525) / 0.02)
    >>> curves = extract.from_arrays(vgs, 1e-5 * on / (1 + 0.02 * on), vds=0.05)
    >>> extract.extract_vth(curves)[["method", "vth"]].round(2)
       method  vth
    0  max-gm  0.5
    """
    given = locals()
    chosen = replace(settings.extraction(given), tox_nm=tox_nm)
    data = Data([], settings.reading(given), chosen, settings.edits(edits))
    if isinstance(curves, Curves):
        if curves.vds is not None:
            raise UsageError("these are drain sweeps, which have no V_th", "Give gate sweeps.")
        found = extracted([curves], data, Context())
    else:
        with reading_context(jobs, skip_damaged) as context:
            found = replace(data, sources=paths(curves)).thresholds(context)
    table = select(found.table, where)
    table.attrs["extraction"] = asdict(chosen)
    if found.provenance:
        table.attrs["provenance"] = found.provenance
    return table
