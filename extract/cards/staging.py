"""From a model's starts, through its stages, to a card that is safe; and refits without a size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract.cards.descent import cost_of, descend
from extract.cards.objective import Objective, ThresholdObjective
from extract.cards.restraints import Restraints
from extract.cards.sweeps import Sweeps
from extract.cards.threshold_proxy import proxy_thresholds
from extract.curves import Floats
from extract.errors import FitError
from extract.fitting.setup.columns import Integers, geometry_numbers, numbers
from extract.fitting.solve.forward_model import take
from extract.vocabulary import Progress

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
        evaluator = self.objective.evaluator
        terms = evaluator.model.terms(evaluator.values(self.position, sweeps.inputs()))
        vgs = sweeps.sign * sweeps.curves.vgs
        return sweeps.sign * evaluator.model.current(take(terms, sweeps.curve), vgs)

    def descended(self, steps: int, gain: float, moving: Integers | None = None) -> Candidate:
        """Further downhill, in these parameters or in all."""
        moving = np.arange(len(self.position)) if moving is None else moving
        end = descend(
            self.objective, self.restraints, self.position, moving, steps=steps, gain=gain
        )
        return replace(self, position=end, safe=False)

    def renewed(self) -> Candidate:
        """With the proxy thresholds equal to the extracted ones, and the pull set by the misfit.

        A card's misses are systematic, so a device counts once however many samples it has. The
        pull is in proportion to one device's miss, and fades on data that the model meets.
        """
        o = self.objective
        if o.targets.vth_weight.any() and np.isfinite(self.cost):
            o = replace(o, offsets=self._offsets())
        misfit = np.sqrt(cost_of(o.data_residuals(self.position)) / self.sweeps.n_devices)
        if np.isfinite(misfit):
            o = replace(o, pull=o.evaluator.model.tolerances.pull * max(misfit, 0.1))
        return replace(self, objective=o)

    def _offsets(self) -> Floats:
        o, t = self.objective, self.objective.targets
        found = self.sweeps.extracted(self.currents(self.sweeps))
        alike = self.sweeps.alike(found)
        level = np.log(o.evaluator.currents(self.position, t.inputs, t.vgs) + t.pedestal)
        half = np.where((t.partner < 0) & (t.power == 1), -t.inputs["vds"] / 2, 0.0)
        offsets = half if o.offsets is None else o.offsets
        for _ in range(2):  # A high-V_DS threshold moves with its partner's offset.
            missing = self.sweeps.sign * numbers(found, "vth")
            missing -= proxy_thresholds(t, level, offsets).vth
            offsets = offsets + np.where(alike, missing, 0.0)
        return offsets


def search(first: Candidate, starts: Sequence[Floats], progress: Progress | None) -> Candidate:
    """Take ``first`` from each start through the model's stages, and finish the best."""
    objective, candidates = first.objective, []
    for done, start in enumerate(starts, start=1):
        begun = replace(first, objective=replace(objective, centre=start), position=start)
        candidates.append(_staged(begun))
        if progress:
            progress("Fitting", done, len(starts) + 1)
    best = min(candidates, key=lambda c: cost_of(c.objective.data_residuals(c.position)))
    if np.isinf(best.cost):
        raise FitError(
            f"model {objective.evaluator.model.name} gives no current from any start",
            "Check the set values and their units, and that sizes are in µm.",
        )
    for steps in (30, 20):
        best = best.renewed().descended(steps, 2e-4)
    # A resistance of a micro-ohm would only spoil the simulator's matrix.
    low = objective.evaluator.space.low
    best = replace(best, position=np.where(best.position - low < 1e-6, low, best.position))
    for remaining in reversed(range(_MOST_TIGHTENINGS + 1)):
        tighter = best.restraints.tightened(best.position)
        if tighter is None or not remaining or not len(best.position):
            best = replace(best, safe=tighter is None)
            break
        best = replace(best, restraints=tighter).renewed().descended(10, 1e-3)
    if progress:
        progress("Fitting", len(starts) + 1, len(starts) + 1)
    return best


def left_out_currents(best: Candidate, sweeps: Sweeps, progress: Progress | None) -> Floats:
    """The currents of these sweeps, each by a refit without the curves of its size."""
    tables = [each.curves.table[["l_um", "w_um"]] for each in (best.sweeps, sweeps)]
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
        if stage.threshold_only:
            problem, start = ThresholdObjective(candidate.objective), candidate.position
            end = descend(problem, candidate.restraints, start, moving, steps=15, gain=1e-2)
            candidate = replace(candidate, position=end)
        else:
            candidate = candidate.descended(6, 2e-2, moving)
    return candidate.renewed().descended(5, 1e-2).renewed().descended(8, 5e-3)
