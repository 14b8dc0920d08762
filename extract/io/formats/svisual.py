"""Sentaurus Visual CSV: a pair of columns for each curve, or a column for each dataset."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from extract.io.formats.base import Format, simulated
from extract.io.formats.plain import ordinary_tables
from extract.io.formats.sentaurus import contact_column
from extract.io.limits import truncated
from extract.io.metadata.headers import Meaning, interpret
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_PAIRED = re.compile(r'([^,;\t"]{3,200}) x"? *[,;\t] *"?\1 y\b')
_CURVE = re.compile(r"(?P<quantity>.*?)(?:\((?P<dataset>[^()]*)\))? (?P<axis>[XY])", re.IGNORECASE)


def _recognise(source: Source) -> bool:
    headers = source.head.lower().split("\n", 8)[:8]
    return any(
        (" x" in h and _PAIRED.search(h)) or ("outervoltage" in h and "totalcurrent" in h)
        for h in headers
    )


def _is_sentaurus(source: Source) -> bool:
    return "totalcurrent" in source.head.lower()


def _read(source: Source) -> list[Table]:
    tables = []
    for found in ordinary_tables(source):
        # "Die X, Die Y" among other columns are places, and no curve.
        axes = [
            column.header[-2:].lower() in (" x", " y") for column in found.columns if column.header
        ]
        if pairs := _pairs(found.columns) if all(axes) or _is_sentaurus(source) else []:
            tables += pairs
            continue
        if not _is_sentaurus(source):
            raise truncated("the columns aren't pairs of X and Y")
        numeric = (column for column in found.columns if column.values is not None)
        contacts = (contact_column(column.header, column.numbers()) for column in numeric)
        columns = [column for column in contacts if column]
        tables.append(simulated(columns) if columns else found)
    return tables


def _pairs(columns: list[Column]) -> list[Table]:
    """X is headed as its curve is, with the current's name, but holds a voltage."""
    tables = []
    for x, y in pairwise(columns):
        curve = _CURVE.fullmatch(y.header)
        if not curve or curve["axis"] not in "Yy" or not x.header.endswith((" X", " x")):
            continue
        contact = contact_column(curve["quantity"], y.numbers())
        if contact is None and curve["dataset"]:
            continue  # a charge, a capacitance or one carrier's current
        named = interpret(curve["quantity"])
        if contact is None and named.derived:
            continue  # a curve that the user named, such as gm
        meaning = (
            contact.meaning
            if contact
            else Meaning("i", unit=named.unit if named.name == "i" else None)
        )
        swept = slice(_ramp_rows(x) if contact else 0, None)
        pair = [
            replace(column, meaning=meant, values=column.numbers()[swept], cells=None)
            for column, meant in ((x, Meaning("v")), (y, meaning))
        ]
        table = simulated(pair) if contact else Table(pair)
        if swept.start:
            table.notes.append("the other contacts' ramps before the sweep dropped")
        table.part = curve["dataset"] or curve["quantity"]
        tables.append(table)
    return tables


def _ramp_rows(x: Column) -> int:
    """How many rows come before the sweep: X holds still while the drain is brought to its bias."""
    return max(int(np.argmax(x.numbers() != x.numbers()[0])) - 1, 0)


FORMAT = Format("svisual", _recognise, _read, certain=_is_sentaurus, is_ordinary=True)
