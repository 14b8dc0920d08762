"""Numbers as text, to the digits that they deserve.

Most functions write a number as it can be typed, such as ``-5.03e17``. `typographic` turns that
into the ``−5.03×10¹⁷`` of a page, which `short`, `significant` and `fixed` give directly.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from extract.vocabulary import TERMS, Term

NO_VALUE = "–"
#: The significant digits of a value whose error is unknown.
_WITHOUT_ERROR = 5
#: No value gets more significant digits than this, however small its error.
_MOST = 10
#: The powers of ten at which a number is written out in full: from 0.0001 to 99,999.
_WRITTEN_OUT = range(-4, 5)
_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


# A number alone


def number(value: float, digits: int = 3) -> str:
    """A number to at most so many digits, written out unless it is very large or small."""
    if not math.isfinite(value):
        return NO_VALUE if math.isnan(value) else "-∞" if value < 0 else "∞"
    mantissa, _, power = f"{value + 0.0:.{digits - 1}e}".partition("e")
    if int(power) in _WRITTEN_OUT:
        return f"{float(f'{mantissa}e{power}'):g}"
    return f"{float(mantissa):g}e{int(power)}"


def typographic(text: str) -> str:
    """Numbers from this module with true minus signs and powers of ten."""
    text = re.sub(r"(?<=[\d)])e([-+]?\d+)", lambda found: "×" + power_of_ten(int(found[1])), text)
    return re.sub(r"-(?=[\d∞])", "−", text).replace(" ± ", "\u00a0±\u00a0")


def power_of_ten(power: int) -> str:
    """As in 10¹⁷."""
    return "10" + str(power).translate(_SUPERSCRIPT)


def short(value: float, digits: int = 4) -> str:
    """A setting such as a length or a bias, without trailing zeros."""
    return typographic(number(value, digits)) if math.isfinite(value) else "unknown"


def significant(value: float, digits: int = 3) -> str:
    """A result to so many significant digits, trailing zeros kept."""
    if not math.isfinite(value) or value == 0 or _decade(value, digits) not in _WRITTEN_OUT:
        return short(value, digits)
    return fixed(value, max(digits - 1 - _decade(value, digits), 0))


def fixed(value: float, decimals: int) -> str:
    """A number with so many decimals; a dash if there is none."""
    if not math.isfinite(value):
        return NO_VALUE
    return typographic(f"{round(value, decimals) + 0.0:.{decimals}f}")


def span(low: float, high: float, unit: str = "") -> str:
    """As in ``0.13 to 10 µm``, with enough digits to tell the ends apart."""
    digits = next((d for d in (3, 4, 5) if number(low, d) != number(high, d)), 3)
    ends = dict.fromkeys([number(low, digits), number(high, digits)])
    return f"{' to '.join(ends)} {unit}".rstrip()


# A value with its errors


def rounded(value: float, stderr: float | None) -> tuple[str, str | None, int]:
    """The value and its error as text, and the power of ten that multiplies both.

    The error keeps two digits, and the value ends at the same place. An unknown error is None,
    and a known one is never rounded to zero.
    """
    if not math.isfinite(value):
        return str(value), None, 0
    if stderr is None or not 0 < stderr < math.inf:
        exponent = _shown_exponent(_decade(value, _WITHOUT_ERROR))
        return f"{value / 10.0**exponent + 0.0:.{_WITHOUT_ERROR}g}", None, exponent
    top = _decade(max(abs(value), stderr), _MOST)
    last = max(_decade(stderr, 2) - 1, top - _MOST + 1)
    exponent = top if last > 0 else _shown_exponent(top)
    places = exponent - last
    mantissa = round(value / 10.0**exponent, places) + 0.0
    error = max(stderr / 10.0**exponent, 10.0**-places)
    return f"{mantissa:.{places}f}", f"{error:.{places}f}", exponent


def with_error(value: float, stderr: float | None) -> str:
    """Such as ``0.591 ± 0.012`` or ``(5.03 ± 0.21)e17``; the value alone if the error is None."""
    mantissa, error, exponent = rounded(value, stderr)
    if error is None:
        return f"{mantissa}e{exponent}" if exponent else mantissa
    return f"({mantissa} ± {error})e{exponent}" if exponent else f"{mantissa} ± {error}"


def plus_minus(value: float, stderr: float) -> str:
    """As `with_error`, where NaN stands for unknown. An exact fit gets six or seven digits."""
    if not (math.isfinite(value) and math.isfinite(stderr)):
        return number(value, 4)
    return with_error(value, max(stderr, 1e-5 * abs(value)))


def rounded_together(value: float, stderr: float, systematic: float) -> tuple[str, str, str, int]:
    """A value, its two errors and their power of ten. All end at the same place."""
    small, large = sorted((stderr, systematic))
    mantissa, _, exponent = rounded(value, max(min(large, 10 * small), large / 10))
    places = len(mantissa.partition(".")[2])
    first, second = (
        f"{max(error / 10.0**exponent, 10.0**-places):.{places}f}" for error in (stderr, systematic)
    )
    return mantissa, first, second, exponent


def with_errors(value: float, stderr: float | None, systematic: float | None) -> str:
    """Such as ``(5.03 ± 0.02 stat. ± 0.51 syst.)e17``, or `with_error` if there is only one."""
    if not (stderr and systematic):
        return with_error(value, stderr)
    mantissa, first, second, exponent = rounded_together(value, stderr, systematic)
    text = f"{mantissa} ± {first} stat. ± {second} syst."
    return f"({text})e{exponent}" if exponent else text


# Units


@dataclass(frozen=True)
class DisplayUnit:
    """The unit in which values are shown, and what to multiply them by."""

    name: str
    factor: float = 1.0

    @property
    def suffix(self) -> str:
        """What follows a heading: the unit in brackets, if there is one."""
        return f" ({self.name})" if self.name else ""

    def show(self, value: float, digits: int = 3) -> str:
        """A value with this unit."""
        return f"{significant(value * self.factor, digits)}\u00a0{self.name}".rstrip()


MILLIVOLT = DisplayUnit("mV", 1e3)


def prefixed(unit: str, values: ArrayLike) -> DisplayUnit:
    """The unit with the prefix that puts the largest of these values between 1 and 1000."""
    power = 3 * (_decade(_largest(values), 3) // 3)
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return DisplayUnit(_PREFIXES[power] + unit, 10.0**-power)


def scaled(unit: str, values: ArrayLike) -> DisplayUnit:
    """The unit with a power of ten, as in 10¹⁷ cm⁻³, if these values are very large or small."""
    power = _decade(_largest(values), 3)
    if -2 <= power <= 3:
        return DisplayUnit(unit)
    return DisplayUnit(f"{power_of_ten(power)}\u00a0{unit}".strip(), 10.0**-power)


def value_unit(unit: str, values: ArrayLike) -> DisplayUnit:
    """The unit in which to show these values of a model's output."""
    return prefixed(unit, values) if unit in ("A", "S") else DisplayUnit(unit)


def difference_unit(unit: str, values: ArrayLike) -> DisplayUnit:
    """The unit in which to show these residuals or shifts of a model's output."""
    return MILLIVOLT if unit == "V" else value_unit(unit, values)


def output_term(output: str) -> Term:
    """What a model computes. A name outside the vocabulary has no unit but the one it carries."""
    symbol = re.sub(r"[^A-Za-z0-9]+", r"\\_", output)
    return TERMS.get(output) or Term(output, rf"\mathrm{{{symbol}}}", "", output)


def misfit(size: float, output: str) -> str:
    """A residual of this output with its unit. Volts are shown as millivolts."""
    unit = difference_unit(output_term(output).unit, size)
    size *= unit.factor
    whole = unit is MILLIVOLT and abs(size) >= 100
    return f"{size:{'.0f' if whole else '.3g'}} {unit.name}".rstrip()


# Tables


def aligned(head: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
    return [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in (head, *rows)
    ]


def _largest(values: ArrayLike) -> float:
    sizes = np.abs(np.asarray(values, dtype=float))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def _decade(value: float, digits: int) -> int:
    """The power of ten of the first digit, once the number is rounded to so many digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _shown_exponent(decade: int) -> int:
    return 0 if -3 <= decade <= 3 else decade
