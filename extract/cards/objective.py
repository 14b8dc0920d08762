"""The two sums of squares that a card's stages minimise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from extract.cards.descent import NormalEquations
from extract.cards.evaluation import Evaluator
from extract.cards.targets import CurveTargets, DrainTargets, GateTargets
from extract.curves import Floats
from extract.fitting.columns import Integers
from extract.fitting.solve.forward_model import take
from extract.models.base import Values

#: Under the robust loss, a miss of so many tolerances keeps half of its weight.
_ROBUST_KNEE = 4.0
#: A process needs a few parameters far from their starts, so the pull eases beyond so many scales.
#: With fewer devices than this it doesn't: pairs of parameters would then run off together.
_PULL_KNEE, _MANY_DEVICES = 2.0, 20


@dataclass(frozen=True)
class Objective:
    """The misses of each kind of sweep, those in V_th, and each parameter's pull to ``centre``."""

    evaluator: Evaluator
    #: The distinct conditions of the curves.
    inputs: Values
    gate: GateTargets | None
    drain: DrainTargets | None
    centre: Floats
    pull: float
    #: For each curve, 1 if it is fitted and 0 if it is left out.
    shares: Floats
    n_devices: int
    #: What to add to each gate sweep's stand-in threshold. None leaves the thresholds out.
    offsets: Floats | None = None
    robust: bool = False

    @cached_property
    def targets(self) -> list[CurveTargets]:
        return [each for each in (self.gate, self.drain) if each is not None]

    def currents(self, position: Floats) -> list[Floats]:
        """The card's currents at the samples of each of `targets`."""
        terms, model = self.evaluator.terms(position, self.inputs), self.evaluator.model
        return [
            model.current(take(terms, t.condition[:, None]), t.vgs, t.vds) for t in self.targets
        ]

    def data_residuals(self, position: Floats) -> Floats:
        """All the misses in a row, under the loss."""
        misses = np.concatenate([part.ravel() for part in self._misses(self.currents(position))])
        if not self.robust:
            return misses
        return np.sign(misses) * _ROBUST_KNEE * np.sqrt(np.log1p((misses / _ROBUST_KNEE) ** 2))

    def residuals(self, position: Floats) -> Floats:
        return np.concatenate([self.data_residuals(position), self.pulls(position)])

    def pulls(self, position: Floats) -> Floats:
        """The residuals that draw each parameter to ``centre``, and weaken far from it."""
        return self.pull * self._knee * np.arcsinh((position - self.centre) / self._knee)

    def pull_slopes(self, position: Floats, moving: Integers) -> Floats:
        """The Jacobian of `pulls`."""
        return np.diag(self.pull / np.hypot(1, (position - self.centre) / self._knee))[:, moving]

    @property
    def _knee(self) -> float:
        return _PULL_KNEE if self.n_devices >= _MANY_DEVICES else 1e3

    def linearised(self, position: Floats, moving: Integers) -> NormalEquations:
        at = self.evaluator.linearised(position, moving, self.inputs)
        found = [self.evaluator.current_slopes(at, t.condition, t.vgs, t.vds) for t in self.targets]
        factors = [self._loss_slopes(part) for part in self._misses([each[0] for each in found])]

        # The curves' part of JᵀJ is summed over the terms for each condition, and then expanded.
        blocks, by_terms = [], np.zeros((len(at.slopes), len(at.steps), len(at.steps)))
        for t, (current, slopes), factor in zip(self.targets, found, factors, strict=False):
            rows = t.slopes(current, slopes)
            rows *= (self.shares[t.curve, None] * factor)[:, None]
            np.add.at(by_terms, t.condition, rows @ rows.transpose(0, 2, 1))
            blocks.append((t.condition, rows))
        flat = at.slopes.reshape(-1, len(moving))
        matrix = flat.T @ (by_terms @ at.slopes).reshape(flat.shape)

        rest = self.pull_slopes(position, moving)
        if self.gate is not None and self.offsets is not None:
            gate, (current, slopes) = self.gate, found[0]
            _, own, theirs = gate.thresholds(current, self.offsets)
            of_logarithm = (slopes / (current + gate.pedestal)[:, None]).transpose(0, 2, 1)
            # A curve and its partner are of one device at one V_BS, so they share their terms.
            by_term = own[:, None] @ of_logarithm + theirs[:, None] @ of_logarithm[gate.partner]
            weight = gate.vth_weight * self.shares[gate.curve] * factors[-1]
            rest = np.vstack([weight[:, None] * (by_term @ at.slopes[gate.condition])[:, 0], rest])

        def project(residuals: Floats) -> Floats:
            summed, start = np.zeros(at.slopes.shape[:2]), 0
            for condition, rows in blocks:
                end = start + rows.shape[0] * rows.shape[2]
                part = residuals[start:end].reshape(len(rows), -1, 1)
                np.add.at(summed, condition, (rows @ part)[..., 0])
                start = end
            return np.asarray(summed.ravel() @ flat + residuals[start:] @ rest)

        return NormalEquations(matrix + rest.T @ rest, project)

    def _misses(self, currents: list[Floats]) -> list[Floats]:
        """Those of each of `targets`, and last those in V_th if they are fitted."""
        parts = [
            t.misses(current) * self.shares[t.curve, None]
            for t, current in zip(self.targets, currents, strict=True)
        ]
        if self.gate is not None and self.offsets is not None:
            vth = self.gate.thresholds(currents[0], self.offsets)[0]
            parts.append(self.threshold_misses(vth))
        return parts

    def threshold_misses(self, vth: Floats) -> Floats:
        """The misses of these thresholds of the gate sweeps."""
        assert self.gate is not None
        return self.gate.vth_weight * self.shares[self.gate.curve] * (vth - self.gate.vth)

    def _loss_slopes(self, misses: Floats) -> Floats | float:
        """The slope of each residual by its miss."""
        if not self.robust:
            return 1.0
        square = (misses / _ROBUST_KNEE) ** 2 + 1e-30
        return np.asarray(np.sqrt(square / np.log1p(square)) / (1 + square))


@dataclass(frozen=True)
class ThresholdObjective:
    """The model's own threshold against the extracted one: a cheap way to a start."""

    curves: Objective
    gate: GateTargets

    def residuals(self, position: Floats) -> Floats:
        o = self.curves
        misses = self._misses(o.evaluator.values(position, o.inputs))
        return np.concatenate([misses, o.pulls(position)])

    def linearised(self, position: Floats, moving: Integers) -> NormalEquations:
        o = self.curves
        slopes = o.evaluator.slopes(self._misses, position, moving, o.inputs)
        jacobian = np.vstack([slopes, o.pull_slopes(position, moving)])
        return NormalEquations(jacobian.T @ jacobian, lambda residuals: residuals @ jacobian)

    def _misses(self, values: Values) -> Floats:
        model, shape = self.curves.evaluator.model, np.shape(values["l_um"])
        terms = {
            name: (term + np.zeros(shape))[..., self.gate.condition]
            for name, term in model.terms(values).items()
        }
        return self.curves.threshold_misses(np.asarray(model.threshold(terms, self.gate.vds[:, 0])))
