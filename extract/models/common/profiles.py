"""The doping profiles under a flat surface, each with its parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from extract.errors import Note
from extract.messages import VALUE, Remedy, sentence
from extract.models.base import Quantity, Values
from extract.models.common.bias_coverage import FreeSet, count
from extract.models.common.quantities import NSUB, doping
from extract.physics import depletion
from extract.physics.arrays import Array
from extract.physics.bodies import BoxBody, GaussianBody, LinearBody

SURFACE = replace(NSUB, tex="N_0", description="doping at the surface")
SLOPE = Quantity(
    "nslope_cm3_um",
    "N'",
    "cm⁻³/µm",
    "rise of the doping with depth",
    default=0.0,
    scale=1e18,
    remedy="Measure over a wider range of body bias, at three values or more.",
)
BULK = doping(
    "nbulk_cm3",
    r"N_\mathrm{bulk}",
    "floor of a falling profile",
    default=1e15,
    remedy="Only a body bias that depletes down to the floor shows it.",
)


class Linear:
    """N(x) = N₀ + slope·x above a floor, as in Suetake et al."""

    quantities: tuple[Quantity, ...] = (SURFACE, SLOPE, BULK)
    equations = (r"N(x) = \max(N_0 + N' x,\ N_\mathrm{bulk})",)

    def body(self, values: Values) -> LinearBody:
        """The silicon that these values describe."""
        return LinearBody(values["nsub_cm3"], values["nslope_cm3_um"], values["nbulk_cm3"])

    def offer(self, free: FreeSet) -> None:
        """Add what the data can determine to the free set."""
        if "nsub_cm3" not in free.known:
            free.offer_doping()
            biases = count(free.known, "vbs") + ("vfb" in free.known)
            free.offer("nslope_cm3_um", biases >= 3, "three body biases")

    def starts(self, known: Values, uniform_cm3: float) -> list[dict[str, Any]]:
        """Profiles with about the body effect of this uniform doping, the likeliest first."""
        flat = {"nsub_cm3": uniform_cm3}
        if "nsub_cm3" in known or "nslope_cm3_um" in known or count(known, "vbs") < 3:
            return [flat]
        steep = slope_scale(uniform_cm3)
        return [
            flat,
            {"nsub_cm3": 1.5 * uniform_cm3, "nslope_cm3_um": -0.4 * steep},
            {"nsub_cm3": 0.4 * uniform_cm3, "nslope_cm3_um": 0.5 * steep},
        ]


class Uniform(Linear):
    """One doping at every depth."""

    quantities = (NSUB,)
    equations = (r"N(x) = N_0 = N_\mathrm{sub}",)

    def body(self, values: Values) -> LinearBody:
        return LinearBody(values["nsub_cm3"], 0.0, values["nsub_cm3"])

    def offer(self, free: FreeSet) -> None:
        free.offer_doping()

    def starts(self, known: Values, uniform_cm3: float) -> list[dict[str, Any]]:
        return [{"nsub_cm3": uniform_cm3}]


def _implant_quantities(k: int) -> tuple[Quantity, ...]:
    remedy = "Measure at body biases that deplete past the implant, or set it from the process."
    shape = "V_th can hardly tell range from straggle: set one of them from the process."
    return (
        Quantity(
            f"dose{k}_cm2", f"D_{k}", "cm⁻²", f"dose of implant {k}",
            low=0.0, scale=1e12, typical=1e12, remedy=remedy,
        ),
        Quantity(
            f"range{k}_nm", rf"R_{{\mathrm{{p}}{k}}}", "nm", f"projected range of implant {k}",
            low=0.0, scale=50.0, typical=30.0 * k**3, remedy=shape,
        ),
        Quantity(
            f"straggle{k}_nm", rf"\sigma_{k}", "nm", f"straggle of implant {k}",
            low=0.1, high=1e4, log=True, typical=20.0 * k**2, remedy=shape,
        ),
    )  # fmt: skip


#: The dose, range and straggle of each implant, by its number.
IMPLANTS = {k: _implant_quantities(k) for k in (1, 2)}


@dataclass(frozen=True)
class Implants:
    """Gaussian implants on the substrate, or the boxes that Chung and Li put in their place."""

    numbers: tuple[int, ...]
    boxes: bool

    @property
    def equations(self) -> tuple[str, ...]:
        if self.boxes:
            return (
                r"d_k = 1.57\,\sigma_k \exp(0.45\,R_{\mathrm{p}k}/\sigma_k)",
                r"N(x) = N_\mathrm{sub} + \sum_{d_k > x} D_k/d_k, \quad N_0 = N(0)",
            )
        return (
            r"N(x) = N_\mathrm{sub} + \sum_k \frac{D_k}{\sqrt{2\pi}\,\sigma_k}"
            r"\exp\left[-\frac{(x - R_{\mathrm{p}k})^2}{2\sigma_k^2}\right], \quad N_0 = N(0)",
        )

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (NSUB, *(q for k in self.numbers for q in IMPLANTS[k]))

    def body(self, values: Values) -> BoxBody | GaussianBody:
        implants = [[values[q.name] for q in IMPLANTS[k]] for k in self.numbers]
        if not self.boxes:
            return GaussianBody(values["nsub_cm3"], implants)
        return BoxBody(values["nsub_cm3"], [depletion.implant_box(*each) for each in implants])

    def offer(self, free: FreeSet) -> None:
        """Free one dose or doping for each body bias after the first. The rest must be given."""
        spare = count(free.known, "vbs") - ("vfb" not in free.known)
        for name in [*(f"dose{k}_cm2" for k in self.numbers), "nsub_cm3"]:
            need = f"one more body bias. Its value is only a guess: set {name} if you know it"
            spare -= free.offer(name, spare > 0, need)

    def starts(self, known: Values, uniform_cm3: float) -> list[dict[str, Any]]:
        doses = [f"dose{k}_cm2" for k in self.numbers]
        return [
            {"nsub_cm3": share * uniform_cm3} | dict.fromkeys(doses, dose)
            for share, dose in ((0.3, 1e12), (0.03, 1e12), (0.9, 2e11), (0.3, 4e12))
        ]


def slope_scale(doping_cm3: float) -> float:
    """The slope, in cm⁻³/µm, that doubles this doping across the layer that 1 V depletes."""
    return float(doping_cm3 / depletion.uniform_depth_um(1.0, doping_cm3))


def floor_notes(body: LinearBody, depth_um: Array) -> list[Note]:
    """A warning if a falling line reaches its floor within these depletion depths."""
    knee, depth = np.broadcast_arrays(1e3 * body.knee_um, 1e3 * depth_um)
    # The edge lingers just short of the knee while the built-in potential is taken up.
    reached = depth >= 0.98 * knee
    if not reached.any():
        return []
    values = {
        "n_points": int(reached.sum()),
        "from_nm": float(knee[reached].min()),
        "deepest_nm": float(depth[reached].max()),
    }
    message = sentence(
        f"The profile falls to its floor nbulk_cm3 from {values['from_nm']:.0f} nm down, at "
        f"{reached.sum()} of {reached.size} points, so don't quote it there. Give the well's "
        "doping with ",
        Remedy("values", {"nbulk_cm3": VALUE}),
        ".",
    )
    return [Note("profile-floor", message, ("nbulk_cm3",), values)]
