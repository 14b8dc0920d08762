"""HSPICE: the ``.print dc`` tables of a listing, and the DC sweep file ``.sw0``."""

from __future__ import annotations

import re
import struct

import numpy as np

from extract.curves import Floats
from extract.errors import NoSweepError
from extract.io.formats.base import Format
from extract.io.limits import truncated
from extract.io.metadata.headers import TERMINALS, Meaning, interpret
from extract.io.sniff.circuit import IGNORED, Run, circuit_tables, spice_number, swept_source
from extract.io.tables.decoding import is_binary
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_BANNER = re.compile(r"\*{6} +(?:PrimeSim +)?HSPICE\b|\*{6} +dc transfer curves", re.IGNORECASE)
_KIND = re.compile(r"voltage|current|param|i[1-4]|l[xv]\d+")
_KINDS = re.compile(rf"^ *volt(?:[ \t]+(?:{_KIND.pattern}))+[ \t]*$", re.MULTILINE)
_SETTING = re.compile(r"(?:\d+:)?([A-Za-z_][\w.]*) *= *(\S+)")
#: A transistor's current by the number of its pin. LX4 is the channel's, in either polarity.
_PINS = {"i": "drain", "i1": "drain", "i2": "gate", "i3": "source", "i4": "body", "lx4": "drain"}

_POST = re.compile(r"(\d{4})(\d{4})(\d{4})\d{4}(?:\d{4})?(9007|9601|2001)\b")
_END_OF_NAMES, _END_OF_TABLE = "$&%#", 1e29
_FIXED_WIDTH = re.compile(r"-?\d?\.\d+E[-+]\d\d", re.IGNORECASE)


def _no_dc_sweep() -> NoSweepError:
    return NoSweepError(
        "an HSPICE result with no DC sweep of a voltage in it",
        "Sweep the gate with .dc, and add a line such as .print dc i1(m1).",
    )


def _trace(kind: str, name: str, values: Floats) -> Column:
    """The column for ``v(name)``, ``i(name)``, ``i1(name)`` or a named expression."""
    name = name.removeprefix("0:")
    header = name if kind == "param" else f"{kind}({name})"
    if kind in _PINS and re.match("[mjx]", name.rpartition(".")[2], re.IGNORECASE):
        meaning = Meaning("i", _PINS[kind], magnitude=kind == "lx4", tag=name)
    elif kind == "param":
        meaning = interpret(name) if interpret(name).electrode in TERMINALS else IGNORED
    elif kind in ("i", "i1") or (kind == "v" and not re.search("[#.:]", name)):
        meaning = interpret(f"{kind[0]}({name})")
    else:
        meaning = IGNORED
    return Column(header, values, meaning)


def _read_listing(source: Source) -> list[Table]:
    lines = source.text.split("\n")
    framed = any(line.strip() == "x" for line in lines)
    runs: list[Run] = []
    steps: dict[str, str] = {}
    fresh, at = True, 0
    while at < len(lines):
        line, at = lines[at].strip(), at + 1
        if line.startswith("***") and re.search("tnom=|parameter .*=|index *=", line):
            found = {name: text for name, text in _SETTING.findall(line) if name != "tnom"}
            steps, fresh = found if "tnom=" in line else steps | found, True
        elif _KINDS.match(line) or (line[:1] == "v" and _is_opened(lines, at)):
            columns, at = _printed(lines, at - 1, framed=framed)
            # A wide .print goes on in further tables, each with the sweep again.
            if not fresh and np.array_equal(columns[0].numbers(), runs[-1].columns[0].numbers()):
                runs[-1].columns += columns[1:]
            else:
                runs.append(Run(columns, steps))
            fresh = not framed
    if not runs:
        raise _no_dc_sweep()
    return circuit_tables(runs)


def _is_opened(lines: list[str], at: int) -> bool:
    """Whether this is a table's first line, which may name a swept parameter."""
    return [line.strip() for line in lines[max(at - 5, 0) : at - 1] if line.strip()][-1:] == ["x"]


def _printed(lines: list[str], head: int, *, framed: bool) -> tuple[list[Column], int]:
    """The table whose kinds are on line `head`, and the line after it."""
    kinds, at = lines[head].split(), head + 2
    names = "".join(lines[head + 1 : at]).split()
    # An output that the deck names, as in gm=lx7(m1), has that name in place of its kind.
    own = [k for k in range(1, len(kinds)) if not _KIND.fullmatch(kinds[k])]
    own = own if len(names) + len(own) == len(kinds) - 1 else []
    for k in own:
        names.insert(k - 1, kinds[k])
        kinds[k] = "param"
    if len(names) != len(kinds) - 1:
        raise truncated(f"{len(names)} names for {len(kinds) - 1} traces", f"line {at}")
    written = [k for k in range(len(names)) if k + 1 not in own]
    rows = []
    for line in lines[at:]:
        row = [spice_number(word) for word in line.split()]
        if len(row) == len(kinds) and not np.isnan(sum(row)):
            rows.append(row)
        elif not rows and at == head + 2:  # the second nodes of voltages such as v(g,s)
            above = list(re.finditer(r"\S+", lines[head + 1]))
            for word in re.finditer(r"\S+", line) if above else ():
                nearest = min(range(len(above)), key=lambda n: abs(above[n].start() - word.start()))
                names[written[nearest]] += f",{word[0]}"
        elif row:
            break
        at += 1
    ending = "".join(lines[at : at + 1]).strip()
    if not rows or (framed and ending != "y") or not np.isnan(spice_number(ending[:1])):
        raise truncated("a table of the listing breaks off", f"line {at + 1}")
    volts, *traces = np.array(rows).T
    short = [{"voltage": "v", "current": "i"}.get(kind, kind) for kind in kinds[1:]]
    return [swept_source(kinds[0], volts), *map(_trace, short, names, traces)], at


def _is_sweep_file(source: Source) -> bool:
    binary = source.data[:4] in (b"\4\0\0\0", b"\0\0\0\4")
    return bool(_POST.match(source.data[16:48].decode("latin-1") if binary else source.head))


def _read_sweep_file(source: Source) -> list[Table]:
    header, values = _unblocked(source.data) if is_binary(source.data) else _unwrapped(source.text)
    counts = _POST.match(header)
    if counts is None or _END_OF_NAMES not in header:
        raise truncated("the list of traces has no end")
    width, stepped = int(counts[1]) + int(counts[2]), int(counts[3])
    words = header.partition(_END_OF_NAMES)[0].split()[-2 * width - stepped :]
    if not width or len(words) < 2 * width + stepped or not "".join(words[:width]).isdigit():
        raise truncated("the list of traces is incomplete")
    if words[0] not in ("3", "6"):  # the kind of the swept variable: a source or a parameter
        raise _no_dc_sweep()
    traces = [re.fullmatch(r"(?:(\w+)\()?(.*?)\)?", word.lower()) for word in words[width + 1 :]]
    *blocks, tail = np.split(values, np.flatnonzero(values >= _END_OF_TABLE) + 1)
    if len(tail) or not blocks or any((len(b) - stepped - 1) % width for b in blocks):
        raise truncated("a sweep's values break off")
    runs = []
    for block in (block for block in blocks if len(block) > stepped + 1):
        volts, *rest = block[stepped:-1].reshape(-1, width).T
        columns = [swept_source(words[width].replace("VOLTS", "volt"), volts)]
        for code, trace, each in zip(words[1:width], traces, rest, strict=False):
            assert trace is not None
            columns.append(_trace(trace[1] or ("v" if code == "1" else "param"), trace[2], each))
        names = (name.removeprefix("0:") for name in words[2 * width :])
        runs.append(Run(columns, dict(zip(names, map(str, block.tolist()), strict=False))))
    return circuit_tables(runs)


def _unwrapped(text: str) -> tuple[str, Floats]:
    """Lines are broken at a fixed width, even within a name, and numbers run together."""
    *titles, rest = text.lstrip().split("\n", 3)
    names, end, numbers = rest.replace("\n", "").partition(_END_OF_NAMES)
    numbers = numbers.replace(" ", "")
    if _FIXED_WIDTH.sub("", numbers):
        raise truncated("a value can't be read")
    values = np.array(_FIXED_WIDTH.findall(numbers), dtype=np.float64)
    return " ".join([*titles, names + end]), values


def _unblocked(data: bytes) -> tuple[str, Floats]:
    """Each block has its length before and after it."""
    order, at, blocks = "<" if data[0] else ">", 0, []
    while at < len(data):
        length = data[at + 12 : at + 16]
        stop = at + 16 + struct.unpack(f"{order}I", length.ljust(4))[0]
        if len(length) < 4 or data[stop : stop + 4] != length:
            raise truncated("a block of values breaks off")
        blocks.append(data[at + 16 : stop])
        at = stop + 4
    first = next((k for k, block in enumerate(blocks, 1) if _END_OF_NAMES.encode() in block), 0)
    header, body = b"".join(blocks[:first]).decode("latin-1"), b"".join(blocks[first:])
    size = 8 if header[20:24] == "2001" else 4
    values = np.frombuffer(body, f"{order}f{size}", len(body) // size)
    return header, values.astype(str).astype(np.float64)  # 0.05, and not 0.0500000007


def _has_banner(source: Source) -> bool:
    return bool(_BANNER.search(source.head))


LISTING = Format(
    "hspice",
    lambda source: _has_banner(source) or bool(_KINDS.search(source.head)),
    _read_listing,
    certain=lambda source: _has_banner(source) or bool(re.search(r"^ *x *$", source.head, re.M)),
)
SWEEP_FILE = Format("hspice", _is_sweep_file, _read_sweep_file)
