"""A message's options, spelled as its reader would write them.

Messages name options as the command line does. For a caller in Python ``--set vds=0.05`` becomes
``values={"vds": 0.05}``, and for the author of a recipe ``set = { vds = 0.05 }``.
"""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from extract.errors import UsageError, VthError, VthWarning, suggest
from extract.messages import Caller as Caller
from extract.messages import Message, spelled
from extract.options import ALL, BY, BY_NAME, RUNNING, Kind, Option

_P = ParamSpec("_P")
_R = TypeVar("_R")

#: Python has these too, and a recipe has not.
_PYTHON_ONLY = (*RUNNING, Option("name", Kind.TEXT, "NAME", ""))
_BY_FLAG = {option.flag: option for option in (*ALL, *_PYTHON_ONLY)}
_QUOTED = r"\"[^\"]*\"|'[^']*'"
#: A word ends before the sentence's punctuation, but a decimal mark may stand alone.
_WORD = (
    rf"(?:{_QUOTED}|,(?=\w)|[^\s,;)\"'`])*(?:{_QUOTED}|\.\.\.|(?<=\d):|[^\s,.;:)\"'`])|[.,](?=\s|$)"
)
#: A flag, its value and its repeats; or else a whole command in quotes, which is left as it is.
_FLAG = re.compile(
    rf"(?<![\w/-])(--[a-z-]+)(?![\w-])(?: (?!--)({_WORD}))?((?: \1 (?:{_WORD}))*)"
    r"|\"vth [^\"]*\"|`vth [^`]*`"
)
#: After a flag, these go on with the sentence and are not its value.
_PROSE = re.compile(
    r"\(.*|and|or|with|without|from|by|for|to|if|is|in|as|at|on|of|so|that|which|when|where|the|a|"
    r"can|can't|can’t|does|doesn't|has|will|would|may|must|alone|instead|too|also|only|"
    r"(?:give|show|check|need|take|name|choose|set|say|add|make|tell|keep|use|fit|let|mean)s"
)
_NUMBER = re.compile(r"[-+]?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?|VALUE|VOLTS|START|N|\.\.\.|…")


def respell(text: str, caller: Caller) -> str:
    """The text with each flag, and the value after it, as this caller writes them."""
    if isinstance(text, Message):
        return spelled(text, caller)
    if caller == "command" or "--" not in text:
        return text

    def one(found: re.Match[str]) -> str:
        option, word, repeats = _BY_FLAG.get(found[1]), found[2], found[3]
        if option is None or (caller == "recipe" and option in _PYTHON_ONLY):
            return found[0]
        if word and _is_value(option, word):
            return _assignment(option, [word, *repeats.split(f" {found[1]} ")[1:]], caller)
        return _assignment(option, [], caller) + respell(found[0][len(found[1]) :], caller)

    return re.sub(r"(= ?\.\.\.)\.", r"\1", _FLAG.sub(one, text))


def respell_error(error: VthError, caller: Caller) -> VthError:
    """The same error, its cause and remedy changed in place."""
    error.cause, error.remedy = respell(error.cause, caller), respell(error.remedy, caller)
    error.args = (error.cause, *error.args[1:])
    return error


def warn(message: str) -> None:
    """Give a Python caller a warning, placed at the line of their own code."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "extract":
        level, frame = level + 1, frame.f_back
    warnings.warn(str(respell(message, "python")), VthWarning, stacklevel=level)


@contextmanager
def spelled_for(caller: Caller) -> Iterator[None]:
    """Respell any error that is raised within."""
    try:
        yield
    except VthError as error:
        respell_error(error, caller)
        raise


def public(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Decorate a function of the Python interface, so that its errors speak Python.

    A line ``{options}`` in its docstring becomes an entry for each shared option that it takes.
    """
    parameters = inspect.signature(function).parameters
    keywords = [name for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())

    @functools.wraps(function)
    def call(*arguments: _P.args, **given: _P.kwargs) -> _R:
        for name in given:
            if name not in parameters and not takes_any:
                raise no_such_option(name, keywords or list(parameters))
        with spelled_for("analysis" if BY.name in parameters else "python"):
            return function(*arguments, **given)

    if call.__doc__ and "{options}" in call.__doc__:
        shared = {name: option for name, option in BY_NAME.items() if name != "name"}
        entries = "\n".join(_entry(shared[name]) for name in keywords if name in shared)
        call.__doc__ = inspect.cleandoc(call.__doc__).replace("{options}", entries)
    return call


def no_such_option(name: str, known: list[str]) -> UsageError:
    """The error for a keyword that a Python function doesn't take."""
    elsewhere = {
        spelled: option.name
        for option in ALL
        for spelled in (option.key, option.flag[2:].replace("-", "_"))
    }
    if elsewhere.get(name) in known:
        remedy = f"In Python it is {_assignment(_named(elsewhere[name]), [], 'python')}."
    elif name == BY.name:
        remedy = "fit_by makes a fit for each value of a column."
    else:
        value = f' A known value goes in values={{"{name}": ...}}.' if "values" in known else ""
        remedy = f"{suggest(name, known)}{value}"
    return UsageError(f"there is no option '{name}'", remedy)


def _named(name: str) -> Option:
    return next(option for option in ALL if option.name == name)


def _entry(option: Option) -> str:
    default = "optional" if option.default is None else f"default {option.default!r}"
    text = textwrap.indent(textwrap.fill(option.help, 92), "    ")
    return f"{option.name} : {option.kind.value}, {default}\n{text}"


def _is_value(option: Option, word: str) -> bool:
    if option.kind is Kind.SWITCH:
        return False
    if option.kind.by_name and option.kind is not Kind.STARTS:
        return "=" in word
    return not _PROSE.fullmatch(word)


def _assignment(option: Option, words: list[str], caller: Caller) -> str:
    python = caller != "recipe"
    if option.kind is Kind.SWITCH:
        if python:
            return f"{option.name}={not option.default}"
        return f"{option.key} = {str(bool(option.own_key) or not option.default).lower()}"
    if option is BY and caller == "python":
        return f"fit_by({_literal(words[0]) if words else '...'}, ...)"
    left = f"{option.name}=" if python else f"{option.key} = "
    if not words:
        return f"{left}..."
    if not option.kind.by_name:
        return left + _literal(words[0], text=option.kind in (Kind.TEXT, Kind.PATH))
    pairs = [_unquoted(word).partition("=") for word in words]
    if not any(equals for _, equals, _ in pairs):
        return f"{left}[{', '.join(_literal(name, text=True) for name, _, _ in pairs)}]"
    entries = [(name, _entry_value(option, value, python)) for name, _, value in pairs]
    if python:
        return left + "{" + ", ".join(f'"{name}": {value}' for name, value in entries) + "}"
    return left + "{ " + ", ".join(f"{name} = {value}" for name, value in entries) + " }"


def _entry_value(option: Option, word: str, python: bool) -> str:
    if option.kind is not Kind.LIMITS:
        return _literal(word, text=option.kind is Kind.FORMULAS)
    low, _, high = word.partition(":")
    if python:
        return f"({low or None}, {high or None})"
    return f"[{low or '-inf'}, {high or 'inf'}]"


def _unquoted(word: str) -> str:
    return word[1:-1] if re.fullmatch(_QUOTED, word) else word


def _literal(word: str, *, text: bool = False) -> str:
    if not text and _NUMBER.fullmatch(word):
        return word
    return word if re.fullmatch(_QUOTED, word) else f'"{word}"'
