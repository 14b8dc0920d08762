"""The keys that a recipe may hold, and the check of a parsed file against them."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from extract import options, schema
from extract.errors import UsageError, suggest
from extract.options import Kind
from extract.toml_text import BACKSLASH_REMEDY


@dataclass(frozen=True)
class Expected:
    """What a key's value must be."""

    description: str
    kind: Any
    holds_paths: bool = False


_TEXT = Expected("text in quotes", str)
_WHOLE = Expected("a whole number", int)
_FLAG = Expected("true or false", bool)
_TEXTS = Expected('a list such as ["a", "b"]', list[str])
_PATH = Expected("a path in quotes", str, holds_paths=True)
_SOURCES = Expected('a path or a list such as ["data"]', str | list[str], holds_paths=True)
_EXPECTED = {
    Kind.TEXT: _TEXT,
    Kind.PATH: _PATH,
    Kind.WHOLE: _WHOLE,
    Kind.SWITCH: _FLAG,
    Kind.NUMBER_OR_TEXT: Expected("a number, or text in quotes", str | float),
    Kind.VALUES: Expected("a table such as { tox_nm = 3 }", dict[str, float | str]),
    Kind.COLUMNS: Expected('a table such as { vgs = "V2" }', dict[str, str | int]),
    Kind.STARTS: Expected(
        'a list such as ["s1"], or starts such as { s1 = 3 }', list[str] | dict[str, float]
    ),
    Kind.LIMITS: Expected(
        "a table such as { delta = [0, 2], s1 = [0, inf] }", dict[str, tuple[float, float]]
    ),
    Kind.FORMULAS: Expected('a table such as { s2 = "0.1 * s1" }', dict[str, str]),
}


def _keys(*shared: options.Option) -> dict[str, Expected]:
    return {option.key: _EXPECTED[option.kind] for option in shared}


_STEP = {
    "name": _TEXT,
    "title": _TEXT,
    "sources": _SOURCES,
    "origin": _TEXT,
    **_keys(options.WHERE, options.VALUES),
}
_JOB = _STEP | _keys(*options.MODEL, *options.FITTING)

#: A nested mapping is a [table], and one inside a list is an array of [[tables]].
KEYS: dict[str, Any] = {
    "format_version": _WHOLE,
    "title": _TEXT,
    "output": _PATH,
    "pdf": _FLAG,
    "data": {
        "sources": _SOURCES,
        "store": _PATH,
        "origin": _TEXT,
        **_keys(options.VALUES, *options.READING),
    },
    "extract": _keys(*options.EXTRACTION, options.WHERE),
    "fit": [
        {"model": _TEXT, **_JOB, **_keys(options.BY), "known_profile": _PATH, "picture": _PATH}
    ],
    "edit": Expected("a list of [[edit]] sections", Any),
    "compare": [{"models": _TEXTS, **_JOB}],
    "analyse": [
        {"kind": _TEXT, **_STEP, **_keys(options.BY, options.KEEP_FLAGGED, *options.ANALYSIS)}
    ],
}


def checked(
    table: Mapping[str, Any], keys: Mapping[str, Any] = KEYS, prefix: str = ""
) -> dict[str, Any]:
    """The table, its paths fit for this system. An unknown key or a wrong value is refused."""
    return {key: _checked(key, value, keys, f"{prefix}{key}") for key, value in table.items()}


def _checked(key: str, value: Any, keys: Mapping[str, Any], path: str) -> Any:
    expected, place = keys.get(key), f"key {path}"
    if expected is None:
        raise UsageError("there is no such key", _remedy(key, keys), place=place)
    if isinstance(expected, Expected):
        if not _is_acceptable(value, expected.kind):
            remedy = f"Give {expected.description}."
            raise UsageError(f"{value!r} won't do here", remedy, place=place)
        return _paths(value, place) if expected.holds_paths else value
    if isinstance(expected, dict) and isinstance(value, dict):
        return checked(value, expected, f"{path}.")
    is_sections = isinstance(value, list) and all(isinstance(item, dict) for item in value)
    if isinstance(expected, list) and is_sections:
        return [
            checked(item, expected[0], f"{path}[{k}].") for k, item in enumerate(value, start=1)
        ]
    heading = f"[{key}]" if isinstance(expected, dict) else f"[[{key}]]"
    raise UsageError("this must be a section", f"Start it with the line {heading}.", place=place)


def _is_acceptable(value: Any, kind: Any) -> bool:
    """Whether the value has this type, and holds neither a NaN nor a text with a NUL in it."""
    try:
        schema.checked(value, kind)
    except schema.SchemaError:
        return False
    if kind is not Any and isinstance(value, list | dict):
        entries = value.values() if isinstance(value, dict) else value
        return all(_is_acceptable(entry, Any) for entry in entries)
    return value == value and "\0" not in (value if isinstance(value, str) else "")


def _paths(value: str | list[str], place: str) -> Any:
    """Paths as they were meant. One that was written on Windows works on any system."""
    if isinstance(value, list):
        return [_paths(path, place) for path in value]
    if (control := re.search(r"[\x00-\x1f\x7f]", value)) and not Path(value).exists():
        escape, written = (json.dumps(text, ensure_ascii=False) for text in (control[0], value))
        raise UsageError(
            f"between double quotes, the {escape[1:-1]} in {written} stands for a control "
            "character, and not for the start of a folder's name",
            BACKSLASH_REMEDY,
            place=place,
        )
    return value.replace("\\", "/") if "\\" in value and not Path(value).exists() else value


def _remedy(key: str, keys: Mapping[str, Any]) -> str:
    if key in KEYS:
        return "It belongs at the top of the file, above the first section."
    for section, inner in KEYS.items():
        if isinstance(inner, dict) and key in inner:
            return f"It belongs under [{section}]."
        if isinstance(inner, list) and key in inner[0]:
            return f"It belongs under [[{section}]]."
    value = f" A known value goes in set = {{ {key} = ... }}." if "set" in keys else ""
    return f"{suggest(key, keys)}{value}"
