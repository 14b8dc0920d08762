"""The keys that a recipe may hold, and the check of a parsed file against them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from extract.errors import UsageError, suggest

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Kind:
    """What a key's value must be."""

    description: str
    accepts: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and "\0" not in value


def _list_of(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and all(map(accepts, value))


def _table_of(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, dict) and all(map(accepts, value.values()))


def _either(*tests: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: any(accepts(value) for accepts in tests)


_TEXT = Kind("text in quotes", _is_text)
_NUMBER = Kind("a number, with no quotes", _is_number)
_WHOLE = Kind("a whole number", lambda value: type(value) is int)
_FLAG = Kind("true or false", lambda value: isinstance(value, bool))
_TEXTS = Kind('a list such as ["a", "b"]', lambda value: bool(value) and _list_of(_is_text)(value))
_SOURCES = Kind('a path or a list such as ["data"]', _either(_is_text, _TEXTS.accepts))
_VALUES = Kind("a table such as { tox_nm = 3 }", _table_of(_either(_is_number, _is_text)))

_JOB = {
    "name": _TEXT,
    "title": _TEXT,
    "sources": _SOURCES,
    "origin": _TEXT,
    "where": _TEXT,
    "form": _TEXT,
    "profile": _TEXT,
    "radius_law": _TEXT,
    "set": _VALUES,
    "free": Kind(
        'a list such as ["s1"], or starts such as { s1 = 3 }',
        _either(_list_of(_is_text), _table_of(_is_number)),
    ),
    "bounds": Kind(
        "a table such as { delta = [0, 2], s1 = [0, inf] }",
        _table_of(lambda ends: _list_of(_is_number)(ends) and len(ends) == 2),
    ),
    "constraints": Kind('a table such as { s2 = "0.1 * s1" }', _table_of(_is_text)),
    "weights": _TEXT,
    "loss": _TEXT,
    "keep_flagged": _FLAG,
    "intervals": _FLAG,
    "cross_validate": _FLAG,
    "starts": _WHOLE,
    "seed": _WHOLE,
}

#: A nested mapping is a [table], and one inside a list is an array of [[tables]].
KEYS: dict[str, Any] = {
    "format_version": _WHOLE,
    "title": _TEXT,
    "output": _TEXT,
    "pdf": _FLAG,
    "data": {
        "sources": _SOURCES,
        "store": _TEXT,
        "origin": _TEXT,
        "set": _VALUES,
        "columns": Kind(
            'a table such as { vgs = "V2" }', _table_of(_either(_is_text, _WHOLE.accepts))
        ),
        "pattern": _TEXT,
        "devices": _TEXT,
        "encoding": _TEXT,
        "decimal": _TEXT,
    },
    "extract": {
        "method": _TEXT,
        "smoothing": Kind('"auto", "off" or a width in volts', _either(_is_text, _is_number)),
        "vds_correction": _FLAG,
        "current": _NUMBER,
        "absolute_current": _FLAG,
        "where": _TEXT,
    },
    "fit": [{"model": _TEXT, **_JOB, "by": _TEXT, "known_profile": _TEXT}],
    "compare": [{"models": _TEXTS, **_JOB}],
}


def check(table: Mapping[str, Any], keys: Mapping[str, Any] = KEYS, prefix: str = "") -> None:
    """Raise UsageError, placed at its key, for the first unknown key or wrong kind of value."""
    for key, value in table.items():
        path = f"{prefix}{key}"
        kind = keys.get(key)
        if kind is None:
            raise UsageError("there is no such key", _remedy(key, keys), place=f"key {path}")
        if isinstance(kind, Kind):
            if not kind.accepts(value):
                remedy = f"Give {kind.description}."
                raise UsageError(f"{value!r} won't do here", remedy, place=f"key {path}")
        elif isinstance(kind, dict) and isinstance(value, dict):
            check(value, kind, f"{path}.")
        elif isinstance(kind, list) and _list_of(lambda item: isinstance(item, dict))(value):
            for number, item in enumerate(value, start=1):
                check(item, kind[0], f"{path}[{number}].")
        else:
            heading = f"[{key}]" if isinstance(kind, dict) else f"[[{key}]]"
            remedy = f"Start it with the line {heading}."
            raise UsageError("this must be a section", remedy, place=f"key {path}")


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
