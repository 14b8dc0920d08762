"""Planar n-channel transistors of many lengths, with boron piled up near the junctions."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from dataset import Device, parse_arguments, write_set, write_table
from materials import NM, UM, Array
from structure import Structure, centres, graded
from sweeps import LOW_VDS, Sweep, drift_diffusion

LENGTHS_UM = (0.1, 0.12, 0.15, 0.18, 0.25, 0.35, 0.5, 1.0, 5.0)
WIDTH_UM = 10.0
TOX_NM = 4.0
SUPPLY = 1.8
BODY_BIASES = (0.0, -0.5, -1.0, -2.0)

WELL = 3e17
PILE_UP = 5e17
PILE_UP_DEPTH = 30 * NM
PILE_UP_REACH = 100 * NM

DONOR_PEAK = 1e20
DONOR_DEPTH = 17 * NM
DONOR_SPREAD = 7 * NM

CONTACT_GAP = 60 * NM
SIDE = 150 * NM
DEPTH = 500 * NM


def acceptors(x: Array, depth: Array, length: float) -> Array:
    """Boron, for a gate from 0 to ``length``. The pile-up fades from each edge and with depth."""
    edges = sum(np.exp(-np.maximum(inside, 0) / PILE_UP_REACH) for inside in (x, length - x))
    return WELL + PILE_UP * edges * np.exp(-depth / PILE_UP_DEPTH)


def donors(x: Array, depth: Array, length: float) -> Array:
    """The source and drain, Gaussian in depth and under the gate."""
    inside = np.maximum(np.minimum(x, length - x), 0)
    return DONOR_PEAK * np.exp(-((depth / DONOR_DEPTH) ** 2) - (inside / DONOR_SPREAD) ** 2)


def structure(length: float, refinement: int) -> Structure:
    middle = length / 2
    along = [
        (-SIDE, 50 * NM),
        (-CONTACT_GAP, 30 * NM),
        (0.0, 3 * NM),
        (12 * NM, 1.5 * NM),
        (30 * NM, 2.5 * NM),
        (middle, max(4 * NM, (middle - 30 * NM) / 6)),
    ]
    half = graded(along, refinement)
    silicon = [(0.0, 0.15 * NM), (12 * NM, 3 * NM), (50 * NM, 5 * NM), (170 * NM, 14 * NM)]
    x = np.concatenate([half, length - half[-2::-1]])
    y = np.concatenate(
        [
            graded([(-TOX_NM * NM, 2 * NM), (0.0, 2 * NM)], refinement)[:-1],
            graded([*silicon, (DEPTH, 150 * NM)], refinement),
        ]
    )
    across, depth = x[:, None], np.maximum(y, 0)
    gated = (centres(across) > 0) & (centres(across) < length)
    return Structure(
        x,
        y,
        silicon=centres(y) > 0,
        oxide=gated & (centres(y) < 0),
        acceptors=acceptors(across, depth, length),
        donors=donors(across, depth, length),
        contacts={
            "gate": (y == y[0]) & (across >= 0) & (across <= length),
            "source": (y == 0) & (across <= -CONTACT_GAP),
            "drain": (y == 0) & (across >= length + CONTACT_GAP),
            "body": y == y[-1],
        },
    )


def simulate(l_um: float, sweep: Sweep, refinement: int) -> Array:
    return drift_diffusion(structure(l_um * UM, refinement), sweep, WIDTH_UM * UM)


SWEEPS = [
    Sweep(vds, vbs, SUPPLY, step)
    for vds, step in ((LOW_VDS, 0.025), (SUPPLY, 0.05))
    for vbs in BODY_BIASES
]
DEVICES = [
    Device(
        f"L{l_um:g}",
        {"l_um": l_um, "w_um": WIDTH_UM, "tox_nm": TOX_NM},
        SWEEPS,
        partial(simulate, l_um),
    )
    for l_um in LENGTHS_UM
]


def mid_channel_profiles() -> pd.DataFrame:
    depth = np.linspace(0, 150 * NM, 61)
    return pd.concat(
        pd.DataFrame(
            {
                "l_um": l_um,
                "depth_um": depth / UM,
                "nsub_cm3": acceptors(np.array(l_um * UM / 2), depth, l_um * UM),
            }
        )
        for l_um in LENGTHS_UM
    )


def main() -> None:
    options = parse_arguments(__doc__)
    comment = "Made by length_series.py: 2-D drift-diffusion, boron piled up near the junctions."
    write_set("length_series", [comment], DEVICES, options)
    write_table(
        options.output / "length_series_profile.csv",
        ["Made by length_series.py: the boron profile given to the simulator, at mid-channel."],
        mid_channel_profiles(),
    )


if __name__ == "__main__":
    main()
