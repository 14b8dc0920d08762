"""Several models fitted to the same points, and ranked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract.errors import Note, UsageError, VthError, suggest
from extract.fitting.columns import geometry_names, plain_table
from extract.fitting.driver import DEFAULTS, fit
from extract.fitting.groups import failure_lines, scores, warning_codes, within
from extract.fitting.result import FitResult
from extract.fitting.settings import FitSettings
from extract.fitting.setup.binding import adapt, settable
from extract.fitting.setup.preparation import prepare
from extract.fitting.verdict import table_html
from extract.models.base import Model
from extract.vocabulary import Progress


@dataclass(repr=False)
class Comparison:
    """Several models fitted to the same points and ranked, from `extract.compare`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per fit, best first: ``rank``, ``model``, ``n_points``, ``n_free``, ``rms``,
        ``max_error`` and ``prediction_rms`` (in volts, or amperes), ``bic`` and ``warnings``.
    fits : dict of FitResult
        By label, such as ``rsce:smooth``, best first.
    failures : dict of VthError
        The models that could not be fitted.
    ranked_by : {"prediction_rms", "bic"}
        The error on a left-out geometry if every fit has one, and else the Bayesian information
        criterion.

    Examples
    --------
    >>> import extract
    >>> path = extract.dataset_path("devsim/trench_uniform.csv")
    >>> extract.compare(["planar", "trench"], path, starts=1)
    <Comparison by prediction_rms: trench < planar>
    """

    table: pd.DataFrame
    fits: dict[str, FitResult]
    failures: dict[str, VthError]
    ranked_by: str = "prediction_rms"

    def __repr__(self) -> str:
        return f"<Comparison by {self.ranked_by}: {' < '.join(self.fits)}>"

    def _repr_html_(self) -> str:
        title = f"Models ranked by {self.ranked_by}"
        return table_html(title, self.table, failure_lines(self.failures))


def compare(
    models: Sequence[Model],
    table: pd.DataFrame,
    settings: FitSettings = DEFAULTS,
    progress: Progress | None = None,
) -> Comparison:
    """Fit each model to the points that all can take. Each gets the settings that it knows."""
    labelled = {_label(model): model for model in models}
    if len({model.output for model in models}) != 1:
        raise UsageError(
            "a comparison needs models that compute the same quantity",
            "Name models of V_th only, or of I_D only.",
        )
    rows = plain_table(table)
    rows.attrs = dict(table.attrs)
    own = _settings_for_each(labelled, rows, settings)
    fits: dict[str, FitResult] = {}
    failures: dict[str, VthError] = {}
    refused: dict[str, pd.Series] = {}
    for label, model in labelled.items():
        try:
            refused[label] = prepare(model, rows, replace(own[label], starts=1)).rows.reasons
        except VthError as error:
            failures[label] = error

    geometry = geometry_names([labelled[label] for label in refused], rows)
    for done, label in enumerate(refused, start=1):
        reasons = _refused_by_others(label, refused)
        try:
            shared = rows[reasons == ""]
            fits[label] = fit(
                labelled[label], shared, own[label], within(progress, label), geometry=geometry
            )
            _record(fits[label], rows.assign(reason=reasons)[reasons != ""])
        except VthError as error:
            failures[label] = error
        if progress:
            progress("Comparing", done, len(refused))
    if not fits:
        raise next(iter(failures.values()))
    return _ranked(fits, failures)


def _label(model: Model) -> str:
    """The name, and the options that aren't the default: ``rsce:smooth``."""
    chosen = [value for option, value in model.options.items() if value != model.choices[option][0]]
    return ":".join([model.name, *chosen])


def _settings_for_each(
    models: dict[str, Model], rows: pd.DataFrame, settings: FitSettings
) -> dict[str, FitSettings]:
    own, anywhere = {}, set[str]()
    for label, model in models.items():
        try:
            model = adapt(model, rows, settings.values, 1.0, settings.named)
        except VthError:
            anywhere |= {q.name for q in model.quantities}  # Its own fit reports the fault.
        declared = {q.name for q in model.quantities}
        values = settings.about(settable(model, rows)).values
        own[label] = replace(settings.about(declared), values=values, errors=settings.errors)
        anywhere |= declared | set(values)
    for name in settings.named:
        if name not in anywhere:
            raise UsageError(
                f"none of these models has a parameter or input '{name}'",
                suggest(name, sorted(anywhere)),
            )
    return own


def _refused_by_others(label: str, refused: dict[str, pd.Series]) -> pd.Series:
    """Why each row that this model could take is withheld from it, or an empty text."""
    reasons = pd.Series("", index=refused[label].index, dtype=object)
    for other, theirs in refused.items():
        withheld = (theirs != "") & (refused[label] == "")
        reasons[withheld] = f"left out by {other}: " + theirs[withheld]
    return reasons


def _record(result: FitResult, withheld: pd.DataFrame) -> None:
    if len(withheld):
        parts = [part for part in (result.left_out, withheld) if len(part)]
        result.left_out = pd.concat(parts, ignore_index=True)
        message = f"{len(withheld)} points were left out because another model can't take them."
        result.warnings.append(Note("left-out", message, values={"n_points": len(withheld)}))


def _ranked(fits: dict[str, FitResult], failures: dict[str, VthError]) -> Comparison:
    table = pd.DataFrame(
        [
            {"model": label, **scores(f), "bic": _bic(f), "warnings": warning_codes(f)}
            for label, f in fits.items()
        ]
    )
    key = "prediction_rms" if table["prediction_rms"].notna().all() else "bic"
    table = table.sort_values([key, "n_free"], kind="stable", ignore_index=True)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return Comparison(table, {label: fits[label] for label in table["model"]}, failures, key)


def _bic(result: FitResult) -> float:
    """The Bayesian information criterion of the unweighted residuals. Lower is better."""
    count = result.n_points
    if count <= result.n_free:
        return math.nan
    rounding = 1e-9 * float(result.points[result.model.output].abs().max())
    return 2 * count * math.log(max(result.rms, rounding, 1e-300)) + result.n_free * math.log(count)
