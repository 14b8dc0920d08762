"""The shift of V_th, or of another quantity, under stress, dose or cycling, and its law."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.base import Analysis, AnalysisOption, Finding, Options, Study, label_name
from extract.analyses.drift import exhibits
from extract.analyses.drift.exhibits import LAST_SHIFT, REACHED, Quantity
from extract.analyses.drift.history import (
    History,
    Turn,
    quantity_history,
    roughness,
    threshold_history,
    turn_of,
)
from extract.analyses.drift.laws import (
    LAWS,
    LINEAR,
    LOG,
    MATTERS,
    POWER,
    STRETCHED,
    Choice,
    FittedLaw,
    choose_law,
)
from extract.analyses.exhibits import worded
from extract.analyses.regression import Measurement, regress
from extract.analyses.wording import interval, stated
from extract.curves import Floats
from extract.errors import DataError, UsageError, plural, suggest
from extract.labels import history_columns, label_numbers, some
from extract.messages import VALUE, Blank, Note, Remedy, sentence
from extract.vocabulary import TERMS
from extract.wording.numbers import number, span

#: A label that covers less than this fraction of its own size is a clock or a date.
_CLOCK = 0.1
#: A drift, or a departure from its law, is real if noise would give it less often than this. So
#: many values fall in order by chance about that often.
_CHANCE, _IN_ORDER = 0.002, 6
#: Points that lie this fraction of the whole shift off a law can't confirm it.
_GROSS = 0.05
#: A constant whose logarithm has a larger error than this is not known within a factor of 20.
_UNKNOWN = 1.5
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
    against, quantity = _label(study.table, options), Quantity(options["quantity"])
    finding = Finding(main=LAST_SHIFT)
    whole = _history(study, against, quantity, finding)
    known = whole.where(np.isfinite(whole.values))
    fresh = float(known.means()[1][0])
    story = _Story(finding, quantity, against, _target(options["shift"], fresh, known, quantity))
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
    axis = TERMS.get(against) or worded(against)
    finding.listings.append(exhibits.shifts_listing(whole, fresh, axis, quantity))
    found = _law(story, stressed, options["law"], turn)
    if found:
        law, choice = found
        rivals = story.tell_law(law, choice, stressed, chosen=options["law"] == "auto")
        since = worded(against, f"{against} since the first") if origin else axis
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
    quantity, total = Quantity(options["quantity"]), len(table)
    shifts, reached = table[LAST_SHIFT].dropna(), table[REACHED].dropna()
    words = [f"None of the {total:,} series has a shift at its last measurement."]
    if len(shifts):
        sizes = " to ".join(dict.fromkeys(map(quantity.size, (shifts.min(), shifts.max()))))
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
        words.append(
            f"The shift reaches {size} at {table['against'].iloc[0]} = "
            f"{span(reached.min(), reached.max())} in {len(reached):,} of them."
        )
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


def _history(study: Study, against: str, quantity: Quantity, finding: Finding) -> History:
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
        names = series.varying(numeric, [name for name in numeric if name != against])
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


def _target(shift: float | str, fresh: float, known: History, quantity: Quantity) -> float:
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


def _law(
    story: _Story, history: History, wanted: str, turn: Turn | None
) -> tuple[FittedLaw, Choice] | None:
    """The law of the shift up to any turn. Without one, a warning says why."""
    finding, levels = story.finding, np.unique(history.x)
    needed = 5 if wanted == STRETCHED.name else 4
    if turn:
        # A rebound is two mechanisms at once. Before a recovery there is one, if a law fits it.
        if finding.facts["turn"] == "rebound" or len(levels) < needed:
            return None
        trial = replace(story, finding=Finding())
        found = _law(trial, history, wanted, None)
        return None if trial.finding.notes else found
    if len(levels) < needed:
        finding.warn(
            "too-few-measurements",
            f"A law with errors needs {needed} values of {story.against}, and there "
            f"{'is' if len(levels) == 1 else 'are'} {len(levels)}. Measure at several in each "
            "decade.",
        )
        return None
    choice = (
        choose_law(history.x, history.values, history.errors) if np.ptp(history.values) else None
    )
    if choice is None or not _drifts(choice, history):
        scatter = story.quantity.size(float(np.std(history.values, ddof=1)), 2)
        finding.warn(
            "no-drift",
            f"No steady drift stands clear of the scatter, {scatter} RMS. Stress for longer or "
            "harder, or lower the noise.",
        )
        return None
    law = choice.favoured if wanted == "auto" else choice.fits[wanted]
    found_values = law.parameters()
    rate = found_values.get("exponent") or found_values["slope"].times(math.copysign(1, law.size))
    if not (rate.low > 0 and (law.law is not POWER or 0.0055 < rate.value < 5.5)):
        finding.warn(
            "no-exponent",
            f"The data doesn't fix how {law.law.words} would rise: the shift looks like a step. "
            f"Measure at more values of {story.against} where it happens.",
        )
        return None
    _check_shape(story, law, history)
    return law, choice


def _drifts(choice: Choice, history: History) -> bool:
    """Whether the values move by more than they scatter."""
    law, means = choice.favoured, history.means()[1]
    level = regress([1.0], history.values, history.errors, law.scale)
    # A few points can't prove a drift by their scatter, but can by their errors or their order.
    steps = np.diff(means)
    in_order = len(means) >= _IN_ORDER and ((steps >= 0).all() or (steps <= 0).all())
    noise = roughness(means) if math.isnan(history.stated_noise) else history.stated_noise
    plain = in_order or (len(history.x) < 8 and np.ptp(means) > 10 * noise)
    return bool(plain or law.fit.chance_of(level) < _CHANCE)


def _check_shape(story: _Story, law: FittedLaw, history: History) -> None:
    """Warn if the points bend away from the law, or scatter too much to confirm it."""
    x, errors, size = history.x, history.errors, story.quantity.size
    shift = law(x)
    residuals = history.values - law.start - shift
    if np.abs(residuals).max() < MATTERS * abs(law.size):
        return
    # The first bend suits a change over the decades, and the second a saturation at the end.
    log_t = np.log(np.where(x > 0, x / law.end, 1.0))
    bends = [shift * log_t**2, shift**2 / law.size]
    bent = min(
        (regress([*law.columns, bend], residuals, errors, law.scale) for bend in bends),
        key=lambda fit: fit.squares,
    )
    misfit, noise = float(np.sqrt(np.mean(residuals**2))), history.stated_noise
    beyond_noise = misfit > 5 * noise or (math.isnan(noise) and misfit > _GROSS * abs(law.size) / 2)
    few = 0 < bent.dof < 4 and beyond_noise and bent.squares < law.fit.squares / 10
    if few or bent.chance_of(law.fit) < _CHANCE:
        story.finding.doubtful = True
        way = "flattens" if bent.coefficients[-1] < 0 else "steepens"
        message = sentence(
            f"The shift {way} beyond what {law.law.words} allows, by up to "
            f"{size(float(np.abs(residuals).max()), 2)}. The law's values are averages over this "
            "range: don't extrapolate them. Select a part with ",
            Remedy("where"),
            ", or measure for longer.",
        )
        if law.law is POWER:
            story.finding.warn("not-power-law", message)
        else:
            story.finding.warn("not-this-law", message)
    elif misfit > _GROSS * abs(law.size):
        story.finding.warn(
            "scatter",
            f"The shifts lie {size(misfit, 2)} RMS off the law, too far to show that it is the "
            "right one. Measure more points, or to a larger shift.",
        )


@dataclass
class _Story:
    """Puts what is found of one series into its finding, as values, sentences and warnings."""

    finding: Finding
    quantity: Quantity
    against: str
    target: float
    #: The label from which the target is counted, if the fresh value is unknown.
    since: float = 0.0

    def tell_shift(self, whole: History, known: History) -> None:
        """How far it has moved, and whether that is the end of the series."""
        finding, size, (levels, means) = self.finding, self.quantity.size, known.means()
        last = float(means[-1] - means[0])
        moved = f"moved by {size(last)} from {self.against} = {span(levels[0], levels[-1])}"
        if levels[-1] == whole.x[-1]:
            error = math.hypot(known.errors[0], known.errors[-1])
            finding.values[LAST_SHIFT] = Measurement.normal(last, error)
            finding.sentences.append(f"{self.quantity.subject} {moved}.")
            return
        end, later = f"{self.against} = {number(whole.x[-1])}", int((whole.x > levels[-1]).sum())
        if math.isfinite(whole.limit):
            finding.sentences.append(
                f"{self.quantity.subject} has left the sweep by {end}, so it has moved by at least "
                f"{size(whole.limit)}."
            )
            remedy = "Widen the gate sweep in the direction of the shift."
        else:
            finding.sentences.append(f"The shift at the end of the series, {end}, is unknown.")
            remedy = "left_out.csv gives the reason for each."
        finding.sentences += [f"Before that, it {moved}."] * (len(levels) > 1)
        finding.warn(
            "ends-early",
            f"The series runs to {end}, but the {plural(later, 'measurement')} after "
            f"{number(levels[-1])} can't be used, so no shift or law given here is that of its "
            f"end. {remedy}",
            last_used=levels[-1],
        )

    def tell_turn(self, turn: Turn, fresh: float) -> None:
        # A dose only grows, so what turns the shift is a second mechanism, not the end of stress.
        dose = bool(re.search("dose|tid|fluence", self.against))
        name = "rebound" if turn.overshoots or dose else "recovery"
        self.finding.facts |= {"turn": name, "turn_at": turn.x}
        size = self.quantity.size
        self.finding.sentences.append(
            f"It shows a {name}: it reached {size(turn.value - fresh)} at {self.against} = "
            f"{number(turn.x)}, and then came back by {size(turn.back)}."
        )
        message = sentence(
            f"No one law describes a {name}. To fit one phase, select it, as with ",
            Remedy("where", f"{self.against} <= {turn.x:.6g}"),
            ".",
        )
        self.finding.warn("turns-back", message, turn_at=turn.x, back=turn.back)

    def tell_law(
        self, law: FittedLaw, choice: Choice, history: History, *, chosen: bool
    ) -> list[FittedLaw]:
        """State the law and when it reaches the target. Return the other laws that fit as well."""
        finding, values = self.finding, law.parameters()
        if law.law is LINEAR:  # The power law's exponent shows how straight it is.
            values |= choice.fits[POWER.name].parameters()
        unknown = [n for n in ("tau", "onset") if n in values and not _is_known(values[n])]
        for name in [*unknown, *["prefactor"] * ("tau" in unknown)]:
            del values[name]
        finding.values |= values
        finding.main = next(name for name in ("slope", "tau", "exponent") if name in values)
        rivals = [fit for fit in (choice.favoured, *choice.rivals) if fit.law is not law.law]
        certain = not (rivals or choice.untested or finding.doubtful) and choice.allows(law.law)
        finding.facts |= {"law": law.law.name, "law_certain": certain}
        subject = "Up to there it" if finding.facts["turn"] else "It"
        fits = "roughly follows" if finding.doubtful else "follows"
        if not chosen and not choice.allows(law.law):
            finding.doubtful, fits = True, "is fitted, as asked, by"
            finding.warn(
                "law-ruled-out",
                sentence(
                    f"The data rules out {law.law.words}, and favours "
                    f"{choice.favoured.law.words}. To fit that, give ",
                    Remedy("law", choice.favoured.law.name),
                    ".",
                ),
            )
        finding.sentences.append(f"{subject} {fits} {self._law_in_words(law, values)}.")
        self._tell_start(law, history, onset_known="onset" not in unknown)
        if finding.doubtful:
            return []
        # A law that the user names is not doubted for the sake of those that fit no better.
        self._tell_reach(law, rivals if chosen else [], history.x)
        if rivals or choice.untested:
            self._tell_rivals(law, rivals, choice)
        elif chosen:
            finding.sentences.append(
                "The data rules out the other laws, where they differ from it."
            )
        return rivals

    def tell_passing(self, known: History, fresh: float) -> None:
        levels, means = known.means()
        passed = np.flatnonzero(np.abs(means - fresh) >= self.target)
        if len(passed):
            self.finding.sentences.append(
                f"It first passed {self.quantity.size(self.target)} between {self.against} = "
                f"{number(levels[passed[0] - 1])} and {number(levels[passed[0]])}."
            )
        if not self.finding.facts["law"] and not self.finding.facts["turn"]:
            self.finding.sentences.append("The data determines no law.")

    def tell_overlay(self, history: History) -> None:
        if history.n_overlaid:
            kept = "" if history.refined else ", which have no sound V_th of their own"
            self.finding.sentences.append(
                f"The shifts of {plural(history.n_overlaid, 'curve')}{kept}{',' * bool(kept)} were "
                "found by laying each over an earlier one."
            )

    def _law_in_words(self, law: FittedLaw, values: dict[str, Measurement]) -> str:
        unit = self.quantity.term.unit
        if law.law is LINEAR:
            return f"a straight line of {stated(values['slope'], unit)} per unit of {self.against}"
        if law.law is LOG:
            onset = f" beyond {number(values['onset'].value, 2)}" if "onset" in values else ""
            return f"a logarithm of {stated(values['slope'], unit)} per decade{onset}"
        words = f"{law.law.words} with the exponent {stated(values['exponent'])}"
        if law.law is POWER:
            return f"{words} and the prefactor {stated(values['prefactor'], unit)}"
        if "tau" not in values:
            return f"{words}, whose τ and final shift the data doesn't fix"
        final = stated(values["prefactor"], unit)
        return f"{words}, τ = {stated(values['tau'])} and a final shift of {final}"

    def _tell_start(self, law: FittedLaw, history: History, *, onset_known: bool) -> None:
        if (first := history.x[0]) <= 0:
            return
        if onset_known:
            words = (
                f"where the law has already given {self.quantity.size(float(law(first)), 2)}. The "
                "law counts from zero, with the fresh value fitted. A measurement before any "
                "stress would narrow it."
            )
        else:
            self.since = first
            words = (
                "and a logarithm doesn't show what came before. The shift to be reached is "
                "therefore counted from there. Measure before any stress."
            )
        self.finding.warn(
            "no-fresh-measurement",
            f"The first measurement is at {self.against} = {number(first)}, {words}",
        )

    def _tell_reach(self, law: FittedLaw, rivals: list[FittedLaw], x: Floats) -> None:
        finding, size = self.finding, self.quantity.size(self.target)
        reached = law.reaches(self.target, self.since)
        if not math.isfinite(reached.high):
            levels_off = law.law is STRETCHED and reached.value == math.inf
            finding.sentences.append(
                f"That law levels off short of {size}."
                if levels_off
                else f"That law doesn't say when the shift reaches {size}."
            )
            return
        for other in (rival.reaches(self.target, self.since) for rival in rivals):
            low = float(np.nanmin([reached.low, other.low, other.value]))
            reached = replace(
                reached, low=low, high=float(np.nanmax([reached.high, other.high, other.value]))
            )
        finding.values[REACHED] = reached
        first, last = x[x > 0][0], x[-1]
        outside = finding.facts["extrapolated"] = not first <= reached.value <= last
        within = (
            interval(reached) if math.isfinite(reached.high) else f"{number(reached.low)} to never"
        )
        finding.sentences.append(
            f"The shift reaches {size} at {self.against} = {number(reached.value)} (95 %"
            f"{', over the laws that fit' * bool(rivals)}: {within}), "
            f"{'by extrapolation' if outside else 'within the data'}."
        )
        if outside:
            late = reached.value > last
            factor = reached.value / last if late else first / reached.value
            message = sentence(
                f"{size} is reached a factor of {number(factor, 2)} "
                f"{'after the last' if late else 'before the first stressed'} measurement that "
                "the law rests on. The interval assumes that the law holds that far. Choose "
                "another size with ",
                Remedy("shift", VALUE),
                ".",
            )
            finding.warn("extrapolated", message, factor=factor)

    def _tell_rivals(self, law: FittedLaw, rivals: list[FittedLaw], choice: Choice) -> None:
        others = " or ".join(other.words for other in (*(r.law for r in rivals), *choice.untested))
        places = {
            fit.law.name: fit.reaches(self.target, self.since).value for fit in (law, *rivals)
        }
        each = ", ".join(
            f"{number(place) if math.isfinite(place) else 'never'} ({name})"
            for name, place in places.items()
        )
        ratio = max(places.values()) / min(places.values())
        factor = f", a factor of {number(ratio, 2)} apart" if 1.05 < ratio < math.inf else ""
        lifetimes = f" They reach {self.quantity.size(self.target)} at {each}{factor}."
        words = f"The data can't tell {law.law.words} from {others}."
        self.finding.sentences.append(words)
        self.finding.notes.insert(
            0,
            Note(
                "law-uncertain",
                f"{words}{lifetimes * bool(rivals)} Measure at more values of {self.against} and "
                "over more decades.",
                tuple(places),
                {"lifetime_ratio": ratio},
            ),
        )


def _is_known(constant: Measurement) -> bool:
    return constant.stderr < _UNKNOWN * constant.value


ANALYSIS = Analysis(
    name="drift",
    title="Drift",
    values=Quantity("vth").columns(),
    values_for=lambda options: Quantity(options["quantity"]).columns(),
    marks=(worded("law", "Law"), worded("turn", "Turn")),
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
