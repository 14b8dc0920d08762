"""Units as people write them, and conversion to the units of the vocabulary."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Value = TypeVar("Value", float, NDArray[np.float64])


class Unit(NamedTuple):
    """``10**power`` of V, A, A/um, m or K, or of C (Celsius). A bare prefix has no dimension."""

    dimension: str
    power: int = 0

    @property
    def signal(self) -> str:
        """``v`` for a voltage, ``i`` for a current, and otherwise empty."""
        return {"V": "v", "A": "i", "A/um": "i"}.get(self.dimension, "")


#: A unit that we know, of a quantity that we don't use: seconds, farads, siemens.
OTHER = Unit("other")

# Nobody sweeps megavolts or petaamperes, so letter case carries nothing here.
PREFIXES = {"": 0, "k": 3, "c": -2, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_LETTERS = {PREFIXES[letter]: letter for letter in ("", *"munpf")}
# The last row is Cyrillic.
_WORDS = {
    "milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f",
    "volts": "v", "volt": "v", "amperes": "a", "ampere": "a", "amps": "a", "amp": "a",
    "meters": "m", "metres": "m", "meter": "m", "metre": "m", "microns": "um", "micron": "um",
    "kelvin": "k", "celsius": "c", "degrees": "", "deg": "", "°": "", "º": "", "μ": "u",
    "\u043c\u043a": "u", "\u043c": "m", "\u043d": "n", "\u043f": "p", "\u0430": "a", "\u0432": "v",
}  # fmt: skip
_WORD = re.compile("|".join(sorted(_WORDS, key=len, reverse=True)))
_OTHERS = re.compile(
    r"[kmunpf]?(?:s|sec|f|hz|ohms?|ω|w)(?:/.+)?|%|a/v.*|.*cm\^?-?[23].*|a\.?u\.?|min|h"
    r"|.*(?:sqrt|√|\^0?\.5|\^?1/2).*"
)
_SCALED = re.compile(r"[x×*]?(?:10\^?|1e)(-?\d{1,2})[*·]?([av].*|m)")


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that the text names, or None."""
    text = unicodedata.normalize("NFKC", text.replace("Â", "").replace("º", "°"))
    text = "".join(text.lower().replace("−", "-").split())
    if text in ("å", "angstrom", "angstroms"):
        return Unit("m", -10)
    text = _WORD.sub(lambda word: _WORDS[word[0]], text)
    if text in ("k", "c", "oc"):
        return Unit(text[-1].upper())
    if (scaled := _SCALED.fullmatch(text)) and (unit := parse_unit(scaled[2])):
        return Unit(unit.dimension, unit.power + int(scaled[1]))
    if match := re.fullmatch(r"([kmunpf]?)([av])|([cmun]?)m", text):
        if match[2]:
            return Unit(match[2].upper(), PREFIXES[match[1]])
        return Unit("m", PREFIXES[match[3]])
    if match := re.fullmatch(r"([munpf]?)a(?:/|per)([cmun]?)m", text):
        return Unit("A/um", PREFIXES[match[1]] - PREFIXES[match[2]] - 6)
    return OTHER if len(text) < 16 and _OTHERS.fullmatch(text) else None


def parse_suffix(text: str) -> Unit | None:
    """The unit after a number, where a lone letter is a SPICE prefix: ``50m``, ``0.13u``."""
    letter = text.replace("µ", "u").replace("μ", "u")
    if letter in ("m", "u", "U", "n", "N", "p", "f"):
        return Unit("", PREFIXES[letter.lower()])
    return parse_unit(text)


class ColumnUnit(NamedTuple):
    """How a column's numbers are written, as a plan says it: ``uA``, ``-V`` or ``log10(A)``."""

    unit: Unit
    sign: int = 1
    function: str = ""  # log10, ln or sqrt, if the column holds that function of the value

    def __str__(self) -> str:
        dimension, power = self.unit
        prefix = _LETTERS.get(power)
        text = f"1e{power} {dimension}" if prefix is None else f"{prefix}{dimension}"
        return "-" * (self.sign < 0) + (f"{self.function}({text})" if self.function else text)


@lru_cache(maxsize=256)
def column_unit(text: str) -> ColumnUnit | None:
    """The unit that a plan's text names, or None."""
    match = re.fullmatch(r"(-?)(?:(log10|ln|sqrt)\((.*)\)|(.*))", text.strip(), re.DOTALL)
    unit = match and parse_unit(match[3] or match[4] or "")
    if not match or not unit or unit is OTHER:
        return None
    return ColumnUnit(unit, -1 if match[1] else 1, match[2] or "")


def shift(value: Value, power: int) -> Value:
    """``value * 10**power``, dividing where that is exact: 130 nm is 0.13 µm to the last bit."""
    if power == 0:
        return value
    return value * 10.0**power if power > 0 else value / 10.0**-power


def convert(value: Value, unit: Unit, target: Unit) -> Value | None:
    """The value in the target unit, or None if the dimensions differ."""
    if unit.dimension == "C" and target.dimension == "K":
        return value + 273.15
    if unit.dimension not in ("", target.dimension):
        return None
    return shift(value, unit.power - target.power)
