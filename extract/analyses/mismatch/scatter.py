"""The statistics of mismatch: scatter within groups, its outliers, and scatter between groups."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.analyses.regression import Measurement, deviation, f_test
from extract.analyses.series import Numbers
from extract.curves import Floats

#: A departure from the law, or a label's effect, is real if noise gives it less often than this.
#: Several such tests are made of each study, so that about one sound study in a hundred is warned.
CHANCE = 0.002
#: The chance that a whole study of normal devices has any of them named as an outlier.
_FALSE_OUTLIER = 0.01
#: Outliers are at most this share of the devices, and this many. More are the distribution.
_OUTLIER_SHARE, _MOST_OUTLIERS = 0.1, 300
#: Fewer degrees of freedom than this can't tell an outlier.
_LEAST_DOF = 4
#: The shares of the stated errors' variance that may be noise. They can be a little too small.
_NOISE_SHARES = np.linspace(0.0, 1.3, 53)
#: Mismatch is seen if it raises the log-likelihood by this much (two standard errors), and if its
#: variance at unit area is above this, which is rounding error.
_PLAINLY_BETTER, _ROUNDING = 2.0, 1e-24
#: A share of one degree of freedom that is below this is rounding error.
_NO_FREEDOM = 1e-9


@dataclass(frozen=True)
class Population:
    """Transistors, each with one value: its V_th, or the logarithm of its current factor.

    Those of one ``cell`` (a size on a die) would have equal values but for mismatch.
    """

    value: Floats
    area: Floats
    size: Numbers
    cell: Numbers
    #: Whether a cell holds several sizes, each with an offset that is the same in all cells.
    across_sizes: bool = False

    def take(self, keep: NDArray[np.bool_]) -> Population:
        return Population(
            self.value[keep], self.area[keep], self.size[keep], self.cell[keep], self.across_sizes
        )

    def local(self) -> tuple[Floats, Floats]:
        """Each device's departure from its cell, times √area, and its share of the freedom.

        Under Pelgrom's law the departure's variance is that share of A²/2.
        """
        if self.across_sizes:
            fewer, more = sorted((self.size, self.cell), key=np.max)
            residuals, leverage = _two_way_fit(self.value, self.area, more, fewer)
        else:
            residuals = self.value - _group_means(self.value, self.area, self.cell)
            leverage = self.area / np.bincount(self.cell, self.area)[self.cell]
        alone = 1 - leverage < _NO_FREEDOM
        return np.where(alone, 0.0, residuals * np.sqrt(self.area)), np.where(
            alone, 0.0, 1 - leverage
        )

    def deviation(self) -> float:
        """One device's standard deviation at unit area, with the noise of measurement in it."""
        residuals, freedom = self.local()
        return math.sqrt(residuals @ residuals / freedom.sum())

    def chance_of(self, finer: Population) -> float:
        """How often noise alone would let a finer grouping explain as much as it does."""
        (mine, dof), (left, left_dof) = (
            (float(r @ r), round(f.sum())) for r, f in (self.local(), finer.local())
        )
        return f_test(mine - left, dof - left_dof, left, left_dof)


def _group_means(values: Floats, weights: Floats, group: Numbers) -> Floats:
    """For each value, the weighted mean of its group."""
    return np.bincount(group, weights * values)[group] / np.bincount(group, weights)[group]


def _two_way_fit(
    values: Floats, weights: Floats, row: Numbers, column: Numbers
) -> tuple[Floats, Floats]:
    """Fit an offset for each row plus one for each column. Return residuals and leverages.

    Subtracting each row's mean removes the rows' offsets, and leaves normal equations for the
    columns alone. So the work grows with the number of values, if the columns are the fewer.
    """
    shape = (row.max() + 1, column.max() + 1)
    table = np.bincount(row * shape[1] + column, weights, shape[0] * shape[1]).reshape(shape)
    row_totals, column_totals = (
        np.where(total > 0, total, 1.0) for total in (table.sum(axis=1), table.sum(axis=0))
    )
    shares = table / row_totals[:, None]
    # Scaled so, the eigenvalues lie from 0 to 1. A zero is an offset common to connected columns.
    scale = np.sqrt(np.outer(column_totals, column_totals))
    eigenvalues, vectors = np.linalg.eigh(np.eye(shape[1]) - table.T @ shares / scale)
    determined = eigenvalues > _NO_FREEDOM
    inverse = (vectors[:, determined] / eigenvalues[determined]) @ vectors[:, determined].T / scale
    centred = values - _group_means(values, weights, row)
    offsets = (inverse @ np.bincount(column, weights * centred))[column]
    residuals = centred - offsets + _group_means(offsets, weights, row)
    # The variance of a column's offset less its row's mean offset has these three terms.
    cross = (shares @ inverse)[row, column]
    variance = np.diag(inverse)[column] - 2 * cross + _group_means(cross, weights, row)
    return residuals, weights * (1 / row_totals[row] + variance)


def outliers(devices: Population) -> dict[int, float]:
    """The positions of devices that no normal scatter explains, with their deviations.

    The worst are removed one at a time, and all up to the last that is significant are outliers,
    so that several can't hide each other (Rosner's procedure). Each is held against the pooled
    scatter or that of its own size, whichever is larger: a size that scatters more is no outlier.
    """
    from scipy import special

    keep = np.ones(len(devices.value), dtype=bool)
    removed: list[tuple[int, float]] = []
    count = 0
    for _ in range(int(np.clip(_OUTLIER_SHARE * len(keep), 1, _MOST_OUTLIERS))):
        rest = devices.take(keep)
        residuals, freedom = rest.local()
        dof = freedom.sum() - 1
        if dof < _LEAST_DOF - 0.5:
            break
        own = residuals**2 / np.maximum(freedom, _NO_FREEDOM)
        pooled = (np.sum(residuals**2) - own) / dof
        size_dof = np.bincount(rest.size, freedom)[rest.size] - 1
        of_size = (np.bincount(rest.size, residuals**2)[rest.size] - own) / np.maximum(size_dof, 1)
        variance = np.maximum(pooled, np.where(size_dof > 0.5, of_size, np.inf))
        scores = np.sqrt(own / np.maximum(variance, 1e-30))
        worst = int(scores.argmax())
        position = int(np.flatnonzero(keep)[worst])
        removed.append((position, math.copysign(scores[worst], residuals[worst])))
        keep[position] = False
        if scores[worst] > -special.stdtrit(dof, _FALSE_OUTLIER / 2 / np.count_nonzero(freedom)):
            count = len(removed)
    return dict(removed[:count])


@dataclass(frozen=True)
class LocalVariance:
    """One device's variance at unit area, apart from the noise of its measurement."""

    value: float
    #: The degrees of freedom that the noise leaves it.
    dof: float
    #: The share of the stated errors' variance that is noise, and what doubt about that share
    #: adds to the error of the deviation.
    noise_share: float
    doubt: float


@dataclass(frozen=True)
class Matching:
    """A population's Pelgrom coefficient, as one device's standard deviation at unit area."""

    #: If ``local`` is None only its upper end holds, as a limit.
    coefficient: Measurement
    local: LocalVariance | None
    #: A row for each size that has repeats, by rising area and indexed by the size's number:
    #: ``row`` (its first device), ``n``, ``area``, ``mean``, ``squares``, ``dof``, ``variance``,
    #: ``noise`` (the part of that variance) and its own ``coefficient``.
    sizes: pd.DataFrame
    #: Whether all sizes share one coefficient, by Bartlett's test.
    follows_law: bool = True

    @property
    def noise_fraction(self) -> float:
        """The part of all the variance that was subtracted as noise of measurement."""
        return min(float(self.sizes["noise"] @ self.sizes["dof"] / self.sizes["squares"].sum()), 1)


def matching(devices: Population, errors: Floats) -> Matching:
    """Fit Pelgrom's law. ``errors`` are the values' stated errors, NaN where they are unknown."""
    residuals, freedom = devices.local()
    each = pd.DataFrame({"area": devices.area, "value": devices.value, "dof": freedom})
    each = each.assign(row=each.index, squares=residuals**2)
    each["stated"] = freedom * devices.area * np.nan_to_num(errors) ** 2
    sizes = each.groupby(devices.size).agg(
        **{name: (name, "first") for name in ("row", "area")},
        **{name: (name, "sum") for name in ("squares", "dof", "stated")},
        n=("value", "size"),
        mean=("value", "mean"),
    )
    sizes = sizes[sizes["dof"] > _NO_FREEDOM].sort_values("area", kind="stable")
    squares, dof = sizes["squares"].to_numpy(), sizes["dof"].to_numpy()
    stated = sizes.pop("stated").to_numpy() / dof
    local = _local_variance(squares / dof, dof, stated)
    noise = stated * (local.noise_share if local else 0.0)
    own: Any = [deviation(*size) for size in zip(squares, dof, noise, strict=True)]
    sizes = sizes.assign(variance=squares / dof, noise=noise, coefficient=own)
    if local is None:
        return Matching(replace(deviation(squares.sum(), dof.sum()), low=0.0), None, sizes)
    excess, chance = _unequal_variances(squares / dof / (local.value + noise), dof)
    # Where the sizes disagree, the pooled value is known only as well as they agree.
    pooled_dof = max(local.dof / (excess if chance < CHANCE else 1.0), 1.0)
    found = deviation(local.value * pooled_dof, pooled_dof).widened(local.doubt)
    return Matching(replace(found, low=max(found.low, 0.0)), local, sizes, chance >= CHANCE)


def _local_variance(variances: Floats, dof: Floats, stated: Floats) -> LocalVariance | None:
    """Tell mismatch from noise, by each size's variance times its area. None if all is noise.

    A value's stated error also holds what is common to like curves, such as the effect of the
    gate step, so only a share of it scatters. Noise doesn't fall with area as mismatch does, and
    that tells the share. The result is averaged over every share, by its likelihood.
    """
    pooled = float(dof @ variances / dof.sum())
    if not pooled > _ROUNDING:
        return None
    noise = _NOISE_SHARES[:, None] * stated

    def log_likelihood(total: Floats) -> Floats:
        return -0.5 * (np.log(total) + variances / total) @ dof

    # For each share, Fisher scoring with halved steps finds the likeliest mismatch variance.
    value = np.full((len(noise), 1), pooled)
    for _ in range(40):
        weights = dof / (value + noise) ** 2
        found = np.sum(weights * (variances - noise), axis=1) / weights.sum(axis=1)
        value = np.maximum((value + found[:, None]) / 2, 1e-9 * pooled)
    fit = log_likelihood(value + noise)
    if stated.all() and log_likelihood(noise[1:]).max() > fit.max() - _PLAINLY_BETTER:
        return None
    chance = np.exp(fit - fit.max()) / np.exp(fit - fit.max()).sum()
    roots, share = np.sqrt(value[:, 0]), float(chance @ _NOISE_SHARES)
    root = float(chance @ roots)
    left = float(dof @ (1 + share * stated / root**2) ** -2)
    return LocalVariance(root**2, left, share, math.sqrt(chance @ (roots - root) ** 2))


def _unequal_variances(variances: Floats, dof: Floats) -> tuple[float, float]:
    """Bartlett's test: its statistic for each degree of freedom, and the chance of one so large."""
    from scipy import special

    if len(dof) < 2:
        return 1.0, 1.0
    pooled = dof @ variances / dof.sum()
    # Rounded thresholds can make two devices exactly equal.
    statistic = float(dof @ np.log(pooled / np.maximum(variances, 1e-4 * pooled)))
    statistic /= 1 + (np.sum(1 / dof) - 1 / dof.sum()) / (3 * (len(dof) - 1))
    return statistic / (len(dof) - 1), float(special.chdtrc(len(dof) - 1, statistic))


def between_groups(devices: Population, group: Numbers, local: float) -> Measurement | None:
    """The deviation of the groups' own means. ``local`` is one device's variance at unit area.

    Each size gives the variance of its groups' means, less what local scatter puts there. The
    sizes may share their groups, so together they have the freedom of the groups, and no more.
    """
    each = pd.DataFrame({"size": devices.size, "group": group, "value": devices.value})
    grouped = each.assign(area=devices.area).groupby(["size", "group"], as_index=False)
    cells = grouped.agg(mean=("value", "mean"), area=("area", "sum"))
    cells = cells[cells.duplicated("size", keep=False)]
    if cells.empty:
        return None
    sizes = cells.assign(noise=local / cells["area"]).groupby("size")
    total, noise = sizes["mean"].var().to_numpy(), sizes["noise"].mean().to_numpy()
    dof = sizes.size().to_numpy() - 1.0
    rough = max(float(np.average(total - noise, weights=dof)), 0.0)
    weights = dof / np.maximum(rough + noise, 1e-30) ** 2
    freedom = min(cells["group"].nunique() - 1, dof.sum())
    squares = freedom * float(np.average(total, weights=weights))
    return deviation(squares, freedom, float(np.average(noise, weights=weights)))
