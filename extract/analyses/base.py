"""What an analysis declares, what it is given, and what it finds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from extract import threshold
from extract.analyses.exhibits import Chart, Listing
from extract.analyses.regression import Measurement
from extract.analyses.series import CURVE, Grouping, floats
from extract.curves import Curves
from extract.errors import Note, UsageError, suggest
from extract.labels import label_texts
from extract.vocabulary import Term
from extract.wording.overview import Headline

Options = Mapping[str, Any]

#: In a `Grouping`, the number of the rows that the analysis has no use for. They are not faulty,
#: so they are not reported as left out.
NOT_NEEDED = -2


@dataclass(frozen=True)
class AnalysisOption:
    """An option of one analysis. ``parse`` checks a given value, and returns it for use."""

    name: str
    #: A value, or a function that gives it from the other options.
    default: Any
    parse: Callable[[Any], Any]


@dataclass(frozen=True)
class Study:
    """The rows of one series, and the way back to their curves.

    A row is one of the V_th table, or a drain sweep's if the analysis asks for those.
    """

    table: pd.DataFrame
    #: Gives the gate sweeps with these numbers. None if the data was only a table.
    fetch: Callable[[ArrayLike], Curves] | None = None
    settings: threshold.Settings = field(default_factory=threshold.Settings)
    #: Every drain sweep of the data, of which the rows name some.
    drain: Curves | None = None
    keep_flagged: bool = False

    def curves(self, rows: pd.DataFrame | None = None) -> Curves | None:
        """A curve for each row, or for each of these. None unless all have one, of one kind."""
        rows = self.table if rows is None else rows
        numbers, swept = rows[CURVE].to_numpy(np.int64), is_drain_sweep(rows)
        if self.drain is not None and swept.any():
            return self.drain.take(drain_numbers(numbers)) if swept.all() else None
        return None if self.fetch is None or (numbers < 0).any() else self.fetch(numbers)


@dataclass
class Row:
    """One of several rows of the result that a series gives."""

    #: The columns that tell it from the series' other rows.
    key: dict[str, Any]
    values: dict[str, Measurement] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    #: The codes of the series' warnings that concern this row.
    codes: list[str] = field(default_factory=list)


@dataclass
class Finding:
    """What one series gives: a row of the result, and what the report shows for it."""

    #: By the names of the analysis's ``values``. One that the data doesn't determine is absent.
    values: dict[str, Measurement] = field(default_factory=dict)
    #: Further cells of the row, which have no error: counts, ranges and marks.
    facts: dict[str, Any] = field(default_factory=dict)
    #: The finding in words. The first three sentences are the verdict.
    sentences: list[str] = field(default_factory=list)
    #: The warnings, the costliest first.
    notes: list[Note] = field(default_factory=list)
    #: Whether the main value is given although a warning says that it isn't what it seems.
    doubtful: bool = False
    #: The main chart comes first.
    charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    #: The name of the main value, if it is not the analysis's first.
    main: str = ""
    #: What to show beside the main chart, if the first few values need more words than their own.
    headlines: list[Headline] = field(default_factory=list)
    #: If there are any, they stand in the result's table, and ``values`` are only shown.
    rows: list[Row] = field(default_factory=list)
    #: The reason for each row of the study that was not used, by its index.
    left_out: dict[Any, str] = field(default_factory=dict)

    def warn(self, code: str, message: str, subject: Sequence[str] = (), **values: Any) -> None:
        self.notes.append(Note(code, message, tuple(subject), values))


@dataclass(frozen=True)
class Analysis:
    """One kind of analysis. Grouping, errors, the table and the report come from shared code."""

    name: str
    title: str
    #: The columns that have an error, the main one first.
    values: Sequence[Term]
    #: Divides a table into series.
    divide: Callable[[pd.DataFrame, Options], Grouping]
    #: Analyses one series. A DataError says what to measure, and leaves that series out.
    measure: Callable[[Study, Options], Finding]
    #: The options under which a table supports it, with the reason; None if it doesn't.
    propose: Callable[[pd.DataFrame], tuple[dict[str, Any], str] | None]
    #: For the report: its equations in LaTeX, and what it assumes.
    equations: Sequence[str]
    method: Sequence[str]
    options: Sequence[AnalysisOption] = ()
    #: What data it needs, as a phrase that follows "It needs".
    needs: str = ""
    #: Which sweeps it analyses. With ``drain``, every gate sweep comes too, to be compared with.
    sweeps: Literal["gate", "drain", "both"] = "gate"
    #: Whether it is also given the rows without a sound threshold, and judges them itself.
    judges_flags: bool = False
    #: What it calls a row of its input.
    counts: str = "threshold"
    #: The facts to show beside the values where they differ between rows, such as the method.
    marks: Sequence[Term] = ()
    #: Stands for ``values`` if their units depend on the options.
    values_for: Callable[[Options], Sequence[Term]] | None = None
    #: The verdict on several series, from the result's table, if the main value's range won't do.
    summarise: Callable[[pd.DataFrame, Options], list[str]] | None = None

    def settle(self, given: Options) -> dict[str, Any]:
        """Every option's checked value. None stands for one that is not given."""
        own = {option.name: option for option in self.options}
        chosen = {name: option.default for name, option in own.items()}
        for name, value in given.items():
            if value is None:
                continue
            if name not in own:
                raise UsageError(
                    f"the analysis {self.name} has no option '{name}'",
                    suggest(name, own) if own else "Leave it out.",
                )
            chosen[name] = own[name].parse(value)
        return {name: value(chosen) if callable(value) else value for name, value in chosen.items()}

    def terms(self, options: Options) -> Sequence[Term]:
        """The columns that have an error, in the units that these options give them."""
        return self.values_for(options) if self.values_for else self.values


def drain_numbers(numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """Turn drain sweeps' positions into curve numbers, which run down from -2, or back."""
    return -2 - numbers


def is_drain_sweep(table: pd.DataFrame) -> NDArray[np.bool_]:
    """Which rows are drain sweeps."""
    return drain_numbers(table[CURVE].to_numpy(np.int64)) >= 0


def flags_of(table: pd.DataFrame) -> pd.Series:
    """Each row's flags, joined by semicolons."""
    return label_texts(table["flags"]) if "flags" in table else pd.Series("", table.index)


def has_flag(table: pd.DataFrame, *names: str) -> NDArray[np.bool_]:
    """Which rows have any of these flags."""
    codes, texts = pd.factorize(flags_of(table))
    found = [any(flag.strip() in names for flag in text.split(";")) for text in texts]
    return np.array(found, dtype=bool)[codes]


def faults(table: pd.DataFrame, *, keep_flagged: bool = False) -> pd.Series:
    """For each row, why its threshold can't be used, or an empty text."""
    flags, missing = flags_of(table), np.isnan(floats(table, "vth"))
    reasons = pd.Series(np.where(missing, "no threshold", ""), table.index, dtype=object)
    flagged = threshold.serious(flags) & (missing | (not keep_flagged))
    return reasons.mask(flagged, "flagged " + flags.str.split(";").str[0])


def label_name(value: Any) -> str:
    """An option's value that names a label."""
    if not isinstance(value, str) or not value.strip():
        raise UsageError(f"{value!r} is not the name of a label", "Give a column's name, as text.")
    return value.strip()
