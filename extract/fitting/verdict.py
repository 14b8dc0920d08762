"""Which numbers of a fit can be quoted, and which error dominates each.

The terminal, the notebook and the report all say what is decided here.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from html import escape
from itertools import groupby

import numpy as np
import pandas as pd

from extract.fitting.prediction import point_values
from extract.fitting.record import Estimate, FitRecord
from extract.fitting.setup.columns import geometry_names, listing
from extract.fitting.statistics.crossvalidation import fold_columns
from extract.models.base import Quantity, own_presentation
from extract.wording.numbers import misfit, with_error, with_errors

#: A sentence, as words and the lists of quantities that stand between them.
Finding = Sequence[str | list[Quantity]]

#: What `largest_error` calls the standard error.
STATISTICAL = "statistical"
#: A fit is poor if its RMS is above this share of the data's own standard deviation.
_POOR = 0.5
#: A voltage such as V_FB may be near zero by chance. An error of so many volts will still do.
_SMALL_VOLTAGE = 0.05
_DOUBTS = {
    "undetermined": ", which the data does not determine.",
    "at-bound": ", for which the fit gives only a limit.",
    "effective": " as physical values: they only describe the curves.",
    "loose": ", whose error is over half the value.",
    "guess": ", which would change with a guess.",
    "skewed": " with the standard error, which understates the range.",
}


def declarations(result: FitRecord) -> dict[str, Quantity]:
    """The model's quantities and those derived from them, by name."""
    declared = list(result.model.quantities)
    if result.derived:
        with np.errstate(all="ignore"):
            declared += result.model.derived(point_values(result, result.points))
    found = {q.name: q for q in declared}
    return {name: Quantity(name, "?", "", "") for name in result.derived} | found


def listed(result: FitRecord) -> dict[Quantity, Estimate]:
    """The estimates to show one by one: all but the coefficients of a curve."""
    declared = declarations(result)
    return {declared[k]: e for k, e in result.estimates.items() if not declared[k].coefficient}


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


def is_poor(result: FitRecord) -> bool:
    """Whether the model leaves much of the data's own spread unexplained."""
    spread = float(np.std(result.points[result.model.output]))
    return spread > 0 and result.rms > _POOR * spread


def quotable(result: FitRecord) -> tuple[list[Quantity], int]:
    """The fitted parameters that can be quoted with their errors, and how many were fitted."""
    doubts = _doubts(result)
    sound = [] if is_poor(result) else [q for q, reason in doubts.items() if not reason]
    return sound, len(doubts)


def _doubts(result: FitRecord) -> dict[Quantity, str]:
    """Each fitted parameter's `doubt`, or ``guess`` if it follows a value that was only guessed."""
    guesses = [q.name for q in guessed(result)]

    def follows_a_guess(estimate: Estimate) -> bool:
        # The budget moves a value by its usual error, and a guess may be ten times as far off.
        shifts = [abs(estimate.systematic.get(name, np.inf)) for name in guesses]
        return 10 * max(shifts, default=0.0) > (estimate.total_error or 0.0)

    fitted = {q: estimate for q, estimate in listed(result).items() if estimate.vary}
    return {q: doubt(q, e) or "guess" * follows_a_guess(e) for q, e in fitted.items()}


def guessed(result: FitRecord) -> list[Quantity]:
    """What is held at a mere start, since the model has no default for it."""
    return [q for q, e in listed(result).items() if e.status == "held" and q.default is None]


def largest_error(estimate: Estimate) -> str:
    """`STATISTICAL` or, if the systematic error is the larger, its largest line."""
    if (estimate.systematic_error or 0.0) <= (estimate.stderr or 0.0):
        return STATISTICAL
    return max(estimate.systematic, key=lambda line: abs(estimate.systematic[line]))


def findings(result: FitRecord) -> list[Finding]:
    """What can be quoted, what can't, and what limits the accuracy."""
    shown, doubts = listed(result), _doubts(result)
    sound, count = quotable(result)
    found: list[Finding] = [_count(sound, count)] if count or not result.n_free else []
    if result.n_free > count:
        found.append(["The fitted profile has a 95 % band, in a report's doping.csv."])
    for reason, ending in _DOUBTS.items():
        if doubtful := [q for q in doubts if doubts[q] == reason]:
            found.append(["Don't quote ", doubtful, ending])
    why = result.model.effective()
    if effective := [q for q, e in shown.items() if e.vary and q.name in why]:
        verb = "is an effective value" if len(effective) == 1 else "are effective values"
        found.append([effective, f" {verb}, good for this model and these devices only."])
    found += _dominance(result, {q: shown[q] for q in sound})
    if guesses := guessed(result):
        found.append(["The values rest on a guess of ", guesses, ", which no error allows for."])
    if sound and any(note.code == "residual-trend" for note in result.warnings):
        found.append(["The residuals have a trend, and no error allows for the effect behind it."])
    return [[p if isinstance(p, str) else families(p) for p in finding] for finding in found]


def families(quantities: Sequence[Quantity]) -> list[Quantity]:
    """The list with each run of three or more such as N₀(0.13 µm), N₀(0.18 µm)… as one entry."""
    shorter = []
    for symbol, run in groupby(quantities, lambda q: q.tex.partition("(")[0]):
        members = list(run)
        if len(members) >= 3:
            stem = members[0].name.rstrip("0123456789p")
            name, tex = (
                f"{len(members)} of the {stem}*",
                rf"\mathrm{{{len(members)}\ of\ the}}\ {symbol}",
            )
            members = [replace(members[0], name=name, tex=tex)]
        shorter += members
    return shorter


def _count(sound: list[Quantity], count: int) -> Finding:
    if not count:
        return ["Nothing was fitted."]
    if not sound:
        return ["No fitted parameter can be quoted."]
    if len(sound) == count:
        subject: Finding = [sound] if count == 1 else ["Every fitted parameter"]
        return [*subject, " can be quoted with its errors."]
    return [f"Of the {count} fitted parameters, {len(sound)} can be quoted: ", sound, "."]


def _dominance(result: FitRecord, sound: dict[Quantity, Estimate]) -> list[Finding]:
    if not result.assumptions:
        return [["The errors are statistical only: this fit has no budget."]] if sound else []
    by_line: dict[str, list[Quantity]] = {}
    for quantity, estimate in sound.items():
        by_line.setdefault(largest_error(estimate), []).append(quantity)
    noisy = by_line.pop(STATISTICAL, [])
    words: list[str | list[Quantity]] = []
    for line, names in by_line.items():
        lead = "; for " if words else "The systematic error dominates for "
        words += [lead, names, f", chiefly {result.assumptions[line]}"]
    found: list[Finding] = [[*words, "."]] if words else []
    return [*found, ["The statistical error dominates for ", noisy, "."]] if noisy else found


def headline(result: FitRecord) -> str:
    """The model, the size of the problem and how well it fits."""
    if own := own_presentation(result.model, "headline"):
        return own(result)
    output = result.model.output
    predicted = result.prediction_rms
    return (
        f"{result.model.name}: {result.n_points} points, {result.n_free} free, "
        f"{misfit(result.rms, output)} RMS"
        + (
            ""
            if predicted is None
            else f", {misfit(predicted, output)} on a left-out {fold_name(result)}"
        )
    )


def fold_name(result: FitRecord) -> str:
    """What the prediction error leaves out in turn: a geometry, or a temperature."""
    geometry = geometry_names([result.model], result.points)
    by = fold_columns(result.model, result.points, geometry)
    return "temperature" if by == ["temp_k"] else "geometry"


def grade(quantity: Quantity, estimate: Estimate, effective: Collection[str]) -> str:
    """The status, or words that don't flatter a value that can't be quoted as it stands."""
    words: str = estimate.status
    if (reason := doubt(quantity, estimate)) == "loose":
        near_zero = not quantity.log and 2 * (estimate.stderr or 0.0) > abs(estimate.value)
        words = "within 2σ of zero" if near_zero else "loosely determined"
    elif reason == "skewed":
        words = "error understated"
    return "effective" if words == "determined" and quantity.name in effective else words


def shown_value(estimate: Estimate) -> float:
    """The value, cut to two digits if the data doesn't determine it."""
    return float(f"{estimate.value:.2g}") if estimate.status == "undetermined" else estimate.value


def estimate_rows(result: FitRecord) -> list[list[str]]:
    """Each parameter's name, value with its errors, unit, grade and intervals."""
    effective = result.model.effective()
    return [_row(q, estimate, effective) for q, estimate in listed(result).items()]


def verdict_lines(result: FitRecord) -> list[str]:
    """The verdict in plain sentences, and then each parameter that was refitted along an input."""
    if own := own_presentation(result.model, "verdict_lines"):
        return own(result)
    lines = ["The model does not describe this data."] * is_poor(result)
    for finding in findings(result):
        parts = (p if isinstance(p, str) else listing([q.name for q in p], 8) for p in finding)
        lines.append("".join(parts))
    for name, rows in result.drifts.items():
        each = [f"{with_error(v, error)} at {at:g}" for at, v, error in rows.to_numpy(float)]
        lines.append(f"{name} at each {rows.columns[0]}: {listing(each, 8, '; ')}.")
    return lines


def fit_html(result: FitRecord) -> str:
    """The parameters with their errors, then the verdict and the warnings."""
    head = ["parameter", "value", "unit", "status", "intervals"]
    table = pd.DataFrame(estimate_rows(result), columns=head)
    table = table if table["intervals"].any() else table.drop(columns="intervals")
    warnings = [f"{note.code}: {note.message}" for note in result.warnings]
    return table_html(headline(result), table, [*verdict_lines(result), *warnings])


def _row(quantity: Quantity, estimate: Estimate, effective: Collection[str]) -> list[str]:
    value = with_errors(shown_value(estimate), estimate.stderr, estimate.systematic_error)
    intervals = "; ".join(
        f"95 % {method} {' to '.join('open' if end is None else f'{end:.4g}' for end in ends)}"
        for method, ends in estimate.intervals.items()
    )
    return [quantity.name, value, quantity.unit, grade(quantity, estimate, effective), intervals]


def table_html(title: str, table: pd.DataFrame, remarks: Iterable[str]) -> str:
    """A title, a table and a list of remarks."""
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    body = table.to_html(index=False, na_rep="", escape=True, float_format="{:.5g}".format)
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"{body}{f'<ul>{items}</ul>' if items else ''}</div>"
    )
