"""Where a transistor's gate sweeps and drain sweeps pass through the same bias."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from extract import conditions
from extract.analyses.regression import Measurement, local_polynomial, white_noise
from extract.analyses.series import floats
from extract.analyses.sweeps import OutputCurve, mirrored, output_curves
from extract.curves import Curves, Floats

#: A gate sweep's noise, current and slope at a voltage come from this many samples around it.
_NEIGHBOURS = 13
_COLUMNS = ("gate", "drain", "vgs", "vds", "overdrive", "current", "difference", "error", "slope")


@dataclass(frozen=True)
class TransferCurve:
    """A gate sweep as the logarithm of its current, against rising n-channel voltages."""

    sign: float
    #: Its V_DS and its threshold, with their true signs. Either may be NaN.
    vds: float
    vth: float
    vgs: Floats
    log_current: Floats

    @cached_property
    def slopes(self) -> Floats:
        """g_m/I_D at each sample, unsmoothed."""
        return np.gradient(self.log_current, self.vgs)

    def at(self, vgs: float, derivative: int = 0) -> Measurement | None:
        """ln I_D, or g_m/I_D, at a true gate voltage. None outside the sweep."""
        x = self.vgs - self.sign * vgs
        slack = conditions.tolerance("vgs", vgs)
        if len(x) < 5 or not x[0] - slack <= 0 <= x[-1] + slack:
            return None
        near = np.sort(np.argsort(np.abs(x))[:_NEIGHBOURS])
        x, y = x[near], self.log_current[near]
        noise = np.full(len(x), max(white_noise(x, y), 1e-6))
        return local_polynomial(x, y, noise, 1) if derivative else _interpolated(x, y, noise)


def _interpolated(x: Floats, y: Floats, noise: Floats) -> Measurement:
    """The value at x = 0: the sample there if there is one, as there mostly is."""
    near = np.argsort(np.abs(x))[:5]
    if abs(x[near[0]]) < 1e-4 * abs(x[near[1]]):
        return Measurement.normal(float(y[near[0]]), float(noise[near[0]]))
    return local_polynomial(x[near], y[near], noise[near])


def transfer_curves(gate: Curves, vth: Floats) -> list[TransferCurve]:
    """One transistor's gate sweeps, each with its threshold."""
    if not len(gate):
        return []
    sign, sweeps = mirrored(gate)
    return [
        TransferCurve(sign, vds, threshold, x[y > 0], np.log(y[y > 0]))
        for (x, y), vds, threshold in zip(sweeps, gate.table["vds"], vth, strict=True)
    ]


def meetings(gate: Curves, vth: Floats, drain: Curves) -> pd.DataFrame:
    """Compare one transistor's two kinds of sweep, wherever they pass through one bias.

    Parameters
    ----------
    gate, drain : Curves
        Its gate sweeps and its drain sweeps. Those of equal V_BS and temperature are compared.
    vth : numpy.ndarray
        Each gate sweep's threshold in V, or NaN.

    Returns
    -------
    pandas.DataFrame
        A row for each meeting: the positions ``gate`` and ``drain`` of its sweeps, ``vgs``,
        ``vds``, ``overdrive`` (V_GS − V_th as for an n-channel), the gate sweep's ``current``, the
        drain sweep's relative ``difference`` from it with its ``error``, and the gate sweep's
        g_m/I_D as ``slope``.
    """
    alike = np.ones((len(gate), len(drain)), dtype=bool)
    for name in ("vbs", "temp_k"):
        ours, theirs = floats(gate.table, name)[:, None], floats(drain.table, name)
        if name == "vbs":  # A body bias that is not given is zero.
            ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)
        alike &= conditions.same(name, ours, theirs) | np.isnan(ours + theirs)
    outputs = output_curves(drain) if len(drain) else []
    return compare(transfer_curves(gate, vth), outputs, floats(drain.table, "vgs"), alike)


def compare(
    transfers: list[TransferCurve],
    outputs: list[OutputCurve],
    gate_voltages: Floats,
    alike: np.ndarray | bool = True,
) -> pd.DataFrame:
    """As `meetings`, for prepared curves. ``alike`` says which pairs to compare."""
    rows = []
    for k, j in np.argwhere(np.broadcast_to(alike, (len(transfers), len(outputs)))):
        transfer, output, vgs = transfers[k], outputs[j], gate_voltages[j]
        x = output.vds - abs(transfer.vds)
        slack = conditions.tolerance("vds", transfer.vds)
        if len(x) < 3 or not (output.conducts and x[0] - slack <= 0 <= x[-1] + slack):
            continue
        if (log_current := transfer.at(vgs)) is None:
            continue
        own = _interpolated(x, output.current, output.noise)
        current = math.exp(log_current.value)
        error = math.hypot(own.stderr, own.value * log_current.stderr) / current
        slope = float(np.interp(transfer.sign * vgs, transfer.vgs, transfer.slopes))
        overdrive = transfer.sign * (vgs - transfer.vth)
        rows.append(
            (k, j, vgs, transfer.vds, overdrive, current, own.value / current - 1, error, slope)
        )
    table = pd.DataFrame(rows, columns=_COLUMNS, dtype=float)
    return table.astype({"gate": np.int64, "drain": np.int64})
