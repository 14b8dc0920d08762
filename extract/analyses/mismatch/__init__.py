"""Mismatch: Pelgrom's coefficients, with local scatter apart from that between dies."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.base import Analysis, AnalysisOption, Finding, Options, Study, label_name
from extract.analyses.mismatch import scatter, wafer
from extract.analyses.mismatch.devices import (
    FEW,
    MEASURE,
    explaining_label,
    gate_area,
    name_outliers,
    no_repeats,
    not_local,
    population,
    transistors,
)
from extract.analyses.mismatch.exhibits import (
    ABETA,
    AVT,
    GAIN,
    THRESHOLD,
    normal_chart,
    pelgrom_chart,
    size_listing,
)
from extract.analyses.mismatch.gain import current_factor
from extract.analyses.mismatch.scatter import CHANCE, Matching, Population
from extract.analyses.wording import interval, stated
from extract.curves import Floats
from extract.errors import plural
from extract.labels import history_columns
from extract.messages import Remedy, sentence
from extract.vocabulary import Term
from extract.wording.numbers import number, span

_OFFSET = Term("offset", r"\delta V_\mathrm{th}", "mV", "V_th less the mean of its size")
BETWEEN = Term("sigma_between_mv", r"\sigma_\mathrm{between}", "mV", "scatter between groups")
#: Measurement noise is remarked on from this share of the variance.
_NOISE_MATTERS = 0.1
#: Silicon matches to about 1 mV·µm for each nanometre of oxide. This many times that is suspect.
_BEYOND_SILICON = 4.0
#: A label is searched for offsets if it makes no more kinds of device than this.
_MOST_OFFSETS = 100
#: Labels that group transistors, the finest first.
_GROUPS = ("pair", "die", "chip", "site", "reticle", "shot", "wafer", "lot")
#: Devices that share a size are proposed as a study from this many degrees of freedom, which give
#: A_VT to within a factor of two.
_WORTH_PROPOSING = 8
#: A distribution is not normal if its skewness or kurtosis is this many standard errors from zero.
_NOT_NORMAL = 5
_GIVE_GROUP = sentence(
    "Give each device its die or pair in a column, with ",
    Remedy("pattern"),
    " or with ",
    Remedy("devices"),
    ". If each die has a folder, give ",
    Remedy("within", "folder"),
    ".",
)


def divide(table: pd.DataFrame, options: Options) -> series.Grouping:
    for name in _within(options):
        series.require_label(table, name, _GIVE_GROUP)
    keys = list(series.MEASURED_AT)
    numbers = series.group_by(table, keys)
    # A time that is each row's own is when it was measured. One that devices share is a stress.
    for name in [*history_columns(table), *series.varying(table, ["tox_nm"])]:
        finer = series.group_by(table, [name], numbers)
        if np.mean(np.bincount(finer)[finer] > 1) > 0.5 and finer.max() < len(table) / 3:
            keys, numbers = [*keys, name], finer
    if "folder" not in _within(options) and series.of_unlike_types(table, numbers):
        keys, numbers = [*keys, "folder"], series.group_by(table, ["folder"], numbers)
    return series.Grouping(np.where(gate_area(table) > 0, numbers, -1), keys)


def measure(study: Study, options: Options) -> Finding:
    finding, within = Finding(), _within(options)
    table = transistors(study.table, within, finding)
    everyone = population(table, within, finding)
    odd = np.zeros(len(table), dtype=bool)
    if not explaining_label(table, everyone, within):  # The devices of an odd die are no outliers.
        odd = name_outliers(table, everyone, finding)
    sound, devices = table[~odd], everyone.take(~odd)
    residuals, freedom = devices.local()
    if freedom.sum() < 0.5:
        raise no_repeats(within)
    errors = np.nan_to_num(table["vth_stderr"].to_numpy())
    found = scatter.matching(devices, errors[~odd])
    finding.facts = {
        "n_devices": int(np.count_nonzero(freedom)),
        "n_sizes": len(found.sizes),
        "dof": round(freedom.sum()),
        "n_outliers": int(odd.sum()),
    }
    _state_threshold(finding, sound, found)
    _check_labels(finding, sound, devices, within)
    gain = current_factor(sound, devices, within, finding)
    if within and found.coefficient.low > 0:
        _state_between(finding, sound, devices, within)
    variance, share = devices.deviation() ** 2, 0.0
    if found.local:
        variance, share = found.local.value, found.local.noise_share
    sigma = np.sqrt(variance + share * everyone.area * errors**2)
    _check_plausible(finding, study, found, residuals / sigma[~odd], freedom)
    finding.listings.insert(0, size_listing(sound, found, gain))
    offsets = 1e3 * (sound["vth"] - sound["vth"].groupby(devices.size).transform("mean"))
    finding.charts = [
        pelgrom_chart(THRESHOLD, found),
        *([pelgrom_chart(GAIN, gain)] if gain and gain.local else []),
        normal_chart(everyone, odd, sigma),
        *wafer.maps(sound, offsets.to_numpy(), devices.area, _OFFSET),
    ]
    return finding


def propose(table: pd.DataFrame) -> tuple[dict[str, Any], str] | None:
    """With the finest group that the labels name. Equal sizes alone need more to be convincing."""
    table = table[gate_area(table) > 0]
    if table.empty:
        return None
    numbers = divide(table, {"within": None}).numbers
    largest = table[numbers == np.bincount(numbers).argmax()]
    devices = transistors(largest, [], Finding())
    labels = series.varying(devices, series.labels_of(devices))
    named = [n for word in _GROUPS for n in labels if re.fullmatch(rf"{word}(_?(id|no))?", n)]
    if not named and (place := wafer.coordinates(devices)) and set(place[2]) <= set(labels):
        named = list(place[2])
    named = named or series.varying(devices, ["folder"])
    for within in (named[start:] for start in range(len(named) + 1)):
        cells = series.group_by(devices, [*series.SIZE, *within])
        if (dof := len(devices) - cells.max() - 1) >= _WORTH_PROPOSING:
            # Drop a label that the others imply, as a die's name may imply its wafer.
            while len(within) > 1 and (
                series.group_by(devices, [*series.SIZE, *within[:-1]]).max() == cells.max()
            ):
                within = within[:-1]
            options = {"within": ",".join(within)} if within else {}
            return options, f"{dof} devices repeat the size of another"
    return None


def _within(options: Options) -> list[str]:
    return [name.strip() for name in (options["within"] or "").split(",") if name.strip()]


def _state_threshold(finding: Finding, table: pd.DataFrame, found: Matching) -> None:
    """Enter A_VT, and say how far it can be trusted."""
    avt, sizes = found.coefficient.times(THRESHOLD.to_pair), found.sizes
    if found.local is None:
        limit = number(avt.high, 2)
        finding.sentences.append(f"The data doesn't determine A_VT: it is below {limit} mV·µm.")
        finding.warn(
            "undetermined",
            "The thresholds differ by no more than their errors. Measure smaller devices, or with "
            "less noise. Simulated or copied curves have no mismatch.",
        )
        return
    finding.values[AVT.name] = avt
    if found.follows_law:
        count = f"{plural(finding.facts['n_devices'], 'device')} of {plural(len(sizes), 'size')}"
        finding.sentences += [
            f"A_VT is {stated(avt, AVT.unit)} for the difference of a pair "
            f"(95 %: {interval(avt)}), from {count}.",
            "A pair's difference scatters √2 times as much as one device, whose own σ is "
            f"{number(avt.value / math.sqrt(2))} mV·µm/√(W·L).",
        ]
    else:
        _state_broken_law(finding, table, found)
    if len(sizes) == 1:
        finding.warn(
            "one-size",
            "With one size the law can't be checked: a scatter that doesn't fall with area would "
            "pass for mismatch. Measure two more sizes, a factor of ten apart in area.",
        )
    if found.local.dof < FEW:
        cause = "So few devices give" if sizes["dof"].sum() < FEW else "With this noise they give"
        finding.warn("few-devices", f"{cause} only a rough A_VT. {MEASURE}")
    if found.noise_fraction > _NOISE_MATTERS:
        finding.warn(
            "noise-subtracted",
            f"Measurement noise makes about {number(100 * found.noise_fraction, 2)} % of the "
            "variance of V_th, and was subtracted. Less noise or a finer gate step would narrow "
            "A_VT.",
        )


def _state_broken_law(finding: Finding, table: pd.DataFrame, found: Matching) -> None:
    each = THRESHOLD.to_pair * np.sqrt(found.sizes["variance"].to_numpy())
    worst = table.iloc[found.sizes["row"].iloc[int(each.argmax())]]
    finding.doubtful = True
    finding.sentences += [
        "These devices don't follow Pelgrom's law, so their A_VT of "
        f"{stated(finding.values[AVT.name], AVT.unit)} is no matching coefficient.",
        "A pair's difference scatters √2 times as much as one device.",
    ]
    message = sentence(
        f"The scatter doesn't fall as 1/√(W·L): σ·√(W·L) runs from "
        f"{span(each.min(), each.max(), AVT.unit)} by size, the most at W/L = "
        f"{number(worst['w_um'])}/{number(worst['l_um'])} µm. Devices of equal W and L may be no "
        "repeats: they may differ in layout (as in a stress series), or lie on different dies. "
        "Compare like with like, using ",
        Remedy("within"),
        " or ",
        Remedy("where"),
        ".",
    )
    finding.warn("not-pelgrom", message)


def _state_between(
    finding: Finding, table: pd.DataFrame, devices: Population, within: list[str]
) -> None:
    group = series.group_by(table, within)
    if between := scatter.between_groups(devices, group, devices.deviation() ** 2):
        finding.values[BETWEEN.name] = between = between.times(1e3)
        finding.sentences.append(
            f"Apart from its mismatch, V_th scatters by {stated(between, 'mV')} from one "
            f"{' and '.join(within)} to another."
        )


def _check_labels(
    finding: Finding, table: pd.DataFrame, devices: Population, within: list[str]
) -> None:
    if name := explaining_label(table, devices, within):
        finding.warn("not-local", not_local("V_th", name, within))
        finding.doubtful = True
        finding.sentences[0] += f" It includes the scatter from one {name} to another."
    elif not within:
        finding.sentences[-1] += (
            " All devices of a size were compared with each other, so any scatter between dies is "
            "included."
        )
    else:
        _check_offsets(
            finding, table, devices, series.varying(table, [*series.labels_of(table), "device"])
        )


def _check_offsets(
    finding: Finding, table: pd.DataFrame, devices: Population, labels: list[str]
) -> None:
    """Warn if one member of every group, such as the left of each pair, differs from the rest."""
    for name in labels:
        kinds = series.group_by(table, [name], devices.size)
        if kinds.max() < min(_MOST_OFFSETS, len(table) / 4):
            offset = replace(devices, size=kinds, across_sizes=True)
            if devices.chance_of(offset) < CHANCE / len(labels):
                without = THRESHOLD.to_pair * offset.deviation()
                finding.doubtful = True
                finding.sentences[0] += " It includes an offset that is not random."
                finding.warn(
                    "offset",
                    f"Within the groups, V_th depends on the {name} in the same way throughout. "
                    "That is layout or a gradient, not mismatch: without it A_VT is "
                    f"{number(without)} mV·µm. Check that the devices have the same surroundings.",
                )
                return


def _check_plausible(
    finding: Finding, study: Study, found: Matching, residuals: Floats, freedom: Floats
) -> None:
    from scipy import stats

    avt = found.coefficient.times(THRESHOLD.to_pair)
    tox = study.settings.tox_nm or pd.Series(series.floats(study.table, "tox_nm")).dropna().median()
    if avt.low > _BEYOND_SILICON * tox:
        finding.warn(
            "beyond-pelgrom",
            f"A_VT is {number(avt.value / tox, 2)} mV·µm for each nanometre of oxide, where "
            "silicon usually has about 1. Check that devices of one size are laid out alike, on "
            "one die.",
        )
    scores = residuals[freedom > 0] / np.sqrt(freedom[freedom > 0])
    # A pair's two departures are one number, so each counts for its share of the freedom.
    count = freedom.sum()
    if count >= FEW and np.ptp(scores) > 0 and found.follows_law:
        # The standard errors of a normal sample's skewness and kurtosis are √(6/n) and √(24/n).
        skew = abs(float(stats.skew(scores))) / math.sqrt(6 / count)
        tails = abs(float(stats.kurtosis(scores))) / math.sqrt(24 / count)
        if max(skew, tails) > _NOT_NORMAL:
            finding.warn(
                "not-normal",
                "The scatter is not normal, as the probability plot shows. The interval assumes "
                "that it is, and so would any estimate of yield from A_VT.",
            )


ANALYSIS = Analysis(
    name="mismatch",
    title="Mismatch",
    values=(AVT, BETWEEN, ABETA),
    needs="many transistors of each of a few sizes",
    divide=divide,
    measure=measure,
    propose=propose,
    options=(AnalysisOption("within", None, label_name),),
    equations=(
        r"\sigma(\Delta V_\mathrm{th}) = \sqrt{2}\,\sigma(V_\mathrm{th})"
        r" = \frac{A_\mathrm{VT}}{\sqrt{W L}}",
        r"\sigma(\Delta\beta/\beta) = \frac{A_\beta}{\sqrt{W L}}",
    ),
    method=(
        "A_VT is that of the difference of a pair, as Pelgrom defined it: √2 times one device's. "
        "W and L are as drawn, and devices in parallel add their areas.",
        "Each device is compared with the mean of those of its size in its group. The squares, "
        "times the area, are pooled, less the noise of measurement. The interval is from χ².",
        "The current factor β is the slope of the tangent that gave V_th: peak g_m over V_DS in "
        "the linear region. A_β is found from ln β in the same way, and is also a pair's.",
        "A device is an outlier if normal scatter would give so large a departure, anywhere in the "
        "study, less than once in a hundred studies.",
    ),
)
