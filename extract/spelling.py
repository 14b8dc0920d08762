"""Errors, warnings and docstrings in the spelling of whoever called: see `extract.messages`."""

from __future__ import annotations

import functools
import inspect
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from extract.errors import UsageError, VthError, VthWarning, suggest
from extract.messages import Caller, Remedy, sentence, spelled
from extract.options import ALL, BY, BY_NAME, Option

_P = ParamSpec("_P")
_R = TypeVar("_R")


def respell_error(error: VthError, caller: Caller) -> VthError:
    """The same error, its cause and remedy changed in place."""
    error.cause, error.remedy = spelled(error.cause, caller), spelled(error.remedy, caller)
    error.args = (error.cause, *error.args[1:])
    return error


def warn(message: str, caller: Caller = "python") -> None:
    """Give a Python caller a warning, placed at the line of their own code."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "extract":
        level, frame = level + 1, frame.f_back
    warnings.warn(str(spelled(message, caller)), VthWarning, stacklevel=level)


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
        spelling: option.name
        for option in ALL
        for spelling in (option.key, option.flag[2:].replace("-", "_"))
    }
    if elsewhere.get(name) in known:
        remedy = spelled(sentence("In Python it is ", Remedy(elsewhere[name]), "."), "python")
    elif name == BY.name:
        remedy = "fit_by makes a fit for each value of a column."
    else:
        value = f' A known value goes in values={{"{name}": ...}}.' if "values" in known else ""
        remedy = f"{suggest(name, known)}{value}"
    return UsageError(f"there is no option '{name}'", remedy)


def _entry(option: Option) -> str:
    default = "optional" if option.default is None else f"default {option.default!r}"
    text = textwrap.indent(textwrap.fill(option.help, 92), "    ")
    return f"{option.name} : {option.kind.value}, {default}\n{text}"
