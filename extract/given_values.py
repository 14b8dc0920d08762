"""A value that the user gives with its standard error, as in ``2.9+-0.1``."""

from __future__ import annotations

import math
import re
from typing import Any

from extract.errors import UsageError
from extract.messages import Remedy, sentence

_PLUS_MINUS = re.compile(r"\+/?-|±")


def has_error(value: Any) -> bool:
    """Whether a given value is a text with a plus-minus sign."""
    return isinstance(value, str) and _PLUS_MINUS.search(value) is not None


def value_and_error(name: str, text: str) -> tuple[float, float]:
    """The value and the standard error in ``2.9+-0.1``, ``2.9±0.1`` or ``2.9+-3%``."""
    first, second = _PLUS_MINUS.split(text, maxsplit=1)
    try:
        value, error = float(first), float(second.strip().removesuffix("%"))
    except ValueError:
        value = error = math.nan
    if not (math.isfinite(value) and 0 <= error < math.inf):
        raise UsageError(
            f"{name} is given as {text!r}, which is not a number with its standard error",
            sentence(
                "Write it as ",
                Remedy("values", {name: "2.9+-0.1"}),
                ", or with the error in per cent: 2.9+-3%.",
            ),
        )
    return value, abs(value) * error / 100 if second.strip().endswith("%") else error


def without_error(name: str, value: Any) -> Any:
    """The value as it was given, or just its number if it came with an error."""
    return value_and_error(name, value)[0] if has_error(value) else value
