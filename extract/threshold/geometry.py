"""What the curve table says about each device: its size, its oxide and its temperature."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from extract.curves import Floats

if TYPE_CHECKING:
    from extract.threshold.settings import Settings

#: The capacitance of 1 nm of SiO₂, in F/cm².
_COX_OF_1_NM = 3.9 * 8.8541878128e-14 / 1e-7
#: k/q in V/K, and the temperature that is assumed where none is given.
_VOLTS_PER_KELVIN, _ROOM_K = 8.617333262e-5, 300.0


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """A column as numbers, with NaN for what is missing or isn't one."""
    if name not in table:
        return np.full(len(table), np.nan)
    column = table[name]
    if column.dtype != np.float64:
        column = pd.to_numeric(column, errors="coerce")
    return column.to_numpy(np.float64, na_value=np.nan)


def thermal_voltage(table: pd.DataFrame) -> Floats:
    """kT/q in volts, at room temperature where the temperature is unknown."""
    temp_k = numbers(table, "temp_k")
    return _VOLTS_PER_KELVIN * np.where(temp_k > 0, temp_k, _ROOM_K)


def total_width_um(table: pd.DataFrame) -> Floats:
    """The width of all the devices in parallel."""
    multiplier = numbers(table, "multiplier")
    width = numbers(table, "w_um") * np.where(multiplier > 0, multiplier, 1.0)
    return np.where((width > 0) & np.isfinite(width), width, np.nan)


def conducting_width_um(table: pd.DataFrame) -> Floats:
    """The width that carries the recorded current: 1 µm if that is in A/µm, else the total."""
    return np.where(table["id_unit"] == "A/um", 1.0, total_width_um(table))


def squares(table: pd.DataFrame) -> Floats:
    """W/L of what carries the recorded current."""
    ratio = conducting_width_um(table) / numbers(table, "l_um")
    return np.where((ratio > 0) & np.isfinite(ratio), ratio, np.nan)


def gain_per_mobility(table: pd.DataFrame, settings: Settings) -> Floats:
    """C_ox·W/L in F/cm², which turns a gain factor in A/V² into a mobility in cm²/(V·s)."""
    if settings.tox_nm is not None:
        return _COX_OF_1_NM / settings.tox_nm * squares(table)
    cox = numbers(table, "cox_f_cm2")
    cox = np.where(cox > 0, cox, _COX_OF_1_NM / numbers(table, "tox_nm"))
    return np.where((cox > 0) & np.isfinite(cox), cox * squares(table), np.nan)
