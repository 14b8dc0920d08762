"""A table as a LaTeX tabular that needs no package."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

from extract.report.document import TableBlock
from extract.report.text import Span, Text, spans
from extract.tex import MACRON

_SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
    "\u00a0": "~",
    "\u202f": r"\,",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "·": r"$\cdot$",
    "°": r"$^\circ$",
    "∞": r"$\infty$",
    "′": "$'$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",
}
_GREEK_CAPITALS = "ΓΔΘΞΠΣΦΨΩ"
_RAISED = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = re.compile("[₀-₉]+")


def to_latex(table: TableBlock) -> str:
    """The table, for ``\\input``."""

    def row(cells: Sequence[Text]) -> str:
        return " & ".join(map(_cell, cells)) + r" \\"

    lines = [rf"\begin{{tabular}}{{{table.align}}}", r"\hline", row(table.head), r"\hline"]
    return "\n".join([*lines, *map(row, table.rows), r"\hline", r"\end{tabular}", ""])


def _cell(text: Text) -> str:
    pieces = []
    for script, runs in groupby(spans(text), key=lambda span: span.script):
        inner = "".join(map(_run, runs))
        command = {"sub": "textsubscript", "sup": "textsuperscript"}.get(script)
        pieces.append(rf"\{command}{{{inner}}}" if command else inner)
    return "".join(pieces)


def _run(span: Span) -> str:
    if barred := re.fullmatch(f"([A-Za-z]){MACRON}", span.text):
        return rf"$\bar{{{barred[1]}}}$"
    text = "".join(_characters(span.text))
    for pattern, command in ((_RAISED, "textsuperscript"), (_LOWERED, "textsubscript")):
        for found in sorted(set(pattern.findall(text)), key=len, reverse=True):
            level = "".join(_characters(unicodedata.normalize("NFKC", found)))
            text = text.replace(found, rf"\{command}{{{level}}}")
    if span.italic and span.text.isascii() and span.text.isalpha():
        return f"${text}$"
    return rf"\texttt{{{text}}}" if span.code else text


def _characters(text: str) -> list[str]:
    return [_SPECIAL.get(character) or _foreign(character) for character in text]


def _foreign(character: str) -> str:
    accented = "À" <= character <= "ÿ" and character not in "ÐðÞþ"
    if character.isascii() or accented or _RAISED.match(character) or _LOWERED.match(character):
        return character
    if ("α" <= character <= "ω" and character not in "οςλ") or character in _GREEK_CAPITALS:
        name = unicodedata.name(character).split()[-1]
        return f"$\\{name.capitalize() if character.isupper() else name.lower()}$"
    # pdfLaTeX stops at a character that it has no font for; XeLaTeX and LuaLaTeX don't.
    return rf"\ifdefined\Umathchar {character}\else{{[}}U+{ord(character):04X}]\fi{{}}"
