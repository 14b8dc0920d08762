"""Writing plans: entries as TOML, and changes to a plan file that keep the user's own text."""

from __future__ import annotations

import glob
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Any, NamedTuple

from extract.atomic import locked, replace_file
from extract.errors import UsageError
from extract.io.plan import Plan
from extract.io.plan_files import (
    FORMAT_VERSION,
    PlanFile,
    lines_of_keys,
    matches,
    parse_plan,
    plan_text,
    relative_name,
)
from extract.labels import printable

_PREAMBLE = f"""\
# How these files are read. Correct what is wrong, and check the result with `vth inspect`.
# Any key may be left out, and is then sniffed. Columns and rows count from 1.
format_version = {FORMAT_VERSION}
"""
_CONTROLS = r"[\x00-\x1f\x7f]"
_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(32), 127)}
_ESCAPES |= {ord("\t"): "\\t", ord("\\"): "\\\\", ord('"'): '\\"'}


class Written(NamedTuple):
    """An entry for some files, with the comments above it and the commented keys under it."""

    files: Sequence[str]
    entry: Mapping[str, Any]
    #: It is written even if an entry for many more files applies to these too.
    is_needed: bool
    comments: Sequence[str] = ()
    hints: Sequence[str] = ()


def toml_value(value: Any) -> str:
    """A value as TOML writes it on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(name)} = {toml_value(each)}" for name, each in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str):
        return '"' + printable(value).translate(_ESCAPES) + '"'
    if isinstance(value, bool | int):
        return str(value).lower()
    return repr(float(value))


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_value(name)


def entry_text(entry: Mapping[str, Any], header: str = "[[files]]") -> str:
    """An entry as the lines of a plan file."""
    lines = [f"{key} = {toml_value(value)}\n" for key, value in entry.items() if key != "tables"]
    tables = [f"\n{entry_text(table, '[[files.tables]]')}" for table in entry.get("tables", ())]
    return "".join([f"{header}\n", *lines, *tables])


def _globs_for(names: Sequence[str], others: Sequence[str]) -> str | list[str]:
    """A ``match`` for exactly these names among the others: one glob if there is one, or a list."""
    if len(names) == 1 and not glob.has_magic(names[0]):
        return names[0]
    rivals = set(others).difference(names)
    if len(names) > 1:
        start = os.path.commonprefix(list(names))  # noqa: RUF071
        end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
        folder, suffix = start[: start.rfind("/") + 1], os.path.splitext(f"x{end}")[1]  # noqa: PTH122
        for before, after in ((start.rstrip("0123456789"), end), (start, end), (folder, suffix)):
            for pattern in (
                f"{glob.escape(before)}*{glob.escape(after)}",
                f"{glob.escape(folder)}**/*{glob.escape(after.rpartition('/')[2])}",
            ):
                fits = all(matches(pattern, name) for name in names)
                if fits and not any(matches(pattern, name) for name in rivals):
                    return pattern
    # A name is matched as it stands, so it needs escaping only if, as a glob, it takes others.
    exact = [
        glob.escape(name)
        if glob.has_magic(name) and any(matches(name, r) for r in rivals)
        else name
        for name in names
    ]
    return exact[0] if len(exact) == 1 else exact


def add_entries(path: str, entries: Sequence[Written], files: Sequence[str]) -> int:
    """Add to a plan, or make one, and count the new entries. No file gets a second of its own."""
    with locked(path, strict=False):
        text, plan = _existing(path)
        applying, others, added = _applying(plan, files), _names(files, plan), []
        reach = Counter(k for numbers in applying.values() for k in numbers)
        for each in entries:
            within = Counter(k for file in each.files for k in applying[file])
            own = {k for k, count in within.items() if count == reach[k] or not each.is_needed}
            if new := [file for file in each.files if own.isdisjoint(applying[file])]:
                # What the plan says already isn't repeated, so that it can still be changed there.
                said = reduce(or_, (plan.entries[k][1] for k in applying[new[0]]), Plan()).entry()
                keys = {key: value for key, value in each.entry.items() if said.get(key) != value}
                entry = entry_text({"match": _globs_for(_names(new, plan), others), **keys})
                added.append(f"\n{_commented(each.comments)}{entry}{_commented(each.hints)}")
        _replace(path, text + "".join(added))
    return len(added)


def update_entry(
    path: str, own: Sequence[str], keys: Mapping[str, Any], files: Sequence[str]
) -> None:
    """Set keys in the last entry that applies to the `own` files, if it applies to no other of the
    `files`. If not, they go in a new entry. A key that is None is removed.
    """
    import tomlkit

    with locked(path, strict=False):
        text, plan = _existing(path)
        applying = _applying(plan, [*files, *own])
        last = max((k for file in own for k in applying[file]), default=-1)
        if {file for file, entries in applying.items() if last in entries} != set(own):
            match = _globs_for(_names(own, plan), _names(files, plan))
            text, last = f"{text}\n{entry_text({'match': match})}", len(plan.entries)
        document: Any = tomlkit.parse(text)
        entry, added = document["files"][last], ""
        for key, value in keys.items():
            if value is None:
                entry.pop(key, None)
            elif key not in entry:
                added += f"{_toml_key(key)} = {toml_value(value)}\n"
            elif entry[key] != value:
                entry[key] = tomlkit.value(toml_value(value))
        _replace(path, _with_lines(tomlkit.dumps(document), last, added))


def _with_lines(text: str, entry: int, added: str) -> str:
    """Add lines after an entry's last key. tomlkit would put them under the next one's comments."""
    lines, start = text.split("\n"), lines_of_keys(text).get((entry,))
    if start is None:
        raise UsageError("this plan's entries can't be added to", "Start each with [[files]].")
    headers = (k for k in range(start, len(lines)) if re.match(r"\s*\[\[?\s*files\b", lines[k]))
    end = next(headers, len(lines))
    while lines[end - 1].strip()[:1] in ("", "#"):
        end -= 1
    return "\n".join([*lines[:end], *added.split("\n")[:-1], *lines[end:]])


def _existing(path: str) -> tuple[str, PlanFile]:
    """A plan's text and entries. A file that is no plan is an error, so it is never overwritten."""
    text = plan_text(path).rstrip("\n") + "\n" if Path(path).is_file() else ""
    text = text if text.strip() else _PREAMBLE
    return text, PlanFile(path, str(Path(os.path.abspath(path)).parent), parse_plan(text, path))  # noqa: PTH100


def _applying(plan: PlanFile, files: Sequence[str]) -> dict[str, tuple[int, ...]]:
    return {file: plan.matching(os.path.abspath(file)) for file in files}  # noqa: PTH100


def _names(files: Sequence[str], plan: PlanFile) -> list[str]:
    return [relative_name(os.path.abspath(file), plan.folder) for file in files]  # noqa: PTH100


def _commented(lines: Sequence[str]) -> str:
    """Comment lines. A line break in a file's name or a header must not end one."""
    return "".join(f"# {re.sub(_CONTROLS, ' ', printable(line))}\n" for line in lines)


def _replace(path: str, text: str) -> None:
    parse_plan(text, path)
    with replace_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
