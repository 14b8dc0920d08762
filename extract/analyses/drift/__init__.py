"""The shift of V_th, or of another quantity, under stress, dose or cycling, and its law."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.base import Analysis, AnalysisOption, Finding, Options, Study, label_name
from extract.analyses.drift import exhibits
from extract.analyses.drift.exhibits import LAST_SHIFT, REACHED, Followed, Stress
from extract.analyses.drift.history import History, quantity_history, threshold_history, turn_of
from extract.analyses.drift.laws import LAWS
from extract.analyses.drift.story import Story, find_law
from extract.analyses.exhibits import worded
from extract.analyses.wording import amounts
from extract.curves import Floats
from extract.errors import DataError, UsageError, suggest
from extract.labels import history_columns, label_numbers, some
from extract.messages import VALUE, Blank, Remedy, sentence
from extract.wording.numbers import span

#: A label that covers less than this fraction of its own size is a clock or a date.
_CLOCK = 0.1
#: The temperature may move during a test, and a curve that moves far may get another method,
#: without making another series.
_FIXED = [name for name in (*series.SIZE, *series.MEASURED_AT) if name not in ("temp_k", "method")]
_GIVE_LABEL = sentence(
    "Measure one device again and again, and give each curve its time, dose or cycle count: in a "
    "column such as time_s, with ",
    Remedy("devices", Blank("FILE")),
    ", or from the file's name, as with ",
    Remedy("pattern", "{device}_{time_s}s"),
    ".",
)


def divide(table: pd.DataFrame, options: Options) -> series.Grouping:
    against = _label(table, options)
    values = series.floats(table, against)
    columns: dict[str, Any] = {against: values}
    if "polarity" in table and len(known := set(table["polarity"]) - {""}) == 1:
        columns["polarity"] = known.pop()  # A curve that has left the sweep may not show its own.
    grouping = series.histories(table.assign(**columns), against, _FIXED)
    grouping.numbers = np.where(np.isnan(values), -1, grouping.numbers)
    return grouping


def measure(study: Study, options: Options) -> Finding:
    against, quantity = _label(study.table, options), Followed(options["quantity"])
    finding = Finding(main=LAST_SHIFT)
    whole = _history(study, against, quantity, finding)
    known = whole.where(np.isfinite(whole.values))
    fresh = float(known.means()[1][0])
    story = Story(
        finding, quantity, Stress(against), _target(options["shift"], fresh, known, quantity)
    )
    finding.facts = {"quantity": quantity.name, "law": "", "law_certain": False}
    finding.facts |= {"shift": story.target, "extrapolated": False, "against": against}
    finding.facts |= {"last": whole.x[-1], "n_measurements": len(known.x)}
    finding.facts |= {"turn": "", "turn_at": math.nan, "last_shift_limit": whole.limit}
    story.tell_shift(whole, known)
    _check_temperature(finding, study.table, against)
    origin = _origin(finding, whole.x, against)
    stressed = known
    if turn := turn_of(known):
        stressed = known.where(known.x <= turn.x)
        story.tell_turn(turn, fresh)
    stressed = replace(stressed, x=stressed.x - origin)
    axis = story.stress.term
    finding.listings.append(exhibits.shifts_listing(whole, fresh, axis, quantity))
    found = find_law(story, stressed, options["law"], turn)
    if found:
        law, choice = found
        rivals = story.tell_law(law, choice, stressed, chosen=options["law"] == "auto")
        since = (
            worded(against, f"{axis.description} since the first", axis.unit) if origin else axis
        )
        marked = story.target if REACHED in finding.values and not story.since else None
        finding.charts.append(exhibits.law_chart(stressed, [law, *rivals], marked, since, quantity))
        finding.listings.append(exhibits.laws_listing(choice, law, story.target, quantity))
    if REACHED not in finding.values:
        story.tell_passing(known, fresh)
    story.tell_overlay(whole)
    named = (finding.facts["turn"], turn) if turn else None
    chart = exhibits.shift_chart(whole, fresh, axis, quantity, named, found and (found[0], origin))
    finding.charts.insert(0 if turn or LAST_SHIFT not in finding.values else 1, chart)
    return finding


def propose(table: pd.DataFrame) -> tuple[dict[str, Any], str] | None:
    for name in history_columns(table):
        numbers = divide(table, {"against": name}).numbers
        if (most := series.count_distinct(table, name, numbers).max()) > 3:
            return {"against": name}, f"a device was measured at {most} values of {name}"
    return None


def summarise(table: pd.DataFrame, options: Options) -> list[str]:
    quantity, total = Followed(options["quantity"]), len(table)
    shifts, reached = table[LAST_SHIFT].dropna(), table[REACHED].dropna()
    words = [f"None of the {total:,} series has a shift at its last measurement."]
    if len(shifts):
        sizes = amounts(shifts.min(), shifts.max(), quantity.term.unit)
        count = f"all {total:,}" if len(shifts) == total else f"{len(shifts):,} of {total:,}"
        words = [f"{quantity.subject} has moved by {sizes} at the end of {count} series."]
    counts = Counter(name for name in table["law"] if name).most_common()
    if not counts:
        return [*words, "The data determines no law in any."]
    laws = ", ".join(f"{LAWS[name].words} in {count:,}" for name, count in counts)
    unsure = int((~table["law_certain"] & (table["law"] != "")).sum())
    words.append(f"It follows {laws}{f', though others fit too in {unsure:,}' * bool(unsure)}.")
    if len(reached):
        shift = options["shift"]
        size = quantity.size(shift) if isinstance(shift, float) else shift.replace("%", " %")
        when = Stress(table["against"].iloc[0]).span(reached.min(), reached.max())
        words.append(f"The shift reaches {size} at {when} in {len(reached):,} of them.")
    return words


def _label(table: pd.DataFrame, options: Options) -> str:
    if options["against"]:
        series.require_label(table, options["against"], _GIVE_LABEL)
        return str(options["against"])
    if len(found := history_columns(table)) == 1:
        return found[0]
    labels = series.varying(table, series.labels_of(table))
    numeric = [name for name in labels if label_numbers(table[name]) is not None]
    if not numeric:
        raise DataError("the data has no time, dose or cycle count that varies", _GIVE_LABEL)
    raise DataError(
        "it is not plain which label the drift is against",
        sentence(
            "Name it, as in ",
            Remedy("against", (found or numeric)[0]),
            f". The data has {some(numeric)}.",
        ),
    )


def _history(study: Study, against: str, quantity: Followed, finding: Finding) -> History:
    x = series.floats(study.table, against)
    order = np.argsort(x, kind="stable")
    x, study = x[order], replace(study, table=study.table.iloc[order])
    if (count := len(np.unique(x[np.isfinite(x)]))) < 2:
        raise DataError(
            f"the device has {'one value' if count else 'no value'} of {against}", _GIVE_LABEL
        )
    if quantity.name == "vth":
        history = threshold_history(study, x, finding)
    elif quantity.name in study.table and quantity.name != against:
        history = quantity_history(study, x, quantity.name, finding)
    else:
        numeric = study.table.select_dtypes(float).dropna(axis=1, how="all")
        names = series.varying(numeric, numeric.columns.drop(against, errors="ignore"))
        raise UsageError(f"there is no quantity '{quantity.name}'", suggest(quantity.name, names))
    if len(np.unique(x[np.isfinite(history.values)])) < 2 and math.isnan(history.limit):
        reason = Counter(finding.left_out.values()).most_common(1)[0][0]
        raise DataError(
            f"under two of the device's {count} values of {against} give a shift ({reason})",
            sentence(
                "The report of vth extract says what each flag means. To use flagged curves as "
                "they are, give ",
                Remedy("keep_flagged"),
                ".",
            ),
        )
    return history


def _shift(value: Any) -> float | str:
    """A size in the quantity's unit, or a percentage of its first value as text."""
    match = re.fullmatch(r"\s*(.+?)\s*(?:(?:([munp]?)[VAS])|(%))?\s*", str(value).replace("µ", "u"))
    try:
        size = abs(float(match[1])) if match else math.nan
    except ValueError:
        size = math.nan
    if not match or not 0 < size < math.inf:
        raise UsageError(
            f"the shift is {value!r}",
            "Give its size in volts, as in 0.05 or 50mV, in another quantity's own unit, or as a "
            "share of the first value, as in 10%.",
        )
    return f"{size:g}%" if match[3] else size / 1000 ** " munp".index(match[2] or " ")


def _target(shift: float | str, fresh: float, known: History, quantity: Followed) -> float:
    if isinstance(shift, float):
        return shift
    if not (known.absolute and fresh):
        raise DataError(
            f"the first {quantity.name} is zero or unknown, so {shift} of it means nothing",
            sentence("Give the size itself with ", Remedy("shift", VALUE), "."),
        )
    return abs(fresh) * float(shift[:-1]) / 100


def _law_name(value: Any) -> str:
    if value not in ("auto", *LAWS):
        raise UsageError(f"there is no law {value!r}", suggest(str(value), ["auto", *LAWS]))
    return str(value)


def _check_temperature(finding: Finding, table: pd.DataFrame, against: str) -> None:
    kelvin = table["temp_k"].dropna()
    if against != "temp_k" and len(kelvin) and np.ptp(kelvin) > 1.0:
        finding.warn(
            "temperature-varies",
            f"The curves were measured at {span(kelvin.min(), kelvin.max(), 'K')}, and what that "
            "does is in the shift: V_th moves by about 1 mV/K. Measure at one temperature, or "
            "select one.",
        )


def _origin(finding: Finding, x: Floats, against: str) -> float:
    """The label's value when the stress began."""
    if x[0] < 0 or np.ptp(x) < _CLOCK * x[0]:
        finding.warn(
            "counted-from-first",
            f"{against} doesn't count from zero, so it was counted from the first measurement. If "
            "the stress began at another moment, give the label counted from then.",
        )
        return float(x[0])
    return 0.0


ANALYSIS = Analysis(
    name="drift",
    title="Drift",
    values=Followed("vth").columns(),
    values_for=lambda options: Followed(options["quantity"]).columns(),
    marks=(worded("law", "Law"), worded("turn", "Turn")),
    needs="one transistor at four or more times, doses or cycle counts",
    divide=divide,
    measure=measure,
    propose=propose,
    summarise=summarise,
    judges_flags=True,
    counts="measurement",
    options=(
        AnalysisOption("against", None, label_name),
        AnalysisOption("law", "auto", _law_name),
        AnalysisOption("quantity", "vth", label_name),
        # A tenth is the usual failure criterion for g_m and the currents.
        AnalysisOption(
            "shift", lambda given: 0.05 if given["quantity"] == "vth" else "10%", _shift
        ),
    ),
    equations=(
        r"\mathrm{power}: A\,x^n, \quad \mathrm{linear}: B\,x",
        r"\mathrm{log}: B \log_{10}(1 + x/x_0), \quad"
        r" \mathrm{stretched}: A\,(1 - e^{-(x/\tau)^n})",
    ),
    method=(
        "Each device and bias is fitted alone, and x is the label in its own unit. The shift keeps "
        "its sign: a p-channel threshold that grows in size has a negative A.",
        "The fresh value is fitted with the law, so the noise of the first measurement, which is "
        "in every shift, is counted once. The fit is to the values, not to their logarithms.",
        "The simplest law that fits is used. Another is ruled out if noise would make it fit so "
        "much worse less than once in 200 series. No data rules out a saturation that sets in "
        "long after the last measurement.",
        "What recovers between the stress and the sweep is not seen, and raises the exponent.",
    ),
)
