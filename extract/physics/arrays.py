"""Helpers for functions of arrays, in which an impossible device comes out as NaN."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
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


_rule = cache(np.polynomial.legendre.leggauss)


def integral(integrand: Callable[[Array], Array], low: Array, high: Array, nodes: int) -> Array:
    """The Gauss-Legendre integral of a smooth function between limits that may be arrays."""
    middle, half = (high + low) / 2, (high - low) / 2
    return half * sum(w * integrand(middle + half * x) for x, w in zip(*_rule(nodes), strict=True))
