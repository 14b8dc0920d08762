"""Drift and diffusion of electrons along x, between a source and a drain."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence

import materials
import numpy as np
from materials import THERMAL_VOLTAGE, Array
from solver import SILICON, Bias, Electrostatics, define, devsim, fix_at_contact

#: Electron densities, in cm⁻³, far below this carry no current, and so needn't converge.
NEGLIGIBLE_DENSITY = 1e5


class DriftDiffusion(Electrostatics):
    """Poisson's equation coupled to electron continuity. Holes keep the body's Fermi level."""

    def current(self) -> float:
        """Drain current in A per cm of width.

        It is summed across the middle of the channel. At a contact it would be the small
        difference of a huge drift and a huge diffusion, and rounding would hide the off current.
        """
        x = self.values("x")
        beyond = (x > (x.min() + x.max()) / 2).astype(float)
        crossing = beyond[self._tail] - beyond[self._head]
        return float(np.sum(crossing * self._edges("Current") * self._edges("EdgeCouple")))

    def _edges(self, name: str) -> Array:
        return np.array(devsim.get_edge_model_values(name=name, **SILICON))

    def _start(self, bias: Bias) -> None:
        """Start with no drain voltage, where Poisson's equation is enough, then raise it."""
        self._coupled = False
        super()._start(bias._replace(drain=0.0))
        with contextlib.redirect_stdout(io.StringIO()):
            self._define_continuity()
        self._coupled = True
        ramp = np.linspace(0.0, bias.drain, int(np.ceil(bias.drain / 0.1)) + 1)
        list(self.follow([bias._replace(drain=drain) for drain in ramp.tolist()]))

    def _define_continuity(self) -> None:
        electrons = self.values("Electrons")
        devsim.delete_node_model(name="Electrons", **SILICON)
        devsim.node_solution(name="Electrons", **SILICON)
        self.assign("Electrons", np.maximum(electrons, 1.0))
        self._define_charge("Electrons", ["Potential", "Electrons"])

        for name in ("Electrons", "node_index"):
            devsim.edge_from_node_model(node_model=name, **SILICON)
        self._tail = self._edges("node_index@n0").astype(int)
        self._head = self._edges("node_index@n1").astype(int)
        y = self.values("y")
        self._along = y[self._tail] == y[self._head]
        devsim.edge_solution(name="Mobility", **SILICON)
        devsim.edge_solution(name="InverseSaturation", **SILICON)
        self._set_edges("InverseSaturation", self._along / materials.SATURATION_VELOCITY)

        drop = "(Potential@n0 - Potential@n1)"
        velocity = f"(Mobility * {drop} * EdgeInverseLength * InverseSaturation)"
        mobility = f"Mobility * (1 + {velocity}^2)^(-0.5)"
        # Scharfetter and Gummel's flux, with the Bernoulli function B.
        flux = f"(Electrons@n1 * B(-{drop} / V_t) - Electrons@n0 * B({drop} / V_t))"
        ends = [f"{name}@n{end}" for name in ("Potential", "Electrons") for end in (0, 1)]
        current = f"q * V_t * EdgeInverseLength * {mobility} * {flux}"
        define(devsim.edge_model, "Current", current, ends, **SILICON)
        devsim.equation(
            name="ElectronsEquation",
            variable_name="Electrons",
            edge_model="Current",
            variable_update="positive",
            **SILICON,
        )
        for name in ("source", "drain", "body"):
            density = "n_i * exp(Neutral / V_t)"
            fix_at_contact(name, "Electrons", density, edge_current_model="Current")

    def _set_edges(self, name: str, values: Array) -> None:
        devsim.set_edge_values(name=name, values=values.tolist(), **SILICON)

    def _state(self) -> list[Array]:
        return [*super()._state(), THERMAL_VOLTAGE * np.log(self.values("Electrons"))]

    def _restore(self, state: Sequence[Array]) -> None:
        super()._restore(state)
        self.assign("Electrons", np.exp(np.clip(state[2] / THERMAL_VOLTAGE, -50.0, 50.0)))

    def _iterate(self) -> float:
        """A Newton step at the mobility of the present normal field.

        That field involves nodes off the edge, so it stays out of the Jacobian and is brought
        to consistency by the iteration.
        """
        if not self._coupled:
            return super()._iterate()
        impurities, field = (
            (nodal[self._tail] + nodal[self._head]) / 2
            for nodal in (self.impurities, self.field(1))
        )
        self._set_edges("Mobility", materials.mobility(impurities, field * self._along))
        before = self.values("Electrons") + NEGLIGIBLE_DENSITY
        change = super()._iterate()
        ratio = (self.values("Electrons") + NEGLIGIBLE_DENSITY) / before
        return max(change, THERMAL_VOLTAGE * float(np.abs(np.log(ratio)).max()))
