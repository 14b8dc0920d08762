"""What is found of one drift, as values, sentences and warnings."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from extract.analyses.base import Finding
from extract.analyses.drift.exhibits import LAST_SHIFT, REACHED, Followed, Stress
from extract.analyses.drift.history import History, Turn, roughness
from extract.analyses.drift.laws import (
    LINEAR,
    LOG,
    MATTERS,
    POWER,
    STRETCHED,
    Choice,
    FittedLaw,
    choose_law,
)
from extract.analyses.regression import Measurement, regress
from extract.analyses.wording import stated
from extract.curves import Floats
from extract.errors import plural
from extract.messages import VALUE, Note, Remedy, sentence
from extract.wording.numbers import number
from extract.wording.overview import Headline

#: A drift, or a departure from its law, is real if noise would give it less often than this. So
#: many values fall in order by chance about that often.
_CHANCE, _IN_ORDER = 0.002, 6
#: An extrapolation by less than this factor is too short to warn of.
_NEAR_THE_DATA = 1.2
#: Points that lie this fraction of the whole shift off a law can't confirm it.
_GROSS = 0.05
#: A constant whose logarithm has a larger error than this is not known within a factor of 20.
_UNKNOWN = 1.5
#: Without a fresh measurement, a logarithm's onset fixes the fresh value only if it is clearly
#: above zero: its error must be under this share of it.
_ONSET_SEEN = 0.25


@dataclass
class Story:
    """Puts what is found of one series into its finding, as values, sentences and warnings."""

    finding: Finding
    quantity: Followed
    stress: Stress
    target: float
    #: The label from which the target is counted, if the fresh value is unknown.
    since: float = 0.0

    def tell_shift(self, whole: History, known: History) -> None:
        """How far it has moved, and whether that is the end of the series."""
        finding, size, (levels, means) = self.finding, self.quantity.size, known.means()
        last = float(means[-1] - means[0])
        moved = f"moved by {size(last)} from {self.stress.span(levels[0], levels[-1])}"
        if levels[-1] == whole.x[-1]:
            error = math.hypot(known.errors[0], known.errors[-1])
            shift = finding.values[LAST_SHIFT] = Measurement.normal(last, error)
            label = f"shift at {self.stress.at(levels[-1])}"
            finding.headlines.append(Headline(stated(shift, self.quantity.term.unit), label))
            finding.sentences.append(f"{self.quantity.subject} {moved}.")
            return
        end, later = self.stress.at(whole.x[-1]), int((whole.x > levels[-1]).sum())
        if math.isfinite(whole.limit):
            finding.sentences.append(
                f"{self.quantity.subject} has left the sweep by {end}, so it has moved by at least "
                f"{size(whole.limit)}."
            )
            finding.headlines.append(Headline(f"beyond {size(whole.limit)}", f"shift at {end}"))
            remedy = "Widen the gate sweep in the direction of the shift."
        else:
            finding.sentences.append(f"The shift at the end of the series, {end}, is unknown.")
            remedy = "left_out.csv gives the reason for each."
        finding.sentences += [f"Before that, it {moved}."] * (len(levels) > 1)
        finding.warn(
            "ends-early",
            f"The series runs to {end}, but the {plural(later, 'measurement')} after "
            f"{self.stress.at(levels[-1])} can't be used, so no shift or law given here is that of "
            f"its end. {remedy}",
            last_used=levels[-1],
        )

    def tell_turn(self, turn: Turn, fresh: float) -> None:
        # A dose only grows, so what turns the shift is a second mechanism, not the end of stress.
        dose = bool(re.search("dose|tid|fluence", self.stress.name))
        name = "rebound" if turn.overshoots or dose else "recovery"
        self.finding.facts |= {"turn": name, "turn_at": turn.x}
        size = self.quantity.size
        self.finding.sentences.append(
            f"It shows a {name}: it reached {size(turn.value - fresh)} at "
            f"{self.stress.at(turn.x)}, and then came back by {size(turn.back)}."
        )
        message = sentence(
            f"A law holds for one phase of a {name} at most. To analyse a phase alone, select it, "
            "as with ",
            Remedy("where", f"{self.stress.name} <= {turn.x:.6g}"),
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
        limits = {"tau": _UNKNOWN, "onset": _ONSET_SEEN if history.x[0] > 0 else _UNKNOWN}
        unknown = [
            name
            for name, limit in limits.items()
            if name in values and not values[name].stderr < limit * values[name].value
        ]
        for name in [*unknown, *["prefactor"] * ("tau" in unknown)]:
            del values[name]
        finding.values |= values
        finding.main = next(name for name in ("slope", "tau", "exponent") if name in values)
        rivals = [fit for fit in (choice.favoured, *choice.rivals) if fit.law is not law.law]
        certain = not (rivals or choice.untested or finding.doubtful) and choice.allows(law.law)
        finding.facts |= {"law": law.law.name, "law_certain": certain}
        subject = "Up to there it" if finding.facts["turn"] else "It"
        fits = "roughly follows" if finding.doubtful else "follows" if certain else "may follow"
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
        finding.headlines += self._headlines(law, values)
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
                f"It first passed {self.quantity.size(self.target)} in the step from "
                f"{self.stress.span(levels[passed[0] - 1], levels[passed[0]])}."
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

    def _headlines(self, law: FittedLaw, values: dict[str, Measurement]) -> list[Headline]:
        unit, doubtful = self.quantity.term.unit, self.finding.doubtful
        if "slope" in values:
            per = "decade" if law.law is LOG else self.stress.per
            return [Headline(stated(values["slope"], unit), f"shift per {per}", doubtful)]
        shown = [Headline(stated(values["exponent"]), f"exponent of {law.law.words}", doubtful)]
        if "tau" in values:
            tau = stated(values["tau"], self.stress.term.unit)
            shown.append(Headline(tau, "τ, its time constant", doubtful))
        return shown

    def _law_in_words(self, law: FittedLaw, values: dict[str, Measurement]) -> str:
        unit = self.quantity.term.unit
        if law.law is LINEAR:
            return f"a straight line of {stated(values['slope'], unit)} per {self.stress.per}"
        if law.law is LOG:
            onset = f" beyond {self.stress.at(values['onset'].value)}" if "onset" in values else ""
            return f"a logarithm of {stated(values['slope'], unit)} per decade{onset}"
        words = f"{law.law.words} with the exponent {stated(values['exponent'])}"
        if law.law is POWER:
            return f"{words} and the prefactor {stated(values['prefactor'], unit)}"
        if "tau" not in values:
            return f"{words}, whose τ and final shift the data doesn't fix"
        tau, final = stated(values["tau"], self.stress.term.unit), stated(values["prefactor"], unit)
        return f"{words}, τ = {tau} and a final shift of {final}"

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
            f"The first measurement is at {self.stress.at(first)}, {words}",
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
        within = self.stress.span(reached.low, reached.high, with_name=False)
        finding.sentences.append(
            f"The shift reaches {size} at {self.stress.at(reached.value)} (95 %"
            f"{', over the laws that fit' * bool(rivals)}: {within}), "
            f"{'by extrapolation' if outside else 'within the data'}."
        )
        label = f"until the shift is {size}{f' (95 %: {within})' * bool(rivals)}"
        finding.headlines.insert(1, Headline(self.stress.at(reached.value), label, bool(rivals)))
        late = reached.value > last
        if (factor := reached.value / last if late else first / reached.value) > _NEAR_THE_DATA:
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
        each = ", ".join(f"{self.stress.at(place)} ({name})" for name, place in places.items())
        ratio = max(places.values()) / min(places.values())
        factor = f", a factor of {number(ratio, 2)} apart" if 1.05 < ratio < math.inf else ""
        lifetimes = f" They reach {self.quantity.size(self.target)} at {each}{factor}."
        words = f"The data can't tell {law.law.words} from {others}."
        self.finding.sentences.append(words)
        self.finding.notes.insert(
            0,
            Note(
                "law-uncertain",
                f"{words}{lifetimes * bool(rivals)} Measure at more values of {self.stress.name} "
                "and over more decades.",
                tuple(places),
                {"lifetime_ratio": ratio},
            ),
        )


def find_law(
    story: Story, history: History, wanted: str, turn: Turn | None
) -> tuple[FittedLaw, Choice] | None:
    """The law of the shift up to any turn. Without one, a warning says why."""
    finding, levels = story.finding, np.unique(history.x)
    needed = 5 if wanted == STRETCHED.name else 4
    if turn:
        # A rebound is two mechanisms at once. Before a recovery there is one, if a law fits it.
        if finding.facts["turn"] == "rebound" or len(levels) < needed:
            return None
        trial = replace(story, finding=Finding())
        found = find_law(trial, history, wanted, None)
        return None if trial.finding.notes else found
    if len(levels) < needed:
        finding.warn(
            "too-few-measurements",
            f"A law with errors needs {needed} values of {story.stress.name}, and there "
            f"{'is' if len(levels) == 1 else 'are'} {len(levels)}. Measure at several in each "
            "decade.",
        )
        return None
    choice = (
        choose_law(history.x, history.values, history.errors, history.bias)
        if np.ptp(history.values)
        else None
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
            f"The data doesn't fix the rate of {law.law.words}: the shift is a step, or the points "
            f"are too few. Measure at more values of {story.stress.name} where it moves.",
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


def _check_shape(story: Story, law: FittedLaw, history: History) -> None:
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
