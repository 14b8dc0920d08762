"""Times, doses and cycle counts written in words: ``t = 100 s``, ``10 krad``, ``cycle 3``."""

from __future__ import annotations

import re
from collections.abc import Container
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from extract.labels import is_history

#: For each quantity, the unit that its label is held in, and how many of those each unit is.
_SCALES = {
    ("time", "s"): {
        "s sec secs second seconds": 1.0, "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0, "day days": 86400.0, "week weeks": 604800.0,
        "ks": 1e3, "ms": 1e-3, "us µs μs": 1e-6, "ns": 1e-9,
    },
    # Nobody gives a transistor millirads, so "mrad" is a name that was put in lower case.
    ("dose", "krad"): {
        "rad Rad": 1e-3, "krad kRad Krad KRad": 1.0, "Mrad MRad mrad": 1e3, "Grad GRad": 1e6,
        "mGy": 1e-4, "Gy": 0.1, "kGy KGy": 100.0, "MGy": 1e5,
    },
    ("cycle", ""): {"cycle cycles": 1.0, "kcycles": 1e3, "Mcycles": 1e6},
}  # fmt: skip
_UNITS = {
    spelling: (quantity, held_in, factor)
    for (quantity, held_in), units in _SCALES.items()
    for spellings, factor in units.items()
    for spelling in spellings.split()
}
_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
#: Published doses reach a few Grad. More than this many is German for degrees, as in 25Grad.
_MOST_GRAD = 10
_KEY = (
    r"(?i:(?:(?:stress|bake|anneal|aging|exposure|recovery|retention|total)[ _]?)?"
    r"(?:time|dose|tid|fluence|cycles?|stress|t))"
)
_STATED = re.compile(
    rf"(?<![^\W_])(?<![.:+-])(?:(?P<key>{_KEY})(?: ?[(\[](?P<own>{_UNIT})[)\]])?[\s_=:#]*)?"
    r"(?P<number>\d+(?:[.p]\d+)?(?:[eE][-+]?\d+)?)(?![:./-]?\d)"
    rf"[ _]?(?:(?P<unit>{_UNIT})(?:\(Si(?:O2)?\))?)?(?![^\W_])"
)
# "Hold time: 1 s" and "delay = 5 ms" are settings of the instrument.
_SETTING = re.compile(
    r"(?:[=:]|hold|delay|settl\w*|integration|step|sweep|wait|rise|fall|measur\w*|run)\W*$", re.I
)
_STRESSED = re.compile(r"stress|(?<![a-z])(?:[np]bti|[np]b[ti]*s|hci|retention)(?![a-z])", re.I)
#: The words for a device that has not yet been stressed or irradiated.
FRESH = (
    r"fresh|initial|virgin|pristine|unirradiated"
    r"|(?:before|pre)[-_ ]?(?:stress|(?:ir)?rad(?:iation)?)"
)
_FRESH_TITLE = re.compile(rf"{FRESH}|before|pre", re.I)
_EXPLICIT = re.compile(r"(?:stress|bake|anneal|aging|exposure|recovery|retention)_?time|.*dose|tid")


class StatedHistory(NamedTuple):
    """What a text says a device has been through, and the text without it.

    ``certain`` names the labels that count even if every curve of the file has the same value.
    """

    values: dict[str, float]
    certain: set[str]
    rest: str


@lru_cache(maxsize=4096)
def read_history(text: str) -> StatedHistory:
    """Read a title, a column's header or the lines above a table."""
    values: dict[str, float] = {}
    certain = set()

    def take(match: re.Match[str]) -> str:
        key, unit = _key_and_unit(match)
        if _SETTING.search(text[max(match.start() - 20, 0) : match.start()].rpartition("\n")[2]):
            return match[0]
        if not unit and not is_history(key):
            return match[0]
        name, factor = _label(key, unit)
        values[name] = _value(match, factor)
        if _EXPLICIT.fullmatch(key):
            certain.add(name)
        return ""

    rest = _STATED.sub(take, text)
    return StatedHistory(values, certain, rest.replace("()", "").strip("-_ ,@") if values else text)


def history_in_name(
    name: str, *, stressed: bool = False, keep: Container[str] = ()
) -> tuple[dict[str, float], str]:
    """The time, dose or cycle in a file's name, and the name with ``\\0`` in its place.

    A bare time is as often an anneal's or a delay, so it counts only beside a word for stress, or
    if the caller says ``stressed``. The labels in ``keep`` are left in the name.
    """
    values: dict[str, float] = {}

    def take(match: re.Match[str]) -> str:
        key, unit = _key_and_unit(match)
        if not unit and not key.startswith("cycle"):
            return match[0]
        bare_time = unit and _UNITS[unit][0] == "time" and key not in ("t", "time")
        setting = _SETTING.search(name[: match.start()].replace("_", " "))
        degrees = unit == "Grad" and _value(match, 1.0) > _MOST_GRAD
        if setting or degrees or (bare_time and not stressed and not _STRESSED.search(name)):
            return match[0]
        label, factor = _label(key, unit)
        if label in keep:
            return match[0]
        values[label] = _value(match, factor)
        return "\0"

    rest = _STATED.sub(take, name)
    return values, rest


def is_amount(text: str) -> bool:
    """Whether a text is nothing but a time, a dose or a count of cycles, as ``100s`` is."""
    match = _STATED.fullmatch(text)
    return bool(match and match["unit"])


def amount_in_unit_of(label: str, text: str) -> float | None:
    """An amount such as ``5min`` in the unit that ends a label's name: 300 for ``time_s``."""
    match, ending = _STATED.fullmatch(text), label.rpartition("_")[2].lower()
    # In lower case, mgy may be mGy or MGy. The later entry wins, and is the likelier dose.
    target = {unit.lower(): meaning for unit, meaning in _UNITS.items()}.get(ending)
    if not (match and match["unit"] and target) or _UNITS[match["unit"]][0] != target[0]:
        return None
    return _value(match, _UNITS[match["unit"]][2] / target[2])


def is_fresh(title: str) -> bool:
    """Whether a title names the curve from before any stress or dose."""
    return _FRESH_TITLE.fullmatch(title) is not None


def history_column(name: str, texts: NDArray[Any]) -> tuple[str, NDArray[Any]] | None:
    """A column of cells such as ``10 s`` and ``5 min`` as one label's name and its numbers."""
    matches = {text: _STATED.fullmatch(text) for text in set(texts) if text}
    labels, numbers = set(), {"": np.nan}
    for text, match in matches.items():
        if match is None or not (match["unit"] or _value(match, 1.0) == 0):
            return None
        label, factor = _label(name, match["unit"])
        labels |= {label} if match["unit"] else set()
        numbers[text] = _value(match, factor)
    return (labels.pop(), np.array([numbers[text] for text in texts])) if len(labels) == 1 else None


def _key_and_unit(match: re.Match[str]) -> tuple[str, str | None]:
    return (match["key"] or "").lower().replace(" ", "_"), match["unit"] or match["own"]


def _value(match: re.Match[str], factor: float) -> float:
    """The number times the factor, rounded so that 0.3 Mrad and 300 krad are equal."""
    return float(f"{float(match['number'].replace('p', '.')) * factor:.12g}")


def _label(key: str, unit: str | None) -> tuple[str, float]:
    if not unit:
        return key, 1.0
    quantity, held_in, factor = _UNITS[unit]
    stem = "stress_time" if key == "stress" and quantity == "time" else key
    stem = stem.removesuffix(f"_{held_in}") if is_history(stem) else quantity
    return f"{stem}_{held_in}".rstrip("_"), factor
