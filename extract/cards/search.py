"""From a model's starts, through its stages, to a card that is safe; and refits without a size."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract.cards.descent import cost_of, descend
from extract.cards.objective import Objective, ThresholdObjective
from extract.cards.restraints import Restraints
from extract.cards.sweeps import Sweeps
from extract.cards.targets import GateTargets
from extract.curves import Floats
from extract.errors import FitError
from extract.fitting.columns import Integers, geometry_numbers, numbers
from extract.fitting.solve.forward_model import take
from extract.vocabulary import Progress

#: The starts are tried on about so many curves, which is three for each parameter of bsim4, and
#: the best is finished on about so many. All curves are scored.
_TRIAL_CURVES, _MOST_CURVES = 300, 1500
#: The restraints double at each, and the foundry families need three at most.
_MOST_TIGHTENINGS = 10
#: Beyond this many sizes, several are left out at a time.
_MOST_FOLDS = 40


@dataclass(frozen=True)
class Candidate:
    """A card on its way, with the objective as it was last renewed for it."""

    sweeps: Sweeps
    objective: Objective
    restraints: Restraints
    position: Floats
    #: Whether a scan at this position found no negative conductance.
    safe: bool = False

    @property
    def cost(self) -> float:
        return cost_of(self.objective.residuals(self.position))

    def currents(self, sweeps: Sweeps) -> Floats:
        """I_D at every sample of these sweeps, in its true sign."""
        evaluator, sign, (inputs, condition) = (
            self.objective.evaluator,
            sweeps.sign,
            sweeps.conditions,
        )
        terms = take(evaluator.terms(self.position, inputs), condition[sweeps.curve])
        return sign * evaluator.model.current(terms, sign * sweeps.vgs, sign * sweeps.vds)

    def moved(self, position: Floats, centre: Floats) -> Candidate:
        """At this position, and pulled to this centre."""
        return replace(self, objective=replace(self.objective, centre=centre), position=position)

    def descended(self, steps: int, gain: float, moving: Integers | None = None) -> Candidate:
        """Further downhill, in these parameters or in all."""
        moving = np.arange(len(self.position)) if moving is None else moving
        end = descend(
            self.objective, self.restraints, self.position, moving, steps=steps, gain=gain
        )
        return replace(self, position=end, safe=False)

    def renewed(self) -> Candidate:
        """With the stand-in thresholds equal to the extracted ones, and the pull set by the misfit.

        A card's misses are systematic, so a device counts once however many samples it has. The
        pull is in proportion to one device's miss, and fades on data that the model meets.
        """
        o = self.objective
        if o.gate is not None and o.gate.vth_weight.any() and np.isfinite(self.cost):
            o = replace(o, offsets=self._offsets(o.gate))
        misfit = np.sqrt(cost_of(o.data_residuals(self.position)) / o.n_devices)
        if np.isfinite(misfit):
            o = replace(o, pull=o.evaluator.model.tolerances.pull * max(misfit, 0.1))
        return replace(self, objective=o)

    def _offsets(self, gate: GateTargets) -> Floats:
        found = self.sweeps.extracted(self.currents(self.sweeps))
        alike = self.sweeps.alike(found)
        current, offsets = self.objective.currents(self.position)[0], self.objective.offsets
        if offsets is None:  # A tangent at low V_DS meets zero half of V_DS above the threshold.
            offsets = np.where((gate.partner < 0) & (gate.power == 1), -gate.vds[:, 0] / 2, 0.0)
        for _ in range(2):  # A high-V_DS threshold moves with its partner's offset.
            missing = self.sweeps.sign * numbers(found, "vth")
            missing -= gate.thresholds(current, offsets)[0]
            offsets = offsets + np.where(alike, missing, 0.0)
        return offsets


def search(
    begin: Callable[[Sweeps], Candidate],
    sweeps: Sweeps,
    starts: Sequence[Floats],
    progress: Progress | None,
) -> Candidate:
    """Take each start through the model's stages on a sample of the sweeps, and finish the best.

    ``begin`` poses the problem for any of the sweeps.
    """
    trial, candidates = begin(sweeps.sampled(_TRIAL_CURVES)), []
    for done, start in enumerate(starts, start=1):
        candidates.append(_staged(trial.moved(start, centre=start)))
        if progress:
            progress("Fitting", done, len(starts) + 1)
    best = min(candidates, key=lambda c: cost_of(c.objective.data_residuals(c.position)))
    if np.isinf(best.cost):
        raise FitError(
            f"model {trial.objective.evaluator.model.name} gives no current from any start",
            "Check the set values and their units, and that sizes are in µm.",
        )
    if len(trial.sweeps) < len(sweeps):
        best = begin(sweeps.sampled(_MOST_CURVES)).moved(best.position, best.objective.centre)
    for steps in (30, 20):
        best = best.renewed().descended(steps, 5e-4)
    # A resistance of a micro-ohm would only spoil the simulator's matrix.
    low = best.objective.evaluator.space.low
    best = replace(best, position=np.where(best.position - low < 1e-6, low, best.position))
    for remaining in reversed(range(_MOST_TIGHTENINGS + 1)):
        tighter = best.restraints.tightened(best.position)
        if tighter is None or not remaining or not len(best.position):
            best = replace(best, safe=tighter is None or tighter.points is best.restraints.points)
            break
        best = replace(best, restraints=tighter).renewed().descended(10, 1e-3)
    if progress:
        progress("Fitting", len(starts) + 1, len(starts) + 1)
    return best


def left_out_currents(best: Candidate, sweeps: Sweeps, progress: Progress | None) -> Floats:
    """The currents of these sweeps, each by a refit without the curves of its size."""
    tables = [each.table[["l_um", "w_um"]] for each in (best.sweeps, sweeps)]
    folds = geometry_numbers(pd.concat(tables), ["l_um", "w_um"]) % _MOST_FOLDS
    fitted, of_sample = folds[: len(tables[0])], folds[len(tables[0]) :][sweeps.curve]
    currents = np.empty(len(of_sample))
    for fold in range(folds.max() + 1):
        objective = replace(best.objective, shares=best.objective.shares * (fitted != fold))
        refitted = replace(best, objective=objective).descended(8, 2e-3)
        currents[of_sample == fold] = refitted.currents(sweeps)[of_sample == fold]
        if progress:
            progress("Cross-validating", fold + 1, int(folds.max()) + 1)
    return currents


def _staged(candidate: Candidate) -> Candidate:
    evaluator = candidate.objective.evaluator
    for stage in evaluator.model.stages():
        moving = np.flatnonzero([name in stage.names for name in evaluator.space.names])
        if not stage.threshold_only:
            candidate = candidate.descended(6, 2e-2, moving)
        elif (gate := candidate.objective.gate) is not None:
            problem, start = ThresholdObjective(candidate.objective, gate), candidate.position
            end = descend(problem, candidate.restraints, start, moving, steps=15, gain=1e-2)
            candidate = replace(candidate, position=end)
    return candidate.renewed().descended(5, 1e-2).renewed().descended(8, 5e-3)
