"""The plots and tables of a length series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from extract.analyses.exhibits import Chart, Listing, Marks, evenly_spaced, worded
from extract.analyses.regression import Measurement, regress
from extract.analyses.resistance import channel
from extract.analyses.resistance.channel import Extracted
from extract.analyses.resistance.contacts import TransferLines
from extract.analyses.resistance.devices import Conductances
from extract.analyses.resistance.trials import (
    DL,
    GAIN,
    QUANTITIES,
    RSD,
    RSHEET,
    SHIFT,
    THETA,
    TLM,
    Y_FUNCTION,
    Trial,
    with_a_say,
)
from extract.analyses.resistance.y_function import LengthSeries
from extract.analyses.wording import ENDINGS
from extract.curves import Floats
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import number, prefixed, scaled

#: The elementary charge, in C.
_CHARGE = 1.602176634e-19
_L = TERMS["l_um"]
_SHORTEST = Term("l_min_um", r"L_\mathrm{min}", "µm", "shortest gate used")
_LONGEST = Term("l_max_um", r"L_\mathrm{max}", "µm", "longest gate used")
_SQUARE = Term("square_gain_ua_v2", r"\beta L/W", "µA/V²", "gain of a drawn square")
_THETA_EFF = Term("theta_eff_per_v", r"\theta_\mathrm{eff}", "1/V", "apparent degradation")
_BY_Y = Term("vth_y", r"V_\mathrm{th,Y}", "V", "threshold by the Y-function")
_OVERDRIVE = Term("overdrive_v", r"V_\mathrm{ov}", "V", "overdrive")
_DENSITY = Term("density_cm2", r"n_\mathrm{s}", "cm⁻²", "carrier density")
_MOBILITY = Term("mobility_cm2_vs", r"\mu_\mathrm{eff}", "cm²/(V·s)", "the channel's mobility")
_INTERCEPT = Term("intercept_ohm_um", "R_0", "Ω·µm", "intercept at L = 0")
_TRANSFER = Term("transfer_length_um", r"L_\mathrm{T}", "µm", "transfer length")


def contacts_exhibits(
    lines: TransferLines, cox: float, dl: Measurement | None
) -> tuple[Listing, list[Chart]]:
    """Each overdrive's contact and sheet resistance, also against the density if C_ox is known.

    The lines are read at L = ``dl``. With None they don't give R_SD, and are read at zero.
    """
    contact = _INTERCEPT if dl is None else RSD
    contacts = lines.contacts
    if dl and dl.value:
        moved = replace(lines, lengths=lines.lengths - dl.value)
        pairs = zip(moved.contacts, moved.sheets, strict=True)
        contacts = [own.widened(dl.stderr * sheet.value) for own, sheet in pairs]
    axes = {"": (_OVERDRIVE, lines.overdrives)}
    if cox > 0:
        axes["-density"] = (_DENSITY, cox * lines.overdrives / _CHARGE)
    columns: dict[str, Any] = {term.name: values for term, values in axes.values()}
    charts = []
    for name, term, found in (
        ("contacts", contact, contacts),
        ("sheet", RSHEET, lines.sheets),
    ):
        parts = np.array([astuple(each) for each in found]).T
        columns |= {term.name + ending: part for ending, part in zip(ENDINGS, parts, strict=True)}
        unit = prefixed(term.unit, parts[0])
        values, _, low, high = unit.factor * parts
        for ending, (axis, x) in axes.items():
            shown = scaled(axis.unit, x)
            layers = [
                Marks("band", shown.factor * x, low, high),
                Marks("joined", shown.factor * x, values),
            ]
            caption = (
                f"The {term.description} against the {axis.description}, with its 95 % interval."
            )
            both = replace(axis, unit=shown.name), replace(term, unit=unit.name)
            charts.append(Chart(name + ending, caption, *both, layers))
    sheet = columns[RSHEET.name]
    if dl is None:
        note = "An intercept is not R_SD here: it also holds what the channel's ends add."
    else:
        columns[_TRANSFER.name] = columns[RSD.name] / (2 * sheet)
        note = f"Each R_SD is both contacts', from its line at L = {number(dl.value, 2)} µm. "
        note += "The transfer length is half of it over the sheet resistance."
    if cox > 0:
        mobility = columns[_MOBILITY.name] = 1 / (cox * lines.overdrives * sheet)
        columns[f"{_MOBILITY.name}_stderr"] = mobility * columns[f"{RSHEET.name}_stderr"] / sheet
    terms = [_OVERDRIVE, _DENSITY, contact, RSHEET, _TRANSFER, _MOBILITY]
    terms = [term for term in terms if term.name in columns]
    return Listing("contacts", "The line at each overdrive", terms, columns, note), charts


def plain_charts(lines: TransferLines, meeting: tuple[float, float] | None) -> list[Chart]:
    drawn = evenly_spaced(range(len(lines.overdrives)), 5)
    return _line_charts(lines.lengths, lines.overdrives[drawn], lines.totals[:, drawn], meeting)


def thresholds_listing(devices: Conductances, lines: TransferLines) -> Listing:
    residual = worded("off_line_pct", "Off the line at the highest overdrive", "%")
    columns = {
        "l_um": lines.lengths,
        "vth": devices.sign * (lines.zeros - devices.vds / 2),
        residual.name: 100 * lines.top_line.residuals / lines.totals[:, -1],
    }
    note = "V_th is where the channel's own conductance extrapolates to zero, less V_DS/2."
    return Listing("devices", "Each device", [_L, TERMS["vth"], residual], columns, note)


def listings(
    devices: LengthSeries, trials: Sequence[Trial], per_ohm: Floats, rsd: Measurement | None
) -> list[Listing]:
    says = {"R_SD, ΔL": with_a_say(trials, "rsd"), "µ₀, θ": with_a_say(trials, "gain")}
    ends = sorted(says["R_SD, ΔL"], key=lambda trial: trial.found.rsd.value)
    chief = [t for k, t in enumerate(trials) if k < 2 or (not rsd and t in (ends[0], ends[-1]))]
    terms = [worded("technique", "Method"), _SHORTEST, _LONGEST, RSD, DL, GAIN, THETA]
    judged = [", ".join(name for name in says if trial in says[name]) for trial in trials]
    a, b = np.array([(c.a, c.b) for c in devices.channels]).T
    zeros = np.array([c.zero for c in devices.channels])
    each = {
        "l_um": devices.lengths,
        "vth": devices.found["vth"].to_numpy(),
        _BY_Y.name: devices.sign * (zeros - devices.vds / 2),
        _SQUARE.name: 1e6 * devices.lengths / a,
        _THETA_EFF.name: b / a,
        SHIFT.name: 1e3 * per_ohm * (rsd.value if rsd else np.nan),
    }
    return [
        Listing(
            "methods",
            "Both methods" if rsd else "Both methods, and the furthest ranges: none is the answer",
            terms,
            _by_trial(chief),
        ),
        Listing(
            "ranges",
            "By method and range",
            [*terms, worded("has_a_say_on", "Has a say on")],
            _by_trial(trials) | {"has_a_say_on": judged},
            "Each error is that trial's own. Long gates alone know nothing of R_SD and ΔL, nor "
            "short ones of the mobility.",
        ),
        Listing(
            "devices",
            "Each device",
            [_L, TERMS["vth"], _BY_Y, _SQUARE, _THETA_EFF, *[SHIFT] * bool(rsd)],
            each,
            "V_th is by max-g_m" + ", and δV_th is what R_SD adds to it" * bool(rsd) + ".",
        ),
    ]


def _by_trial(trials: Sequence[Trial]) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "technique": [trial.method for trial in trials],
        _SHORTEST.name: [trial.shortest for trial in trials],
        _LONGEST.name: [trial.longest for trial in trials],
    }
    for name, (term, _, factor) in QUANTITIES.items():
        found = [getattr(trial.found, name).times(factor) for trial in trials]
        columns[term.name] = [value.value for value in found]
        columns[f"{term.name}_stderr"] = [value.stderr for value in found]
    return columns


def y_charts(devices: LengthSeries, whole: Extracted) -> list[Chart]:
    lengths, sign = devices.lengths, devices.sign
    a, b = np.array([(c.a, c.b) for c in devices.channels]).T
    layers = []
    for colour, k in enumerate(evenly_spaced(np.unique(lengths, return_index=True)[1])):
        c, x = devices.channels[k], devices.conductances[k].vgs
        current = devices.conductances[k].siemens * devices.vds
        shown = np.flatnonzero((x > c.zero - 0.1 * devices.overdrive) & (x <= c.vgs[-1]))
        shown = shown[:: 1 + len(shown) // 30]
        function = current[shown] / np.sqrt(np.gradient(current[shown], x[shown]))
        u = np.linspace(0, c.vgs[-1] - c.zero, 30)
        fitted = u * np.sqrt(devices.vds / c.a / (1 - c.theta2 * u**2))
        layers += [
            Marks(
                "points",
                sign * x[shown][1:-1],
                1e3 * function[1:-1],
                None,
                number(c.length),
                colour,
            ),
            Marks("line", sign * (c.zero + u), 1e3 * fitted, colour=colour),
        ]
    y_axis = Term("y", r"I_\mathrm{D}/\sqrt{g_\mathrm{m}}", "√(µA·V/µm)", "Y-function")
    ends, gains = np.array([min(whole.dl.value, 0.0), lengths[-1]]), np.array([0, 1 / a.min()])
    return [
        Chart(
            "y-function",
            "The Y-function of 1 µm of width, with its fit in strong inversion.",
            TERMS["vgs"],
            y_axis,
            layers,
            key=_L,
        ),
        Chart(
            "inverse-gain",
            "The inverse gain against length. The line's zero is ΔL, and its slope 1/(µ₀·C_ox).",
            _L,
            Term("a", r"W/\beta", "kΩ·µm·V", "inverse gain"),
            [
                Marks("points", lengths, a / 1e3),
                Marks("line", ends, (ends - whole.dl.value) / whole.gain.value / 1e3),
            ],
        ),
        Chart(
            "theta",
            "The apparent degradation against the gain. The line starts at θ; its slope is R_SD.",
            Term("gain", r"\beta/W", "mA/(V²·µm)", "gain"),
            _THETA_EFF,
            [
                Marks("points", 1e3 / a, b / a),
                Marks("line", 1e3 * gains, whole.theta.value + whole.rsd.value * gains),
            ],
        ),
    ]


def transfer_charts(devices: LengthSeries, zeros: Floats, found: Extracted) -> list[Chart]:
    overdrives = channel.shared_overdrives(devices.channels, zeros)
    totals, _ = channel.total_resistance(devices.channels, zeros, overdrives)
    return _line_charts(devices.lengths, overdrives, totals, (found.dl.value, found.rsd.value))


def _line_charts(
    lengths: Floats, overdrives: Floats, totals: Floats, meeting: tuple[float, float] | None
) -> list[Chart]:
    """Resistance against length at each overdrive. ``meeting`` is ΔL and R_SD, if wanted."""
    axis = Term("r", r"R_\mathrm{tot} W", "kΩ·µm", "total resistance")
    near = max(3 * lengths[0], np.unique(lengths)[2])
    views = {"transfer-length": (lengths[-1], "The total resistance against length")}
    if lengths[-1] > 2 * near:
        views["transfer-length-short"] = (near, "The total resistance of the shortest gates")
    lines = [regress([1.0, lengths], own, scale=own).coefficients for own in totals.T]
    charts = []
    for name, (limit, caption) in views.items():
        shown, left = lengths <= limit, min(meeting[0], 0.0) - 0.3 * lengths[0] if meeting else 0.0
        ends = np.array([max(left, -limit), lengths[shown][-1]])
        layers = []
        for k, (overdrive, (intercept, slope)) in enumerate(zip(overdrives, lines, strict=True)):
            layers += [
                Marks(
                    "points", lengths[shown], totals[shown, k] / 1e3, None, number(overdrive, 2), k
                ),
                Marks("line", ends, (intercept + slope * ends) / 1e3, colour=k),
            ]
        caption += ", with a line for each overdrive."
        if meeting and abs(meeting[0]) < limit:
            layers.append(Marks("ring", [meeting[0]], [meeting[1] / 1e3], colour=None))
            caption += " The ring is where they come nearest to meeting, at ΔL and R_SD."
        charts.append(Chart(name, caption, _L, axis, layers, key=_OVERDRIVE))
    return charts


def range_charts(devices: LengthSeries, trials: Sequence[Trial], whole: Extracted) -> list[Chart]:
    lengths, charts = devices.lengths, []
    for name in ("rsd", "dl") if len(trials) > 3 else ():
        term, words, _ = QUANTITIES[name]
        counted = with_a_say(trials, name)
        for axis, varied, held, way in (
            (_LONGEST, "longest", "shortest", "the longest"),
            (_SHORTEST, "shortest", "longest", "the shortest"),
        ):
            layers = []
            for colour, method in enumerate((Y_FUNCTION, TLM)):
                own = [t for t in counted if getattr(t, held) == getattr(trials[0], held)]
                own = [t for t in own if t.method == method]
                found = [getattr(t.found, name) for t in own]
                x, y = [getattr(t, varied) for t in own], [m.value for m in found]
                layers.append(Marks("joined", x, y, [m.stderr for m in found], method, colour))
            if len(own) > 1:
                caption = f"{words} as {way} gates are left out, with its standard error."
                charts.append(Chart(f"{name}-{varied}", caption, axis, term, layers, "x"))
    grid = np.geomspace(lengths[0], lengths[-1], 60)
    gains = 1e6 * lengths / [c.a for c in devices.channels]
    layers = [Marks("points", lengths, gains)]
    if whole.dl.value < lengths[0]:
        layers.append(Marks("line", grid, 1e6 * whole.gain.value * grid / (grid - whole.dl.value)))
    caption = "The gain of a drawn square. With one mobility and one ΔL it would follow the line."
    return [*charts, Chart("square-gain", caption, _L, _SQUARE, layers, "x")]
