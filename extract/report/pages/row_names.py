"""Rows of points or curves, and cuts through them, in words that say which is meant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import PureWindowsPath

import pandas as pd

from extract.fitting.columns import texts
from extract.report.figures.labels import setting
from extract.report.figures.slices import Slice
from extract.report.text import Text, join, symbol, with_unit
from extract.vocabulary import Term
from extract.wording.numbers import short


def identify(
    table: pd.DataFrame, terms: Sequence[Term]
) -> tuple[list[Text], list[list[Text]], str]:
    """The head, rows and alignment of the columns that name each row's device and conditions."""
    known = [term for term in terms if term.name in table and table[term.name].notna().any()]
    head: list[Text] = [with_unit(term) for term in known]
    columns = [map(short, pd.to_numeric(table[term.name], errors="coerce")) for term in known]
    rows: list[list[Text]] = [[next(column) for column in columns] for _ in range(len(table))]
    names = device_names(table)
    if not any(names):
        return head, rows, "r" * len(known)
    named: list[list[Text]] = [[name, *row] for name, row in zip(names, rows, strict=True)]
    return ["Device", *head], named, "l" + "r" * len(known)


def device_names(table: pd.DataFrame) -> list[str]:
    """Each row's device, or else the name of its file."""
    devices, files = texts(table, "device"), texts(table, "file")
    return [
        device or PureWindowsPath(file).name for device, file in zip(devices, files, strict=True)
    ]


def at(terms: Mapping[str, Term], values: Mapping[str, float]) -> Text:
    """As in "L = 10 µm, V_BS = 0 V"."""
    return join([symbol(terms[name].tex), setting(terms[name], v)] for name, v in values.items())


def where(terms: Mapping[str, Term], values: Mapping[str, float]) -> Text:
    """The clause that ends a caption with its conditions, if it has any."""
    return [", at ", at(terms, values)] if values else ""


def against(y: Term, terms: Mapping[str, Term], cut: Slice) -> Text:
    """The caption of a cut."""
    series: Text = [" by ", symbol(terms[cut.series].tex)] if cut.series else ""
    x = symbol(terms[cut.x].tex)
    return [symbol(y.tex), " against ", x, series, where(terms, cut.fixed), "."]
