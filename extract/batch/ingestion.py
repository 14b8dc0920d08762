"""Adding files, and other stores, to a store."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from extract import atomic, io
from extract.batch.executors import Executor
from extract.batch.matching import file_hash, match
from extract.batch.merging import merge
from extract.batch.outcome import Outcome
from extract.batch.parsing import is_outdated, options_by_file, parse_files
from extract.batch.reading import Shelf
from extract.batch.sources import SourceFile, Sources, find
from extract.batch.spool import Spool
from extract.guesses import guess_notes
from extract.store import open_store, saved
from extract.store.catalog import Holdings, Origin
from extract.vocabulary import Progress

if TYPE_CHECKING:
    from extract.store.reader import Store

_WAITING = "Waiting for another writer"


def ingest(
    sources: Sources,
    store_path: str | os.PathLike[str],
    options: io.ReadOptions,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Add the curves of these sources to a store, making it if need be.

    The store changes in one step or not at all. A file that it holds already adds nothing, or
    if it has changed, replaces its curves.
    """
    outcome, location = Outcome(wanted=("gate", "drain")), os.path.realpath(store_path)
    found = find(sources, outcome, leave_out=location)
    files = [source for source in found if not source.is_store]
    if Path(store_path).exists():
        open_store(store_path).close()  # Leave no lock file beside something that isn't a store.
    tell = progress or (lambda label, done, total: None)
    with ExitStack() as stack:
        stack.enter_context(atomic.locked(store_path, lambda: tell(_WAITING, 0, 1)))
        tell(_WAITING, 1, 1)
        store = stack.enter_context(open_store(store_path)) if Path(store_path).exists() else None
        held = store.origins if store else []

        known = _as_they_are(files, options, outcome, tell) if held else []
        same = {k for k, old in match(known, held).items() if _is_current(known[k], held[old])}
        spool = Spool(str(Path(location).parent))
        to_parse = [source for k, source in enumerate(files) if k not in same]
        parsed = parse_files(
            to_parse,
            options,
            executor or Executor(),
            progress,
            outcome,
            spool,
            outcome.wanted,
            keep_plans=True,
        )
        _note_kept(outcome, known, held)
        outcome.check_plan_was_used(options.plan)

        current = [known[k] for k in sorted(same)]
        shelf = Shelf(options, outcome, [*current, *parsed.origins])
        incoming = Holdings.concat([parsed, shelf.read([s for s in found if s.is_store])])
        outcome.unchanged = len(current)
        if incoming.origins:
            outcome.notes += guess_notes(
                pd.concat([part.table[["file", "inferred"]] for part in incoming[:2]])
            )
            _update(store_path, store, incoming, current, outcome, progress)
    return outcome


def _as_they_are(
    files: Sequence[SourceFile], options: io.ReadOptions, outcome: Outcome, progress: Progress
) -> list[Origin]:
    """The files with their hashes, which cost far less than parsing."""
    here, origins = str(Path.cwd()), []
    keys = [key for _, key in options_by_file(files, options, outcome)]
    for done, (source, reading) in enumerate(zip(files, keys, strict=True), 1):
        origins.append(Origin(source.file, here, source.path, file_hash(source.path), reading, 0))
        if done % 100 == 0 or done == len(files):
            progress("Looking for changes", done, len(files))
    return origins


def _is_current(new: Origin, old: Origin) -> bool:
    """A user's reader may have been edited since, which no key shows, so it always reads anew."""
    same = (new.path, new.sha256, new.reading) == (old.path, old.sha256, old.reading)
    return same and not io.user_readers()


def _note_kept(outcome: Outcome, files: Sequence[Origin], held: Sequence[Origin]) -> None:
    """A refusal removes no curves. But if the bytes are the same, those may be a misreading."""
    refused = {error.file for error in [*outcome.skipped, *outcome.failed]}
    files = [new for new in files if new.file in refused]
    kept: list[str] = []
    suspect: list[str] = []
    for position, number in sorted(match(files, held).items()):
        new, old = files[position], held[number]
        (suspect if new.sha256 == old.sha256 and is_outdated(old) else kept).append(new.file)
    outcome.note_files("kept", "kept the curves read earlier from {}, which now gives none", kept)
    outcome.note_files(
        "misread",
        "kept the curves that an earlier version read from {}, but they are probably wrong, as "
        "the same content is now refused. Follow the refusal's remedy, or start a new store",
        suspect,
    )


def _update(
    path: str | os.PathLike[str],
    store: Store | None,
    incoming: Holdings,
    current: list[Origin],
    outcome: Outcome,
    progress: Progress | None,
) -> None:
    from extract.store.writer import write_store

    old = store.holdings() if store else Holdings.concat([])
    merged = merge(old, incoming, current, outcome)
    if merged is None:
        return
    fresh = _fresh_results(path) if outcome.replaced else []
    previous = (store, merged.numbers, merged.drain_numbers) if store else None
    write_store(path, merged.held, previous=previous, progress=progress)
    if fresh:
        still = _fresh_results(path)
        message = "kept, but now stale since their curves changed: {}"
        outcome.note_files("stale", message, [name for name in fresh if name not in still])


def _fresh_results(path: str | os.PathLike[str]) -> list[str]:
    return [f"the {r.kind} '{r.name}'" for r in saved(path).itertuples() if not r.stale]
