"""The Y-function's equations, and the meeting of transfer-length lines that checks them.

Resistances are of one micrometre of width, in Ω·µm. Voltages are n-channel ones, and the
overdrive u is V_GS − V_th − V_DS/2. Each device obeys R = a·(1/u + θ₂·u) + b, in which
a = (L − ΔL)/(µ₀·C_ox) and b = θ·a + R_SD.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from extract.analyses.regression import Measurement, Regression, regress
from extract.curves import Floats

#: θ₂ is used if it is this many errors from zero, which noise gives in one series of 2,000.
_CLEAR = 3.5
#: A fit has converged when V_th moves by less than this fraction of the overdrive.
_CONVERGED = 1e-7
#: How many lines of resistance against length are drawn.
_OVERDRIVES = 5


@dataclass(frozen=True)
class Channel:
    """One device in strong inversion. The fit's coefficients are a, b and a step in ``zero``."""

    length: float
    vgs: Floats
    resistance: Floats
    #: The gate voltage at which the Y-function vanishes, V_th + V_DS/2.
    zero: float
    fit: Regression
    theta2: float = 0.0

    @property
    def a(self) -> float:
        return float(self.fit.coefficients[0])

    @property
    def b(self) -> float:
        return float(self.fit.coefficients[1])

    def error(self, of_a: float, of_b: float) -> float:
        """The noise of a weighted sum of a and b."""
        return self.fit.noise([of_a, of_b, 0.0])

    def model(self, vgs: Floats) -> Floats:
        """The fitted resistance."""
        return self.a * (1 / (vgs - self.zero) + self.theta2 * (vgs - self.zero)) + self.b

    def at(self, vgs: Floats) -> Floats:
        """The measured resistance. R·u is nearly a line, so it is what is interpolated."""
        product = self.resistance * (self.vgs - self.zero)
        return np.interp(vgs, self.vgs, product) / (vgs - self.zero)


@dataclass(frozen=True)
class Extracted:
    """What one method makes of some devices. ``gain`` is µ₀·C_ox, in A/V²."""

    rsd: Measurement
    dl: Measurement
    gain: Measurement
    theta: Measurement


def fit_channel(
    length: float, vgs: Floats, resistance: Floats, zero: float, theta2: float = 0.0
) -> Channel:
    """Fit one device, from a guess of ``zero``.

    The Y-function, I_D/√g_m, is a line exactly where R = a/u + b. Fitting that needs no
    derivative, so the noise is not magnified and the errors are those of independent samples.
    """
    a = float(np.median(resistance * (vgs - zero)))
    for _ in range(30):
        u = vgs - zero
        fit = regress([1 / u + theta2 * u, 1.0, a * (u**-2 - theta2)], resistance, scale=resistance)
        step = float(np.clip(fit.coefficients[2] * a / fit.coefficients[0], -u[0] / 2, u[0] / 2))
        settled = abs(step) < _CONVERGED * u[0] and abs(fit.coefficients[0] / a - 1) < 1e-3
        a, zero = float(fit.coefficients[0]), zero + step
        if settled or not a > 0:
            break
    return Channel(length, vgs, resistance, zero, fit, theta2)


def second_order(channels: Sequence[Channel]) -> Measurement:
    """θ₂, which the devices share, or exactly zero if the data doesn't show it."""
    theta2 = 0.0
    for attempt in range(4):
        steps, weights = [], []
        for c in channels:
            u = c.vgs - c.zero
            columns = [1 / u + theta2 * u, 1.0, u**-2 - theta2, c.a * u]
            fit = regress(columns, c.resistance, scale=c.resistance)
            steps.append(fit.coefficients[3])
            weights.append((fit.squares, fit.dof, fit.from_scatter[3, 3] * fit.dof / fit.squares))
        squares, dof, leverage = np.array(weights).T
        # A few samples know their own noise poorly, so none is taken as quieter than the median.
        variance = leverage * np.fmax(squares / dof, np.median(squares / dof))
        mean = regress([1.0], steps, scale=np.sqrt(variance))
        error = max(float(np.sum(1 / variance)) ** -0.5, mean.coefficient(0).stderr)
        if attempt == 0 and not abs(mean.coefficients[0]) > _CLEAR * error:
            return Measurement(0.0, 0.0)
        theta2 += float(mean.coefficients[0])
        channels = refit(channels, theta2)
    return Measurement.normal(theta2, error)


def refit(channels: Sequence[Channel], theta2: float, share: float = 1.0) -> list[Channel]:
    """The devices fitted with this θ₂, on this upper share of their samples."""
    starts = [min(round(len(c.vgs) * (1 - share)), len(c.vgs) - 5) for c in channels]
    return [
        fit_channel(c.length, c.vgs[k:], c.resistance[k:], c.zero, theta2)
        for c, k in zip(channels, starts, strict=True)
    ]


def with_gradual_charge(c: Channel, knee: float, below: Floats) -> tuple[float, float, Floats]:
    """The a and b, and the resistance at the voltages ``below``, under another law of charge.

    A real inversion charge q, in volts, obeys q + knee·ln(q/knee) = u, and so lags behind u. Within
    strong inversion the two laws can hardly be told apart, so this one is fitted to the other.
    """
    from scipy import special

    def terms(vgs: Floats, zero: float) -> list[Floats]:
        q = knee * special.wrightomega((vgs - zero) / knee).real
        return [1 / (q * (q + knee)), 1 / q, np.ones(len(q)), *[q] * bool(c.theta2)]

    target, zero = c.model(c.vgs), c.zero - 2 * knee
    for _ in range(6):
        step, *coefficients = regress(list(terms(c.vgs, zero)), target, scale=target).coefficients
        zero += float(np.clip(step / coefficients[0], -2 * knee, 2 * knee))
    return coefficients[0], coefficients[1], np.dot(coefficients, terms(below, zero)[1:])


def y_function(channels: Sequence[Channel]) -> Extracted:
    """1/β against L gives ΔL and µ₀; θ_eff against β gives R_SD and θ, whatever L_eff and µ₀."""
    length, a, b = np.array([(c.length, c.a, c.b) for c in channels]).T
    sizes = regress([1.0, length], a, [c.error(1, 0) for c in channels], a)
    offset, slope = sizes.coefficients
    totals = [np.median(c.resistance) for c in channels]
    theta = regress([1.0, a], b, scale=totals).coefficients[1]
    series = regress([1.0, a], b, [c.error(-theta, 1) for c in channels], totals)
    return Extracted(
        rsd=series.coefficient(0),
        dl=sizes.derived(-offset / slope, [-1 / slope, offset / slope**2]),
        gain=sizes.derived(1 / slope, [0, -(slope**-2)]),
        theta=series.coefficient(1),
    )


def total_resistance(
    channels: Sequence[Channel], zeros: Floats, overdrives: Floats
) -> tuple[Floats, Floats]:
    """Each device's resistance at each overdrive above its zero, and each overdrive's line."""
    totals = np.array([c.at(zero + overdrives) for c, zero in zip(channels, zeros, strict=True)])
    lengths, scale = np.array([c.length for c in channels]), totals.mean(axis=1)
    design = np.column_stack([np.ones(len(lengths)), lengths]) / scale[:, None]
    return totals, np.linalg.lstsq(design, totals / scale[:, None], rcond=None)[0]


def shared_overdrives(channels: Sequence[Channel], zeros: Floats) -> Floats:
    """Overdrives that every device was measured at."""
    ends = np.array([c.vgs[[0, -1]] for c in channels]) - zeros[:, None]
    return np.linspace(ends[:, 0].max(), ends[:, 1].min(), _OVERDRIVES)


def transfer_length(channels: Sequence[Channel], zeros: Floats, zero_errors: Floats) -> Extracted:
    """The lines of R against L, one for each overdrive, meet at L = ΔL and R = R_SD."""
    overdrives = shared_overdrives(channels, zeros)
    totals, (_, sheet) = total_resistance(channels, zeros, overdrives)
    lengths, scale = np.array([c.length for c in channels]), totals.mean(axis=1)
    noise = scale * [np.sqrt(c.fit.squares / c.fit.dof) for c in channels]
    per_volt = np.array([c.a for c in channels]) * np.nan_to_num(zero_errors)

    def across(columns: list[Floats]) -> list[Regression]:
        """Fit each device's resistances with these columns, and each coefficient against L."""
        fits = []
        for row in np.linalg.pinv(np.column_stack(columns)):
            errors = np.hypot(noise * np.linalg.norm(row), per_volt * (row @ overdrives**-2))
            fits.append(regress([1.0, lengths], totals @ row, errors, scale))
        return fits

    # R = R_SD + (L − ΔL)·sheet for every device, so the meeting point's error is their scatter.
    constant, effective = across([np.ones(len(sheet)), sheet])
    b, a = across([np.ones(len(sheet)), 1 / overdrives + channels[0].theta2 * overdrives])
    slope = a.coefficients[1]
    return Extracted(
        rsd=constant.coefficient(0),
        dl=effective.coefficient(0).times(-1.0),
        gain=a.derived(1 / slope, [0, -(slope**-2)]),
        theta=b.coefficient(1).times(1 / slope),
    )
