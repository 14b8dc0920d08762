"""Results that were saved earlier, in a fit.json or in a store."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import pandas as pd

from extract import fitting, store, threshold
from extract.edits import as_edited
from extract.errors import DataError, Note, UsageError, suggest
from extract.io.tables.decoding import decode
from extract.messages import Remedy, sentence
from extract.models import MODELS, get_model
from extract.models.base import Model
from extract.workflow.context import Context
from extract.workflow.fits import write_report


def saved_fit(path: str | PathLike[str], name: str | None = None) -> fitting.FitResult:
    """The fit in a fit.json, in a report folder, or under ``name`` in a store."""
    path = Path(path)
    if store.is_store(path):
        entry = _saved_entry(path, name, ("fit",))
        return fitting.from_json(store.load_fit(path, entry["name"]), str(path))
    if name is not None:
        raise UsageError("only a store holds fits by name", "Leave the name out.", file=path)
    if path.is_dir():
        path /= "fit.json"
    if not path.is_file():
        raise DataError("there is no such file", 'Make it with "vth fit ... -o DIR".', file=path)
    return fitting.from_json(decode(path.read_bytes(), str(path)), str(path))


def model_or_fit(
    source: fitting.FitResult | str | PathLike[str], options: Mapping[str, str]
) -> Model | fitting.FitResult:
    """The model of this name, or else this fit, loaded if it is a path."""
    if isinstance(source, str):
        path = Path(source)
        if source in MODELS or not (path.exists() or path.suffix or len(path.parts) > 1):
            return get_model(source, **options)
    if options:
        raise UsageError(f"a fit has its own {' and '.join(options)}", "Leave that option out.")
    return source if isinstance(source, fitting.FitResult) else saved_fit(source)


def rebuild_report(
    path: Path,
    name: str | None,
    folder: Path,
    context: Context,
    *,
    pdf: bool,
    known_profile: pd.DataFrame | None,
) -> Path:
    """Write the report of a saved result, without fitting or extracting again."""
    if store.is_store(path):
        entry = _saved_entry(path, name, ("fit", "extraction"))
        if entry["kind"] == "extraction":
            return _extraction_report(path, entry, folder, pdf)
        if entry["stale"]:
            message = f"the curves in {path} have changed since '{entry['name']}' was fitted"
            context.note(Note("stale", message))
    return write_report(saved_fit(path, name), folder, pdf=pdf, known_profile=known_profile)


def _extraction_report(path: Path, entry: pd.Series, folder: Path, pdf: bool) -> Path:
    from extract.report.pages.extraction import write_extraction_report

    if entry["stale"]:
        raise DataError(
            f"the curves have changed since '{entry['name']}' was extracted from them",
            f'Run "vth extract {path} --save {entry["name"]} -o DIR" again.',
            file=path,
        )
    with store.open_store(path) as opened:
        table, settings = opened.load_extraction(entry["name"])
        edits = settings.pop("edits", [])
        return write_extraction_report(
            table,
            as_edited(opened.curves, edits),
            folder,
            threshold.Settings(**settings),
            full=pdf,
            provenance={"edits": edits} if edits else {},
        )


def _saved_entry(path: Path, name: str | None, kinds: tuple[str, ...]) -> pd.Series:
    saved = store.saved(path)
    saved = saved[saved["kind"].isin(kinds)]
    wanted = saved if name is None else saved[saved["name"] == name]
    if len(wanted) == 1:
        return wanted.iloc[0]
    what = " or ".join(kinds)
    if saved.empty:
        raise DataError(f"it holds no saved {what}", "Save one with --save NAME.", file=path)
    if name is None:
        remedy = sentence("Give ", Remedy("name"), f" with one of: {', '.join(saved['name'])}.")
        raise UsageError("it holds several saved results", remedy, file=path)
    raise UsageError(f"it holds no {what} named '{name}'", suggest(name, saved["name"]), file=path)
