"""Times, doses and cycle counts written in words: ``t = 100 s``, ``10 krad``, ``cycle 3``."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from extract.io.metadata.quantities import label_name
from extract.labels import is_history

#: Each unit's quantity, the unit that its label is held in, and how many of those it is.
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), ("time", "s", 1.0)),
    **dict.fromkeys(("min", "mins", "minutes"), ("time", "s", 60.0)),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), ("time", "s", 3600.0)),
    **dict.fromkeys(("day", "days"), ("time", "s", 86400.0)),
    "ks": ("time", "s", 1e3), "ms": ("time", "s", 1e-3), "us": ("time", "s", 1e-6),
    "rad": ("dose", "krad", 1e-3), "krad": ("dose", "krad", 1.0), "Mrad": ("dose", "krad", 1e3),
    "Gy": ("dose", "krad", 0.1), "kGy": ("dose", "krad", 100.0),
    "cycle": ("cycle", "", 1.0), "cycles": ("cycle", "", 1.0),
}  # fmt: skip
_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_KEY = (
    r"(?i:(?:(?:stress|bake|anneal|aging|exposure|recovery|retention|total)[ _]?)?"
    r"(?:time|dose|tid|fluence|cycles?|stress|t))"
)
_STATED = re.compile(
    rf"(?<![^\W_])(?<![.:+-])(?:(?P<key>{_KEY})(?: ?[(\[](?P<own>{_UNIT})[)\]])?[\s_=:#]*)?"
    rf"(?P<number>\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)(?![:./-]?\d)[ _]?(?P<unit>{_UNIT})?(?![^\W_])"
)
# "Hold time: 1 s" and "delay = 5 ms" are settings of the instrument.
_SETTING = re.compile(
    r"(?:[=:]|hold|delay|settl\w*|integration|step|sweep|wait|rise|fall|measur\w*|run)\W*$", re.I
)
_STRESSED = re.compile(r"stress|(?<![a-z])(?:[np]bti|[np]b[ti]*s|hci|retention)(?![a-z])", re.I)
_FRESH = re.compile(r"fresh|initial|virgin|pristine|before|pre(?:[-_ ]?(?:stress|rad))?", re.I)
_EXPLICIT = re.compile(r"(?:stress|bake|anneal|aging|exposure|recovery|retention)_?time|.*dose|tid")


class History(NamedTuple):
    """What a text says a device has been through, and the text without it.

    ``certain`` names the labels that count even if every curve of the file has the same value.
    """

    values: dict[str, float]
    certain: set[str]
    rest: str


@lru_cache(maxsize=4096)
def read_history(text: str) -> History:
    """Read a title, a column's header or the lines above a table."""
    values: dict[str, float] = {}
    certain = set()

    def take(match: re.Match[str]) -> str:
        key, unit = label_name(match["key"] or ""), match["unit"] or match["own"]
        if _SETTING.search(text[max(match.start() - 20, 0) : match.start()].rpartition("\n")[2]):
            return match[0]
        if not unit and not is_history(key):
            return match[0]
        name, factor = _label(key, unit)
        values[name] = float(f"{float(match['number']) * factor:.12g}")
        if _EXPLICIT.fullmatch(key):
            certain.add(name)
        return ""

    rest = _STATED.sub(take, text)
    return History(values, certain, rest.replace("()", "").strip("-_ ,@") if values else text)


def history_in_name(name: str) -> tuple[dict[str, float], str]:
    """The time, dose or cycle in a file's name, and the name with ``\\0`` in its place.

    A bare time is as often an anneal's or a delay, so it counts only beside a word for stress.
    """
    values: dict[str, float] = {}

    def take(match: re.Match[str]) -> str:
        key, unit = label_name(match["key"] or ""), match["unit"] or match["own"]
        if not unit and not key.startswith("cycle"):
            return match[0]
        timed = unit and _UNITS[unit][0] == "time"
        setting = _SETTING.search(name[: match.start()].replace("_", " "))
        if setting or (timed and key not in ("t", "time") and not _STRESSED.search(name)):
            return match[0]
        label, factor = _label(key, unit)
        values[label] = float(f"{float(match['number']) * factor:.12g}")
        return "\0"

    rest = _STATED.sub(take, name)
    return values, rest


def is_fresh(title: str) -> bool:
    """Whether a title names the curve from before any stress or dose."""
    return _FRESH.fullmatch(title) is not None


def history_column(name: str, texts: NDArray[Any]) -> tuple[str, NDArray[Any]] | None:
    """A column of cells such as ``10 s`` and ``5 min`` as one label's name and its numbers."""
    matches = {text: _STATED.fullmatch(text) for text in set(texts) if text}
    labels, numbers = set(), {"": np.nan}
    for text, match in matches.items():
        if match is None or not (match["unit"] or float(match["number"]) == 0):
            return None
        label, factor = _label(name, match["unit"])
        labels |= {label} if match["unit"] else set()
        numbers[text] = float(match["number"]) * factor
    return (labels.pop(), np.array([numbers[text] for text in texts])) if len(labels) == 1 else None


def _label(key: str, unit: str | None) -> tuple[str, float]:
    if not unit:
        return key, 1.0
    quantity, held_in, factor = _UNITS[unit]
    stem = "stress_time" if key == "stress" and quantity == "time" else key
    stem = stem.removesuffix(f"_{held_in}") if is_history(stem) else quantity
    return f"{stem}_{held_in}".rstrip("_"), factor
