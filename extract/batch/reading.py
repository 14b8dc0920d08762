"""The curves of any mix of files and stores."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from extract import io
from extract.batch.executors import Executor
from extract.batch.naming import with_clear_names
from extract.batch.outcome import Outcome
from extract.batch.parsing import is_outdated, parse_files
from extract.batch.sources import SourceFile, Sources, find
from extract.batch.spool import Spool
from extract.curves import Curves, by_kind, complete_table, offsets_from
from extract.errors import DataError, UsageError, suggest
from extract.labels import one_form
from extract.store import open_store
from extract.store.catalog import Catalog, Holdings, Origin
from extract.vocabulary import Progress

if TYPE_CHECKING:
    from extract.store.reader import Store

#: Each kind of sweep, and the voltage that it sweeps.
SWEPT = {"gate": "vgs", "drain": "vds"}


@dataclass(frozen=True)
class Gathered:
    """All the gate sweeps and drain sweeps, and the stores that hold the samples of some."""

    curves: Catalog
    drain: Catalog
    stores: list[Store]
    outcome: Outcome

    @classmethod
    def of(cls, *sets: Curves) -> Gathered:
        """Curves of either kind that are in memory."""
        gate, drain = by_kind(sets)
        return cls(Catalog.of(gate), Catalog.of(drain), [], Outcome(len(gate)))

    def rest(self) -> None:
        """The bulk of the reading is done."""
        for store in self.stores:
            store.rest()


def read_sources(
    sources: Sources,
    options: io.ReadOptions,
    executor: Executor | None = None,
    progress: Progress | None = None,
    sweeps: str = "gate",
) -> tuple[Curves, Outcome]:
    """The gate sweeps, or the drain sweeps, of files, folders, globs and stores, all in memory."""
    curves, outcome = _one_kind(sources, options, executor, progress, sweeps)
    return curves.take(np.arange(len(curves))), outcome


def list_sources(
    sources: Sources,
    options: io.ReadOptions,
    executor: Executor | None = None,
    progress: Progress | None = None,
    sweeps: str = "gate",
) -> tuple[pd.DataFrame, Outcome]:
    """The curve table, with ``n_points`` and the ends of the swept voltage, as in ``vgs_min``."""
    curves, outcome = _one_kind(sources, options, executor, progress, sweeps)
    swept = SWEPT[sweeps]
    low, high = np.full((2, len(curves)), np.nan)
    for rows in curves.blocks():
        volts, starts = curves.samples(swept, rows), offsets_from(curves.lengths[rows])[:-1]
        low[rows] = np.minimum.reduceat(volts, starts)
        high[rows] = np.maximum.reduceat(volts, starts)
    ends = {f"{swept}_min": low, f"{swept}_max": high}
    return curves.table.assign(n_points=curves.lengths, **ends), outcome


def _one_kind(
    sources: Sources,
    options: io.ReadOptions,
    executor: Executor | None,
    progress: Progress | None,
    sweeps: str,
) -> tuple[Catalog, Outcome]:
    if sweeps not in SWEPT:
        raise UsageError(f"there are no '{sweeps}' sweeps", suggest(str(sweeps), SWEPT))
    found = gather(sources, options, executor, progress, (sweeps,))
    return found.curves if sweeps == "gate" else found.drain, found.outcome


def gather(
    sources: Sources,
    options: io.ReadOptions,
    executor: Executor | None,
    progress: Progress | None,
    wanted: Collection[str] = ("gate",),
) -> Gathered:
    """Parse the files and open the stores, holding a bounded part of their samples in memory."""
    outcome, spool = Outcome(wanted=tuple(wanted)), Spool()
    runs = [list(run) for _, run in groupby(find(sources, outcome), lambda s: s.is_store)]
    files = {
        number: parse_files(run, options, executor or Executor(), progress, outcome, spool, wanted)
        for number, run in enumerate(runs)
        if not run[0].is_store
    }
    outcome.check_plan_was_used(options.plan)
    shelf = Shelf(options, outcome, [o for part in files.values() for o in part.origins])
    parts = [files[k] if k in files else shelf.read(run) for k, run in enumerate(runs)]
    held, none = with_clear_names(Holdings.concat(parts)), Catalog.concat([])
    gate = held.curves if "gate" in wanted else none
    drain = held.drain if "drain" in wanted else none
    outcome.n_curves, outcome.n_drain_sweeps = len(gate), len(drain)
    return Gathered(gate, drain, shelf.stores, outcome)


class Shelf:
    """The stores among the sources. A file counts once, however many of them hold it too."""

    def __init__(self, options: io.ReadOptions, outcome: Outcome, files: Sequence[Origin]) -> None:
        self.stores: list[Store] = []
        self._options, self._outcome = options, outcome
        self._paths = {origin.path for origin in files}
        self._seen = {mark for origin in files for mark in _marks(origin)}

    def read(self, sources: Sequence[SourceFile]) -> Holdings:
        """Their curves, as the options describe them. A store that fails is noted and left out."""
        parts = []
        for source in sources:
            try:
                store = open_store(source.file)
                stored = store.holdings()
            except DataError as error:
                self._outcome.refuse(error)
                continue
            self.stores.append(store)
            parts.append(self._described(self._without_repeats(stored)))
            self._outcome.note_files(
                "outdated",
                "a store holds curves read by an earlier version, which kept no drain sweeps and "
                "misread some layouts without a word; ingest their files again: {}",
                [origin.file for origin in parts[-1].origins if is_outdated(origin)],
            )
        return Holdings.concat(parts)

    def _without_repeats(self, stored: Holdings) -> Holdings:
        origins = stored.origins
        new = [o.path not in self._paths and self._seen.isdisjoint(_marks(o)) for o in origins]
        self._seen.update(mark for origin in origins for mark in _marks(origin))
        self._outcome.note_files(
            "repeated",
            "a store holds files that another source gives too, which count once: {}",
            [origin.file for origin, is_new in zip(origins, new, strict=True) if not is_new],
        )
        return stored.select(np.flatnonzero(new).tolist())

    def _described(self, stored: Holdings) -> Holdings:
        options = self._options
        if not (options.values or options.pattern or options.devices) or not stored.origins:
            return stored
        stored = stored.with_tables(lambda table: complete_table(io.annotate(table, options)))
        key = options.fingerprint()
        origins = [o._replace(reading=f"{o.reading}+{key}") for o in stored.origins]
        return stored._replace(origins=origins)


def _marks(origin: Origin) -> list[tuple[str, str]]:
    """The same content under the same path, whole or as it was reached, is the same file."""
    return [
        (name, origin.sha256 or origin.reading) for name in (origin.path, one_form(origin.file))
    ]
