"""Trench-isolated transistors, cut across the width of a long channel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from dataset import Device, parse_arguments, write_set
from materials import NM, UM, Array
from structure import Structure, centres, graded
from sweeps import LOW_VDS, Sweep, gradual_channel

LENGTH_UM = 10.0
HALF_TRENCH = 1 * UM
DEPTH = 5 * UM


@dataclass(frozen=True)
class Process:
    """The oxides, and the boron under them."""

    name: str
    tox_nm: float
    tfield_nm: float
    substrate_cm3: float
    #: Each implant's dose in cm⁻², range and straggle.
    implants: tuple[tuple[float, float, float], ...] = ()

    def boron(self, depth: Array) -> Array:
        boron = np.full_like(depth, self.substrate_cm3)
        for dose, centre, straggle in self.implants:
            peak = dose / (np.sqrt(2 * np.pi) * straggle)
            boron += peak * np.exp(-(((depth - centre) / straggle) ** 2) / 2)
        return boron


#: The paper's two devices. The implants are those of its Table I.
uniform = Process("uniform", 20.0, 600.0, 2e16)
implanted = Process(
    "implanted", 20.0, 600.0, 9e14, ((9e11, 28.9 * NM, 22.4 * NM), (9e11, 238.6 * NM, 83.2 * NM))
)
#: A later generation: a thinner oxide, a shallower trench, and one buried implant in a well.
retrograde = Process("retrograde", 8.0, 350.0, 3e16, ((3e12, 90 * NM, 45 * NM),))


def structure(width: float, process: Process, refinement: int) -> Structure:
    """Half the device: from its middle, past the sidewall at x = 0, to the trench's middle."""
    floor = (process.tfield_nm - process.tox_nm) * NM
    x = graded([(-width / 2, width / 7), (0.0, 0.5 * NM), (HALF_TRENCH, 300 * NM)], refinement)
    silicon = [(0.0, 0.3 * NM), (30 * NM, 7 * NM), (150 * NM, 20 * NM), (floor, 40 * NM)]
    y = np.concatenate(
        [
            graded(
                [(-process.tox_nm * NM, 0.4 * process.tox_nm * NM), (0.0, 0.7 * NM)], refinement
            )[:-1],
            graded([*silicon, (DEPTH, 700 * NM)], refinement),
        ]
    )
    oxide = (centres(y) < 0) | ((centres(x)[:, None] > 0) & (centres(y) < floor))
    return Structure(
        x,
        y,
        silicon=~oxide,
        oxide=oxide,
        acceptors=process.boron(y),
        donors=np.zeros_like(y),
        contacts={"gate": y == y[0], "body": y == y[-1]},
    )


def simulate(w_um: float, process: Process, sweep: Sweep, refinement: int) -> Array:
    return gradual_channel(
        structure(w_um * UM, process, refinement),
        sweep,
        lambda half: 2 * half.conductance().sum() / (LENGTH_UM * UM),
    )


def width_series(
    process: Process, widths_um: tuple[float, ...], tops: dict[float, float]
) -> list[Device]:
    """A device of each width, swept at each body bias in ``tops`` up to that gate voltage."""
    oxides = {"tox_nm": process.tox_nm, "tfield_nm": process.tfield_nm}
    return [
        Device(
            f"{process.name}_W{w_um:g}",
            {"l_um": LENGTH_UM, "w_um": w_um, **oxides},
            [Sweep(LOW_VDS, vbs, top) for vbs, top in tops.items()],
            partial(simulate, w_um, process),
        )
        for w_um in widths_um
    ]


WIDTHS_UM = (0.2, 0.3, 0.5, 0.7, 1.0, 2.0, 5.0)
UNIFORM_DEVICES = width_series(uniform, WIDTHS_UM, {0.0: 1.5, -1.0: 1.75, -2.0: 2.0, -5.0: 2.25})
IMPLANTED_DEVICES = width_series(
    implanted, WIDTHS_UM, {0.0: 2.0, -1.0: 2.25, -2.0: 2.5, -5.0: 2.75}
)
RETROGRADE_DEVICES = width_series(
    retrograde, (0.12, 0.2, 0.4, 1.0, 3.0), {0.0: 1.25, -1.0: 1.5, -2.0: 1.75, -4.0: 2.0}
)


def main() -> None:
    options = parse_arguments(__doc__)
    method = "Made by trench.py: 2-D Poisson across the width, with the long-channel current."
    for process, doping, devices in (
        (uniform, "Uniform doping of", UNIFORM_DEVICES),
        (implanted, "Two Gaussian implants on", IMPLANTED_DEVICES),
        (retrograde, "One Gaussian implant on", RETROGRADE_DEVICES),
    ):
        comments = [method, f"{doping} {process.substrate_cm3:g} per cubic cm."]
        write_set(f"trench_{process.name}", comments, devices, options)


if __name__ == "__main__":
    main()
