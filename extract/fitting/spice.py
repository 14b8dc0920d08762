"""A fit as a file for SPICE: a ``.model`` card, or V_th as a function."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable

import numpy as np

from extract._version import __version__
from extract.conditions import SIGNS, same
from extract.errors import DataError, UsageError, VthError
from extract.fitting.columns import numbers
from extract.fitting.fit_json import FIT_AGAIN, STATE_ERRORS
from extract.fitting.prediction import point_values
from extract.fitting.result import FitResult
from extract.fitting.verdict import headline
from extract.messages import Remedy, sentence
from extract.models.base import own_presentation
from extract.spelling import public
from extract.wording.numbers import with_error

_ARGUMENTS = ("l_um", "w_um", "vbs", "vds")
RANGES = {
    **{"l_um": ("L", "um"), "w_um": ("W", "um"), "vgs": ("V_GS", "V")},
    **{"vds": ("V_DS", "V"), "vbs": ("V_BS", "V"), "temp_k": ("T", "K")},
}
#: Names that ngspice has a meaning for, in any of its modes, or that the functions use inside.
_TAKEN = re.compile(
    r"[vie]|vt|pi|x[a-z]|time|temper|hertz|gmin|l_um|w_um|vbs|vds|a?(sin|cos|tan)h?|sqrt?|exp|ln|"
    r"log(10)?|abs|min|max|pow|pwrs?|pwl|sgn|int|nint|ceil|floor|if|limit|stp|table|poly|u|uramp",
    re.IGNORECASE,
)
_ASCII = str.maketrans({"±": "+/-", "µ": "u", "−": "-", "×": "x", "φ": "phi", "δ": "delta"})


@public
def export_spice(result: FitResult, *, name: str | None = None) -> str:
    """A fit as the text of a file that a SPICE netlist can ``.include``.

    A fit of ``bsim4`` or ``level1`` becomes a ``.model`` card. A fit of V_th becomes the ngspice
    function ``vth(l_um, w_um, vbs, vds)``, with sizes in µm and voltages in their true signs.
    Either opens with comments that give the fitted ranges, the errors and the warnings.

    Parameters
    ----------
    result : FitResult
        From `fit` or `load_fit`.
    name : str, optional
        The name of the model or the function, in letters, digits and underscores. By default it
        is ``nch`` or ``pch`` for a card, and ``vth`` for a function.

    Returns
    -------
    str
        Lines of ASCII.

    Raises
    ------
    UsageError
        If SPICE can't take the name, or the fit has no form that it can compute.

    Examples
    --------
    >>> import warnings, numpy as np, extract
    >>> vgs = np.linspace(0, 5, 26)
    >>> current = 1e-3 * np.maximum(vgs - 2, 0) ** 2
    >>> curves = extract.from_arrays(vgs, current, vds=5, polarity="n")
    >>> with warnings.catch_warnings(action="ignore"):
    ...     result = extract.fit("level1", curves)
    >>> card = extract.export_spice(result, name="my_fet")
    >>> [line for line in card.splitlines() if line.startswith(".")]
    ['.model my_fet nmos']
    >>> round(result.parameters["vto"].value, 3)
    2.0
    """
    if own := own_presentation(result.model, "export"):
        return own(result, name)
    return _function(result, "vth" if name is None else name)


def _function(result: FitResult, name: str) -> str:
    model = result.model
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name) or _TAKEN.fullmatch(name):
        raise UsageError(
            f"ngspice can't take {name!r} as a function's name",
            "Use a letter and then letters, digits and underscores, such as vthn, and no name "
            "that SPICE has a meaning for.",
        )
    values = point_values(result, result.points)
    constants = {key: float(np.median(v)) for key, v in values.items() if key not in _ARGUMENTS}
    try:
        lines = model.spice(constants)
    except VthError:
        raise
    except STATE_ERRORS:
        raise DataError("the fit's saved state can't be exported", FIT_AGAIN) from None
    if lines is None:
        raise UsageError(
            f"this {model.name} fit has no closed form in L, W and the biases to export",
            sentence(
                "Export works for bsim4, level1, planar, trench, geometry, and rsce fitted with ",
                Remedy("profile", "smooth"),
                ".",
            ),
        )
    for key, constant in constants.items():
        if not np.all(same(key, values[key], constant)):
            raise UsageError(
                f"{key} varies over the fitted points, and the exported function has one value",
                sentence(
                    "Fit one value of it, with ",
                    Remedy("where", f"{key} == VALUE"),
                    " or ",
                    Remedy("by", key),
                    ".",
                ),
            )
    body = "vth_n(l_um, w_um, vbs, vds)"
    if SIGNS[result.polarity] < 0:
        body = "-vth_n(l_um, w_um, -(vbs), -(vds))"
    # The helpers take the name too, so that one netlist can include several fits.
    lines = [*lines, f".func vth(l_um, w_um, vbs, vds) {{{body}}}"]
    lines = [re.sub(r"\bvth(?=\w*\()", name, line) for line in lines]
    aliases = model.aliases()
    header = [
        f"Threshold voltage of a {result.polarity}-channel device, by vth-extract {__version__}",
        headline(result),
        f"Use: .param vth_m1 = {{{name}(l_um, w_um, vbs, vds)}}",
        "Sizes are in um, and voltages have their true signs.",
        "Call no parameter vt: ngspice's PSpice mode keeps that name for kT/q.",
        "",
        "Fitted for:",
        *range_lines(result, _ARGUMENTS),
    ]
    for key, estimate in result.parameters.items():
        alias = f", {aliases[key]}" if key in aliases else ""
        value = with_error(estimate.value, estimate.stderr)
        header.append(f"{key} = {value} ({estimate.status}{alias})")
    return "\n".join([*comment_lines(header, result), *lines, ""])


def range_lines(result: FitResult, names: Iterable[str]) -> list[str]:
    lines = []
    for name in names:
        if np.isfinite(seen := numbers(result.points, name) + 0.0).any():
            ends = dict.fromkeys(f"{end:.5g}" for end in (np.nanmin(seen), np.nanmax(seen)))
            lines.append(f"- {RANGES[name][0]} {' to '.join(ends)} {RANGES[name][1]}")
    return lines


def comment_lines(header: list[str], result: FitResult) -> list[str]:
    """The header and the warnings as comments in plain ASCII, which no device's name can end."""
    comments = []
    for text in [*header, *(f"Warning {note.code}: {note.message}" for note in result.warnings)]:
        line = " ".join(text.translate(_ASCII).split())
        line = "".join(c if c.isascii() and c.isprintable() and c != "\\" else "?" for c in line)
        rows = textwrap.wrap(line, 98, subsequent_indent="  ", break_on_hyphens=False)
        comments += [f"* {row}" for row in rows] or ["*"]
    return comments
