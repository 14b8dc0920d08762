"""ATLAS runtime output: among the solver's messages, a small table for each bias."""

from __future__ import annotations

import re

import numpy as np

from extract.io.formats.base import Format
from extract.io.limits import truncated
from extract.io.metadata.cells import number
from extract.io.metadata.units import Unit, parse_unit
from extract.io.tables.decoding import marked_encoding
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_HEADING = re.compile(r"^[ \t]*Electrode[ \t]+Va\(V\).*?(?:\(([^()\n]*)\))?[ \t]*\n", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?\d+\.\d*(?:[eE][-+]?\d+|[-+]\d{3}(?![\d.]))?")
_NEW_RUN = re.compile(r"\bgo[ \t]+atlas", re.IGNORECASE)
_Bias = dict[str, tuple[float, float]]


def _recognise(source: Source) -> bool:
    possible = b"Va(V)" in source.data or marked_encoding(source.data).startswith("utf-16")
    return possible and _HEADING.search(source.text) is not None


def _read(source: Source) -> list[Table]:
    pieces = _HEADING.split(source.text)
    runs: list[tuple[Unit | None, list[_Bias]]] = []
    restarted = True
    for unit, text in zip(pieces[1::2], pieces[2::2], strict=True):
        bias, closed = _bias(text)
        if not closed and text is pieces[-1]:
            raise truncated("the last table of currents has no end")
        if restarted or bias.keys() != runs[-1][1][0].keys():
            runs.append((parse_unit(unit or ""), []))
        runs[-1][1].append(bias)
        restarted = _NEW_RUN.search(text) is not None
    return [_table(biases, unit, f"run {k}") for k, (unit, biases) in enumerate(runs, 1)]


def _bias(text: str) -> tuple[_Bias, bool]:
    """Each electrode's voltage and total current, and whether the table is seen to end."""
    bias: _Bias = {}
    for line in text.split("\n", 64)[:-1]:
        name, *rest = line.split(None, 1) or [""]
        numbers = [number(word) for word in _NUMBER.findall("".join(rest))]
        if name.lower() == "total" or (bias and not numbers and not name.startswith(("=", "-"))):
            return bias, True
        if numbers:
            bias[name] = (numbers[0], numbers[-1] if len(numbers) > 1 else np.nan)
    return bias, False


def _table(biases: list[_Bias], unit: Unit | None, part: str) -> Table:
    columns = []
    for name in biases[0]:
        volts, amps = np.array([bias[name] for bias in biases]).T
        columns += [Column.at(name, "v", volts), Column.at(name, "i", amps, unit=unit)]
    return Table(columns, notes=["runtime output has only four digits"], part=part, complete=True)


FORMAT = Format("atlas-runtime", _recognise, _read)
