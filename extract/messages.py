"""Notes and remedies as data, which each front end spells in its own way.

A message that advises an option holds a `Remedy`, and never the option's flag as text. The
command line then shows ``--set vds=0.05``, Python ``values={"vds": 0.05}`` and a recipe
``set = { vds = 0.05 }``. All other text, a user's own above all, is shown as it was written.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from extract.options import BY, BY_NAME, Kind, Option

#: Who reads a message. An ``analysis`` is called from Python too, but has ``by=`` where a fit has
#: ``fit_by``.
Caller = Literal["command", "python", "analysis", "recipe"]


class Blank(str):
    """A word that stands for a value which the user is to fill in, such as ``VOLTS``."""

    __slots__ = ()


VALUE, VOLTS = Blank("VALUE"), Blank("VOLTS")


@dataclass(frozen=True)
class Remedy:
    """An option to give, with the value to give it where that is known.

    Parameters
    ----------
    option : str
        The option's name in `extract.options`, which is its Python keyword.
    value : optional
        As Python takes it: ``"sqrt"``, ``{"vds": VOLTS}``, ``["s1"]`` or ``{"s1": (0, None)}``.
        Without one, the message only names the option. A switch needs none.

    Examples
    --------
    >>> remedy = Remedy("values", {"vds": 0.05})
    >>> [remedy.spelled(caller) for caller in ("command", "python", "recipe")]
    ['--set vds=0.05', 'values={"vds": 0.05}', 'set = { vds = 0.05 }']
    """

    option: str
    value: Any = None

    def spelled(self, caller: Caller) -> str:
        """The remedy as this caller would type it."""
        option = BY_NAME[self.option]
        if caller == "command" or (caller == "recipe" and not option.in_recipes):
            return _as_flags(option, self.value)
        if caller == "recipe":
            return _as_recipe_key(option, self.value)
        if option is BY and caller == "python":
            return f"fit_by({_literal(self.value, python=True)}, ...)"
        if option.kind is Kind.SWITCH:
            return f"{option.name}={not option.default}"
        return f"{option.name}={_literal(self.value, python=True)}"


class Message(str):
    """Text that remembers the remedies in it. Make one with `sentence`, and join them with ``+``.

    An f-string or ``str.join`` gives plain text, in which the remedies stay as they were spelled.
    """

    parts: tuple[str | Remedy, ...]
    caller: Caller

    def __new__(cls, parts: Iterable[str | Remedy], caller: Caller = "command") -> Message:
        flat = tuple(inner for part in parts for inner in getattr(part, "parts", [part]))
        text = ""
        for part in flat:
            if isinstance(part, Remedy):
                text += part.spelled(caller)
            else:  # An ellipsis that ends a remedy also ends the sentence.
                text += part.removeprefix(".") if text.endswith("...") else part
        message = super().__new__(cls, text)
        message.parts, message.caller = flat, caller
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.parts, self.caller)

    def __add__(self, other: str) -> Message:
        return Message([self, other], self.caller)

    def __radd__(self, other: str) -> Message:
        return Message([other, self], self.caller)


def sentence(*parts: str | Remedy) -> Message:
    """Text with remedies in it. It reads as the command line spells them until it is `spelled`.

    Examples
    --------
    >>> advice = sentence("Give ", Remedy("values", {"vds": VOLTS}), ".")
    >>> print(advice, spelled(advice, "python"))
    Give --set vds=VOLTS. Give values={"vds": VOLTS}.
    """
    return Message(parts)


def joined(texts: Iterable[str], separator: str = " ") -> Message:
    """As ``separator.join`` of the texts that aren't empty, but keeping their remedies."""
    parts = [part for text in texts if text for part in (separator, text)]
    return Message(parts[1:])


def spelled(text: str, caller: Caller) -> str:
    """The text, with its remedies as this caller would type them."""
    return Message(text.parts, caller) if isinstance(text, Message) else text


def remedies_in(text: str) -> list[Remedy]:
    """The options that a text advises."""
    return [part for part in getattr(text, "parts", ()) if isinstance(part, Remedy)]


@dataclass(frozen=True)
class Note:
    """Something to know about a result, as found in its ``warnings``.

    Parameters
    ----------
    code : str
        A stable name for its kind, such as ``"not-identifiable"``, for a program to test.
    message : str
        Plain words, with a remedy.
    subject : tuple of str, optional
        The names of the parameters, columns, devices or files that it is about.
    values : dict, optional
        The numbers that the message gives, by name, in the units that the names carry.

    Examples
    --------
    >>> import extract
    >>> table = extract.read_table(extract.dataset_path("papers/zhang_davinci.csv"))
    >>> result = extract.fit("grooved", table.drop(columns="polarity"))
    >>> "polarity-inferred" in [note.code for note in result.warnings]
    True
    """

    code: str
    message: str
    subject: tuple[str, ...] = field(default=(), compare=False)
    values: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def remedies(self) -> list[Remedy]:
        """The options that the message advises, each with an ``option`` and a ``value``."""
        return remedies_in(self.message)


def spelled_note(note: Note, caller: Caller) -> Note:
    """The note, with its remedies as this caller would type them."""
    return replace(note, message=spelled(note.message, caller))


def _as_flags(option: Option, value: Any) -> str:
    if value is None or option.kind is Kind.SWITCH:
        return option.flag
    if isinstance(value, Mapping):
        words = [f"{name}={_word(option, entry)}" for name, entry in value.items()]
    else:
        words = [_word(option, entry) for entry in (value if isinstance(value, list) else [value])]
    return " ".join(f"{option.flag} {_quoted_for_shell(word)}" for word in words)


def _word(option: Option, value: Any) -> str:
    if isinstance(value, list | tuple):
        separator = ":" if option.kind is Kind.LIMITS else ","
        return separator.join("" if each is None else _word(option, each) for each in value)
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _quoted_for_shell(word: str) -> str:
    if re.fullmatch(r"[\w.,:=+/%@-]+", word):
        return word
    if re.search(r'["$`\\!]', word):
        return "'" + word.replace("'", "'\\''") + "'"
    return f'"{word}"'


def _as_recipe_key(option: Option, value: Any) -> str:
    if option.kind is Kind.SWITCH:
        return f"{option.key} = {str(bool(option.own_key) or not option.default).lower()}"
    if option.kind is Kind.LIMITS and value is not None:
        value = {
            name: [Blank("-inf") if low is None else low, Blank("inf") if high is None else high]
            for name, (low, high) in value.items()
        }
    return f"{option.key} = {_literal(value, python=False)}"


def _literal(value: Any, *, python: bool) -> str:
    """A value as Python or TOML writes it. An unknown one is an ellipsis."""
    if value is None:
        return "..."
    if isinstance(value, Mapping):
        entries = {name: _literal(entry, python=python) for name, entry in value.items()}
        if python:
            return "{" + ", ".join(f"{_text(name)}: {each}" for name, each in entries.items()) + "}"
        keys = {
            name: name if re.fullmatch(r"[\w-]+", name, re.A) else _text(name) for name in value
        }
        return "{ " + ", ".join(f"{keys[name]} = {each}" for name, each in entries.items()) + " }"
    if isinstance(value, list | tuple):
        items = ", ".join("None" if v is None else _literal(v, python=python) for v in value)
        return f"({items})" if python and isinstance(value, tuple) else f"[{items}]"
    if isinstance(value, str) and not isinstance(value, Blank):
        return _text(value)
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _text(text: str) -> str:
    """JSON's way of quoting text is also Python's and TOML's."""
    return json.dumps(text, ensure_ascii=False)
