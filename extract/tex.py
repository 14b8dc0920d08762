"""The LaTeX of symbols and equations, read as plain characters."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

#: The commands that set their argument upright.
UPRIGHT = {r"\mathrm", r"\text", r"\textrm", r"\mathsf", r"\operatorname"}

#: The commands that put a bar over their argument, and the combining character that does so.
BARS, MACRON = {r"\bar", r"\overline"}, "\u0304"

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_FACTOR = r"[\d.]+|[d∂]?\w'?(_\w+)?(\^\d)?"
_SIGNS = {
    r"\times": "\u00a0×\u00a0",
    r"\cdot": "·",
    r"\pm": "±",
    r"\infty": "∞",
    r"\circ": "°",
    r"\prime": "′",
    r"\lambda": "λ",
    r"\ell": "ℓ",
    r"\int": "∫",
    r"\sum": "Σ",
    r"\partial": "∂",
    r"\leq": "≤",
    r"\geq": "≥",
    r"\approx": "≈",
    r"\quad": " ",
    r"\,": "\u202f",
    r"\;": " ",
    r"\!": "",
    r"\left": "",
    r"\right": "",
    "-": "−",
    " ": "",
}


def tokens(tex: str) -> Iterator[str]:
    """Each command or character in turn."""
    return iter(_TOKEN.findall(tex))


def character(token: str) -> str:
    """What one token shows. An unknown command shows its name, as ``\\ln`` does."""
    if token in _SIGNS:
        return _SIGNS[token]
    if not token.startswith("\\"):
        return token
    name = token[1:].removeprefix("var")
    case = "CAPITAL" if name[:1].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper()}")
    except KeyError:
        return token[1:]


def one_line(tex: str) -> str:
    """An equation as it would be typed in a message, with the brackets that one line needs."""
    text = " ".join(_group(tokens(tex)).split())
    return re.sub(r"(?<=[(\[]) | (?=[)\],^_])", "", text)


def _group(rest: Iterator[str]) -> str:
    parts = []
    for token in rest:
        if token == "}":
            break
        parts.append(_item(token, rest))
    return "".join(parts)


def _item(token: str, rest: Iterator[str]) -> str:
    if token == "{":
        return _group(rest)
    if token in UPRIGHT:
        return _item(next(rest, ""), rest)
    if token in BARS:
        return _item(next(rest, ""), rest) + MACRON
    if token in ("_", "^"):
        return token + _argument(rest, r"[\w']+")
    if token == r"\sqrt":
        return f" sqrt({_item(next(rest, ''), rest)}) "
    if token == r"\frac":
        return f" ({_argument(rest, _FACTOR)}/{_argument(rest, _FACTOR)}) "
    shown = token if token == " " else character(token)
    is_function = token.startswith("\\") and len(shown) > 1 and shown.isalpha()
    return f" {shown}" if is_function else shown


def _argument(rest: Iterator[str], bare: str) -> str:
    """The next argument, in brackets unless it matches ``bare``."""
    text = _item(next(rest, ""), rest).strip()
    return text if re.fullmatch(bare, text) else f"({text})"
