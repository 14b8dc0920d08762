"""What a model declares, so that no driver needs to know it by name."""

from __future__ import annotations

import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from extract.errors import Note, UsageError, suggest
from extract.vocabulary import Term

Floats = NDArray[np.float64]

#: Every quantity of a model by name: a number, or an array with an entry per point.
#: The methods of a model see and return n-channel signs only; `Model.mirror` converts.
Values = Mapping[str, Any]


@dataclass(frozen=True)
class Quantity(Term):
    """An input or a parameter of a `Model`. Either may come from a column or from one set value.

    Parameters
    ----------
    name : str
        Its name in tables and options, which carries its unit, as ``tox_nm`` does.
    tex : str
        Its symbol, in the LaTeX that matplotlib typesets, without ``$``.
    unit : str
        As it is shown. Empty for a pure number.
    description : str
        A few words on what it is.
    default : float, optional
        The value when nothing else is known. Without one, an input must be given, and a parameter
        is fitted unless it is given.
    is_input : bool, default False
        Whether it describes a point, as a size or a bias does. An input is never fitted.
    mirrored : bool, default False
        Whether it changes sign on a p-channel device.
    low, high : float, default -inf and inf
        The limits of a fit, in its unit and its n-channel sign.
    log : bool, default False
        Whether a fit varies its logarithm, as suits a doping.
    scale : float, default 1
        A typical change, in its unit, which the optimiser sees as 1. Unused with ``log``.
    remedy : str, default ""
        What to measure when the data doesn't determine it.
    typical : float, optional
        Where it starts when it is fitted and the model suggests nothing better.
    coefficient : bool, default False
        Whether it is one of many numbers that describe a curve together. Reports don't list these.
    optional : bool, default False
        For an input: whether its default means "not given", so that it is taken with no warning.

    Examples
    --------
    >>> from extract import Quantity
    >>> gamma = Quantity("gamma", r"\\gamma", "√V", "body factor", low=0.0, typical=0.5)
    >>> gamma.is_input, gamma.default
    (False, None)
    """

    default: float | None = None
    is_input: bool = False
    mirrored: bool = False
    low: float = -math.inf
    high: float = math.inf
    log: bool = False
    scale: float = 1.0
    remedy: str = ""
    typical: float | None = None
    coefficient: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Assumption:
    """A value that a fit takes as given, and another that it might as well have."""

    #: The quantity. The assumption lapses if that is fitted, and a given ``+-`` replaces it.
    name: str
    #: Its value one standard error away, in n-channel signs: a number, or one per point.
    moved: Any
    #: In words, such as "5 % in t_ox".
    description: str
    #: An effect that the fit leaves out. It lapses too if the user gave the quantity any value.
    left_out: bool = False


class _RareHooks:
    """Methods of `Model` that one built-in model each overrides. A typical model needs none."""

    def optional(self) -> dict[str, str | None]:
        """Parameters that a fit may leave at their defaults if it then predicts better.

        Each maps to the parameter that it refines and is left out with, if any.
        """
        return {}

    def penalty(self, values: Values) -> Floats:
        """Residuals of a prior, in the output's unit, each weighed as a typical point is.

        They are minimised with the data's, and count in the covariance. Their number is fixed.
        """
        return np.zeros(0)

    def drifts(self) -> dict[str, str]:
        """Parameters to be shown refitted at each value of an input, as ``{"delta": "vbs"}``."""
        return {}

    def sparsity(self, known: Values) -> dict[str, NDArray[np.bool_]]:
        """For each parameter that acts on only some points, a mask of those points."""
        return {}

    def special_case(self) -> Model | None:
        """A simpler model, fitted first, whose result `start_from` turns into an equal start."""
        return None

    def start_from(self, special: Values) -> dict[str, float]:
        """The parameters at which this model equals its special case with these values."""
        return {}

    def aliases(self) -> dict[str, str]:
        """The parameters' names in a compact model, such as ``{"s1": "HiSIM SC1"}``."""
        return {}


class Model(_RareHooks, ABC):
    """Equations with their declarations, which can be fitted, predicted from and reported on.

    A subclass needs only a ``name``, its ``quantities`` and `compute`. Every other method is
    optional. All of them see n-channel signs: the drivers mirror a p-channel device. Their
    ``values`` map each quantity's name to a number, or to an array with an entry per point.

    Parameters
    ----------
    **options : str
        A value for any of the class's ``choices``, such as ``form="paper"``.

    Attributes
    ----------
    options : dict of str
        Each choice, as given or by default.
    state : dict
        What `for_fit` and `adapt` settled, as plain JSON. It is saved with a fit.

    See Also
    --------
    register_model : Makes a model known by its name.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import extract
    >>> @extract.register_model
    ... class BodyEffect(extract.Model):
    ...     name, baseline = "body-effect", None
    ...     quantities = (
    ...         extract.Quantity("vbs", "V_B", "V", "body voltage", is_input=True, mirrored=True),
    ...         extract.Quantity("vth0", "V_0", "V", "threshold at zero bias", mirrored=True),
    ...         extract.Quantity("gamma", "g", "√V", "body factor", low=0.0),
    ...     )
    ...
    ...     def compute(self, values):
    ...         return values["vth0"] + values["gamma"] * (np.sqrt(1 - values["vbs"]) - 1)
    >>> table = pd.DataFrame({"vbs": [0, -3, -8], "vth": [0.4, 0.9, 1.4], "polarity": "n"})
    >>> result = extract.fit("body-effect", table)
    >>> print(f"{result.parameters['gamma'].value:.3f}")
    0.500
    """

    name: ClassVar[str]
    title: ClassVar[str] = ""
    #: The source, by author and title.
    paper: ClassVar[str] = ""
    #: The column that it computes, such as ``vth`` or ``id``.
    output: ClassVar[str] = "vth"
    #: Whether the output changes sign on a p-channel device. A resistance or a swing does not.
    output_mirrored: ClassVar[bool] = True
    #: Each option that the user may give, with its values. The first is the default.
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"form": ("exact", "paper")}
    #: The registered model that a fit of this one is compared with, if any.
    baseline: ClassVar[str | None] = "planar"
    #: A function ``(model, table, settings, progress) -> FitResult`` that fits this model in place
    #: of the shared least-squares driver. If it takes the keyword ``geometry``, that names the
    #: columns to cross-validate by. As ``"module:name"``, it is imported when first needed.
    fitter: ClassVar[Callable[..., Any] | str | None] = None
    #: An object, or its ``"module:name"``, with any of the functions ``headline``, ``overview``,
    #: ``findings``, ``verdict_lines``, ``doping_map`` and ``page`` of a result, and
    #: ``export(result, name)``. Each takes the place of the shared way to show a fit.
    presenter: ClassVar[object | None] = None
    #: The parameters or derived values to show first. A stem stands for each length's value.
    headline_names: ClassVar[tuple[str, ...]] = ()
    #: Whether `compute` is so slow that figures should call it only at the fitted points.
    costly: ClassVar[bool] = False
    #: For a first recipe and the app: what to choose it for, as in "for the doping"; the options
    #: to propose it with; and the inputs with a default that must have two or more values.
    purpose: ClassVar[str] = ""
    proposed_options: ClassVar[Mapping[str, str]] = {}
    must_vary: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **options: str) -> None:
        for option, value in options.items():
            if option not in self.choices:
                raise UsageError(
                    f"model {self.name} has no option '{option}'", suggest(option, self.choices)
                )
            if value not in self.choices[option]:
                raise UsageError(
                    f"model {self.name} has no {option} '{value}'",
                    suggest(value, self.choices[option]),
                )
        self.options = {option: values[0] for option, values in self.choices.items()} | options
        #: What `adapt` settled. Plain JSON; with ``name`` and ``options`` it restores the model.
        self.state: dict[str, Any] = {}

    # Adapting to the data

    def with_options(self, **options: str) -> Self:
        """A new model of the same kind, not yet adapted, with these options changed."""
        return type(self)(**(self.options | options))

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Model, list[Note]]:
        """The model to fit to these points, and notes on that choice. `adapt` is called on it next.

        ``columns`` are as for `adapt`, with the observed output among them in its n-channel sign.
        ``methods`` has each point's extraction method, or an empty text. A prediction skips this.
        """
        return self, []

    def adapt(self, columns: Values, named: Collection[str]) -> Model:
        """The model to use on these table columns, given the names the user set or freed."""
        return self

    # The equations

    @property
    @abstractmethod
    def quantities(self) -> tuple[Quantity, ...]:
        """Inputs and parameters, in the order in which to show them."""

    @abstractmethod
    def compute(self, values: Values) -> Floats:
        """The output at each point.

        Parameters
        ----------
        values : mapping
            Every quantity by name, in its own unit and n-channel sign.

        Returns
        -------
        numpy.ndarray
            V_th in V, or I_D in A. Each entry must depend on its own point alone, and is NaN, with
            no exception, where the device is impossible.
        """

    def check(self, values: Values) -> None:
        """Raise DataError, naming the cause, if any point is an impossible device.

        Before a fit, ``values`` lacks the free parameters; checks that need them are passed over.
        """
        return

    def cautions(self, values: Values) -> list[Note]:
        """Ways in which these values lie outside the range where the equations hold."""
        return []

    # Posing the fit

    def default_free(self, known: Values) -> tuple[list[str], list[Note]]:
        """What to vary unless told otherwise, and a note on each that this data can't determine.

        ``known`` has the table's columns, the values the user set, and defaults for inputs. Give
        each note its parameter as its ``subject``, so that it is dropped if the user frees that.
        """
        free = [q for q in self.quantities if q.default is None and not q.is_input]
        return [q.name for q in free if q.name not in known], []

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        """Limits that depend on the data, tighter than those declared."""
        return {}

    def scales(self, known: Values, observed: Floats) -> dict[str, float]:
        """Typical changes that depend on the data, in place of each ``Quantity.scale``."""
        return {}

    def guess(self, known: Values, observed: Floats) -> list[dict[str, float]]:
        """Sets of starting values, the likeliest first. ``known`` lacks the free parameters."""
        return [{}]

    @property
    def interpolates(self) -> bool:
        """Whether a fit can predict a geometry that it has not seen."""
        return True

    def runaways(self, values: Values) -> dict[str, str]:
        """Parameters that this fit took to nonsense, each with what went wrong.

        Unless the user freed them, the fit is repeated with them held at their first start.
        """
        return {}

    # What the fitted numbers mean

    def effective(self) -> dict[str, str]:
        """Parameters that describe the data without being the physical value, each with why."""
        return {}

    def derived(self, values: Values) -> dict[Quantity, Any]:
        """Further single numbers that follow from the parameters, to be shown with their errors."""
        return {}

    def assumptions(self, values: Values) -> list[Assumption]:
        """The given values that may be wrong, for the budget of systematic errors."""
        return []

    def own_errors(self, values: Values) -> dict[str, float]:
        """The standard error that the equations leave in each parameter, on perfect data."""
        return {}

    # Reports and export

    def equations(self) -> list[str]:
        """The equations, a line each, in the LaTeX that matplotlib also typesets, without ``$``."""
        return []

    def parts(self, values: Values) -> dict[str, Floats]:
        """Named terms that add up to the output, the main one first."""
        return {}

    def extras(self, values: Values) -> dict[str, Floats]:
        """Further columns for a prediction, such as ``gm`` and ``gd``. They are not mirrored."""
        return {}

    def depletion_depth_um(self, values: Values) -> Floats | None:
        """How deep each point sees into the doping profile, if the model has one."""
        return None

    def doping(self, values: Values, depth_um: Floats) -> Floats | None:
        """N_sub in cm⁻³ at these depths under one device, if the model has a profile."""
        return None

    def doping_error(self, values: Values, depth_um: Floats) -> Floats:
        """The standard error that the equations leave in ln `doping`, on perfect data."""
        return np.zeros(np.shape(depth_um))

    def spice(self, values: Values) -> list[str] | None:
        """ngspice ``.func`` lines ending in ``vth_n(l_um, w_um, vbs, vds)``, if it has them."""
        return None

    # For the drivers

    @property
    def _is_numerical(self) -> bool:
        """Whether `compute` solves a differential equation, in place of a closed form."""
        return False

    def _linearised(self, values: Values) -> Model:
        """A cheap stand-in that agrees with this model to first order near these values.

        Jacobians are taken of it, so that a numerical model needs no solve for each parameter.
        """
        return self

    def _upgrade(self, format_version: int) -> None:
        """Adjust ``options`` and ``state`` as read from a ``fit.json`` of this version.

        A model whose default has changed since then sets here what the older release computed.
        """
        return

    def mirror(self, values: Values, sign: Any) -> dict[str, Any]:
        """Convert true signs to n-channel signs, or back. ``sign`` is 1 for n and -1 for p."""
        flips = {q.name for q in self.quantities if q.mirrored}
        return {name: sign * value if name in flips else value for name, value in values.items()}


def own_fitter(model: Model) -> Callable[..., Any] | None:
    """The model's own fitter, or None if the shared driver fits it."""
    fitter = type(model).fitter
    return pkgutil.resolve_name(fitter) if isinstance(fitter, str) else fitter


def own_presentation(model: Model, part: str) -> Callable[..., Any] | None:
    """This function of the model's own presenter, or None if the shared one serves."""
    presenter = type(model).presenter
    if isinstance(presenter, str):
        presenter = pkgutil.resolve_name(presenter)
    return getattr(presenter, part, None)
