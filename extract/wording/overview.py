"""What a reader sees first of any result: a short verdict, a few values and the costliest warnings.

It is plain data. The terminal prints it, a report and the app lay it out, and all say the same.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from extract.errors import plural
from extract.messages import Note, sentence
from extract.vocabulary import Term

if TYPE_CHECKING:
    import pandas as pd

#: ``good``: the values can be quoted. ``warn``: read the warnings first. ``bad``: no answer.
Rating = Literal["good", "warn", "bad"]

#: The colour of each rating, as text on white. All have a contrast of at least 6 to 1.
RATING_COLOURS: dict[Rating, str] = {"good": "#00684c", "warn": "#8a5300", "bad": "#b03000"}
#: The colours of a plot's series: Okabe and Ito's, which stay apart in colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
#: How many warnings are shown before the rest are folded away.
WARNINGS_SHOWN = 3

#: These notes say that the input may not be what it was taken for, so every number may be wrong.
#: So does any ``guessed-...`` note.
_SUSPECT_INPUT = (
    "old-extraction", "stale-fit", "suspect-signs", "mixed-methods", "mixed-temperatures",
    "mixed-histories", "flagged-kept", "two-devices", "devices-joined", "devices-parted",
    "taken-as-fresh", "identical",
)  # fmt: skip
#: These are all symptoms of one cause: the data doesn't fix the parameters that they name.
#: The verdict names those parameters too, so these come after a warning that it doesn't repeat.
_UNFIXED = (
    "not-identifiable", "ambiguous", "poorly-determined", "at-bound", "imprecise", "skewed",
)  # fmt: skip
#: These state an assumption or a fact, and cast no doubt on the result.
_HARMLESS = (
    "assumed-value", "polarity-inferred", "set-overrides-column", "held", "left-out", "correlated",
    "currents-converted", "weights-filled", "no-bootstrap", "no-prediction-error", "names-joined",
    "names-parted", "condition-from-folder", "remeasured", "counted-from-first", "off",
    "knee-unresolved", "not-saturated", "no-gm", "no-oxide", "thresholds-only",
)  # fmt: skip


@dataclass(frozen=True)
class Headline:
    """One of the few values that stand beside the main figure."""

    #: With its error and unit, as in "3.1 ± 1.4 V⁻¹".
    value: str
    #: What it is, as in "V_FB, flat-band voltage".
    label: str
    #: Whether it can't be quoted as it stands.
    doubtful: bool = False


@dataclass(frozen=True)
class Overview:
    """The first screen of a result. In its texts, a subscript is written as in V_th."""

    rating: Rating
    #: About three: how well it fits, what the data fixes, and what to measure next.
    sentences: Sequence[str]
    #: At most five.
    values: Sequence[Headline] = ()
    #: Every warning, the costliest first, as `ranked` orders them.
    notes: Sequence[Note] = ()
    #: The quantities whose symbols its texts may hold, so that a page can typeset them.
    terms: Sequence[Term] = ()


def ranked(notes: Iterable[Note]) -> list[Note]:
    """The notes by what ignoring them would cost, the most first. Equals keep their order.

    First come doubts about the input, then those about the model (any code not listed in this
    module), then parameters that the data doesn't fix, and last the harmless remarks.

    Examples
    --------
    >>> codes = ["held", "at-bound", "residual-trend", "guessed-unit"]
    >>> [note.code for note in ranked(Note(code, "") for code in codes)]
    ['guessed-unit', 'residual-trend', 'at-bound', 'held']
    """

    def rank(note: Note) -> tuple[int, int]:
        if note.code.startswith("guessed-"):
            return 0, 0
        for tier, codes in ((1, _SUSPECT_INPUT), (3, _UNFIXED), (4, _HARMLESS)):
            if note.code in codes:
                return tier, codes.index(note.code)
        return 2, 0

    return sorted(notes, key=rank)


def split_notes(notes: Iterable[Note]) -> tuple[list[Note], list[Note]]:
    """Of notes that are ranked, the first three causes' own, and the rest, which are folded."""
    shown: list[Note] = []
    folded: list[Note] = []
    for note in notes:
        repeats = any(_same_cause(note, other) for other in shown)
        (folded if repeats or len(shown) == WARNINGS_SHOWN else shown).append(note)
    return shown, folded


def casts_doubt(note: Note) -> bool:
    """Whether a note must be read before the result is quoted."""
    return note.code not in _HARMLESS


def flag_notes(column: pd.Series, flags: Iterable[Any], noun: str = "curve") -> list[Note]:
    """A note for each of the threshold's ``flags`` that a ``flags`` column holds.

    Serious flags come first, and within each kind the commonest.
    """
    counts: Counter[str] = Counter()
    for names, count in column.value_counts().items():
        counts.update(dict.fromkeys(str(names).split(";"), count))
    raised = [flag for flag in flags if counts[flag.name]]
    notes = []
    for flag in sorted(raised, key=lambda flag: (not flag.serious, -counts[flag.name])):
        which = f"({plural(counts[flag.name], noun)}, {'serious' if flag.serious else 'minor'}): "
        message = sentence(which, flag.meaning, " ", flag.remedy)
        values = {"count": counts[flag.name], "serious": flag.serious}
        notes.append(Note(flag.name, message, values=values))
    return notes


def _same_cause(note: Note, other: Note) -> bool:
    symptoms = (*_UNFIXED, "correlated")
    return note.code in symptoms and other.code in symptoms
