"""Saving an extraction or a fit beside the curves that it was made from."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract import atomic
from extract._version import __version__
from extract.errors import UsageError
from extract.labels import one_form
from extract.store import layout
from extract.store.reader import Store
from extract.store.writer import writing


class _Slot(NamedTuple):
    group: h5py.Group
    hashes: NDArray[np.object_]  # of each curve now in the store
    drain_hashes: NDArray[np.object_]  # and of each drain sweep
    was_taken: bool


def save_extraction(
    path: str | PathLike[str], name: str, table: pd.DataFrame, settings: Mapping[str, Any]
) -> bool:
    """Rows whose curve was replaced between the extraction and now are saved as stale."""
    if not pd.api.types.is_integer_dtype(table.index) or "sha256" not in table:
        raise UsageError(
            "only a table extracted from this store can be saved in it",
            "Keep its index, which numbers the curves, and its sha256 column.",
        )
    with _slot(path, "extraction", name) as slot:
        numbers = table.index.to_numpy(np.int64)
        present = pd.Series(slot.hashes).reindex(numbers).to_numpy(object)
        unchanged = present == table["sha256"].to_numpy(object)
        layout.write_numbers(slot.group, "curves", np.where(unchanged, numbers, -1))
        layout.write_texts(slot.group, "settings", np.array([json.dumps(dict(settings))], object))
        layout.write_table(slot.group, "table", table)
    return slot.was_taken


def save_fit(
    path: str | PathLike[str], name: str, json_text: str, hashes: Iterable[str] | None
) -> bool:
    """A fit that used a file which is no longer in the store is saved as stale."""
    with _slot(path, "fit", name) as slot:
        present = {*slot.hashes, *slot.drain_hashes}
        used = present if hashes is None else set(hashes)
        numbers = np.flatnonzero(pd.Series(slot.hashes).isin(used))
        layout.write_numbers(
            slot.group, "curves", numbers if used <= present else np.append(numbers, -1)
        )
        if len(drain := np.flatnonzero(pd.Series(slot.drain_hashes).isin(used))):
            layout.write_numbers(slot.group, layout.DRAIN, drain)
        layout.write_texts(slot.group, "json", np.array([json_text], object))
    return slot.was_taken


@contextmanager
def _slot(path: str | PathLike[str], kind: str, name: str) -> Iterator[_Slot]:
    """An empty group for the result, in a copy of the store that then takes the store's place."""
    if not name.strip():
        raise UsageError(f"a saved {kind} needs a name", "Give one, such as first-try.")
    Store(path).close()  # Leave no lock file beside something that isn't a store.
    with atomic.locked(path):
        with Store(path) as store, store.reading() as old:
            hashes = layout.read_column(old["curves/sha256"])
            drain_hashes = store.drain.table["sha256"].to_numpy(object)
            results = old[layout.RESULTS[kind]]
            link = layout.links_by_name(results).get(one_form(name), layout.link_name(name))
            was_taken = link in list(results)
        with atomic.replace_file(path) as temporary:
            shutil.copyfile(path, temporary)
            with writing(temporary, "r+") as (file, _):
                results = file[layout.RESULTS[kind]]
                if was_taken:
                    del results[link]
                group = results.create_group(link)
                layout.set_text(group, "package_version", __version__)
                yield _Slot(group, hashes, drain_hashes, was_taken)
