"""What keeps a card safe to simulate: positive conductances, and parameters that pass the check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from extract.cards.evaluation import Evaluator
from extract.cards.sweeps import CONDITIONS
from extract.curves import Floats
from extract.fitting.setup.columns import Integers
from extract.fitting.solve.forward_model import take
from extract.models.base import Values

#: Where each restraint sets in: d ln I_D over the whole range of V_GS or of V_DS, or a margin.
_ONSET = {"vgs": 2e-2, "vds": 2e-3, "margin": 3e-2}
_MARGIN_WEIGHT, _FIRST_WEIGHT = 30.0, 10.0
_STEP = 1e-4
#: The size of a scan, and how many of its negative points are then watched.
_SWEEPS, _SAMPLES, _WORST = 3000, 20, 20
_NO_CURRENT = 1e-20

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Restraints:
    """Penalties that are zero while the card is safe within these ranges, in n-channel signs.

    The conductances are watched only at ``points``, where a scan once found them negative.
    """

    evaluator: Evaluator
    ranges: Ranges
    #: The inputs at each watched point, with a ``step_vgs`` or a ``step_vds`` and its ``onset``.
    points: dict[str, Floats] | None = None
    weight: float = _FIRST_WEIGHT

    def excess(self, position: Floats) -> Floats:
        """How far each margin and each watched conductance is below its onset. Negative is safe."""
        values = self.evaluator.values(position, {})
        return np.nan_to_num(np.concatenate([of({**values, **at}) for of, at in self._watched()]))

    def linearised(self, position: Floats, moving: Integers) -> tuple[Floats, Floats]:
        """`excess` and its slopes."""
        slopes = [self.evaluator.slopes(of, position, moving, at) for of, at in self._watched()]
        return self.excess(position), np.nan_to_num(np.vstack(slopes))

    def tightened(self, position: Floats) -> Restraints | None:
        """Restraints that also watch the worst negative conductances. None if there are none."""
        found = [self._negative(position, name) for name in ("vgs", "vds")]
        if not any(len(points["vgs"]) for points in found):
            return None
        found += [self.points] if self.points else []
        points = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
        return replace(self, points=points, weight=self.weight * (2 if self.points else 1))

    def _watched(self) -> list[tuple[Callable[[Values], Floats], Values]]:
        conductances = [(self._conductances, self.points)] if self.points else []
        return [(self._margins, self._corners()), *conductances]

    def _corners(self) -> Values:
        """The terms in 1/L, 1/W and 1/(L W) have their extremes at the corners."""
        names = ("l_um", "w_um", "temp_k", "vbs")
        corners = np.array(list(product(*(sorted(set(self.ranges[name])) for name in names))))
        biases = {"vgs": self.ranges["vgs"][1], "vds": self.ranges["vds"][0]}
        return biases | dict(zip(names, corners.T, strict=True))

    def _margins(self, values: Values) -> Floats:
        margins = self.evaluator.model.margins(values).values()
        if not margins:
            return np.zeros(0)
        joined = np.concatenate(np.broadcast_arrays(values["l_um"], *margins)[1:], axis=-1)
        return np.asarray(_MARGIN_WEIGHT * (1 - joined / _ONSET["margin"]))

    def _conductances(self, values: Values) -> Floats:
        moved = {name: values[name] + values[f"step_{name}"] for name in ("vgs", "vds")}
        compute = self.evaluator.model.compute
        rise = np.log(compute({**values, **moved}) / compute(values)) / _STEP
        return np.asarray(self.weight * (1 - rise / values["onset"]))

    def _negative(self, position: Floats, name: str) -> dict[str, Floats]:
        """Scan the ranges, and give the worst and a spread of the points where I_D falls.

        The scan is random. It is then repeated ever closer to its lowest points.
        """
        span = max(np.ptp(self.ranges[name]), self.ranges[name][1], 0.1)
        steps = {"vgs": 0.0, "vds": 0.0, name: _STEP * span}
        rng = np.random.default_rng(0)
        shares = rng.uniform(-0.3, 1.3, (_SWEEPS, len(CONDITIONS)))
        gate = (np.arange(_SAMPLES) - rng.random((_SWEEPS, 1))) / (_SAMPLES - 2)
        scans = []
        for reach in (0.15, 0.05, 0.0):
            inputs, vgs = _within(self.ranges, shares, gate)
            here = self.evaluator.currents(position, inputs, vgs)
            moved = inputs | {"vds": inputs["vds"] + steps["vds"]}
            rise = self.evaluator.currents(position, moved, vgs + steps["vgs"]) / here - 1
            rise = np.where(here > _NO_CURRENT, rise, np.inf)
            at = np.arange(len(rise)), rise.argmin(axis=1)
            scans.append(inputs | {"vgs": vgs[at], "rise": rise[at]})
            lowest = np.repeat(np.argsort(rise[at])[:100], 8)
            shares = shares[lowest].clip(0, 1) + rng.normal(0, reach, (len(lowest), len(inputs)))
            gate = gate[at][lowest, None] + rng.normal(0, reach, (len(lowest), _SAMPLES // 2))
        found = {key: np.concatenate([scan[key] for scan in scans]) for key in scans[0]}
        least = found.pop("rise")
        rows = np.argsort(least)[: np.sum(least < -1e-12)]
        if len(rows) > _WORST:
            ranks = np.geomspace(1, len(rows), _WORST // 2), np.linspace(1, len(rows), _WORST // 2)
            rows = rows[np.unique(np.concatenate(ranks).astype(int) - 1)]
        constant = {f"step_{key}": step for key, step in steps.items()} | {"onset": _ONSET[name]}
        return take(found, rows) | {key: np.full(len(rows), v) for key, v in constant.items()}


def _within(ranges: Ranges, shares: Floats, gate: Floats) -> tuple[dict[str, Floats], Floats]:
    """The conditions and V_GS at these shares of their ranges. One beyond 0 or 1 is on the edge."""
    inputs = {}
    for name, share in zip(CONDITIONS, shares.clip(0, 1).T, strict=True):
        low, high = ranges[name]
        if name == "vds":
            inputs[name] = high * (0.05 + 0.95 * share) ** 2
        elif name in ("l_um", "w_um"):
            inputs[name] = low * (high / low) ** share
        else:
            inputs[name] = low + (high - low) * share
    low, high = ranges["vgs"]
    return inputs, low + (high - low) * gate.clip(0, 1)
