"""From a recipe's text to the settings of each stage."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from extract import options
from extract.analyses import ANALYSES
from extract.errors import UsageError, VthError
from extract.models import MODELS, get_model
from extract.models.base import Model
from extract.recipe.keys import checked
from extract.selection import columns_named
from extract.spelling import respell_error
from extract.toml_text import parse_toml
from extract.workflow import settings
from extract.workflow.analyses import AnalysisJob
from extract.workflow.data import Data
from extract.workflow.edit_files import check_version, edits_from, toml_file_text
from extract.workflow.fits import Job, models_to_compare

#: The folder of the extraction report, beside those of the fits.
EXTRACTION = "thresholds"
#: The key that each kind of step must have.
_NAMED_BY = {"fit": "model", "compare": "models", "analyse": "kind"}
_Made = TypeVar("_Made")


@dataclass(frozen=True)
class Step:
    """One ``[[fit]]``, ``[[compare]]`` or ``[[analyse]]``. ``key`` is its place in the recipe."""

    key: str
    name: str
    title: str
    data: Data
    job: Job | AnalysisJob
    origin: str
    known_profile: str | None
    picture: str | None


@dataclass(frozen=True)
class Recipe:
    """A checked recipe. Its paths are relative to the folder that holds ``path``."""

    path: Path
    text: str
    title: str
    output: str
    pdf: bool
    data: Data
    store: str | None
    origin: str
    where: str | None
    steps: list[Step]


def load_recipe(path: str | Path) -> Recipe:
    """Read and check a recipe. Nothing is run."""
    path = Path(path)
    if not path.is_file():
        raise UsageError("there is no such recipe", 'Write one with "vth init FOLDER".', file=path)
    return parse_recipe(toml_file_text(path), path)


def parse_recipe(text: str, path: Path) -> Recipe:
    """Check the text of a recipe that is kept, or is to be kept, at this path."""
    with at_key(path, ""), chdir(path.parent):
        top = parse_toml(text)
        check_version(top)
        return _recipe(path, text, checked(top))


@contextmanager
def at_key(path: Path, key: str) -> Iterator[None]:
    """Place an error that names no file of its own at this key of the recipe."""
    try:
        yield
    except VthError as error:
        respell_error(error, "recipe")
        if not error.file:
            error.file = str(path)
            error.place = ", ".join(filter(None, [f"key {key}" if key else "", error.place]))
        raise


def _recipe(path: Path, text: str, top: dict[str, Any]) -> Recipe:
    data, extract = top.get("data", {}), top.get("extract", {})
    reading = _build(settings.reading, path, "data", data)
    extraction = _build(settings.extraction, path, "extract", extract)
    shared = Data(
        _listed(data.get("sources", [])), reading, extraction, edits_from(top.get("edit", []))
    )
    steps = [
        _step(path, f"{kind}[{number}]", entry, shared, data.get("origin", ""))
        for kind in _NAMED_BY
        for number, entry in enumerate(top.get(kind, []), start=1)
    ]
    if not shared.sources and (not steps or "store" in data):
        raise UsageError(
            "it is missing", 'Add sources = ["FOLDER"] under [data].', place="key data.sources"
        )
    _check_names(steps)
    return Recipe(
        path=path,
        text=text,
        title=top.get("title", path.stem),
        output=top.get("output", f"{path.stem}-results"),
        pdf=top.get("pdf", False),
        data=shared,
        store=data.get("store"),
        origin=data.get("origin", ""),
        where=_where(path, "extract", extract),
        steps=steps,
    )


def _step(path: Path, key: str, entry: dict[str, Any], shared: Data, origin: str) -> Step:
    needed = _NAMED_BY[key.partition("[")[0]]
    job: Job | AnalysisJob
    where, by = _where(path, key, entry), entry.get("by")
    data = replace(shared, sources=_listed(entry.get("sources", shared.sources)))
    with at_key(path, f"{key}.{needed}"):
        if needed not in entry:
            names = ", ".join(ANALYSES if needed == "kind" else MODELS)
            raise UsageError("it is missing", f"Add it. Choose from: {names}.")
        if needed == "kind":
            job = _build(partial(_analysis, entry["kind"]), path, key, entry)
            values = _build(settings.reading, path, key, entry).values
            reading = replace(data.reading, values={**data.reading.values, **values})
            data = replace(data, reading=reading)
        else:
            if needed == "models":
                models = models_to_compare(entry["models"], options.pick(options.MODEL, entry))
            else:
                models = [_build(partial(_model, entry["model"]), path, key, entry)]
            job = Job(models, _build(settings.fitting, path, key, entry), where, by)
    with at_key(path, f"{key}.sources"):
        if not data.sources:
            raise UsageError("it is missing", 'Add sources = ["FOLDER"] here or under [data].')
    name = entry.get("name", "comparison" if needed == "models" else entry[needed])
    origin = entry.get("origin", "" if "sources" in entry else origin)
    extras = entry.get("known_profile"), entry.get("picture")
    return Step(key, name, entry.get("title", name), data, job, origin, *extras)


def _analysis(kind: str, given: Mapping[str, Any]) -> AnalysisJob:
    where = given.get("where", "").strip() or None
    chosen = options.pick(options.ANALYSIS, given)
    return AnalysisJob(kind, chosen, where, given.get("by"), given.get("keep_flagged", False))


def _model(name: str, given: Mapping[str, Any]) -> Model:
    return get_model(name, **options.pick(options.MODEL, given))


def _build(
    make: Callable[[Mapping[str, Any]], _Made], path: Path, key: str, entry: Mapping[str, Any]
) -> _Made:
    """``make`` of a section's options. They are added one by one, to place a fault at its key."""
    given: dict[str, Any] = {}
    made = make(given)
    for option in (option for option in options.ALL if option.key in entry):
        negated = option.kind is options.Kind.SWITCH and option.own_key
        given[option.name] = not entry[option.key] if negated else entry[option.key]
        with at_key(path, f"{key}.{option.key}"):
            made = make(given)
    return made


def _where(path: Path, key: str, entry: Mapping[str, Any]) -> str | None:
    where = entry.get("where", "").strip()
    if where:
        with at_key(path, f"{key}.where"):
            columns_named(where)
    return where or None


def _check_names(steps: list[Step]) -> None:
    taken = {EXTRACTION}
    for step in steps:
        place = f"key {step.key}.name"
        if not re.fullmatch(r"\w[\w +-]*(?<! )", step.name):
            remedy = "Use letters, digits, - and _, and put free text in title."
            raise UsageError(f"'{step.name}' can't name a folder", remedy, place=place)
        if step.name.casefold() in taken:
            remedy = 'Give each step its own name = "...".'
            raise UsageError(f"the folder '{step.name}' is taken", remedy, place=place)
        taken.add(step.name.casefold())


def _listed(sources: Any) -> list[str]:
    return [sources] if isinstance(sources, str) else list(sources)
