"""Keysight IC-CAP ``.mdm``: a header of inputs and outputs, then a block for each bias."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from extract.curves import Floats
from extract.errors import NoSweepError
from extract.io import limits
from extract.io.formats.base import Format, declared, number_grid
from extract.io.formats.mdm_nodes import referenced
from extract.io.limits import truncated
from extract.io.metadata.cells import number
from extract.io.metadata.headers import TERMINALS, Meaning, interpret, terminal
from extract.io.metadata.stated_conditions import Facts
from extract.io.sweeps.ramps import drain_sweep
from extract.io.tables.columns import label_column
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_START = re.compile(r"(?:!.*\n\s*)*BEGIN_HEADER")
_VALUE = re.compile(r'\n[ \t]*(?:MAIN\.)?(W|L|M|TYPE|TEMP)[ \t]+"?([^"\n]*)')
_KEYS = {"W": "W", "L": "L", "M": "multiplier", "TYPE": "polarity", "TEMP": "T (C)"}
#: Where a sweep's number of points stands, counted from the word that gives its type.
_COUNT_AT = {"LIN": 4, "LOG": 6, "LIST": 2}
_SWEEP_TYPES = (*_COUNT_AT, "CON", "SYNC")


@dataclass
class _Setup:
    """What the header says of the signals. ``points`` and ``blocks`` are 0 if it doesn't say."""

    meanings: dict[str, Meaning] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    #: Each voltage input's + and - node.
    nodes: dict[str, tuple[str, str]] = field(default_factory=dict)
    #: The inputs that follow another: its name, a ratio and an offset.
    followers: dict[str, tuple[str, float, float]] = field(default_factory=dict)
    swept: str = ""
    points: int = 0
    blocks: int = 1


def _read(source: Source) -> list[Table]:
    header, closed, body = source.text.partition("END_HEADER")
    signals, _, values = header.partition("ICCAP_VALUES")
    if not closed or "BEGIN_HEADER" not in signals:
        raise truncated("the header has no END_HEADER")
    setup = _setup(signals[signals.index("BEGIN_HEADER") :])
    *blocks, tail = body.split("END_DB")
    if "BEGIN_DB" in tail or not blocks or len(blocks) < setup.blocks:
        expected = max(setup.blocks, len(blocks) + 1)
        raise truncated(f"only {len(blocks)} of {expected} blocks are complete")
    is_planned = source.thorough or bool(source.plan.columns or source.plan.tables)
    if setup.swept == "drain" and not (is_planned or "drain" in source.wanted):
        raise drain_sweep()
    if not any(meaning.name == "i" for meaning in setup.meanings.values()):
        raise NoSweepError("no current is measured", "A threshold needs the drain current.")
    names, lines, counts, written = _gather(blocks, setup)
    labels = {name: written.pop(name) for name in list(written) if _is_label(name, setup)}
    biases = {name: [number(text) for text in each] for name, each in written.items()}
    if any(math.isnan(sum(each)) for each in biases.values()):
        raise truncated("a block's ICCAP_VAR lines can't be read")
    repeats = np.array(counts)
    data: dict[str, Any] = {
        name: np.full(len(lines), value) for name, value in setup.constants.items()
    }
    data |= {name: np.array(each).repeat(repeats) for name, each in biases.items()}
    data |= _samples(lines, names, set() if is_planned else _spare(setup))
    for name, (master, ratio, offset) in setup.followers.items():
        if name not in data and master in data:
            data[name] = ratio * data[master] + offset
    columns = {
        name: Column(name, data[name], setup.meanings.get(name) or interpret(name)) for name in data
    }
    columns |= {
        name: label_column(name, np.repeat(each, counts).tolist()) for name, each in labels.items()
    }
    breaks = list(accumulate(counts))
    table = Table(referenced(columns, setup.nodes), _facts(values), breaks=breaks, complete=True)
    table.swept = setup.swept
    for electrode, amperes in setup.limits.items():
        table.limit(electrode, amperes)
    return [table]


@lru_cache(maxsize=64)
def _setup(text: str) -> _Setup:
    setup, section = _Setup(), "ICCAP_INPUTS"
    for words in map(str.split, text.split("\n")):
        if len(words) == 1 and words[0].endswith("PUTS"):
            section = words[0]
        if len(words) < 3 or words[0].startswith("!"):
            continue
        name, mode = words[0], "" if "USER" in section else words[1].lower()
        meaning = setup.meanings[name] = _meaning(name, mode, words[2])
        if section == "ICCAP_OUTPUTS":
            continue
        if mode == "v" and len(words) > 3:
            setup.nodes[name] = (words[2].upper(), words[3].upper())
        kind = next((k for k, word in enumerate(words) if k and word in _SWEEP_TYPES), 0)
        if mode == "v" and kind > 5 and number(words[5]) > 0:
            setup.limits[meaning.electrode] = number(words[5])
        if kind:
            _add_sweep(setup, name, words[kind:], outer="USER" in section)
    return setup


def _add_sweep(setup: _Setup, name: str, sweep: list[str], *, outer: bool) -> None:
    """User inputs have orders of their own, and all lie outside the sweep within a block."""
    kind = sweep[0]
    if len(sweep) <= _COUNT_AT.get(kind, 3 if kind == "SYNC" else 1):
        if kind not in ("LOG", "SYNC"):
            raise truncated(f"the sweep of {name} is incomplete")
    elif kind == "CON":
        setup.constants[name] = number(sweep[1])
    elif kind == "SYNC":
        setup.followers[name] = (sweep[3], number(sweep[1]), number(sweep[2]))
    else:
        count = declared(sweep[_COUNT_AT[kind]], f"points of {name}")
        if sweep[1] == "1" and not outer:
            setup.swept, setup.points = setup.meanings[name].electrode, count
        else:
            setup.blocks *= count
        limits.check_limit(setup.blocks * max(setup.points, 1), limits.MAX_VALUES, "points")


def _is_label(name: str, setup: _Setup) -> bool:
    """Whether a block's variable is neither a bias nor a quantity that we know."""
    return not (setup.meanings.get(name) or interpret(name)).name


def _meaning(name: str, mode: str, node: str) -> Meaning:
    """The signal's own name decides. Node labels are often a bipolar template's leftovers."""
    meaning = interpret(name)
    if meaning.name == "temp_k":
        return interpret(_KEYS["TEMP"])
    if mode not in ("v", "i"):
        return meaning if meaning.name not in ("v", "i") else Meaning(derived=True)
    if meaning.name == mode and meaning.electrode in TERMINALS:
        return meaning
    return Meaning(
        mode, meaning.electrode or (terminal(node) if len(name) == 1 else name[1:].lower())
    )


def _gather(
    blocks: list[str], setup: _Setup
) -> tuple[list[str], list[str], list[int], dict[str, list[str]]]:
    """The column names, the data lines, the lines in each block, and each block's biases."""
    names: list[str] = []
    lines: list[str] = []
    counts: list[int] = []
    biases: dict[str, list[str]] = {}
    for k, block in enumerate(blocks, 1):
        if "!" in block:
            block = re.sub(r"!.*\n?", "", block)
        preamble, _, table = block.partition("#")
        heading, *rows = table.strip().split("\n")
        if setup.points and len(rows) != setup.points:
            rows = [row for row in rows if row.strip()]
        if not rows or (setup.points and len(rows) != setup.points):
            raise truncated(f"{len(rows)} of {setup.points} points", f"block {k}")
        names = names or heading.split()
        words = preamble.split()
        for name, value in zip(words[2::3], words[3::3], strict=False):
            biases.setdefault(name, []).append(value.strip('"'))
        if heading.split() != names or len(words) != 1 + 3 * len(biases):
            raise truncated("its columns or biases differ from the first block's", f"block {k}")
        lines += rows
        counts.append(len(rows))
    if any(len(each) != len(blocks) for each in biases.values()):
        raise truncated("a block's ICCAP_VAR lines can't be read")
    return names, lines, counts, biases


def _spare(setup: _Setup) -> set[str]:
    """The source's and the body's currents, if the drain's is there. They are half the numbers."""
    currents = {
        n: meaning.electrode for n, meaning in setup.meanings.items() if meaning.name == "i"
    }
    spare = {name for name, electrode in currents.items() if electrode in ("source", "body")}
    return spare if "drain" in currents.values() else set()


def _samples(lines: list[str], names: list[str], spare: set[str]) -> dict[str, Floats | None]:
    """The columns by name. Spare ones are counted in every row, but have no values."""
    layout = np.dtype([("", "U1" if name in spare else np.float64) for name in names])
    with suppress(ValueError):
        rows = np.loadtxt(lines, layout, comments=None, ndmin=1)
        if len(rows) == len(lines):
            return {
                name: None if name in spare else rows[f"f{k}"].copy()
                for k, name in enumerate(names)
            }
    grid = number_grid(" ".join(lines).split(), len(names), len(lines))
    return dict(zip(names, grid.T.copy(), strict=True))


def _facts(values: str) -> Facts:
    facts = Facts()
    for key, text in _VALUE.findall(values):
        facts |= _stated(key, text)
    return facts


@lru_cache(maxsize=1024)
def _stated(key: str, text: str) -> Facts:
    facts = Facts()
    facts.state(_KEYS[key], text)
    return facts


def _recognise(source: Source) -> bool:
    long_preamble = source.head.startswith("!") and b"\nBEGIN_HEADER" in source.data
    return long_preamble or bool(_START.match(source.head))


FORMAT = Format("mdm", _recognise, _read)
