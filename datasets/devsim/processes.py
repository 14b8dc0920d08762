"""The dopings of the three length series. This needs NumPy only, so tests can read the truth.

Lengths are in nm and dopings in cm⁻³. The gate runs from x = 0 to its length.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DONOR_PEAK = 1e20


def gaussian(distance: Array, width: float) -> Array:
    return np.exp(-((distance / width) ** 2))


@dataclass(frozen=True)
class Process:
    """A well, the boron that each gate edge adds to it, and a Gaussian source and drain."""

    description: str
    tox_nm: float
    supply: float
    lengths_um: tuple[float, ...]
    body_biases: tuple[float, ...]
    #: Boron against depth.
    well: Callable[[Array], Array]
    #: Boron against the distance inside a gate edge and the depth.
    pocket: Callable[[Array, Array], Array]
    donor_depth: float
    donor_spread: float

    def acceptors(self, x: Array, depth: Array, length: float) -> Array:
        edges = (self.pocket(np.maximum(inside, 0), depth) for inside in (x, length - x))
        return self.well(depth) + sum(edges)

    def donors(self, x: Array, depth: Array, length: float) -> Array:
        inside = np.maximum(np.minimum(x, length - x), 0)
        return DONOR_PEAK * gaussian(depth, self.donor_depth) * gaussian(inside, self.donor_spread)

    def averaged(self, depth: Array, length: float) -> Array:
        """Boron at each depth, averaged from one metallurgical junction to the other."""
        x, surface = np.linspace(0, length / 2, 20001), np.array(0.0)
        x = x[self.acceptors(x, surface, length) > self.donors(x, surface, length)]
        return self.acceptors(x[:, None], depth, length).mean(axis=0)


PROCESSES = {
    "length_series": Process(
        "boron piled up near the junctions",
        tox_nm=4.0,
        supply=1.8,
        lengths_um=(0.1, 0.12, 0.15, 0.18, 0.25, 0.35, 0.5, 1.0, 5.0),
        body_biases=(0.0, -0.5, -1.0, -2.0),
        well=lambda depth: np.full(np.shape(depth), 3e17),
        pocket=lambda inside, depth: 5e17 * np.exp(-inside / 100 - depth / 30),
        donor_depth=17.0,
        donor_spread=7.0,
    ),
    "length_series_no_pocket": Process(
        "a threshold implant and no pocket",
        tox_nm=7.0,
        supply=2.5,
        lengths_um=(0.25, 0.3, 0.4, 0.6, 1.0, 5.0),
        body_biases=(0.0, -0.5, -1.25, -2.5),
        well=lambda depth: 8e16 + 2.2e17 * gaussian(depth - 20, 90),
        pocket=lambda inside, depth: 0 * inside * depth,
        donor_depth=38.0,
        donor_spread=14.0,
    ),
    "length_series_halo": Process(
        "a buried halo in a retrograde well",
        tox_nm=2.5,
        supply=1.2,
        lengths_um=(0.08, 0.1, 0.13, 0.18, 0.3, 0.6, 3.0),
        body_biases=(0.0, -0.4, -0.8, -1.5),
        well=lambda depth: 2e17 + 7e17 / (1 + np.exp((55 - depth) / 15)),
        pocket=lambda inside, depth: 1.5e18 * gaussian(inside - 10, 30) * gaussian(depth - 20, 25),
        donor_depth=13.0,
        donor_spread=5.0,
    ),
}
