"""What the array functions take and give."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

#: A number or a NumPy array. The arguments of one call broadcast against each other.
Array: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])


def quiet(function: _Function) -> _Function:
    """Let an impossible device come out as NaN, with no floating-point warning."""
    return np.errstate(all="ignore")(function)


def positive(value: Array) -> Array:
    """The value where it is above zero, and NaN elsewhere."""
    return np.where(value > 0, value, np.nan)
