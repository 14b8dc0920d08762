"""What a fit is worth: which of its numbers can be quoted, and what to measure next.

The terminal, the notebook, the report and the app all say what is decided here. `overview` is the
short form, and `verdict_lines` the whole account.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from extract.errors import plural
from extract.fitting.columns import geometry_names
from extract.fitting.prediction import point_values
from extract.fitting.statistics.crossvalidation import fold_columns
from extract.fitting.statistics.estimates import OWN_ERROR, Estimate
from extract.labels import some
from extract.models.base import Quantity, own_presentation
from extract.models.common.length_laws import split_length
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import (
    DisplayUnit,
    misfit,
    output_term,
    rounded,
    scaled,
    short,
    typographic,
    with_error,
    with_errors,
)
from extract.wording.overview import Headline, Overview, Rating, casts_doubt, ranked
from extract.wording.phrases import brief, enumerated, in_symbols, symbol_of

if TYPE_CHECKING:
    from extract.fitting.result import FitResult

#: What `largest_error` calls the standard error.
STATISTICAL = "statistical"
#: A fit is poor if its RMS is above this share of the data's own standard deviation. It then
#: leaves a quarter of the variance unexplained.
_POOR = 0.5
#: A voltage such as V_FB may be near zero by chance, so an error of up to 50 mV never counts as
#: "over half the value".
_SMALL_VOLTAGE = 0.05
#: How many values stand beside the main figure, and how many a sentence names.
_HEADLINE_VALUES, _MOST_NAMED = 4, 6
#: A longer description than this would bury the sentence that it stands in.
_MOST_WORDS = 6
#: Each reason why a value can't be quoted, with the end of the sentence "Don't quote X".
_DOUBTS = {
    "undetermined": ", which the data does not determine.",
    "at-bound": ", for which the fit gives only a limit.",
    "effective": " as physical values: they only describe the curves.",
    "loose": ", whose error is over half the value.",
    "guess": ", which would change with a guess.",
    "skewed": " with the standard error, which understates the range.",
}


# The estimates of a fit


@dataclass
class PerLengthValues:
    """One quantity, such as the surface doping, that has a value for each gate length."""

    term: Term
    #: By the gate length in µm.
    members: dict[float, Quantity] = field(default_factory=dict)


def declarations(result: FitResult) -> dict[str, Quantity]:
    """The model's quantities and those derived from them, by name."""
    declared = list(result.model.quantities)
    if result.derived:
        with np.errstate(all="ignore"):
            declared += result.model.derived(point_values(result, result.points))
    found = {q.name: q for q in declared}
    return {name: Quantity(name, "?", "", "") for name in result.derived} | found


def listed(result: FitResult) -> dict[Quantity, Estimate]:
    """The estimates to show one by one: all but the coefficients of a curve."""
    declared = declarations(result)
    return {declared[k]: e for k, e in result.estimates.items() if not declared[k].coefficient}


def gathered(quantities: Iterable[Quantity]) -> list[Quantity | PerLengthValues]:
    """The quantities in their order, with one quantity's values at each length as one entry."""
    entries: dict[tuple[str, bool], Quantity | PerLengthValues] = {}
    for q in quantities:
        if (split := split_length(q.name)) is None or "(" not in q.tex:
            entries[q.name, False] = q
            continue
        term = Term(split[0], q.tex.rpartition("(")[0], q.unit, q.description.partition(" at L")[0])
        family = entries.setdefault((term.name, True), PerLengthValues(term))
        assert isinstance(family, PerLengthValues)
        family.members[split[1]] = q
    return list(entries.values())


def per_length(quantities: Iterable[Quantity]) -> list[PerLengthValues]:
    """Those of the quantities that have a value for each gate length."""
    return [entry for entry in gathered(quantities) if isinstance(entry, PerLengthValues)]


def outcomes(result: FitResult) -> dict[Quantity, Estimate]:
    """The values that came out of the fit, as against those that were given, assumed or held.

    A value that follows from others has no error if one of those is undetermined, and then counts
    as undetermined too. If every fitted one has an error, it follows from given values alone.
    """
    some_open = any(e.vary and e.stderr is None for e in result.parameters.values())
    found = {}
    for quantity, estimate in listed(result).items():
        follows = estimate.status in ("constrained", "derived")
        if estimate.vary or (follows and estimate.stderr is not None):
            found[quantity] = estimate
        elif follows and some_open:
            found[quantity] = replace(estimate, status="undetermined")
    return found


def length_families(result: FitResult) -> list[PerLengthValues]:
    """The per-length quantities that came out of the fit, the model's headline ones first."""
    fitted, first = outcomes(result), result.model.headline_names
    found = [f for f in per_length(listed(result)) if any(q in fitted for q in f.members.values())]
    return sorted(found, key=lambda family: family.term.name not in first)


def column_unit(family: PerLengthValues, result: FitResult) -> DisplayUnit:
    """The unit, with any power of ten, that suits a typical one of these values."""
    sizes = [abs(result.estimates[q.name].value) for q in family.members.values()]
    return scaled(family.term.unit, np.median(sizes))


def shown_value(estimate: Estimate) -> float:
    """The value, cut to two digits if the data doesn't determine it."""
    return float(f"{estimate.value:.2g}") if estimate.status == "undetermined" else estimate.value


def value_text(estimate: Estimate, factor: float = 1.0) -> str:
    """The value with its total error, where it has one. Both are multiplied by ``factor``."""
    if (error := estimate.total_error) is None:
        return with_error(float(f"{shown_value(estimate) * factor:.3g}"), None)
    mantissa, size, power = rounded(estimate.value * factor, error * factor)
    if size and 0 < power <= 4:  # 670 ± 140 reads better than (6.7 ± 1.4)e2.
        return " ± ".join(f"{float(part) * 10**power:.0f}" for part in (mantissa, size))
    return with_error(estimate.value * factor, error * factor)


# What can be quoted


def doubt(quantity: Quantity, estimate: Estimate) -> str:
    """Why a value that came from the data can't be quoted with its error, or an empty text."""
    if estimate.status in ("undetermined", "at-bound", "effective"):
        return estimate.status
    if (error := estimate.total_error) is None:
        return ""
    level = quantity.unit == "V" and quantity.default is None
    if error > max(abs(estimate.value) / 2, _SMALL_VOLTAGE * level):
        return "loose"
    return "skewed" if estimate.skewed else ""


def doubts(result: FitResult) -> dict[Quantity, str]:
    """Why each of the `outcomes` can't be quoted, or an empty text if it can.

    That is its `doubt`; or ``guess`` if it follows a value that was only guessed; or ``poor`` if
    the model doesn't describe the data.
    """
    otherwise = "poor" if is_poor(result) else ""
    guesses = [q.name for q in guessed(result)]

    def reason(quantity: Quantity, estimate: Estimate) -> str:
        if own := doubt(quantity, estimate):
            return own
        # The budget moves a value by its usual error, and a guess may be ten times as far off.
        shifts = [abs(estimate.systematic.get(name, np.inf)) for name in guesses]
        follows = 10 * max(shifts, default=0.0) > (estimate.total_error or 0.0)
        return "guess" if follows else otherwise

    return {q: reason(q, estimate) for q, estimate in outcomes(result).items()}


def guessed(result: FitResult) -> list[Quantity]:
    """What is held at a mere starting value, since the model has no default for it."""
    held = {name for name, estimate in result.parameters.items() if estimate.status == "held"}
    declared = result.model.quantities
    return [q for q in declared if q.name in held and q.default is None and not q.coefficient]


def is_poor(result: FitResult) -> bool:
    """Whether the model leaves much of the data's own spread unexplained."""
    spread = float(np.std(result.points[result.model.output]))
    return spread > 0 and result.rms > _POOR * spread


def quotable(result: FitResult) -> tuple[list[Quantity], int]:
    """The fitted parameters that can be quoted with their errors, and how many were fitted."""
    fitted = fitted_doubts(result)
    return [q for q, reason in fitted.items() if not reason], len(fitted)


def fitted_doubts(result: FitResult) -> dict[Quantity, str]:
    """The `doubts` of the parameters that the fit varied."""
    estimates = result.estimates
    return {q: reason for q, reason in doubts(result).items() if estimates[q.name].vary}


def largest_error(estimate: Estimate) -> str:
    """`STATISTICAL` or, if the systematic error is the larger, its largest line."""
    if (estimate.systematic_error or 0.0) <= (estimate.stderr or 0.0):
        return STATISTICAL
    return max(estimate.systematic, key=lambda line: abs(estimate.systematic[line]))


def grade(quantity: Quantity, estimate: Estimate, effective: Collection[str]) -> str:
    """The status, or words that don't flatter a value that can't be quoted as it stands."""
    words: str = estimate.status
    if (reason := doubt(quantity, estimate)) == "loose":
        near_zero = not quantity.log and 2 * (estimate.stderr or 0.0) > abs(estimate.value)
        words = "within 2σ of zero" if near_zero else "loosely determined"
    elif reason == "skewed":
        words = "error understated"
    return "effective" if words == "determined" and quantity.name in effective else words


# The short verdict


def headline(result: FitResult) -> str:
    """One line: the model, the size of the problem and how well it fits."""
    if own := own_presentation(result.model, "headline"):
        return own(result)
    output = result.model.output
    line = f"{result.model.name}: {result.n_points} points, {result.n_free} free, "
    line += f"{misfit(result.rms, output)} RMS"
    if result.prediction_rms is not None:
        line += f", {misfit(result.prediction_rms, output)} on a left-out {fold_name(result)}"
    return line


def fold_name(result: FitResult) -> str:
    """What the prediction error leaves out in turn: a geometry, or a temperature."""
    geometry = geometry_names([result.model], result.points)
    by = fold_columns(result.model, result.points, geometry)
    return "temperature" if by == ["temp_k"] else "geometry"


def overview(result: FitResult) -> Overview:
    """The verdict in about three sentences, the headline values, and the warnings in symbols."""
    declared = declarations(result)
    own = own_presentation(result.model, "overview")
    found: Overview = own(result) if own else _shared_overview(result)
    terms = [*declared.values(), *(entry.term for entry in per_length(declared.values()))]
    by_name: dict[str, Term] = {name: TERMS[name] for name in ("l_um", "w_um", "vds", "vbs")}
    by_name |= declared
    notes = [
        replace(note, message=in_symbols(note.message, by_name, note.subject))
        for note in ranked(result.warnings)
    ]
    rating = "warn" if found.rating == "good" and any(map(casts_doubt, notes)) else found.rating
    return replace(found, rating=rating, notes=notes, terms=terms)


def _shared_overview(result: FitResult) -> Overview:
    reasons, guesses = doubts(result), guessed(result)
    named = _named_by_model(result, reasons)
    fitted = [q for q in reasons if result.estimates[q.name].vary]
    judged = {q: reasons[q] for q in [*named, *fitted]}
    rating: Rating = "warn" if guesses or any(reasons[q] for q in fitted) else "good"
    if is_poor(result):
        rating = "bad"
        findings = [
            "None of its values can be quoted.",
            "Look at the residuals for what it lacks, and try another model or a narrower range.",
        ]
    elif own := own_presentation(result.model, "findings"):
        findings = own(result)
    else:
        findings = [_what_is_fixed(result, judged), *_what_is_next(result, judged, guesses)]
    leading = sorted(judged, key=lambda q: (q not in named, bool(reasons[q])))
    values = [
        _headline_value(q, result.estimates[q.name], bool(reasons[q]))
        for q in _ends_of_each(leading, reasons)[:_HEADLINE_VALUES]
    ]
    values.append(Headline(misfit(result.rms, result.model.output), "RMS error"))
    return Overview(rating, list(filter(None, [_how_well(result), *findings])), values)


def _named_by_model(result: FitResult, quantities: Collection[Quantity]) -> list[Quantity]:
    """Those of the quantities that the model wants shown first, in its order."""
    stems = {q: (split_length(q.name) or [q.name])[0] for q in quantities}
    names = result.model.headline_names
    return [q for name in names for q in quantities if name in (q.name, stems[q])]


def _ends_of_each(quantities: list[Quantity], reasons: Mapping[Quantity, str]) -> list[Quantity]:
    """The list with only the shortest and longest sound value of each per-length quantity."""
    kept = []
    for entry in gathered(quantities):
        if isinstance(entry, Quantity):
            kept.append(entry)
            continue
        members = [entry.members[length] for length in sorted(entry.members)]
        members = [q for q in members if not reasons[q]] or members
        kept += dict.fromkeys([members[0], members[-1]])
    return kept


def _headline_value(quantity: Quantity, estimate: Estimate, doubtful: bool) -> Headline:
    label = ", ".join(filter(None, [symbol_of(quantity), brief(quantity)]))
    if estimate.total_error is None:
        return Headline("not determined", label, doubtful=True)
    unit = quantity.unit.removeprefix("1")  # 3.1 /V reads better than 3.1 1/V.
    return Headline(f"{typographic(value_text(estimate))} {unit}".rstrip(), label, doubtful)


def _how_well(result: FitResult) -> str:
    output = result.model.output
    what, rms = symbol_of(output_term(output)), misfit(result.rms, output)
    points = plural(result.n_points, "point")
    if is_poor(result):
        spread = misfit(float(np.ptp(result.points[output])), output)
        return (
            f"The model does not describe this data: it misses {what} by {rms} RMS, "
            f"over {points} that span {spread}."
        )
    words = f"The model follows {what} to {rms} RMS over {points}"
    if result.prediction_rms is not None:
        predicted = misfit(result.prediction_rms, output)
        words += f", and predicts a left-out {fold_name(result)} to {predicted}"
    return f"{words}."


def _what_is_fixed(result: FitResult, judged: Mapping[Quantity, str]) -> str:
    sound = [q for q, reason in judged.items() if not reason]
    has_profile = any(q.coefficient for q in result.model.quantities)
    if not result.n_free:
        return "Nothing was fitted: every value was given."
    names = _in_words(sound, judged) + ["the profile within its 95 % band"] * has_profile
    if not names:
        return f"The data fixes {'few' if sound else 'none'} of its parameters."
    words = f"The data fixes {enumerated(names, 'and', _MOST_NAMED)}"
    effective = [q for q in sound if q.name in result.model.effective()]
    if len(effective) == 1:
        subject = "" if len(sound) == 1 else f"with {symbol_of(effective[0])} "
        words += f", {subject}as an effective value"
    elif effective:
        words += f", {'all' if len(effective) == len(sound) else 'some'} as effective values"
    return f"{words}."


def _what_is_next(
    result: FitResult, judged: Mapping[Quantity, str], guesses: list[Quantity]
) -> list[str]:
    """What the data leaves open and the remedy for it; or else what limits the accuracy."""
    loose = [q for q, reason in judged.items() if reason not in ("", "guess")]
    sentences = []
    if len(loose) < len(judged) and (unfixed := _in_words(loose, judged, negated=True)):
        sentences.append(f"It doesn't fix {enumerated(unfixed, 'or', _MOST_NAMED)}.")
    if guesses:
        names = enumerated(_in_words(guesses, guesses), "and", _MOST_NAMED)
        sentences.append(f"The values rest on a guess of {names}, which no error allows for.")
    if loose or guesses:
        remedies = Counter(q.remedy for q in guesses or loose if q.remedy).most_common(1)
        return [*sentences, remedies[0][0] if remedies else "Measure a wider range."]
    if not judged:
        return []
    if not result.assumptions:
        return ["The errors are statistical only."]
    line = Counter(largest_error(result.estimates[q.name]) for q in judged).most_common(1)[0][0]
    if line == STATISTICAL:
        return ["The errors come mostly from scatter, so measure more devices to narrow them."]
    if line == OWN_ERROR:
        return ["The errors are mostly the model's own, and more data won't narrow them."]
    assumed = result.assumptions[line]
    return [f"Most of the error comes from what is assumed ({assumed}), so settle that next."]


def _in_words(
    chosen: list[Quantity], among: Iterable[Quantity], *, negated: bool = False
) -> list[str]:
    """Each as "the surface doping N₀ up to L = 1 µm". In a long list, single values are symbols."""
    lengths = {entry.term.name: sorted(entry.members) for entry in per_length(among)}
    entries, names = gathered(chosen), []
    for entry in entries:
        if isinstance(entry, Quantity):
            has_room = len(entries) <= 2 and 0 < len(brief(entry).split()) <= _MOST_WORDS
            names.append(f"the {brief(entry)} {symbol_of(entry)}" if has_room else symbol_of(entry))
            continue
        own, fitted = sorted(entry.members), lengths[entry.term.name]
        described = f"the {brief(entry.term)} {symbol_of(entry.term)}"
        if own == fitted:
            names.append(described if negated else f"{described} at every length")
        elif where := _which_lengths(own, fitted):
            # The sentence before a negated one has described the quantity, at its other lengths.
            names.append(f"{symbol_of(entry.term) if negated else described} {where}")
        elif 2 * len(own) + negated > len(fitted):  # Scattered lengths: only the majority is named.
            names.append(f"{described} at {len(own)} of {len(fitted)} lengths")
    return names


def _which_lengths(chosen: Sequence[float], every: Sequence[float]) -> str:
    """Words for a run of lengths at either end of the range, or an empty text for other sets."""
    if chosen in (every[:1], every[-1:]):
        return f"at L = {short(chosen[0])} µm"
    if chosen == every[: len(chosen)]:
        return f"up to L = {short(chosen[-1])} µm"
    if chosen == every[-len(chosen) :]:
        return f"beyond L = {short(every[-len(chosen) - 1])} µm"
    return ""


# The whole account


def estimate_rows(result: FitResult) -> list[list[str]]:
    """Each parameter's name, value with its errors, unit, grade and intervals."""
    effective = result.model.effective()
    rows = []
    for q, estimate in listed(result).items():
        value = with_errors(shown_value(estimate), estimate.stderr, estimate.systematic_error)
        rows.append([q.name, value, q.unit, grade(q, estimate, effective), intervals(estimate)])
    return rows


def intervals(estimate: Estimate) -> str:
    """The estimate's 95 % intervals by each method, if any were asked for."""
    return "; ".join(
        f"95 % {method} {' to '.join('open' if end is None else f'{end:.4g}' for end in ends)}"
        for method, ends in estimate.intervals.items()
    )


def names_of(quantities: Iterable[Quantity], *, symbols: bool) -> str:
    """The quantities in a row, by symbol or by name. Values of several lengths are counted."""
    names = []
    for entry in gathered(quantities):
        if isinstance(entry, PerLengthValues) and len(entry.members) > 2:
            stem = symbol_of(entry.term) if symbols else f"{entry.term.name}_l*"
            names.append(f"{len(entry.members)} of the {stem}")
        else:
            members = [entry] if isinstance(entry, Quantity) else entry.members.values()
            names += [symbol_of(q) if symbols else q.name for q in members]
    return some(names, 12)


def verdict_lines(result: FitResult, *, symbols: bool = False) -> list[str]:
    """What can be quoted, what can't and why, and what limits the accuracy of each value."""
    if own := own_presentation(result.model, "verdict_lines"):
        return own(result)

    def names(quantities: Iterable[Quantity]) -> str:
        return names_of(quantities, symbols=symbols)

    shown, reasons = listed(result), fitted_doubts(result)
    sound, count = quotable(result)
    lines = ["The model does not describe this data."] * is_poor(result)
    if count or not result.n_free:
        lines.append(_count(names(sound), len(sound), count))
    if result.n_free > count:
        lines.append("The fitted profile has a 95 % band, in a report's doping.csv.")
    for reason, ending in _DOUBTS.items():
        if doubtful := [q for q in reasons if reasons[q] == reason]:
            lines.append(f"Don't quote {names(doubtful)}{ending}")
    if effective := [q for q in reasons if q.name in result.model.effective()]:
        verb = "is an effective value" if len(effective) == 1 else "are effective values"
        lines.append(f"{names(effective)} {verb}, good for this model and these devices only.")
    lines += _dominance(result, {q: shown[q] for q in sound}, names)
    if guesses := guessed(result):
        lines.append(f"The values rest on a guess of {names(guesses)}, which no error allows for.")
    if sound and any(note.code == "residual-trend" for note in result.warnings):
        lines.append("The residuals have a trend, and no error allows for the effect behind it.")
    return lines


def drift_lines(result: FitResult) -> list[str]:
    """Each parameter that was refitted at every value of an input, with its values there."""
    lines = []
    for name, rows in result.drifts.items():
        each = [f"{with_error(v, error)} at {at:g}" for at, v, error in rows.to_numpy(float)]
        lines.append(f"{name} at each {rows.columns[0]}: {some(each, 8)}.")
    return lines


def _count(names: str, sound: int, count: int) -> str:
    if not count:
        return "Nothing was fitted."
    if not sound:
        return "No fitted parameter can be quoted."
    if sound == count:
        return f"{names if count == 1 else 'Every fitted parameter'} can be quoted with its errors."
    return f"Of the {count} fitted parameters, {sound} can be quoted: {names}."


def _dominance(
    result: FitResult, sound: Mapping[Quantity, Estimate], names: Callable[[list[Quantity]], str]
) -> list[str]:
    if not result.assumptions:
        return ["The errors are statistical only: this fit has no budget."] if sound else []
    by_line: dict[str, list[Quantity]] = {}
    for quantity, estimate in sound.items():
        by_line.setdefault(largest_error(estimate), []).append(quantity)
    noisy = by_line.pop(STATISTICAL, [])
    parts = [f"for {names(q)}, chiefly {result.assumptions[line]}" for line, q in by_line.items()]
    lines = [f"The systematic error dominates {'; '.join(parts)}."] if parts else []
    return [*lines, f"The statistical error dominates for {names(noisy)}."] if noisy else lines


# In a notebook


def fit_html(result: FitResult) -> str:
    """The parameters with their errors, then the verdict and the warnings."""
    head = ["parameter", "value", "unit", "status", "intervals"]
    table = pd.DataFrame(estimate_rows(result), columns=head)
    table = table if table["intervals"].any() else table.drop(columns="intervals")
    warnings = [f"{note.code}: {note.message}" for note in ranked(result.warnings)]
    verdict = " ".join(overview(result).sentences)
    return table_html(headline(result), table, [verdict, *drift_lines(result), *warnings])


def table_html(title: str, table: pd.DataFrame, remarks: Iterable[str]) -> str:
    """A title, a table and a list of remarks. Every text is escaped."""
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    body = table.to_html(index=False, na_rep="", escape=True, float_format="{:.5g}".format)
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"{body}{f'<ul>{items}</ul>' if items else ''}</div>"
    )
