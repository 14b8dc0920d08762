"""Chung and Li's trench-isolated transistors, cut across the width of a long channel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from dataset import Device, parse_arguments, write_set
from materials import NM, UM, Array
from structure import Structure, centres, graded
from sweeps import LOW_VDS, Sweep, gradual_channel

WIDTHS_UM = (0.2, 0.3, 0.5, 0.7, 1.0, 2.0, 5.0)
LENGTH_UM = 10.0
TOX_NM = 20.0
TFIELD_NM = 600.0
HALF_TRENCH = 1 * UM
DEPTH = 5 * UM

UNIFORM_DOPING = 2e16
SUBSTRATE_DOPING = 9e14
#: Dose in cm⁻², range and straggle: Table I of the paper.
IMPLANTS = ((9e11, 28.9 * NM, 22.4 * NM), (9e11, 238.6 * NM, 83.2 * NM))

Profile = Callable[[Array], Array]


def uniform(depth: Array) -> Array:
    return np.full_like(depth, UNIFORM_DOPING)


def implanted(depth: Array) -> Array:
    boron = np.full_like(depth, SUBSTRATE_DOPING)
    for dose, centre, straggle in IMPLANTS:
        peak = dose / (np.sqrt(2 * np.pi) * straggle)
        boron += peak * np.exp(-(((depth - centre) / straggle) ** 2) / 2)
    return boron


def structure(width: float, profile: Profile, refinement: int) -> Structure:
    """Half the device: from its middle, past the sidewall at x = 0, to the trench's middle."""
    floor = (TFIELD_NM - TOX_NM) * NM
    x = graded([(-width / 2, width / 7), (0.0, 0.5 * NM), (HALF_TRENCH, 300 * NM)], refinement)
    silicon = [(0.0, 0.3 * NM), (30 * NM, 7 * NM), (150 * NM, 20 * NM), (floor, 40 * NM)]
    y = np.concatenate(
        [
            graded([(-TOX_NM * NM, 8 * NM), (0.0, 0.7 * NM)], refinement)[:-1],
            graded([*silicon, (DEPTH, 700 * NM)], refinement),
        ]
    )
    oxide = (centres(y) < 0) | ((centres(x)[:, None] > 0) & (centres(y) < floor))
    return Structure(
        x,
        y,
        silicon=~oxide,
        oxide=oxide,
        acceptors=profile(y),
        donors=np.zeros_like(y),
        contacts={"gate": y == y[0], "body": y == y[-1]},
    )


def simulate(w_um: float, profile: Profile, sweep: Sweep, refinement: int) -> Array:
    return gradual_channel(
        structure(w_um * UM, profile, refinement),
        sweep,
        lambda half: 2 * half.conductance().sum() / (LENGTH_UM * UM),
    )


def width_series(profile: Profile, tops: dict[float, float]) -> list[Device]:
    """A device of each width, swept at each body bias in ``tops`` up to that gate voltage."""
    return [
        Device(
            f"{profile.__name__}_W{w_um:g}",
            {"l_um": LENGTH_UM, "w_um": w_um, "tox_nm": TOX_NM, "tfield_nm": TFIELD_NM},
            [Sweep(LOW_VDS, vbs, top) for vbs, top in tops.items()],
            partial(simulate, w_um, profile),
        )
        for w_um in WIDTHS_UM
    ]


UNIFORM_DEVICES = width_series(uniform, {0.0: 1.5, -1.0: 1.75, -2.0: 2.0, -5.0: 2.25})
IMPLANTED_DEVICES = width_series(implanted, {0.0: 2.0, -1.0: 2.25, -2.0: 2.5, -5.0: 2.75})


def main() -> None:
    options = parse_arguments(__doc__)
    method = "Made by trench.py: 2-D Poisson across the width, with the long-channel current."
    for name, doping, devices in (
        ("uniform", f"Uniform doping of {UNIFORM_DOPING:g}", UNIFORM_DEVICES),
        ("implanted", f"Two Gaussian implants on {SUBSTRATE_DOPING:g}", IMPLANTED_DEVICES),
    ):
        write_set(f"trench_{name}", [method, f"{doping} per cubic cm."], devices, options)


if __name__ == "__main__":
    main()
