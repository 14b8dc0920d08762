"""Quantities as a sentence names them: by symbol or in a few words, and several in a row."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache

from extract.messages import Message
from extract.tex import one_line
from extract.vocabulary import Term

_SUBSCRIPT = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
#: Names of letters alone that are no words.
_VOLTAGES = ("vgs", "vds", "vbs", "vfb", "vbi")
#: In a saved message the remedies are plain text. What one would type is matched first and kept:
#: a flag with its value, and anything in braces, brackets or double quotes.
_TYPED_OR_NAME = re.compile(
    r"""--[a-z-]+(?:\ [^\s"]+)? | \{[^}]*\} | \[[^\]]*\] | "[^"]*"
    | (?: (?<![\w/\\.'-]) | (?<=/)(?=\w+(?:\ =|\*)) )  # Not in a path, but in a quotient.
      (?P<name>[a-z]\w+)(?![\w=\\'-]|\.\w)
      (?P<value>\ =\ -?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?=[,;:)]|\.?$|\.\ |\ \())?""",
    re.VERBOSE,
)


def symbol_of(term: Term) -> str:
    """A quantity's symbol in plain characters, or its name if it has none.

    Examples
    --------
    >>> [symbol_of(Term("x", tex, "", "")) for tex in ("S_2", r"V_\\mathrm{FB}", r"\\beta", "")]
    ['S₂', 'V_FB', 'β', 'x']
    """
    return _plain(term.tex) if term.tex not in ("", "?") else term.name


def brief(term: Term) -> str:
    """A quantity's description, without its qualifying clauses or its gate length."""
    return re.split(r"[,:]| \(| at L =", term.description)[0]


def enumerated(items: Sequence[str], conjunction: str, most: int) -> str:
    """As in "a, b and c". Beyond ``most`` items, the rest are counted."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def in_symbols(text: str, terms: Mapping[str, Term], subject: Collection[str] = ()) -> Message:
    """The text with a symbol for each of these names, except where one would type the name.

    A name that may be an ordinary word, such as ``quantum``, must also be in ``subject``.
    """

    def swap(found: re.Match[str]) -> str:
        name = found["name"]
        is_meant = name in terms and (name in subject or not name.isalpha() or name in _VOLTAGES)
        if not is_meant:
            return found[0]
        # The name carried the unit of a bare value after it, unless it is a factor in a product.
        alone = found.string[: found.start()][-1:] not in ("*", "/")
        unit = f" {terms[name].unit}".rstrip() if found["value"] and alone else ""
        return symbol_of(terms[name]) + (found["value"] or "") + unit

    message = text if isinstance(text, Message) else Message([text])
    parts = (_TYPED_OR_NAME.sub(swap, p) if isinstance(p, str) else p for p in message.parts)
    return Message(parts, message.caller)


@cache
def _plain(tex: str) -> str:
    text = one_line(tex.replace(r"\mu\mathrm{m}", "µm")).replace("'", "′")
    text = re.sub(r"_\(([^()]*)\)", r"_\1", text)
    return re.sub(r"_(\d+)\b", lambda index: index[1].translate(_SUBSCRIPT), text)
