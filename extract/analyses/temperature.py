"""How a transistor changes with temperature: V_th, the swing, peak g_m and the ZTC point."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.base import Analysis, Finding, Options, Study
from extract.analyses.exhibits import Chart, Listing, Marks, worded
from extract.analyses.regression import Measurement, Regression, regress, scale_from, white_noise
from extract.analyses.sweeps import mirrored
from extract.analyses.wording import stated
from extract.curves import Curves, Floats
from extract.devices import far_apart
from extract.errors import DataError
from extract.labels import history_columns, label_texts
from extract.messages import Remedy, sentence
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import number, span

SLOPE = Term("dvth_dt_mv_k", r"dV_\mathrm{th}/dT", "mV/K", "temperature coefficient of V_th")
CURVATURE = Term("d2vth_dt2_uv_k2", r"d^2V_\mathrm{th}/dT^2", "µV/K²", "curvature of V_th")
SWING = Term("dss_dt_mv_dec_k", r"d\mathrm{SS}/dT", "mV/dec/K", "slope of the swing")
GM_POWER = Term("gm_exponent", r"d\ln g_\mathrm{m}/d\ln T", "", "power of T in peak g_m")
ZTC = Term("vgs_ztc", r"V_\mathrm{ZTC}", "V", "gate voltage of zero temperature coefficient")
_T, _VTH = TERMS["temp_k"], TERMS["vth"]

#: ln(10)·k/q: the least swing that a thermal barrier allows, in mV/dec for each kelvin.
_THERMAL_SWING = 0.198421
#: Temperatures that span less than this fraction of their mean are a room's drift, not a series.
_LEAST_SPAN = 0.015
#: A departure from the fit matters from this fraction of the whole change in V_th.
_MATTERS = 0.02
#: A curvature is reported if noise would give it less often than this.
_CURVATURE_CHANCE = 0.005
#: A current or a swing follows its law if it stays within this fraction of it.
_LEVEL_ENOUGH = 0.1
#: Currents that agree to this fraction are copies: no instrument repeats itself so well.
_IDENTICAL = 1e-6
#: The current changes with T at a gate voltage if its trend is this many times its noise, which
#: noise alone gives in about one sweep of a hundred points in 10,000.
_CLEAR_TREND = 5.0
#: The times and doses that damage a device, as against a clock's time.
_DAMAGE = re.compile(r"dose|tid|fluence|stress")
_CURVES_DRAWN = 7
#: What is said where no ZTC point is found, by whether the current anywhere rises and falls with T.
_NO_ZTC = "so the sweep holds no point of zero temperature coefficient."
_NO_CROSSING = {
    (True, False): f"Above threshold the current rises with T and nowhere falls with it, {_NO_ZTC}",
    (False, True): f"Above threshold the current falls with T and nowhere rises with it, {_NO_ZTC}",
    (True, True): "Above threshold the current falls with T at some gate voltages and rises at "
    "higher ones. That is not the usual point of zero temperature coefficient, so none is given.",
    (False, False): "Above threshold the current shows no trend with T beyond its noise.",
}


def divide(table: pd.DataFrame, options: Options) -> series.Grouping:
    if table["temp_k"].isna().all():
        raise DataError(
            "the temperatures are unknown",
            sentence(
                "Measure one device at three or more temperatures, and give each in a column "
                "temp_k, in the name of its file or folder (as in _300K), or with ",
                Remedy("devices"),
                ".",
            ),
        )
    damage = filter(_DAMAGE.search, history_columns(table))
    grouping = series.histories(table, "temp_k", [*series.SIZE, *series.MEASURED_AT, *damage])
    grouping.numbers = np.where(table["temp_k"].isna(), -1, grouping.numbers)
    return grouping


def measure(study: Study, options: Options) -> Finding:
    table = study.table
    kelvin, vth, errors = (table[name].to_numpy() for name in ("temp_k", "vth", "vth_stderr"))
    _check(kelvin)
    finding = Finding()
    centre = float(kelvin.mean())
    fit, bowed = _fit_threshold(kelvin - centre, vth, errors)
    slope = finding.values[SLOPE.name] = fit.coefficient(1).times(1e3)
    finding.facts = {
        "at_k": centre,
        "temp_min_k": kelvin.min(),
        "temp_max_k": kelvin.max(),
        "n_temperatures": len(np.unique(kelvin)),
    }
    swing, gm = series.floats(table, "ss_mv_dec"), series.floats(table, "gm_max")
    curves = study.curves()
    currents = None if curves is None else _Currents(curves)
    if identical := currents.identical() if currents else np.ptp(vth) == 0:
        _state_identical(finding, "curves" if currents else "thresholds", kelvin)
    else:
        finding.sentences.append(
            f"V_th changes by {stated(slope, SLOPE.unit)} from "
            f"{span(kelvin.min(), kelvin.max(), 'K')}."
        )
        _judge_threshold(finding, fit, bowed, kelvin, vth, errors)
    grid = np.linspace(kelvin.min(), kelvin.max(), 60)
    fitted = np.polynomial.polynomial.polyval(grid - centre, fit.coefficients)
    shape = "parabola" if CURVATURE.name in finding.values else "line"
    layers = [Marks("points", kelvin, vth, errors), Marks("line", grid, fitted)]
    finding.charts.append(
        Chart("vth", f"V_th against T, with the fitted {shape}.", _T, _VTH, layers)
    )
    if not (identical and currents):
        if currents and len(currents.grid) > 1:
            _zero_coefficient(finding, currents, kelvin, vth)
        _swing(finding, kelvin, swing)
        _transconductance(finding, kelvin, gm)
    order = np.argsort(kelvin, kind="stable")
    columns = {
        "temp_k": kelvin,
        "vth": vth,
        "vth_stderr": errors,
        "residual_mv": 1e3 * fit.residuals,
    }
    columns |= {"ss_mv_dec": swing, "gm_max": gm}
    terms = [_T, _VTH, worded("residual_mv", "Less the fit", "mV")]
    terms += [TERMS[name] for name in ("ss_mv_dec", "gm_max") if np.isfinite(columns[name]).any()]
    if "file" in table and table["file"].nunique() > 1:
        columns["file"] = label_texts(table["file"]).to_numpy(object)
        terms.append(worded("file", "File"))
    sorted_columns = {name: values[order] for name, values in columns.items()}
    finding.listings.append(Listing("points", "At each temperature", terms, sorted_columns))
    return finding


def propose(table: pd.DataFrame) -> tuple[dict[str, Any], str] | None:
    grouping = divide(table, {})
    kelvin = table["temp_k"].groupby(grouping.numbers)
    wide = kelvin.max() - kelvin.min() >= _LEAST_SPAN * kelvin.mean()
    most = int((kelvin.nunique() * wide).max())
    return ({}, f"a device was measured at {most} temperatures") if most > 1 else None


def _check(kelvin: Floats) -> None:
    remedy = "Measure the same device, at the same biases, at three or more temperatures"
    if np.isnan(kelvin).all():
        raise DataError("the temperature is unknown", f"{remedy}.")
    if kelvin.min() <= 0:
        raise DataError(
            f"a temperature is {number(kelvin.min())} K",
            "Give kelvin in temp_k, or put the unit in the column's name, as in T (°C).",
        )
    if np.ptp(kelvin) < _LEAST_SPAN * kelvin.mean():
        raise DataError(
            f"the device was measured at {'nearly ' * bool(np.ptp(kelvin))}one temperature",
            f"{remedy}, tens of kelvin apart. The data has "
            f"{span(kelvin.min(), kelvin.max(), 'K')}.",
        )


def _fit_threshold(offset: Floats, vth: Floats, errors: Floats) -> tuple[Regression, bool]:
    """A line, or a parabola if the data determines one; and whether V_th is far from linear."""
    scale = scale_from(errors)
    line = regress([1.0, offset], vth, errors, scale)
    if len(np.unique(offset)) < 3:
        return line, False
    parabola = regress([1.0, offset, offset**2], vth, errors, scale)
    curvature = parabola.coefficient(2)
    size, noise = abs(curvature.value), np.sqrt(parabola.from_errors[2, 2])
    bowed = size * np.ptp(offset) ** 2 / 4 > _MATTERS * np.ptp(vth)
    if parabola.dof > 2:
        clear = parabola.chance_of(line) < _CURVATURE_CHANCE
    else:  # So few points say little about their own scatter.
        explains = parabola.squares < line.squares / 5
        clear = bool(bowed and explains and (parabola.dof > 0 or noise > 0))
    clear = bool(clear and not size < 3 * noise)
    return parabola if clear and curvature.reach < size else line, bool(clear and bowed)


def _state_identical(finding: Finding, what: str, kelvin: Floats) -> None:
    finding.doubtful = True
    finding.values[SLOPE.name] = Measurement(0.0)
    finding.sentences.append(
        f"The {what} are identical from {span(kelvin.min(), kelvin.max(), 'K')}, so they show no "
        "dependence on temperature."
    )
    finding.warn(
        "identical",
        f"The {what} are the same at every temperature, as no transistor's are. Check that the "
        "simulator applied the temperature and that its model depends on it, or that the data "
        "was not copied.",
    )


def _judge_threshold(
    finding: Finding, fit: Regression, bowed: bool, kelvin: Floats, vth: Floats, errors: Floats
) -> None:
    levels, which = np.unique(kelvin, return_inverse=True)
    if len(levels) == 2:
        finding.warn(
            "two-temperatures",
            "Two temperatures can't show a curvature or a bad point, and the error holds neither. "
            "Measure at a third.",
        )
    if len(fit.coefficients) == 3:
        curvature = finding.values[CURVATURE.name] = fit.coefficient(2).times(2e6)
        finding.sentences[0] = (
            f"V_th changes by {stated(finding.values[SLOPE.name], SLOPE.unit)} at "
            f"{number(kelvin.mean())} K, with a curvature of {stated(curvature, CURVATURE.unit)}."
        )
    if far_apart(which, vth, errors).any():  # The warning two-devices comes with the grouping.
        finding.doubtful = True
        finding.sentences[0] += " But its readings at one temperature disagree."
    if bowed:
        chords = 1e3 * np.diff(np.bincount(which, vth) / np.bincount(which)) / np.diff(levels)
        finding.warn(
            "curved",
            sentence(
                f"V_th is not linear in T: the slope is {number(chords[0])} mV/K from "
                f"{span(levels[0], levels[1], 'K')} and {number(chords[-1])} mV/K from "
                f"{span(levels[-2], levels[-1], 'K')}. Quote the coefficient with its "
                "temperature, or select a range with ",
                Remedy("where"),
                ".",
            ),
        )
        return
    misfit = np.sqrt(np.sum(fit.residuals**2) / fit.dof) if fit.dof else 0.0
    if misfit > _MATTERS * np.ptp(vth) and not misfit < 4 * np.sqrt(np.mean(errors**2)):
        worst = kelvin[np.abs(fit.residuals).argmax()]
        finding.warn(
            "scatter",
            f"V_th lies {number(1e3 * misfit, 2)} mV RMS off the fit, most at {number(worst)} K. "
            "The error allows for that. More temperatures would show whether that is its shape, or "
            "a device that had not settled.",
        )


def _swing(finding: Finding, kelvin: Floats, swing: Floats) -> None:
    kelvin, swing = kelvin[swing > 0], swing[swing > 0]
    if len(np.unique(kelvin)) < 2:
        return
    fit = regress([1.0, kelvin], swing, scale=swing)
    slope = finding.values[SWING.name] = fit.coefficient(1)
    ideality = swing / (_THERMAL_SWING * kelvin)
    roughly = " on average" * bool(np.abs(fit.residuals / swing).max() > _LEVEL_ENOUGH)
    finding.sentences.append(
        f"The swing changes by {stated(slope, 'mV/dec per kelvin')}{roughly}, and is "
        f"{span(ideality.min(), ideality.max())} times the thermal limit."
    )
    if ideality.min() < 0.9:
        finding.warn(
            "below-thermal-limit",
            f"At {number(kelvin[ideality.argmin()])} K the swing is below ln(10)·kT/q. Unless this "
            "is a steep-slope device, it was colder than recorded: check the temperatures.",
        )
    ends = np.array([kelvin.min(), kelvin.max()])
    layers = [
        Marks("points", kelvin, swing, label="data"),
        Marks("line", ends, fit.coefficients[0] + fit.coefficients[1] * ends),
        Marks("dashed", ends, _THERMAL_SWING * ends, label="ln(10)·kT/q", colour=None),
    ]
    caption = "The subthreshold swing against T, with the thermal limit."
    finding.charts.append(Chart("swing", caption, _T, TERMS["ss_mv_dec"], layers))


def _transconductance(finding: Finding, kelvin: Floats, gm: Floats) -> None:
    kelvin, gm = kelvin[gm > 0], gm[gm > 0]
    if len(np.unique(kelvin)) < 2:
        return
    fit = regress([1.0, np.log(kelvin)], np.log(gm))
    power = finding.values[GM_POWER.name] = fit.coefficient(1)
    if np.abs(fit.residuals).max() > _LEVEL_ENOUGH:
        finding.sentences.append(
            f"Peak g_m follows no single power of T; the best has the exponent {stated(power)}."
        )
    elif len(np.unique(kelvin)) == 2:  # Some power passes through any two points.
        finding.sentences.append(f"If peak g_m follows a power of T, that is {stated(power)}.")
    else:
        finding.sentences.append(f"Peak g_m goes as T to the power {stated(power)}.")
    grid = np.geomspace(kelvin.min(), kelvin.max(), 40)
    fitted = np.exp(fit.coefficients[0] + fit.coefficients[1] * np.log(grid))
    layers = [Marks("points", kelvin, gm), Marks("line", grid, fitted)]
    caption = "Peak g_m against T, with the fitted power law."
    finding.charts.append(Chart("gm", caption, _T, TERMS["gm_max"], layers, "xy"))


class _Currents:
    """A device's curves, mirrored to n-channel, and their currents at the voltages all cover."""

    def __init__(self, curves: Curves) -> None:
        self.sign, self.sweeps = mirrored(curves)
        self.unit = str(curves.table["id_unit"].iloc[0] or "A").replace("um", "µm")
        start, self.end = max(x[0] for x, _ in self.sweeps), min(x[-1] for x, _ in self.sweeps)
        first = self.sweeps[0][0]
        self.grid = first[(first >= start) & (first <= self.end)]
        self.amps = np.array([np.interp(self.grid, x, y) for x, y in self.sweeps])

    def identical(self) -> bool:
        spread = np.ptp(self.amps, axis=0)
        return len(self.grid) > 1 and bool((spread <= _IDENTICAL * self.amps[0]).all())


def _zero_coefficient(finding: Finding, currents: _Currents, kelvin: Floats, vth: Floats) -> None:
    """Find where the current, which rises with T near threshold, begins to fall with it."""
    sign, grid, amps = currents.sign, currents.grid, currents.amps
    offset = kelvin - kelvin.mean()
    trend = offset @ amps / (offset @ offset)
    # The search begins a little below the lowest threshold, where the current is still measurable.
    on = grid > np.min(sign * vth) - 0.1 * (currents.end - np.min(sign * vth))
    way = np.zeros(len(grid))
    way[on] = _clear_signs(grid[on], trend[on] / amps.mean(axis=0)[on])
    # Noise may make several crossings. This one has the most rise before it and fall after it.
    k = int(np.cumsum(np.where(on, trend, 0.0)).argmax())
    drawn = np.unique(kelvin, return_index=True)[1]
    drawn = drawn[np.unique(np.linspace(0, len(drawn) - 1, _CURVES_DRAWN).round().astype(int))]
    layers = []
    for colour, curve in enumerate(drawn):
        vgs, current = currents.sweeps[curve]
        layers.append(
            Marks("line", sign * vgs, current, label=number(kelvin[curve]), colour=colour)
        )
    caption = "The curves at each temperature."
    if k + 1 < len(grid) and (way[: k + 1] > 0).any() and trend[k] > 0 >= trend[k + 1]:
        place, there = _crossing(grid, amps, offset, k)
        _state_crossing(finding, place.times(sign), there)
        layers.append(Marks("ring", [sign * place.value], [there.mean()], colour=None))
        caption += " The ring marks the point of zero temperature coefficient."
    elif on.any():
        finding.sentences.append(_NO_CROSSING[bool((way > 0).any()), bool((way < 0).any())])
    axis = Term("id", r"|I_\mathrm{D}|", currents.unit, "drain current")
    finding.charts.append(Chart("curves", caption, TERMS["vgs"], axis, layers, key=_T))


def _clear_signs(vgs: Floats, trend: Floats) -> Floats:
    """The sign of a smooth trend where it stands clear of its noise, and 0 elsewhere."""
    noise = np.nan_to_num(white_noise(vgs, trend))
    return np.where(np.abs(trend) > _CLEAR_TREND * noise, np.sign(trend), 0.0)


def _state_crossing(finding: Finding, ztc: Measurement, currents: Floats) -> None:
    finding.values[ZTC.name] = ztc
    percent = 100 * np.ptp(currents) / currents.mean()
    finding.sentences.append(
        f"The current depends least on T at V_GS = {stated(ztc, 'V')}, where it stays within "
        f"{number(percent, 2)} %."
    )
    if percent > 100 * _LEVEL_ENOUGH:
        message = sentence(
            "The curves don't cross at one point: at the best gate voltage the current still "
            f"changes by {number(percent, 2)} %. Select a narrower range of T with ",
            Remedy("where"),
            ".",
        )
        finding.warn("no-single-ztc", message)


def _crossing(grid: Floats, currents: Floats, offset: Floats, k: int) -> tuple[Measurement, Floats]:
    """The zero of dI/dT between samples k and k + 1, and the currents there."""
    trend = offset @ currents / (offset @ offset)
    fraction = trend[k] / (trend[k] - trend[k + 1])
    place = grid[k] + fraction * (grid[k + 1] - grid[k])
    there = currents[:, k] + fraction * (currents[:, k + 1] - currents[:, k])
    near = slice(max(k - 2, 0), k + 4)
    fall = abs(np.polyfit(grid[near], trend[near], 1)[0])
    found = regress([1.0, offset], there).derived(place, [0.0, 1 / fall])
    # The chord between two samples misses the zero of a bowed trend by this much.
    if len(grid[near]) > 2:
        bow = np.polyfit(grid[near], trend[near], 2)[0] * (grid[k + 1] - grid[k]) ** 2
        found = found.widened(abs(bow) * fraction * (1 - fraction) / fall)
    return found, there


ANALYSIS = Analysis(
    name="temperature",
    title="Temperature dependence",
    values=(SLOPE, CURVATURE, SWING, GM_POWER, ZTC),
    needs="one transistor at three or more temperatures",
    divide=divide,
    measure=measure,
    propose=propose,
    equations=(
        r"V_\mathrm{th} = V_0 + \frac{dV_\mathrm{th}}{dT}(T - T_0)"
        r" + \frac{1}{2}\frac{d^2V_\mathrm{th}}{dT^2}(T - T_0)^2",
    ),
    method=(
        "Each device and bias is fitted alone. T₀ is the mean of its temperatures (the column "
        "at_k), and the last term is kept only where it stands clear of the noise.",
        "V_th keeps its sign, so a p-channel device usually has a positive coefficient.",
        "The coefficient is that of the extraction method's V_th. Methods differ: a "
        "constant-current threshold also moves with the mobility.",
        "The point of zero temperature coefficient (ZTC) is where a line through I_D against T "
        "is level. Its error holds the curves' failure to cross at one point.",
    ),
)
