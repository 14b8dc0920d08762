"""The words in a file's or folder's name that say how a transistor was measured.

What is left of a name without them says which transistor it was.
"""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache

from extract.devices.history import FRESH, history_in_name, is_amount

NAME_NUMBER = r"\d{1,6}(?:[.,p]\d{1,6})?"
START, END = r"(?<![a-z])", r"(?![a-z\d]|[.,]\d)"
_BIAS = re.compile(
    rf"(?:{START}v(?P<key>ds?|sd|drain|bs?|sub|sb)[ _=]{{0,3}}"
    rf"|(?<=transfer)[ _]?|(?<=idvg)[ _]?|(?<=idvgs)[ _]?)"
    rf"(?P<sign>[-+]|m|n|neg|minus)?(?:(?P<whole>\d{{1,3}})v(?P<part>\d{{1,3}})"
    rf"|(?P<number>{NAME_NUMBER}) ?(?P<unit>mv|v|m)?){END}",
    re.IGNORECASE,
)
_BIAS_LAST = re.compile(rf"(?<![^-_ (])({NAME_NUMBER}) ?(m?)V(ds?|sd){END}(?![_ =]*[-+m]?\d)", re.I)
# After a voltage, what makes it the start of a range or a list: "_to_1V", "-1V", "_1V".
_MORE_VOLTS = re.compile(
    rf"[-_ ]?to[-_ ]{{0,2}}\d|[-_ ,&]{{1,2}}{NAME_NUMBER} ?m?v{END}", re.IGNORECASE
)
_TEMPERATURE = re.compile(
    rf"(?<![a-zA-Z\d.])(?P<key>(?i:temp|t)[ _=]?)?(?P<sign>-|m|minus)?(?P<number>{NAME_NUMBER})"
    r" ?(?:°|deg)?(?P<unit>mK|[Kk]elvin|[Cc]elsius|[KCkc])(?P<part>(?<=(?<!\d)4K)2)?(?![a-zA-Z\d])"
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
    rf"|(?<!\d[CK][-_ ]){START}(?:{_PROCESSED})(?:[-_ ]?at)?[-_ =]?\0",
    re.IGNORECASE,
)
#: 60 °C. No bake or anneal is cooler, so a lower temperature is that of the measurement.
_COOLEST_PROCESS_K = 333.0
_REGIME = re.compile(rf"{START}(?:lin(?:ear)?|sat(?:uration)?)(?![a-z\d])", re.IGNORECASE)
_GATE_BIAS = re.compile(
    rf"(?:{START}v(?P<key>gs?|gate)[ _=]{{0,3}}"
    rf"|(?<=output)[ _]?|(?<=idvd)[ _]?|(?<=idvds)[ _]?)"
    rf"(?P<sign>[-+]|m|n|neg|minus)?(?:(?P<whole>\d{{1,3}})v(?P<part>\d{{1,3}})"
    rf"|(?P<number>{NAME_NUMBER}) ?(?P<unit>mv|v|m)?){END}",
    re.IGNORECASE,
)
_LOW_OR_HIGH = r"(?:low?|hi(?:gh)?)"
#: The kind of sweep (IdVg, output curves), with the words after it that pick one setup of that
#: kind (IdVd_vth, IdVg_low); or a drain bias in words (loVd, Vd_high, Idsat). Before another
#: word, as in IdVg_low_doping, a bare low or high may describe the device, and stays.
_SWEEP_WORDS = re.compile(
    rf"{START}(?:"
    r"(?:(?:transfer|output)(?:[-_ ]?(?:curves?|char(?:acteristic)?s?))?|iv[gd]"
    r"|i_?ds?[-_ ]?(?:vs[-_ ]?)?v_?[gd]s?|v[gd]s?[-_ ]?ids?)"
    rf"(?:[-_ ](?:{_LOW_OR_HIGH}(?![-_ ]?[a-z])|vth|vb(?:min|max)|subthreshold|fine|coarse))*"
    rf"|{_LOW_OR_HIGH}[-_ ]?(?:v_?ds?|v?drain(?:[-_ ]?bias)?)"
    rf"|v_?ds?[-_ ]?(?:{_LOW_OR_HIGH}|lin|sat|min|max)|id_?(?:lin|sat)"
    r")(?![a-z])",
    re.IGNORECASE,
)
_FRESH = re.compile(rf"{START}(?:{FRESH})(?![a-z\d])|^(?:before|pre)$", re.IGNORECASE)
_SEPARATORS = "-_~ ,@"


@dataclass(frozen=True)
class NameConditions:
    """The conditions that a name states, and the name without them.

    ``doubtful`` has the text behind each value that may well mean something else.
    """

    values: dict[str, float]
    doubtful: dict[str, str]
    rest: str


def read_conditions(
    name: str, *, history: bool = True, stressed: bool = False, keep: Container[str] = ()
) -> NameConditions:
    """Read the biases, the temperature and, with ``history``, the time or dose in a name.

    The quantities in ``keep`` are left in the name. With ``stressed`` a bare time counts.

    Examples
    --------
    >>> found = read_conditions("chipA_77K_1Grad")
    >>> found.values, found.rest
    ({'temp_k': 77.0, 'dose_krad': 1000000.0}, 'chipA')
    """
    values: dict[str, float] = {}
    doubtful: dict[str, str] = {}

    def take(match: re.Match[str], quantity: str, value: float, *, in_doubt: bool) -> str:
        if quantity in keep:
            return match[0]
        values[quantity] = round(value, 12)
        doubtful.pop(quantity, None)
        if in_doubt:
            doubtful[quantity] = match[0].strip("_ ")
        return "\0"

    def bias(match: re.Match[str]) -> str:
        if (value := _bias(match)) is None:
            return match[0]
        quantity = "vbs" if (match["key"] or "").lower() in ("b", "bs", "sub", "sb") else "vds"
        stated_twice = values.get(quantity, value) != value
        of_stress = "stress" in match.string[: match.start()].lower()
        return take(match, quantity, value, in_doubt=stated_twice or of_stress or not match["key"])

    def temperature(match: re.Match[str]) -> str:
        value = _temperature(match)
        if value is None or (not match["key"] and _means_something_else(match, value)):
            return match[0]
        in_doubt = not match["key"] and _is_doubtful(match, value)
        return take(match, "temp_k", value, in_doubt=in_doubt)

    rest = _BIAS.sub(bias, _BIAS_LAST.sub(r"V\3=\1\2V", name))
    rest = _REGIME.sub("\0", _TEMPERATURE.sub(temperature, rest))
    if history:
        amounts, rest = history_in_name(rest, stressed=stressed, keep=keep)
        values |= amounts
    return NameConditions(values, doubtful, _closed_up(rest))


def gate_bias_in(name: str) -> float | None:
    """The gate voltage in V that a drain sweep's name gives, as ``idvd_Vgs=2V`` does."""
    voltages = {_bias(match) for match in _GATE_BIAS.finditer(name)} - {None}
    return voltages.pop() if len(voltages) == 1 else None


def says_fresh(name: str) -> bool:
    """Whether a name says that the device had not yet been stressed or irradiated."""
    return _FRESH.search(name) is not None


def without_sweep_words(name: str, *, drain_sweep: bool) -> str:
    """A name without the kind of sweep, a drain bias in words, and ``fresh``.

    A drain sweep's name also loses its gate voltage. In a gate sweep's name, that may be the
    stress which one device of several was given.

    Examples
    --------
    >>> without_sweep_words("m1_IdVg_loVd", drain_sweep=False)
    'm1'
    >>> without_sweep_words("m1_IdVd_Vgs=2V", drain_sweep=True)
    'm1'
    """
    rest = name
    if drain_sweep:
        rest = _GATE_BIAS.sub(lambda match: match[0] if _bias(match) is None else "\0", rest)
    rest = _REGIME.sub("\0", _SWEEP_WORDS.sub("\0", _FRESH.sub("\0", rest)))
    # The number of m1_IdVg2 must not run into the name, which would make it m12's.
    return name if rest == name else _closed_up(re.sub(r"\0(?=\d)", "\0_", rest))


@lru_cache(maxsize=4096)
def read_folder_level(name: str, keep: frozenset[str]) -> NameConditions:
    """Read one level of a path. A folder that is named only for a time, as ``100s``, is one."""
    found = read_conditions(name, stressed=is_amount(name), keep=keep)
    rest = without_sweep_words(found.rest, drain_sweep="vgs" not in keep)
    return NameConditions(found.values, found.doubtful, rest)


def _closed_up(marked: str) -> str:
    """A name without the words that were marked ``\\0``, and the separators before them."""
    return re.sub(rf"[{_SEPARATORS}]*\0", "", marked).replace("()", "").strip(_SEPARATORS)


def number_in(match: re.Match[str]) -> float:
    """The number that a match holds as ``number`` (0.5, 0p5) or as ``whole`` and ``part`` (0u5)."""
    if match.groupdict().get("whole"):
        return float(f"{match['whole']}.{match['part']}")
    return float(re.sub("[,pP_]", ".", match["number"]))


def _bias(match: re.Match[str]) -> float | None:
    """The voltage in V, or None where the name leaves it open."""
    key, unit = (match["key"] or "").lower(), (match["unit"] or "").lower()
    if not key and not unit.endswith("v"):
        return None  # "transfer_2" is a count
    if _MORE_VOLTS.match(match.string, match.end()):
        return None
    if not unit and match["number"]:
        split = match["number"] == "0" and re.match(r"_\d", match.string[match.end() :])
        if split or re.fullmatch(r"0\d+", match["number"]):
            return None  # "vd05" and "vd0_05" may be 0.05, 0.5 or 5
    value = number_in(match) / (1000 if unit.startswith("m") else 1)
    hyphenated = match["sign"] == "-" and match.string[: match.start()].endswith("-")
    if hyphenated and value and key in ("b", "bs", "sub", "sb"):
        return None  # in "dev-vb-1V" the hyphen may or may not be a sign
    return -value if (match["sign"] not in (None, "+")) != (key == "sb") else value


def _temperature(match: re.Match[str]) -> float | None:
    """The temperature in K, or None where the letter is more likely something else."""
    value, unit = number_in(match), match["unit"]
    unit = unit if len(unit) <= 2 else unit[0].upper()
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
    """Whether the words beside it make it a count, a resistor or a step of the process."""
    sides = (match.string[: match.start()], match.string[match.end() :])
    around = "\0".join(side.replace("\0", "_") for side in sides)
    counted = match["unit"] == "K" and _COUNT.search(around)
    return bool(counted or (kelvin >= _COOLEST_PROCESS_K and _PROCESS.search(around)))
