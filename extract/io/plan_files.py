"""Plan files: finding them, checking them, matching their entries to files, and writing them."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from typing import Any

from extract.errors import UsageError, VthError, suggest
from extract.io.limits import load_bytes
from extract.io.metadata.headers import TERMINALS
from extract.io.metadata.quantities import NUMERIC
from extract.io.metadata.units import column_unit
from extract.io.plan import (
    KEYS,
    ROLE_ALIASES,
    SIGNALS,
    SWEPT,
    Plan,
    checked_decimal,
    checked_value,
)
from extract.io.tables.decoding import check_encoding, decode
from extract.labels import one_form, printable
from extract.toml_text import parse_toml

FOLDER_PLAN = "vth-plan.toml"
FORMAT_VERSION = 1

_COLUMNS = list[int | str]
_VALUES = dict[str, int | float | str | list[int | float | str]]
#: The type of each key as it is written. Any key that isn't here takes a whole number.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("skip", "sniff", "in_rows"), bool),
    **dict.fromkeys(("format", "encoding", "separator", "decimal", "sheet", "sweeps"), str),
    **dict.fromkeys(("set", "assume", "gate_sweeps", "drain_sweeps"), _VALUES),
    "match": str | list[str], "block": int | list[int], "skip_rows": list[int],
    "headers": list[str], "labels": _COLUMNS, "ignore": _COLUMNS, "tables": list[dict[str, Any]],
    "columns": dict[str, int | str | _COLUMNS], "units": dict[str, str | list[str]],
}  # fmt: skip
#: The keys that describe a whole file, and so have no place in one of its ``tables``.
_OF_A_FILE = (
    "match", "skip", "sniff", "format", "encoding", "separator", "tables", "gate_sweeps",
    "drain_sweeps",
)  # fmt: skip
_HEADER = re.compile(r"\s*\[(\[?)\s*(files(?:\.tables)?)(?:\.(\w+))?\s*\]")
_ASSIGNMENT = re.compile(r"""\s*["']?([^\s"'=#.]+)["']?[^=#]*=""")


@dataclass(frozen=True, eq=False)
class PlanFile:
    """A checked plan file. Each of its ``entries`` has its globs, or None if it is for any file."""

    path: str
    folder: str
    entries: list[tuple[list[str] | None, Plan]]

    def matching(self, file: str) -> tuple[int, ...]:
        """The numbers of the entries that apply to a file, given by its absolute path."""
        name = relative_name(file, self.folder)
        by_name, by_glob = self._index
        found = (k for k, pattern in by_glob if pattern is None or matches(pattern, name))
        return tuple(sorted({*by_name.get(name, ()), *found}))

    @cached_property
    def _index(self) -> tuple[dict[str, list[int]], list[tuple[int, str | None]]]:
        """A plan may list thousands of files by name, which are looked up and not searched."""
        by_name: dict[str, list[int]] = {}
        by_glob: list[tuple[int, str | None]] = []
        for k, (patterns, _) in enumerate(self.entries):
            by_glob += [(k, None)] if patterns is None else []
            for pattern in patterns or ():
                by_name.setdefault(pattern, []).append(k)
                by_glob += [(k, pattern)] if glob.has_magic(pattern) else []
        return by_name, by_glob


def relative_name(file: str, folder: str) -> str:
    """A file's path as a plan in this folder writes it. Both are absolute."""
    inside = file.startswith(folder + os.sep)
    try:
        name = file[len(folder) + 1 :] if inside else os.path.relpath(file, folder)
    except ValueError:  # on another drive
        name = file
    return one_form(printable(name.replace(os.sep, "/")))


def matches(pattern: str, name: str) -> bool:
    """Whether a glob matches a path. ``*`` stays within a name, and ``**`` spans any folders."""
    parts, reached = name.split("/"), {0}
    for piece in pattern.split("/"):
        if piece == "**":
            reached = set(range(min(reached), len(parts) + 1))
        else:
            reached = {k + 1 for k in reached if k < len(parts) and fnmatchcase(parts[k], piece)}
        if not reached:
            return False
    return len(parts) in reached


def plans_above(file: str) -> list[PlanFile]:
    """The plans in the folder of a file, given by its absolute path, and above. Outermost first."""
    return [load_plan(path) for path in _places(os.path.dirname(file)) if os.access(path, os.F_OK)]  # noqa: PTH120


@lru_cache(maxsize=256)
def _places(folder: str) -> tuple[str, ...]:
    parent = os.path.dirname(folder)  # noqa: PTH120
    return (*(_places(parent) if parent != folder else ()), os.path.join(folder, FOLDER_PLAN))  # noqa: PTH118


def load_plan(path: str) -> PlanFile:
    """The plan in a file. It is parsed again only when the file has changed."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError as error:
        cause = f"can't read the plan ({error.strerror})"
        raise UsageError(cause, "`vth inspect SOURCE -o FILE` writes one.", file=path) from None
    state = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    return _load(path, os.path.abspath(path), state)  # noqa: PTH100


@lru_cache(maxsize=64)
def _load(path: str, whole: str, state: tuple[int, ...]) -> PlanFile:
    entries = parse_plan(plan_text(path), printable(path))
    return PlanFile(path, os.path.dirname(whole), entries)  # noqa: PTH120


def plan_text(path: str) -> str:
    """A plan file's text, in whichever encoding an editor saved it."""
    with _blaming_the_plan(path):
        data = load_bytes(path)
        return decode(data, path) if data else ""


def parse_plan(text: str, path: str = "") -> list[tuple[list[str] | None, Plan]]:
    """The entries of a plan's text, each with its globs."""
    with _blaming_the_plan(path):
        document = parse_toml(text)
    lines = lines_of_keys(text)

    def fault(key: str, cause: str, remedy: str) -> UsageError:
        line = next((k for k, row in enumerate(text.split("\n"), 1) if key in row), 1)
        return UsageError(cause, remedy, file=path, place=f"line {line}", code="plan")

    version, entries = document.pop("format_version", FORMAT_VERSION), document.pop("files", [])
    if version != FORMAT_VERSION or isinstance(version, bool):
        remedy = f"Write the number {FORMAT_VERSION}. A higher number needs a later release."
        raise fault("format_version", f"format_version is {version!r}", remedy)
    for key in document:
        raise fault(key, f"'{key}' is outside any entry", "Put it under a line [[files]].")
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise fault("files", "files must be a list of entries", "Start each with [[files]].")
    parsed = []
    for k, entry in enumerate(entries):
        plan = plan_of(entry, path, lines, (k,))
        globs = None if "match" not in entry else _listed(entry["match"])
        parsed.append((globs and [_tidy_glob(pattern) for pattern in globs], plan))
    return parsed


def _tidy_glob(pattern: str) -> str:
    return one_form(re.sub(r"\\(?!x[89a-f][\da-f])", "/", pattern)).removeprefix("./")


def lines_of_keys(text: str) -> dict[tuple[Any, ...], int]:
    """The line of each entry and of its keys. tomllib keeps no positions."""
    lines: dict[tuple[Any, ...], int] = {}
    entry = table = -1
    scope: tuple[Any, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            is_new, of_table = bool(header[1]), header[2] != "files"
            entry += is_new and not of_table
            table = table + is_new if of_table else -1 if is_new else table
            scope = (entry, *[table][:of_table], *filter(None, [header[3]]))
            lines[scope] = number
        elif key := _ASSIGNMENT.match(line):
            lines.setdefault((*scope, key[1]), number)
    return lines


def plan_of(
    entry: Mapping[str, Any],
    path: str = "",
    lines: Mapping[tuple[Any, ...], int] | None = None,
    scope: tuple[int, ...] = (0,),
) -> Plan:
    """One entry as a `Plan`, or an error that names the key at fault and its line."""
    from extract.schema import SchemaError, checked

    def line(*keys: Any) -> str:
        whole = (*scope, *keys)
        near = (*(whole[:n] for n in range(len(whole), 1, -1)), (scope[0], "tables"), scope[:1])
        found = [lines[each] for each in near if each in lines] if lines else []
        return f"line {found[0]}" if found else ""

    values: dict[str, Any] = {}
    written_at = {}
    for key, value in entry.items():
        with _blaming_the_plan(path, line(key), key):
            known = [k for k in ("match", *KEYS) if len(scope) == 1 or k not in _OF_A_FILE]
            if key not in known:
                raise UsageError("there is no such key here", suggest(key, known))
            try:
                value = checked(value, _TYPES.get(key, int))
            except SchemaError as error:
                raise UsageError(
                    f"{error.key} {error.cause}".replace(" this", "").strip()
                ) from None
            values[key] = {} if isinstance(value, dict) else _checked_key(key, value)
        written_at[key] = ", ".join(filter(None, (path, line(key)))) or "as given"
        for name, each in value.items() if isinstance(value, dict) else ():
            with _blaming_the_plan(path, line(key, name), f"{key}.{name}"):
                own = ROLE_ALIASES.get(name.lower(), name.lower())
                own = own if key in ("columns", "units") else name
                values[key][own] = _checked_entries(key, own, _listed(each))
            written_at[f"{key}.{own}"] = (
                ", ".join(filter(None, (path, line(key, name)))) or "as given"
            )
    values.pop("match", None)
    if "tables" in values:
        tables = enumerate(values["tables"])
        values["tables"] = [plan_of(table, path, lines, (*scope, k)) for k, table in tables]
    for above, below in (("header_row", "first_row"), ("first_row", "last_row")):
        if values.get(above, -1) >= values.get(below, float("inf")):
            with _blaming_the_plan(path, line(below), below):
                raise UsageError(f"it must come after {above}, which is {values[above]}")
    return Plan(**values, written_at=written_at)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _checked_key(key: str, value: Any) -> Any:
    least = 0 if key == "header_row" else 1
    if any(type(each) is int and each < least for each in _listed(value)):
        raise UsageError("rows, columns and blocks count from 1")
    if key == "encoding":
        check_encoding(value)
    if key == "sweeps" and value not in SWEPT:
        raise UsageError(f"unknown kind of sweep '{value}'", "Give gate or drain.")
    if key == "separator":
        value = {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
        if len(value) != 1 or value in '"\r\n':
            raise UsageError("it must be one character", 'Give one such as ";", "tab" or "space".')
    return (
        checked_decimal(value) if key == "decimal" else _listed(value) if key == "block" else value
    )


def _checked_entries(key: str, name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise UsageError("the list is empty")
    if key == "columns":
        # 0 stands for none, where only some of a table's currents have such a column.
        none = [0, ""] if len(values) == 1 or name == "id" else [""]
        if any(each in none or (type(each) is int and each < 0) for each in values):
            raise UsageError("a column is a header, or a position from 1")
        if not name.isidentifier():
            raise UsageError("this is no name for a role", suggest(name, [*SIGNALS, *TERMINALS]))
    elif key == "units":
        _check_units(name, values)
    elif key.endswith("_sweeps") and name in ("swept_sign", "id_sign"):
        if not {*values} <= {1, -1, ""}:
            raise UsageError("a sign is 1 or -1")
    else:  # A curve's corrections may make a value unknown, and a shift is a voltage as vs is.
        blanks = [each == "" or (each != each and key.endswith("_sweeps")) for each in values]
        as_name = "vs" if name == "shift" and key.endswith("_sweeps") else name
        return [
            v if blank else checked_value(as_name, v)
            for v, blank in zip(values, blanks, strict=True)
        ]
    return values


def _check_units(role: str, texts: list[str]) -> None:
    target = NUMERIC.get(role, (None, ""))[0]
    if role not in SIGNALS and target is None:
        known = [*SIGNALS, *(name for name, (unit, _) in NUMERIC.items() if unit)]
        raise UsageError("this role has no unit", suggest(role, dict.fromkeys(known)))
    wanted = target.dimension if target else {"v": "V", "i": "A"}[SIGNALS[role][0]]
    for text in texts:
        read = column_unit(text)
        if read is None or read.unit.dimension.replace("C", "K")[0] != wanted:
            examples = {"V": "V or mV", "A": "A, uA, -A, mA/mm or log10(A)", "m": "um or nm"}
            remedy = f"Give one such as {examples.get(wanted, 'K or C')}."
            raise UsageError(f"'{text}' is no unit for it", remedy)


@contextmanager
def _blaming_the_plan(path: str, place: str = "", key: str = "") -> Iterator[None]:
    """A plan that is wrong in itself is the call's fault, whichever file was being read."""
    try:
        yield
    except VthError as error:
        cause = f"{key}: {error.cause}" if key else error.cause
        where = {"file": path, "place": place or error.place}
        raise UsageError(cause, error.remedy, **where, code="plan") from None
