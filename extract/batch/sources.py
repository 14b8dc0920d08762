"""From the files, folders, globs and stores that a user names to a list of files."""

# os.path answers "no" where pathlib would raise, and glob takes absolute patterns.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113, PTH118, PTH207

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from extract.atomic import written_files
from extract.batch.outcome import Outcome
from extract.errors import DataError, UsageError
from extract.store import is_store

Sources = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_NO_DATA = (".lock", "~", ".toml")
#: What systems leave in folders, and the page that leads to a study's reports.
_CLUTTER = ("__macosx", "__pycache__", "thumbs.db", "desktop.ini", "index.html")


class SourceFile(NamedTuple):
    """One file to read."""

    file: str  # as the user reached it
    path: str  # absolute, with links resolved
    is_store: bool


def find(sources: Sources, outcome: Outcome, leave_out: str | None = None) -> list[SourceFile]:
    """The data files and stores that these sources stand for, in order, each once.

    ``outcome`` is told what was passed over. A missing source is an error.
    """
    found: dict[str, SourceFile] = {}
    passed_over: dict[str, str] = {}
    for given in [sources] if isinstance(sources, str | os.PathLike) else sources:
        text = os.fspath(given)
        if not text:
            raise UsageError("a source is empty", "Name a file, a folder, a glob or a store.")
        text = text if os.path.lexists(text) else os.path.expanduser(text)
        named = os.path.lexists(text)
        for match in [Path(text)] if named else _glob(text):
            real = os.path.realpath(match)
            if os.path.isdir(match):
                for source in _walk(match, real, set(), outcome):
                    if source.is_store:
                        passed_over[source.path] = source.file
                    else:
                        found.setdefault(source.path, source)
                continue
            path = real if os.path.exists(real) else str(match.absolute())
            source = found.setdefault(path, SourceFile(str(match), path, is_store(match)))
            if named:
                outcome.named.add(source.file)
    outcome.note_files(
        "store-in-folder",
        "passed over {}: an HDF5 store is read only when it is named, not met in a folder",
        [file for path, file in passed_over.items() if path not in found and path != leave_out],
    )
    return [source for source in found.values() if source.path != leave_out]


def _glob(pattern: str) -> list[Path]:
    """Brackets are taken as part of a name first, and only then as a set of characters."""
    for spelling in (pattern.replace("[", "[[]"), pattern):
        names = glob.glob(spelling, recursive=True)
        if matches := sorted(path for path in map(Path, names) if not _is_clutter(path.name)):
            return matches
    if "*" in pattern or "?" in pattern:
        raise DataError("no file matches this pattern", "Check its spelling.", file=pattern)
    raise DataError("there is no such file or folder", "Check its spelling.", file=pattern)


def _walk(folder: Path, real: str, seen: set[str], outcome: Outcome) -> Iterator[SourceFile]:
    """Our own reports are left out: their tables would be read as more data."""
    seen.add(real)
    try:
        with os.scandir(folder) as scan:
            entries = sorted((e for e in scan if not _is_clutter(e.name)), key=lambda e: e.name)
    except OSError as error:
        cause = f"this folder can't be read ({error.strerror})"
        outcome.refuse(DataError(cause, "Check its permissions.", file=folder))
        return
    ours = set(map(str, written_files(folder)))
    prefix = str(folder / "_")[:-1]
    for entry in entries:
        file, path = prefix + entry.name, os.path.join(real, entry.name)
        if entry.is_symlink():
            path = os.path.realpath(path)
            is_folder = os.path.isdir(path)
            is_file = os.path.isfile(path) or not os.path.exists(path)  # To be reported as broken.
        else:
            is_folder, is_file = entry.is_dir(), entry.is_file()
        if is_folder and path not in seen:
            yield from (s for s in _walk(Path(file), path, seen, outcome) if s.file not in ours)
        elif is_file and file not in ours:
            yield SourceFile(file, path, is_store(file))


def _is_clutter(name: str) -> bool:
    """Hidden files, lock files, backups, plans, recipes, and what systems leave in folders."""
    return name.startswith((".", "~$")) or name.endswith(_NO_DATA) or name.lower() in _CLUTTER
