"""Text with symbols in it. A plain string is always shown as it is, whoever wrote it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from extract import labels
from extract.messages import remedies_in
from extract.tex import BARS, MACRON, UPRIGHT, character, tokens
from extract.vocabulary import Term
from extract.wording.numbers import rounded, rounded_together, typographic
from extract.wording.phrases import symbol_of

Tone = Literal["", "good", "warn", "bad", "muted"]


@dataclass(frozen=True)
class Span:
    """A run of text in one style."""

    text: str
    italic: bool = False
    script: Literal["", "sub", "sup"] = ""
    bold: bool = False
    code: bool = False
    tone: Tone = ""
    href: str = ""


Text: TypeAlias = "str | Span | Sequence[Text]"

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
#: What `prose` marks. Nothing within a path, a file name or quotes is.
_NOTATION = re.compile(
    r"""(?<![\w\\.~'"])(?:
        (?P<change>[dδΔσ]?)(?P<letter>[VINCQRALTgntxrφεµτ])_
        (?P<index>(?:th|GS|DS|BS|FB|SD|VT|ZTC|DSsat|[ADGFcmdsiβ]|gs|ds
            |ox|ov|sub|sh|sheet|dep|eff|field|poly|bulk|on|off|bi|si|mean)(?:,(?:max|low|sat))?)
        | (?P<typed>(?<!-)--[a-z][a-z-]*(?:\ \w+=(?:[\w.+-]*\w))?
            | vth\ (?:analyse|compare|export|extract|fit|ingest|inspect|list)
            | (?<!-)[a-z][a-z0-9]*(?:_[a-z0-9]+)+)
        | (?P<number>(?<![^ (])(?:-?\d\.\d+e[-+]?\d+|\de\+\d+|\de\d+(?=\ cm)|-\d+(?:\.\d+)?))
        | (?P<size>[LWT](?=\s=))
    )(?![\w'"]|\.\w)
    | (?P<power>(?<=\d)\)e-?\d+\b)""",
    re.VERBOSE,
)


def printable(text: str) -> str:
    """The text with its undecodable bytes spelled out, and a mark for each control character."""
    return _UNPRINTABLE.sub("\ufffd", labels.printable(text))


def spans(text: Text) -> list[Span]:
    """The runs of a text, flattened."""
    if isinstance(text, str):
        text = Span(text)
    if isinstance(text, Span):
        return [replace(text, text=printable(text.text))] if text.text else []
    return [span for part in text for span in spans(part)]


def plain(text: Text) -> str:
    """The text without styles, a subscript written as in V_th."""
    marks = {"": "", "sub": "_", "sup": "^"}
    return "".join(marks[span.script] + span.text for span in spans(text))


def join(parts: Iterable[Text], separator: str = ", ") -> list[Text]:
    """`str.join` for texts."""
    return [piece for part in parts for piece in (separator, part)][1:]


def code(text: str) -> Span:
    """A name or a command, as one would type it."""
    return Span(text, code=True)


def prose(sentence: str, terms: Sequence[Term] = ()) -> list[Span]:
    """One of the package's own sentences, with its symbols typeset and its options marked.

    Common symbols such as V_th are always known, and ``terms`` adds a model's own.
    """
    special: dict[str, Sequence[Span]] = {
        text: symbol(term.tex)
        for term in terms
        if (text := symbol_of(term)) in sentence and not (text.isascii() and text.isalnum())
    }
    for remedy in remedies_in(sentence):
        typed = remedy.spelled(getattr(sentence, "caller", "command"))
        special[typed] = [code(typed)]
    if not special:
        return _marked(sentence)
    choices = "|".join(map(re.escape, sorted(special, key=len, reverse=True)))
    pieces = re.split(rf"(?<![\w\\.])({choices})(?![\w=]|\.\w)", sentence)
    runs = (special[piece] if k % 2 else _marked(piece) for k, piece in enumerate(pieces))
    return [span for run in runs for span in run]


def _marked(sentence: str) -> list[Span]:
    found, done = [], 0
    for match in _NOTATION.finditer(sentence):
        before = sentence[done : match.start()]
        # After a slash it is part of a path, unless a symbol or a lone 1 is divided by it.
        is_quotient = (
            match["letter"] and re.fullmatch(r"/|(.* )?\(?1/", before) and match.start() > 1
        )
        if before.endswith("/") and not is_quotient:
            continue
        found.append(Span(before))
        if match["letter"]:
            found.append(Span(match["change"]))
            found += [Span(match["letter"], italic=True), Span(match["index"], script="sub")]
        elif match["typed"]:
            found.append(code(match[0]))
        else:
            found.append(Span(typographic(match[0]), italic=bool(match["size"])))
        done = match.end()
    return [*found, Span(sentence[done:])]


def symbol(tex: str) -> list[Span]:
    """A symbol or a number written in LaTeX, as runs of text."""
    tex = tex.replace(r"\mu\mathrm{m}", r"\mathrm{µm}")
    merged: list[Span] = []
    for span in _group(tokens(tex), Span("", italic=True)):
        if merged and replace(span, text="") == replace(merged[-1], text=""):
            span = replace(span, text=merged.pop().text + span.text)
        merged.append(span)
    return merged


def upright(name: str) -> str:
    """LaTeX for a name of letters, digits and underscores that has no symbol."""
    return r"\mathrm{" + name.replace("_", r"\_") + "}"


def with_unit(term: Term) -> Text:
    """A column heading: the symbol, and the unit in brackets."""
    return [symbol(term.tex), f" ({term.unit})" if term.unit else ""]


def measured(value: float, stderr: float | None) -> tuple[Text, Text]:
    """A value and its error, each to the error's second digit."""
    mantissa, error, power = rounded(value, stderr)
    return _times_ten(mantissa, power), "unknown" if error is None else _times_ten(error, power)


def measured_twice(value: float, stderr: float, systematic: float) -> tuple[Text, Text, Text]:
    """A value with its statistical and systematic errors."""
    mantissa, first, second, power = rounded_together(value, stderr, systematic)
    return _times_ten(mantissa, power), _times_ten(first, power), _times_ten(second, power)


def _times_ten(mantissa: str, power: int) -> Text:
    return symbol(rf"{mantissa}\times10^{{{power}}}" if power else mantissa)


def _group(rest: Iterator[str], style: Span) -> Iterator[Span]:
    for token in rest:
        if token == "}":
            return
        yield from _item(token, rest, style)


def _item(token: str, rest: Iterator[str], style: Span) -> Iterator[Span]:
    if token == "{":
        yield from _group(rest, style)
    elif token in ("_", "^"):
        inner = replace(style, script="sub" if token == "_" else "sup")
        yield from _item(next(rest, ""), rest, inner)
    elif token in BARS:
        for span in _item(next(rest, ""), rest, style):
            yield replace(span, text=span.text + MACRON)
    elif token in UPRIGHT:
        yield from _item(next(rest, ""), rest, replace(style, italic=False))
    elif text := character(token).replace("'", "′"):
        slanted = len(text) == 1 and text.isalpha() and (text.isascii() or text.islower())
        yield replace(style, text=text, italic=style.italic and slanted)
