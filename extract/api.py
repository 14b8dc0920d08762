"""The functions that ``import extract`` offers. Each does what the command of its name does."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from extract import batch, io, threshold
from extract.curves import Curves
from extract.errors import UsageError, suggest
from extract.selection import select
from extract.store import write_curves
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import read_points, samples_of

if TYPE_CHECKING:
    from extract.fitting import Comparison, FitResult, GroupFits
    from extract.workflow.fits import Fitted

Source = str | PathLike[str]
Given = Mapping[str, float | str]
Points = pd.DataFrame | Curves | Source | Sequence[Source]


def read(
    *sources: Source, skip_damaged: bool = False, jobs: int | None = 1, **reading: Any
) -> Curves:
    """Read the gate sweeps in files, folders, globs and stores.

    ``reading`` takes ``values`` (such as ``{"vds": 0.05}``), ``columns`` (``{"vgs": "V2"}``),
    ``pattern``, ``devices``, ``encoding`` and ``decimal``. Files with no gate sweep are skipped
    with a warning. A damaged file raises DataError, or with ``skip_damaged`` warns.
    """
    with batch.executor(jobs) as executor:
        curves, outcome = batch.read_sources(_paths(sources), _reading(reading), executor)
    Context(keep_going=skip_damaged).account_for(outcome, found=len(curves) > 0)
    return curves


def read_table(path: Source, **reading: Any) -> pd.DataFrame:
    """Read a table of points, such as threshold voltages, into the package's names and units."""
    return read_points(Path(path), _reading(reading), Context())


def ingest(
    *sources: Source | Curves,
    store: Source,
    skip_damaged: bool = False,
    jobs: int | None = 1,
    **reading: Any,
) -> None:
    """Add the curves in these sources to an HDF5 store. The options are those of `read`.

    The sound files are stored even when a damaged one raises DataError. `Curves` that are
    in memory make a new store, which can then be a source for another.
    """
    if in_memory := [source for source in sources if isinstance(source, Curves)]:
        if len(in_memory) < len(sources) or reading:
            raise UsageError(
                "curves in memory can't be ingested together with files or reading options",
                "Ingest them into a new store, and give that store as a source.",
            )
        write_curves(store, Curves.concat(in_memory))
        return
    with batch.executor(jobs) as executor:
        context = Context(executor, keep_going=skip_damaged)
        Data(_paths(sources), _reading(reading)).ingest(Path(store), context)


def extract_vth(
    curves: Curves | Source | Sequence[Source], *, where: str | None = None, **settings: Any
) -> pd.DataFrame:
    """A row per curve with ``vth``, ``vth_stderr``, ``flags`` and the figures of merit.

    ``settings`` takes ``method``, ``smoothing``, ``vds_correction``, ``current``, ``per_square``
    and ``tox_nm``. The index is each curve's position in ``curves``.
    """
    chosen = _settings(threshold.Settings, settings)
    if not isinstance(curves, Curves):
        curves = read(*_paths(curves))
    table = select(threshold.extract_vth(curves, chosen), where)
    table.attrs["extraction"] = settings
    return table


def fit(model: str, data: Points, *, where: str | None = None, **settings: Any) -> FitResult:
    """Fit a model to a table with a ``vth`` column, to curves, or to the files that hold either.

    ``settings`` takes the model's options (``form``, ``profile``, ``radius_law``), ``values``
    (what is known, such as ``{"tox_nm": 3}``), ``free`` (names, or names with starts),
    ``bounds``, ``constraints``, ``weights``, ``loss``, ``keep_flagged``, ``intervals``,
    ``cross_validate``, ``starts`` and ``seed``. Look at the result's ``warnings``.
    """
    return _run([model], data, where, None, settings)


def fit_by(
    column: str, model: str, data: Points, *, where: str | None = None, **settings: Any
) -> GroupFits:
    """A `fit` for each value of a column, with a ``summary`` table."""
    return _run([model], data, where, column, settings)


def compare(
    models: Sequence[str], data: Points, *, where: str | None = None, **settings: Any
) -> Comparison:
    """Rank models, such as ``["grooved", "grooved:paper"]``, on the same points. See `fit`."""
    return _run(models, data, where, None, settings, ranking=True)


def predict(
    source: FitResult | Source,
    table: pd.DataFrame | Mapping[str, Any] | Source,
    *,
    values: Given | None = None,
    **options: str,
) -> pd.DataFrame:
    """The table's rows with ``vth`` or ``id`` computed, from a fit, a fit.json or a model's name.

    A prediction outside the fitted range, or outside the model's own, gives a VthWarning.
    """
    from extract import fitting
    from extract.workflow.saved import model_or_fit

    if isinstance(table, str | PathLike):
        table = read_table(table)
    elif not isinstance(table, pd.DataFrame):
        scalars = all(map(pd.api.types.is_scalar, table.values()))
        table = pd.DataFrame([table] if scalars else dict(table))
    rows, notes = fitting.predict(model_or_fit(source, options), table, values or {})
    Context().notes(notes)
    return rows


def write_report(
    result: Fitted | pd.DataFrame,
    folder: Source,
    *,
    curves: Curves | None = None,
    pdf: bool = False,
    known_profile: pd.DataFrame | None = None,
) -> Path:
    """Write the report of a fit, group of fits or comparison, and return its page.

    For the table from `extract_vth`, give the ``curves`` that it came from too.
    """
    from extract.report import write_extraction_report
    from extract.workflow import fits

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
            "Pass the table from extract_vth(curves), with its index unchanged, and curves=curves.",
        )
    settings = threshold.Settings(**result.attrs["extraction"])
    return write_extraction_report(result, curves.take, Path(folder), settings, full=pdf)


def _run(
    names: Sequence[str],
    data: Points,
    where: str | None,
    by: str | None,
    settings: dict[str, Any],
    *,
    ranking: bool = False,
) -> Any:
    from extract.fitting import FitSettings
    from extract.models import MODELS, get_model
    from extract.workflow.fits import Job, models_to_compare

    option_names = {option for kind in MODELS.values() for option in kind.choices}
    options = {name: settings.pop(name) for name in option_names & set(settings)}
    free = settings.get("free", {})
    if not isinstance(free, Mapping):
        settings["free"] = dict.fromkeys([free] if isinstance(free, str) else free)
    models = models_to_compare(names, options) if ranking else [get_model(names[0], **options)]
    job = Job(models, _settings(FitSettings, settings), where, by)
    # One group or model that can't be fitted warns, and stays in the result's `failures`.
    context = Context(keep_going=True)
    if isinstance(data, Curves):
        reading = Data([]).given(job.settings.values).reading
        curves = replace(data, table=io.annotate(data.table, reading))
        data = extract_vth(curves)
        data = samples_of(curves, data) if job.output == "id" else data
    if isinstance(data, pd.DataFrame):
        return job.run(select(data, where), context, {"extraction": data.attrs.get("extraction")})
    return job.run_on(job.collect(Data(_paths(data)), Context()), context, {})


def _paths(sources: Source | Iterable[Any]) -> list[str]:
    if isinstance(sources, str | PathLike):
        return [str(sources)]
    return [path for source in sources for path in _paths(source)]


def _reading(given: Mapping[str, Any]) -> io.ReadOptions:
    devices = {"devices": str(given["devices"])} if given.get("devices") else {}
    return _settings(io.ReadOptions, {**given, **devices})


def _settings(kind: Any, given: Mapping[str, Any]) -> Any:
    known = [field.name for field in fields(kind) if field.init]
    for name in given:
        if name not in known:
            value = f' A known value goes in values={{"{name}": ...}}.' if "values" in known else ""
            raise UsageError(f"there is no option '{name}'", f"{suggest(name, known)}{value}")
    return kind(**given)
