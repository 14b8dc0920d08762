"""What file and folder names say: geometry, bias, temperature, polarity, and which device."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePath

from extract.devices.names import END, NAME_NUMBER, START, gate_bias_in, number_in, read_conditions
from extract.guesses import guess
from extract.io.metadata.stated_conditions import Facts
from extract.io.metadata.units import PREFIXES, shift
from extract.labels import one_form, printable

#: So many of the nearest folders are read in full. One further up may be a project's or a drive's,
#: so it counts only if its name is a condition and nothing else.
_FOLDERS_READ = 3
_GEOMETRY = re.compile(
    rf"(?:{START}|(?<=\d[un])|(?<=\d[un]m))(?P<key>[wl])(?:g|ch|ength|idth)?[ _=]?"
    rf"(?:(?P<whole>\d{{1,6}})u(?P<part>\d{{1,6}})"
    rf"|(?P<number>\d{{1,3}}_\d{{1,3}}(?=[uµμ])|{NAME_NUMBER})"
    rf"(?: ?(?P<unit>microns?|[uµμn]m?|[mc]m))?)(?:{END}|(?=[wl]\d))",
    re.IGNORECASE,
)
_MULTIPLIER = re.compile(rf"_m(\d{{1,6}}){END}", re.IGNORECASE)
_POLARITY = re.compile(rf"{START}(?:[lh]v)?([np])[-_ ]?(?:mos|fet|type|channel)", re.IGNORECASE)
_TRANSFER = re.compile(r"transfer|i_?ds?[-_ ]?(?:vs[-_ ]?)?v_?g|vgs?[-_ ]?id|ivg", re.IGNORECASE)
_OUTPUT = re.compile(
    rf"{START}output(?=[-_ ]?(?:curve|char|[-_ ]?\d+v))"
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

    @property
    def vgs(self) -> float | None:
        """The gate voltage that the nearest name gives. It has a meaning only for drain sweeps."""
        names = [stem_of(self.whole), *self.whole.split("/")[-2 : -2 - _FOLDERS_READ : -1]]
        return next((vgs for name in names if (vgs := gate_bias_in(name)) is not None), None)


@lru_cache(maxsize=4096)
def read_name(name: str, origin: str) -> Named:
    """Read the name of a file, a folder, a sheet or a column. `origin` says which, for notes."""
    name = one_form(name)
    values, bare = {}, {}
    for match in _GEOMETRY.finditer(name):
        key, unit = f"{match['key'].lower()}_um", "u" if match["whole"] else match["unit"]
        if unit:
            power = -6 if unit.lower().startswith("micron") else PREFIXES.get(unit[0].lower(), -6)
            values[key] = round(shift(number_in(match), power + 6), 12)
        else:
            bare[key] = number_in(match)
        if multiplier := _MULTIPLIER.match(name, match.end()):
            values["multiplier"] = float(multiplier[1])
    conditions = read_conditions(name, history=origin.endswith(" name"))
    facts = Facts()
    for key, value in (values | conditions.values).items():
        note = f"{key} from the {origin}"
        if key in conditions.doubtful:
            note = guess("condition", f"{note}'s {conditions.doubtful[key]}")
        facts.add(key, value, note)
    polarities = {letter.lower() for letter in _POLARITY.findall(name)}
    return Named(facts, conditions.rest, polarities.pop() if len(polarities) == 1 else "", bare)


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
    """What the folders say; the path less its last levels of conditions; and its last name."""
    kept = PurePath(folder)
    while kept.name and not read_name(kept.name, "folder name").rest:
        kept = kept.parent
    levels = [read_name(part, "folder name") for part in whole.split("/")]
    above = [named for named in levels[:-_FOLDERS_READ] if not named.rest]
    above += levels[-_FOLDERS_READ:]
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
