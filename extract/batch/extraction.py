"""Extraction in chunks of bounded size, under the user's edits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from extract import io, threshold
from extract.batch.executors import Executor
from extract.batch.outcome import Outcome
from extract.batch.reading import Gathered, gather
from extract.batch.sources import Sources
from extract.curves import Curves, offsets_from
from extract.devices import device_numbers
from extract.edits import Edit, Rulings, addressable, chosen_rows, with_rulings
from extract.store.catalog import Catalog, Ints
from extract.vocabulary import Progress

#: A chunk holds about this many samples, or one device's if it has more. Each chunk costs about
#: 5 ms of table handling, which at this size is a few per cent of its extraction.
CHUNK_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class Extraction:
    """The index of ``table`` numbers the gate sweeps, and ``curves(numbers)`` fetches any."""

    table: pd.DataFrame
    #: All that was read, as it is before any edit.
    gathered: Gathered
    #: What the edits decide for the gate sweeps and then for the drain sweeps, if there are edits.
    rulings: Rulings | None
    #: Each edit with the number of sweeps that it is for, as a result's provenance holds it.
    edits: list[dict[str, Any]]

    @property
    def outcome(self) -> Outcome:
        """What became of each file."""
        return self.gathered.outcome

    @property
    def provenance(self) -> dict[str, Any]:
        """The edits and the plans that shaped it, where there are any."""
        known = {"edits": self.edits, "plans": self.outcome.plans}
        return {name: value for name, value in known.items() if value}

    def curves(self, numbers: ArrayLike) -> Curves:
        """These gate sweeps, as they were extracted from."""
        return _edited(self.gathered.curves, self.rulings, np.asarray(numbers, dtype=np.int64))

    @cached_property
    def drain(self) -> Curves:
        """The drain sweeps that no edit leaves out, if they were asked for."""
        sweeps = self.gathered.drain
        rows = np.arange(len(sweeps))
        if self.rulings is not None and len(sweeps):
            own = self.rulings.take(rows + len(self.gathered.curves))
            rows = rows[~own.excluded & own.allow(sweeps.table["vgs"].to_numpy(float))]
        return sweeps.take(rows)


def extract_sources(
    sources: Sources,
    options: io.ReadOptions,
    settings: threshold.Settings,
    executor: Executor | None = None,
    progress: Progress | None = None,
    *,
    edits: Sequence[Edit] = (),
    drain: bool = False,
) -> Extraction:
    """V_th of every gate sweep in these sources. With ``drain``, their drain sweeps come too."""
    wanted = ("gate", "drain") if drain else ("gate",)
    found = gather(sources, options, executor, progress, wanted)
    return extract_gathered(found, settings, executor, progress, edits=edits)


def extract_gathered(
    found: Gathered,
    settings: threshold.Settings,
    executor: Executor | None = None,
    progress: Progress | None = None,
    *,
    edits: Sequence[Edit] = (),
) -> Extraction:
    """V_th of every gate sweep that has been read. An excluded curve is no other's partner."""
    curves, rulings, records = found.curves, None, []
    used = np.ones(len(curves), dtype=bool)
    if edits:
        sweeps = addressable(curves.table, found.drain.table)
        chosen = chosen_rows(edits, sweeps)
        rulings = Rulings.of(edits, chosen, len(sweeps))
        records = [edit.record(int(rows.sum())) for edit, rows in zip(edits, chosen, strict=True)]
        used = ~rulings.excluded[: len(curves)]
    chunks = [rows[used[rows]] for rows in _chunks(curves)]
    extract = partial(threshold.extract_vth, settings=settings)
    blocks = (_edited(curves, rulings, rows) for rows in chunks)
    results = (executor or Executor()).map(extract, blocks, len(chunks))
    parts, done = [], 0
    for rows, part in zip(chunks, results, strict=True):
        parts.append(part.set_axis(rows[part.index.to_numpy(np.int64)]))
        done += len(rows)
        if progress:
            progress("Extracting", done, int(used.sum()))
    if not used.all():
        parts.append(_without_results(curves.table[~used]))
    found.rest()
    table = pd.concat(parts)
    parts.clear()
    if not table.index.is_monotonic_increasing:
        table = table.sort_index(kind="stable")
    if rulings is not None:
        table = with_rulings(table, rulings.take(table.index.to_numpy(np.int64)))
    return Extraction(table, found, rulings, records)


def _edited(curves: Catalog, rulings: Rulings | None, rows: Ints) -> Curves:
    taken = curves.take(rows)
    return taken if rulings is None else rulings.take(rows).narrowed(taken)


def _without_results(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of the V_th table for curves that were not extracted from."""
    labels = rows.rename(columns={name: f"{name}_label" for name in threshold.RESULT_COLUMNS})
    return labels.assign(method="", usable=False, flags="")


def _chunks(curves: Catalog) -> list[Ints]:
    """Curve numbers, in chunks that never part a device's curves: they need each other."""
    if curves.lengths.sum() <= CHUNK_SAMPLES:
        return [np.arange(len(curves))]
    paired = threshold.need_each_other(curves.table)
    device = device_numbers(curves.table) if paired else np.arange(len(curves))
    sizes = np.bincount(device, weights=curves.lengths)
    chunk = (offsets_from(sizes)[:-1] // CHUNK_SAMPLES)[device]
    order = np.argsort(chunk, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1)
