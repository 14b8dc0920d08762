"""The verdict on several fits: one model on each group, or several models on the same points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from extract.errors import VthError, plural
from extract.fitting import verdict
from extract.fitting.comparison import Comparison
from extract.fitting.groups import GroupFits
from extract.fitting.result import FitResult
from extract.messages import Note, sentence
from extract.models.base import Quantity
from extract.vocabulary import TERMS
from extract.wording.numbers import misfit, output_term
from extract.wording.overview import Headline, Overview, Rating, ranked
from extract.wording.phrases import enumerated, symbol_of

#: Two models are not told apart if their errors on left-out geometries differ by less than this
#: share, or their BICs by less than 2, which Kass and Raftery call "not worth more than a mention".
_CLOSE_SHARE, _CLOSE_BIC = 0.05, 2.0
_LABELS_NAMED = 3


def overview_of(fitted: FitResult | GroupFits | Comparison) -> Overview:
    """The first screen of whatever `fit`, `fit_by` or `compare` returned."""
    if isinstance(fitted, FitResult):
        return verdict.overview(fitted)
    return _of_groups(fitted) if isinstance(fitted, GroupFits) else _of_comparison(fitted)


def group_name(by: str, label: str) -> str:
    """As in "T = 300 K" for a known quantity, and else "wafer = 3"."""
    if by in TERMS and label[-1:].isdigit():
        return f"{symbol_of(TERMS[by])} = {label} {TERMS[by].unit}".rstrip()
    return f"{by} = {label}"


def fitted_quantities(groups: GroupFits) -> list[Quantity]:
    """What was fitted in any group, the model's headline values first."""
    fits = groups.fits.values()
    found = {q.name: q for fit in fits for q, e in verdict.listed(fit).items() if e.vary}
    first = [found[name] for name in next(iter(fits)).model.headline_names if name in found]
    return list(dict.fromkeys([*first, *found.values()]))


def _of_groups(groups: GroupFits) -> Overview:
    fits = {group_name(groups.by, label): result for label, result in groups.fits.items()}
    failures = {group_name(groups.by, label): error for label, error in groups.failures.items()}
    each = {label: verdict.overview(result) for label, result in fits.items()}
    best, worst = (pick(fits, key=lambda label: fits[label].rms) for pick in (min, max))
    output = fits[best].model.output
    low, high = (misfit(fits[label].rms, output) for label in (best, worst))
    what, size = symbol_of(output_term(output)), low if low == high else f"between {low} and {high}"
    sentences = [f"The model follows {what} to {size} RMS in {plural(len(fits), 'group')}."]
    if poor := [label for label in fits if each[label].rating == "bad"]:
        sentences.append(f"It does not describe {enumerated(poor, 'or', _LABELS_NAMED)}.")
    unfixed = {
        label: [q for q, why in verdict.fitted_doubts(fit).items() if why]
        for label, fit in fits.items()
        if label not in poor
    }
    if loose := list(dict.fromkeys(q for quantities in unfixed.values() for q in quantities)):
        sentences += [
            f"In {sum(map(bool, unfixed.values()))} of them the data leaves some of these open: "
            f"{verdict.names_of(loose, symbols=True)}.",
            "Each group's own report says what to measure.",
        ]
    elif not poor:
        sentences.append("The data fixes every fitted parameter in each.")
    values = [
        Headline(low, f"lowest RMS error, for {best}"),
        Headline(high, f"highest RMS error, for {worst}"),
        Headline(f"{sum(result.n_points for result in fits.values()):,}", "points"),
    ]
    sound = not groups.failures and all(one.rating == "good" for one in each.values())
    rating: Rating = "bad" if len(poor) == len(fits) else "good" if sound else "warn"
    notes = [*_failures(failures), *ranked(_merged(each))]
    return Overview(rating, sentences, values, notes, each[best].terms)


def _of_comparison(comparison: Comparison) -> Overview:
    (label, best), *others = comparison.fits.items()
    own, scores = verdict.overview(best), comparison.table[comparison.ranked_by].tolist()
    output = best.model.output
    if comparison.ranked_by == "prediction_rms":
        first = f"{label} ranks first: it predicts a left-out {verdict.fold_name(best)} to "
        first += misfit(scores[0], output)
        first += f", against {misfit(scores[1], output)} for {others[0][0]}." if others else "."
        margin = _CLOSE_SHARE * scores[0]
    else:
        first = (
            f"{label} ranks first by the Bayesian information criterion (BIC), since not every "
            "model can predict a left-out geometry."
        )
        margin = _CLOSE_BIC
    sentences = [first]
    close = bool(others) and scores[1] - scores[0] < margin
    if close:
        sentences.append(f"But {others[0][0]} is so close that this data does not tell them apart.")
    sentences += own.sentences if own.rating == "bad" else own.sentences[1:]
    rating = "warn" if own.rating == "good" and (close or comparison.failures) else own.rating
    notes = [*_failures(comparison.failures), *_merged({label: own}, len(comparison.fits))]
    return replace(own, rating=rating, sentences=sentences, notes=notes)


def _failures(failures: Mapping[str, VthError]) -> list[Note]:
    return [
        Note("failed", sentence(f"{label} could not be fitted: ", error.message), (label,))
        for label, error in failures.items()
    ]


def _merged(overviews: Mapping[str, Overview], n_fits: int = 0) -> list[Note]:
    """One note for each code: that of the first fit with it, and which other fits have it too."""
    by_code: dict[str, dict[str, list[Note]]] = {}
    for label, overview in overviews.items():
        for note in overview.notes:
            by_code.setdefault(note.code, {}).setdefault(label, []).append(note)
    merged = []
    for by_label in by_code.values():
        (label, notes), *others = by_label.items()
        same_words = all(theirs == notes for _, theirs in others)
        if same_words and len(by_label) == (n_fits or len(overviews)):
            merged += notes
            continue
        names = enumerated([other for other, _ in others], "and", _LABELS_NAMED)
        likewise = f" (and likewise {names})" if others else ""
        merged += [replace(n, message=sentence(f"{label}{likewise}: ", n.message)) for n in notes]
    return merged
