"""Cadence Virtuoso's CSV and VCSV: an X and a Y column for each trace, or one X for all."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from extract.curves import Floats
from extract.errors import NoSweepError
from extract.io.formats.base import Format, check_last_number
from extract.io.limits import truncated
from extract.io.metadata.headers import TERMINALS, Meaning, interpret, terminal
from extract.io.metadata.stated_conditions import facts_in_rows
from extract.io.sniff.circuit import IGNORED, Run, circuit_tables, swept_source
from extract.io.tables.columns import build_column
from extract.io.tables.delimited import find_separator, split_rows
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_VCSV = re.compile(r";Version, *1, *0")
#: A pin (/M0/D), a device's own parameter (M0:ids), or a calculator's function of a net.
_OWN_NAME = re.compile(r'(?:^|[,;\t"])(?:/\w+/\w|/?\w+:[a-z]{1,8}\b)|\b[A-Za-z]+\("+/\w')
_PAIR = re.compile(r' X"? *[,;\t]')
_SETTINGS = re.compile(r" *\(([\w.]+ ?=[^()]*)\)")
_SETTING = re.compile(r"([\w.]+) ?= ?([^,;\s]+)")
_LEAF = re.compile(r'leafValue\( *(.*?)((?: +"[\w.]+" +\S+)+) *\)')
_SIGNAL = re.compile(
    r'(?P<minus>-)?\(?(?:(?:[IV](?:S|DC)?|getData|OS|abs)\( *)*"?(?P<name>.*)', re.I
)
_PATH = re.compile(r'(?P<path>/?[\w/.<>!]+)(?:(?::|" +")(?P<own>\w+))?"?(?: +\?\w+ +\S+?)*[ )]*')
_LINES_ABOVE = 10
_SOURCE_PINS = {"plus": -1, "p": -1, "minus": 1, "n": 1}


def _header_line(source: Source) -> int | None:
    """The line that names the traces. A person may have put a title above it."""
    for k, line in enumerate(source.head.split("\n", _LINES_ABOVE)[:_LINES_ABOVE]):
        paired = _PAIR.search(line) and "TotalCurrent" not in line
        if paired and (_SETTINGS.search(line) or line.lstrip('" ').startswith("/")):
            return k
        if (paired or not k) and (_VCSV.match(line) or _OWN_NAME.search(line)):
            return k
    return None


def _certain(source: Source) -> bool:
    return bool(_VCSV.match(source.head) or _PAIR.search(source.head))


def _read(source: Source) -> list[Table]:
    lines, head = source.text.lstrip().split("\n"), _header_line(source) or 0
    if _VCSV.match(lines[0]):
        skip, separator = next((k for k, line in enumerate(lines) if line[:1] != ";"), 1), ","
        traces, units = _vcsv_traces(lines[:skip])
    else:
        skip, separator = head + 1, find_separator(lines[head + 1 :])
        traces, units = _csv_traces(lines[head], separator), []
    columns = _numbers(source, lines, skip, separator, {k for each in traces for k in each[1:3]})
    runs: list[Run] = []
    for swept, x, y, title in traces:
        name, steps = _title(title)
        volts, values = columns[x], columns[y]
        known = np.isfinite(volts)  # Shorter traces end in blanks.
        if units and (unit := interpret(f"x ({units[x]})").unit) and unit.dimension != "V":
            continue
        if known.sum() < 2 or np.ptp(volts[known]) < 0.01:  # times, lengths or currents
            continue
        sweep = swept_source(swept, volts[known])
        trace = Column(name, values[known], _meaning(name))
        if units:
            sweep, trace = (_in_unit(c, units[k]) for c, k in ((sweep, x), (trace, y)))
        _join(runs, Run([sweep, trace], steps))
    if not any(column.meaning.name == "i" for run in runs for column in run.columns):
        raise NoSweepError(
            "no trace is a current against a voltage",
            "Export the drain's current, such as /M0/D, from a DC sweep of the gate.",
        )
    return circuit_tables(runs, facts_in_rows([[line] for line in lines[:head]]))


def _csv_traces(header: str, separator: str) -> list[tuple[str, int, int, str]]:
    """For each trace its sweep's name, its two columns and its title, which may hold commas."""
    if header.lstrip().startswith('"'):
        titles = [title.strip() for title in split_rows(header, separator)[0]]
    else:
        titles = re.split(rf" *{re.escape(separator)} *(?![^()]*\))", header.strip(f" {separator}"))
    if not _PAIR.search(header):
        return [(titles[0], 0, y, title) for y, title in enumerate(titles[1:], 1)]
    xs, ys = ([k for k, title in enumerate(titles) if title.endswith(end)] for end in (" X", " Y"))
    if [titles[k][:-1] for k in xs] != [titles[k][:-1] for k in ys]:
        raise truncated("the columns don't come in pairs of X and Y")
    return [("X", x, y, titles[y][:-2]) for x, y in zip(xs, ys, strict=True)]


def _vcsv_traces(header: list[str]) -> tuple[list[tuple[str, int, int, str]], list[str]]:
    """Under the version stand the titles, the axes, their types, their names and their units."""
    if len(header) != 6:
        raise truncated(f"the header has {len(header)} of 6 lines")
    titles = [title.strip(" ,") for title in header[1].split(";")[1:]]
    axes, units = ([c.strip(" ;") for c in re.split(",;?|;", line[1:])] for line in header[4:])
    if min(len(axes), len(units)) < 2 * len(titles):
        raise truncated("the header's lines disagree on the number of traces")
    return [(axes[2 * k], 2 * k, 2 * k + 1, title) for k, title in enumerate(titles)], units


def _numbers(
    source: Source, lines: list[str], skip: int, separator: str, wanted: set[int]
) -> dict[int, Floats]:
    """The wanted columns of the lines under the header."""
    rows = split_rows("\n".join(lines[skip:]), separator)
    filled = [k for k, row in enumerate(rows) if any(cell.strip() for cell in row)]
    if not filled:
        raise truncated("there is a header, and no data under it")
    width = max(len(rows[filled[0]]), 1 + max(wanted, default=0))
    for k in filled:
        if len(rows[k]) != width:
            raise truncated(f"{len(rows[k])} cells in place of {width}", f"line {skip + k + 1}")
    check_last_number(source, [cell for k in filled[-2:] for cell in rows[k]], width)
    return {
        n: build_column(
            "",
            [rows[k][n] for k in filled],
            lambda row: f"line {skip + filled[row] + 1}",
            source.plan.decimal,
        ).numbers()
        for n in wanted
    }


def _title(title: str) -> tuple[str, dict[str, str]]:
    """A trace's name, and the values of the parametric sweep or the corner that it is of."""
    if leaf := _LEAF.fullmatch(title):
        return leaf[1], dict(re.findall(r'"([\w.]+)" +"?([^\s"]+)', leaf[2]))
    steps = dict(_SETTING.findall(",".join(_SETTINGS.findall(title))))
    return _SETTINGS.sub("", title).strip(), steps


def _meaning(name: str) -> Meaning:
    signal = _SIGNAL.fullmatch(name)
    found = _PATH.fullmatch(signal["name"]) if signal else None
    if signal is None or found is None:
        words = re.fullmatch(r"[\w ]+", name) and interpret(name).name == "i"
        return interpret(name) if words else IGNORED  # the user's own name, or an expression
    *parts, last = found["path"].strip("/").split("/")
    pin, part = (found["own"], last) if found["own"] else (last, "/".join(parts))
    if not part:  # a net, or an output that the user named
        meaning = interpret(
            re.sub(r"(?i)[-_]?(?:vs_?)?vgs?$", "", last) if last[0] in "Ii" else last
        )
        is_net = found["path"].startswith("/") and meaning.name != "v"
        meaning = interpret(f"v({last})") if is_net else meaning
    elif pin.lower() in _SOURCE_PINS:
        meaning = interpret(f"i({part.rpartition('/')[2]})")
        meaning = replace(meaning, sign=_SOURCE_PINS[pin.lower()])
    elif terminal(pin) in TERMINALS and not (found["own"] and len(pin) > 1):
        meaning = Meaning("i", terminal(pin), tag=part)
    elif pin.lower() in ("id", "ids", "vgs", "vds", "vbs"):
        meaning = replace(interpret(pin), tag=part)
    else:
        return IGNORED
    if meaning.name not in ("v", "i"):
        return IGNORED
    return replace(meaning, sign=-meaning.sign) if signal["minus"] else meaning


def _in_unit(column: Column, text: str) -> Column:
    unit = interpret(f"x ({text})").unit
    return column.meant(unit=unit) if unit and unit.signal == column.meaning.name else column


def _join(runs: list[Run], new: Run) -> None:
    """Traces with the same settings and the same X are of one run, unless one comes again."""
    sweep, trace = new.columns
    for run in runs:
        same = run.steps == new.steps and np.array_equal(run.columns[0].numbers(), sweep.numbers())
        if same and all(column.header != trace.header for column in run.columns):
            run.columns.append(trace)
            return
    runs.append(new)


FORMAT = Format("cadence", lambda source: _header_line(source) is not None, _read, certain=_certain)
