"""The threshold of a recessed, concave channel."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from extract.errors import Note
from extract.models.base import Floats, Quantity, Values
from extract.models.common.bias_coverage import FreeSet, count
from extract.models.common.builtin import USE_EXACT, best_trial, caution, require_less
from extract.models.common.quantities import NSUB, RADIUS_NM, TEMP_K, TOX_NM, VBS, VFB
from extract.models.common.threshold import REFERENCE_CM3, ThresholdModel, threshold_equations
from extract.physics.arrays import Array, quiet
from extract.physics.bodies import Body, ConcaveBody
from extract.physics.depletion import concave_layer, uniform_depth_um
from extract.physics.materials import (
    CHARGE,
    NM,
    UM,
    VOLTS_PER_KELVIN,
    coaxial_capacitance,
    oxide_capacitance,
    surface_potential,
)

VFB_PER_DECADE = Quantity(
    "vfb_per_decade",
    r"V'_\mathrm{FB}",
    "V",
    "change of V_FB per decade of doping above 1e17 cm⁻³ (for one gate metal, kT/q·ln 10 in size)",
    default=0.0,
    mirrored=True,
    scale=0.06,
    remedy="Measure devices of different doping.",
)
PHI_EXCESS = Quantity(
    "phi_excess",
    r"\Delta\phi",
    "V",
    "band bending at the extracted threshold beyond twice the Fermi potential",
    default=0.0,
    low=0.0,
    high=0.3,
    scale=0.1,
    remedy="Measure a wider range of radii and body biases.",
)
POTENTIAL_EQUATION = r"\phi_\mathrm{s} = 2\,\frac{kT}{q}\ln\frac{N_\mathrm{sub}}{n_\mathrm{i}}"
DEPTH_EQUATION = (
    r"x_\mathrm{d} = \sqrt{\frac{2\,\varepsilon_\mathrm{si}\,"
    r"(\phi_\mathrm{s} - V_\mathrm{BS})}{q N_\mathrm{sub}}}"
)
EXCESS_EQUATION = POTENTIAL_EQUATION + r" + \Delta\phi"
CYLINDER_EQUATIONS = (
    r"Q_\mathrm{dep} = q N_\mathrm{sub}\left(r_\mathrm{d} + \frac{r_\mathrm{d}^2}{2R}\right), "
    r"\quad C_\mathrm{cyl} = \frac{\varepsilon_\mathrm{ox}}{R\,\ln(R/(R - t_\mathrm{ox}))}",
    r"x_\mathrm{d}^2 = \frac{R^2}{2} + (R + r_\mathrm{d})^2"
    r"\left(\ln\frac{R + r_\mathrm{d}}{R} - \frac{1}{2}\right)",
    DEPTH_EQUATION,
)
TANGENT_CYLINDER_EQUATIONS = (
    *CYLINDER_EQUATIONS[:2],
    r"x_\mathrm{d} = \sqrt{\frac{2\,\varepsilon_\mathrm{si}\,V_\mathrm{dep}}{q N_\mathrm{sub}}}, "
    r"\quad C_\mathrm{d} = \frac{\varepsilon_\mathrm{si}}{R\,\ln(1 + r_\mathrm{d}/R)}",
)


@quiet
def oxide_drop(drop: Array, nsub_cm3: Array, radius_nm: Array, tox_nm: Array) -> Array:
    """Q_dep / C_ox of a concave channel: Eqs. 5 and 6 of Kwon et al., with a coaxial oxide.

    Parameters
    ----------
    drop : array_like
        φ_s − V_BS [V].
    nsub_cm3 : array_like
        Doping [cm⁻³].
    radius_nm, tox_nm : array_like
        Radius of the silicon surface, and oxide thickness [nm].

    Returns
    -------
    array_like
        The voltage across the oxide at threshold [V], or NaN unless t_ox < R.
    """
    return concave_layer(drop, nsub_cm3, radius_nm).charge / coaxial_capacitance(radius_nm, tox_nm)


@quiet
def oxide_drop_series(drop: Array, nsub_cm3: Array, radius_nm: Array, tox_nm: Array) -> Array:
    """`oxide_drop` by Eq. 15 of Kwon et al. as printed: a series in x_d/R, with a flat oxide."""
    depth = uniform_depth_um(drop, nsub_cm3) * UM
    ratio = np.where(tox_nm < radius_nm, depth / (radius_nm * NM), np.nan)
    series = 1 + ratio / 3 - ratio**2 / 6 + ratio**3 / 12
    return CHARGE * nsub_cm3 * depth * series / oxide_capacitance(tox_nm)


def phi_s(values: Values) -> Array:
    """φ_s of a uniformly doped device."""
    usual = surface_potential(values["nsub_cm3"], values["temp_k"], values["ni_cm3"])
    return usual + values.get("phi_excess", 0.0)


class Recessed(ThresholdModel):
    """V_FB + φ_s + Q_dep / C_ox of uniform silicon around a cylindrical gate.

    It needs ``radius_nm`` and ``tox_nm``. A fit finds ``vfb``, and the doping unless it is given.

    Parameters
    ----------
    form : {"exact", "paper"}, default "exact"
        Eqs. 5 and 6 with a coaxial oxide, or the series of Eq. 15 with the classical threshold.
    threshold : {"auto", "tangent", "classical"}, default "auto"
        Which threshold to compute. A fit to max-g_m curves takes ``auto`` as the tangent.

    References
    ----------
    Y. Kwon, Y. Kang, S. Lee, B.-G. Park and H. Shin, "Analytic Threshold Voltage Model of Recessed
    Channel MOSFETs".

    Examples
    --------
    >>> import extract
    >>> points = {"radius_nm": [30, 10000], "vbs": 0, "temp_k": 300, "polarity": "n"}
    >>> values = {"nsub_cm3": 7e17, "tox_nm": 4, "vfb": -1}
    >>> rows = extract.predict("recessed", points, values=values)
    >>> rows["vth"].round(4).tolist()
    [0.7427, 0.4745]
    """

    name = "recessed"
    title = "Threshold of a recessed (concave) channel"
    paper = (
        "Y. Kwon, Y. Kang, S. Lee, B.-G. Park and H. Shin, Analytic Threshold Voltage Model of "
        "Recessed Channel MOSFETs"
    )
    has_profile = False

    def _settle(self, columns: Values, given: Collection[str]) -> dict[str, Any]:
        dopings = count(columns, "nsub_cm3") >= 2 or "vfb_per_decade" in given
        return super()._settle(columns, given) | {"dopings": dopings}

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        per_decade = replace(VFB_PER_DECADE, default=self._one_gate_per_decade)
        flat_band = (VFB, per_decade) if self.state.get("dopings", True) else (VFB,)
        return self._declared(RADIUS_NM, VBS, TEMP_K, *flat_band, PHI_EXCESS, NSUB)

    def _body(self, values: Values) -> Body:
        return self._uniform_body(values, values["nsub_cm3"])

    def _uniform_body(self, values: Values, doping_cm3: Array) -> Body:
        """Eqs. 5 and 6."""
        return ConcaveBody(doping_cm3, values["radius_nm"])

    def _oxide(self, values: Values) -> Array:
        return coaxial_capacitance(values["radius_nm"], values["tox_nm"])

    @property
    def _one_gate_per_decade(self) -> float:
        """The part of ``vfb_per_decade`` that a common work function gives already."""
        if "reference_cm3" not in self.state:
            return 0.0
        return float(-VOLTS_PER_KELVIN * self.state["reference_k"] * np.log(10))

    @quiet
    def _flat_band(self, values: Values, body: Body) -> Array:
        extra = values.get("vfb_per_decade", self._one_gate_per_decade) - self._one_gate_per_decade
        return super()._flat_band(values, body) + extra * np.log10(body.surface_cm3 / REFERENCE_CM3)

    def compute(self, values: Values) -> Floats:
        if not self.is_paper:
            return self._vth(values)
        phi, device = phi_s(values), (values[k] for k in ("nsub_cm3", "radius_nm", "tox_nm"))
        flat_band = self._flat_band(values, self._body(values))
        return flat_band + phi + oxide_drop_series(phi - values["vbs"], *device)

    def parts(self, values: Values) -> dict[str, Floats]:
        flat = self.compute({**values, "radius_nm": 1e15})
        return {"flat channel": flat, "curvature": self.compute(values) - flat}

    def check(self, values: Values) -> None:
        super().check(values)
        require_less(values, "tox_nm", "radius_nm", "the oxide leaves no room for the gate")

    def cautions(self, values: Values) -> list[Note]:
        depth = uniform_depth_um(phi_s(values) - values["vbs"], values["nsub_cm3"]) * UM
        ratio = np.max(depth / (values["radius_nm"] * NM))
        return super().cautions(values) + caution(
            self.is_paper and ratio > 2,
            f"The paper's series fails for x_d/R above about 2, and here it reaches {ratio:.1f}. "
            + USE_EXACT
            + ".",
        )

    def effective(self) -> dict[str, str]:
        why = "it stands in for the gap between the classical threshold and the measured one"
        return {} if self.is_tangent else dict.fromkeys(("phi_excess", "vfb_per_decade"), why)

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        return {"tox_nm": (TOX_NM.low, 0.99 * float(np.min(known["radius_nm"])))}

    def _offer(self, free: FreeSet) -> None:
        known = free.known
        free.offer_doping(elsewise=count(known, "radius_nm") >= 2)
        if self.is_tangent:  # which computes what these two stand in for
            return
        if count(known, "nsub_cm3") >= 2 and "vfb" not in known and self._level is VFB:
            free.offer("vfb_per_decade")
        if "nsub_cm3" in known and count(known, "radius_nm") >= 4 and not self.is_paper:
            free.offer("phi_excess")

    def runaways(self, values: Values) -> dict[str, str]:
        if np.all(values["phi_excess"] >= VOLTS_PER_KELVIN * values["temp_k"]):
            return {}
        return {"phi_excess": "it came out below kT/q, so the data shows none"}

    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        start = (
            {"tox_nm": min(4.0, np.min(known["radius_nm"]) / 4)} if "tox_nm" in self._named else {}
        )
        trials = np.geomspace(1e14, 1e19, 101)
        values = self._filled(known, start) | {"nsub_cm3": trials[:, None]}
        residuals = observed - self.compute(values)
        varied = max(count(known, "vbs"), count(known, "radius_nm")) >= 2
        centred = varied and self._level.name not in known
        start["nsub_cm3"] = best_trial(trials, residuals, centred=centred)
        yield self._levelled(known, observed, start)
        if self.is_paper:  # the series is not monotonic in the doping
            for doping in (1e16, 1e17, 1e18):
                yield self._levelled(known, observed, start | {"nsub_cm3": doping})

    def equations(self) -> list[str]:
        if self.is_tangent:
            return [
                *threshold_equations(self.is_tangent, oxide=r"C_\mathrm{cyl}"),
                *TANGENT_CYLINDER_EQUATIONS,
            ]
        start = r"V_\mathrm{th} = V_\mathrm{FB} + "
        if self.state.get("dopings", True):
            start += r"V'_\mathrm{FB}\,\log_{10}\frac{N_\mathrm{sub}}{10^{17}\,\mathrm{cm}^{-3}} + "
        if not self.is_paper:
            return [
                start + r"\phi_\mathrm{s} + Q_\mathrm{dep}/C_\mathrm{cyl}",
                *CYLINDER_EQUATIONS,
                EXCESS_EQUATION,
            ]
        return [
            start + r"\phi_\mathrm{s} + \frac{q N_\mathrm{sub}\,x_\mathrm{d}}{C_\mathrm{ox}}"
            r"\left(1 + \frac{x_\mathrm{d}}{3R} - \frac{x_\mathrm{d}^2}{6R^2}"
            r" + \frac{x_\mathrm{d}^3}{12R^3}\right)",
            DEPTH_EQUATION,
            EXCESS_EQUATION,
        ]
