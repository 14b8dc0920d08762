"""The inverse narrow-width effect of a trench-isolated transistor."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from extract.errors import Note
from extract.models.base import Floats, Quantity, Values
from extract.models.common import spice
from extract.models.common.bias_coverage import FreeSet, count
from extract.models.common.builtin import caution, require_less
from extract.models.common.known_errors import widened
from extract.models.common.quantities import W_UM
from extract.models.common.spice_onset import vth_functions
from extract.models.common.threshold import depletion_equations, threshold_equations
from extract.models.planar import Planar
from extract.physics.arrays import Array, positive, quiet
from extract.physics.materials import NM, UM, fringe_width_um, oxide_capacitance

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
WHY_DELTA = "it changes with the body bias and the profile, and rests on the assumed t_field"
SIDEWALL_EQUATION = (
    r"C_\mathrm{g} = C_\mathrm{ox} + \frac{2\,C_\mathrm{F}}{W}, \quad "
    r"C_\mathrm{F} = \delta\,\frac{\varepsilon_\mathrm{ox}}{\pi}\ln\frac{3 - c}{1 + c}, \quad "
    r"c = \cos\frac{\pi\,(t_\mathrm{field} - t_\mathrm{ox})}{t_\mathrm{field}}"
)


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
    }
    baseline: ClassVar[str | None] = "planar"
    headline_names: ClassVar[tuple[str, ...]] = ("delta", *Planar.headline_names)

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (W_UM, DELTA, *super().quantities, TFIELD_NM)

    def _oxide(self, values: Values) -> Array:
        return with_sidewalls(values)

    def parts(self, values: Values) -> dict[str, Floats]:
        wide = self._vth(values, oxide=oxide_capacitance(values["tox_nm"]))
        return {"wide device": wide, "sidewall fringing": self.compute(values) - wide}

    def check(self, values: Values) -> None:
        super().check(values)
        check_sidewall(values)

    def cautions(self, values: Values) -> list[Note]:
        return super().cautions(values) + caution(
            self._onset(values).depth_um * UM > values["tfield_nm"] * NM,
            "At some points the depletion layer reaches below the trench, where it can spread "
            "sideways. The model leaves that charge out.",
        )

    def _offer(self, free: FreeSet) -> None:
        super()._offer(free)
        known = free.known
        doping_given = "nsub_cm3" in known and ("vfb" in known or count(known, "vbs") >= 2)
        free.offer("delta", doping_given or count(known, "w_um") >= 2, "a second gate width")

    def effective(self) -> dict[str, str]:
        return super().effective() | {"delta": WHY_DELTA}

    def drifts(self) -> dict[str, str]:
        return {"delta": "vbs"}

    def own_errors(self, values: Values) -> dict[str, float]:
        shares = {"delta": 0.1, "nsub_cm3": 0.06, "nslope_cm3_um": 0.7}
        return widened(super().own_errors(values), values, 0.02, shares)

    def equations(self) -> list[str]:
        return [
            *threshold_equations(self.is_tangent, oxide=r"C_\mathrm{g}"),
            SIDEWALL_EQUATION,
            *depletion_equations(self.is_tangent),
            *self._profile.equations,
        ]

    def spice(self, values: Values) -> list[str] | None:
        return vth_functions(self, values, share=spice_share(values))
