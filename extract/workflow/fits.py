"""A fit, a fit per group or a comparison: carried out on points, and reported."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from extract import fitting, io
from extract.errors import DataError, FitError, UsageError, suggest
from extract.fitting import verdict
from extract.models import get_model
from extract.models.base import Model
from extract.spelling import respell_error
from extract.wording.numbers import misfit
from extract.workflow.context import Context
from extract.workflow.data import OF_CURVES, Data
from extract.workflow.points import Collected, collect

Fitted = fitting.FitResult | fitting.GroupFits | fitting.Comparison


@dataclass(frozen=True)
class Job:
    """What to fit. Several models are compared; with ``by``, one is fitted to each group."""

    models: Sequence[Model]
    settings: fitting.FitSettings = field(default_factory=fitting.FitSettings)
    where: str | None = None
    by: str | None = None

    def __post_init__(self) -> None:
        if len({model.output for model in self.models}) > 1:
            raise UsageError(
                "a model of V_th can't be ranked against a model of I_D",
                "Compare models that compute the same quantity.",
            )

    @property
    def output(self) -> str:
        return self.models[0].output

    def collect(self, data: Data, context: Context) -> Collected:
        """Read the sources, with those of the job's values that describe a curve applied."""
        return collect(data.given(self.settings.values), self.output, context)

    def run_on(self, found: Collected, context: Context, provenance: Mapping[str, Any]) -> Fitted:
        """Select from what the sources hold, and fit."""
        provenance = {**provenance, **found.provenance}
        if found.extraction is not None:
            provenance["extraction"] = asdict(found.data.extraction)
        return self.run(found.points(self.where), context, provenance)

    def run(self, points: pd.DataFrame, context: Context, provenance: Mapping[str, Any]) -> Fitted:
        """Fit points that are already selected, and record how in each result."""
        # A value that describes the curves has done its work, and need be no input of the model.
        usable = {"polarity", *(q.name for model in self.models for q in model.quantities)}
        values = {
            k: v for k, v in self.settings.values.items() if k in usable or k not in OF_CURVES
        }
        settings = replace(self.settings, values=values)
        fitted: Fitted
        if len(self.models) > 1:
            fitted = fitting.compare(self.models, points, settings, context.progress)
        elif self.by:
            fitted = fitting.fit_groups(self.models[0], points, self.by, settings, context.progress)
        else:
            fitted = fitting.fit(self.models[0], points, settings, context.progress)
        if not isinstance(fitted, fitting.FitResult):
            for label, error in fitted.failures.items():
                respell_error(error, context.caller)
                context.fail(FitError(f"{label} could not be fitted: " + error.message))
        known = {"where": self.where, **provenance}
        for result in results_of(fitted).values():
            result.provenance |= {name: value for name, value in known.items() if value}
            context.respelled(result)
        return fitted


def results_of(fitted: Fitted) -> Mapping[str, fitting.FitResult]:
    """Each single result by its label. A lone fit's label is empty."""
    return {"": fitted} if isinstance(fitted, fitting.FitResult) else fitted.fits


def models_to_compare(specs: Sequence[str], options: Mapping[str, str]) -> list[Model]:
    """Models from names such as ``rsce:smooth``. Each takes those ``options`` that it has."""
    if len(set(specs)) < 2:
        raise UsageError(
            "a comparison needs two or more different models",
            "Name them as in planar,trench or grooved,grooved:paper.",
        )
    models = []
    for spec in specs:
        name, *values = spec.strip().split(":")
        choices = get_model(name).choices
        option_of = {value: option for option in choices for value in choices[option]}
        chosen = {k: v for k, v in options.items() if v in choices.get(k, ())}
        for value in values:
            if value not in option_of:
                raise UsageError(
                    f"model {name} has no variant '{value}'", suggest(value, option_of)
                )
            chosen[option_of[value]] = value
        models.append(get_model(name, **chosen))
    for option, value in options.items():
        if not any(model.options.get(option) == value for model in models):
            raise UsageError(f"none of these models takes {option} '{value}'", "Leave it out.")
    return models


def read_profile(path: str | Path) -> pd.DataFrame:
    """A known doping profile, to lay over the fitted one."""
    table = io.read_points(path, io.ReadOptions())
    for name in ("depth_um", "nsub_cm3"):
        if name not in table:
            raise DataError(
                f"the profile has no column {name}",
                "Give depth_um and nsub_cm3, and l_um if it changes with the gate length.",
                file=path,
            )
    return table


def write_report(
    fitted: Fitted,
    folder: str | Path,
    *,
    pdf: bool,
    known_profile: pd.DataFrame | None = None,
    picture: str | None = None,
) -> Path:
    """Write the report that suits this kind of result, and return its page."""
    from extract.report.pages.fit import write_fit_report
    from extract.report.pages.fit_comparisons import write_comparison_report, write_group_report

    if isinstance(fitted, fitting.FitResult):
        return write_fit_report(
            fitted, folder, full=pdf, known_profile=known_profile, picture=picture
        )
    if known_profile is not None or picture:
        raise UsageError(
            "a known profile or a picture is shown only in the report of one fit", "Leave it out."
        )
    if isinstance(fitted, fitting.GroupFits):
        return write_group_report(fitted, folder, full=pdf)
    return write_comparison_report(fitted, folder, full=pdf)


def headline(fitted: Fitted) -> str:
    """One line on how well it fits."""
    if isinstance(fitted, fitting.FitResult):
        return verdict.headline(fitted)
    sizes = {label: misfit(fit.rms, fit.model.output) for label, fit in fitted.fits.items()}
    return "; ".join(f"{label}: {size} RMS" for label, size in sizes.items())
