"""The fit of a model card, from a table of currents to its result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from extract.cards.closed_loop import ClosedLoop, close_loop, flagged
from extract.cards.diagnostics import judge
from extract.cards.evaluation import Evaluator
from extract.cards.objective import Objective
from extract.cards.restraints import Restraints
from extract.cards.scores import scatter, score
from extract.cards.staging import Candidate, left_out_currents, search
from extract.cards.sweeps import ABOVE, CONDITIONS, FLOOR, Sweeps, gate_sweeps
from extract.cards.targets import targets_of
from extract.conditions import SIGNS
from extract.curves import Floats
from extract.errors import DataError, Note, UsageError, plural
from extract.fitting.record import Estimate
from extract.fitting.result import FitResult
from extract.fitting.settings import FitSettings
from extract.fitting.setup.columns import geometry_numbers, numbers, texts
from extract.fitting.setup.preparation import Prepared, prepare
from extract.guesses import guess_notes
from extract.labels import join_tables
from extract.models.common.card import CardModel
from extract.threshold import FLAGS
from extract.vocabulary import Progress

#: These flags doubt a curve's currents. The other serious ones doubt only its threshold.
_OF_CURRENTS = ("dead", "shorted", "erratic", "wrong-polarity", "ambipolar", "gate-leakage")
_OF_THRESHOLDS = {name for name, flag in FLAGS.items() if flag.serious and name not in _OF_CURRENTS}
#: What says nothing about a sample once it is read, and would only swell fit.json.
_UNSAVED = ["sha256", "format", "id_unit", "compliance", "multiplier"]
#: Of more curves than this, a sample is fitted. All of them are scored.
_MOST_CURVES = 1500
_FEWEST_SIZES = 3


def fit_card(
    model: CardModel, table: pd.DataFrame, settings: FitSettings, progress: Progress | None
) -> FitResult:
    """Fit the card in the model's stages, and score it in ngspice if that is installed.

    The caller adds the settings and the provenance.
    """
    _refuse_idle(model, settings)
    ties = {name: text for name, text in model.ties().items() if name not in settings.named}
    tied = replace(settings, constraints={**ties, **settings.constraints})
    unlimited, limited = _screened(table)
    prepared = prepare(model, unlimited, tied)
    sweeps = gate_sweeps(prepared.table, prepared.polarity, subthreshold=model.subthreshold)
    if not np.any(sweeps.region != FLOOR):
        raise DataError(
            "no current stands clear of the noise floor",
            "Select curves of a device that conducts, with a V_DS that is not zero.",
        )
    with np.errstate(all="ignore"):
        first = _first_candidate(model, prepared, sweeps.sampled(_MOST_CURVES), settings)
        best = search(first, _starts(prepared, settings), progress)
        values = best.objective.evaluator.response.values(best.position)
        parameters = _estimates(prepared, best)
        entries = model.card({name: estimate.value for name, estimate in parameters.items()})
        loop = close_loop(entries, prepared.polarity, sweeps, best.currents(sweeps))
        points = _points(prepared, best, sweeps, loop)
        scores = score(points, subthreshold=model.subthreshold) | scatter(points) | loop.scores
        prediction_rms = None
        sizes = int(geometry_numbers(sweeps.curves.table, ["l_um", "w_um"]).max()) + 1
        if settings.cross_validate and sizes >= _FEWEST_SIZES:
            prediction_rms = _cross_validate(best, sweeps, points, scores, progress)
        notes = [*judge(scores, points, safe=best.safe), *loop.notes, *model.cautions(values)]
    if settings.cross_validate and 1 < sizes < _FEWEST_SIZES:
        message = f"There is no prediction error: it takes {_FEWEST_SIZES} sizes to leave one out."
        notes.append(Note("no-prediction-error", message))
    left_out = prepared.rows.left_out
    if len(limited):
        left_out = join_tables([left_out, limited] if len(left_out) else [limited])
        message = f"{plural(len(limited), 'point')} at the compliance limit were left out."
        notes.append(Note("left-out", message))
    residual = points["residual"].to_numpy()
    return FitResult(
        model=model,
        polarity=prepared.polarity,
        parameters=parameters,
        points=points,
        left_out=left_out.drop(columns=_UNSAVED, errors="ignore"),
        rms=float(np.sqrt(np.mean(residual**2))),
        max_error=float(np.abs(residual).max()),
        warnings=[*notes, *prepared.notes],
        correlations=pd.DataFrame(np.zeros((0, 0))),
        prediction_rms=prediction_rms,
        provenance={"versions": loop.versions},
        scores=scores,
    )


def _refuse_idle(model: CardModel, settings: FitSettings) -> None:
    if settings.intervals:
        raise UsageError(
            f"the parameters of {model.name} only describe curves, so they have no intervals",
            "Leave out --intervals. The errors in V_th and I_D say how good the card is.",
        )
    if settings.weights != "none":
        raise UsageError(
            f"model {model.name} weighs its own residuals, by region of the curve",
            "Leave out --weights. To lessen the pull of odd devices, give --loss robust.",
        )


def _screened(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows to fit, less the flags that only concern thresholds, and those at compliance."""
    if "flags" in table:
        cells = texts(table, "flags")
        kept = {c: ";".join(n for n in c.split(";") if n not in _OF_THRESHOLDS) for c in set(cells)}
        table = table.assign(flags=[kept[cell] for cell in cells])
    limit = np.abs(numbers(table, "compliance"))
    limited = (np.abs(numbers(table, "id")) >= 0.99 * limit) & (limit > 0)
    limited &= texts(table, "id_unit") != "A/um"
    return table[~limited], table[limited].assign(reason="at the compliance limit")


def _first_candidate(
    model: CardModel, prepared: Prepared, sweeps: Sweeps, settings: FitSettings
) -> Candidate:
    response, fixed = prepared.roles.response, prepared.roles.fixed
    inputs = {q.name for q in model.quantities if q.is_input}
    for name, value in response.known.items():
        if np.ndim(value) and name not in inputs:
            raise DataError(
                f"{name} varies over the curves, and a card has one value of it",
                f'Fit one value, with --where "{name} == VALUE" or --by {name}.',
            )
    # What is neither fitted nor set stays at its start, since a default may not suit this process.
    given = {name: value for name, value in response.known.items() if fixed[name] == "set"}
    observed = sweeps.sign * numbers(prepared.table, "id")
    start = model.guess({name: response.known[name] for name in inputs} | given, observed)[0]
    held = {name: start[name] for name in response.known if name in start and name not in given}
    evaluator = Evaluator(model, replace(response, known={**response.known, **held}))
    spans = {name: response.known[name] for name in ("vgs", *CONDITIONS)}
    ranges = {name: (float(each.min()), float(each.max())) for name, each in spans.items()}
    objective = Objective(
        evaluator,
        targets_of(sweeps, model.tolerances),
        centre=prepared.roles.starts[0],
        pull=25 * model.tolerances.pull,
        shares=np.ones(len(sweeps.curves)),
        robust=settings.loss == "robust",
    )
    return Candidate(sweeps, objective, Restraints(evaluator, ranges), objective.centre)


def _starts(prepared: Prepared, settings: FitSettings) -> list[Floats]:
    """The model's distinct starts; if more are asked for, then the first one jolted."""
    space, rng = prepared.roles.response.space, np.random.default_rng(settings.seed)
    starts = list({start.tobytes(): start for start in prepared.roles.starts}.values())
    while len(starts) < (settings.starts or 0):
        starts.append(np.clip(starts[0] + rng.normal(0, 0.1, len(space)), space.low, space.high))
    return starts[: settings.starts]


def _estimates(prepared: Prepared, best: Candidate) -> dict[str, Estimate]:
    evaluator, fixed = best.objective.evaluator, prepared.roles.fixed
    model = evaluator.model
    values = model.mirror(evaluator.response.values(best.position), SIGNS[prepared.polarity])
    estimates = {}
    for q in model.quantities:
        if np.ptp(values[q.name]) == 0:
            value, free = float(np.ravel(values[q.name])[0]) + 0.0, q.name in evaluator.space.names
            status = "effective" if free else fixed.get(q.name, "constrained")
            if status == "default" and not q.is_input and abs(value) != abs(q.default or 0.0):
                status = "held"
            estimates[q.name] = Estimate(value, None, free, status)
    return estimates


def _points(prepared: Prepared, best: Candidate, sweeps: Sweeps, loop: ClosedLoop) -> pd.DataFrame:
    evaluator = best.objective.evaluator
    curve, tolerances = sweeps.curve, evaluator.model.tolerances
    predicted = sweeps.sign * evaluator.response.output(best.position)[sweeps.rows]
    weight = np.where(sweeps.region == ABOVE, tolerances.above, tolerances.below) ** -2.0
    weight *= sweeps.region != FLOOR
    unsaved = _UNSAVED + ["inferred"] * (not guess_notes(prepared.table))
    table = prepared.table.drop(columns=unsaved, errors="ignore").iloc[sweeps.rows]
    return table.reset_index(drop=True).assign(
        curve=curve,
        predicted=predicted,
        residual=sweeps.curves.id - predicted,
        weight=np.round(weight / weight.mean(), 3),
        outlier=False,
        region=sweeps.region,
        id_card=loop.currents,
        vth=np.round(numbers(sweeps.measured, "vth"), 6)[curve],
        vth_card=np.round(numbers(loop.thresholds, "vth"), 6)[curve],
    )


def _cross_validate(
    best: Candidate,
    sweeps: Sweeps,
    points: pd.DataFrame,
    scores: dict[str, float],
    progress: Progress | None,
) -> float:
    """Add the left-out columns and scores, and give the RMS error of the current in amperes."""
    currents = left_out_currents(best, sweeps, progress)
    found = sweeps.extracted(currents)
    points["id_left_out"] = currents
    points["vth_left_out"] = np.round(numbers(found, "vth"), 6)[sweeps.curve]
    errors = score(points, "left_out", subthreshold=best.objective.evaluator.model.subthreshold)
    scores |= {f"left_out_{name}": value for name, value in errors.items()}
    scores["left_out_flagged"] = int(flagged(sweeps, found).sum())
    return float(np.sqrt(np.mean((sweeps.curves.id - currents) ** 2)))
