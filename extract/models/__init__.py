"""The device models, and the registry through which the drivers find them."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TypeVar

from extract.errors import UsageError, suggest
from extract.models.base import Model, Quantity
from extract.models.bsim4 import Bsim4
from extract.models.geometry import Geometry
from extract.models.grooved import Grooved
from extract.models.grooved_current import GroovedCurrent
from extract.models.level1 import Level1, Level1Threshold
from extract.models.planar import Planar
from extract.models.recessed import Recessed
from extract.models.recessed_current import RecessedCurrent
from extract.models.rsce import Rsce
from extract.models.rsce_2d import Rsce2d
from extract.models.trench import Trench
from extract.spelling import public

__all__ = ["MODELS", "Model", "Quantity", "get_model", "register_model"]

_Kind = TypeVar("_Kind", bound=type[Model])

_BUILT_IN = (
    *(Planar, Trench, Rsce2d, Rsce, Geometry, Recessed, RecessedCurrent, Grooved),
    *(GroovedCurrent, Bsim4, Level1, Level1Threshold),
)
_registry: dict[str, type[Model]] = {kind.name: kind for kind in _BUILT_IN}

#: Every model's class by name.
MODELS: Mapping[str, type[Model]] = MappingProxyType(_registry)


def get_model(name: str, **options: str) -> Model:
    """A new instance of the named model, with options such as ``form="paper"``."""
    if not isinstance(name, str):
        raise UsageError(
            f"a model is given by its name, and this is {name!r}",
            "Decorate its class with register_model, and give the name.",
        )
    if name not in MODELS:
        raise UsageError(f"there is no model '{name}'", suggest(name, MODELS))
    return MODELS[name](**options)


@public
def register_model(cls: _Kind) -> _Kind:
    """Make a model of your own known under its ``name``, so that its saved fits can be loaded too.

    Registering a name again replaces the model, so that a notebook cell can be run twice.

    Parameters
    ----------
    cls : type
        A subclass of `Model` with a ``name``.

    Returns
    -------
    type
        The same class, so that this serves as a decorator.

    Raises
    ------
    UsageError
        If it is no such class, or has the name of a built-in model.

    Examples
    --------
    >>> import extract
    >>> @extract.register_model
    ... class Line(extract.Model):
    ...     name = "line"
    ...     quantities = (
    ...         extract.Quantity("vbs", "V_B", "V", "body voltage", is_input=True, mirrored=True),
    ...         extract.Quantity("body", "k", "", "body coefficient"),
    ...     )
    ...
    ...     def compute(self, values):
    ...         return 0.4 - values["body"] * values["vbs"]
    >>> points = {"vbs": [0, -1], "polarity": "n"}
    >>> extract.predict("line", points, values={"body": 0.2})["vth"].round(3).tolist()
    [0.4, 0.6]
    """
    if not (isinstance(cls, type) and issubclass(cls, Model) and hasattr(cls, "name")):
        raise UsageError(
            f"{cls!r} is not a model with a name",
            "Derive a class from extract.Model, and give it a `name`.",
        )
    if MODELS.get(cls.name) in _BUILT_IN:
        raise UsageError(f"'{cls.name}' is a built-in model", "Give yours another `name`.")
    _registry[cls.name] = cls
    return cls
