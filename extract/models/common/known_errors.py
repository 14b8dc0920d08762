"""How wrong the values that a V_th fit assumes may be, and how wrong its equations are."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from extract.errors import Note
from extract.messages import VOLTS, Remedy, joined, sentence
from extract.models.base import Assumption, Values
from extract.physics.arrays import Array
from extract.physics.bodies import Body
from extract.physics.depletion import uniform_depth_um
from extract.physics.materials import VOLTS_PER_KELVIN

#: The default standard error of a given value: as a fraction of it, and in words.
_RELATIVE = {
    "tox_nm": (0.05, "5 % in t_ox"),
    "tfield_nm": (0.1, "10 % in t_field"),
    "radius_nm": (0.05, "5 % in the radius"),
    "temp_k": (0.007, "0.7 % in the temperature"),
    "ni_cm3": (0.05, "5 % in n_i"),
    "nsub_cm3": (0.1, "10 % in the doping"),
    "dose1_cm2": (0.05, "5 % in dose 1"),
    "dose2_cm2": (0.05, "5 % in dose 2"),
    "overdrive": (0.15, "15 % in the overdrive"),
    "nbulk_cm3": (2.0, "a factor of 3 in N_bulk"),
}
#: The same in volts.
_ABSOLUTE = {
    "vfb": (0.03, "30 mV in V_FB"),
    "work_function_v": (0.03, "30 mV in the work function"),
    "vbi": (0.05, "50 mV in V_bi"),
}
#: What is absent by default, with a value that it often has.
_LEFT_OUT = {
    "quantum": (1.0, "quantum confinement"),
    "npoly_cm3": (1e20, "depletion of a polysilicon gate of 1e20 cm⁻³"),
}


def assumptions(values: Values) -> list[Assumption]:
    """An assumption for each of these values that has a default uncertainty."""
    found = []
    for name, value in values.items():
        if name in _RELATIVE:
            found.append(Assumption(name, value * (1 + _RELATIVE[name][0]), _RELATIVE[name][1]))
        elif name in _ABSOLUTE:
            found.append(Assumption(name, value + _ABSOLUTE[name][0], _ABSOLUTE[name][1]))
        elif name in _LEFT_OUT and not np.any(value):
            found.append(Assumption(name, *_LEFT_OUT[name], left_out=True))
    return found


def long_channel(
    values: Values, oxide_drop: Array, depth_um: Array, *, tangent: bool
) -> dict[str, float]:
    """The errors of the 1-D equations, for points with this Q_d/C_ox [V] and depletion depth.

    The sizes are the RMS misses of docs/validation/truth.md.
    """
    # The doping is found from the body effect, so the larger that is, the less a millivolt matters.
    body_effect = max(float(np.ptp(oxide_drop)), 0.05) if np.ptp(values["vbs"]) else 1.0
    floor, volts, level = (0.01, 0.003, 0.005) if tangent else (0.05, 0.015, 0.05)
    share = math.hypot(floor, volts / body_effect)
    doping = float(np.mean(values.get("nsub_cm3", 0.0)))
    slope = abs(float(np.mean(values.get("nslope_cm3_um", 0.0))))
    if slope:  # The surface value is then an extrapolation, along a line that may really bend.
        share = math.hypot(
            2.5 * share if tangent else share, 0.3 * slope * np.min(depth_um) / doping
        )
    level = math.hypot(level, 0.4 * min(share * np.mean(oxide_drop), 0.5))
    if np.any(values.get("quantum", 0.0)):  # Laws of confinement differ.
        more = 2 if slope else 1
        share, level = math.hypot(share, 0.035 * more), math.hypot(level, 0.013 * more)
    return {
        "vfb": level,
        "work_function_v": level,
        "nsub_cm3": share * doping,
        "nslope_cm3_um": math.hypot(0.1 * slope, 0.5 * share * doping / np.mean(depth_um)),
    }


def widened(
    errors: dict[str, float], values: Values, level: float, shares: Mapping[str, float]
) -> dict[str, float]:
    """The errors with a further ``level`` [V] in V_FB, and a share of each of these parameters."""
    more = {k: x * float(np.mean(np.abs(values[k]))) for k, x in shares.items() if k in values}
    more |= {"vfb": level, "work_function_v": level}
    return errors | {name: math.hypot(errors.get(name, 0.0), x) for name, x in more.items()}


def profile_error(body: Body, depth_um: Array, temp_k: float, *, tangent: bool) -> Array:
    """The error in ln N at these depths. It grows where N changes within a Debye length."""
    doping = body.doping(depth_um)
    debye_um = uniform_depth_um(VOLTS_PER_KELVIN * temp_k / 2, doping)
    e_folds = np.log(body.doping(depth_um + 0.1 * debye_um) / doping) / 0.1
    return np.hypot(0.025 if tangent else 0.1, np.minimum((0.35 if tangent else 1) * e_folds**2, 1))


def classical_note(reason: str) -> Note:
    """What it costs to fit the classical threshold. ``reason`` is why the data allows no other."""
    cost = (
        "The model puts threshold at a band bending of 2φ_F. A max-gm V_th lies 60 to 140 mV above "
        "that, and the fit takes up the difference: expect V_FB to be some 60 mV off, and the "
        "doping 10 to 20 %."
    )
    if reason:
        remedy = sentence(
            f"The tangent threshold avoids that, but {reason}. Fit max-gm curves. For a table of "
            "max-gm thresholds, it helps to give I_D/g_m at peak g_m with ",
            Remedy("values", {"overdrive": VOLTS}),
            ".",
        )
    else:
        remedy = sentence("The exact form with ", Remedy("threshold", "tangent"), " avoids that.")
    return Note("classical-threshold", joined([cost, remedy]))
