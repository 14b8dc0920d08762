"""The result of an analysis."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses import wording
from extract.analyses.base import Analysis, Finding
from extract.analyses.exhibits import Chart, worded
from extract.analyses.series import floats, varying
from extract.errors import Note, VthError, plural
from extract.labels import printable
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import aligned, plus_minus
from extract.wording.overview import Headline, Overview, Rating, casts_doubt

_ROWS_IN_SUMMARY = 30
#: A summary gives the words and the essential tables of so many series at most.
_TOLD_IN_FULL = 2
_SENTENCES_IN_VERDICT, _HEADLINE_VALUES = 3, 4


@dataclass(repr=False, eq=False)
class AnalysisResult:
    """What `analyse` found: a row for each series of curves, and what to know before quoting it.

    Attributes
    ----------
    kind : str
        ``resistance``, ``temperature``, ``mismatch``, ``drift`` or ``output``.
    table : pandas.DataFrame
        A row per series (for ``output``, per drain sweep), named by its first columns. Each value
        NAME has its unit in its name, and beside it ``NAME_stderr`` and the 95 % interval
        ``NAME_low`` to ``NAME_high``.
        Errors from few points are widened by Student's t. A value that the data doesn't
        determine is NaN, and the column ``warnings`` holds the codes of the reasons.
    warnings : list of Note
        Each has a ``code``, and a ``message`` that says what to do. Read them first.
    details : dict of str to pandas.DataFrame
        The tables behind the values, such as ``ranges`` for ``resistance`` and ``outliers`` for
        ``mismatch``. A report holds each as a CSV file.
    left_out : pandas.DataFrame
        The rows of the V_th table that were not used, each with its ``reason``.
    failures : dict of str to VthError
        The groups of ``by`` that could not be analysed.
    options : dict
        The analysis's options, with their defaults.
    by : str or None
        The column whose groups were analysed apart.
    n_points : int
        How many thresholds or curves were used.
    provenance : dict
        The input files with their hashes, the selection and the extraction settings.

    Examples
    --------
    >>> import pandas as pd, extract
    >>> table = pd.DataFrame({"temp_k": [250, 300, 350], "vth": [0.551, 0.500, 0.451]})
    >>> result = extract.analyse("temperature", table)
    >>> result.table[["dvth_dt_mv_k", "dvth_dt_mv_k_stderr"]].round(3)
       dvth_dt_mv_k  dvth_dt_mv_k_stderr
    0          -1.0                0.075
    """

    kind: str
    table: pd.DataFrame
    warnings: list[Note]
    left_out: pd.DataFrame
    failures: dict[str, VthError]
    options: dict[str, Any]
    by: str | None
    n_points: int
    provenance: dict[str, Any]
    # For the report: the declaration, the columns that name a row, and each series' finding.
    analysis: Analysis
    keys: list[str]
    findings: list[Finding]

    @property
    def details(self) -> dict[str, pd.DataFrame]:
        parts: dict[str, list[pd.DataFrame]] = {}
        series = self._series()
        names = series[varying(series, series.columns)].to_dict("index")
        for number, finding in enumerate(self.findings):
            for listing in finding.listings:
                own = dict(listing.columns)
                key = {str(k): v for k, v in names.get(number, {}).items() if k not in own}
                parts.setdefault(listing.name, []).append(pd.DataFrame(key | own))
        return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}

    @property
    def terms(self) -> Sequence[Term]:
        """The columns that have an error, with their symbols and units."""
        return self.analysis.terms(self.options)

    @property
    def main_term(self) -> Term:
        """The value to lead with."""
        name = Counter(finding.main for finding in self.findings).most_common(1)[0][0]
        return next((term for term in self.terms if term.name == name), self.terms[0])

    def headline(self) -> str:
        """The main finding, in a sentence."""
        return self.verdict()[0]

    def verdict(self) -> list[str]:
        """What was found, in at most three sentences."""
        if len(self.findings) == 1:
            return self.findings[0].sentences[:_SENTENCES_IN_VERDICT]
        if self.analysis.summarise:
            return self.analysis.summarise(self.table, self.options)
        main = self.main_term
        values = self.table[main.name].dropna()
        total = plural(len(self.table), "row")
        if values.empty:
            return [f"The data doesn't determine the {main.description} in any of {total}."]
        rows = f"all {total}" if len(values) == len(self.table) else f"{len(values):,} of {total}"
        sizes = [wording.amounts(values.min(), values.max(), main.unit)]
        if varying(self.table.loc[values.index], ["polarity"]):
            sizes = [
                wording.amounts(own.min(), own.max(), main.unit) + f" ({name or 'unknown'}-channel)"
                for name, own in values.groupby(self.table["polarity"])
            ]
        doubtful = sum(finding.doubtful for finding in self.findings)
        but = f", but {doubtful:,} of those can't be taken at face value" * bool(doubtful)
        return [f"The {main.description} is {' and '.join(sizes)} in {rows}{but}."]

    def overview(self) -> Overview:
        """The first screen of a report: the verdict, the main values and the warnings."""
        known = self.table[self.main_term.name].notna()
        rating: Rating = "good"
        if self.failures or any(map(casts_doubt, self.warnings)):
            rating = "warn"
        if not known.any() or all(finding.doubtful for finding in self.findings):
            rating = "bad"
        return Overview(rating, self.verdict(), self._headlines(), self.warnings, self.terms)

    def _headlines(self) -> list[Headline]:
        main = self.main_term
        if len(self.findings) == 1 and self.findings[0].headlines:
            return self.findings[0].headlines[:_HEADLINE_VALUES]
        shown = []
        for term in [main, *(term for term in self.terms if term != main)]:
            values = self.table[term.name].dropna()
            doubtful = term == main and any(finding.doubtful for finding in self.findings)
            if len(self.findings) == 1 and (value := self.findings[0].values.get(term.name)):
                shown.append(Headline(wording.stated(value, term.unit), term.description, doubtful))
            elif len(values):
                label = f"{term.description}, in {len(values):,} of {len(self.table):,} rows"
                shown.append(
                    Headline(
                        wording.amounts(values.min(), values.max(), term.unit), label, doubtful
                    )
                )
            elif term == main:
                shown.append(Headline("undetermined", term.description, doubtful=True))
        return shown[:_HEADLINE_VALUES]

    def main_chart(self) -> Chart | None:
        """The figure to lead with: the first of the most telling series, whose name it gives."""
        names = self.row_names()
        for number in self._by_interest():
            for chart in self.findings[number].charts[:1]:
                named = f"{names[number]}: " * bool(names[number])
                return replace(chart, caption=named + chart.caption)
        return None

    def finding_of(self, row: int) -> Finding:
        """The finding of the series that gave this row of the table."""
        return [finding for finding in self.findings for _ in range(len(finding.rows) or 1)][row]

    def summary(self, *, verbose: bool = True) -> str:
        """The findings as plain text, without the warnings. Only ``verbose`` tells them all."""
        lines = [f"{self.analysis.title}: {self.extent()}", ""]
        if len(self.findings) > _TOLD_IN_FULL:
            terms = self.shown_terms()
            rows = wording.cells(terms, self.table.head(_ROWS_IN_SUMMARY))
            lines += [*self.verdict(), "", *aligned([t.name for t in terms], rows)]
            if rest := len(self.table) - len(rows):
                lines.append(f"and {plural(rest, 'more row')}, which the CSV table has")
            return printable("\n".join(lines))
        told = None if verbose else _SENTENCES_IN_VERDICT
        for name, finding in zip(self.row_names(), self.findings, strict=True):
            lines += [f"{name}:"] * bool(name) + [*finding.sentences[:told], ""]
            rows = [
                [term.name, f"{plus_minus(v.value, v.stderr)} {term.unit}", wording.interval(v)]
                for term in self.terms
                if (v := finding.values.get(term.name)) and not finding.rows
            ]
            lines += [*aligned(["", "value", "95 % interval"], rows), ""] * bool(rows)
            for listing in finding.listings:
                if listing.essential:
                    shown = wording.cells(listing.terms, listing.columns)[:_ROWS_IN_SUMMARY]
                    head = [term.name for term in listing.terms]
                    lines += [f"{listing.title}:", *aligned(head, shown), ""]
        return printable("\n".join(lines).rstrip())

    def extent(self) -> str:
        """How much was analysed, and what all rows have in common."""
        common = [
            name for name in self._series().columns if name not in varying(self.table, self.keys)
        ]
        shared = wording.row_names(self.table.head(1), common)[0]
        return "; ".join(filter(None, [plural(self.n_points, self.analysis.counts), shared]))

    def row_names(self) -> list[str]:
        """Each series in words, by the columns that tell it from the others."""
        return wording.row_names(self._series())

    def shown_terms(self) -> list[Term]:
        """The columns worth showing: those that tell the rows apart, and values that are known."""
        names = [TERMS.get(name) or worded(name) for name in varying(self.table, self.keys)]
        main = self.main_term
        known = [term for term in self.terms if term == main or self.table[term.name].notna().any()]
        marks = [term for term in self.analysis.marks if varying(self.table, [term.name])]
        warned = [worded("warnings", "Warnings")] * bool((self.table["warnings"] != "").any())
        return [*names, *marks, *known, *warned]

    def telling_rows(self, most: int) -> list[int]:
        """The series to show in full, by their positions in ``findings``."""
        return sorted(self._by_interest()[:most])

    def _by_interest(self) -> list[int]:
        """The series nearest zero bias first, and of them the largest devices."""
        series = self._series()
        vbs, vds, length, width = (
            np.nan_to_num(np.abs(floats(series, name))) for name in ("vbs", "vds", "l_um", "w_um")
        )
        return np.lexsort((-length, -width, vds, vbs)).tolist()

    def _series(self) -> pd.DataFrame:
        """For each finding, the columns that name it."""
        sizes = np.array([len(finding.rows) or 1 for finding in self.findings])
        own = {name for finding in self.findings for row in finding.rows[:1] for name in row.key}
        firsts = self.table.iloc[np.cumsum(sizes) - sizes]
        return firsts[[name for name in self.keys if name not in own]].reset_index(drop=True)

    def __repr__(self) -> str:
        return f"<AnalysisResult {self.kind}, {plural(len(self.table), 'row')}: {self.headline()}>"

    def _repr_html_(self) -> str:
        terms = self.shown_terms()
        shown = pd.DataFrame(
            wording.cells(terms, self.table.head(_ROWS_IN_SUMMARY)), columns=[t.name for t in terms]
        )
        items = "".join(f"<li>{escape(f'{n.code}: {n.message}')}</li>" for n in self.warnings)
        # Jupyter would otherwise typeset whatever stands between two dollar signs.
        return printable(
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.headline())}</b></p>'
            f"{shown.to_html(index=False, escape=True)}{f'<ul>{items}</ul>' * bool(items)}</div>"
        )
