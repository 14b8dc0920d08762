"""Adding files, and other stores, to a store."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from extract import atomic, io
from extract.batch.executors import Executor
from extract.batch.matching import file_hash, match
from extract.batch.naming import with_clear_names
from extract.batch.outcome import Outcome
from extract.batch.parsing import Parsed, parse_files
from extract.batch.reading import Shelf
from extract.batch.sources import Source, Sources, find
from extract.batch.spool import Spool
from extract.curves import COLUMNS, offsets_from
from extract.store import open_store, saved
from extract.store.catalog import Catalog, Ints, Origin
from extract.vocabulary import Progress

if TYPE_CHECKING:
    from extract.store.reader import Store

_WAITING = "Waiting for another writer"
#: These columns say where a curve was found, and may change while it stays the same curve.
_WHEREABOUTS = ("file", "folder", "inferred")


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
    outcome, location = Outcome(), os.path.realpath(store_path)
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

        known = _as_they_are(files, options.fingerprint(), tell) if held else []
        same = {k for k, old in match(known, held).items() if _is_current(known[k], held[old])}
        spool = Spool(str(Path(location).parent))
        to_parse = [source for k, source in enumerate(files) if k not in same]
        parsed = parse_files(to_parse, options, executor or Executor(), progress, outcome, spool)
        _note_kept(outcome, files, held)

        current = [known[k] for k in sorted(same)]
        shelf = Shelf(options, outcome, [*current, *parsed.origins])
        incoming = Parsed.concat([parsed, shelf.read([s for s in found if s.is_store])])
        outcome.unchanged = len(current)
        if incoming.origins:
            _update(store_path, store, incoming, current, outcome, progress)
    return outcome


def _as_they_are(files: Sequence[Source], reading: str, progress: Progress) -> list[Origin]:
    """The files with their hashes, which cost far less than parsing."""
    here, origins = str(Path.cwd()), []
    for done, source in enumerate(files, 1):
        origins.append(Origin(source.file, here, source.path, file_hash(source.path), reading, 0))
        if done % 100 == 0 or done == len(files):
            progress("Looking for changes", done, len(files))
    return origins


def _is_current(new: Origin, old: Origin) -> bool:
    """A user's reader may have been edited since, which no key shows, so it always reads anew."""
    same = (new.path, new.sha256, new.reading) == (old.path, old.sha256, old.reading)
    return same and not io.user_readers()


def _note_kept(outcome: Outcome, files: Sequence[Source], held: Sequence[Origin]) -> None:
    refused = {error.file for error in [*outcome.skipped, *outcome.failed]}
    paths = {origin.path for origin in held}
    kept = [source.file for source in files if source.file in refused and source.path in paths]
    outcome.note_files("kept", "kept the curves read earlier from {}, which now gives none", kept)


def _update(
    path: str | os.PathLike[str],
    store: Store | None,
    incoming: Parsed,
    current: list[Origin],
    outcome: Outcome,
    progress: Progress | None,
) -> None:
    """Put each incoming file in its old place or else at the end, and write the store."""
    from extract.store.writer import write_store

    old = Parsed(store.curves, store.origins) if store else Parsed.concat([])
    both, n_old = Parsed.concat([old, incoming]), len(old.origins)
    pairs = match([*incoming.origins, *current], old.origins)
    successors = {k: n_old + new for new, k in pairs.items() if new < len(incoming.origins)}
    added = [n_old + new for new in range(len(incoming.origins)) if new not in pairs]
    replaced = _changed(both, successors)
    order = [successors.get(k, k) for k in range(n_old)]
    for k, new in successors.items():
        if k not in replaced and _is_same_reading(both.origins[k], both.origins[new]):
            order[k] = k
    _account(outcome, both.origins, successors, replaced, added)
    if not added and order == list(range(n_old)):
        return

    final = both.select(order + added)
    numbers = np.full(len(old.curves), -1)
    staying = [k for k in range(n_old) if k not in replaced]
    numbers[old.rows(staying)] = final.rows(staying)
    curves = _without_lost_labels(with_clear_names(final), incoming.curves if replaced else None)
    fresh = _fresh_results(path) if replaced else []
    previous = (store, numbers) if store else None
    write_store(path, curves, final.origins, previous=previous, progress=progress)
    if fresh:
        still = _fresh_results(path)
        message = "kept, but now stale since their curves changed: {}"
        outcome.note_files("stale", message, [name for name in fresh if name not in still])


def _is_same_reading(old: Origin, new: Origin) -> bool:
    return (old.path, old.reading) == (new.path, new.reading)


def _changed(both: Parsed, successors: dict[int, int]) -> set[int]:
    """Those of the old files whose successors give other curves."""
    origins = both.origins
    alike = [
        old
        for old, new in successors.items()
        if (origins[old].sha256, origins[old].n_curves)
        == (origins[new].sha256, origins[new].n_curves)
    ]
    equal = _equal_curves(both.curves, both.rows(alike), both.rows([successors[k] for k in alike]))
    owner = np.repeat(alike, [origins[k].n_curves for k in alike]) if alike else np.arange(0)
    return set(successors) - set(alike) | set(owner[~equal].tolist())


def _equal_curves(curves: Catalog, these: Ints, those: Ints) -> NDArray[np.bool_]:
    def same(a: NDArray[np.generic], b: NDArray[np.generic]) -> NDArray[np.bool_]:
        return (a == b) | ((a != a) & (b != b))

    equal = curves.lengths[these] == curves.lengths[those]
    for name, column in curves.table.items():
        if name not in _WHEREABOUTS:
            equal &= same(column.iloc[these].to_numpy(), column.iloc[those].to_numpy())
    undecided = np.flatnonzero(equal)
    for block in curves.select(these[undecided]).blocks():
        a, b = these[undecided[block]], those[undecided[block]]
        starts = offsets_from(curves.lengths[a])[:-1]
        for name in curves.names(np.append(a, b)):
            samples = same(curves.samples(name, a), curves.samples(name, b))
            equal[undecided[block]] &= np.logical_and.reduceat(samples, starts)
    return equal


def _without_lost_labels(curves: Catalog, incoming: Catalog | None) -> Catalog:
    """Drop the labels that only replaced curves had."""
    if incoming is None:
        return curves
    table = curves.table
    labels = [name for name in table if name not in COLUMNS and name not in incoming.table]
    lost = [name for name in labels if (table[name].isna() | table[name].eq("")).all()]
    return replace(curves, table=table.drop(columns=lost))


def _fresh_results(path: str | os.PathLike[str]) -> list[str]:
    return [f"the {r.kind} '{r.name}'" for r in saved(path).itertuples() if not r.stale]


def _account(
    outcome: Outcome,
    origins: list[Origin],
    successors: dict[int, int],
    replaced: set[int],
    added: list[int],
) -> None:
    written = [*added, *(successors[k] for k in replaced)]
    outcome.n_files, outcome.n_curves = len(written), sum(origins[k].n_curves for k in written)
    outcome.added, outcome.replaced = len(added), len(replaced)
    outcome.unchanged += len(successors) - len(replaced)

    edited, reread, moved = [], [], []
    for k, successor in sorted(successors.items()):
        old, new = origins[k], origins[successor]
        if k in replaced and old.sha256 != new.sha256:
            edited.append(new.file)
        elif k in replaced:
            reread.append(new.file)
        elif old.path != new.path:
            moved.append(new.file)
    outcome.note_files("replaced", "replaced the curves of {}: the content has changed", edited)
    message = (
        "replaced the curves of {}: the same content reads differently by this name or options"
    )
    outcome.note_files("replaced", message, reread)
    outcome.note_files("moved", "already in the store from another place: {}", moved)

    held = [origin for k, origin in enumerate(origins[: added[0] if added else 0]) if origin.path]
    contents = {origin.sha256 for k, origin in enumerate(held) if k not in replaced}
    twins = [origins[k].file for k in added if origins[k].sha256 in contents]
    outcome.note_files("twin", "added {}, though another file in the store has that content", twins)
    names = {origin.file for origin in held}
    namesakes = [origins[k].file for k in added if origins[k].file in names]
    message = "added {} beside another file that was reached by the same path; both are kept"
    outcome.note_files("namesake", message, namesakes)
