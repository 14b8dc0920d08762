"""Changes to a recipe's text that leave every other line, and every comment, as it was.

Only the section that changes goes through tomlkit. On a whole recipe, tomlkit would gather the
sections of one kind together, and so part each from the comments above it.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit

from extract.errors import UsageError
from extract.io.plan_writing import entry_text, toml_value

_HEADING = re.compile(r"\s*\[\[?\s*([a-z]+)(\.\w+)?\s*\]\]?\s*(#.*)?$")


def with_keys(text: str, section: str, keys: Mapping[str, Any], number: int | None = None) -> str:
    """The recipe with these keys set, or removed where they are None.

    ``section`` is empty for the top of the file. ``number`` counts ``[[section]]`` from 0.

    Examples
    --------
    >>> print(with_keys('[extract]\\nmethod = "auto"  # why\\n', "extract", {"method": "sqrt"}))
    [extract]
    method = "sqrt"  # why
    <BLANKLINE>
    """
    expected = tomllib.loads(text)
    if section and section not in expected:
        text, expected[section] = f"{text.rstrip()}\n\n[{section}]\n", {}
    before, own, after = _split(text, section, number or 0)
    document = tomlkit.parse(own)
    for top, is_toml in ((expected, False), (document, True)):
        table: Any = top[section] if section else top
        if number is not None:
            table = table[0 if is_toml else number]
        for key, value in keys.items():
            if value is None:
                table.pop(key, None)
            elif is_toml:
                _assign(table, key, value)
            else:
                table[key] = tomllib.loads(f"value = {toml_value(value)}")["value"]
    return _checked(before + tomlkit.dumps(document) + after, expected)


def with_section(text: str, section: str, keys: Mapping[str, Any]) -> str:
    """The recipe with one more ``[[section]]`` at its end."""
    return f"{text.rstrip()}\n\n{entry_text(keys, f'[[{section}]]')}"


def without_section(text: str, section: str, number: int) -> str:
    """The recipe without this ``[[section]]``. Lines that hold only a comment stay."""
    expected = tomllib.loads(text)
    del expected[section][number]
    if not expected[section]:
        del expected[section]
    before, own, after = _split(text, section, number)
    comments = "".join(line for line in own.splitlines(True) if line.lstrip().startswith("#"))
    return _checked((before + comments + after.lstrip("\n")).rstrip() + "\n", expected)


def _split(text: str, section: str, number: int) -> tuple[str, str, str]:
    """The text before a section, its own lines up to its last key, and the text after."""
    lines = [f"{line}\n" for line in text.removesuffix("\n").split("\n")]
    starts = [(0, "")]
    for k, line in enumerate(lines):
        if (heading := _HEADING.match(line)) and not heading[2]:
            starts.append((k, heading[1]))
    ends = [k for k, _ in starts[1:]] + [len(lines)]
    spans = [(k, end) for (k, name), end in zip(starts, ends, strict=True) if name == section]
    if number >= len(spans):
        raise _unusual()
    start, end = spans[number]
    while end > start and lines[end - 1].strip()[:1] in ("", "#"):
        end -= 1
    return "".join(lines[:start]), "".join(lines[start:end]), "".join(lines[end:])


def _assign(table: Any, key: str, value: Any) -> None:
    """Set a key. A table written as ``[fit.set]`` is changed line by line, for its comments."""
    old = table.get(key)
    if isinstance(old, tomlkit.items.Table) and isinstance(value, Mapping):
        for name in set(old) - set(value):
            del old[name]
        for name, each in value.items():
            _assign(old, name, each)
    elif key not in table or old != value:
        table[key] = tomlkit.value(toml_value(value))


def _checked(text: str, expected: Mapping[str, Any]) -> str:
    try:
        is_right = tomllib.loads(text) == expected
    except tomllib.TOMLDecodeError:
        is_right = False
    if not is_right:
        raise _unusual()
    return text


def _unusual() -> UsageError:
    return UsageError(
        "this part of the recipe is written in a way that can't be changed safely",
        "Give each section a heading of its own, such as [data] or [[fit]], or edit it by hand.",
    )
