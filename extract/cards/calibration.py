"""The fit of a model card, from a table of currents to its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from extract import fitting
from extract.cards import checks, ngspice, scores
from extract.cards.evaluation import Evaluator
from extract.cards.objective import Objective
from extract.cards.restraints import Ranges, Restraints, widened
from extract.cards.search import Candidate, left_out_currents, search
from extract.cards.soundness import UNSOUND, unsound_devices
from extract.cards.sweeps import ABOVE, CONDITIONS, FLOOR, Sweeps, sweeps_of
from extract.cards.targets import drain_targets, gate_targets
from extract.conditions import SIGNS
from extract.curves import Floats
from extract.devices import transistors
from extract.errors import DataError, UsageError
from extract.fitting.columns import geometry_numbers, numbers, texts
from extract.fitting.result import FitResult
from extract.fitting.settings import FitSettings
from extract.fitting.setup.current_points import LAYOUT
from extract.fitting.setup.preparation import Prepared, prepare
from extract.fitting.setup.screening import FLAGS_OF_CURRENTS
from extract.fitting.statistics.estimates import Estimate
from extract.guesses import guess_notes
from extract.labels import join_tables, some
from extract.messages import VALUE, Note, Remedy, sentence
from extract.models import get_model
from extract.models.common.card import CardModel
from extract.vocabulary import Progress

#: What says nothing about a sample once it is read, and would only swell fit.json.
_UNSAVED = ["sha256", "format", "id_unit", "compliance", "multiplier", "rejected"]
_FEWEST_SIZES = 3
#: If fewer of the devices than this share are sound, the fault is the measurement's, and all stay.
_LEAST_SOUND = 1 / 3


@dataclass(frozen=True)
class _Selection:
    """The rows of a table that can be fitted, with their sweeps."""

    prepared: Prepared
    sweeps: Sweeps

    @classmethod
    def of(cls, model: CardModel, table: pd.DataFrame, settings: FitSettings) -> _Selection:
        prepared = prepare(model, table, settings)
        sweeps = sweeps_of(prepared.table, prepared.polarity, subthreshold=model.subthreshold)
        if not np.any(sweeps.region != FLOOR):
            raise DataError(
                "no current stands clear of the noise floor",
                "Select curves of a device that conducts, with a V_DS that is not zero.",
            )
        return cls(prepared, sweeps)


def fit_card(
    model: CardModel, table: pd.DataFrame, settings: FitSettings, progress: Progress | None
) -> FitResult:
    """Fit the card in the model's stages, and score it in ngspice if that is installed.

    The caller adds the settings and the provenance.
    """
    if "id" not in table and "vth" in table:
        return _fit_thresholds(model, table, settings, progress)
    _refuse_idle(model, settings)
    ties = {name: text for name, text in model.ties().items() if name not in settings.named}
    tied = replace(settings, constraints={**ties, **settings.constraints})
    fitted, unsound, reasons, notes = _select(model, table.reset_index(drop=True), tied)
    prepared, sweeps = fitted.prepared, fitted.sweeps
    model = cast(CardModel, prepared.roles.response.model)
    with np.errstate(all="ignore"):
        begin = partial(_first_candidate, model, prepared, settings)
        best = search(begin, sweeps, _starts(prepared, settings), progress)
        parameters = _estimates(prepared, best)
        values = {name: estimate.value for name, estimate in parameters.items()}
        definition = ngspice.definition(model, values, prepared.polarity, ngspice.NAME)
        loop = checks.close_loop(definition, sweeps, best.currents(sweeps))
        points = _points(fitted, best, loop.currents, loop.thresholds)
        misses = scores.misses(points, subthreshold=model.subthreshold)
        found = scores.score(misses) | scores.scatter(points) | loop.scores
        left_out = prepared.rows.left_out
        if len(unsound.sweeps):
            currents = best.currents(unsound.sweeps)
            apart = _points(unsound, best, currents, unsound.sweeps.extracted(currents))
            found |= scores.score(scores.misses(apart, subthreshold=model.subthreshold), "unsound_")
            apart = apart.drop(columns=["predicted", "residual", "weight"]).assign(reason=reasons)
            left_out = join_tables([apart, left_out] if len(left_out) else [apart])
        prediction_rms = None
        sizes = int(geometry_numbers(sweeps.table, ["l_um", "w_um"]).max()) + 1
        if settings.cross_validate and sizes >= _FEWEST_SIZES:
            prediction_rms = _cross_validate(best, sweeps, points, found, progress)
        cautions = model.cautions(best.objective.evaluator.response.values(best.position))
    if settings.cross_validate and 1 < sizes < _FEWEST_SIZES:
        message = f"There is no prediction error: it takes {_FEWEST_SIZES} sizes to leave one out."
        notes.append(Note("no-prediction-error", message))
    if model.subthreshold and not len(sweeps.gate):
        message = (
            "The data has no gate sweep, so V_th and the subthreshold current are unchecked. "
            "Add gate sweeps at a low and a high V_DS."
        )
        notes.append(Note("no-gate-sweeps", message))
    return FitResult(
        model=model,
        polarity=prepared.polarity,
        parameters=parameters,
        points=points,
        left_out=left_out.drop(columns=_UNSAVED, errors="ignore"),
        warnings=[
            *checks.judge(found, safe=best.safe),
            *checks.length_notes(misses, scores.curves_of(points)),
            *notes,
            *loop.notes,
            *cautions,
            *prepared.notes,
        ],
        prediction_rms=prediction_rms,
        provenance={"versions": loop.versions},
        scores=found,
    )


def _fit_thresholds(
    model: CardModel, table: pd.DataFrame, settings: FitSettings, progress: Progress | None
) -> FitResult:
    """What a table of thresholds can give of a card."""
    if model.of_thresholds is None:
        raise DataError(
            f"model {model.name} is fitted to currents, and this table holds only thresholds",
            "Give the sweeps themselves, or fit a model of V_th, such as planar or geometry.",
        )
    result = fitting.fit(get_model(model.of_thresholds), table, settings, progress)
    message = (
        f"The table holds thresholds and no currents, so {model.of_thresholds} was fitted, which "
        "is the card's threshold alone. For a whole card, give the sweeps, and these values with "
    )
    found = {name: float(f"{e.value:.4g}") for name, e in result.parameters.items() if e.vary}
    note = Note("thresholds-only", sentence(message, Remedy("values", found), "."))
    result.warnings.insert(0, note)
    return result


def _refuse_idle(model: CardModel, settings: FitSettings) -> None:
    if settings.intervals:
        raise UsageError(
            f"the parameters of {model.name} only describe curves, so they have no intervals",
            sentence("Leave out ", Remedy("intervals"), ". ")
            + "The errors in V_th and I_D say how good the card is.",
        )
    if settings.weights != "none":
        raise UsageError(
            f"model {model.name} weighs its own residuals, by region of the curve",
            sentence("Leave out ", Remedy("weights"), ". ")
            + sentence("To lessen the pull of odd devices, give ", Remedy("loss", "robust"), "."),
        )


def _select(
    model: CardModel, table: pd.DataFrame, settings: FitSettings
) -> tuple[_Selection, _Selection, list[str], list[Note]]:
    """What to fit, the unsound devices that are left out, each of their samples' reason, a note."""
    whole = _Selection.of(model, table, replace(settings, keep_flagged=True))
    rows, sweeps = whole.prepared.table, whole.sweeps
    flags = texts(rows, "flags")[sweeps.rows[sweeps.offsets[:-1]]]
    tox_nm = float(np.median(whole.prepared.roles.response.known.get("tox_nm", np.nan)))
    unsound, count = unsound_devices(sweeps, flags, tox_nm), int(sweeps.device.max()) + 1
    leaving = not settings.keep_flagged and count - len(unsound) >= _LEAST_SOUND * count
    apart = sweeps.take(np.isin(sweeps.device, list(unsound)) & leaving)
    devices = sweeps.device[sweeps.curve]
    reasons = [UNSOUND + unsound[k] for k in devices.tolist() if leaving and k in unsound]
    doubted = any(name in FLAGS_OF_CURRENTS for cell in set(flags) for name in cell.split(";"))
    fitted = whole
    if len(apart) or (doubted and not settings.keep_flagged):
        fitted = _Selection.of(model, table.drop(index=rows.index[apart.rows]), settings)
    notes = [_unsound_note(sweeps, unsound, left_out=leaving)] if unsound else []
    return fitted, replace(whole, sweeps=apart), reasons, notes


def _unsound_note(sweeps: Sweeps, unsound: Mapping[int, str], *, left_out: bool) -> Note:
    names = dict(zip(sweeps.device.tolist(), transistors(sweeps.table).names, strict=True))
    reasons = {str(names[device]): reason for device, reason in unsound.items()}
    named = some((f"{name} ({reason})" for name, reason in reasons.items()), 2)
    share = f"{len(unsound)} of {len(names)} devices" if len(names) > 1 else "The device"
    if left_out:
        code = "unsound-devices"
        message = sentence(
            f"Left out as unsound: {share}, namely {named}. To fit them all the same, give ",
            *(Remedy("keep_flagged"), "."),
        )
    else:
        code = "odd-devices"
        message = sentence(
            f"{share} looked unsound, and stayed in the fit: {named}. Check the sizes and the ",
            *("contacts, or select the sound sweeps with ", Remedy("where"), "."),
        )
    return Note(code, message, tuple(reasons), {"reasons": reasons})


def _first_candidate(
    model: CardModel, prepared: Prepared, settings: FitSettings, sweeps: Sweeps
) -> Candidate:
    response, fixed = prepared.roles.response, prepared.roles.fixed
    inputs = {q.name for q in model.quantities if q.is_input}
    for name, value in response.known.items():
        if np.ndim(value) and name not in inputs:
            raise DataError(
                f"{name} varies over the curves, and a card has one value of it",
                sentence("Fit one value, with ", Remedy("where", f"{name} == {VALUE}"))
                + sentence(" or ", Remedy("by", name), "."),
            )
    # What is neither fitted nor set stays at its start, since a default may not suit this process.
    given = {name: value for name, value in response.known.items() if fixed[name] == "set"}
    observed = sweeps.sign * numbers(prepared.table, "id")
    start = model.guess({name: response.known[name] for name in inputs} | given, observed)[0]
    held = {name: start[name] for name in response.known if name in start and name not in given}
    evaluator = Evaluator(model, replace(response, known={**response.known, **held}))
    objective = Objective(
        evaluator,
        sweeps.conditions[0],
        gate_targets(sweeps, model.tolerances) if len(sweeps.gate) else None,
        drain_targets(sweeps, model.tolerances),
        centre=prepared.roles.starts[0],
        # Until a first stage gives the misfit, take it as 25 tolerances for each device.
        pull=25 * model.tolerances.pull,
        shares=np.ones(len(sweeps)),
        n_devices=int(sweeps.device.max()) + 1,
        robust=settings.loss == "robust",
    )
    restraints = Restraints(evaluator, _ranges({name: response.known[name] for name in inputs}))
    return Candidate(sweeps, objective, restraints, objective.centre)


def _ranges(inputs: Mapping[str, Floats]) -> Ranges:
    """The range of each input. One of SA stands for both distances, and for the reference's."""
    ranges = {
        n: (float(inputs[n].min()), float(inputs[n].max())) for n in ("vgs", "vds", *CONDITIONS)
    }
    if LAYOUT[0] in inputs:
        distances = np.concatenate([inputs[name] for name in LAYOUT])
        nearest = distances[distances > 0].min(initial=distances.max())
        ranges |= {"sa_um": (nearest, widened((nearest, distances.max()))[1]), "sb_um": (0.0, 0.0)}
    return ranges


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


def _points(
    selection: _Selection, best: Candidate, simulated: Floats, thresholds: pd.DataFrame
) -> pd.DataFrame:
    """A row for each sample, with the card's current and the thresholds extracted from that."""
    table, sweeps = selection.prepared.table, selection.sweeps
    tolerances = best.objective.evaluator.model.tolerances
    predicted = _rounded(best.currents(sweeps))
    weight = np.where(sweeps.region == ABOVE, tolerances.above, tolerances.below) ** -2.0
    weight *= sweeps.region != FLOOR
    unsaved = _UNSAVED + ["inferred"] * (not guess_notes(table))
    points = table.drop(columns=unsaved, errors="ignore").iloc[sweeps.rows]
    return points.reset_index(drop=True).assign(
        vgs=sweeps.vgs,
        vds=sweeps.vds,
        curve=sweeps.curve,
        predicted=predicted,
        residual=_rounded(sweeps.id - predicted),
        weight=np.round(weight / weight.mean(), 3),
        region=sweeps.region,
        id_card=_rounded(simulated),
        vth=np.round(sweeps.vth, 6)[sweeps.curve],
        vth_card=_of_samples(thresholds, sweeps),
    )


def _of_samples(thresholds: pd.DataFrame, sweeps: Sweeps) -> Floats:
    """For each sample, the threshold of its gate sweep to a microvolt. A drain sweep has none."""
    vth = np.r_[numbers(thresholds, "vth"), np.full(len(sweeps.drain), np.nan)]
    return np.asarray(vth[sweeps.curve].round(6))


def _rounded(currents: Floats) -> Floats:
    """To the nine digits that a card's parameters have, which shortens their text in fit.json."""
    return np.array([f"{current:.8e}" for current in currents.tolist()], dtype=float)


def _cross_validate(
    best: Candidate,
    sweeps: Sweeps,
    points: pd.DataFrame,
    found: dict[str, float],
    progress: Progress | None,
) -> float:
    """Add the left-out columns and scores, and give the RMS error of the current in amperes."""
    currents = left_out_currents(best, sweeps, progress)
    thresholds = sweeps.extracted(currents)
    points["id_left_out"] = _rounded(currents)
    points["vth_left_out"] = _of_samples(thresholds, sweeps)
    misses = scores.misses(points, "left_out", subthreshold=sweeps.subthreshold)
    found |= scores.score(misses, "left_out_")
    found["left_out_flagged"] = int(checks.flagged(sweeps, thresholds).sum())
    return float(np.sqrt(np.mean((sweeps.id - currents) ** 2)))
