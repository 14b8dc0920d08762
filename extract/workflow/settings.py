"""From the options that any front end was given to each stage's settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from extract import options

if TYPE_CHECKING:
    from extract.edits import Edit
    from extract.fitting import FitSettings
    from extract.io import ReadOptions
    from extract.threshold import Settings

Given = Mapping[str, Any]


def reading(given: Given) -> ReadOptions:
    from extract.io import ReadOptions

    return ReadOptions(**options.pick((options.VALUES, *options.READING), given))


def extraction(given: Given) -> Settings:
    from extract.threshold import Settings

    return Settings(**options.pick(options.EXTRACTION, given))


def fitting(given: Given) -> FitSettings:
    from extract.fitting import FitSettings

    chosen = options.pick((options.VALUES, *options.FITTING), given)
    if isinstance(chosen.get("free"), str):
        chosen["free"] = [chosen["free"]]
    return FitSettings(**chosen)


def edits(given: Any) -> Sequence[Edit]:
    """The edits in the file of this name, or in this list of dicts."""
    if given is None:
        return ()
    from extract.workflow.edit_files import edits_from, load_edits

    return load_edits(given) if isinstance(given, str | PathLike) else edits_from(given)
