"""Curves whose table is in memory while their samples stay where they are."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from extract.curves import Curves, Floats, complete_table, offsets_from
from extract.errors import UsageError

Ints = NDArray[np.int64]

#: About how many samples are handled at a time.
BLOCK_SAMPLES = 1_000_000


class Origin(NamedTuple):
    """The file that a run of consecutive curves was read from."""

    file: str  # as the user reached it ...
    working_directory: str  # ... from here
    path: str  # absolute, with links resolved
    sha256: str
    reading: str  # changes with anything that could make the same bytes give other curves
    n_curves: int


class Samples(NamedTuple):
    """Flat sample columns, somewhere. ``read(name, start, stop)`` gives a part of one."""

    names: tuple[str, ...]
    read: Callable[[str, int, int], Floats]

    @classmethod
    def of(cls, curves: Curves) -> Samples:
        """Those of curves in memory."""
        names = ("vgs", "id") if curves.ig is None else ("vgs", "id", "ig")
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
    def concat(cls, catalogs: Sequence[Catalog]) -> Catalog:
        """Join catalogs end to end."""
        parts = [part for part in catalogs if len(part)]
        if not parts:
            none = Curves.from_sweeps([])
            return cls.over(none.table, none.offsets, Samples.of(none))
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
        ig = self.samples("ig", rows) if "ig" in self.names(rows) else None
        table = self.table.iloc[rows].reset_index(drop=True)
        offsets = offsets_from(self.lengths[rows])
        return Curves(self.samples("vgs", rows), self.samples("id", rows), ig, offsets, table)

    def names(self, rows: Ints) -> list[str]:
        """The sample columns that any of these curves may have."""
        has_ig = any("ig" in self.holders[k].names for k in np.unique(self.holder[rows]))
        return ["vgs", "id", "ig"] if has_ig else ["vgs", "id"]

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
