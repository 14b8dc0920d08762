"""Keep apart the transistors of one file that would otherwise share a name."""

from __future__ import annotations

import re
from typing import Any

from extract.curves import COLUMNS
from extract.io.cells import text_of
from extract.io.signs import Draft

# Labels that count or describe a device's curves, and so don't tell one device from another.
_OF_A_CURVE = re.compile(
    r"(?:curve|sweep|step|trace|branch|regime|region|mode|test|measurement|bias)(?:_\w+)?|.*_file"
)


def separate_devices(drafts: list[Draft]) -> None:
    """Add to a device's name the labels that differ under it, then number the repeats."""
    if len(drafts) < 2:
        return
    for group in _by_device(drafts):
        labels = dict.fromkeys(name for d in group for name in d.sweep.meta if name not in COLUMNS)
        for name in labels:
            if _OF_A_CURVE.fullmatch(name):
                continue
            texts = [text_of(draft.sweep.meta.get(name, "")) for draft in group]
            if len(set(texts)) > 1:
                for draft, text in zip(group, texts, strict=True):
                    draft.sweep.meta["device"] = (
                        f"{draft.sweep.meta['device']} {name}={text}".strip()
                    )
    for group in _by_device([draft for draft in drafts if not draft.named]):
        _number_repeats([draft.sweep.meta for draft in group])


def _by_device(drafts: list[Draft]) -> list[list[Draft]]:
    groups: dict[tuple[str, ...], list[Draft]] = {}
    for draft in drafts:
        meta = draft.sweep.meta
        key = (meta["device"], meta["polarity"], str(meta["l_um"]), str(meta["w_um"]))
        groups.setdefault(key, []).append(draft)
    return [group for group in groups.values() if len(group) > 1]


def _number_repeats(metas: list[dict[str, Any]]) -> None:
    """A second sweep at the same bias may be of another transistor, and nothing says it isn't.

    If the file repeats one set of biases, each set is a device. Otherwise each sweep is.
    """
    sets: list[set[str]] = [set()]
    by_set, by_sweep, sweeps = [], [], 0
    for meta in metas:
        if meta["direction"] != "reverse" or not sweeps:
            bias = f"{meta['vds']:.3f} {meta['vbs']:.3f} {meta['temp_k']:.0f}"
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
