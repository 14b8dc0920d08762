"""The drain current of a recessed, concave channel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from extract.errors import Note
from extract.models import recessed
from extract.models.base import Floats, Quantity, Values
from extract.models.common.builtin import USE_EXACT, caution
from extract.models.common.current import Current, velocity_notes
from extract.models.common.quantities import L_UM, MOBILITY, NPOLY, QUANTUM, VDS, VGS, W_UM
from extract.models.recessed import Recessed
from extract.physics.arrays import Array, integral, positive, quiet
from extract.physics.depletion import concave_layer
from extract.physics.materials import EPS_SI, NM, UM, coaxial_capacitance, oxide_capacitance


class Sheet(NamedTuple):
    """I_D, g_m and g_d, each divided by µW/L."""

    id: Array
    gm: Array
    gd: Array


@quiet
def charge_sheet(
    gate: Array, vds: Array, drop: Array, nsub_cm3: Array, radius_nm: Array, tox_nm: Array
) -> Sheet:
    """Integrate the inversion charge from source to drain: Eqs. 8 and 9 of Kwon et al.

    The oxide is coaxial. The current is zero below threshold and flat beyond pinch-off.

    Parameters
    ----------
    gate : array_like
        V_GS − V_FB − φ_s [V].
    vds : array_like
        Drain voltage [V].
    drop : array_like
        φ_s − V_BS [V].
    nsub_cm3 : array_like
        Doping [cm⁻³].
    radius_nm, tox_nm : array_like
        Radius of the silicon surface, and oxide thickness [nm].
    """
    oxide = coaxial_capacitance(radius_nm, tox_nm)

    def inversion(volts: Array) -> tuple[Array, Array]:
        """The charge at this channel potential, and how fast it falls."""
        layer = concave_layer(drop + volts, nsub_cm3, radius_nm)
        silicon = EPS_SI / (radius_nm * NM * np.log1p(layer.depth_um * UM / (radius_nm * NM)))
        return oxide * (gate - volts) - layer.charge, oxide + silicon

    end = 0.0
    for _ in range(7):  # the charge is convex, so Newton's steps rise to pinch-off from below
        charge, fall = inversion(end)
        end = np.clip(end + charge / fall, 0, np.maximum(vds, 0))
    # In the root of the drop, the depletion charge is nearly a polynomial.
    limits = np.sqrt(drop), np.sqrt(drop + end)
    current = integral(lambda root: 2 * root * inversion(root**2 - drop)[0], *limits, 6)
    at_drain = np.where(end < vds, 0.0, np.maximum(inversion(end)[0], 0))
    return Sheet(current + 0.0, oxide * end, at_drain)


@quiet
def square_law(overdrive: Array, vds: Array, tox_nm: Array) -> Sheet:
    """Eq. 14 of Kwon et al., for V_GS − V_th and V_DS in V, held flat beyond its peak."""
    drive, oxide = np.maximum(overdrive, 0), oxide_capacitance(tox_nm)
    end = np.clip(vds, 0, drive)
    return Sheet(oxide * (drive - end / 2) * end, oxide * end, oxide * (drive - end))


class RecessedCurrent(Current):
    """The gradual-channel current of the device of `Recessed`, with a constant mobility.

    A fit to curves finds ``mobility_cm2_vs`` and ``vfb``. A prediction gives g_m and g_d too.

    Parameters
    ----------
    form : {"exact", "paper"}, default "exact"
        The charge-sheet integral of Eq. 9, or the square law of Eq. 14.

    References
    ----------
    Y. Kwon, Y. Kang, S. Lee, B.-G. Park and H. Shin, "Analytic Threshold Voltage Model of Recessed
    Channel MOSFETs".

    Examples
    --------
    >>> import extract
    >>> points = {"vgs": [1, 1.5], "vds": 0.05, "vbs": 0, "temp_k": 300, "polarity": "n"}
    >>> values = {"radius_nm": 30, "nsub_cm3": 7e17, "tox_nm": 4, "vfb": -1}
    >>> values |= {"l_um": 1, "w_um": 1, "mobility_cm2_vs": 300}
    >>> rows = extract.predict("recessed-current", points, values=values)
    >>> (1e6 * rows["id"]).round(1).tolist()
    [2.6, 8.7]
    """

    name = "recessed-current"
    title = "Drain current of a recessed (concave) channel"
    paper = Recessed.paper

    @property
    def _threshold(self) -> Recessed:
        return Recessed(**self.options).adapt({}, ())

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        shared = [q for q in self._threshold.quantities if q not in (QUANTUM, NPOLY)]
        return (VGS, VDS, L_UM, W_UM, MOBILITY, *shared)

    def _scaled(self, values: Values) -> Sheet:
        if self.is_paper:
            overdrive = values["vgs"] - self._threshold.compute(values)
            sheet = square_law(overdrive, values["vds"], values["tox_nm"])
        else:
            phi = recessed.phi_s(values)
            device = (values[name] for name in ("nsub_cm3", "radius_nm", "tox_nm"))
            gate = values["vgs"] - values["vfb"] - phi
            sheet = charge_sheet(gate, values["vds"], phi - values["vbs"], *device)
        factor = values["mobility_cm2_vs"] * positive(values["w_um"]) / positive(values["l_um"])
        return Sheet(*(factor * part for part in sheet))

    def compute(self, values: Values) -> Floats:
        return self._scaled(values).id

    def extras(self, values: Values) -> dict[str, Floats]:
        sheet = self._scaled(values)
        return {"gm": sheet.gm, "gd": sheet.gd}

    def check(self, values: Values) -> None:
        super().check(values)
        self._threshold.check(values)

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        return self._threshold.bounds(known)

    @quiet
    def _velocity(self, values: Values) -> Floats:
        """I_D/(W Q_i) at the source in cm/s. At V_DS = 0, g_d is µ W Q_i/L."""
        volts = self.compute(values) / self._scaled({**values, "vds": 0.0}).gd
        return values["mobility_cm2_vs"] * volts / (values["l_um"] * UM)

    def cautions(self, values: Values) -> list[Note]:
        notes = self._threshold.cautions(values) + velocity_notes(self._velocity(values))
        return notes + caution(
            self.is_paper and np.any(values["vds"] > 0.2),
            "The paper's form drops the growth of the depletion charge along the channel, so it "
            "overstates the current for |V_DS| above about 0.2 V. " + USE_EXACT + ".",
        )

    def equations(self) -> list[str]:
        if self.is_paper:
            return [
                r"I_\mathrm{D} = \mu\,C_\mathrm{ox}\frac{W}{L}\left(V_\mathrm{GS} - V_\mathrm{th}"
                r" - \frac{V_\mathrm{DS}}{2}\right) V_\mathrm{DS}",
                *self._threshold.equations(),
            ]
        return [
            r"I_\mathrm{D} = \mu\,\frac{W}{L}\int_0^{V_\mathrm{DS}} \max(Q_\mathrm{i}, 0)\,dV",
            r"Q_\mathrm{i} = C_\mathrm{cyl}\,(V_\mathrm{GS} - V_\mathrm{FB} - \phi_\mathrm{s} - V)"
            r" - Q_\mathrm{dep}(V_\mathrm{BS} - V)",
            *recessed.CYLINDER_EQUATIONS,
            recessed.EXCESS_EQUATION,
        ]
