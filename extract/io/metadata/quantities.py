"""The conditions and labels a file may state: their spellings, units and values."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from extract.curves import Floats
from extract.guesses import guess
from extract.io.metadata.units import Unit, convert

_UM, _NM, _VOLT = Unit("m", -6), Unit("m", -9), Unit("V")

#: Vocabulary name: its unit, and its spellings in lower case without separators.
#: ``vd``, ``vb`` and ``vs`` are measured from ground, and never reach a curve table.
NUMERIC: dict[str, tuple[Unit | None, str]] = {
    "l_um": (_UM, r"l|lval|lg|lch|lgate|ldrawn|len|(?:gate|channel|drawn)?length"),
    "w_um": (_UM, r"w|wval|wg|wch|wgate|wdrawn|(?:gate|channel|drawn)?width"),
    "temp_k": (Unit("K"), r"t|t[cj]|tamb|(?:sample|chuck|device|stage|lattice)?temp(?:erature)?"),
    "tox_nm": (_NM, r"tox|eot|(?:gate)?oxidethickness"),
    "tfield_nm": (_NM, r"tfield"),
    "sa_um": (_UM, r"sa"),
    "sb_um": (_UM, r"sb"),
    "radius_nm": (_NM, r"radius"),
    "angle_deg": (None, r"angle(?:deg|degrees)?"),
    "nsub_cm3": (None, r"nsub(?:cm3)?"),
    "multiplier": (None, r"multiplier|mult"),
    "compliance": (Unit("A"), r"(?:drain|id|ids)(?:current)?(?:compliance|limit)|compliance"),
    "vth": (_VOLT, r"vth|vt|vthreshold|threshold(?:voltage)?"),
    "vth_stderr": (_VOLT, r"(?:vth|vt)(?:stderr|err|error|sigma|std)|sigma(?:vth|vt)"),
    "vgs": (_VOLT, ""),
    "vds": (_VOLT, ""),
    "vbs": (_VOLT, ""),
    "vd": (_VOLT, ""),
    "vb": (_VOLT, ""),
    "vs": (_VOLT, ""),
}
TEXTUAL: dict[str, str] = {
    "device": r"(?:device|dev|dut|transistor)(?:name|id|no|number)?",
    "polarity": r"polarity|(?:device|channel|mos|fet)?type",
    "direction": r"(?:sweep)?direction",
    "file": r"file(?:name)?",
}
_SPELLINGS = re.compile(
    "|".join(
        f"(?P<{name}>{spellings})"
        for name, spellings in ({n: s for n, (_, s) in NUMERIC.items()} | TEXTUAL).items()
        if spellings
    )
)


def name_of(words: str) -> str:
    """The vocabulary name that these lower-case words spell, or empty."""
    match = _SPELLINGS.fullmatch(words)
    return (match.lastgroup or "") if match else ""


def label_name(header: str) -> str:
    """A header as a name that ``--where`` can use: ``Dose (cm^-2)`` is ``dose_cm2``."""
    text = unicodedata.normalize("NFKC", header).lower().replace("μ", "u")
    text = re.sub(r"(?:1?/ ?)?cm\^?[-−]?(\d)", r" cm\1", text)
    return re.sub(r"[\W_]+", "_", text).strip("_")


def likely_unit(name: str, values: Floats, unit: Unit | None) -> tuple[Unit | None, str] | None:
    """The unit in which a condition is written, and a note if that had to be guessed.

    None if the values can't be that quantity, or if their unit can't be told.
    """
    target = NUMERIC[name][0]
    if target is None:
        return None, ""
    if unit is not None:
        return None if convert(0.0, unit, target) is None else (unit, "")
    known = values[np.isfinite(values)]
    if not known.size or target.dimension not in ("m", "K"):
        return target, ""
    if target.dimension == "m":
        # No gate is under a nanometre long, and no oxide under 1e-5 nm thick.
        if np.abs(known[known != 0]).min(initial=np.inf) < (1e-3 if target == _UM else 1e-5):
            return Unit("m"), _taken(name, "metres")
        return target, _taken(name, "µm" if target == _UM else "nm")
    if known.max() > 200 and known.min() > 0:
        return target, _taken(name, "K")
    if known.min() <= 0 or ((known >= 20) & (known <= 30)).any():
        return Unit("C"), _taken(name, "°C")
    return None


def _taken(name: str, unit: str) -> str:
    return guess("unit", f"{name} has no unit, taken as {unit}")
