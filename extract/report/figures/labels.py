"""Words on a figure: symbols are typeset, and the user's text never is."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import text_to_path

from extract.report.text import plain, printable, symbol
from extract.vocabulary import Term
from extract.wording.numbers import short

_FONT = "DejaVu Sans"
_MISSING = "\ufffd"


def literal(text: str, limit: int = 48) -> str:
    """A label that matplotlib draws as it stands, its middle cut if it is over ``limit`` long."""
    text = printable(text).replace("\n", " ").replace("\t", " ")
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[-(limit // 2 - 1) :]}"
    text = "".join(character if _family_with(character) else _MISSING for character in text)
    # A legend passes over a label that starts with an underscore.
    return "\u200b" * text.startswith("_") + text.replace("$", r"\$")


def families(text: str) -> list[str]:
    """The installed fonts that between them can draw this text."""
    return list(dict.fromkeys([_FONT, *filter(None, map(_family_with, text))]))


@cache
def math(tex: str) -> str:
    """A symbol for a label; as plain text if matplotlib can't typeset it."""
    try:
        text_to_path.get_text_width_height_descent(f"${tex}$", font_manager.FontProperties(), True)
    except ValueError:
        return literal(plain(symbol(tex)))
    return f"${tex}$"


def axis_label(term: Term, unit: str | None = None) -> str:
    """The symbol with its own unit, or with this one."""
    unit = term.unit if unit is None else unit
    return math(term.tex) + (f" ({literal(unit)})" if unit else "")


def setting(term: Term, value: float) -> str:
    """What follows a symbol in a condition, as in " = 10 µm"."""
    number = short(value, 5)
    gap = "" if term.unit in ("", "°") else "\u00a0"
    return " unknown" if number == "unknown" else f"\u00a0=\u00a0{number}{gap}{term.unit}"


def conditions(terms: Mapping[str, Term], fixed: Mapping[str, float]) -> list[str]:
    """A label for each value that a figure holds fixed."""
    return [math(terms[name].tex) + literal(setting(terms[name], v)) for name, v in fixed.items()]


def text_width(label: str) -> float:
    """About how many ems wide a label is. Laying it out would take as long as drawing it."""
    if label.count("$") - label.count(r"\$") >= 2:
        label = re.sub(r"\\mathrm|\\mathdefault|[${}_^]", "", label)
    return sum(map(_advance, label))


@cache
def _advance(character: str) -> float:
    font = font_manager.get_font(font_manager.findfont(_FONT))
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


@cache
def _family_with(character: str) -> str:
    if character.isascii():
        return _FONT
    return next((name for name, path in _fonts() if _has(path, character)), "")


def _has(path: str, character: str) -> bool:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # The font list is a cache, and may name a removed file.
        return False
    return bool(font.scalable and font.get_char_index(ord(character)))


@cache
def _fonts() -> list[tuple[str, str]]:
    """Upright text fonts as (family, file), the likeliest to look right first."""
    usable = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal"
        and font.weight in (400, "normal", "regular")
        and font.stretch == "normal"
        and not font.name.replace(" ", "").startswith(("LastResort", "cm", "STIX", "."))
    ]
    usable.sort(key=lambda font: (font.name != _FONT, "Sans" not in font.name, font.name))
    return [(font.name, font.fname) for font in usable]
