"""Keeping a relative path's meaning when files were reached from several working directories."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from extract.curves import offsets_from
from extract.labels import one_form, printable
from extract.store.catalog import Holdings


def with_clear_names(held: Holdings) -> Holdings:
    """Write in full each ``file`` or ``folder`` that is ambiguous, or one of several spellings.

    Curves are paired by folder and device. So one folder must not go by two names, which would
    part a device's curves, nor two folders by one, which would mix two devices.
    """
    kinds = {"curves": held.curves, "drain": held.drain}
    counts = {"curves": held.counts(), "drain": held.counts(drain=True)}
    for column, spelt in (("file", printable), ("folder", _as_label)):
        names = np.full(len(held.origins), "", dtype=object)
        for kind in ("drain", "curves"):
            has_any = np.array(counts[kind]) > 0
            firsts = offsets_from(counts[kind])[:-1][has_any]
            names[has_any] = kinds[kind].table[column].iloc[firsts].to_numpy(object)
        places = [
            spelt(_place(origin.working_directory, name))
            if _is_part_of(spelt(name), spelt(origin.file))
            else None
            for origin, name in zip(held.origins, names, strict=True)
        ]
        pairs = list(zip(names, places, strict=True))
        distinct = {pair for pair in pairs if pair[1]}
        meanings, spellings = (Counter(pair[k] for pair in distinct) for k in (0, 1))
        unclear = [
            bool(place) and (meanings[name] > 1 or spellings[place] > 1) for name, place in pairs
        ]
        for kind, curves in kinds.items() if any(unclear) else ():
            in_full = np.repeat(np.array(places, dtype=object), counts[kind])
            as_given = curves.table[column].to_numpy(object)
            clear = np.where(np.repeat(unclear, counts[kind]), in_full, as_given)
            table = curves.table.assign(**{column: pd.Series(clear, dtype=str)})
            kinds[kind] = replace(curves, table=table)
    return Holdings(kinds["curves"], kinds["drain"], held.origins)


def _as_label(path: str) -> str:
    """A file keeps its Unicode form on the disk, but a folder's name serves only to compare."""
    return one_form(printable(path))


def _is_part_of(name: str, file: str) -> bool:
    """False for a name that the user gave in place of the path's."""
    if name in ("", ".") or file.startswith(name):
        return bool(file)
    return PurePath(name).is_absolute() or PurePath(file).is_relative_to(name)


def _place(working_directory: str, name: str) -> str:
    return os.path.normpath(os.path.join(working_directory, name))  # noqa: PTH118
