"""The command and the Python that do what a part of a recipe does."""

from __future__ import annotations

import json
import math
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from extract import options
from extract.messages import Remedy
from extract.options import Kind, Option
from extract.recipe.editing import StepEntry, StudyFiles


class Equivalent(NamedTuple):
    """Both are to be run from the recipe's folder."""

    command: str
    python: str


def of_reading(study: StudyFiles) -> Equivalent:
    """What shows how the files are read."""
    return _call(["inspect"], "inspect", [], study.recipe.data.sources, _reading(study))


def of_extraction(study: StudyFiles, *, skip_damaged: bool) -> Equivalent:
    """What gives the table of thresholds."""
    given = _extracting(study) | _given(study.document.get("extract", {}), [options.WHERE])
    sources = study.recipe.data.sources
    return _call(["extract"], "extract_vth", [], sources, given, skip_damaged)


def of_step(study: StudyFiles, entry: StepEntry, *, skip_damaged: bool) -> Equivalent:
    """What makes one fit, comparison or analysis."""
    shared, own = _extracting(study), _given(entry.keys, options.ALL)
    given = shared | own
    if "values" in shared and "values" in own:
        given["values"] = shared["values"] | own["values"]
    subject = entry.keys.get("models", entry.subject)
    words = [entry.section, subject if isinstance(subject, str) else ",".join(subject)]
    sources = entry.keys.get("sources", study.recipe.data.sources)
    return _call(words, entry.section, [subject], sources, given, skip_damaged)


def of_study(study: StudyFiles) -> Equivalent:
    """What writes every report. Python has no function for a recipe, and calls the command."""
    words = ["run", study.path.name]
    python = f"from extract.cli import main; main({json.dumps(words)})"
    return Equivalent(shlex.join(["vth", *words]), python)


def _reading(study: StudyFiles) -> dict[str, Any]:
    return _given(study.document.get("data", {}), [options.VALUES, *options.READING])


def _extracting(study: StudyFiles) -> dict[str, Any]:
    edits = {"edits": study.path.name} if study.recipe.data.edits else {}
    return _reading(study) | _given(study.document.get("extract", {}), options.EXTRACTION) | edits


def value_of(option: Option, keys: Mapping[str, Any]) -> Any:
    """An option's value in a section of a recipe, as Python takes it."""
    if option.key not in keys:
        return option.default
    value = keys[option.key]
    if option.kind is Kind.LIMITS:
        return {
            name: tuple(end if math.isfinite(end) else None for end in ends)
            for name, ends in value.items()
        }
    return not value if option.kind is Kind.SWITCH and option.own_key else value


def keys_for(option: Option, value: Any) -> dict[str, Any]:
    """The key that gives an option this value. It is None, to be removed, for the default."""
    if value in (option.default, None, ""):
        return {option.key: None}
    return {option.key: not value if option.kind is Kind.SWITCH and option.own_key else value}


def _given(keys: Mapping[str, Any], known: Sequence[Option]) -> dict[str, Any]:
    values = {option: value_of(option, keys) for option in known}
    return {o.name: value for o, value in values.items() if value not in (o.default, {}, [], "")}


def _call(
    words: list[str],
    function: str,
    first: list[Any],
    sources: Any,
    given: dict[str, Any],
    skip_damaged: bool = False,
) -> Equivalent:
    sources = [sources] if isinstance(sources, str) else list(map(str, sources))
    flags = [Remedy(name, value).spelled("command") for name, value in given.items()]
    if function == "fit" and "by" in given:
        function, first = "fit_by", [given.pop("by"), *first]
    given |= {"skip_damaged": True} if skip_damaged else {}
    positional = [*first, sources[0] if len(sources) == 1 else sources]
    arguments = [json.dumps(each, ensure_ascii=False) for each in positional]
    arguments += [Remedy(name, value).spelled("analysis") for name, value in given.items()]
    return Equivalent(
        " ".join([shlex.join(["vth", *words, *sources]), *flags]),
        f"import extract; result = extract.{function}({', '.join(arguments)})",
    )
