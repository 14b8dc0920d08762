"""What file and folder names say: geometry, bias, temperature, polarity, and which device."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePath

from extract.guesses import guess
from extract.io.metadata.stated_conditions import Facts
from extract.io.metadata.units import PREFIXES, shift
from extract.io.sniff.names.history import history_in_name
from extract.labels import one_form, printable

_FOLDERS_READ = 3
NAME_NUMBER = r"\d{1,6}(?:[.,p]\d{1,6})?"
_START, _END = r"(?<![a-z])", r"(?![a-z\d]|[.,]\d)"
_GEOMETRY = re.compile(
    rf"(?:{_START}|(?<=\d[un])|(?<=\d[un]m))(?P<key>[wl])(?:g|ch|ength|idth)?[ _=]?"
    rf"(?:(?P<whole>\d{{1,6}})u(?P<part>\d{{1,6}})"
    rf"|(?P<number>\d{{1,3}}_\d{{1,3}}(?=[uµμ])|{NAME_NUMBER})"
    rf"(?: ?(?P<unit>[uµμn]m?|mm))?)(?:{_END}|(?=[wl]\d))",
    re.IGNORECASE,
)
_MULTIPLIER = re.compile(rf"_m(\d{{1,6}}){_END}", re.IGNORECASE)
_BIAS = re.compile(
    rf"(?:{_START}v(?P<key>ds?|sd|drain|bs?|sub|sb)[ _=]{{0,3}}"
    rf"|(?<=transfer)[ _]?|(?<=idvg)[ _]?|(?<=idvgs)[ _]?)"
    rf"(?P<sign>[-+]|m|n|neg|minus)?(?:(?P<whole>\d{{1,3}})v(?P<part>\d{{1,3}})"
    rf"|(?P<number>{NAME_NUMBER}) ?(?P<unit>mv|v|m)?){_END}",
    re.IGNORECASE,
)
_BIAS_LAST = re.compile(
    rf"(?<![^-_ (])({NAME_NUMBER}) ?(m?)V(ds?|sd){_END}(?![_ =]*[-+m]?\d)", re.I
)
# After a voltage, what makes it the start of a range or a list: "_to_1V", "-1V", "_1V".
_MORE_VOLTS = re.compile(
    rf"[-_ ]?to[-_ ]{{0,2}}\d|[-_ ,&]{{1,2}}{NAME_NUMBER} ?m?v{_END}", re.IGNORECASE
)
_TEMPERATURE = re.compile(
    rf"(?<![a-zA-Z\d.])(?P<key>(?i:temp|t)[ _=]?)?(?P<sign>-|m|minus)?(?P<number>{NAME_NUMBER})"
    r" ?(?:°|deg)?(?P<unit>mK|[KCkc])(?P<part>(?<=(?<!\d)4K)2)?(?![a-zA-Z\d])"
)
_DURATION = re.compile(r"[-_ ]?(?:for[-_ ]?)?\d+ ?(?:s|sec|min|h|hrs?)(?![a-z\d])")
# With \0 in its place: the words beside which 10K is a count or a resistor, and 150C a step of
# the process. A word that has a number of its own, as in 100_cycles_77K, says nothing.
_COUNTED = r"cycles|cyc|pulses|points|pts|samples|reads|writes|ohms?|Ω|rpm"
_COUNT = re.compile(
    rf"\0[-_ ]?(?:{_COUNTED})(?![a-z]|[-_ =]?\d+(?![\d.]|[CK]\b|[CK]_))"
    rf"|(?<![\dK][-_ ])(?<![a-z\d])(?:{_COUNTED}|endurance|r[gdsl]?|r?load)[-_ =]?\0",
    re.IGNORECASE,
)
_PROCESSED = r"anneal(?:ed|ing)?|baked?|cured?|rta|pda|pma|growth|grown|deposit(?:ed|ion)"
_PROCESS = re.compile(
    rf"\0[-_ ]?(?:{_PROCESSED})(?![a-z])"
    rf"|(?<!\d[CK][-_ ]){_START}(?:{_PROCESSED})(?:[-_ ]?at)?[-_ =]?\0",
    re.IGNORECASE,
)
_COOLEST_PROCESS_K = 333.0
_POLARITY = re.compile(rf"{_START}(?:[lh]v)?([np])[-_ ]?(?:mos|fet|type|channel)", re.IGNORECASE)
_REGIME = re.compile(rf"{_START}(?:lin(?:ear)?|sat(?:uration)?)(?![a-z\d])", re.IGNORECASE)
_TRANSFER = re.compile(r"transfer|i_?ds?[-_ ]?(?:vs[-_ ]?)?v_?g|vgs?[-_ ]?id|ivg", re.IGNORECASE)
_OUTPUT = re.compile(
    rf"{_START}output(?=[-_ ]?(?:curve|char|[-_ ]?\d+v))"
    r"|i_?ds?[-_ ]?(?:vs[-_ ]?)?v_?d|vds?[-_ ]?id",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Named:
    """What a name says. ``rest`` is the name without its bias, temperature and history."""

    facts: Facts
    rest: str
    polarity: str
    bare: dict[str, float]  # W and L without a unit, which count only as a pair


@dataclass(frozen=True)
class Place:
    """What a file's path says. ``polarity`` is a hint that the data may overrule."""

    path: str  # as the user reached it, in text that any output can hold
    whole: str  # from the root
    facts: Facts
    folder: str
    device: str
    polarity: str
    own_polarity: str  # from the file's own name


@lru_cache(maxsize=4096)
def read_name(name: str, origin: str) -> Named:
    """Read the name of a file, a folder, a sheet or a column. `origin` says which, for notes."""
    facts, bare, name = Facts(), {}, one_form(name)

    def found(key: str, value: float) -> str:
        facts.add(key, round(value, 12), f"{key} from the {origin}")
        return "\0"

    for match in _GEOMETRY.finditer(name):
        key, unit = f"{match['key'].lower()}_um", "u" if match["whole"] else match["unit"]
        if unit:
            found(key, shift(_number(match), PREFIXES.get(unit[0].lower(), -6) + 6))
        else:
            bare[key] = _number(match)
        if multiplier := _MULTIPLIER.match(name, match.end()):
            found("multiplier", float(multiplier[1]))

    def bias(match: re.Match[str]) -> str:
        value = _bias(match)
        body = (match["key"] or "").lower() in ("b", "bs", "sub", "sb")
        if value is None:
            return match[0]
        key = "vbs" if body else "vds"
        rival = facts.values.get(key, value) != value
        found(key, value)
        if rival or not match["key"] or "stress" in match.string[: match.start()].lower():
            facts.notes[key] = guess(
                "condition", f"{key} from the {origin}'s {match[0].strip('_ ')}"
            )
        return "\0"

    def temperature(match: re.Match[str]) -> str:
        value = _temperature(match)
        if value is None or (not match["key"] and _means_something_else(match, value)):
            return match[0]
        found("temp_k", value)
        if not match["key"] and _is_doubtful(match, value):
            facts.notes["temp_k"] = guess("condition", f"temp_k from the {origin}'s {match[0]}")
        return "\0"

    rest = _BIAS.sub(bias, _BIAS_LAST.sub(r"V\3=\1\2V", name))
    rest = _REGIME.sub("\0", _TEMPERATURE.sub(temperature, rest))
    if origin.endswith(" name"):
        history, rest = history_in_name(rest)
        for key, value in history.items():
            found(key, value)
    rest = re.sub(r"[-_~ ,@]*\0", "", rest).replace("()", "").strip("-_~ ,@")
    polarities = {letter.lower() for letter in _POLARITY.findall(name)}
    return Named(facts, rest, polarities.pop() if len(polarities) == 1 else "", bare)


def read_path(path: str, working_directory: str | None = None) -> Place:
    """Read a file's name, and the names of the nearest folders, the nearer taking precedence."""
    whole, path = one_form(printable(_whole_path(path, working_directory))), printable(path)
    parent, _, name = whole.rpartition("/")
    above, kept, kept_name = _read_folder(one_form(path).removesuffix(name), parent)
    own = read_name(stem_of(name), "file name")
    facts, polarity = Facts(), ""
    bare: dict[str, float] = {}
    for named in (*above, own):
        facts |= named.facts
        bare |= named.bare
        polarity = named.polarity or polarity
    if {"w_um", "l_um"} <= {*bare, *facts.values}:
        for key in sorted(bare.keys() - facts.values.keys()):
            note = guess("unit", f"{key} from the path, without a unit, taken as µm")
            facts.add(key, bare[key], note)
    return Place(path, whole, facts, kept, own.rest or kept_name, polarity, own.polarity)


@lru_cache(maxsize=256)
def _read_folder(folder: str, whole: str) -> tuple[list[Named], str, str]:
    kept = PurePath(folder)
    while kept.name and not read_name(kept.name, "folder name").rest:
        kept = kept.parent
    above = [read_name(part, "folder name") for part in whole.split("/")[-_FOLDERS_READ:]]
    return above, str(kept), next((named.rest for named in reversed(above) if named.rest), "")


def _whole_path(path: str, working_directory: str | None = None) -> str:
    """The path from the root, with forward slashes. Links are not followed."""
    if not path.startswith("/"):
        path = str(PurePath(Path.cwd() if working_directory is None else working_directory, path))
    return os.path.normpath(path).replace(os.sep, "/")


def stem_of(path: str) -> str:
    """A whole path's last name, without its extension. The end of ``vd0.05V`` is not one."""
    return re.sub(r"\.[A-Za-z]\w{0,4}$", "", path.rpartition("/")[2])


def sweep_named(name: str) -> str:
    """``gate`` or ``drain`` if the name says which is swept, as IdVg and IdVd do."""
    transfer, output = _TRANSFER.search(name), _OUTPUT.search(name)
    return "" if bool(transfer) == bool(output) else "gate" if transfer else "drain"


def _number(match: re.Match[str]) -> float:
    if match.groupdict().get("whole"):
        return float(f"{match['whole']}.{match['part']}")
    return float(re.sub("[,pP_]", ".", match["number"]))


def _bias(match: re.Match[str]) -> float | None:
    key, unit = (match["key"] or "").lower(), (match["unit"] or "").lower()
    if not key and not unit.endswith("v"):
        return None  # "transfer_2" is a count
    if _MORE_VOLTS.match(match.string, match.end()):
        return None
    if not unit and match["number"]:
        split = match["number"] == "0" and re.match(r"_\d", match.string[match.end() :])
        if split or re.fullmatch(r"0\d+", match["number"]):
            return None  # "vd05" and "vd0_05" may be 0.05, 0.5 or 5
    value = shift(_number(match), -3 if unit.startswith("m") else 0)
    hyphenated = match["sign"] == "-" and match.string[: match.start()].endswith("-")
    if hyphenated and value and key in ("b", "bs", "sub", "sb"):
        return None  # in "dev-vb-1V" the hyphen may or may not be a sign
    return -value if (match["sign"] not in (None, "+")) != (key == "sb") else value


def _temperature(match: re.Match[str]) -> float | None:
    value, unit = _number(match), match["unit"]
    if match["part"]:
        return 4.2
    if unit == "mK":
        return value / 1000 or None
    if unit.islower() and not match["key"]:
        return None
    if unit in "Kk":
        return value if 0 < value <= 700 else None
    if not match["key"] and (value > 200 or (len(match["number"]) < 2 and value)):
        return None  # an anneal, or site 2C
    return 273.15 + (-value if match["sign"] else value)


def _is_doubtful(match: re.Match[str], kelvin: float) -> bool:
    """10K is as often a count or a resistor, 4_2K may be 4.2 K, and 150C_5min a bake."""
    fraction = len(match["number"]) == 1 and re.search(
        r"(?<![^_ ])\d_$", match.string[: match.start()]
    )
    baked = kelvin >= _COOLEST_PROCESS_K and _DURATION.match(match.string, match.end())
    return bool(match[0] in ("1K", "10K", "100K") or fraction or baked)


def _means_something_else(match: re.Match[str], kelvin: float) -> bool:
    sides = (match.string[: match.start()], match.string[match.end() :])
    around = "\0".join(side.replace("\0", "_") for side in sides)
    counted = match["unit"] == "K" and _COUNT.search(around)
    return bool(counted or (kelvin >= _COOLEST_PROCESS_K and _PROCESS.search(around)))
