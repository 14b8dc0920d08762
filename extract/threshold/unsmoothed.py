"""Tangents straight from the samples, as scripts, instruments and simulators take them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from extract.curves import Curves, Floats
from extract.spelling import public
from extract.threshold.arrays import Ints, at
from extract.threshold.blocks import Block, blocks, stated_signs
from extract.threshold.tangent import Tangent


@public
def raw_intercepts(curves: Curves) -> Floats:
    """The max-g_m intercept of each curve, from ``numpy.gradient``'s slopes and nothing else.

    This is the fast path for millions of clean simulated curves. There is no smoothing, V_DS/2
    correction, error or quality check; `extract_vth` has those.

    Parameters
    ----------
    curves : Curves
        The gate sweeps, of any lengths and either polarity.

    Returns
    -------
    numpy.ndarray
        For each curve, ``V_GS - I_D / g_m`` in volts at the sample of highest g_m. It is NaN for a
        curve with fewer than three samples, or with no slope.

    References
    ----------
    A. Ortiz-Conde et al., "A review of recent MOSFET threshold voltage extraction methods",
    Microelectronics Reliability 42 (2002): extrapolation in the linear region.

    Examples
    --------
    >>> import extract
    >>> curves = extract.from_arrays([0, 0.4, 0.8, 1.2, 1.6], [0, 0, 3e-6, 7e-6, 9e-6])
    >>> extract.raw_intercepts(curves).round(3).tolist()
    [0.457]
    """
    return tangents_by(curves, lambda block: steepest_gradient(block.x, block.y))[0]


def tangents_by(curves: Curves, rule: Callable[[Block], Tangent]) -> tuple[Floats, Floats]:
    """Each curve's intercept, with its true sign, and slope, by a rule on the raw samples."""
    intercept, slope = np.full((2, len(curves)), np.nan)
    with np.errstate(all="ignore"):
        for block in blocks(curves, stated_signs(curves), shortest=3):
            tangent = rule(block)
            intercept[block.rows], slope[block.rows] = block.sign * tangent.intercept, tangent.slope
    return np.where(np.isfinite(intercept), intercept, np.nan), slope


def gradient(x: Floats, y: Floats) -> Floats:
    """``numpy.gradient`` of each row, on that row's own grid."""
    # One long row is faster than many short ones. The first and last slope of each curve then
    # mix two curves, and are overwritten.
    run = np.diff(x.ravel())
    chord = np.diff(y.ravel()) / run
    slopes = np.empty(y.size)
    slopes[1:-1] = (chord[:-1] * run[1:] + chord[1:] * run[:-1]) / (run[1:] + run[:-1])
    n = y.shape[1]
    slopes[::n], slopes[n - 1 :: n] = chord[::n], chord[n - 2 :: n]
    return slopes.reshape(y.shape)


def steepest_gradient(x: Floats, y: Floats) -> Tangent:
    """The three-point tangent at the sample where it is steepest."""
    slopes = gradient(x, y)
    return line_at_sample(x, y, slopes, slopes.argmax(axis=1))


def line_at_sample(x: Floats, y: Floats, slopes: Floats, k: Ints) -> Tangent:
    """The line through each curve's sample ``k``, with the slope given for it and no errors."""
    return Tangent(at(x, k), at(y, k), at(slopes, k), *np.full((3, len(k)), np.nan))
