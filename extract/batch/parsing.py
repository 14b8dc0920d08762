"""Parsing many files, a handful to a task."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from extract import io
from extract.batch.executors import Executor
from extract.batch.outcome import Outcome
from extract.batch.sources import SourceFile
from extract.batch.spool import Spool
from extract.curves import Curves, Sweep
from extract.errors import DataError, Note, UsageError, VthError, plural
from extract.io.reading import Contents
from extract.store.catalog import Catalog, Holdings, Origin
from extract.vocabulary import Progress

_TASK_BYTES = 4 * 1024 * 1024
_TASK_FILES = range(8, 129)
_TASKS_WANTED = 32

#: Raise this with any release that reads some file otherwise than the one before it did.
_RULES = 3


class _Summary(NamedTuple):
    """What one file gave."""

    sha256: str
    n_gate: int
    n_drain: int
    plan: str
    #: Why its drain sweeps were lost, or an empty text.
    drain_fault: str


_Fate = _Summary | VthError


class _Job(NamedTuple):
    source: SourceFile
    options: io.ReadOptions
    content: bytes | VthError | None  # None if whoever parses it is to load it


def options_by_file(
    sources: Sequence[SourceFile], options: io.ReadOptions, outcome: Outcome
) -> list[tuple[io.ReadOptions, str]]:
    """For each file, its options with what the plans say of it, and their key in a store.

    The key holds the number of the reading rules, and changes with the options.
    """
    each = [options.for_file(source.file) for source in sources]
    distinct = {id(own): own for own in each}
    keys = {number: f"{_RULES}:{own.fingerprint()}" for number, own in distinct.items()}
    outcome.note_plans([file for own in distinct.values() for file in own.plan_files], options.plan)
    return [(own, keys[id(own)]) for own in each]


def is_outdated(origin: Origin) -> bool:
    """Whether a stored file was read by earlier rules. The first rules left no number."""
    rules = origin.reading.partition(":")[0]
    return bool(origin.path) and not (":" in origin.reading and int(rules) >= _RULES)


def parse_files(
    sources: Sequence[SourceFile],
    options: io.ReadOptions,
    executor: Executor,
    progress: Progress | None,
    outcome: Outcome,
    spool: Spool,
    wanted: Collection[str],
    *,
    keep_plans: bool = False,
) -> Holdings:
    """Parse the files in order for the ``wanted`` kinds of sweep, ``gate`` and ``drain``.

    Those that give none are entered in ``outcome``.
    """
    own = dict(zip(sources, options_by_file(sources, options, outcome), strict=True))
    groups = list(_groups(sources))
    tasks = (
        [_Job(s, own[s][0], None if executor.shares_files else _load(s)) for s in group]
        for group in groups
    )
    here = str(Path.cwd())
    parse = partial(_parse_task, here, wanted, keep_plans, io.user_readers())
    gate, drain, origins, done = [], [], [], 0
    faults: list[str] = []
    for group, (curves, output_curves, fates) in zip(
        groups, executor.map(parse, tasks, len(groups)), strict=True
    ):
        gate.append(spool.keep(curves))
        drain.append(spool.keep(output_curves))
        for source, fate in zip(group, fates, strict=True):
            if isinstance(fate, UsageError):  # The call is at fault, and so it is for every file.
                raise fate
            if isinstance(fate, VthError):
                outcome.refuse(fate)
                continue
            place, counts = (source.file, here, source.path), (fate.n_gate, fate.n_drain)
            plan = sys.intern(fate.plan)
            origins.append(Origin(*place, fate.sha256, own[source][1], *counts, plan))
            faults += [fate.drain_fault] if fate.drain_fault else []
        done += len(group)
        if progress:
            progress("Reading files", done, len(sources))
    if faults:
        files = plural(len(faults), "file")
        message = f"the drain sweeps of {files} are left out, as they can't be read: " + faults[0]
        outcome.notes.append(Note("drain-sweeps-lost", message))
    return Holdings(Catalog.concat(gate), Catalog.concat(drain), origins)


def _groups(sources: Sequence[SourceFile]) -> Iterator[list[SourceFile]]:
    most = min(max(len(sources) // _TASKS_WANTED, _TASK_FILES[0]), _TASK_FILES[-1])
    group: list[SourceFile] = []
    size = 0
    for number, source in enumerate(sources, 1):
        group.append(source)
        size += os.path.getsize(source.path) if os.path.isfile(source.path) else 0  # noqa: PTH113, PTH202
        if len(group) == most or size >= _TASK_BYTES or number == len(sources):
            yield group
            group, size = [], 0


def _load(source: SourceFile) -> bytes | VthError:
    try:
        return io.load_bytes(source.path)
    except VthError as error:
        error.file = source.file
        return error


def _parse_task(
    here: str, wanted: Collection[str], keep_plans: bool, readers: Any, jobs: list[_Job]
) -> tuple[Curves, Curves, list[_Fate]]:
    """The gate sweeps of all the files, their drain sweeps, and what became of each file."""
    io.set_user_readers(readers)
    gate: list[Sweep] = []
    drain: list[Sweep] = []
    fates: list[_Fate] = []
    for job in jobs:
        found = _parse(job, here, wanted)
        if isinstance(found, VthError):
            found.__cause__ = found.__context__ = None  # Their frames hold the file's content.
            fates.append(found.with_traceback(None))
        else:
            gate += found.gate
            drain += found.drain
            sha256 = (found.gate or found.drain)[0].meta["sha256"]
            plan = found.plan if keep_plans else ""
            fault = found.drain_fault.message if found.drain_fault else ""
            fates.append(_Summary(sha256, len(found.gate), len(found.drain), plan, fault))
    return Curves.from_sweeps(gate), Curves.from_sweeps(drain), fates


def _parse(job: _Job, here: str, wanted: Collection[str]) -> Contents | VthError:
    content = _load(job.source) if job.content is None else job.content
    if isinstance(content, VthError):
        return content
    try:
        return io.read_contents(content, job.source.file, job.options, here, wanted)
    except VthError as error:
        error.file = error.file or job.source.file
        return error
    except Exception as error:  # One file that trips its reader must not cost the whole batch.
        cause = f"its reader failed on it ({type(error).__name__}: {error})"
        return DataError(cause, "Check the file, or report this as a bug.", file=job.source.file)
