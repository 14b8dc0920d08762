"""The inverse narrow-width effect of a trench-isolated transistor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np

from extract.errors import Note, UsageError
from extract.messages import Remedy, sentence
from extract.models.base import Floats, Quantity, Values
from extract.models.common import spice
from extract.models.common.bias_coverage import FreeSet, count
from extract.models.common.builtin import caution, require_less
from extract.models.common.known_errors import widened
from extract.models.common.quantities import W_UM
from extract.models.common.spice_onset import spline_functions, vth_functions
from extract.models.common.threshold import (
    depletion_equations,
    poisson_equations,
    threshold_equations,
)
from extract.models.planar import Planar
from extract.physics.arrays import Array, positive, quiet
from extract.physics.materials import NM, ROOM_K, UM, fringe_width_um, oxide_capacitance
from extract.physics.sidewall import Sidewalls

DELTA = Quantity(
    "delta",
    r"\delta",
    "",
    "sidewall fringing factor",
    default=1.0,
    low=0.0,
    remedy="Measure narrower devices beside wide ones.",
)
TFIELD_NM = Quantity(
    "tfield_nm",
    r"t_\mathrm{field}",
    "nm",
    "field oxide thickness (trench depth)",
    low=1.0,
    high=1e5,
    log=True,
    typical=400.0,
    remedy="It acts only in a product with δ: set it from the process.",
)
SIDEWALL_EQUATION = (
    r"C_\mathrm{g} = C_\mathrm{ox} + \frac{2\,C_\mathrm{F}}{W}, \quad "
    r"C_\mathrm{F} = \delta\,\frac{\varepsilon_\mathrm{ox}}{\pi}\ln\frac{3 - c}{1 + c}, \quad "
    r"c = \cos\frac{\pi\,(t_\mathrm{field} - t_\mathrm{ox})}{t_\mathrm{field}}"
)
_DISTRIBUTED_CHARGE = (
    r" - \frac{2\,\delta}{W}\,\frac{dC}{dx}"
    r"\left[V_\mathrm{g} - \psi + (\psi_\mathrm{floor} - \psi)\,\frac{u}{1 - u}\right]"
)
_DISTRIBUTED_EQUATION = (
    r"C(x) = \frac{\varepsilon_\mathrm{ox}}{\pi}\ln\left[\frac{2\,\sin^2(\pi u/2)}"
    r"{\sin^2(\pi u_0/2)} - 1\right], \quad u = \frac{x + t_\mathrm{ox}}{t_\mathrm{field}} \leq 1, "
    r"\quad u_0 = u(0)"
)
#: Below this temperature in K, ``auto`` is the lumped sidewall. The solver converged on all of 500
#: random devices at 77 K, and failed on 2 % at 20 K and 15 % at 4 K.
_COLDEST_K = 70.0


@quiet
def trench_capacitance(w_um: Array, tox_nm: Array, tfield_nm: Array, delta: Array) -> Array:
    """The gate's capacitance with both sidewalls, C_ox + 2 C_F / W: Eqs. 2, 7 and 8 of the paper.

    Parameters
    ----------
    w_um : array_like
        Gate width [µm].
    tox_nm, tfield_nm : array_like
        Gate and field oxide thicknesses [nm].
    delta : array_like
        The factor on the conformal-mapping sidewall capacitance.

    Returns
    -------
    array_like
        Capacitance per area of the flat channel [F/cm²].
    """
    fringe_um = delta * fringe_width_um(tox_nm, tfield_nm)
    return oxide_capacitance(tox_nm) * (1 + fringe_um / positive(w_um))


def with_sidewalls(values: Values) -> Array:
    """`trench_capacitance` for a model's values."""
    return trench_capacitance(*(values[k] for k in ("w_um", "tox_nm", "tfield_nm", "delta")))


def check_sidewall(values: Values) -> None:
    """Refuse a trench that is no deeper than the gate oxide."""
    require_less(values, "tox_nm", "tfield_nm", "the field oxide must be the thicker")


def spice_share(values: Values) -> str:
    """The factor C_ox W / (C_ox W + 2 C_F), to end an ngspice product with."""
    fringe_um = values["delta"] * fringe_width_um(values["tox_nm"], values["tfield_nm"])
    return f"*w_um/(w_um + {spice.number(fringe_um)})"


class Trench(Planar):
    """`Planar`, with the capacitance of the trench's sidewalls in parallel with the gate's.

    It needs ``tox_nm`` and ``tfield_nm``. A fit to several widths finds ``delta``.

    Parameters
    ----------
    profile : {"auto", "linear", "uniform", "implants"}, default "auto"
        The shape of N(x), as for `Planar`.
    threshold : {"auto", "tangent", "classical"}, default "auto"
        Which threshold to compute. A fit to max-g_m curves takes ``auto`` as the tangent.
    form : {"exact", "paper"}, default "exact"
        The equations are the same, but ``paper`` keeps to the classical threshold.
    sidewall : {"auto", "distributed", "lumped"}, default "auto"
        ``distributed`` spreads the capacitance down the wall, solves Poisson's equation in depth
        and takes implants as Gaussians. ``lumped`` is the paper's Eq. 8, with boxes. ``auto`` is
        ``distributed`` under the tangent threshold.

    References
    ----------
    S. S. Chung and T.-C. Li, "An Analytical Threshold-Voltage Model of Trench-Isolated MOS Devices
    with Nonuniformly Doped Substrates", Eqs. 2, 7 and 8.

    Examples
    --------
    >>> import extract
    >>> points = {"w_um": [0.2, 1], "vbs": 0, "temp_k": 300, "polarity": "n"}
    >>> values = {"nsub_cm3": 2e16, "tox_nm": 20, "tfield_nm": 600, "vfb": -0.9, "delta": 0.95}
    >>> rows = extract.predict("trench", points, values=values)
    >>> rows["vth"].round(4).tolist()
    [0.1424, 0.2287]
    """

    name = "trench"
    title = "Inverse narrow-width effect of trench isolation"
    paper = (
        "S. S. Chung and T.-C. Li, An Analytical Threshold-Voltage Model of Trench-Isolated MOS "
        "Devices with Nonuniformly Doped Substrates"
    )
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **Planar.choices,
        "profile": ("auto", "linear", "uniform", "implants"),
        "sidewall": ("auto", "distributed", "lumped"),
    }
    baseline: ClassVar[str | None] = "planar"
    headline_names: ClassVar[tuple[str, ...]] = ("delta", *Planar.headline_names)

    def __init__(self, **options: str) -> None:
        super().__init__(**options)
        if self.options["sidewall"] == "distributed":
            if self.is_paper or self.options["threshold"] == "classical":
                other = (
                    Remedy("form", "paper") if self.is_paper else Remedy("threshold", "classical")
                )
                raise UsageError(
                    "the distributed sidewall gives the tangent threshold, not the classical one",
                    sentence("Leave out ", other, " or ", Remedy("sidewall", "distributed"), "."),
                )
            self.options["threshold"] = "tangent"

    @property
    def _is_numerical(self) -> bool:
        return self.is_tangent and self.options["sidewall"] != "lumped"

    @property
    def _has_boxes(self) -> bool:
        # The errors of the boxes and of the lumped sidewall partly cancel, so they go together.
        return not self._is_numerical

    def _upgrade(self, format_version: int) -> None:
        if format_version < 3:
            self.options["sidewall"] = "lumped"

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        model, notes = super().for_fit(columns, methods)
        if self.options["sidewall"] == "auto":
            cold = np.any(columns.get("temp_k", ROOM_K) < _COLDEST_K)
            model.options["sidewall"] = "distributed" if model.is_tangent and not cold else "lumped"
        return model, notes

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (W_UM, DELTA, *super().quantities, TFIELD_NM)

    def _oxide(self, values: Values) -> Array:
        return with_sidewalls(values)

    def _sidewalls(self, values: Values) -> Sidewalls:
        return Sidewalls(values["w_um"], values["tfield_nm"], values["delta"])

    def parts(self, values: Values) -> dict[str, Floats]:
        wide = self.compute({**values, "delta": 0.0})
        return {"wide device": wide, "sidewall fringing": self.compute(values) - wide}

    def check(self, values: Values) -> None:
        super().check(values)
        check_sidewall(values)

    def cautions(self, values: Values) -> list[Note]:
        if self._is_numerical:
            return super().cautions(values)
        return super().cautions(values) + caution(
            self._onset(values).depth_um * UM > values["tfield_nm"] * NM,
            "At some points the depletion layer reaches below the trench, where it can spread "
            "sideways. The lumped sidewall leaves that charge out.",
            "tfield_nm",
        )

    def _offer(self, free: FreeSet) -> None:
        super()._offer(free)
        known = free.known
        doping_given = "nsub_cm3" in known and ("vfb" in known or count(known, "vbs") >= 2)
        free.offer("delta", doping_given or count(known, "w_um") >= 2, "a second gate width")

    def effective(self) -> dict[str, str]:
        why = "it rests on the assumed t_field and profile"
        if not self._is_numerical:
            why += ", and changes with the body bias"
        return super().effective() | {"delta": why}

    def drifts(self) -> dict[str, str]:
        return {"delta": "vbs"}

    def own_errors(self, values: Values) -> dict[str, float]:
        # The sizes are the misses in docs/validation/trench.md.
        shares = {"delta": 0.1, "nsub_cm3": 0.06, "nslope_cm3_um": 0.7}
        if not self._is_numerical:
            level = 0.02
        elif np.any(values.get("nslope_cm3_um", 0.0)):  # The line may stand for an implant.
            level, shares["delta"] = 0.22, 0.25
        else:
            level, shares = 0.004, {"delta": 0.04, "nsub_cm3": 0.01}
        return widened(super().own_errors(values), values, level, shares)

    def equations(self) -> list[str]:
        if self._is_numerical:
            poisson = poisson_equations(_DISTRIBUTED_CHARGE)
            return [*poisson, _DISTRIBUTED_EQUATION, *self._profile.equations]
        return [
            *threshold_equations(self.is_tangent, oxide=r"C_\mathrm{g}"),
            SIDEWALL_EQUATION,
            *depletion_equations(self.is_tangent),
            *self._profile.equations,
        ]

    def spice(self, values: Values) -> list[str] | None:
        if self._is_numerical:
            fringe_um = fringe_width_um(values["tox_nm"], values["tfield_nm"])
            return spline_functions(self, values, float(fringe_um))
        return vth_functions(self, values, share=spice_share(values))
