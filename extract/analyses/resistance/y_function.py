"""The Y-function on a length series: each device fitted over the overdrive that all share."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract import threshold
from extract.analyses.base import Study
from extract.analyses.regression import Measurement
from extract.analyses.resistance import channel
from extract.analyses.resistance.channel import Channel
from extract.analyses.resistance.devices import (
    LEAST_LENGTHS,
    LOW_VDS,
    SHORT_SWEEP,
    Conductance,
    Conductances,
)
from extract.curves import Curves, Floats
from extract.threshold import squares

#: A device's fit has three parameters, and needs as many samples again to know its noise.
_LEAST_SAMPLES = 6
#: Strong inversion starts this many subthreshold swings above threshold, where the knee's rounding
#: is under 0.01 %, but within these shares of the overdrive, so that a range remains to be fitted.
_SWINGS, _EARLIEST, _LATEST = 5.0, 1 / 3, 0.55
#: The turn-on is judged on so many of the longest devices, from this share of the way to the
#: fitted range. It is gradual if it is nearer to the gradual law of charge than to the sharp one.
_DEVICES_PROBED, _KNEE_FROM, _GRADUAL = 5, 0.3, 0.5


@dataclass(frozen=True)
class LengthSeries:
    """The devices, shortest first, and for each the numbers that the methods need."""

    curves: Curves
    #: The rows of their max-g_m extraction.
    found: pd.DataFrame
    channels: list[Channel]
    #: Their positions among all the conductances, and those conductances.
    positions: list[int]
    conductances: list[Conductance]
    sign: float
    vds: float
    #: The width that carries the recorded current, in µm.
    widths: Floats
    theta2: Measurement

    @property
    def lengths(self) -> Floats:
        return np.array([c.length for c in self.channels])

    @property
    def overdrive(self) -> float:
        """The highest overdrive that every device is fitted to."""
        return float(min(c.vgs[-1] - c.zero for c in self.channels))


def length_series(study: Study, devices: Conductances) -> LengthSeries | None:
    """Each device fitted in strong inversion. None if the Y-function can't be used.

    It needs gate sweeps with a peak of g_m, in most of the devices, and enough samples beyond it.
    """
    rows = study.table.loc[[device.rows[0] for device in devices.each]]
    if not devices.vds or (curves := study.curves(rows)) is None:
        return None
    found = threshold.extract_vth(curves, threshold.Settings(method="max-gm"))
    zeros = devices.sign * found["intercept"].to_numpy()
    reaches = np.array([device.vgs[-1] for device in devices.each]) - zeros
    keep = found["usable"].to_numpy() & (devices.vds <= LOW_VDS * reaches)
    if keep.any():
        keep &= reaches > SHORT_SWEEP * np.median(reaches[keep])
    if keep.mean() <= 0.5 or len(np.unique(devices.lengths[keep])) < LEAST_LENGTHS:
        return None
    top = reaches[keep].min()
    swing = np.nan_to_num(found["ss_mv_dec"][keep].median()) / 1e3
    start = np.clip(_SWINGS * swing, _EARLIEST * top, _LATEST * top)
    positions, channels = np.flatnonzero(keep).tolist(), []
    for k in positions:
        device = devices.each[k]
        drives = device.vgs - zeros[k]
        inside = np.flatnonzero((drives >= start) & (drives <= top * (1 + 1e-9)))
        if len(inside) < _LEAST_SAMPLES:  # A coarse sweep may give its last sample, or its first.
            inside = np.flatnonzero(drives >= _EARLIEST * top)[:_LEAST_SAMPLES]
        if len(inside) < _LEAST_SAMPLES or not (device.siemens[inside] > 0).all():
            return None
        resistance = 1 / device.siemens[inside]
        channels.append(
            channel.fit_channel(device.length, device.vgs[inside], resistance, zeros[k])
        )
        if not channels[-1].a > 0:
            return None
    theta2 = channel.second_order(channels)
    channels = channel.refit(channels, theta2.value) if theta2.value else channels
    widths = (squares(curves.table) * curves.table["l_um"].to_numpy())[keep]
    kept = [devices.each[k] for k in positions]
    return LengthSeries(
        curves.take(keep),
        found[keep],
        channels,
        positions,
        kept,
        devices.sign,
        devices.vds,
        widths,
        theta2,
    )


def shifts_per_ohm(devices: LengthSeries, rsd: float) -> tuple[Floats, Floats]:
    """How far each Ω·µm moves each max-g_m intercept, and the noise of the whole shift in volts.

    The curves are extracted again with R_SD taken out: at least enough of it to show an effect.
    """
    least = min(c.resistance.min() for c in devices.channels)
    removed = float(np.clip(np.nan_to_num(rsd), 0.05 * least, 0.99 * least))
    curves = devices.curves
    per_amp = np.repeat(removed / (devices.vds * devices.widths), np.diff(curves.offsets))
    bare = replace(curves, id=curves.id / np.maximum(1 - per_amp * np.abs(curves.id), 0.005))
    again = threshold.extract_vth(bare, threshold.Settings(method="max-gm"))
    shifts = devices.found["intercept"].to_numpy() - again["intercept"].to_numpy()
    noise = np.fmax(devices.found["vth_stderr"].to_numpy(), again["vth_stderr"].to_numpy())
    return np.nan_to_num(shifts) / removed, np.nan_to_num(noise)


def tangent_zeros(devices: LengthSeries, per_ohm: Floats, rsd: float) -> Floats:
    """The zeros for the transfer-length method: max-g_m's, without the shift from R_SD.

    With the Y-function's own zeros the two methods would be nearly one, and their agreement would
    show nothing. Only the offset that is common to all lengths is taken from it.
    """
    zeros = devices.sign * (devices.found["intercept"].to_numpy() - per_ohm * max(rsd, 0.0))
    return zeros + np.median([c.zero for c in devices.channels] - zeros)


def gradual_turn_on(devices: LengthSeries) -> tuple[float, float] | None:
    """How much higher the mobility (as a fraction) and θ are if the charge lags behind C_ox·u.

    The samples between threshold and the fitted range show how much it does. None if little.
    """
    knee = float(devices.found["ss_mv_dec"].median()) / 1e3 / np.log(10)
    found = []
    pairs = zip(devices.channels, devices.conductances, strict=True)
    for c, device in list(pairs)[-_DEVICES_PROBED:]:
        x = device.vgs
        below = (x < c.vgs[0]) & (x > c.zero + _KNEE_FROM * (c.vgs[0] - c.zero))
        if not knee > 0 or not below.any():
            return None
        a, b, gradual = channel.with_gradual_charge(c, knee, x[below])
        sharp, measured = c.model(x[below]), 1 / device.siemens[below]
        expected = np.log(gradual / sharp)
        share = np.log(measured / sharp) @ expected / (expected @ expected)
        found.append((share, c.a / a - 1, b / a - c.b / c.a))
    share, rise, more_theta = np.median(found, axis=0)
    return (rise * min(share, 1), more_theta * min(share, 1)) if share > _GRADUAL else None
