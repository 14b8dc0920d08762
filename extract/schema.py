"""Checking what was read from a recipe, a plan or a saved fit against its declared types.

msgspec does the checking. This module turns its errors into a key and plain words.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import inspect

_T = TypeVar("_T")

#: A number that is neither NaN nor infinite.
Finite = Annotated[float, msgspec.Meta(ge=-1e308, le=1e308)]

_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "a text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table of keys",
    "null": "null",
}
_LIMITS = {">": "above", ">=": "at least", "<": "below", "<=": "at most"}


class SchemaError(ValueError):
    """A value of the wrong kind. The caller adds the file, and raises an error of its own.

    ``path`` has the keys and indices that lead to the value. ``choices`` has the keys or the values
    that would be allowed there, if they can be listed.
    """

    def __init__(self, cause: str, path: tuple[str | int, ...], choices: list[str]) -> None:
        super().__init__(cause)
        self.cause, self.path, self.choices = cause, path, choices

    @property
    def key(self) -> str:
        """The path as text, such as ``files[0].columns.vgs``."""
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        return "".join(steps).removeprefix(".")


def checked(data: Any, kind: type[_T]) -> _T:
    """Plain dicts, lists and values as the given type, or else a `SchemaError`.

    Examples
    --------
    >>> try:
    ...     checked({"vgs": [1], "id": [2, "x"]}, dict[str, list[int]])
    ... except SchemaError as error:
    ...     print(f"{error.key}: {error.cause}")
    id[1]: this must be a whole number
    """
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        fault = str(error)
    what, _, where = fault.partition(" - at `")
    path = _path(data, kind, where, fault)
    if field := re.fullmatch(
        r"Object (missing required|contains unknown) field `(.*)`", what, re.S
    ):
        if field[1] == "missing required":
            raise SchemaError("this is missing", (*path, field[2]), [])
        raise SchemaError("there is no such key", (*path, field[2]), _choices(kind, path))
    if what.startswith("Invalid enum value"):
        choices = _choices(kind, path)
        raise SchemaError(f"this must be one of {', '.join(choices)}", path, choices)
    raise SchemaError(_in_words(what), path, [])


def _in_words(what: str) -> str:
    if "e+308" in what or "out of range" in what:
        return "this must be a finite number"
    if limit := re.match(r"Expected `\w+` ([<>]=?) (\S+)", what):
        return f"this must be {_LIMITS[limit[1]]} {float(limit[2]):g}"
    if length := re.match(r"Expected `array` of length (\d+)", what):
        return f"this must have {length[1]} entries"
    if kinds := re.match(r"Expected `([\w |]+)`, got", what):
        return "this must be " + " or ".join(_WORDS.get(k, k) for k in kinds[1].split(" | "))
    return what[0].lower() + what[1:]


def _path(data: Any, kind: Any, where: str, fault: str) -> tuple[str | int, ...]:
    """The keys in msgspec's ``$.a[0][...]``.

    It writes a dict's key as ``[...]``. That key is the one which, left alone in its dict, gives
    the same fault.
    """
    path: list[str | int] = []
    node = data
    for name, index in re.findall(r"\.([\w-]+)|\[(\d+|\.\.\.)\]", where):
        step = name or (index if index == "..." else int(index))
        if index == "...":
            for step in node:
                alone = _replaced(data, path, {step: node[step]})
                if _fault(alone, kind) == fault:
                    data = alone
                    break
        path.append(step)
        node = node[step]
    return tuple(path)


def _replaced(data: Any, path: list[str | int], value: Any) -> Any:
    if not path:
        return value
    copy: Any = dict(data) if isinstance(data, Mapping) else list(data)
    copy[path[0]] = _replaced(data[path[0]], path[1:], value)
    return copy


def _fault(data: Any, kind: Any) -> str:
    try:
        msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        return str(error)
    return ""


def _choices(kind: Any, path: tuple[str | int, ...]) -> list[str]:
    """The keys or the values that the type allows at the end of this path."""
    types = _alternatives(inspect.type_info(kind))
    for step in path:
        types = [each for outer in types for each in _alternatives(_inner_type(outer, step))]
    keys = [field.encode_name for each in types for field in getattr(each, "fields", ())]
    return keys or [str(value) for each in types for value in getattr(each, "values", ())]


def _alternatives(info: Any) -> list[Any]:
    return list(getattr(info, "types", [info]))


def _inner_type(info: Any, step: str | int) -> Any:
    fields = {field.encode_name: field.type for field in getattr(info, "fields", ())}
    return fields.get(step) or getattr(info, "item_type", None) or getattr(info, "value_type", None)
