"""The threshold of a grooved gate, which its corners set, after Zhang et al.

The walls, the corners and the floor are transistors in series, and a corner needs the most gate
voltage. The paper takes it for a cylinder (Eqs. 2 to 12) whose radius follows from the groove's
size (Eq. 1). In 2-D simulation no such radius appears: the field crowds as at a wedge, down to the
scale of the oxide. ``radius_law`` chooses between these.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from extract.errors import Note, UsageError
from extract.messages import Remedy, sentence
from extract.models import recessed
from extract.models.base import Floats, Quantity, Values
from extract.models.common.bias_coverage import FreeSet, count
from extract.models.common.builtin import USE_EXACT, caution, refuse
from extract.models.common.length_laws import REFERENCE_UM, size_factor
from extract.models.common.quantities import L_UM, NSUB, TEMP_K, VBS, VFB
from extract.models.common.threshold import ThresholdModel, threshold_equations
from extract.physics.arrays import Array, positive, quiet
from extract.physics.bodies import Body, ConcaveBody, LinearBody
from extract.physics.materials import CHARGE, EPS_OX, NM, UM, coaxial_capacitance, oxide_capacitance
from extract.physics.wedge import WedgeBody, series_shift

ANGLE = Quantity("angle_deg", r"\alpha", "°", "corner angle", is_input=True, low=0.0, high=180.0)
RADIUS_SCALE = Quantity(
    "radius_scale", "k_r", "", "factor on the corner radius", default=1.0, low=1e-3, high=1e3,
    log=True, remedy="Measure more corner angles or body biases.",
)  # fmt: skip
RADIUS_EXPONENT = Quantity(
    "radius_exponent", "n", "", "power of L in the fillet radius", default=1.0, low=-2.0, high=3.0,
    remedy="Measure a second gate length.",
)  # fmt: skip
GATE_RADIUS = Quantity(
    "gate_radius_nm", r"r_\mathrm{g}", "nm", "radius of the gate's corners", default=0.0,
    low=0.0, scale=10.0, typical=10.0, remedy="It acts almost as radius_scale does: set one.",
)  # fmt: skip
JUNCTION_RISE = Quantity(
    "junction_rise_nm", "h", "nm", "height of the junctions above the groove's floor", default=0.0,
    low=0.0, scale=10.0, typical=10.0, remedy="Take it from the process, or measure shorter gates.",
)  # fmt: skip
# Positive charge lowers the true V_th of either polarity. In n-channel signs it therefore acts on
# a p-channel device as negative charge would, which is why a density is mirrored here.
NSS = Quantity(
    "nss_cm2", r"N_\mathrm{ss}", "cm⁻²", "positive fixed charge at the interface", default=0.0,
    mirrored=True, scale=1e11, remedy="It acts almost as V_FB does: set one of them.",
)  # fmt: skip

#: What the equations leave in V_FB [V], and as a share of the doping, on the simulated grooves.
_OWN_ERRORS = {"wedge": (0.025, 0.5), "cylinder": (0.1, 1.0)}


@quiet
def corner_radius_nm(l_um: Array, angle_deg: Array) -> Array:
    """The gate's radius in nm at a corner, L / 2(1 + tan(α/2)): Eq. 1 of Zhang et al.

    Examples
    --------
    >>> print(f"{corner_radius_nm(0.13, 90):.1f}")
    32.5
    """
    angle = np.where((angle_deg >= 0) & (angle_deg < 180), angle_deg, np.nan)
    return positive(l_um) * UM / NM / (2 * (1 + np.tan(np.radians(angle) / 2)))


@quiet
def fillet_radius_nm(l_um: Array, angle_deg: Array, exponent: Array) -> Array:
    """The radius in nm of an arc that meets both walls L₀ (L/L₀)ⁿ / 2 from the corner.

    Unlike Eq. 1 of Zhang et al., it grows without limit as the corner flattens. L₀ is 0.1 µm.
    """
    angle = np.where((angle_deg > 0) & (angle_deg < 180), angle_deg, np.nan)
    tangent_um = REFERENCE_UM / size_factor(l_um, exponent) / 2
    return tangent_um * UM / NM / np.tan(np.radians(angle) / 2)


@quiet
def oxide_drop_printed(drop: Array, nsub_cm3: Array, gate_nm: Array, tox_nm: Array) -> Array:
    """The voltage across a corner's oxide at threshold: Eqs. 11 and 12 of Zhang et al.

    As printed, the depletion depth is that of a flat surface, with ε_ox in place of ε_si.

    Parameters
    ----------
    drop : array_like
        φ_s − V_BS [V].
    nsub_cm3 : array_like
        Doping [cm⁻³].
    gate_nm, tox_nm : array_like
        Radius of the gate, and oxide thickness [nm].
    """
    charge = np.sqrt(2 * EPS_OX * CHARGE * nsub_cm3 * positive(drop))
    return charge / oxide_capacitance(tox_nm) + tox_nm / gate_nm * drop


class Grooved(ThresholdModel):
    """V_th = V_FB + φ_s + (Q_dep − q N_ss)/C_ox at a groove's corner: Eq. 8 of the paper.

    Parameters
    ----------
    form : {"exact", "paper"}, default "exact"
        ``paper`` is Eq. 12 as printed.
    threshold : {"auto", "tangent", "classical"}, default "auto"
        The threshold that max-g_m measures, or that at 2φ_F.
    radius_law : {"auto", "corner", "fillet", "wedge"}, default "auto"
        A cylinder with the radius of Eq. 1, a cylinder that grows as the corner flattens, or a
        sharp corner. ``auto`` is ``wedge`` in a fit of the tangent, and otherwise ``corner``.

    References
    ----------
    X. Zhang, H. Ren, Q. Feng and Y. Hao, "An Analytical Model for Threshold Voltage of
    Grooved-Gate MOSFET's", 2004.

    Examples
    --------
    >>> import extract
    >>> device = {"polarity": "n", "nsub_cm3": 5e16, "tox_nm": 4, "vfb": 0, "temp_k": 300}
    >>> rows = {"l_um": 0.13, "angle_deg": [30, 90], "vbs": 0}
    >>> extract.predict("grooved", rows, values=device)["vth"].round(3).tolist()
    [1.031, 1.077]
    >>> sharp = extract.predict("grooved", rows, values=device, radius_law="wedge")
    >>> sharp["vth"].round(3).tolist()
    [0.986, 1.078]
    """

    name = "grooved"
    title = "Threshold of a grooved gate"
    paper = (
        "X. Zhang, H. Ren, Q. Feng and Y. Hao, An Analytical Model for Threshold Voltage of "
        "Grooved-Gate MOSFET's"
    )
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **ThresholdModel.choices,
        "radius_law": ("auto", "corner", "fillet", "wedge"),
    }
    has_profile = False

    def __init__(self, **options: str) -> None:
        super().__init__(**options)
        if self.is_paper and self._is_wedge:
            raise UsageError(
                "the paper's form is for a cylinder, not a wedge",
                sentence(
                    "Leave out ",
                    Remedy("form", "paper"),
                    " or ",
                    Remedy("radius_law", "wedge"),
                    ".",
                ),
            )

    @property
    def _is_fillet(self) -> bool:
        return self.options["radius_law"] == "fillet"

    @property
    def _is_wedge(self) -> bool:
        return self.options["radius_law"] == "wedge"

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        own = {"fillet": (RADIUS_EXPONENT,), "wedge": (GATE_RADIUS, JUNCTION_RISE)}
        shape = RADIUS_SCALE, *own.get(self.options["radius_law"], ())
        return self._declared(L_UM, ANGLE, VBS, TEMP_K, VFB, *shape, NSUB, NSS)

    # The corner

    def _gate_nm(self, values: Values) -> Array:
        """Eq. 1, or what stands in its place."""
        groove = values["l_um"], values["angle_deg"]
        if self._is_fillet:
            return values["radius_scale"] * fillet_radius_nm(*groove, values["radius_exponent"])
        return values["radius_scale"] * corner_radius_nm(*groove)

    def _body(self, values: Values) -> Body:
        return self._uniform_body(values, values["nsub_cm3"])

    @quiet
    def _uniform_body(self, values: Values, doping_cm3: Array) -> Body:
        """Eq. 3, with the depletion depth of a cylinder; or the wedge."""
        if not self._is_wedge:
            return ConcaveBody(doping_cm3, self._gate_nm(values) + values["tox_nm"])
        angle = np.radians(np.where(values["angle_deg"] < 180, values["angle_deg"], np.nan))
        return WedgeBody(
            doping_cm3,
            angle,
            core_um=values["radius_scale"] * values["tox_nm"] * NM / UM,
            arc_um=(values["gate_radius_nm"] + values["tox_nm"]) * angle * NM / UM,
            floor_um=positive(_floor_um(values)),
        )

    def _oxide(self, values: Values) -> Array:
        """Eq. 4, per area of silicon. A wedge has its oxide's shape in its body."""
        if self._is_wedge:
            return oxide_capacitance(values["tox_nm"])
        return coaxial_capacitance(self._gate_nm(values) + values["tox_nm"], values["tox_nm"])

    # The threshold

    @quiet
    def compute(self, values: Values) -> Floats:
        fixed = CHARGE * values["nss_cm2"] / self._oxide(values)
        if self.is_paper:
            return self._printed(values, fixed)
        if self._is_wedge and self.is_tangent:
            return self._in_series(values) - fixed
        return self._vth(values) - fixed

    def _printed(self, values: Values, fixed: Array) -> Floats:
        """Eq. 12. Its Eq. 8 counts the fixed charge per area of gate, not of silicon."""
        phi, gate_nm, tox_nm = recessed.phi_s(values), self._gate_nm(values), values["tox_nm"]
        oxide = oxide_drop_printed(phi - values["vbs"], values["nsub_cm3"], gate_nm, tox_nm)
        return values["vfb"] + phi + oxide - fixed * gate_nm / (gate_nm + tox_nm)

    def _in_series(self, values: Values) -> Floats:
        """What the tangent measures: the corners are so short that the flat channel counts too."""
        body = LinearBody(values["nsub_cm3"], 0.0, values["nsub_cm3"])
        flat, corner = self._onset(values, body), self._onset(values)
        rounded = 2 * values["gate_radius_nm"] * np.radians(values["angle_deg"])
        barrier_um = (values["radius_scale"] * values["tox_nm"] + rounded) * NM / UM
        shift = series_shift(corner.gate - flat.gate, barrier_um / values["l_um"], corner.slope_v)
        return self._flat_band(values, body) + flat.gate + shift

    def parts(self, values: Values) -> dict[str, Floats]:
        straight = {"angle_deg": 0.0, "junction_rise_nm": 0.0} if self._is_wedge else {}
        flat = self.compute({**values, "radius_scale": 1e12, **straight})
        return {"flat channel": flat, "corner": self.compute(values) - flat}

    # Checks

    def check(self, values: Values) -> None:
        if "angle_deg" in values:
            angle = values["angle_deg"]
            refuse(
                (angle >= 180) | (self._is_fillet & (angle == 0)),
                "angle_deg = {angle:g} makes no corner",
                "Give the turn of the channel in degrees, between 0 and 180.",
                angle=angle,
            )
        super().check(values)
        if self._is_wedge and {"l_um", "angle_deg", "junction_rise_nm"} <= set(values):
            refuse(
                _floor_um(values) <= 0,
                "walls of {angle:g}° that rise {rise:g} nm are longer than l_um = {length:g}",
                "l_um runs along the surface from junction to junction. If yours is the floor's "
                "length, use " + sentence(Remedy("values", {"junction_rise_nm": 0}), "."),
                angle=values["angle_deg"],
                rise=values["junction_rise_nm"],
                length=values["l_um"],
            )

    def _surface_if_known(self, values: Values) -> Array | None:
        return values.get("nsub_cm3")

    def cautions(self, values: Values) -> list[Note]:
        notes = super().cautions(values) + caution(
            self._is_wedge and np.any(values["angle_deg"] > 90),
            "The wedge has been checked against simulation only for corners of up to 90°.",
        )
        notes += caution(
            self._is_wedge and np.all(values["radius_scale"] == RADIUS_SCALE.default),
            "radius_scale is at its default. It differs from one process to the next, and another "
            "process's value has missed simulated thresholds by up to 0.3 V. Fit it to devices of "
            "two corner angles or body biases.",
        )
        if self.is_paper:
            exact = self.with_options(form="exact").compute(values)
            gap = np.max(np.abs(self.compute(values) - exact))
            notes += caution(
                gap > 0.01,
                f"The paper's form is up to {gap * 1e3:.0f} mV from the exact one here: it has "
                "ε_ox for ε_si in the depletion depth, and needs a radius far above t_ox. "
                + USE_EXACT
                + ", unless you are reproducing the paper.",
            )
        return notes

    # Fitting

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        if self.options["radius_law"] != "auto":
            return super().for_fit(columns, methods)
        corner, notes = self.with_options(radius_law="corner").for_fit(columns, methods)
        if not corner.is_tangent or "radius_scale" in columns:
            return corner, notes
        wedge, notes = self.with_options(radius_law="wedge").for_fit(columns, methods)
        message = sentence(
            "The corner is taken as a wedge, which 2-D simulation bears out. For the cylinder of "
            "the paper's Eq. 1, use ",
            Remedy("radius_law", "corner"),
            ".",
        )
        return wedge, [*notes, Note("assumed-value", message, ("radius_law",))]

    def _offer(self, free: FreeSet) -> None:
        known = free.known
        if self._is_fillet or self._is_wedge:
            varied = max(count(known, "angle_deg"), count(known, "vbs")) >= 2 or "vfb" in known
            free.offer("radius_scale", varied, "a second corner angle or body bias")
        if self._is_fillet:
            free.offer("radius_exponent", count(known, "l_um") >= 2, "a second gate length")

    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        yield self._levelled(known, observed, {})
        if self._is_fillet or self._is_wedge:
            for scale in (0.2, 5.0):
                yield self._levelled(known, observed, {"radius_scale": scale})

    def effective(self) -> dict[str, str]:
        shape = "it takes up all that the law leaves out of the corner's shape"
        return {"radius_scale": shape, "radius_exponent": shape}

    def own_errors(self, values: Values) -> dict[str, float]:
        level, doping = _OWN_ERRORS["wedge" if self._is_wedge else "cylinder"]
        errors = {"vfb": level, "work_function_v": level}
        return errors | {"nsub_cm3": doping * float(np.mean(values["nsub_cm3"]))}

    def equations(self) -> list[str]:
        if self._is_wedge:
            return _wedge_equations(self.is_tangent)
        radius = (
            r"r_\mathrm{g} = k_r\,\frac{L_0\,(L/L_0)^n}{2\tan(\alpha/2)}, \quad "
            r"L_0 = 0.1\,\mu\mathrm{m}"
            if self._is_fillet
            else r"r_\mathrm{g} = \frac{k_r\,L}{2\,(1 + \tan(\alpha/2))}"
        )
        if self.is_paper:
            return [
                r"V_\mathrm{th} = V_\mathrm{FB} + \phi_\mathrm{s} + "
                r"\frac{\sqrt{2\,\varepsilon_\mathrm{ox}\,q N_\mathrm{sub}\,\psi}}{C_\mathrm{ox}}"
                r" + \frac{t_\mathrm{ox}}{r_\mathrm{g}}\,\psi - \frac{q N_\mathrm{ss}\,"
                r"r_\mathrm{g}}{\varepsilon_\mathrm{ox}}"
                r"\ln\left(1 + \frac{t_\mathrm{ox}}{r_\mathrm{g}}\right)",
                radius,
                recessed.POTENTIAL_EQUATION + r", \quad \psi = \phi_\mathrm{s} - V_\mathrm{BS}",
            ]
        fixed = r" - q N_\mathrm{ss}/C_\mathrm{cyl}"
        classical = (*recessed.CYLINDER_EQUATIONS, recessed.POTENTIAL_EQUATION)
        return [
            *threshold_equations(self.is_tangent, fixed, oxide=r"C_\mathrm{cyl}"),
            radius + r", \quad R = r_\mathrm{g} + t_\mathrm{ox}",
            *(recessed.TANGENT_CYLINDER_EQUATIONS if self.is_tangent else classical),
        ]


@quiet
def _floor_um(values: Values) -> Array:
    """The distance between the corners: L, less the walls up to the junctions."""
    rise_um = values["junction_rise_nm"] * NM / UM
    walls = np.where(rise_um > 0, 2 * rise_um / np.sin(np.radians(values["angle_deg"])), 0.0)
    return values["l_um"] - walls


def _wedge_equations(tangent: bool) -> list[str]:
    fixed = r" - q N_\mathrm{ss}/C_\mathrm{ox}"
    drop = r"V_\mathrm{dep}" if tangent else r"(\phi_\mathrm{s} - V_\mathrm{BS})"
    wedge = [
        r"Q_\mathrm{dep} = F\,q N_\mathrm{sub} X, \quad X = \sqrt{\frac{2\,"
        rf"\varepsilon_\mathrm{{si}}\,{drop}}}{{q N_\mathrm{{sub}}}}}}",
        r"\ln F = \frac{\alpha}{\pi + \alpha}\left[\langle g(s)\rangle_\mathrm{arc}"
        r" + g(L - 2h/\sin\alpha)\right], \quad "
        r"g(s) = -\ln\left(1 - e^{-\pi (s + k_r t_\mathrm{ox})/X}\right)",
    ]
    if not tangent:
        return [*threshold_equations(False, fixed), *wedge, recessed.POTENTIAL_EQUATION]
    first, *rest = threshold_equations(True, fixed)
    return [
        r"V_\mathrm{th} = V(1) + a\,\ln\left[1 + \frac{\ell}{L}\left(e^{(V(F) - V(1))/a} - 1"
        r"\right)\right], \quad \ell = k_r t_\mathrm{ox} + 2 r_\mathrm{g}\,\alpha",
        first.replace(r"V_\mathrm{th}", "V(F)", 1),
        *rest,
        *wedge,
        r"C_\mathrm{d} = F\,\varepsilon_\mathrm{si}/X",
    ]
