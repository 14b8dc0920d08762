"""Threshold voltages of gate sweeps, with their errors, quality flags and figures of merit.

The work goes in this order, each step on thousands of curves at once:

- `blocks` turns curves of one length into rectangular arrays of rising n-channel sweeps.
- `screening` cuts off `compliance`, measures the `noise`, makes `repairs` and sets dead curves
  aside.
- `features` finds the steepest `subthreshold` slope, and the tangent at peak g_m (`steepest`), with
  what the curve's shape says about it (`extrapolation`).
- `methods` has the definitions of V_th, and their registry.
- `table` chooses a method for each curve by its V_DS and its `partners`, and gives the rows.

A constant's comment gives its reason. Where that reason fixes only its rough size, the value is a
round number that does well on `validation.zoo`. Figures in the comments are from
`validation.threshold_constants`, which shows for each what halving or doubling it does.
"""

from extract.threshold.flags import FLAGS, Flag, serious
from extract.threshold.geometry import gain_per_mobility, squares
from extract.threshold.methods import METHODS, Method, register
from extract.threshold.partners import need_each_other
from extract.threshold.screening import accepted_samples
from extract.threshold.settings import Settings
from extract.threshold.table import RESULT_COLUMNS, extract_vth, one_row_each, predates_correction
from extract.threshold.tracing import Trace, trace, traces
from extract.threshold.unsmoothed import raw_intercepts

__all__ = [
    "FLAGS",
    "METHODS",
    "RESULT_COLUMNS",
    "Flag",
    "Method",
    "Settings",
    "Trace",
    "accepted_samples",
    "extract_vth",
    "gain_per_mobility",
    "need_each_other",
    "one_row_each",
    "predates_correction",
    "raw_intercepts",
    "register",
    "serious",
    "squares",
    "trace",
    "traces",
]
