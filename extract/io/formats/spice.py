"""SPICE raw files from ngspice and LTspice, in text or binary, with any number of plots."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from extract.curves import Floats
from extract.errors import NoSweepError
from extract.io import limits
from extract.io.formats.base import Format, check_last_number, declared, number_grid
from extract.io.limits import truncated
from extract.io.metadata.headers import interpret
from extract.io.sniff.circuit import IGNORED, Run, circuit_tables, swept_source
from extract.io.tables.decoding import marked_encoding
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table


@dataclass
class _Plot:
    keys: dict[str, str]
    names: list[str]
    kinds: list[str]
    #: How many values each variable has. One that a script made may be shorter than the rest.
    lengths: list[int]
    points: int

    @property
    def flags(self) -> list[str]:
        return self.keys.get("flags", "").lower().split()

    @property
    def ragged(self) -> bool:
        """Whether the shorter variables simply stop, and aren't filled up with zeros."""
        return "unpadded" in self.flags and min(self.lengths) < self.points

    def present(self) -> NDArray[np.bool_]:
        """Which values of a ragged plot are written, by point and variable."""
        return np.arange(self.points)[:, None] < self.lengths


def _recognise(source: Source) -> bool:
    return source.head.startswith("Title:") and "\nPlotname:" in source.head


def _read(source: Source) -> list[Table]:
    encoding = "utf-16-le" if marked_encoding(source.data).startswith("utf-16") else "latin-1"
    ends = ("\nBinary:\n", "\nBinary:\r\n", "\nValues:", "\rValues:")
    marker = re.compile(b"|".join(re.escape(text.encode(encoding)) for text in ends))
    data, at, tables = source.data, 0, []
    while data[at : at + 64].strip(b" \t\r\n\0"):
        end = marker.search(data, at)
        if end is None:
            raise truncated("a plot's header has no values after it")
        plot = _plot(data[at : end.start()].decode(encoding, errors="replace"))
        if "Binary" in end[0].decode(encoding):
            grid, at = _binary(plot, data, end.end(), wide=encoding != "latin-1")
        else:
            following = data.find("Title:".encode(encoding), end.end())
            at = len(data) if following < 0 else following
            grid = _text(plot, data[end.end() : at].decode(encoding, errors="replace"), source)
        if grid is not None and plot.lengths[0] > 1 and plot.kinds[0] not in ("time", "frequency"):
            tables += _tables(plot, grid[: plot.lengths[0]])
    if not tables:
        raise NoSweepError("a SPICE result with no DC sweep", "Sweep the gate with a .dc analysis.")
    return tables


def _plot(header: str) -> _Plot:
    settings, _, variables = re.sub("\r+\n?", "\n", header).partition("\nVariables:")
    lines = (line.partition(":") for line in settings.split("\n"))
    keys = {key.strip().lower(): value.strip() for key, _, value in lines}
    rows = [words for words in map(str.split, variables.split("\n")) if len(words) >= 3]
    if not rows or len(rows) != declared(keys.get("no. variables", ""), "variables"):
        raise truncated("the list of variables is incomplete")
    points = declared(keys.get("no. points", ""), "points")
    limits.check_limit(points * len(rows), limits.MAX_VALUES, "values")
    names, kinds = ([words[k] for words in rows] for k in (1, 2))
    return _Plot(
        keys, names, kinds, [min(_length(words, points), points) for words in rows], points
    )


def _length(variable: list[str], points: int) -> int:
    dims = next((word[5:] for word in variable[3:] if word.startswith("dims=")), "")
    return math.prod(declared(text, "values") for text in dims.split(",")) if dims else points


def _binary(plot: _Plot, data: bytes, at: int, *, wide: bool) -> tuple[Floats | None, int]:
    """The values, unless they are complex, and where they end."""
    ltspice = wide or re.search("ltspice|linear tech", plot.keys.get("command", "").lower())
    kinds = [
        "<f8",
        *["<f4" if ltspice and "double" not in plot.flags else "<f8"] * (len(plot.names) - 1),
    ]
    if "complex" in plot.flags:
        kinds = ["<c16"] * len(kinds)
    counts = plot.lengths if plot.ragged else [plot.points] * len(kinds)
    size = sum(n * np.dtype(kind).itemsize for n, kind in zip(counts, kinds, strict=True))
    if len(data) - at < size:
        raise truncated(f"{len(data) - at} of {size} bytes of values are there")
    if "complex" in plot.flags or not size:
        return None, at + size
    if plot.ragged:
        grid = np.zeros((plot.points, len(kinds)))
        grid[plot.present()] = np.resize(np.frombuffer(data, "<f8", size // 8, at), sum(counts))
        return grid, at + size
    if "fastaccess" in plot.flags:  # stored by variable, and not by point
        record = np.frombuffer(data, np.dtype([("", kind, plot.points) for kind in kinds]), 1, at)[
            0
        ]
    else:
        record = np.frombuffer(data, np.dtype([("", kind) for kind in kinds]), plot.points, at)
    columns = [record[f"f{k}"].astype(np.float64) for k in range(len(kinds))]
    for k, kind in enumerate(kinds):
        if kind == "<f4" and plot.kinds[k] == "voltage":
            columns[k] = columns[k].round(6)  # 0.05, and not 0.0500000007
    return np.column_stack(columns), at + size


def _text(plot: _Plot, text: str, source: Source) -> Floats | None:
    if "complex" in plot.flags or not plot.points:
        return None
    words = text.split()
    if plot.ragged:
        numbered = np.column_stack([np.ones(plot.points, dtype=bool), plot.present()])
        grid = np.zeros(numbered.shape)
        grid[numbered] = number_grid(words, 1, int(numbered.sum())).ravel()
        return grid[:, 1:]
    if not text.endswith("\n"):
        check_last_number(source, words, 1 + len(plot.names))
    return number_grid(words, 1 + len(plot.names), plot.points)[:, 1:]


def _tables(plot: _Plot, grid: Floats) -> list[Table]:
    columns = []
    for name, kind, length, values in zip(
        plot.names, plot.kinds, plot.lengths, grid.T, strict=True
    ):
        meaning = interpret(name)
        if kind == "voltage" and meaning.name != "v":  # a bare node
            meaning = interpret(f"v({name})")
        # A device's inner node, or one of its own parameters, such as v(@m1[vdsat]).
        inner = (
            re.search("[#.:@]", name)
            if meaning.name == "v"
            else "@" in name and not meaning.electrode
        )
        columns.append(Column(name, values, IGNORED if inner or length < len(grid) else meaning))
    if plot.kinds[0] == "voltage":
        columns[0] = swept_source(plot.names[0], grid[:, 0])
    return circuit_tables([Run(columns)])


FORMAT = Format("spice", _recognise, _read)
