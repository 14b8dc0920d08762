"""Which cuts through a set of points to plot, chosen from whichever inputs vary."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from extract.conditions import nominal, same
from extract.errors import DataError, UsageError, suggest
from extract.vocabulary import Term

Rows = NDArray[np.intp]
_T = TypeVar("_T")

MAX_SERIES = 12
#: Of the cuts in one direction, only so many of the largest are looked at.
_CANDIDATES = 12
#: A cut at a volt more of bias must be fuller by this share to be preferred.
_BIAS_COST = 0.25
_ALWAYS_LOG = ("l_um", "w_um")


@dataclass(frozen=True, eq=False)
class Slice:
    """Points along ``x``, in a line for each value of ``series``, with all else ``fixed``."""

    x: str
    series: str | None
    fixed: Mapping[str, float]
    #: The value of ``series``, and the positions of its points in order of ``x``.
    lines: Sequence[tuple[float, Rows]]
    #: False where other inputs differ from point to point, so that no line can join them.
    joined: bool = True

    @classmethod
    def scatter(cls, grid: pd.DataFrame, x: str, series: str | None = None) -> Slice:
        """All the points, with nothing fixed."""
        return cls(x, series, {}, _lines(grid, x, series), joined=False)

    @property
    def rows(self) -> Rows:
        return np.concatenate([rows for _, rows in self.lines])


def varying(table: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """The columns that hold more than one condition, each reading as the value that was set."""
    grid = pd.DataFrame(
        {name: nominal(name, table[name]) for name in names}, index=range(len(table))
    )
    return grid.loc[:, (grid.nunique() > 1).to_numpy()]


def groups(grid: pd.DataFrame, names: Sequence[str]) -> list[Rows]:
    """The positions of the rows that share each combination of these columns, in its order."""
    if not names:
        return [np.arange(len(grid))]
    numbers = grid.groupby(list(names), dropna=False).ngroup().to_numpy()
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def spread(items: Sequence[_T], most: int) -> list[_T]:
    """No more than so many of the items, evenly from the first to the last."""
    picks = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[k] for k in picks]


def choose(
    grid: pd.DataFrame, sweeps: Collection[str], limit: int, *, every_axis: bool = False
) -> list[Slice]:
    """The best cut along each input, then those that show the most points not yet seen.

    Inputs in ``sweeps`` are preferred as the horizontal axis. Another that has only two values
    is no axis, unless ``every_axis``.
    """
    axes = _axes(grid, sweeps)
    axes = [x for x in axes if every_axis or x == axes[0] or grid[x].nunique() > 2]
    ranked = {x: _ranked(grid, x, _others(grid, x), {}) for x in axes}
    chosen = [ranked[x][0] if ranked[x] else Slice.scatter(grid, x) for x in axes]
    main = [x for x in axes if x in sweeps or x == axes[0]]
    for first in chosen[: len(main)]:
        across = [cut for cut in ranked[first.x] if cut.series in main]
        chosen += across[: first.series not in main]
    seen = np.zeros(len(grid), dtype=bool)
    for cut in chosen:
        seen[cut.rows] |= cut.x in main
    further = [cut for x in main for cut in ranked[x]]
    while further and len(chosen) < limit:
        cut = max(further, key=lambda cut: np.count_nonzero(~seen[cut.rows]))
        if seen[cut.rows].all():
            break
        chosen.append(cut)
        seen[cut.rows] = True
    return sorted(chosen[:limit], key=lambda cut: axes.index(cut.x))


def pick(
    grid: pd.DataFrame,
    x: str | None,
    series: str | None,
    at: Mapping[str, float],
    sweeps: Collection[str],
) -> Slice:
    """The cut that a user asked for, with whatever they left open chosen to show the most."""
    if grid.columns.empty:
        raise DataError("no input varies among these points, so there is nothing to plot against")
    for name in filter(None, [x, series, *at]):
        if name not in grid:
            remedy = suggest(name, grid.columns)
            raise UsageError(f"'{name}' does not vary among these points", remedy)
    axes = _axes(grid, sweeps)
    x = x or next((name for name in axes if name != series and name not in at), axes[0])
    if x == series or x in at or series in at:
        raise UsageError("an input was given two roles", "Name each in only one of x, by and at.")
    if not matching(grid, at).any():
        known = {name: ", ".join(f"{v:g}" for v in np.unique(grid[name])[:12]) for name in at}
        remedy = " ".join(f"{name} takes {values}." for name, values in known.items())
        raise DataError(f"no point lies at {dict(at)}", remedy)
    free = [name for name in _others(grid, x) if name not in at] or [None]
    found = _ranked(grid, x, [series] if series else free, at)
    return found[0] if found else cut_along(grid, x, series, at)


def cut_along(grid: pd.DataFrame, x: str, series: str | None, at: Mapping[str, float]) -> Slice:
    """The best cut in this direction, or loose points if no two of them can be joined."""
    found = _ranked(grid, x, [series], at)
    rows = np.flatnonzero(matching(grid, at))
    return found[0] if found else Slice(x, series, at, _lines(grid, x, series, rows), False)


def _axes(grid: pd.DataFrame, sweeps: Collection[str]) -> list[str]:
    """The inputs, the best horizontal axis first."""
    sizes = grid.nunique()
    return sorted(grid.columns, key=lambda x: (x not in sweeps or sizes[x] < 3, -sizes[x]))


def _others(grid: pd.DataFrame, x: str) -> list[str | None]:
    return [name for name in grid.columns if name != x] or [None]


def matching(grid: pd.DataFrame, at: Mapping[str, float]) -> NDArray[np.bool_]:
    """Which rows lie at these conditions."""
    matches = [same(name, grid[name], value) for name, value in at.items()]
    return np.logical_and.reduce([np.ones(len(grid), dtype=bool), *matches])


def _ranked(
    grid: pd.DataFrame, x: str, choices: Sequence[str | None], at: Mapping[str, float]
) -> list[Slice]:
    """The cuts that have lines: full and little biased ones first, then larger devices."""
    wanted = matching(grid, at)
    merits = {}
    for series in choices:
        held = [name for name in grid.columns if name not in (x, series)]
        sets = [rows for rows in groups(grid, held) if len(rows) > 1 and wanted[rows[0]]]
        values = grid[held].to_numpy()
        biases = [k for k, name in enumerate(held) if name in ("vbs", "vds")]
        plainest = sorted(sets, key=lambda rows: np.nansum(np.abs(values[rows[0], biases])))
        for rows in sorted(plainest, key=len, reverse=True)[:_CANDIDATES]:
            fixed = values[rows[0]]
            lines = _lines(grid, x, series, rows)
            cut = Slice(x, series, dict(zip(held, fixed, strict=True)), lines)
            if steps := _steps(grid, cut):
                bias = np.nansum(np.abs(fixed[biases]))
                merits[cut] = (steps / (1 + _BIAS_COST * bias), np.nansum(fixed))
    return sorted(merits, key=merits.__getitem__, reverse=True)


def _lines(
    grid: pd.DataFrame, x: str, series: str | None, rows: Rows | None = None
) -> list[tuple[float, Rows]]:
    along = grid[x].to_numpy()
    rows = np.arange(len(grid)) if rows is None else rows
    rows = rows[np.argsort(along[rows], kind="stable")]
    rows = rows[np.isfinite(along[rows])]
    if series is None:
        return [(np.nan, rows)]
    across = grid[series].to_numpy()[rows]
    values = sorted(np.unique(across), key=lambda value: (abs(value), value))
    if min(values, default=0) < 0 < max(values, default=0):
        values.sort()
    lines = [
        (value, rows[np.isnan(across) if np.isnan(value) else across == value]) for value in values
    ]
    return spread(lines, MAX_SERIES if len(lines) <= MAX_SERIES else 7)


def _steps(grid: pd.DataFrame, cut: Slice) -> int:
    """How many segments its lines have: none if no two points can be joined."""
    along = grid[cut.x].to_numpy()
    return sum(int(np.count_nonzero(np.diff(along[rows]))) for _, rows in cut.lines)


def is_log(term: Term, values: ArrayLike) -> bool:
    """Whether an axis of these values is logarithmic: L and W, and any size that ranges widely."""
    low, high = np.nanmin(values), np.nanmax(values)
    return bool(low > 0 and (term.name in _ALWAYS_LOG or (term.unit != "V" and high > 15 * low)))
