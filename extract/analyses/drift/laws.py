"""The laws that a drift may follow: their fits, and which of them the data allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from extract.analyses.regression import Measurement, Regression, f_test, regress, scale_from
from extract.curves import Floats

#: The lowest and highest value of each of a law's own parameters.
Bounds = Sequence[tuple[float, float]]

#: A law is ruled out if noise would make it fit so much worse than the best less often than this.
#: Noise then rules out the true law in about one series of 200.
_RULED_OUT = 0.005
#: A law is preferred to a simpler one if noise would give its gain less often than this...
_PREFERRED = 0.01
#: ...unless the simpler one misses no point by this fraction of the whole shift.
MATTERS = 0.005
#: Four or five points can pass no such test, so a line also yields to a law that fits with this
#: many times less variance.
_FAR_BETTER = 20.0
#: Trapping is random, so a large shift often scatters more than the instrument's noise. These are
#: the ratios tried between the scatter of the whole shift and that noise.
_GROWTHS = (0.0, 5.0, 25.0, 125.0, 3000.0)
#: The likelier kind of scatter is kept unless the other lowers −2 ln(likelihood) by this much.
_FAVOURED = 3.0
#: Residuals this many times the stated errors are the device's own, not the instrument's.
_BEYOND_NOISE = 1.5


@dataclass(frozen=True)
class Law:
    """A shift against t, the label over its last value, scaled to be 1 at t = 1.

    Its own parameters are logarithms, so that one search serves every size.
    """

    name: str
    words: str
    shape: Callable[..., Floats]
    #: The t at which the shape has a given value.
    inverse: Callable[..., float]
    bounds: Bounds = ()
    #: The simpler laws that it becomes in some limit, and the bounds within which it departs from
    #: them by a tenth or more. Only there is it another law, which the data could rule out.
    contains: Sequence[str] = ()
    distinct: Sequence[Bounds] = ()


def _log_shape(t: Floats, onset: Any) -> Floats:
    return np.log1p(t / np.exp(onset)) / np.log1p(np.exp(-onset))


def _log_inverse(size: float, onset: float) -> float:
    return np.exp(onset) * np.expm1(size * np.log1p(np.exp(-onset)))


def _bend(beta: Any, excess: Any) -> Any:
    """(last/τ)^β. With no ``excess``, τ is 30 times the last label, or less if that bends
    the shift by under a tenth.
    """
    return np.maximum(0.2, 30.0 ** -np.exp(beta)) * np.exp(excess)


def _stretched_shape(t: Floats, beta: Any, excess: Any) -> Floats:
    bend = _bend(beta, excess)
    return np.expm1(-bend * t ** np.exp(beta)) / np.expm1(-bend)


def _stretched_inverse(size: float, beta: float, excess: float) -> float:
    bend = _bend(beta, excess)
    left = size * np.expm1(-bend)
    return (-np.log1p(left) / bend) ** np.exp(-beta) if left > -1 else math.inf


_EXPONENTS = (math.log(0.005), math.log(6.0))
_BETAS = (math.log(0.05), math.log(1.5))
LINEAR = Law("linear", "a straight line", lambda t: t, lambda size: size)
POWER = Law(
    "power",
    "a power law",
    lambda t, exponent: t ** np.exp(exponent),
    lambda size, exponent: size ** np.exp(-exponent),
    [_EXPONENTS],
    ["linear"],
    [[(_EXPONENTS[0], -0.1)], [(0.1, _EXPONENTS[1])]],
)
LOG = Law(
    "log", "a logarithm", _log_shape, _log_inverse, [(-28.0, 9.0)], ["linear"], [[(-28.0, 1.4)]]
)
STRETCHED = Law(
    "stretched",
    "a stretched exponential",
    _stretched_shape,
    _stretched_inverse,
    [_BETAS, (-6.0, 12.0)],
    ["linear", "power"],
    [[(_BETAS[0], 0.0), (0.0, 12.0)]],
)
#: By their names, the simplest first.
LAWS = {law.name: law for law in (LINEAR, POWER, LOG, STRETCHED)}


@dataclass(frozen=True)
class FittedLaw:
    """y = start + size·shape(x/end). ``fit`` has the errors of start, ln|size| and ``own``."""

    law: Law
    start: float
    size: float
    own: Floats
    end: float
    fit: Regression
    #: The fit's columns, and the expected scatter of each point.
    columns: list[Any]
    scale: Floats
    #: The sum of squares, made comparable between the kinds of scatter.
    misfit: float

    def __call__(self, x: Any) -> Floats:
        """The shift from the fresh value."""
        return self.size * self.law.shape(np.asarray(x) / self.end, *self.own)

    def derived(self, function: Callable[..., Any]) -> Measurement:
        """``function(|size|, *own)`` with its error."""
        at = np.r_[math.log(abs(self.size)), self.own]

        def value(logs: Floats) -> float:
            return float(function(np.exp(logs[0]), *logs[1:]))

        steps = 1e-5 * np.eye(len(at))
        gradient = [(value(at + step) - value(at - step)) / 2e-5 for step in steps]
        return self.fit.derived(value(at), [0.0, *gradient])

    def positive(self, function: Callable[..., Any]) -> Measurement:
        """As `derived`, for a quantity whose interval is even in its logarithm."""
        return self.derived(lambda *values: np.log(function(*values))).exp()

    def size_at(self, x: float) -> Measurement:
        return self.positive(lambda size, *own: size * self.law.shape(x / self.end, *own))

    def reaches(self, shift: float, since: float = 0.0) -> Measurement:
        """The x at which the shift from that at ``since`` has this size. It may be infinite."""

        def place(size: float, *own: float) -> float:
            before = self.law.shape(np.float64(since / self.end), *own)
            return self.end * self.law.inverse(shift / size + before, *own)

        return self.positive(place)

    def parameters(self) -> dict[str, Measurement]:
        """The law's constants in the units of the data, by their columns' names."""
        sign, end = math.copysign(1.0, self.size), self.end
        if self.law is LINEAR:
            return {"slope": self.derived(lambda size: sign * size / end)}
        if self.law is LOG:
            per_decade = sign * math.log(10)
            return {
                "slope": self.derived(lambda size, on: per_decade * size / np.log1p(np.exp(-on))),
                "onset": self.positive(lambda _, onset: end * np.exp(onset)),
            }
        found = {"exponent": self.derived(lambda _, exponent, *rest: np.exp(exponent))}
        if self.law is POWER:
            return found | {"prefactor": self.size_at(1.0).times(sign)}
        final = self.positive(lambda size, *own: -size / np.expm1(-_bend(*own)))
        tau = self.positive(lambda _, beta, excess: end / _bend(beta, excess) ** np.exp(-beta))
        return found | {"prefactor": final.times(sign), "tau": tau}


@dataclass(frozen=True)
class Choice:
    """Every law's best fit, the one that the data favours, and the others that it allows."""

    fits: dict[str, FittedLaw]
    favoured: FittedLaw
    #: Each is fitted where it differs from the favoured law.
    rivals: list[FittedLaw]
    #: The laws that have too many parameters for these points.
    untested: list[Law]

    def allows(self, law: Law) -> bool:
        """Whether the data leaves this law possible, if only in the limit of a simpler one."""
        return _chance(self.fits[law.name], _best(self.fits)) >= _RULED_OUT


def choose_law(x: Floats, y: Floats, errors: Floats, bias: Floats) -> Choice:
    """Fit every law to four or more values of x, which rise from zero or above.

    ``bias`` is an error that may move all the values the same way, and so doesn't average out.
    """
    laws = [law for law in LAWS.values() if len(law.bounds) + 2 < len(np.unique(x))]
    problem = _Problem(x, y, errors, bias, laws)
    fits = {law.name: problem.fit(law, [law.bounds]) for law in laws}
    best = _best(fits)

    def suffices(fit: FittedLaw) -> bool:
        if np.abs(fit.fit.residuals).max() < MATTERS * abs(fit.size):
            return _chance(fit, best) >= _PREFERRED or fit.law.name in best.law.contains
        far_worse = fit.misfit / fit.fit.dof > _FAR_BETTER * best.misfit / best.fit.dof
        return _chance(fit, best) >= _PREFERRED and not (fit.law is LINEAR and far_worse)

    favoured = min(filter(suffices, fits.values()), key=lambda fit: (len(fit.own), fit.misfit))
    others = [
        problem.fit(fit.law, fit.law.distinct) if favoured.law.name in fit.law.contains else fit
        for fit in fits.values()
        if fit is not favoured
    ]
    rivals = [fit for fit in others if _chance(fit, best) >= _RULED_OUT]
    return Choice(fits, favoured, rivals, [law for law in LAWS.values() if law not in laws])


def _best(fits: dict[str, FittedLaw]) -> FittedLaw:
    return min(fits.values(), key=lambda fit: fit.misfit)


def _chance(fit: FittedLaw, best: FittedLaw) -> float:
    """How often noise would make a true law fit so much worse than the best one."""
    extra = max(len(best.own) - len(fit.own), 1)
    return f_test(fit.misfit - best.misfit, extra, best.misfit, best.fit.dof)


class _Problem:
    """A series, with the kinds of scatter that its points may have."""

    def __init__(
        self, x: Floats, y: Floats, errors: Floats, bias: Floats, laws: Sequence[Law]
    ) -> None:
        self.end, self.t, self.y, self.errors = x[-1], x / x[-1], y, errors
        self.bias = bias
        steady = scale_from(errors)
        self.kinds = [(steady, 1.0)]
        rough = min((self.fit(law, [law.bounds]) for law in laws[1:]), key=lambda fit: fit.misfit)
        if rough.fit.dof < 3 or rough.fit.squares == 0:
            return
        own = np.mean(rough.fit.residuals**2) > _BEYOND_NOISE**2 * np.mean(errors**2)
        growth = np.abs(rough(x) / rough.size)
        design = np.column_stack([np.ones(len(x)), growth, growth * np.log(growth + 1e-300)])
        self.kinds = []
        for ratio in _GROWTHS:
            # The restricted likelihood of each kind, as a factor on its sum of squares.
            scale = np.hypot(steady, ratio * growth)
            weighted = design / scale[:, None]
            volume = np.linalg.slogdet(weighted.T @ weighted)[1] + 2 * np.log(scale).sum()
            prior = _FAVOURED * (own != (ratio > 0))
            self.kinds.append((scale, math.exp((volume + prior) / (len(x) - 3))))

    def fit(self, law: Law, regions: Sequence[Bounds]) -> FittedLaw:
        """The law's best fit within any of these bounds, under the likeliest kind of scatter."""
        trials = [
            (factor * squares, scale, own)
            for bounds in regions
            for scale, factor in self.kinds
            for squares, own in [self._search(law, bounds, scale)]
        ]
        misfit, scale, own = min(trials, key=lambda trial: trial[0])
        shape = law.shape(self.t, *own)
        start, size = regress([1.0, shape], self.y, scale=scale).coefficients
        slopes = [
            size * (law.shape(self.t, *own + step) - law.shape(self.t, *own - step)) / 2e-5
            for step in 1e-5 * np.eye(len(own))
        ]
        columns = [1.0, size * shape, *slopes]
        fit = regress(columns, self.y - start - size * shape, self.errors, scale)
        if self.bias.any():
            moved = regress(columns, self.bias, scale=scale).coefficients
            # The scatter's part is widened by Student's t later, which errs on the safe side.
            extra = np.outer(moved, moved)
            fit = replace(
                fit, from_scatter=fit.from_scatter + extra, from_errors=fit.from_errors + extra
            )
        return FittedLaw(law, start, size, own, self.end, fit, columns, scale, misfit)

    def _search(self, law: Law, bounds: Bounds, scale: Floats) -> tuple[float, Floats]:
        """The least sum of squares, and its parameters: from a grid, then Levenberg–Marquardt."""
        from scipy import optimize

        weights = scale**-2.0 / np.sum(scale**-2.0)
        centred = (self.y - weights @ self.y) / scale
        middle, half = (np.reshape(bounds, (-1, 2)) @ [[0.5, -0.5], [0.5, 0.5]]).T

        def residuals(angles: Floats) -> Floats:
            """At given parameters the start and size are a line's. The sine keeps the bounds."""
            own = middle + half * np.sin(angles)
            shapes = law.shape(self.t, *own.T[..., None])
            shapes = (shapes - (shapes @ weights)[..., None]) / scale
            sizes = shapes @ centred / np.maximum((shapes**2).sum(axis=-1), 1e-300)
            return centred - sizes[..., None] * shapes

        angles = np.empty(0)
        if bounds:
            axes = np.meshgrid(*[np.arcsin(np.linspace(-0.97, 0.97, 15))] * len(bounds))
            grid = np.stack([axis.ravel() for axis in axes], axis=1)
            first = grid[(residuals(grid) ** 2).sum(axis=1).argmin()]
            # An offset of 2π keeps the step of MINPACK's differences from vanishing at zero.
            angles = optimize.leastsq(residuals, first + 2 * np.pi, full_output=True, ftol=1e-5)[0]
        return float(np.sum(residuals(angles) ** 2)), middle + half * np.sin(angles)
