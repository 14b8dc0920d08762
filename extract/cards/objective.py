"""The two sums of squares that a card's stages minimise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.cards.descent import NormalEquations
from extract.cards.evaluation import Evaluator
from extract.cards.targets import Targets
from extract.cards.threshold_proxy import proxy_thresholds
from extract.curves import Floats
from extract.fitting.setup.columns import Integers
from extract.models.base import Values

#: Under the robust loss, a miss of so many tolerances keeps half of its weight.
ROBUST_KNEE = 4.0


@dataclass(frozen=True)
class Objective:
    """The curves' misses, and then each parameter's pull to ``centre``."""

    evaluator: Evaluator
    targets: Targets
    centre: Floats
    pull: float
    #: The factor on all of each curve's misses. It is 0 for a curve that is left out.
    shares: Floats
    #: What to add to each curve's proxy threshold. None leaves the thresholds out.
    offsets: Floats | None = None
    robust: bool = False

    def misses(self, position: Floats) -> tuple[Floats, Floats]:
        """In tolerances: each curve's misses in current and g_m as a row, and its miss in V_th."""
        t = self.targets
        current = self.evaluator.currents(position, t.inputs, t.vgs)
        level = np.log(current + t.pedestal)
        rows = np.hstack(
            [t.weight * (level - t.level), t.rise_weight * (np.diff(current) - t.rise)]
        )
        vth = t.vth if self.offsets is None else proxy_thresholds(t, level, self.offsets).vth
        return rows * self.shares[:, None], t.vth_weight * self.shares * (vth - t.vth)

    def data_residuals(self, position: Floats) -> Floats:
        """`misses` in a row, under the loss."""
        misses = np.concatenate([part.ravel() for part in self.misses(position)])
        if not self.robust:
            return misses
        return np.sign(misses) * ROBUST_KNEE * np.sqrt(np.log1p((misses / ROBUST_KNEE) ** 2))

    def residuals(self, position: Floats) -> Floats:
        return np.concatenate([self.data_residuals(position), self.pull * (position - self.centre)])

    def linearised(self, position: Floats, moving: Integers) -> NormalEquations:
        t = self.targets
        outer, inner = self.evaluator.chain(position, moving, t.inputs, t.vgs)
        lifted = self.evaluator.currents(position, t.inputs, t.vgs) + t.pedestal
        of_level = outer / lifted[..., None]
        on_rows, on_vth = self._factors(position)
        rows = np.concatenate([of_level, np.diff(outer, axis=1)], axis=1)
        rows *= (np.hstack([t.weight, t.rise_weight]) * on_rows)[..., None]
        thresholds = np.zeros((len(t.vth), len(moving)))
        if self.offsets is not None:
            proxy = proxy_thresholds(t, np.log(lifted), self.offsets)
            own = proxy.own[:, None] @ of_level @ inner
            theirs = proxy.partners[:, None] @ of_level[t.partner] @ inner[t.partner]
            thresholds = (t.vth_weight * on_vth)[:, None] * (own + theirs)[:, 0]
        pulls = (self.pull * np.eye(len(position)))[:, moving]
        rest = np.vstack([thresholds, pulls])
        flat = inner.reshape(-1, len(moving))
        gram = (rows.transpose(0, 2, 1) @ rows @ inner).reshape(flat.shape)

        def project(residuals: Floats) -> Floats:
            by_curve = residuals[: -len(rest)].reshape(len(rows), 1, -1)
            return np.asarray((by_curve @ rows).ravel() @ flat + residuals[-len(rest) :] @ rest)

        return NormalEquations(flat.T @ gram + rest.T @ rest, project)

    def _factors(self, position: Floats) -> tuple[Floats, Floats]:
        """The slope of each residual by its miss before the curve's share."""
        if not self.robust:
            return self.shares[:, None], self.shares

        def slope(misses: Floats) -> Floats:
            square = (misses / ROBUST_KNEE) ** 2 + 1e-30
            return np.asarray(np.sqrt(square / np.log1p(square)) / (1 + square))

        rows, vth = self.misses(position)
        return self.shares[:, None] * slope(rows), self.shares * slope(vth)


@dataclass(frozen=True)
class ThresholdObjective:
    """The model's own threshold against the extracted one: a cheap way to a start."""

    curves: Objective

    def residuals(self, position: Floats) -> Floats:
        o = self.curves
        misses = self._misses(o.evaluator.values(position, o.targets.inputs))
        pulls = o.pull * (position - o.centre)
        return np.concatenate([misses, pulls])

    def linearised(self, position: Floats, moving: Integers) -> NormalEquations:
        o = self.curves
        slopes = o.evaluator.slopes(self._misses, position, moving, o.targets.inputs)
        pulls = o.pull * np.eye(len(position))[:, moving]
        jacobian = np.vstack([slopes, pulls])
        return NormalEquations(jacobian.T @ jacobian, lambda residuals: residuals @ jacobian)

    def _misses(self, values: Values) -> Floats:
        o = self.curves
        vth = o.evaluator.model.terms(values)["vth"]
        return np.asarray(o.targets.vth_weight * o.shares * (vth - o.targets.vth))
