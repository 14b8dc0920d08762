"""V_th of many points from the 2-D solver, device by device, remembering earlier solutions."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from extract.models.base import Floats, Values
from extract.models.rsce_2d.process import NAMES, Process
from extract.physics.arrays import Array, quiet
from extract.physics.poisson.solver import CrossSection, State
from extract.physics.poisson.thresholds import Biases, thresholds

#: A solution takes about 0.1 MB. This many cover the few evaluations that a fit comes back to.
_REMEMBERED = 400
#: The most biases that are solved together. Each takes about 0.5 MB while it is solved.
_AT_ONCE = 48


class Device(NamedTuple):
    """All but the doping and the biases."""

    l_um: float
    tox_nm: float
    temp_k: float
    ni_cm3: float
    mobility_exponent: float


@dataclass(frozen=True)
class _Solution:
    """The thresholds of one device, and their gradient by the net doping at each node."""

    process: Process
    section: CrossSection
    vth: Floats
    by_doping: Floats
    #: By the logarithm of the channel's dopant at the surface, through the mobility.
    by_surface: Floats

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        """The channel's dopant, and the gradient by the logarithm of each of `Process.gaussian`."""
        x, depth, (_, across, down) = self.section.x, self.section.depth, self.process.gaussian
        channel, junctions = self.process.dopants(x, depth, self.section.length)
        factors = 1.0, -across * np.maximum(x, 0)[:, None] ** 2, -down * depth**2
        return channel, self.by_doping @ np.transpose([(junctions * f).ravel() for f in factors])

    def for_another(self, process: Process) -> Floats:
        """V_th to first order in the channel's dopant, and in the junctions' log sizes."""
        (before, by_junction), x = self._terms, self.section.x[:, None]
        after = process.channel(self.section.depth, x, self.section.length - x)
        moved = np.log(process.gaussian / self.process.gaussian)
        vth = self.vth - self.by_doping @ (after - before).ravel() + by_junction @ moved
        return vth + self.by_surface @ np.log(after[:, 0] / before[:, 0])


class Solver:
    """Solves each device from its last solution, and never the same one twice."""

    def __init__(self) -> None:
        self._solutions: OrderedDict[Any, _Solution] = OrderedDict()
        self._starts: OrderedDict[Any, dict[str, State]] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, ()

    @quiet
    def __call__(self, values: Values, biases: Biases, about: Process | None = None) -> Floats:
        """V_th less the work function at each point.

        With ``about``, that process is solved instead, and V_th is corrected to first order for
        the difference in doping.
        """
        process = Process.of(values)
        columns = [*(values[name] for name in Device._fields), *vars(process).values(), *biases]
        table = np.stack(np.broadcast_arrays(*columns), axis=-1)
        rows = table.reshape(-1, len(columns))
        first_bias = len(Device._fields) + len(NAMES)
        members: dict[bytes, list[int]] = {}
        for k in np.flatnonzero(np.isfinite(rows).all(axis=1)).tolist():
            members.setdefault(rows[k, :first_bias].tobytes(), []).append(k)
        vth, shared = np.full(len(rows), np.nan), cache(Process)
        for same in members.values():
            fixed = rows[same[0], :first_bias].tolist()
            device, own = Device(*fixed[: -len(NAMES)]), shared(*fixed[-len(NAMES) :])
            points = list(map(tuple, rows[same, first_bias:].tolist()))
            distinct, found = sorted(set(points)), dict[Any, float]()
            for start in range(0, len(distinct), _AT_ONCE):
                some = tuple(distinct[start : start + _AT_ONCE])
                found |= dict(zip(some, self._vth(device, own, some, about), strict=True))
            vth[same] = [found[point] for point in points]
        return vth.reshape(table.shape[:-1])

    def _vth(self, device: Device, process: Process, points: Any, about: Process | None) -> Array:
        key = device, about or process, points
        if key not in self._solutions:
            _keep(self._solutions, key, self._solve(*key))
        self._solutions.move_to_end(key)
        solution = self._solutions[key]
        return solution.vth if about is None else solution.for_another(process)

    def _solve(self, device: Device, process: Process, points: Any) -> _Solution:
        length = 1e3 * device.l_um
        x, depth = process.grid(length)
        channel, junctions = process.dopants(x, depth, length)
        net = junctions - channel
        mobility = channel[:, 0] ** -device.mobility_exponent
        section = CrossSection(
            x, depth, net, mobility, length, device.tox_nm, device.temp_k, device.ni_cm3
        )
        # The middle of the channel must be of the well's type, or there is no transistor.
        if not (np.isfinite(net).all() and net[-1, 0] < 0):
            none = (np.full((len(points), size), np.nan) for size in (net.size, len(x)))
            return _Solution(process, section, np.full(len(points), np.nan), *none)
        biases, key = Biases(*np.transpose(points)), (length, points)
        vth, by_doping, by_mobility, states = thresholds(section, biases, self._starts.get(key))
        if np.isfinite(vth).all():
            _keep(self._starts, key, states)
        by_surface = -device.mobility_exponent * by_mobility
        return _Solution(process, section, vth, by_doping.reshape(len(points), -1), by_surface)


def _keep(memory: OrderedDict[Any, Any], key: Any, value: Any) -> None:
    memory[key] = value
    if len(memory) > _REMEMBERED:
        memory.popitem(last=False)
