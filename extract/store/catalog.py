"""Curves whose table is in memory while their samples stay where they are."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from extract.curves import Curves, Floats, complete_table, no_curves, offsets_from
from extract.errors import UsageError

Ints = NDArray[np.int64]

#: About how many samples are handled at a time.
BLOCK_SAMPLES = 1_000_000
#: Every curve has the first two. Only drain sweeps have ``vds``.
_SAMPLE_NAMES = ("vgs", "id", "ig", "vds")


class Origin(NamedTuple):
    """The file that a run of consecutive curves was read from."""

    file: str  # as the user reached it ...
    working_directory: str  # ... from here
    path: str  # absolute, with links resolved
    sha256: str
    reading: str  # changes with anything that could make the same bytes give other curves
    n_curves: int  # its gate sweeps
    n_drain_sweeps: int = 0
    plan: str = ""  # how it was read, as a read plan


class Samples(NamedTuple):
    """Flat sample columns, somewhere. ``read(name, start, stop)`` gives a part of one."""

    names: tuple[str, ...]
    read: Callable[[str, int, int], Floats]

    @classmethod
    def of(cls, curves: Curves) -> Samples:
        """Those of curves in memory."""
        names = tuple(name for name in _SAMPLE_NAMES if getattr(curves, name) is not None)
        return cls(names, lambda name, start, stop: getattr(curves, name)[start:stop])


@dataclass(frozen=True, eq=False)
class Catalog:
    """Curve ``k`` is row ``k`` of ``table``, and a run of samples in ``holders[holder[k]]``."""

    table: pd.DataFrame
    holders: list[Samples]
    holder: Ints
    starts: Ints
    lengths: Ints

    @classmethod
    def over(cls, table: pd.DataFrame, offsets: Ints, samples: Samples) -> Catalog:
        """Curves that lie end to end in one place."""
        return cls(table, [samples], np.zeros(len(table), np.int64), offsets[:-1], np.diff(offsets))

    @classmethod
    def of(cls, curves: Curves) -> Catalog:
        """Curves in memory."""
        return cls.over(curves.table, curves.offsets, Samples.of(curves))

    @classmethod
    def concat(cls, catalogs: Sequence[Catalog]) -> Catalog:
        """Join catalogs end to end."""
        parts = [part for part in catalogs if len(part)]
        if not parts:
            return cls.of(no_curves())
        if len(parts) == 1:
            return parts[0]
        first = offsets_from([len(part.holders) for part in parts])
        return cls(
            complete_table(pd.concat([part.table for part in parts], ignore_index=True)),
            [holder for part in parts for holder in part.holders],
            np.concatenate([part.holder + first[k] for k, part in enumerate(parts)]),
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.lengths for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.table)

    def select(self, rows: Ints) -> Catalog:
        """These curves, in this order, still without their samples."""
        if np.array_equal(rows, np.arange(len(self))):
            return self
        table = self.table.iloc[rows].reset_index(drop=True)
        return Catalog(
            table, self.holders, self.holder[rows], self.starts[rows], self.lengths[rows]
        )

    def take(self, numbers: ArrayLike) -> Curves:
        """These curves, in this order, with their samples."""
        rows = np.asarray(numbers, dtype=np.int64)
        if rows.size and not 0 <= rows.min() <= rows.max() < len(self):
            raise UsageError(
                f"curves are numbered from 0 to {len(self) - 1} here",
                "In a stale saved result, -1 marks a curve that has since been replaced.",
            )
        samples = {name: self.samples(name, rows) for name in self.names(rows)}
        table = self.table.iloc[rows].reset_index(drop=True)
        offsets = offsets_from(self.lengths[rows])
        return Curves(
            samples["vgs"], samples["id"], samples.get("ig"), offsets, table, samples.get("vds")
        )

    def names(self, rows: Ints) -> list[str]:
        """The sample columns that any of these curves may have."""
        held = {name for k in np.unique(self.holder[rows]) for name in self.holders[k].names}
        return [name for name in _SAMPLE_NAMES if name in {"vgs", "id", *held}]

    def samples(self, name: str, rows: Ints) -> Floats:
        """One sample column of these curves, end to end, and NaN for those that lack it."""
        holder, starts, lengths = self.holder[rows], self.starts[rows], self.lengths[rows]
        stops, offsets = starts + lengths, offsets_from(lengths)
        starts_a_run = np.ones(len(rows), dtype=bool)
        starts_a_run[1:] = (holder[1:] != holder[:-1]) | (starts[1:] != stops[:-1])
        values = np.empty(offsets[-1])
        for a, b in pairwise([*np.flatnonzero(starts_a_run), len(rows)]):
            names, read = self.holders[holder[a]]
            run = read(name, int(starts[a]), int(stops[b - 1])) if name in names else np.nan
            values[offsets[a] : offsets[b]] = run
        return values

    def blocks(self) -> Iterator[Ints]:
        """All the curve numbers in order, in blocks of a bounded number of samples."""
        block = offsets_from(self.lengths)[:-1] // BLOCK_SAMPLES
        if len(self):
            yield from np.split(np.arange(len(self)), np.flatnonzero(np.diff(block)) + 1)


class Holdings(NamedTuple):
    """Gate sweeps and drain sweeps, and the files that they came from, each in the files' order."""

    curves: Catalog
    drain: Catalog
    origins: list[Origin]

    @classmethod
    def concat(cls, parts: Sequence[Holdings]) -> Holdings:
        """Join them end to end."""
        return cls(
            Catalog.concat([part.curves for part in parts]),
            Catalog.concat([part.drain for part in parts]),
            [origin for part in parts for origin in part.origins],
        )

    def select(self, files: Sequence[int]) -> Holdings:
        """These of the files, in this order."""
        return Holdings(
            self.curves.select(self.rows(files)),
            self.drain.select(self.rows(files, drain=True)),
            [self.origins[k] for k in files],
        )

    def counts(self, *, drain: bool = False) -> list[int]:
        """How many gate sweeps, or drain sweeps, each file has."""
        return [origin.n_drain_sweeps if drain else origin.n_curves for origin in self.origins]

    def rows(self, files: Sequence[int], *, drain: bool = False) -> Ints:
        """The numbers of these files' gate sweeps, or of their drain sweeps."""
        first = offsets_from(self.counts(drain=drain))
        return np.concatenate([np.arange(0), *(np.arange(first[k], first[k + 1]) for k in files)])

    def with_tables(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Holdings:
        """With this change made to the table of each kind of sweep that there is."""
        gate, drain = (
            replace(part, table=change(part.table)) if len(part) else part
            for part in (self.curves, self.drain)
        )
        return Holdings(gate, drain, self.origins)
