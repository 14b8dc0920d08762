"""What a tangent is drawn to: the currents of some curves, or their roots, with their noise.

Means over stretches of such a curve, and the chords between them, show its shape under noise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Rows, at, column_of, gather, grid, running_sums, some
from extract.threshold.noise import Noise
from extract.threshold.tangent import Tangent


@dataclass
class Signal:
    """Curves whose current is ``y`` to the ``power`` of 1 or 2."""

    x: Floats
    y: Floats
    variance: Floats
    noise: Noise
    efold: Floats  # the gate voltage for an e-fold of y in subthreshold (power · nkT/q), or NaN
    power: int

    @classmethod
    def of(cls, x: Floats, current: Floats, noise: Noise, log_slope: Floats, power: int) -> Signal:
        """From currents that rise to about 1, and the steepest slope of their logarithm."""
        y = current if power == 1 else np.sqrt(np.maximum(current, 0.0))
        variance = _propagated(noise.variance(current), current, noise, power)
        return cls(x, y, variance, noise, power / log_slope, power)

    def take(self, rows: Rows, stop: int | None = None) -> Signal:
        """Some of the curves, up to a column."""
        x, y, variance = (some(v[:, :stop], rows) for v in (self.x, self.y, self.variance))
        noise, efold = self.noise.take(rows), self.efold[rows]
        return replace(self, x=x, y=y, variance=variance, noise=noise, efold=efold)

    def knee_height(self, peak: Tangent) -> Floats:
        """The curve's height at the tangent's zero, over what the tangent gains in one `efold`.

        One channel gives 0.6 to 1.1. An earlier channel or a leakage current adds to that.
        """
        k = column_of(self.x, peak.intercept)
        (x0, x1), (y0, y1) = ([at(v, k - 1), at(v, k)] for v in (self.x, self.y))
        height = y0 * (y1 / y0) ** ((peak.intercept - x0) / (x1 - x0))
        return height / (peak.slope * self.efold)

    def cautious_variance(self, y: Floats, peak: Tangent) -> Floats:
        """The variance of samples at these levels with gate noise, to tell a shape from noise."""
        current, noise = y**self.power, self.noise
        efold = np.fmax(self.efold, 0.0)[:, None]  # With no swing known, the peak's slope is used.
        slope = np.fmin(np.abs(y) / efold, peak.slope[:, None])
        variance = _propagated(noise.current_variance(current), current, noise, self.power)
        return (variance + noise.gate_variance[:, None] * slope * slope) * noise.student[:, None]

    def averages(self, peak: Tangent) -> Averages:
        """Means of the curves, which under 1/f noise are no better than single samples."""
        noise = self.noise

        def variance(mean: Floats, samples: Ints) -> Floats:
            share = noise.correlation_factor[:, None] / samples
            share = np.minimum(np.maximum(share, noise.flicker_probability[:, None]), 1.0)
            return self.cautious_variance(mean, peak) * share

        return Averages(self.x, self.y, variance)


def _propagated(variance: Floats, current: Floats, noise: Noise, power: int) -> Floats:
    """The variance of the current, or of its root. In the floor a root scatters as the floor's."""
    if power == 1:
        return variance
    return variance / (4 * np.maximum(current, np.sqrt(noise.floor)[:, None] / 2))


@dataclass
class Chords:
    """Straight lines through ``(x, y)``, several for each curve."""

    x: Floats
    y: Floats
    slope: Floats
    error: Floats  # of the slope
    run: Floats
    samples: tuple[Ints, Ints]  # in the means at its two ends

    @property
    def intercept(self) -> Floats:
        """Where each crosses zero."""
        return self.x - self.y / self.slope

    def bias(self, rows: Ints, k: Ints, rate: Floats) -> Floats:
        """By what fraction these chords overstate a slope that grows as exp(``rate`` · x).

        These are the leading terms: one from means of unequal size, and one from the length.
        """
        low, high = (samples[rows, k] for samples in self.samples)
        folds = rate * self.run[rows, k]
        return folds * (high - low) / (high + low) / 6 + folds**2 * (1 + (low + high > 2)) / 24


@dataclass
class Means:
    """Several mean points for each curve. An empty stretch gives NaN."""

    x: Floats
    y: Floats
    variance: Floats
    samples: Ints

    def chords(self, lag: int = 1) -> Chords:
        """The chords from each point to the one ``lag`` further on."""
        x, y, variance = self.x[:, :-lag], self.y[:, :-lag], self.variance[:, :-lag]
        run, rise = self.x[:, lag:] - x, self.y[:, lag:] - y
        error = np.sqrt(self.variance[:, lag:] + variance)
        samples = self.samples[:, :-lag], self.samples[:, lag:]
        return Chords(x + run / 2, y + rise / 2, rise / run, error / run, run, samples)


class Averages:
    """Running sums of some curves, from which the mean of any stretch follows at once.

    ``variance`` gives that of a mean from its value and its number of samples.
    """

    def __init__(self, x: Floats, y: Floats, variance: Callable[[Floats, Ints], Floats]) -> None:
        self._sums = [running_sums(grid(x)), running_sums(y)]
        self._variance = variance

    def between(self, edges: Ints, widths: Sequence[int] = (1,)) -> Iterator[Means]:
        """For each width, the means from each column in ``edges`` to the one so many further on."""
        edges = np.asfortranarray(edges).clip(0, self._sums[1].shape[1] - 1)
        sums = gather(self._sums, edges)
        for width in widths:
            samples = edges[:, width:] - edges[:, :-width]
            x, y = ((values[:, width:] - values[:, :-width]) / samples for values in sums)
            yield Means(x, y, self._variance(y, samples), samples)

    def chords(self, edges: Ints) -> Chords:
        """The chords between the means of neighbouring stretches."""
        return next(self.between(edges)).chords()
