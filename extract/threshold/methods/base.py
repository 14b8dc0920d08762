"""What a definition of V_th declares, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, PerCurve
from extract.threshold.features import CurveFeatures, TransferCurves

if TYPE_CHECKING:
    from extract.threshold.settings import Settings


@dataclass
class Threshold(PerCurve):
    """A method's result, in volts of the n-channel mirror image. What it doesn't give is NaN."""

    intercept: Floats
    stderr: Floats
    flags: Ints
    slope: Floats  # of the line that it extrapolated, in the curve's own units
    theta: Floats  # the mobility degradation, in 1/V
    exponent: Floats  # of a power law

    @classmethod
    def empty(cls, n: int) -> Threshold:
        """No result yet for any of ``n`` curves."""
        intercept, stderr, *rest = np.full((5, n), np.nan)
        return cls(intercept, stderr, np.zeros(n, np.int64), *rest)

    @classmethod
    def where(cls, found: Mask, intercept: Floats, stderr: Floats, flags: Ints) -> Threshold:
        """A result that is empty, apart from its flags, except where it was found."""
        intercept, stderr = (np.where(found, values, np.nan) for values in (intercept, stderr))
        return cls(intercept, stderr, flags, *np.full((3, len(found)), np.nan))


#: Gives a result for every curve of a set. Those that the mask leaves out may stay empty.
Finder = Callable[[CurveFeatures, "Settings", Mask], Threshold]


@dataclass(frozen=True)
class Method:
    """A definition of the threshold voltage.

    Parameters
    ----------
    name, summary : str
        What a user asks for, and a sentence or two for reports.
    find : callable or None
        Computes it; see `group_by_group`. It is None for a method that only ``auto`` can apply.
    regime : {"any", "linear", "saturation"}
        Where it is valid. A curve from the other regime is flagged, and so is an unknown V_DS.
    subtracts_half_vds : bool
        Whether it extrapolates the linear-region current, whose zero lies V_DS/2 above V_th.
    on_raw_samples : bool
        Whether it copies a tool's rule, with no repairs. Its intercept is then always shown.
    gives_own_dibl : bool
        Whether its values at two V_DS can be compared. If not, DIBL is by ``matched-current``.
    gain : callable, optional
        μ C_ox W/L in A/V², from its line's slope and |V_DS|. The default comes from peak g_m.
    line_space : {"id", "sqrt", "power"}, optional
        For drawing: the axis on which its line is straight.
    level : callable, optional
        For drawing: the |I_D| of its criterion, from the features, settings and intercepts.

    Examples
    --------
    >>> @group_by_group
    ... def at_peak(curves, settings):
    ...     peak = curves.peak
    ...     return Threshold.where(peak.slope > 0, peak.x, peak.stderr, curves.linear.flags)
    >>> method = Method("gm-peak", "Where g_m peaks.", at_peak, regime="linear")

    After ``extract.threshold.register(method)``, every front end takes that name.
    """

    name: str
    summary: str
    find: Finder | None
    regime: Literal["any", "linear", "saturation"] = "any"
    subtracts_half_vds: bool = False
    on_raw_samples: bool = False
    gives_own_dibl: bool = False
    gain: Callable[[Floats, Floats], Floats] | None = None
    line_space: Literal["id", "sqrt", "power"] | None = None
    level: Callable[[CurveFeatures, Settings, Floats], Floats] | None = None


def group_by_group(find: Callable[[TransferCurves, Settings], Threshold]) -> Finder:
    """Make a method's ``find`` from a function of screened curves of one length."""

    def for_whole_set(features: CurveFeatures, settings: Settings, wanted: Mask) -> Threshold:
        found = Threshold.empty(len(wanted))
        for curves in features.groups(wanted):
            found.put(curves.block.rows, find(curves, settings))
        return found

    return for_whole_set
