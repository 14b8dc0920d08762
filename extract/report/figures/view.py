"""A fit as its figures see it: what varies, in which units, and the model between the points."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from extract import fitting
from extract.conditions import SIGNS
from extract.curves import Floats
from extract.fitting import verdict
from extract.fitting.columns import CONDITIONS, numbers
from extract.fitting.result import FitResult
from extract.fitting.setup.polarity import output_sign
from extract.fitting.solve.forward_model import take
from extract.fitting.statistics.estimates import Estimate
from extract.models.base import Quantity, Values
from extract.report.figures import slices
from extract.report.figures.slices import Rows, Slice, is_log
from extract.vocabulary import Term
from extract.wording.numbers import DisplayUnit, difference_unit, output_term, value_unit

_T = TypeVar("_T")
_STEPS = 48
_MAX_PANELS = 9


class FitView:
    """Values that go in and come out have their true sign, except for `values`."""

    def __init__(self, result: FitResult) -> None:
        self.result = result
        self.model = result.model
        self.sign = SIGNS[result.polarity]
        self.output_sign = output_sign(self.model, self.sign)
        self.output = output_term(self.model.output)
        self.observed = numbers(result.points, self.output.name)
        self.residual = numbers(result.points, "residual")
        self.terms: dict[str, Term] = {q.name: q for q in self.model.quantities}
        self.grid = slices.varying(result.points, [n for n in self.terms if n in result.points])
        #: What tells one device from another, as against how it is biased.
        self.geometry = [name for name in self.grid.columns if name not in CONDITIONS]
        self.is_current = self.output.name == "id"
        #: The inputs that make the best horizontal axes.
        self.sweeps = ["vgs", "vds"] if self.is_current else self.geometry

    @cached_property
    def values(self) -> Values:
        """What the model is given at each point, in n-channel signs."""
        return fitting.point_values(self.result, self.result.points)

    @cached_property
    def estimates(self) -> dict[Quantity, Estimate]:
        """The estimates to show one by one."""
        return verdict.listed(self.result) | verdict.outcomes(self.result)

    @cached_property
    def doubts(self) -> dict[Quantity, str]:
        """For each value that came out of the fit, why it can't be quoted, or an empty text."""
        return verdict.doubts(self.result)

    @cached_property
    def length_families(self) -> list[verdict.PerLengthValues]:
        return verdict.length_families(self.result)

    @cached_property
    def unit(self) -> DisplayUnit:
        """The unit in which the output is shown."""
        return value_unit(self.output.unit, self.observed)

    @cached_property
    def residual_unit(self) -> DisplayUnit:
        return difference_unit(self.output.unit, self.residual)

    @cached_property
    def panels(self) -> list[Slice]:
        """The cuts that a report shows."""
        return slices.choose(self.grid, self.sweeps, _MAX_PANELS)

    def column(self, name: str) -> Floats:
        """An input at each point."""
        return numbers(self.result.points, name)

    def at(self, rows: Rows | int) -> dict[str, Any]:
        """`values` at these points."""
        return take(self.values, rows)

    def along(self, rows: Rows, x: str) -> tuple[Floats, Values, Rows | slice]:
        """Fine steps of ``x`` across these points, values for the model, and which are the steps'.

        A model that is costly to compute gets the whole set of fitted points, whose solution it
        may have kept, and the steps are these points themselves.
        """
        known = self.column(x)[rows]
        if self.model.costly:
            return known, self.values, rows
        space = np.geomspace if is_log(self.terms[x], self.column(x)) else np.linspace
        steps = space(known.min(), known.max(), _STEPS)
        if len(rows) < _STEPS:
            steps = np.unique(np.concatenate([steps, known]))
        moved = self.model.mirror({x: steps}, self.sign)
        return steps, {**self.at(np.full(len(steps), rows[0])), **moved}, slice(None)

    def curve(self, rows: Rows, x: str, of: Callable[[Values], Any]) -> tuple[Floats, Floats]:
        """A quantity of the model across these points, wherever the model has a value."""
        steps, values, own = self.along(rows, x)
        y = np.broadcast_to(np.asarray(quietly(of, values), dtype=float), np.shape(values[x]))[own]
        return steps[np.isfinite(y)], y[np.isfinite(y)]

    def held(self, row: int, besides: str) -> Mapping[str, float]:
        """The other varying inputs at this point."""
        return {
            name: float(self.grid[name].iloc[row]) for name in self.grid.columns if name != besides
        }

    @cached_property
    def outliers(self) -> Any:
        points = self.result.points
        return points.get("outlier", pd.Series(False, points.index)).to_numpy(bool)


def quietly(function: Callable[..., _T], *arguments: Any) -> _T:
    """Call a model's method without a warning for a device that it finds impossible."""
    with np.errstate(all="ignore"):
        return function(*arguments)
