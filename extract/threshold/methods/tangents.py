"""The zero of a steepest tangent: to I_D, to √I_D, and by the rules of two commercial tools.

References
----------
A. Ortiz-Conde et al., "A review of recent MOSFET threshold voltage extraction methods",
Microelectronics Reliability 42 (2002).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from extract.threshold.arrays import Mask, steps
from extract.threshold.blocks import Block
from extract.threshold.extrapolation import NEGLIGIBLE
from extract.threshold.features import CurveFeatures, TransferCurves
from extract.threshold.flags import BIT, flag
from extract.threshold.methods.base import Method, Threshold, group_by_group
from extract.threshold.tangent import Tangent
from extract.threshold.unsmoothed import gradient, line_at_sample, tangents_by

if TYPE_CHECKING:
    from extract.threshold.settings import Settings


def max_gm(features: CurveFeatures, settings: Settings, wanted: Mask) -> Threshold:
    """V_GS − I_D/g_m at the peak of g_m, or at the first of two peaks."""
    meaningful, flags = ~features.tangent_meaningless, features.tangent_flags.copy()
    found = Threshold.where(meaningful, features.intercept, features.tangent_stderr, flags)
    found.slope = features.gm_max.copy()
    return found


@group_by_group
def square_root(curves: TransferCurves, settings: Settings) -> Threshold:
    """In saturation I_D = β (V_GS − V_th)²/2, so √I_D is a line of slope √(β/2) from V_th."""
    line = curves.extrapolate_root(settings.smoothing)
    tangent = line.tangent
    found = Threshold.where(~line.meaningless, tangent.intercept, tangent.stderr, line.flags)
    found.slope = tangent.slope * np.sqrt(np.abs(curves.block.scale))
    return found


def _keithley(block: Block) -> Tangent:
    """The three-point tangent at the sample that ends the steepest step, in the order recorded."""
    steepest = (steps(block.y) / steps(block.x)).argmax(axis=1)
    slopes = gradient(block.x, block.y)
    return line_at_sample(block.x, block.y, slopes, steepest + (block.stride > 0))


def _deckbuild(block: Block) -> Tangent:
    """The steepest chord between neighbouring samples."""
    slopes = steps(block.y) / steps(block.x)
    return line_at_sample(block.x, block.y, slopes, slopes.argmax(axis=1))


def _by_tools_rule(
    rule: Callable[[Block], Tangent], features: CurveFeatures, settings: Settings, wanted: Mask
) -> Threshold:
    """A tool's own intercept, flagged where a floor or a second channel moves it away from ours."""
    ours, found = max_gm(features, settings, wanted), Threshold.empty(len(wanted))
    intercept, found.slope = tangents_by(features.curves, rule)
    found.intercept = features.sign * intercept
    moved = np.abs(found.intercept - ours.intercept) > NEGLIGIBLE * features.sweep
    found.flags = ours.flags | flag("hump", moved & (features.flags & BIT["leakage-floor"] > 0))
    found.flags |= flag("two-stage", moved & (ours.flags & BIT["second-peak"] > 0))
    return found


_linear_tangent = partial(Method, regime="linear", subtracts_half_vds=True, line_space="id")

MAX_GM = _linear_tangent(
    "max-gm", "The zero of the tangent at peak transconductance. For low V_DS.", max_gm
)
KEITHLEY = _linear_tangent(
    "keithley",
    "The VT of a Keithley 4200: an unsmoothed three-point tangent.",
    partial(_by_tools_rule, _keithley),
    on_raw_samples=True,
)
DECKBUILD = _linear_tangent(
    "deckbuild",
    "DeckBuild's xintercept(maxslope()): the zero of the steepest chord.",
    partial(_by_tools_rule, _deckbuild),
    on_raw_samples=True,
)
SQRT = Method(
    "sqrt",
    "The zero of the steepest tangent to √I_D. For saturation.",
    square_root,
    regime="saturation",
    gain=lambda slope, vds: 2 * slope**2,
    line_space="sqrt",
)
