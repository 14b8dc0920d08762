"""The user's pattern: which values a path holds, and where."""

from __future__ import annotations

import re
from functools import lru_cache

from extract.conditions import polarity_of
from extract.devices.history import amount_in_unit_of
from extract.devices.names import NAME_NUMBER
from extract.errors import UsageError
from extract.guesses import guess
from extract.io.metadata.headers import interpret
from extract.io.metadata.quantities import NUMERIC
from extract.io.metadata.stated_conditions import Facts, fact_name
from extract.io.metadata.units import Unit, convert, parse_suffix
from extract.labels import is_quantity, label_value, one_form
from extract.messages import Remedy, sentence

_FIELD = re.compile(r"\{([^{}]*)\}")
#: A number as names write it (0.5, 0p5, 0u13, m40 for -40), and the unit that may follow it.
_NUMBER = rf"[-+m]?(?:\d+u\d+|{NAME_NUMBER}(?:e[-+]?\d+)?)"
_UNIT = r"[uµμn]m?|[mc]m|microns?|å|[mu]?v|(?:°|deg)?[kc]|kelvin|celsius"
_NUMBER_AND_UNIT = re.compile(rf"({_NUMBER})({_UNIT})?", re.IGNORECASE)
#: The column ``inferred`` is stored, so it names the option in one way for every front end.
_OPTION = Remedy("pattern").spelled("command")


@lru_cache(maxsize=16)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """``{name}`` takes a value and ``*`` skips text. With ``/`` the pattern spans folders."""
    pieces = _FIELD.split(one_form(pattern).replace("\\", "/"))
    names = pieces[1::2]
    malformed = any(not name.isidentifier() for name in names) or len(set(names)) < len(names)
    if not 0 < len(names) <= 12 or malformed or re.search("[{}]", "".join(pieces[::2])):
        raise UsageError(
            f"can't use the pattern '{pattern}'",
            sentence(
                "Put each name once in braces: ", Remedy("pattern", "{device}_W{w_um}_L{l_um}"), "."
            ),
        )
    number = rf"{_NUMBER}(?:{_UNIT})??"
    pieces[::2] = [re.escape(text).replace(r"\*", "[^/]*?") for text in pieces[::2]]
    pieces[1::2] = [f"(?P<{name}>{number if _quantity(name) else '[^/]+?'})" for name in names]
    return re.compile(rf"(?:^|/){''.join(pieces)}(?:\.[a-z]\w{{0,4}})?$", re.IGNORECASE)


def match_pattern(pattern: str, path: str) -> Facts:
    """The values that the user's pattern finds in a whole path."""
    facts = Facts()
    match = compile_pattern(pattern).search(path)
    if match is None:
        facts.notes["pattern"] = guess("pattern", f"the name doesn't match {_OPTION}")
        return facts
    for field, text in match.groupdict().items():
        if quantity := _quantity(field):
            name, unit, sign = quantity
            number = _in_own_unit(name, text, unit)
            value: float | str | None = number and sign * number
        else:
            name, value = field, _label(field, text)
        if value is not None and value != "":
            facts.add(name, value, f"{name} from {_OPTION}")
    return facts


@lru_cache(maxsize=256)
def _quantity(field: str) -> tuple[str, Unit | None, int] | None:
    """The quantity, unit and sign that a field names, as a header would: l_nm is l_um in nm.

    None for a label. A field such as ``l`` or ``temp`` is one, because its unit would be a guess.
    """
    if field in NUMERIC:
        return field, None, 1
    meaning, name = interpret(field), fact_name(field)
    target = NUMERIC[name][0] if name in NUMERIC else None
    if meaning.unit is None or target is None or convert(1.0, meaning.unit, target) is None:
        return None
    return name, meaning.unit, meaning.sign


def _in_own_unit(name: str, text: str, unit: Unit | None) -> float | None:
    """The number in the unit of ``name``. A unit in the text comes before the field's ``unit``."""
    match = _NUMBER_AND_UNIT.fullmatch(text)
    digits, written = match.groups() if match else (text, "")
    unit, target = parse_suffix(written.lower()) if written else unit, NUMERIC[name][0]
    return convert(_number(digits), unit, target) if unit and target else _number(digits)


def _label(name: str, text: str) -> float | str:
    if name == "polarity":
        return polarity_of(text)
    if (amount := amount_in_unit_of(name, text)) is not None:
        return amount
    if is_quantity(name) and re.fullmatch(_NUMBER, text, re.IGNORECASE):
        return _number(text)
    plain = name != "device" and re.fullmatch(r"-?\d+(\.\d+)?", text)
    return label_value(name, text) if plain else text


def _number(text: str) -> float:
    return float(re.sub(r"(?<=\d)[,pu](?=\d)", ".", re.sub("^m", "-", text.lower())))
