"""The definitions of V_th: a module for each kind, and their registry.

To add one, write a `Method` in a module here and `register` it. `base.Method` has an example.
"""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from extract.threshold.methods.base import Method, Threshold, group_by_group
from extract.threshold.methods.constant_current import CONSTANT_CURRENT
from extract.threshold.methods.derivatives import GM_OVER_ID, SECOND_DERIVATIVE
from extract.threshold.methods.matched_current import MATCHED_CURRENT
from extract.threshold.methods.power_law import POWER_LAW
from extract.threshold.methods.tangents import DECKBUILD, KEITHLEY, MAX_GM, SQRT
from extract.threshold.methods.y_function import Y_FUNCTION

__all__ = ["METHODS", "Method", "Threshold", "group_by_group", "register"]

_REGISTRY: dict[str, Method] = {}
#: Every method by its name, in the order in which ``all`` gives them.
METHODS: Mapping[str, Method] = MappingProxyType(_REGISTRY)


def register(method: Method) -> None:
    """Make a method known to every front end."""
    _REGISTRY[method.name] = method


register(MAX_GM)
register(MATCHED_CURRENT)
register(SQRT)
register(CONSTANT_CURRENT)
register(SECOND_DERIVATIVE)
register(Y_FUNCTION)
register(GM_OVER_ID)
register(POWER_LAW)
register(KEITHLEY)
register(DECKBUILD)
