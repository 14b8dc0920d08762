"""Extraction in chunks of bounded size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from extract import io, threshold
from extract.batch.executors import Executor
from extract.batch.outcome import Outcome
from extract.batch.reading import gather
from extract.batch.sources import Sources
from extract.curves import Curves, device_numbers, offsets_from
from extract.store.catalog import Catalog, Ints
from extract.vocabulary import Progress

#: A chunk holds about this many samples, or one device's if it has more.
CHUNK_SAMPLES = 500_000


@dataclass(frozen=True, eq=False)
class Extraction:
    """The index of ``table`` numbers the curves, and ``curves(numbers)`` fetches any of them."""

    table: pd.DataFrame
    outcome: Outcome
    curves: Callable[[ArrayLike], Curves]


def extract_sources(
    sources: Sources,
    options: io.ReadOptions,
    settings: threshold.Settings,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Extraction:
    """V_th of every curve in these files, folders, globs and stores."""
    found = gather(sources, options, executor, progress)
    curves, chunks = found.curves, _chunks(found.curves)
    extract = partial(threshold.extract_vth, settings=settings)
    results = (executor or Executor()).map(extract, map(curves.take, chunks), len(chunks))
    parts, done = [], 0
    for rows, part in zip(chunks, results, strict=True):
        parts.append(part.set_axis(rows[part.index.to_numpy(np.int64)]))
        done += len(rows)
        if progress:
            progress("Extracting", done, len(curves))
    found.rest()
    table = pd.concat(parts)
    parts.clear()
    if not table.index.is_monotonic_increasing:
        table = table.sort_index(kind="stable")
    return Extraction(table, found.outcome, curves.take)


def _chunks(curves: Catalog) -> list[Ints]:
    """Curve numbers, in chunks that never part a device's curves: they need each other."""
    if curves.lengths.sum() <= CHUNK_SAMPLES:
        return [np.arange(len(curves))]
    device = device_numbers(curves.table)
    sizes = np.bincount(device, weights=curves.lengths)
    chunk = (offsets_from(sizes)[:-1] // CHUNK_SAMPLES)[device]
    order = np.argsort(chunk, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1)
