"""The fit of `Rsce2d`: choose how many pockets the data asks for, and say what it fixes.

Only the descent and the left-out error need new solves. The errors and their budget come from a
stand-in that is linear in the doping about the best fit.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  Its BLAS must be loaded before its threads can be limited.
from threadpoolctl import threadpool_limits

from extract.conditions import level_numbers, levels, same
from extract.fitting.columns import geometry_names, numbers, ranks
from extract.fitting.driver import judge
from extract.fitting.result import FitResult
from extract.fitting.settings import FitSettings, number
from extract.fitting.setup.preparation import Prepared, prepare
from extract.fitting.setup.screening import screen
from extract.fitting.solve.objective import Problem, Quadratic
from extract.fitting.solve.search import Minimum, descend, minimise, search
from extract.fitting.statistics.crossvalidation import overfit_notes, prediction_error
from extract.messages import Note, Remedy, sentence
from extract.models.base import Floats
from extract.models.rsce_2d import Rsce2d, least_noise
from extract.models.rsce_2d.process import POCKETS
from extract.vocabulary import Progress

#: A descent ends when a step gains less than this share of the cost. The mean dopings are then
#: within 1 % of where it would end.
_PRECISION = 1e-2
#: At first, to change a parameter by a factor of e must gain this share of the cost.
_FIRST_DAMPING = 0.05
#: A pocket is kept if the fit without it has this many times the squared error. Fitting the
#: devices' own mismatch with its three or four parameters gains less.
_EARNS_ITS_PLACE = 2.0
#: The solver's own error in V, which is added to both of those, since no gain below it is real.
_SOLVER_ERROR = 1e-3
#: Without a pocket V_th can't rise as the gate shortens. A rise of this many V is not mismatch.
_SURE_RISE = 0.015
#: The data leaves a parameter open if its error is still this share of the prior's.
_OPEN = 0.6
#: The usual number of steps in a descent, for showing progress, and the most before lmfit goes on.
_USUAL_STEPS, _MOST_STEPS = 15, 60
#: The shared notes on single parameters. Here the data fixes combinations of them, and one note
#: says which parameters it leaves open.
_SUPERSEDED = ("poorly-determined", "imprecise", "correlated")


class _Trial(NamedTuple):
    prepared: Prepared
    found: Minimum

    @property
    def squared_error(self) -> float:
        """The mean cost of a point, prior and the solver's own error included, in mV²."""
        cost = self.found.problem.cost(self.found.position)
        return cost / len(self.prepared.table) + (1e3 * _SOLVER_ERROR) ** 2

    @property
    def pockets(self) -> int:
        return int(self.found.problem.response.model.state["pockets"])

    @property
    def values(self) -> dict[str, float]:
        space = self.found.problem.space
        return dict(zip(space.names, space.natural(self.found.position), strict=True))


def fit_process(
    model: Rsce2d,
    table: pd.DataFrame,
    settings: FitSettings,
    progress: Progress | None = None,
    geometry: Sequence[str] | None = None,
) -> FitResult:
    """Fit the process to a table of thresholds, and judge the outcome."""
    # On the solver's narrow bands, BLAS threads lose more in waiting for each other than they gain.
    with threadpool_limits(limits=1, user_api="blas"):
        return _fit(model, table, settings, progress, geometry)


def _fit(
    model: Rsce2d,
    table: pd.DataFrame,
    settings: FitSettings,
    progress: Progress | None,
    geometry: Sequence[str] | None,
) -> FitResult:
    model = model.with_options()
    kept = screen(table, model.output, settings.keep_flagged).kept
    rough = _best_trial(model, _few_biases(kept), settings, progress)
    model = model.with_pockets(rough.pockets, rough.values)
    show = _shown("Fitting all points", progress)
    # The user's starts have been used, and the fit goes on from where they led.
    prepared = _prepared(model, table, replace(settings, free=dict.fromkeys(settings.free)))
    problem = replace(prepared.problem, knee=rough.found.problem.knee)
    position, lmfit_result = minimise(problem, _approach(problem, prepared.roles.starts[0], show))
    show(_USUAL_STEPS)
    misfit = np.sqrt(np.mean(problem.misfits(position) ** 2) / np.mean(problem.weights**2))
    problem.response.model.state["misfit_v"] = float(misfit)
    linear = Minimum(_stand_in(problem, position), position, rough.found.others)
    once = replace(settings, cross_validate=False)
    result = judge(prepared, linear, lmfit_result, once, progress, geometry, check_skew=False)
    result.model = problem.response.model
    result.warnings = [note for note in result.warnings if note.code not in _SUPERSEDED]
    result.warnings += _mark_open(result)
    if settings.cross_validate:
        sizes = geometry_names([model], result.points) if geometry is None else geometry
        error, notes = prediction_error(problem, position, result.points, sizes, progress)
        result.prediction_rms = error
        result.warnings += notes + overfit_notes(result.rms, error, _SOLVER_ERROR)
    return result


def _few_biases(table: pd.DataFrame) -> pd.DataFrame:
    """Five biases of each length, on which a descent goes nearly the same way in less time.

    They are the four corners of the biases, and the middle body bias at the lowest V_DS.
    """
    drains = level_numbers("vds", np.abs(numbers(table, "vds")))
    points = pd.DataFrame({"vds": drains, "vbs": ranks(table, "vbs")})
    by_length = points.groupby(ranks(table, "l_um"))
    place = by_length.rank(method="dense") - 1
    last = by_length.transform("nunique") - 1
    extreme = ((place == 0) | (place == last)).all(axis=1)
    middle = (place["vds"] == 0) & (place["vbs"] == last["vbs"] // 2)
    return table[(extreme | middle).to_numpy()]


def _best_trial(
    model: Rsce2d, table: pd.DataFrame, settings: FitSettings, progress: Progress | None
) -> _Trial:
    """The fit with one pocket, or with none or two if the data and the settings ask for that."""
    fewest, most = _allowed_pockets(settings)

    def trial(pockets: int, start: Mapping[str, float] | None = None) -> _Trial:
        label = "Trying " + ("no pocket", "one pocket", "two pockets")[pockets]
        show = _shown(label, progress)
        prepared = _prepared(model.with_pockets(pockets, start), table, settings)
        problem, starts = prepared.problem, settings.starts or 1
        found = Minimum(problem, _approach(problem, prepared.roles.starts[0], show), [])
        if starts > 1 or settings.loss != "linear":
            found = search(problem, [found.position], replace(settings, starts=starts))
        show(_USUAL_STEPS)
        return _Trial(prepared, found)

    best = trial(first := min(max(1, fewest), most))
    if fewest < first and not _rises_as_it_shortens(best.prepared.problem):
        without = trial(0)
        if without.squared_error < _EARNS_ITS_PLACE * best.squared_error:
            return without
    if first < most and best.squared_error > _EARNS_ITS_PLACE * (1e3 * _SOLVER_ERROR) ** 2:
        both = trial(2, best.values)
        if best.squared_error > _EARNS_ITS_PLACE * both.squared_error:
            return both
    return best


def _allowed_pockets(settings: FitSettings) -> tuple[int, int]:
    """To name a pocket's parameter asks for that pocket, and to set its peak to 0 forbids it."""
    fewest, most = 0, len(POCKETS)
    for k, (peak, *shape) in enumerate(POCKETS):
        if peak.name in settings.values and number(peak.name, settings.values[peak.name]) == 0:
            most = min(most, k)
        elif any(q.name in settings.named for q in (peak, *shape)):
            fewest = k + 1
    return fewest, max(fewest, most)


def _shown(label: str, progress: Progress | None) -> Callable[[int], None]:
    """Start to show a descent's progress. Gives the function that shows so many steps as done."""

    def show(done: int) -> None:
        if progress:
            progress(label, done, _USUAL_STEPS)

    show(0)
    return show


def _prepared(model: Rsce2d, table: pd.DataFrame, settings: FitSettings) -> Prepared:
    prepared = prepare(model, table, settings)
    noise_mv = 1e3 * least_noise(prepared.problem.response.known["l_um"])
    problem = replace(prepared.problem, precision=_PRECISION, least_noise=noise_mv)
    return replace(prepared, problem=problem)


def _stand_in(problem: Problem, position: Floats) -> Problem:
    """The problem with V_th linear in the doping about this position."""
    response = problem.response
    model = response.model._linearised(response.values(position))
    return replace(problem, response=replace(response, model=model))


def _approach(problem: Problem, position: Floats, show: Callable[[int], None]) -> Floats:
    """Descend by minimising the stand-in, damped as in Levenberg and Marquardt's method.

    A pocket's peak, reach and shape trade off along a curved valley. The stand-in follows that
    curve where a Jacobian can't, and so needs half as many solves.
    """
    cost, damping = problem.cost(position), _FIRST_DAMPING
    for step in range(1, _MOST_STEPS):
        near, pull = _stand_in(problem, position), np.sqrt(damping * cost) * np.eye(len(position))
        trial = descend(replace(near, rest=Quadratic(pull, -pull @ position)), position, 6)
        hoped = cost - near.cost(trial)
        if not hoped > _PRECISION * cost:
            break
        gained = cost - problem.cost(trial)
        damping *= 0.3 if gained > 0.7 * hoped else 1.0 if gained > 0.3 * hoped else 5.0
        if gained > 0:
            position, cost = trial, cost - gained
        show(min(step, _USUAL_STEPS - 1))
    return position


def _rises_as_it_shortens(problem: Problem) -> bool:
    """Whether some gate's V_th is surely above the longest gate's at the same biases."""
    known = problem.response.known
    points = pd.DataFrame({name: known[name] for name in ("vbs", "vds")}).round(2)
    longest = same("l_um", known["l_um"], levels("l_um", known["l_um"])[-1])
    points["long"] = np.where(longest, problem.observed, np.nan)
    rise = problem.observed - points.groupby(["vbs", "vds"])["long"].transform("mean")
    return bool(rise.max() > _SURE_RISE)


def _mark_open(result: FitResult) -> list[Note]:
    """Take the error from each parameter that the prior fixes more than the data, and say so."""
    model, names = result.model, []
    assert isinstance(model, Rsce2d)
    for q in model.quantities:
        estimate, width = result.parameters.get(q.name), model.prior_width(q.name)
        if estimate is None or width is None or not estimate.vary or estimate.status == "at-bound":
            continue
        error = (estimate.stderr or np.inf) / (estimate.value if q.log else 1.0)
        if error > _OPEN * width:
            result.parameters[q.name] = replace(
                estimate, stderr=None, status="undetermined", intervals={}
            )
            names.append(q.name)
    result.correlations = result.correlations.drop(index=names, columns=names, errors="ignore")
    message = sentence(
        f"The data leaves {', '.join(names)} open: such a value comes as much from what is usual "
        "in a process. The errors of the dopings allow for that. Give any that you know with ",
        Remedy("values"),
        ".",
    )
    return [Note("poorly-determined", message, tuple(names))] if names else []
