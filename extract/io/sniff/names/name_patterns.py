"""The user's ``--pattern``: which values a path holds, and where."""

from __future__ import annotations

import re
from functools import lru_cache

from extract.conditions import polarity_of
from extract.errors import UsageError
from extract.guesses import guess
from extract.io.metadata.quantities import NUMERIC
from extract.io.metadata.stated_conditions import Facts
from extract.io.metadata.units import convert, parse_suffix
from extract.io.sniff.names.file_names import NAME_NUMBER
from extract.labels import label_value, one_form

_FIELD = re.compile(r"\{([^{}]*)\}")


@lru_cache(maxsize=16)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """``{name}`` takes a value and ``*`` skips text. With ``/`` the pattern spans folders."""
    pieces = _FIELD.split(one_form(pattern).replace("\\", "/"))
    names = pieces[1::2]
    malformed = any(not name.isidentifier() for name in names) or len(set(names)) < len(names)
    if not 0 < len(names) <= 12 or malformed or re.search("[{}]", "".join(pieces[::2])):
        raise UsageError(
            f"can't use the pattern '{pattern}'",
            'Put each name once in braces: --pattern "{device}_W{w_um}_L{l_um}".',
        )
    number = rf"[-+m]?(?:\d+u\d+|{NAME_NUMBER}(?:e[-+]?\d+)?)(?:[uµn]m?|m?v|[kc])??"
    pieces[::2] = [re.escape(text).replace(r"\*", "[^/]*?") for text in pieces[::2]]
    pieces[1::2] = [f"(?P<{name}>{number if name in NUMERIC else '[^/]+?'})" for name in names]
    return re.compile(rf"(?:^|/){''.join(pieces)}(?:\.[a-z]\w{{0,4}})?$", re.IGNORECASE)


def match_pattern(pattern: str, path: str) -> Facts:
    """The values that the user's pattern finds in a whole path."""
    facts = Facts()
    match = compile_pattern(pattern).search(path)
    if match is None:
        facts.notes["pattern"] = guess("pattern", "the name doesn't match --pattern")
        return facts
    for name, text in match.groupdict().items():
        value = _pattern_value(name, text)
        if value is not None and value != "":
            facts.add(name, value, f"{name} from --pattern")
    return facts


def _pattern_value(name: str, text: str) -> float | str | None:
    if name == "polarity":
        return polarity_of(text)
    if name not in NUMERIC:
        plain = name != "device" and re.fullmatch(r"-?\d+(\.\d+)?", text)
        return label_value(name, text) if plain else text
    text = re.sub(r"(?<=\d)[,pu](?=\d)", ".", re.sub("^m", "-", text.lower()))
    digits = text.rstrip("uµnmvkc")
    unit, target = parse_suffix(text[len(digits) :]), NUMERIC[name][0]
    return convert(float(digits), unit, target) if unit and target else float(digits)
