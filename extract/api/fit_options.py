"""The arguments that `fit`, `fit_by` and `compare` share, written out once."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import pandas as pd

from extract import options
from extract.api.arguments import (
    Bounds,
    Columns,
    Edits,
    Free,
    Points,
    Source,
    Values,
    edited,
    extracted,
    in_memory,
    paths,
    reading_context,
)
from extract.selection import select
from extract.spelling import no_such_option
from extract.workflow import settings
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import Collected

if TYPE_CHECKING:
    from extract.fitting import FitSettings
    from extract.models.base import Model

_Shared = ParamSpec("_Shared")
_First = TypeVar("_First")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class FitCall:
    """The shared arguments, sorted into the settings of each stage."""

    points: Points
    where: str | None
    variants: dict[str, str]
    fitting: FitSettings
    #: How to read, edit and extract. Its sources are filled in if ``points`` are paths.
    data: Data
    jobs: int | None
    skip_damaged: bool

    def model(self, name: str) -> Model:
        """The model of this name, in the variant that was asked for."""
        from extract.models import get_model

        return get_model(name, **self.variants)

    def run(self, models: Sequence[Model], by: str | None = None) -> Any:
        """Fit one model, to all points or to each group, or compare several."""
        from extract.workflow.fits import Job

        job = Job(models, self.fitting, self.where, by)
        # One group or model that can't be fitted warns, and stays in the result's `failures`.
        context = Context(keep_going=True)
        if isinstance(self.points, pd.DataFrame):
            table, provenance = edited(self.points, self.data, context)
            provenance["extraction"] = table.attrs.get("extraction")
            return job.run(select(table, job.where), context, provenance)
        if sets := in_memory(self.points):
            data = self.data.given(job.settings.values)
            found = Collected(data, job.output, extracted(sets, data, context), [])
            return job.run_on(found, context, {})
        with reading_context(self.jobs, self.skip_damaged) as while_reading:
            found = job.collect(replace(self.data, sources=paths(self.points)), while_reading)
            return job.run_on(found, context, {})


def _fit_call(
    data: Points,
    *,
    where: str | None = None,
    edits: Edits = None,
    values: Values = None,
    form: str | None = None,
    threshold: str | None = None,
    profile: str | None = None,
    radius_law: str | None = None,
    sidewall: str | None = None,
    free: Free = None,
    bounds: Bounds = None,
    constraints: Mapping[str, str] | None = None,
    weights: str = "none",
    loss: str = "linear",
    keep_flagged: bool = False,
    intervals: bool = False,
    cross_validate: bool = True,
    starts: int | None = None,
    seed: int = 0,
    method: str = "auto",
    smoothing: float | str = "auto",
    vds_correction: bool = True,
    current: float | str | None = None,
    per_square: bool = True,
    plan: Source | None = None,
    columns: Columns = None,
    pattern: str | None = None,
    devices: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    jobs: int | None = 1,
    **model_options: str,
) -> FitCall:
    variants = {
        "form": form,
        "threshold": threshold,
        "profile": profile,
        "radius_law": radius_law,
        "sidewall": sidewall,
    }
    fitting = settings.fitting(
        {
            "values": values,
            "free": free,
            "bounds": bounds,
            "constraints": constraints,
            "weights": weights,
            "loss": loss,
            "keep_flagged": keep_flagged,
            "intervals": intervals,
            "cross_validate": cross_validate,
            "starts": starts,
            "seed": seed,
        }
    )
    extraction = settings.extraction(
        {
            "method": method,
            "smoothing": smoothing,
            "vds_correction": vds_correction,
            "current": current,
            "per_square": per_square,
        }
    )
    reading = settings.reading(
        {
            "plan": plan,
            "columns": columns,
            "pattern": pattern,
            "devices": devices,
            "encoding": encoding,
            "decimal": decimal,
        }
    )
    chosen = chosen_variants(options.pick(options.MODEL, variants), model_options)
    how = Data([], reading, extraction, settings.edits(edits))
    return FitCall(data, where, chosen, fitting, how, jobs, skip_damaged)


def chosen_variants(declared: dict[str, str], further: Mapping[str, str]) -> dict[str, str]:
    """The models' options in a call. A ``further`` one that no model has is refused."""
    from extract.models import MODELS

    known = {option for kind in MODELS.values() for option in kind.choices}
    for name in further:
        if name not in known:
            raise no_such_option(name, list(inspect.signature(_fit_call).parameters)[1:-1])
    return declared | dict(further)


def _in_place_of_last(function: Callable[..., Any]) -> Any:
    """The function with the shared arguments in place of its last one, a `FitCall`."""
    own = inspect.signature(function)
    leading = list(own.parameters.values())[:-1]
    whole = own.replace(parameters=[*leading, *inspect.signature(_fit_call).parameters.values()])

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        given = whole.bind(*arguments, **keywords)
        return function(*given.args[:-1], _fit_call(given.args[-1], **given.kwargs))

    call.__signature__ = whole  # type: ignore[attr-defined]
    return call


def _typed_after_one(
    shared: Callable[_Shared, FitCall],
) -> Callable[
    [Callable[[_First, FitCall], _Result]], Callable[Concatenate[_First, _Shared], _Result]
]:
    return _in_place_of_last


def _typed_after_two(
    shared: Callable[_Shared, FitCall],
) -> Callable[
    [Callable[[str, str, FitCall], _Result]], Callable[Concatenate[str, str, _Shared], _Result]
]:
    return _in_place_of_last


#: One decorator under two types, so that editors and type checkers see the whole signature too.
with_fit_options = _typed_after_one(_fit_call)
with_fit_options_after_two = _typed_after_two(_fit_call)
