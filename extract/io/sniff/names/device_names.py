"""Keep apart the transistors of one file that would otherwise share a name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from extract.conditions import level_numbers
from extract.curves import COLUMNS, DRAIN_DRIVE
from extract.io.metadata.cells import text_of
from extract.io.sweeps.drafts import Draft, by_device
from extract.labels import is_history

# Labels that count or describe a device's curves, and so don't tell one device from another.
_OF_A_CURVE = re.compile(
    r"(?:curve|sweep|step|trace|branch|regime|region|mode|test|measurement|bias)(?:_\w+)?"
    rf"|.*_file|{DRAIN_DRIVE}|supply_v|load_ohm|vgs"
)

_BIAS = ("vds", "vgs", "vbs", "temp_k")  # only a drain sweep has a vgs
_CLOCK = re.compile(r"(?:elapsed_)?(?:time|t)(?:_[a-z]+)?")


def separate_devices(drafts: list[Draft]) -> None:
    """Add to a device's name the labels that differ under it, then number the repeats."""
    is_labelled = any(len(draft.sweep.meta) > len(COLUMNS) for draft in drafts)
    for group in by_device(drafts) if is_labelled else ():
        metas = [draft.sweep.meta for draft in group]
        for name in sorted(set().union(*metas) - COLUMNS.keys()):
            if is_history(name):
                _drop_if_a_clock(metas, name)
                continue
            texts = [text_of(meta.get(name, "")) for meta in metas]
            if len(set(texts)) > 1 and not _OF_A_CURVE.fullmatch(name):
                for meta, text in zip(metas, texts, strict=True):
                    meta["device"] = f"{meta['device']} {name}={text}".strip()
    for group in by_device([draft for draft in drafts if not draft.named]):
        _number_repeats([draft.sweep.meta for draft in group])


def _conditions(metas: list[dict[str, Any]], names: Iterable[str]) -> list[tuple[Any, ...]]:
    """For each curve, what it shares with those that were measured under the same conditions."""
    columns = []
    for name in names:
        known = tuple([value if (value := meta.get(name)) == value else None for meta in metas])
        columns.append(_levels(name, known) if name in _BIAS else known)
    return list(zip(*columns, strict=True))


@lru_cache(maxsize=256)  # the same biases come in file after file
def _levels(name: str, values: tuple[float | None, ...]) -> tuple[Any, ...]:
    if len(set(values)) == 1:
        return values
    return tuple(level_numbers(name, np.array(values, dtype=np.float64)).tolist())


def _drop_if_a_clock(metas: list[dict[str, Any]], name: str) -> None:
    """A time that differs only between one bias and the next says when, and not how long after."""
    varies = _CLOCK.fullmatch(name) and len({meta.get(name) for meta in metas}) > 1
    if varies and len(set(_conditions(metas, (*_BIAS, "direction")))) == len(metas):
        for meta in metas:
            meta.pop(name, None)


def _number_repeats(metas: list[dict[str, Any]]) -> None:
    """A second sweep at the same bias may be of another transistor, and nothing says it isn't.

    If the file repeats one set of biases, each set is a device. Otherwise each sweep is.
    """
    if len(metas) < 2:
        return
    names = [*_BIAS, DRAIN_DRIVE, *filter(is_history, metas[0].keys() - COLUMNS.keys())]
    conditions = _conditions(metas, names)
    if len(set(conditions)) == len(metas):
        return
    sets: list[set[tuple[Any, ...]]] = [set()]
    by_set, by_sweep, sweeps = [], [], 0
    for meta, bias in zip(metas, conditions, strict=True):
        if meta["direction"] != "reverse" or not sweeps:
            if bias in sets[-1]:
                sets.append(set())
            sets[-1].add(bias)
            sweeps += 1
        by_set.append(len(sets))
        by_sweep.append(sweeps)
    if len(sets) > 1:
        numbers = by_set if all(biases == sets[0] for biases in sets) else by_sweep
        for meta, count in zip(metas, numbers, strict=True):
            meta["device"] = f"{meta['device']} #{count}".strip()
