"""Conditions stated in words: ``Vds = 50 mV`` above a table, below it, or in a column's header."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from extract.conditions import polarity_of
from extract.guesses import guess
from extract.io.metadata.cells import Row, number, quantity, text_of
from extract.io.metadata.headers import interpret
from extract.io.metadata.quantities import NUMERIC, label_name, likely_unit
from extract.io.metadata.units import convert, parse_unit, shift
from extract.labels import label_value, one_form

_VOLTAGES = {"drain": "vd", "body": "vb", "source": "vs"}
_LABELS = ("wafer", "lot", "die")
# An instrument or a kind of device, which would give every transistor in a folder one name.
_NOT_A_NAME = re.compile(
    r"keithley|keysight|agilent|gpib|\bsmu|::|scope|meter(?![a-z])|analy[sz]er|\bdaq"
    r"|^(?:hp ?|b)?(?:415\d|1500|29\d\d|2[46]\d\d|4200)[abc]?$"
    r"|^(?:\w{0,4}(?:fet|mos|tft)|oect|hemt|transistor|device|sample|test|default|none|n/?a)$",
    re.IGNORECASE,
)
# Beside these keys, "Device Name" is that of the acquisition hardware.
_OF_AN_INSTRUMENT = re.compile(r"\W*(?:sampl(?:e|ing) rate|serial number|firmware)", re.IGNORECASE)
_VOLTAGE = re.compile(
    r"(?<![^\W_])(?P<key>(?:(?:gate|drain) )?[^\W\d]\w{0,15}(?: ?[(\[]m?V[)\]])?)\s*(?:[=:]|\s)\s*"
    r"(?P<value>[-+−]?[\d.,]*\d(?:e[-+]?\d+)?(?: ?m?V\b|m\b)?)(?![^\W_])",
    re.IGNORECASE,
)
_SEPARATOR = re.compile(r"\s*([:=])[\s,;]*")
_VALUE = re.compile(
    r"[-+−]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
    r"(?P<unit>\s*[(\[]?[^\W\d_]*°?[^\W\d_]+[)\]]?)?"
)
# What follows the first of a range or a list of values: "0 to 1", "0.05, 1", "50 mV and 1 V".
_MORE_VALUES = re.compile(
    r"\s*(?:to\b|\.\.|[-/]\s*\d)|(?:,\s+|\t\s*|\s*(?:and|&)\s+)[-+]?[\d.]+\s*(?:m?V)?\s*(?:[,\t]|and\b|$)"
)
_STRESS = re.compile(r"\W*(?:\w+[ _])?stress(?!.*(?:read|meas|sens|after|then))", re.IGNORECASE)
_RATIO = re.compile(r"\bW\s*/\s*L\s*[:=]\s*([\d.]+)\s*([^\W\d]*)\s*/\s*([\d.]+)\s*([^\W\d]*)", re.I)


@dataclass(slots=True)
class Facts:
    """Values by vocabulary name, and for those that were inferred, from what."""

    values: dict[str, float | str] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: Facts) -> Facts:
        kept = {name: note for name, note in self.notes.items() if name not in other.values}
        return Facts(self.values | other.values, kept | other.notes)

    def add(self, name: str, value: float | str, note: str = "") -> None:
        self.values[name] = value
        if note:
            self.notes[name] = note

    def state(self, key: str, text: str) -> bool:
        """Record ``key = text``, if the key is one we use and the text is a value for it."""
        name, text = fact_name(key), text.strip(" \t\"',;")
        if name in NUMERIC:
            return self._state_number(name, key, text)
        text = polarity_of(text) if name == "polarity" else text
        if name == "device" and _NOT_A_NAME.search(text):
            return False
        if name and text:
            counted = name in _LABELS and text.isdecimal()
            self.add(name, label_value(name, text) if counted else one_form(text))
        return bool(name and text)

    def _state_number(self, name: str, key: str, text: str) -> bool:
        read = quantity(re.sub(r"[()\[\]]", "", text))
        if read is None:
            return False
        meaning = interpret(key)
        unit = read[1] or meaning.unit
        value, target = meaning.sign * read[0], NUMERIC[name][0]
        if (likely := likely_unit(name, np.array([value]), unit)) is None:
            if name == "temp_k" and unit is None:
                self.notes[name] = f"temperature {text} has no unit, left unknown"
            return False
        converted = convert(value, likely[0], target) if likely[0] and target else None
        self.add(name, round(value if converted is None else converted, 12), likely[1])
        return True


def fact_name(key: str) -> str:
    """The name under which a header's key is kept, or empty if it is of no use to us."""
    meaning = interpret(key)
    if meaning.name == "v" and meaning.electrode in _VOLTAGES and not meaning.tag:
        name = _VOLTAGES[meaning.electrode]
        return f"{name}s" if meaning.referred else name
    if meaning.name in ("", "v", "i", "vth", "vth_stderr", "direction", "file"):
        return label_name(key) if label_name(key) in _LABELS else ""
    return "" if key.strip() == "t" and not meaning.unit else meaning.name


def facts_in_text(line: str) -> Facts:
    """Every ``key: value`` and ``key = value`` in a line."""
    facts, line = Facts(), line[:1000]
    if ratio := _RATIO.search(line):
        facts.state("W", ratio[1] + (ratio[2] or ratio[4]))
        facts.state("L", ratio[3] + ratio[4])
        line = line.replace(ratio[0], ";")
    pieces = _SEPARATOR.split(line)
    before = pieces[0]
    for mark, after in zip(pieces[1::2], pieces[2::2], strict=True):
        key = re.split(r"[,;\t@]", before)[-1].strip(" #!*%/")
        if mark == "=" and not fact_name(key):
            # A symbol may end a sentence ("measured at Vds="); a word may not ("pulse width=").
            symbol = re.split(r"[\s(\[]", key)[-1]
            of_stress = key.removesuffix(symbol).strip().lower() == "stress"
            key = symbol if len(symbol) <= 4 and not of_stress else ""
        value = _VALUE.match(after)
        before = after[value.end() :] if value else after
        if fact_name(key) not in NUMERIC:
            whole = after is pieces[-1]
            facts.state(key, re.split(r"[,;\t]" if whole else r"[,;\s]", after)[0])
        elif value and not _MORE_VALUES.match(before):
            follows = value["unit"] and not before.strip() and after is not pieces[-1]
            bare = after[: value.start("unit")] if value["unit"] else value[0]
            if follows and value["unit"][0].isspace():  # "W=10 L=2": L is the next key
                facts.state(key, bare)
                before = value["unit"]
            elif not facts.state(key, value[0]) and len((value["unit"] or "").strip()) > 2:
                facts.state(key, bare)
    if (
        facts.values
        and _STRESS.match(line)
        and not line.lower().lstrip("#!%* ").startswith("after")
    ):
        for name in facts.values.keys() & {"vd", "vds", "vb", "vbs"}:
            note = f"{name.removesuffix('s')}s is the sweep's, though its line speaks of a stress"
            facts.notes[name] = guess("condition", note)
    return facts


def facts_in_row(row: Row) -> Facts:
    """The facts in a row of cells: within a cell, or a key and then its value and unit."""
    cells = [text for cell in row[:40] if (text := text_of(cell))]
    facts = facts_in_text(" ".join(cells) if _is_prose(cells) else "\t".join(cells))
    for k, key in enumerate(cells[:-1]):
        key = key.rstrip(" :=")
        name = fact_name(key)
        if not name or (k and name not in NUMERIC) or fact_name(cells[k + 1]):
            continue
        following = cells[k + 2] if k + 2 < len(cells) else ""
        if name not in NUMERIC:
            if not following and not interpret(cells[k + 1]).name:
                facts.state(key, cells[k + 1])
        elif not quantity(following) and name not in facts.values:
            with_unit = bool(parse_unit(following.strip("()[]")))
            facts.state(key, f"{cells[k + 1]} {following}" if with_unit else cells[k + 1])
    return facts


def facts_in_rows(rows: list[Row]) -> Facts:
    """The facts in these rows, the later overriding the earlier."""
    facts = Facts()
    for row in rows:
        facts |= facts_in_row(row)
    if "device" in facts.values:
        keys = [text_of(row[0]) for row in rows if row]
        named = any(re.match(r"\W*device name", key, re.IGNORECASE) for key in keys)
        if named and any(map(_OF_AN_INSTRUMENT.match, keys)):
            del facts.values["device"]
    return facts


def voltage_in(text: str, electrode: str, tag: str = "") -> Facts:
    """The last voltage that a text gives an electrode, as in ``Vgs = 2 V``.

    With a `tag` such as ``lin``, it is the one given as ``Vd_lin``. A list or a range gives none.
    """
    facts = Facts()
    for match in _VOLTAGE.finditer(text):
        meaning = interpret(match["key"])
        if (meaning.name, meaning.electrode, meaning.tag.lower()) != ("v", electrode, tag.lower()):
            continue
        facts, volts = Facts(), number(match["value"])
        listed = re.match(r" +[-+]?[\d.]+(?: |$)", text[match.end() :].partition("\n")[0])
        if volts == volts and not (listed or _MORE_VALUES.match(text, match.end())):
            bare = meaning.unit and match["value"][-1].isdigit()
            volts = shift(volts, meaning.unit.power if meaning.unit and bare else 0)
            facts.add(f"v{electrode[0]}{'s' * meaning.referred}", meaning.sign * volts + 0.0)
    return facts


def _is_prose(cells: list[str]) -> bool:
    """Whether the cells are the words of one line that was split at its spaces."""
    return all(" " not in cell for cell in cells)
