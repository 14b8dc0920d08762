"""Planar n-channel transistors of many lengths, in each process of processes.py."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from dataset import Device, parse_arguments, write_set, write_table
from materials import NM, UM, Array
from processes import PROCESSES, Process
from structure import Structure, centres, graded
from sweeps import LOW_VDS, Sweep, drift_diffusion

WIDTH_UM = 10.0
#: The process for which the mesh's sizes are written. They grow with another's junctions.
MESHED = PROCESSES["length_series"]


def structure(process: Process, length: float, refinement: int) -> Structure:
    wide = NM * process.donor_spread / MESHED.donor_spread
    deep = NM * process.donor_depth / MESHED.donor_depth
    middle, contact_gap = length / 2, 60 * wide
    along = [
        (-150 * wide, 50 * wide),
        (-contact_gap, 30 * wide),
        (0.0, 3 * wide),
        (12 * wide, 1.5 * wide),
        (30 * wide, 2.5 * wide),
        (middle, max(4 * wide, (middle - 30 * wide) / 6)),
    ]
    down = [
        (0.0, 0.15 * NM),
        (12 * deep, 3 * deep),
        (50 * deep, 5 * deep),
        (170 * deep, 14 * deep),
        (500 * deep, 150 * deep),
    ]
    half = graded(along, refinement)
    oxide = graded([(-process.tox_nm * NM, 2 * NM), (0.0, 2 * NM)], refinement)
    x = np.concatenate([half, length - half[-2::-1]])
    y = np.concatenate([oxide[:-1], graded(down, refinement)])
    across = x[:, None]
    place = (across / NM, np.maximum(y, 0) / NM, length / NM)
    gated = (centres(across) > 0) & (centres(across) < length)
    return Structure(
        x,
        y,
        silicon=centres(y) > 0,
        oxide=gated & (centres(y) < 0),
        acceptors=process.acceptors(*place),
        donors=process.donors(*place),
        contacts={
            "gate": (y == y[0]) & (across >= 0) & (across <= length),
            "source": (y == 0) & (across <= -contact_gap),
            "drain": (y == 0) & (across >= length + contact_gap),
            "body": y == y[-1],
        },
    )


def simulate(process: Process, l_um: float, sweep: Sweep, refinement: int) -> Array:
    return drift_diffusion(structure(process, l_um * UM, refinement), sweep, WIDTH_UM * UM)


def devices(name: str) -> list[Device]:
    process = PROCESSES[name]
    sweeps = [
        Sweep(vds, vbs, process.supply, step)
        for vds, step in ((LOW_VDS, 0.025), (process.supply, 0.05))
        for vbs in process.body_biases
    ]
    prefix = name.removeprefix("length_series").lstrip("_")
    return [
        Device(
            f"{prefix}_L{l_um:g}".lstrip("_"),
            {"l_um": l_um, "w_um": WIDTH_UM, "tox_nm": process.tox_nm},
            sweeps,
            partial(simulate, process, l_um),
        )
        for l_um in process.lengths_um
    ]


def averaged_profiles(process: Process) -> pd.DataFrame:
    depth_nm = np.linspace(0, 150 if process.tox_nm < 5 else 300, 61)
    return pd.concat(
        pd.DataFrame(
            {
                "l_um": l_um,
                "depth_um": depth_nm / 1e3,
                "nsub_cm3": process.averaged(depth_nm, 1e3 * l_um),
            }
        )
        for l_um in process.lengths_um
    )


def main() -> None:
    options = parse_arguments(__doc__)
    for name, process in PROCESSES.items():
        comment = f"Made by length_series.py: 2-D drift-diffusion, {process.description}."
        write_set(name, [comment], devices(name), options)
        write_table(
            options.output / f"{name}_profile.csv",
            [
                "Made by length_series.py: the boron given to the simulator, averaged along the "
                "channel from junction to junction."
            ],
            averaged_profiles(process),
        )


if __name__ == "__main__":
    main()
