"""The drain current of a buried channel under a grooved gate, after Suseno.

The gate and the substrate each deplete the channel (Eqs. 5 and 6), and what they leave open
(Eq. 8) carries one current from source to drain (Eq. 3). `BuriedChannel` solves that; `paper_flow`
integrates along the paper's potential instead (Eqs. 2 and 10).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from extract.errors import Note
from extract.models.base import Assumption, Floats, Quantity, Values
from extract.models.common import known_errors
from extract.models.common.builtin import USE_EXACT, caution, refuse
from extract.models.common.current import Current, velocity_notes
from extract.models.common.quantities import (
    MOBILITY,
    NI,
    NSUB,
    RADIUS_NM,
    TEMP_K,
    TOX_NM,
    VBS,
    VDS,
    VFB,
    VGS,
    W_UM,
    doping,
)
from extract.physics.arrays import Array, integral, positive, quiet
from extract.physics.buried_channel import BuriedChannel
from extract.physics.depletion import uniform_depth_um
from extract.physics.materials import (
    CHARGE,
    EPS_SI,
    NM,
    UM,
    VOLTS_PER_KELVIN,
    coaxial_capacitance,
    fermi_potential,
)

ANGLE = Quantity(
    "angle_deg", r"\theta_0", "°", "half the angle of the groove's arc", is_input=True, log=True
)
GATE_RADIUS = replace(RADIUS_NM, tex="r_0", description="radius of the gate")
DEPTH = Quantity(
    "depth_nm", "d", "nm", "depth of the channel layer", low=1.0, high=1e5, log=True, typical=120.0,
    remedy="Measure down to pinch-off, at two or more body biases.",
)  # fmt: skip
NCHANNEL = doping(
    "nchannel_cm3", r"N_\mathrm{D}", "doping of the buried channel", typical=1e17,
    remedy="Measure from pinch-off up into accumulation.",
)  # fmt: skip
SUBSTRATE = replace(NSUB, tex=r"N_\mathrm{A}", typical=1e16)

#: The step, in V, of the differences that give g_m and g_d.
_STEP = 1e-4

# Where `exact` is within 15 % of 2-D simulation: docs/models/grooved-current.md.
_THICKEST = 0.1  # the neck over R₁
_WIDEST_DEG = 55.0
_LEAST_OPEN = 2.0  # Debye lengths
_HIGHEST_GATE = -0.03  # V_GS − V_FB
_HIGHEST_VDS = 0.5


def built_in_potential(values: Values) -> Array:
    """φ_bi in V, of the junction between channel and substrate."""
    dopings = values["nchannel_cm3"], values["nsub_cm3"]
    return sum(fermi_potential(each, values["temp_k"], values["ni_cm3"]) for each in dopings)


@quiet
def paper_flow(channel: BuriedChannel, vds: Array, reach: Array) -> Array:
    """The mean of a·dV/dθ along the potential of Eq. 2: Eq. 10 of Suseno, less its factor.

    Parameters
    ----------
    channel : BuriedChannel
        The device and its gate and body biases.
    vds : array_like
        Drain voltage [V].
    reach : array_like
        x_def, the depletion depth of the substrate at 1.5 φ_bi [cm].

    Returns
    -------
    array_like
        The counterpart of `BuriedChannel.flow` [V·cm], or NaN unless x_def > R₁.
    """
    beyond, span = positive(reach - channel.radius), 2 * channel.half_angle
    decay = reach / np.sqrt(2 * channel.radius * beyond)
    charge = CHARGE * channel.substrate_cm3 * reach * channel.radius / beyond
    zeta = channel.gate - charge / channel.capacitance
    from_drain, from_source = ((end - zeta) / np.sinh(span / decay) for end in (vds, 0.0))

    def along(theta: Array) -> Array:
        here, rest = theta / decay, (span - theta) / decay
        volts = zeta + from_drain * np.sinh(here) + from_source * np.sinh(rest)
        slope = (from_drain * np.cosh(here) - from_source * np.cosh(rest)) / decay
        return channel.opening(theta, volts) * slope

    flow = integral(along, 0.0, span, 96) / span
    return np.where(vds > 0, flow, 0.0 * flow)


class GroovedCurrent(Current):
    """I_D R₁ dθ = q N_D µ W a(θ, V) dV: Eq. 3 of the paper.

    It holds for a thin, depleted channel under a gentle groove, and warns elsewhere.

    Parameters
    ----------
    form : {"exact", "paper"}, default "exact"
        ``paper`` integrates Eq. 10 along the potential of Eq. 2. It holds in no range.

    References
    ----------
    J. E. Suseno, "Modeling of Drain Current for Grooved-Gate MOSFET".

    Examples
    --------
    >>> import extract
    >>> groove = {"radius_nm": 2000, "angle_deg": 20, "depth_nm": 4047, "tox_nm": 4, "w_um": 1}
    >>> silicon = {"nchannel_cm3": 1e17, "nsub_cm3": 1e16, "mobility_cm2_vs": 721, "temp_k": 300}
    >>> known = {**groove, **silicon, "vfb": -0.143, "polarity": "n"}
    >>> bias = {"vgs": -0.4, "vds": 0.05, "vbs": 0}
    >>> print(f"{1e6 * extract.predict('grooved-current', bias, values=known)['id'][0]:.2f} µA")
    4.67 µA
    """

    name = "grooved-current"
    title = "Drain current of a buried channel under a grooved gate"
    paper = "J. E. Suseno, Modeling of Drain Current for Grooved-Gate MOSFET"

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        inputs = (VGS, VDS, VBS, ANGLE, GATE_RADIUS, W_UM, TEMP_K)
        return (*inputs, MOBILITY, VFB, DEPTH, NCHANNEL, SUBSTRATE, TOX_NM, NI)

    @staticmethod
    def _least_depth_nm(values: Values) -> Array:
        """The depth at which no silicon is left under the middle of the groove."""
        surface_nm = values["radius_nm"] + values["tox_nm"]
        return surface_nm * (1 + np.cos(np.radians(values["angle_deg"])))

    @staticmethod
    def _reach(values: Values) -> Array:
        return uniform_depth_um(1.5 * built_in_potential(values), values["nsub_cm3"]) * UM

    def _channel(self, values: Values) -> BuriedChannel:
        angle, gate_nm, depth_nm = values["angle_deg"], values["radius_nm"], values["depth_nm"]
        surface_nm = gate_nm + values["tox_nm"]
        possible = (angle > 0) & (angle < 90) & (depth_nm > self._least_depth_nm(values))
        return BuriedChannel(
            half_angle=np.where(possible, np.radians(angle), np.nan),
            radius=surface_nm * NM,
            depth=depth_nm * NM,
            # The paper takes the corner's capacitance per area of gate.
            capacitance=coaxial_capacitance(surface_nm, values["tox_nm"]) * surface_nm / gate_nm,
            channel_cm3=values["nchannel_cm3"],
            substrate_cm3=values["nsub_cm3"],
            gate=values["vgs"] - values["vfb"],
            junction=positive(built_in_potential(values) - values["vbs"]),
        )

    @quiet
    def compute(self, values: Values) -> Floats:
        channel, vds = self._channel(values), values["vds"]
        flow = paper_flow(channel, vds, self._reach(values)) if self.is_paper else channel.flow(vds)
        conductivity = CHARGE * channel.channel_cm3 * values["mobility_cm2_vs"]
        return conductivity * positive(values["w_um"]) * UM / channel.radius * flow

    def extras(self, values: Values) -> dict[str, Floats]:
        def slope(name: str, low: Array) -> Floats:
            first, second = (self.compute({**values, name: low + k * _STEP}) for k in (0, 1))
            return (second - first) / _STEP

        return {
            "gm": slope("vgs", values["vgs"] - _STEP / 2),
            "gd": slope("vds", np.maximum(values["vds"] - _STEP / 2, 0)),
        }

    def check(self, values: Values) -> None:
        super().check(values)
        given = set(values)
        refuse(
            values.get("angle_deg", 0) >= 90,
            "angle_deg = {angle:g} is not below 90, so the groove has no ends",
            "Give θ₀, which is half the angle of the arc.",
            angle=values.get("angle_deg", 0),
        )
        if given >= {"angle_deg", "radius_nm", "tox_nm", "depth_nm"}:
            least = self._least_depth_nm(values)
            refuse(
                values["depth_nm"] <= least,
                "depth_nm = {depth:g} is not above {least:.4g} nm: the groove cuts the channel",
                "Check depth_nm, radius_nm and tox_nm.",
                depth=values["depth_nm"],
                least=least,
            )
        if given >= {"nchannel_cm3", "nsub_cm3"}:
            self._check_junction(self._filled(values), "tox_nm" in given)

    def _check_junction(self, values: Values, oxide_known: bool) -> None:
        built_in = built_in_potential(values)
        refuse(
            values["vbs"] >= built_in,
            "the body is forward biased by vbs = {vbs:g} V, which is not less than the junction's "
            "built-in potential of {built_in:.3f} V",
            "Check the sign of vbs and the polarity.",
            vbs=values["vbs"],
            built_in=built_in,
        )
        if self.is_paper and oxide_known and values["radius_nm"] is not None:
            refuse(
                self._reach(values) <= (values["radius_nm"] + values["tox_nm"]) * NM,
                "the paper's potential needs a depletion depth x_def above the radius R₁",
                USE_EXACT + ".",
            )

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        least = np.max(self._least_depth_nm({"tox_nm": 0.0, **known}))
        return {"depth_nm": (float(least), DEPTH.high)}

    @quiet
    def out_of_range(self, values: Values) -> dict[str, Array]:
        """Each way to leave the range where `exact` holds to 15 %, with the points that do."""
        channel, vds = self._channel(values), values["vds"]
        thermal = VOLTS_PER_KELVIN * values["temp_k"]
        debye = np.sqrt(EPS_SI * thermal / (CHARGE * channel.channel_cm3))
        return {
            f"the channel under the groove is thicker than {_THICKEST:g} of its radius": (
                channel.room(channel.half_angle) > _THICKEST * channel.radius
            ),
            f"θ₀ is above {_WIDEST_DEG:g}°": values["angle_deg"] > _WIDEST_DEG,
            "the gate does not deplete the surface": channel.gate > _HIGHEST_GATE,
            f"less than {_LEAST_OPEN:g} Debye lengths of the channel are open": (
                channel.opening(channel.half_angle, vds / 2) < _LEAST_OPEN * debye
            ),
            f"|V_DS| is above {_HIGHEST_VDS:g} V": vds > _HIGHEST_VDS + 1e-3,
        }

    @quiet
    def velocity(self, values: Values) -> Floats:
        """I_D/(q N_D W a) in cm/s, with the a of the neck at V_DS = 0."""
        channel = self._channel(values)
        sheet = CHARGE * channel.channel_cm3 * channel.opening(channel.half_angle, 0.0)
        return self.compute(values) / (sheet * values["w_um"] * UM)

    def cautions(self, values: Values) -> list[Note]:
        velocity = self.velocity(values)
        notes = super().cautions(values) + velocity_notes(velocity)
        if self.is_paper:
            return notes + caution(
                True,
                "The paper's form holds to 15 % of 2-D simulation in no range of bias or geometry: "
                "its potential doesn't keep the current constant along the channel. "
                + USE_EXACT
                + ".",
            )
        ways = {
            k: np.broadcast_to(x, np.shape(velocity)) for k, x in self.out_of_range(values).items()
        }
        outside = np.any(list(ways.values()), axis=0)
        reasons = "; ".join(f"{way} ({np.sum(x)})" for way, x in ways.items() if np.any(x))
        return notes + caution(
            outside,
            f"{np.sum(outside)} of {np.size(outside)} points lie outside the range in which the "
            f"model holds to 15 % of 2-D simulation: {reasons}. There its current can be wrong "
            "several times over, and a fitted mobility and V_FB are not the physical ones.",
        )

    def assumptions(self, values: Values) -> list[Assumption]:
        given = known_errors.assumptions({k: values[k] for k in ("tox_nm", "nsub_cm3", "vfb")})
        doping = 1.1 * values["nchannel_cm3"]
        return [*given, Assumption("nchannel_cm3", doping, "10 % in the channel's doping")]

    def own_errors(self, values: Values) -> dict[str, float]:
        inside = not any(map(np.any, self.out_of_range(values).values())) and not self.is_paper
        share, volts = (0.2, 0.1) if inside else (1.0, 0.3)
        return {"mobility_cm2_vs": share * float(np.mean(values["mobility_cm2_vs"])), "vfb": volts}

    def equations(self) -> list[str]:
        factor = r"q N_\mathrm{D}\,\mu\,W"
        exact = [
            rf"\frac{{d\theta}}{{dV}} = \frac{{{factor}\,a}}{{I_\mathrm{{D}} R_1}}, \quad "
            r"\theta(0) = 0, \quad \theta(V_\mathrm{DS}) = 2\theta_0"
        ]
        paper = [
            rf"I_\mathrm{{D}} = \frac{{{factor}}}{{2\theta_0 R_1}}\int_0^{{2\theta_0}} a\,"
            r"\frac{dV}{d\theta}\,d\theta",
            r"V = \zeta + \frac{(V_\mathrm{DS} - \zeta)\sinh(\theta/\lambda)"
            r" - \zeta\sinh((2\theta_0 - \theta)/\lambda)}{\sinh(2\theta_0/\lambda)}",
            r"\zeta = V_\mathrm{g} - \frac{q N_\mathrm{A}\,x_\mathrm{def}\,R_1}"
            r"{C\,(x_\mathrm{def} - R_1)}, \quad \lambda = \frac{x_\mathrm{def}}"
            r"{\sqrt{2 R_1 (x_\mathrm{def} - R_1)}}, \quad x_\mathrm{def} = "
            r"\sqrt{\frac{3\,\varepsilon_\mathrm{si}\,\phi_\mathrm{bi}}{q N_\mathrm{A}}}",
        ]
        return [
            *(paper if self.is_paper else exact),
            r"a = \max\left(\frac{d - R_1\cos\theta_0}{\cos(\theta - \theta_0)} - R_1"
            r" - x_\mathrm{d} - x_\mathrm{n},\ 0\right), \quad R_1 = r_0 + t_\mathrm{ox}",
            r"V - V_\mathrm{g} = \frac{q N_\mathrm{D}\,x_\mathrm{d}}{C} + \frac{q N_\mathrm{D}\,"
            r"\max(x_\mathrm{d}, 0)^2}{2\,\varepsilon_\mathrm{si}}, \quad "
            r"V_\mathrm{g} = V_\mathrm{GS} - V_\mathrm{FB}",
            r"x_\mathrm{n} = \sqrt{\frac{2\,\varepsilon_\mathrm{si} N_\mathrm{A}\,(\phi_\mathrm{bi}"
            r" - V_\mathrm{BS} + V)}{q N_\mathrm{D}\,(N_\mathrm{A} + N_\mathrm{D})}}, \quad "
            r"C = \frac{\varepsilon_\mathrm{ox}}{r_0\ln(1 + t_\mathrm{ox}/r_0)}",
        ]
