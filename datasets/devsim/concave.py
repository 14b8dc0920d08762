"""Recessed channels: the silicon wraps halfway round a cylindrical gate, as in Kwon et al."""

from __future__ import annotations

from functools import partial

import numpy as np
from dataset import Device, parse_arguments, write_set
from materials import NM, UM, Array
from solver import Electrostatics
from structure import Structure, centres, graded
from sweeps import LOW_VDS, Sweep, gradual_channel

RADII_NM = (20.0, 30.0, 50.0, 100.0, 300.0)
DOPINGS = (1e17, 3e17, 7e17, 1e18)
TOX_NM = 4.0
WIDTH_UM = 1.0
DEPTH = 400 * NM
SLICE = 10 * NM

SWEEPS = [Sweep(LOW_VDS, vbs, top) for vbs, top in ((0.0, 2.25), (-0.5, 2.5), (-1.0, 3.0))]


def structure(radius: float, doping: float, refinement: int) -> Structure:
    """A slice along the gate's axis. ``radius`` is that of the silicon surface."""
    x = np.array([0.0, SLICE])
    y = radius + graded(
        [(-TOX_NM * NM, 0.5 * NM), (0.0, 0.02 * NM), (20 * NM, 0.7 * NM), (DEPTH, 8 * NM)],
        refinement,
    )
    return Structure(
        x,
        y,
        silicon=centres(y) > radius,
        oxide=centres(y) < radius,
        acceptors=np.full_like(y, doping),
        donors=np.zeros_like(y),
        contacts={"gate": y == y[0], "body": y == y[-1]},
        cylindrical=True,
    )


def conductance(device: Electrostatics) -> float:
    """Half rings in parallel: each has half a node's volume, and the length π r."""
    half_rings = device.conductance() / 2 / (np.pi * device.values("y")) ** 2
    return float(half_rings.sum() * WIDTH_UM * UM / SLICE)


def simulate(radius_nm: float, doping: float, sweep: Sweep, refinement: int) -> Array:
    return gradual_channel(structure(radius_nm * NM, doping, refinement), sweep, conductance)


DEVICES = [
    Device(
        f"R{radius_nm:g}_N{doping:.0e}".replace("+", ""),
        {
            "l_um": np.pi * radius_nm * NM / UM,
            "w_um": WIDTH_UM,
            "tox_nm": TOX_NM,
            "radius_nm": radius_nm,
            "nsub_cm3": doping,
        },
        SWEEPS,
        partial(simulate, radius_nm, doping),
    )
    for doping in DOPINGS
    for radius_nm in RADII_NM
]


def main() -> None:
    comments = [
        "Made by concave.py: Poisson in cylindrical coordinates, with the long-channel current.",
        "The gate is the same for all, so the flat-band voltage differs between the dopings.",
    ]
    write_set("concave", comments, DEVICES, parse_arguments(__doc__))


if __name__ == "__main__":
    main()
