"""The overdrive of a fit's devices, pooled, so that a saved fit can predict without it.

A curve's overdrive V_ov is noisier than its V_th. What changes little with body bias is
(V_ov − 1.5 a)/√a, where a is the slope voltage of `tangent_onset`. That ratio is called the drive
here. Each device gives its median drive, and a law through those medians gives any other's.

The drive does drift with body bias where the mobility depends on the depletion charge. Ignored,
that puts a light doping under a thin oxide 10 % out, so the drift is kept as far as it stands
above the noise.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from extract.models.base import Floats, Values
from extract.physics.arrays import Array, quiet

#: The highest total power in the law.
_DEGREE = 3
#: A drive in √V below any real one: the inversion charge would be under C_ox·kT/q.
_LEAST_DRIVE = 0.1
#: The usual sizes of the drift's linear and square terms, toward which noisy ones are shrunk.
_USUAL_DRIFT = np.array([0.1, 0.05])
#: About the band bending at threshold, in V.
_BENDING = 1.2


@dataclass(frozen=True)
class DriveLaw:
    """ln(drive / √V) as a polynomial in the logarithms of what tells the points apart.

    Beyond the range of the points, it keeps its value at the edge.
    """

    #: The least and greatest body bias.
    biases: Sequence[float]
    #: The coefficients of u and u², where u is ln(1.2 V − V_BS) less its middle value.
    drift: Sequence[float] = (0.0, 0.0)
    #: The least and greatest value of each quantity in which the devices differ.
    ranges: Mapping[str, Sequence[float]] | None = None
    #: For each term, its power of each of those quantities.
    powers: Sequence[Sequence[int]] = ()
    coefficients: Sequence[float] = ()

    @quiet
    def __call__(self, values: Values) -> Array:
        """The drive in √V at each point."""
        pairs = zip(self.coefficients, self._device_terms(values), strict=True)
        u = self._bias_term(values["vbs"])
        return np.exp(sum(c * term for c, term in pairs) + u * (self.drift[0] + u * self.drift[1]))

    def _bias_term(self, vbs: Array) -> Array:
        low, high = (_BENDING - min(end, 1.0) for end in reversed(self.biases))
        return np.log(np.clip(_BENDING - vbs, low, high) / math.sqrt(low * high))

    def _device_terms(self, values: Values) -> list[Array]:
        places = [
            np.clip(2 * np.log(values[name] / low) / math.log(high / low) - 1, -1, 1)
            for name, (low, high) in (self.ranges or {}).items()
        ]
        ladders = [[1.0, x, x * x, x * x * x] for x in places]
        return [
            math.prod(ladder[k] for ladder, k in zip(ladders, powers, strict=True) if k)
            for powers in self.powers
        ]


@quiet
def pooled_drive(
    overdrive: Floats,
    slope_v: Floats,
    vbs: Floats,
    sizes: Mapping[str, Floats],
    devices: Sequence[NDArray[np.intp]],
) -> DriveLaw | None:
    """The law for these points, if any has an overdrive and a slope voltage.

    ``devices`` has the rows of each device, and ``sizes`` the columns that tell them apart.
    """
    logs = np.log(np.maximum((overdrive - 1.5 * slope_v) / np.sqrt(slope_v), _LEAST_DRIVE))
    devices = [kept for rows in devices if len(kept := _plausible(rows, logs))]
    if not devices:
        return None
    law = DriveLaw([float(vbs.min()), float(vbs.max())])
    terms = law._bias_term(vbs)[:, None] ** [1, 2]
    drift = _drift(terms, logs, devices)
    medians = np.array([np.median(logs[rows] - terms[rows] @ drift) for rows in devices])
    firsts = [rows[0] for rows in devices]
    law = replace(law, drift=drift.tolist())
    return _through(law, {name: column[firsts] for name, column in sizes.items()}, medians)


def _plausible(rows: NDArray[np.intp], logs: Floats) -> NDArray[np.intp]:
    """A device's rows, less those with no drive or one far from the others'."""
    rows = rows[np.isfinite(logs[rows])]
    if len(rows) < 3:
        return rows
    apart = np.abs(logs[rows] - np.median(logs[rows]))
    return rows[apart <= max(0.25, 5 * np.median(apart))]


def _drift(terms: Floats, logs: Floats, devices: Sequence[NDArray[np.intp]]) -> Floats:
    """The drift that the devices share: a ridge regression within each, with outliers clipped."""
    x = np.vstack([terms[rows] - terms[rows].mean(axis=0) for rows in devices])
    y = np.concatenate([logs[rows] - logs[rows].mean() for rows in devices])
    drift, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-3)
    spare, noise = len(y) - len(devices) - rank, 0.02
    if spare >= 2:
        misses = y - x @ drift
        noise = 1.4826 * np.median(np.abs(misses)) * math.sqrt(len(y) / spare) + 1e-6
        y = x @ drift + np.clip(misses, -3 * noise, 3 * noise)
    return np.linalg.solve(x.T @ x + np.diag((noise / _USUAL_DRIFT) ** 2), x.T @ y)


def _through(law: DriveLaw, sizes: Mapping[str, Floats], logs: Floats) -> DriveLaw:
    """The law with the polynomial that is nearest to each device's ln(drive)."""
    sizes = {name: column for name, column in sizes.items() if np.ptp(column) > 0}
    ranges = {name: [float(x.min()), float(x.max())] for name, x in sizes.items()}
    tops = [range(min(len(np.unique(x)), _DEGREE + 1)) for x in sizes.values()]
    offered = sorted((list(powers) for powers in product(*tops) if sum(powers) <= _DEGREE), key=sum)
    terms = replace(law, ranges=ranges, powers=offered)._device_terms(sizes)
    matrix = np.column_stack([np.broadcast_to(term, len(logs)) for term in terms])
    kept: list[int] = []
    for k in range(len(offered)):  # A term that the devices can't tell from others is left out.
        if np.linalg.matrix_rank(matrix[:, [*kept, k]], tol=0.1) > len(kept):
            kept.append(k)
    solution = np.linalg.lstsq(matrix[:, kept], logs, rcond=None)[0].tolist()
    return replace(law, ranges=ranges, powers=[offered[k] for k in kept], coefficients=solution)
