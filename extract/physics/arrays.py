"""Helpers for functions of arrays, in which an impossible device comes out as NaN."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np

#: A number or a NumPy array. The arguments of one call broadcast against each other.
Array: TypeAlias = Any

#: With 100 nodes for each point, the arrays of this many points stay in the cache.
_AT_ONCE = 256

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


def at_distinct_points(
    function: Callable[[Mapping[str, Array]], Array], values: Mapping[str, Array]
) -> Array:
    """A costly function of these values, which broadcast, computed once for each distinct point.

    The function gets numbers and 1-D arrays, of at most `_AT_ONCE` points.
    """
    arrays = {name: value for name, value in values.items() if np.ndim(value)}
    if not arrays:
        return np.reshape(function(values), ())
    columns = np.broadcast_arrays(*arrays.values())
    table = np.column_stack([column.ravel() for column in columns])
    points, which = np.unique(table, axis=0, return_inverse=True)
    found = np.empty(len(points))
    for first in range(0, len(points), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        found[part] = function({**values, **dict(zip(arrays, points[part].T, strict=True))})
    return found[which].reshape(columns[0].shape)
