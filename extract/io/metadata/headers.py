"""What a column's header says: the quantity, the electrode, the unit and the curve it is of."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from extract.io.metadata.quantities import NUMERIC, name_of
from extract.io.metadata.units import Unit, parse_unit

TERMINALS = ("gate", "drain", "source", "body")


@dataclass(frozen=True, slots=True)
class Meaning:
    """``name`` is ``v``, ``i``, a name from `quantities`, or empty if the header is unknown."""

    name: str = ""
    electrode: str = ""  # one of TERMINALS, or the file's own name or number
    unit: Unit | None = None
    sign: int = 1
    referred: bool = False  # measured from the source, as V_GS is
    magnitude: bool = False
    normalised: bool = False  # divided by a size, as Id/W is, and with no unit to say so
    supply: bool = False  # the current through a SPICE source
    derived: bool = False  # an error, a fit, a time: never a sample or a label
    ignored: bool = False  # never used, whatever its header says
    label: bool = False  # a label, even in a table whose columns no person chose
    tag: str = ""  # what else the header holds: which of several curves this is
    odd_unit: str = ""  # looks like a unit, but isn't one we know


_GATE = r"(?:top|back|bottom|front|side|[tbfcnp])?gate|[tbf]g|g"
_ELECTRODES = {
    "gate": re.compile(rf"(?:{_GATE})s?\d?"),
    "drain": re.compile(r"(?:[np]?drain|drn|ds?)\d?"),
    "source": re.compile(r"(?:[np]?source|src|s)\d?"),
    "body": re.compile(r"(?:body|bulk|substrate|subs?|[np]?well|bs?)\d?"),
}
# Source-referred pairs: the electrode, and the sign of the voltage.
_PAIRS = {
    "gs": ("gate", 1), "tgs": ("gate", 1), "bgs": ("gate", 1), "gatesource": ("gate", 1),
    "sg": ("gate", -1), "sourcegate": ("gate", -1),
    "ds": ("drain", 1), "drainsource": ("drain", 1), "sd": ("drain", 1),
    "sourcedrain": ("drain", 1), "channel": ("drain", 1),
    "bs": ("body", 1), "bodysource": ("body", 1), "bulksource": ("body", 1), "sb": ("body", -1),
}  # fmt: skip
_NAMES = "|".join([*sorted(_PAIRS, key=len, reverse=True), _GATE, "drain|source|body|bulk"])
_NAMES += "|substrate|subs?|well|[dsb]"
_VOLTAGE = r"vbias|biasvoltage|voltages?|volts?|bias|potential|outervoltage|v|u"
_CURRENT = r"(?:total|leakage)?currents?|curr|leakage|leak|i"
_KIND = rf"(?:(?P<v>{_VOLTAGE})|{_CURRENT})"
_SIGNALS = (
    re.compile(rf"{_KIND}(?P<at>{_NAMES})(?P<rest>\d*|lin|sat|meas|abs)"),
    re.compile(rf"(?P<at>{_NAMES})(?:(?P<v>{_VOLTAGE})|{_CURRENT})(?P<rest>\d*)"),
    re.compile(rf"(?:smu|ch|channel|electrode)(?P<at>\d+|[a-d]){_KIND}(?P<rest>)"),
    re.compile(rf"{_KIND}(?:smu|ch)?(?P<at>\d+)(?P<rest>)"),
    re.compile(rf"(?P<at>){_KIND}(?P<rest>)"),
)
_DERIVED = re.compile(
    r"err(?:or)?|std(?:ev|err)?|sigma|sqrt|root|log(?:10)?|ln|range|limit|compliance|status|fit"
    r"|time(?:stamp)?|clock|date|index|idx|point|gm|gds?|diff|deriv\w*|norm\w*|ratio|density"
    r"|c[gdsb]{1,2}|cap(?:acitance)?|(?:trans)?conductance|resistance|r|mobility|power|charge"
    r"|freq(?:uency)?|start|stop|step|end|min|max|int|inner|displacement|noise|correction|unit"
    r"|on|off|unnamed"
)
# Labels, in spite of a word that elsewhere marks a reading.
_CONDITION = re.compile(r"(?:stress|anneal|bake|aging|exposure)_time|\w+_(?:nm|cm[23])$")
_PLURALS = ("volts", "voltages", "currents")  # whose s is not the source
_FILLER = {"meas", "measured", "value", "values", "data", "applied", "avg", "mean", "dc", "total"}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]{1,24})[)\]]")
_TRAILING = re.compile(r"(?:\s*[/,]\s*|\s+in\s+|[\s_]+)([^\s_/,]+(?:(?:/|_per_)\w+)?)$")
_CALL = re.compile(r"([vi])\s*\(\s*([^()]+?)\s*\)", re.IGNORECASE)
# A device simulator's total current at a contact, and its electron, hole and displacement parts.
_CARRIERS = re.compile(r"[ij]_?(t|tot|total|[ehnp]|disp)\s*\(\s*([^()]+?)\s*\)")
_MAGNITUDE = re.compile(r"\|(.+)\|(.*)|abs\s*\((.+)\)(.*)", re.IGNORECASE)
_FUNCTION = re.compile(r"(?P<function>log[_ ]?10|log|lg|ln|sqrt|√)(?P<of>.+)", re.IGNORECASE)
_FUNCTION_LAST = re.compile(r"(?P<of>.+?)[ _(\[]+(?P<function>log(?:10)?|ln|sqrt)[)\]]?", re.I)
_ROOT = re.compile(r"(?P<of>.+?) ?(?:(?:\^|\*\*) ?[({]?(?:0?\.5|1/2)[)}]?|\^?½)(?P<unit>.*)")
_SYMBOL = r"(?<![^\W_])(?:i_?(?:ds?|sd|drain)?|v_?gs?)[)|]?\s*"
# A power, a derivative or a ratio of a signal, and a gate voltage less its threshold.
_EXPRESSION = re.compile(
    rf"{_SYMBOL}(?:\^|\*\*|1⁄2|/\s*\(?[d∂]?[iv]_?[gds]s?\b|-\s*v_?(?:th?0?|dirac|cnp|on|fb)\b)"
    r"|^(?:d ?\(|∂)\(?i|^di_?(?:ds?|sd)? ?/",
    re.IGNORECASE,
)
_NORMALISED = re.compile(rf"{_SYMBOL}(?:/\s*\(?w(?:idth)?|[*×]\s*\(?l)\b(?!.*=)", re.IGNORECASE)
_FACTOR = re.compile(r"[(\[]? ?[*×x] ?(?:1e|10\^?)[-+]?0?(3|6|9|12)\b[)\]]?", re.IGNORECASE)
# In this letter case these are units wherever they stand.
_UNIT_WORD = re.compile(
    r"(?:(?<![^\W_])|(?<=[Ii]d)|(?<=[Ii]ds))([muμnp]A(?:/[uμm]m)?|mV)(?![^\W_])"
)
_GLUED = re.compile(r"(?P<stem>\w+?)(?P<unit>[nu]m|(?<=[a-z])[CK])")
_BIAS = re.compile(r"(?<!^[Ii])[ _@(]((?i:v(?:ds?|bs?|sub)))[ _]?(?=[-+]?\d[\d.]*\s?m?V?\)?$)")
_ASSIGNED = re.compile(
    r"(?:[Vv]_)?[^\W\d_]+\s*=\s*[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?"
    r"(?:\s?(?:[mM]?[Vv]|[munμ]m?|K|°?C|[km]?s|sec|min|h|[kM]?rad|k?Gy)\b)?"
)


@lru_cache(maxsize=4096)
def terminal(name: str) -> str:
    """The terminal that an electrode's name stands for, or else the name in lower case."""
    name = name.strip(" \"'#").lower()
    words = re.findall(r"[^\W_]+", re.sub("contact|electrode", " ", name))
    for text in ("".join(words), *(word for word in words if len(word) > 2)):
        for role, spelling in _ELECTRODES.items():
            if spelling.fullmatch(text):
                return role
    return name


@lru_cache(maxsize=16384)
def interpret(header: str) -> Meaning:
    """Read a header. Letter case and separators don't matter."""
    text = unicodedata.normalize("NFKC", header[:200].replace("º", "°")).replace("−", "-")
    text = re.sub(r"\\(?:math|text)\w*|[${}\\\u200b]", "", re.sub(r"\\mu ?", "u", text))
    text = text.strip(" \t\"'#%!")
    # "Id (Vds = 50 mV)": the assignment tells the curve, and is no part of the quantity.
    text = _BIAS.sub(r" \1=", re.sub(r"^([Ii])([ _@])(?=[Vv])", r"\1 \2", text))
    stated = " ".join(_ASSIGNED.findall(text))
    text, unit, odd = _take_unit(re.sub(r"[(\[][\s,;@]*[)\]]", "", _ASSIGNED.sub("", text)))
    sign = -1 if text.startswith("-") else 1
    text = text.lstrip("- ")
    if bars := _MAGNITUDE.fullmatch(text):
        text = " ".join(part for part in bars.groups() if part)
    meaning = _spice(text) or _from_words(text, unit)
    if _EXPRESSION.search(text):
        meaning = Meaning(derived=True)
    elif meaning.name == "i" and _NORMALISED.search(text):
        meaning = replace(meaning, normalised=not (unit and unit.dimension == "A/um"))
    if meaning.name in ("v", "i") and unit and unit.dimension[0].lower() != _BASE[meaning.name]:
        meaning = Meaning(derived=True)
    return replace(
        meaning,
        unit=unit or meaning.unit,
        odd_unit=odd,
        sign=sign * meaning.sign,
        magnitude=meaning.magnitude or bars is not None,
        tag=f"{meaning.tag} {stated}".strip(),
    )


def function_of_current(header: str) -> tuple[str, Meaning] | None:
    """For ``log(Id)`` and the like, the function, and what the current's own header would say."""
    match = _FUNCTION.fullmatch(header.strip()) or _FUNCTION_LAST.fullmatch(header.strip())
    if match is not None:
        function = re.sub("[_ ]", "", match["function"].lower()).replace("√", "sqrt")
        inner = match["of"].strip("_ ")
    elif (root := _ROOT.fullmatch(header.strip())) and not re.search(r"[(\[][^)\]]*$", root["of"]):
        function, inner = "sqrt", root["of"] + root["unit"]
    else:
        return None
    if bracketed := re.fullmatch(r"[(\[]((?:[^()]|\([^()]*\))+)[)\]](.*)", inner):
        inner = " ".join(bracketed.groups())
    if function == "sqrt":  # A^0.5 and √A are amperes, once squared
        inner = re.sub(r"\^?[({]?(?:0?\.5|1/2|½)[)}]?|√|sqrt", "", inner)
    meaning = interpret(inner)
    return (
        (function, meaning) if meaning.name == "i" and meaning.electrode in ("", "drain") else None
    )


_BASE = {"v": "v", "i": "a"}


def _take_unit(text: str) -> tuple[str, Unit | None, str]:
    odd = ""
    for match in reversed(list(_BRACKETED.finditer(text))):
        unit = parse_unit(match[1])
        node = _CALL.fullmatch(text.lstrip("-")) and (unit is None or unit.dimension[0] not in "VA")
        if unit and not node:
            return f"{text[: match.start()]} {text[match.end() :]}".strip(), unit, ""
        if re.fullmatch(r"[^\0-\x7f]{1,2}[AVm]|\?+[AVm]|\w?A/\S+", match[1]):
            odd = match[1]
    if (last := _TRAILING.search(text)) and last.start():
        unit, stem = parse_unit(last[1].replace("_", "")), text[: last.start()]
        named = _from_words(stem, None)
        set_off = not named.name and re.match(r"\s*[/,]|\s+in\s", last[0])
        if unit and (_fits(named, unit) or (set_off and unit.signal)):
            return stem, unit, ""
    if (word := _UNIT_WORD.search(text)) and word[0] != text.strip():
        stem, unit = f"{text[: word.start()]} {text[word.end() :]}".strip(), parse_unit(word[1])
        if unit and _fits(_from_words(stem, unit), unit):
            return stem, unit, ""
    if (factor := _FACTOR.search(text)) and _from_words(text[: factor.start()], None).name == "i":
        # Id*1e6 and Id (x1e-6) are both in µA: nobody means megaamperes.
        return _FACTOR.sub("", text).strip(), Unit("A", -int(factor[1])), ""
    if (glued := _GLUED.fullmatch(text)) and not name_of(text.lower()):
        unit = parse_unit(glued["unit"])
        if unit and _fits(Meaning(name_of(glued["stem"].lower())), unit):
            return glued["stem"], unit, ""
    return text.strip(), None, odd


def _fits(meaning: Meaning, unit: Unit) -> bool:
    """Whether a trailing word is this quantity's unit: the V of ``Vg_V``, not of ``Gate V``."""
    if meaning.name in _BASE:
        return unit.dimension[0].lower() == _BASE[meaning.name]
    target = NUMERIC.get(meaning.name, (None, ""))[0]
    return target is not None and unit.dimension.replace("C", "K") == target.dimension


def _spice(text: str) -> Meaning | None:
    """``V(gate)``, ``v(g,s)``, ``I(2)``, ``i(vd)``, ``vd#branch``, ``@m1[id]``, ``Ix(x1:D)``."""
    text = re.sub(r"^(\w+)#branch$", r"i(\1)", text.lower())
    if re.fullmatch(r"(?:v\()?v-sweep\)?", text):
        return Meaning("v", "sweep")
    if match := re.fullmatch(r"(?:i\()?@([\w.]+)\[i([dgsb])s?\]\)?|ix\((\w+):(\w+)\)", text):
        return Meaning("i", terminal(match[2] or match[4]), tag=match[1] or match[3])
    if (match := _CARRIERS.fullmatch(text)) and terminal(match[2]) in TERMINALS:
        return Meaning("i", terminal(match[2])) if match[1][0] == "t" else Meaning(derived=True)
    if not (match := _CALL.fullmatch(text)):
        return None
    name, (node, _, reference) = match[1], match[2].partition(",")
    if node.startswith("v") and len(node) > 1:
        node = node[1:].lstrip("_")
        if name == "i":
            return Meaning("i", terminal(node), sign=-1, supply=True)
    return Meaning(name, terminal(node), referred=terminal(reference) == "source" or node in _PAIRS)


def _from_words(text: str, unit: Unit | None) -> Meaning:
    shown = re.findall(r"(?:(?<![^\W_])-)?\d+\.\d+[^\W\d_]*|[^\W_]+", text)
    words = [word.lower() for word in shown]
    if name := name_of("".join(words)):
        return Meaning(name)
    derived = any(_DERIVED.fullmatch(word) for word in words)
    if _CONDITION.match("_".join(words)):
        return Meaning()
    spans = [(a, a + n) for n in (4, 3, 2, 1) for a in range(min(len(words) - n + 1, 12))]
    for pattern in _SIGNALS:
        for start, stop in spans:
            run = words[start:stop]
            numbered = len(run) > 1 and run[-1].isdigit()
            if pattern is _SIGNALS[0] and (numbered or run[0] in _PLURALS):
                continue
            if match := pattern.fullmatch("".join(word for word in run if word != "to")):
                rest = [*shown[:start], match["rest"], *shown[stop:]]
                return _signal(match, [word for word in rest if word], derived)
    if unit and (kind := unit.signal) and not derived:
        electrode = terminal(text)
        return Meaning(kind, electrode) if electrode in TERMINALS else Meaning(kind, tag=text)
    return Meaning(derived=derived, tag=" ".join(shown))


def _signal(match: re.Match[str], rest: list[str], derived: bool) -> Meaning:
    name, at = "v" if match["v"] else "i", match["at"]
    if derived:
        return Meaning(derived=True)
    channel = match.re is _SIGNALS[2]  # channel B is not the body
    electrode, sign = _PAIRS.get(at) or (at if channel else terminal(at), 1)
    if not at and re.search("leak", f"{match[0]} {' '.join(rest)}", re.IGNORECASE):
        return Meaning(name, "gate")
    kept = [word for word in rest if word.lower() not in (*_FILLER, "abs")]
    return Meaning(
        name,
        electrode,
        sign=sign if name == "v" else 1,
        referred=at in _PAIRS,
        magnitude=any(word.lower() == "abs" for word in rest),
        tag=" ".join(kept),
    )
