"""What a store holds once newly read files have joined or replaced its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.batch.matching import match
from extract.batch.naming import with_clear_names
from extract.batch.outcome import Outcome
from extract.batch.parsing import is_outdated
from extract.curves import COLUMNS, offsets_from
from extract.labels import keeps_spelling, label_numbers
from extract.store.catalog import Catalog, Holdings, Ints, Origin

#: These columns say where a curve was found, and may change while it stays the same curve.
_WHEREABOUTS = ("file", "folder", "inferred")


class Merged(NamedTuple):
    """The numbers give each old gate or drain sweep's new number, or -1 if it was replaced."""

    held: Holdings
    numbers: Ints
    drain_numbers: Ints


def merge(
    old: Holdings, incoming: Holdings, current: Sequence[Origin], outcome: Outcome
) -> Merged | None:
    """Put each incoming file in its old place, or else at the end. None if nothing would change.

    ``current`` are the files found unchanged, whose places no other file may take.
    """
    both, n_old, n_new = Holdings.concat([old, incoming]), len(old.origins), len(incoming.origins)
    pairs = match([*incoming.origins, *current], old.origins)
    successors = {k: n_old + new for new, k in pairs.items() if new < n_new}
    added = [n_old + new for new in range(n_new) if new not in pairs]
    replaced = _changed(both, successors, drain=False)
    other_drain = _changed(both, successors, drain=True)
    # A file from a store of version 1 gains its drain sweeps, and nothing of it is replaced.
    gained = {k for k in other_drain - replaced if not both.origins[k].n_drain_sweeps}
    _account(outcome, both.origins, successors, (replaced | other_drain) - gained, gained, added)

    order = list(range(n_old))
    for k, new in successors.items():
        before, after = both.origins[k], both.origins[new]
        same_reading = (before.path, before.reading) == (after.path, after.reading)
        if k in replaced or k in other_drain or not same_reading:
            order[k] = new
    if not added and order == list(range(n_old)):
        return None
    final = with_clear_names(both.select(order + added))
    _note_lookalikes(outcome, final.origins, len(added))
    gate, numbers = _renumbered(old, incoming, final, replaced, drain=False)
    drain, drain_numbers = _renumbered(old, incoming, final, other_drain, drain=True)
    return Merged(Holdings(gate, drain, final.origins), numbers, drain_numbers)


def _renumbered(
    old: Holdings, incoming: Holdings, final: Holdings, replaced: set[int], *, drain: bool
) -> tuple[Catalog, Ints]:
    """The final sweeps of one kind, and the new number of each old one."""
    before, new, after = (part.drain if drain else part.curves for part in (old, incoming, final))
    numbers = np.full(len(before), -1)
    staying = [k for k in range(len(old.origins)) if k not in replaced]
    numbers[old.rows(staying, drain=drain)] = final.rows(staying, drain=drain)
    if len(gone := before.table[numbers < 0]) and len(after):
        after = replace(after, table=_forgetting(after.table, gone, new.table))
    return after, numbers


def _changed(both: Holdings, successors: dict[int, int], *, drain: bool) -> set[int]:
    """Those of the old files whose successors give other sweeps of this kind."""
    origins, counts = both.origins, both.counts(drain=drain)
    alike = [
        old
        for old, new in successors.items()
        if (origins[old].sha256, counts[old]) == (origins[new].sha256, counts[new])
    ]
    equal = _equal_curves(
        both.drain if drain else both.curves,
        both.rows(alike, drain=drain),
        both.rows([successors[k] for k in alike], drain=drain),
    )
    owner = np.repeat(alike, [counts[k] for k in alike]) if alike else np.arange(0)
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


def _forgetting(table: pd.DataFrame, gone: pd.DataFrame, incoming: pd.DataFrame) -> pd.DataFrame:
    """The table as if the replaced curves had never been there.

    A label that only they had is dropped. One that only they made text is numbers again.
    """
    for name in (name for name in gone if name not in COLUMNS):
        column = table[name]
        if name not in incoming and (column.isna() | column.eq("")).all():
            table = table.drop(columns=name)
        elif _as_numbers(gone[name]) is None and (numbers := _as_numbers(column)) is not None:
            table = table.assign(**{str(name): numbers})
    return table


def _as_numbers(column: pd.Series) -> pd.Series | None:
    """None also for texts such as 007 and 1.10, which a number would spell otherwise."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    numbers = label_numbers(column)
    if numbers is None or keeps_spelling(str(column.name), column.unique()):
        return None
    return pd.Series(numbers, index=column.index)


def _account(
    outcome: Outcome,
    origins: list[Origin],
    successors: dict[int, int],
    replaced: set[int],
    gained: set[int],
    added: list[int],
) -> None:
    written = [*added, *(successors[k] for k in replaced)]
    outcome.n_curves = sum(origins[k].n_curves for k in written)
    with_new_drain = [*written, *(successors[k] for k in gained)]
    outcome.n_drain_sweeps = sum(origins[k].n_drain_sweeps for k in with_new_drain)
    outcome.added, outcome.replaced = len(added), len(replaced)
    outcome.unchanged += len(successors) - len(replaced)

    edited, corrected, reread, moved = [], [], [], []
    for k, successor in sorted(successors.items()):
        old, new = origins[k], origins[successor]
        if k in replaced and old.sha256 != new.sha256:
            edited.append(new.file)
        elif k in replaced and is_outdated(old):
            corrected.append(new.file)
        elif k in replaced:
            reread.append(new.file)
        elif old.path != new.path:
            moved.append(new.file)
    outcome.note_files("replaced", "replaced the curves of {}: the content has changed", edited)
    message = (
        "replaced the curves of {}: the same content reads differently by this name or options"
    )
    outcome.note_files("replaced", message, reread)
    message = "replaced the curves that an earlier version read from {}: they come out differently"
    outcome.note_files("replaced", message, corrected)
    gainers = [origins[successors[k]].file for k in sorted(gained)]
    outcome.note_files("gained", "added the drain sweeps of {}", gainers)
    outcome.note_files("moved", "already in the store from another place: {}", moved)


def _note_lookalikes(outcome: Outcome, origins: list[Origin], n_added: int) -> None:
    """Point out the added files that a user may have meant to be ones held already."""
    contents, names = set(), set()
    twins, namesakes = [], []
    for number, origin in enumerate(origins):
        if origin.path and number >= len(origins) - n_added:
            twins += [origin.file] * (origin.sha256 in contents)
            namesakes += [origin.file] * (origin.file in names)
        contents.add(origin.sha256)
        names.add(origin.file)
    outcome.note_files("twin", "added, though another file has the same content: {}", twins)
    message = "added beside another file that was reached by the same path; both are kept: {}"
    outcome.note_files("namesake", message, namesakes)
