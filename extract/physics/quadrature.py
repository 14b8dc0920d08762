"""Fixed-node integration, for a different integral at every point at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from extract.physics.arrays import Array

_rule = cache(np.polynomial.legendre.leggauss)


def integral(integrand: Callable[[Array], Array], low: Array, high: Array, nodes: int) -> Array:
    """The Gauss-Legendre integral of a smooth function between limits that may be arrays."""
    middle, half = (high + low) / 2, (high - low) / 2
    return half * sum(w * integrand(middle + half * x) for x, w in zip(*_rule(nodes), strict=True))
