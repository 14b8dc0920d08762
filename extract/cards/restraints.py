"""What keeps a card safe to simulate: positive conductances, and parameters that pass the check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from extract.cards.evaluation import Evaluator
from extract.curves import Floats
from extract.fitting.columns import Integers
from extract.fitting.setup.current_points import LAYOUT
from extract.fitting.solve.forward_model import take
from extract.models.base import Values

#: A card must run from the smallest fitted size over this factor to the largest times it.
SIZE_REACH = 2.0
#: Where each restraint sets in: d ln I_D over the whole range of V_GS or of V_DS, or a margin.
#: Each is just above zero, so that a penalty that is only partly met still leaves a safe card.
_ONSET = {"vgs": 2e-2, "vds": 2e-3, "margin": 3e-2}
#: The residual of a margin and of a conductance that is zero. Both double while the card is unsafe.
_MARGIN_WEIGHT, _CONDUCTANCE_WEIGHT = 30.0, 10.0
#: The share of a voltage's range over which a conductance is taken.
_STEP = 1e-4
#: A scan has so many random gate sweeps of so many samples. So many bad points are then watched.
_SWEEPS, _SAMPLES, _WORST = 3000, 20, 20
#: Below this many amperes, the exponentials are cut off and the current is constant.
_NO_CURRENT = 1e-20

#: The lowest and the highest value of each input.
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
    #: The factor on every penalty.
    strength: float = 1.0

    def excess(self, position: Floats) -> Floats:
        """How far each margin and each watched conductance is below its onset. Negative is safe."""
        values = self.evaluator.values(position, {})
        return np.nan_to_num(np.concatenate([of({**values, **at}) for of, at in self._watched()]))

    def linearised(self, position: Floats, moving: Integers) -> tuple[Floats, Floats]:
        """`excess` and its slopes."""
        slopes = [self.evaluator.slopes(of, position, moving, at) for of, at in self._watched()]
        return self.excess(position), np.nan_to_num(np.vstack(slopes))

    def tightened(self, position: Floats) -> Restraints | None:
        """Stronger restraints that also watch the worst negative conductances.

        None if there are no such conductances, and no margin is negative.
        """
        found = [self._negative(position, name) for name in ("vgs", "vds")]
        if not any(len(points["vgs"]) for points in found):
            margins = replace(self, points=None).excess(position)
            if np.all(margins < self.strength * _MARGIN_WEIGHT):
                return None
            return replace(self, strength=2 * self.strength)
        found += [self.points] if self.points else []
        points = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
        return replace(self, points=points, strength=self.strength * (2 if self.points else 1))

    def _watched(self) -> list[tuple[Callable[[Values], Floats], Values]]:
        model, (fitted, beyond) = self.evaluator.model, self._corners
        return [
            (partial(self._margins, model.margins), fitted),
            (partial(self._margins, model.fatal_margins), beyond),
            *([(self._conductances, self.points)] if self.points else []),
        ]

    @cached_property
    def _corners(self) -> tuple[Values, Values]:
        """The corners of the fitted ranges, and of those with the sizes at their further reach.

        The terms in 1/L, 1/W and 1/(L W) have their extremes there.
        """
        fitted = {name: span for name, span in self.ranges.items() if name not in ("vgs", "vds")}
        biases = {"vgs": self.ranges["vgs"][1], "vds": self.ranges["vds"][0]}
        beyond = fitted | {name: widened(fitted[name]) for name in ("l_um", "w_um")}
        return biases | corners(fitted), biases | corners(beyond)

    def _margins(self, of: Callable[[Values], Values], values: Values) -> Floats:
        if not (margins := of(values).values()):
            return np.zeros(0)
        joined = np.concatenate(np.broadcast_arrays(values["l_um"], *margins)[1:], axis=-1)
        return np.asarray(self.strength * _MARGIN_WEIGHT * (1 - joined / _ONSET["margin"]))

    def _conductances(self, values: Values) -> Floats:
        model = self.evaluator.model
        terms, vgs, vds = model.terms(values), values["vgs"], values["vds"]
        moved = model.current(terms, vgs + values["step_vgs"], vds + values["step_vds"])
        rise = np.log(moved / model.current(terms, vgs, vds)) / _STEP
        return np.asarray(self.strength * _CONDUCTANCE_WEIGHT * (1 - rise / values["onset"]))

    def _negative(self, position: Floats, name: str) -> dict[str, Floats]:
        """Scan the ranges, and give the worst and a spread of the points where I_D falls.

        The scan is random. It is then repeated ever closer to its lowest points.
        """
        span = max(np.ptp(self.ranges[name]), self.ranges[name][1], 0.1)
        steps = {"vgs": 0.0, "vds": 0.0, name: _STEP * span}
        rng = np.random.default_rng(0)
        shares = rng.uniform(-0.3, 1.3, (_SWEEPS, len(self.ranges) - 1))
        gate = (np.arange(_SAMPLES) - rng.random((_SWEEPS, 1))) / (_SAMPLES - 2)
        scans, current = [], self.evaluator.model.current
        for reach in (0.15, 0.05, 0.0):
            inputs, vgs = _within(self.ranges, shares, gate)
            columns = take(inputs, np.s_[:, None])
            terms, vds = self.evaluator.terms(position, columns), columns["vds"]
            here = current(terms, vgs, vds)
            rise = current(terms, vgs + steps["vgs"], vds + steps["vds"]) / here - 1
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


def widened(sizes: tuple[float, float]) -> tuple[float, float]:
    """The range of a size over which a card must run, from its fitted range."""
    return sizes[0] / SIZE_REACH, sizes[1] * SIZE_REACH


def corners(ranges: Ranges) -> dict[str, Floats]:
    """Every combination of the ends of these ranges."""
    combinations = np.array(list(product(*(sorted(set(span)) for span in ranges.values()))))
    return dict(zip(ranges, combinations.T, strict=True))


def _within(ranges: Ranges, shares: Floats, gate: Floats) -> tuple[dict[str, Floats], Floats]:
    """The conditions and V_GS at these shares of their ranges. One beyond 0 or 1 is on the edge."""
    inputs = {}
    names = [name for name in ranges if name != "vgs"]
    for name, share in zip(names, shares.clip(0, 1).T, strict=True):
        low, high = ranges[name]
        if name == "vds":
            inputs[name] = high * (0.05 + 0.95 * share) ** 2
        elif name in ("l_um", "w_um", *LAYOUT) and low > 0:
            inputs[name] = low * (high / low) ** share
        else:
            inputs[name] = low + (high - low) * share
    low, high = ranges["vgs"]
    return inputs, low + (high - low) * gate.clip(0, 1)
