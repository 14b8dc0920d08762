"""Every option that Python, recipes and the command line share, declared once.

The command line's flags, a recipe's keys and the docstrings of the Python functions are all made
from these declarations. It imports nothing heavy, so that ``vth --help`` is quick.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any


class Kind(Enum):
    """What an option's value is, as numpydoc names it."""

    TEXT = "str"
    PATH = "str or path"
    WHOLE = "int"
    SWITCH = "bool"
    NUMBER_OR_TEXT = "float or str"
    VALUES = "dict of str to float or str"
    COLUMNS = "dict of str to str or int"
    STARTS = "list of str, or dict of str to float"
    LIMITS = "dict of str to (float or None, float or None)"
    FORMULAS = "dict of str to str"

    @property
    def by_name(self) -> bool:
        """Whether it holds an entry for each of several names."""
        return "dict" in self.value


@dataclass(frozen=True)
class Option:
    """One option. ``name`` is its Python keyword, and the field of its stage's settings."""

    name: str
    kind: Kind
    #: What stands for its value in ``--help``.
    metavar: str
    help: str
    default: Any = None
    #: Its flag and its recipe key, where they don't follow from its name. A switch's flag turns
    #: it from its default, and a switch with a key of its own is negated by that key.
    own_flag: str = ""
    own_key: str = ""
    in_recipes: bool = True

    @property
    def flag(self) -> str:
        negation = "no-" if self.default is True else ""
        return self.own_flag or f"--{negation}{self.name.replace('_', '-')}"

    @property
    def key(self) -> str:
        return self.own_key or self.name


VALUES = Option(
    "values",
    Kind.VALUES,
    "NAME=VALUE",
    "A known value, in the unit that its name carries. It describes the curves (vds, w_um, "
    "polarity, a label) or fixes a parameter. In a fit, 2.9+-0.1 gives its standard error too.",
    own_flag="--set",
    own_key="set",
)
WHERE = Option(
    "where", Kind.TEXT, "CONDITION", 'Which rows to use, such as "w_um == 10 and abs(vds) < 0.2".'
)
BY = Option("by", Kind.TEXT, "COLUMN", "A result for each value of this column, such as wafer.")

#: How files are read.
READING = (
    Option(
        "plan",
        Kind.PATH,
        "FILE",
        "A read plan, as vth inspect writes it. A vth-plan.toml in a folder applies by itself.",
    ),
    Option(
        "columns",
        Kind.COLUMNS,
        "ROLE=HEADER",
        "Which column has a role such as vgs or id, by its header or its position from 1.",
        own_flag="--column",
    ),
    Option(
        "pattern", Kind.TEXT, "PATTERN", 'What file names hold, such as "{device}_W{w_um}_L{l_um}".'
    ),
    Option("devices", Kind.PATH, "FILE", "A table of what is known of each file or device."),
    Option("encoding", Kind.TEXT, "NAME", "The text encoding, where a file leaves it open."),
    Option("decimal", Kind.TEXT, ".|,", "The decimal mark, where a file leaves it open."),
)

#: How V_th is extracted. The level comes before the switch that qualifies it.
EXTRACTION = (
    Option(
        "method",
        Kind.TEXT,
        "METHOD",
        "The definition of V_th: auto, max-gm, sqrt, constant-current, second-derivative, "
        "y-function, gm-over-id, power-law, keithley, deckbuild, or all to compare them.",
        "auto",
    ),
    Option(
        "smoothing",
        Kind.NUMBER_OR_TEXT,
        "auto|off|VOLTS",
        "The smoothing window: auto (from each curve's noise), off, or its width in volts.",
        "auto",
    ),
    Option(
        "vds_correction",
        Kind.SWITCH,
        "",
        "Subtract V_DS/2 from the intercept of a linear extrapolation.",
        True,
    ),
    Option(
        "current",
        Kind.NUMBER_OR_TEXT,
        "LEVEL",
        "The constant-current level, in amperes or with a unit, such as 250uA or 1mA/mm.",
    ),
    Option(
        "per_square",
        Kind.SWITCH,
        "",
        "Multiply the constant-current level by W/L.",
        True,
        own_flag="--absolute-current",
        own_key="absolute_current",
    ),
)

EDITS = Option(
    "edits",
    Kind.PATH,
    "FILE",
    "A TOML file of [[edit]] entries, each of which excludes curves or narrows their V_GS range. "
    "Python also takes a list of dicts.",
    in_recipes=False,
)
SWEEPS = Option(
    "sweeps",
    Kind.TEXT,
    "gate|drain",
    "Which sweeps to give: gate (I_D against V_GS) or drain (I_D against V_DS).",
    "gate",
    in_recipes=False,
)

#: Which variant of a model. Left out, each is the model's own choice.
MODEL = (
    Option(
        "form",
        Kind.TEXT,
        "exact|paper",
        "exact solves the paper's starting equation, and paper uses its closed form.",
    ),
    Option(
        "threshold",
        Kind.TEXT,
        "auto|tangent|classical",
        "Which threshold the model computes: tangent is the one that max-gm measures, and "
        "classical is at twice the Fermi potential. With auto, a fit chooses by its data.",
    ),
    Option("profile", Kind.TEXT, "KIND", 'The doping profile\'s shape; see "vth models MODEL".'),
    Option("radius_law", Kind.TEXT, "KIND", "The shape of a groove's corner."),
    Option(
        "sidewall",
        Kind.TEXT,
        "distributed|lumped",
        "How trench treats the sidewall: spread down the wall, or lumped at the surface as in "
        "the paper.",
    ),
)

KEEP_FLAGGED = Option(
    "keep_flagged",
    Kind.SWITCH,
    "",
    "Also use curves with a serious flag, and devices that look unsound.",
    False,
)

#: How a model is fitted.
FITTING = (
    Option(
        "free",
        Kind.STARTS,
        "NAME[=START]",
        "A parameter to vary beside those that the model frees, with a start if you have one.",
    ),
    Option(
        "bounds",
        Kind.LIMITS,
        "NAME=LOW:HIGH",
        "The limits of a free parameter. Either end may be left open.",
        own_flag="--bound",
    ),
    Option(
        "constraints",
        Kind.FORMULAS,
        "NAME=FORMULA",
        "A parameter that follows from others, such as s2 from 0.1*s1.",
        own_flag="--constrain",
    ),
    Option(
        "weights",
        Kind.TEXT,
        "none|stderr|area",
        "How points are weighted: none, by their stderr, or by gate area.",
        "none",
    ),
    Option(
        "loss",
        Kind.TEXT,
        "linear|robust",
        "linear is least squares, and robust lets outliers pull less.",
        "linear",
    ),
    KEEP_FLAGGED,
    Option("intervals", Kind.SWITCH, "", "Add profile-likelihood and bootstrap intervals.", False),
    Option("cross_validate", Kind.SWITCH, "", "Find the error on a left-out geometry.", True),
    Option("starts", Kind.WHOLE, "N", "How many starts the search tries. By default it decides."),
    Option("seed", Kind.WHOLE, "N", "Seeds the random draws.", 0),
)

#: What an analysis needs to know of the labels.
ANALYSIS = (
    Option(
        "within",
        Kind.TEXT,
        "LABEL",
        "For mismatch: devices that share this label (a die, a pair) are compared with each other. "
        "Several are joined by commas.",
    ),
    Option("against", Kind.TEXT, "LABEL", "For drift: the label of a time, dose or cycle count."),
    Option(
        "shift",
        Kind.NUMBER_OR_TEXT,
        "VOLTS",
        "For drift: the shift of V_th whose time or dose is wanted, such as 0.05 or 50mV. "
        "For another quantity, a share such as 10%.",
    ),
    Option(
        "law",
        Kind.TEXT,
        "auto|power|log|linear|stretched",
        "For drift: the law to fit. With auto, the data chooses.",
    ),
    Option(
        "quantity",
        Kind.TEXT,
        "COLUMN",
        "For drift: what to follow in place of V_th, such as gm_max, ss_mv_dec, i_on or i_off.",
    ),
)

ALL = (VALUES, WHERE, BY, *READING, *EXTRACTION, *MODEL, *FITTING, *ANALYSIS)

#: How files are worked through. A recipe has no say in that, and the command line its own defaults.
RUNNING = (
    Option(
        "skip_damaged",
        Kind.SWITCH,
        "",
        "Warn of a damaged file, and go on.",
        False,
        in_recipes=False,
    ),
    Option(
        "jobs",
        Kind.WHOLE,
        "N",
        "How many cores read files. None is all, if that pays.",
        1,
        in_recipes=False,
    ),
)
_NAME = Option("name", Kind.TEXT, "NAME", "Which saved result, or a card's name.", in_recipes=False)

#: Every option that a message may advise.
BY_NAME = {option.name: option for option in (*ALL, *RUNNING, EDITS, SWEEPS, _NAME)}


def pick(options: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of these options that were given, by name."""
    return {o.name: given[o.name] for o in options if given.get(o.name) is not None}
