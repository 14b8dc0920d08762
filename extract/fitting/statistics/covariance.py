"""Standard errors, and what the data determines, from the singular values of the Jacobian."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from extract.errors import Note
from extract.fitting.columns import Integers
from extract.fitting.solve.objective import Problem
from extract.messages import Remedy, sentence
from extract.models.base import Floats

#: With columns of unit length, a singular value below this is zero within the Jacobian's accuracy.
_SINGULAR = 1e-6
#: A parameter has no effect if a large change of it moves the weighted output by less than this.
_NO_EFFECT = 1e-6
#: A quantity depends on the null space if that is more than this share of its gradient.
_LEAK = 1e-4
#: Weighted residuals below this (0.05 mV) are not worth a warning, whatever their pattern.
TRIFLING = 0.05
#: The chance that sound data gets a warning from any one of the tests on its residuals.
FALSE_ALARM = 1e-3


@dataclass(frozen=True)
class Uncertainty:
    """How the free parameters could differ, with a row for each, in its own n-channel unit."""

    #: Columns are independent changes of one standard error, or None if the noise is unknown.
    factor: Floats | None
    #: Columns are changes that the data doesn't see at all.
    null_space: Floats
    #: Changes that each move the fit equally. In these units ``null_space`` is orthonormal.
    column_scale: Floats
    names: list[str] = field(default_factory=list)
    #: The scale that the fit used for each parameter.
    scales: list[float] = field(default_factory=list)

    def in_null_space(self, gradients: Floats) -> np.ndarray:
        """Which quantities, given by their gradients, the data says nothing about."""
        along = np.linalg.norm(gradients @ self.null_space, axis=1)
        return along > _LEAK * np.linalg.norm(gradients * self.column_scale, axis=1)

    def stderr(self, gradients: Floats) -> Floats:
        """The standard error of each such quantity: NaN where it is unknown."""
        if self.factor is None:
            return np.full(len(gradients), np.nan)
        errors = np.linalg.norm(gradients @ self.factor, axis=1)
        return np.where(self.in_null_space(gradients) | ~(errors > 0), np.nan, errors)


@dataclass(frozen=True)
class Linearisation:
    """The problem linearised at its minimum."""

    uncertainty: Uncertainty
    #: The Jacobian of the weighted output by the position.
    sensitivity: Floats
    #: The Jacobian of the model's prior, which has no rows for most models.
    prior: Floats
    #: The number of combinations of parameters that the data sees, and the points beyond that.
    rank: int
    dof: int
    #: The rise in cost that marks one standard error, or None with no points to spare.
    variance: float | None

    @property
    def quantile(self) -> float:
        """How many standard errors a 95 % interval reaches to each side."""
        from scipy.special import stdtrit

        return float(stdtrit(self.dof, 0.975))

    @property
    def stacked(self) -> Floats:
        """The points' rows, and then the prior's."""
        return np.vstack([self.sensitivity, self.prior])


def linearise(problem: Problem, position: Floats) -> Linearisation:
    """Linearise. A parameter at its bound counts as free, so the others' errors allow for it."""
    space = problem.space
    weighted = problem.weighted(position)
    pull = problem.pull(weighted)
    sensitivity = problem.sensitivity(position)
    penalty, prior = problem.penalty(position), problem.penalty_jacobian(position)
    # The robust loss gives an outlier little weight, so it must not shrink the errors either.
    trusted = np.sqrt(pull / np.mean(pull))[:, None] * sensitivity
    seen = decompose(np.vstack([trusted, prior]), space.size(position))
    rank = len(position) - seen.null_space.shape[1]
    dof = len(weighted) + len(penalty) - rank
    variance, factor, unit = None, None, space.unit(position)
    if dof > 0:
        # Huber's covariance of an M-estimator. With every pull 1, it is that of least squares.
        curvature = max(float(np.mean(pull * (2 * pull - 1))), 0.1)
        squares = float(np.sum((pull * weighted) ** 2) + penalty @ penalty)
        variance = max(squares / dof, problem.least_noise**2) / curvature
        factor = np.sqrt(variance / curvature) * unit[:, None] * seen.factor
    uncertainty = Uncertainty(
        factor,
        unit[:, None] * seen.null_space,
        unit * seen.column_scale,
        space.names,
        space.scale.tolist(),
    )
    return Linearisation(uncertainty, sensitivity, prior, rank, dof, variance)


def undetermined(linear: Linearisation, rows: Any, size: Floats, gradients: Floats) -> np.ndarray:
    """Which quantities, given by their gradients, these rows alone say nothing about."""
    return decompose(np.vstack([linear.sensitivity[rows], linear.prior]), size).in_null_space(
        gradients
    )


def decompose(sensitivity: Floats, size: Floats) -> Uncertainty:
    """The uncertainty of the position for a noise of 1. ``size`` is a large change of each."""
    count = sensitivity.shape[1]
    lengths = np.linalg.norm(sensitivity, axis=0)
    alive = lengths * size > _NO_EFFECT * np.sqrt(len(sensitivity))
    column_scale = np.divide(1, lengths, out=size.copy(), where=alive)
    padded = np.vstack([sensitivity * column_scale * alive, np.zeros((count, count))])
    _, singular, directions = np.linalg.svd(padded, full_matrices=False)
    seen = singular > _SINGULAR
    directions = column_scale[:, None] * directions.T
    return Uncertainty(directions[:, seen] / singular[seen], directions[:, ~seen], column_scale)


def with_mismatch(
    linear: Linearisation, problem: Problem, position: Floats, devices: Integers
) -> tuple[Linearisation, list[Note]]:
    """Widen the errors, if the residuals show that each device has its own offset.

    Twenty points of one transistor are then not twenty measurements of its geometry. The offsets'
    variance is estimated as in a random-effects model, and carried through to the parameters.
    """
    residuals, factor = problem.misfits(position), linear.uncertainty.factor
    counts = np.bincount(devices)
    means = np.bincount(devices, residuals) / counts
    share, chance = explained_share(residuals, means[devices], len(counts))
    if factor is None or np.std(residuals) < TRIFLING or chance > FALSE_ALARM or share < 0.25:
        return linear, []

    # In coordinates where the parameters' covariance is the identity, a row of `sums` is how far
    # the parameters move when all the points of one device are offset by 1.
    whitening = decompose(linear.stacked, problem.space.size(position)).factor
    assert whitening is not None
    whitened = linear.sensitivity @ whitening
    sums = np.zeros((len(counts), whitened.shape[1]))
    np.add.at(sums, devices, whitened)
    unabsorbed = len(residuals) - float(np.sum(sums**2))
    within = float(np.sum((residuals - means[devices]) ** 2)) / (len(residuals) - len(counts))
    excess = float(residuals @ residuals) - within * linear.dof
    between = max(excess, 0.0) / max(unabsorbed, float(counts.mean()))
    unit = problem.space.unit(position)[:, None]
    added = np.sqrt(between) * unit * whitening @ np.linalg.qr(sums).R.T
    wider = replace(linear.uncertainty, factor=np.hstack([factor, added]))
    message = sentence(
        f"{share:.0%} of the residual variance is shared by all the points of a device, as "
        "mismatch or a missing geometry term would be. The standard errors allow for it. Only "
        "more devices narrow them; ",
        Remedy("intervals"),
        " checks them.",
    )
    note = Note("device-scatter", message, values={"share": share, "n_devices": len(counts)})
    return replace(linear, uncertainty=wider), [note]


def f_test(explained: float, extra: float, left: float, dof: float) -> float:
    """The p-value of an F-test.

    ``extra`` further parameters lower a sum of squares by ``explained``, and leave ``left`` on
    ``dof`` degrees of freedom.
    """
    from scipy.special import fdtrc

    if extra < 1 or dof < 1 or explained <= 0:
        return 1.0
    return float(fdtrc(extra, dof, explained / extra / (left / dof))) if left > 0 else 0.0


def explained_share(values: Floats, smooth: Floats, terms: int) -> tuple[float, float]:
    """The share of the variance that a fit of so many terms explains, and its p-value."""
    if terms < 2 or len(values) <= terms or not np.var(values) > 0:
        return 0.0, 1.0
    share = min(float(np.var(smooth) / np.var(values)), 1 - 1e-12)
    return share, f_test(share, terms - 1, 1 - share, len(values) - terms)
