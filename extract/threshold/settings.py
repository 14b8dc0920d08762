"""What a user can ask of an extraction."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from extract.errors import UsageError, suggest
from extract.messages import Remedy, sentence
from extract.threshold.methods import METHODS

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_MICRONS = {"nm": 1e-3, "um": 1.0, "µm": 1.0, "μm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_PER_SQUARE = ("sq", "square", "□")
_LEVEL = re.compile(
    r"\s*(?P<number>\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<prefix>\w?)A"
    r"\s*(?:/\s*(?P<per>\S+)|(?P<squares>[*x×·]\s*W/L))?\s*"
)
_LEVEL_FORMS = (
    "Give its magnitude: 250uA for the device, 1mA/mm of width, 100nA/sq times W/L, or a bare "
    "number of amperes per square."
)


@dataclass(frozen=True)
class CurrentLevel:
    """Amperes for the whole ``device``, for each ``square``, or for each ``micron`` of width."""

    amperes: float
    per: str


def _parse_level(text: str) -> CurrentLevel:
    """The criterion current of ``constant-current``, from a text with its unit.

    >>> _parse_level("2mA/mm")
    CurrentLevel(amperes=2e-06, per='micron')
    """
    match = _LEVEL.fullmatch(text)
    if match and match["prefix"] in _PREFIXES:
        amperes, per = float(match["number"]) * _PREFIXES[match["prefix"]], match["per"]
        if 0 < amperes < float("inf"):
            if per in _MICRONS:
                return CurrentLevel(amperes / _MICRONS[per], "micron")
            if match["squares"] or per in _PER_SQUARE:
                return CurrentLevel(amperes, "square")
            if per is None:
                return CurrentLevel(amperes, "device")
    raise UsageError(f"current is {text!r}, which is not a positive current", _LEVEL_FORMS)


@dataclass(frozen=True)
class Settings:
    """How to extract.

    Parameters
    ----------
    method : str, default "auto"
        ``auto``, a name in ``METHODS``, or ``all`` for a row per curve and method.
    smoothing : float or str, default "auto"
        ``auto``, ``off``, or the full width of the fitting window in volts.
    vds_correction : bool, default True
        Whether to subtract V_DS/2 from the intercept of a linear extrapolation.
    current : float or str, optional
        The constant-current level: amperes, or a text with its unit, such as ``"250uA"``,
        ``"1mA/mm"`` or ``"100nA/sq"``. With a unit, ``auto`` means ``constant-current``. The
        default is JEDEC's.
    per_square : bool, default True
        Whether a level without a unit is multiplied by W/L.
    tox_nm : float, optional
        The SiO₂-equivalent gate oxide thickness in nm, for the mobility.

    Examples
    --------
    >>> Settings(current="250uA").level
    CurrentLevel(amperes=0.00025, per='device')
    """

    method: str = "auto"
    smoothing: float | str = "auto"
    vds_correction: bool = True
    current: float | str | None = None
    per_square: bool = True
    tox_nm: float | None = None

    def __post_init__(self) -> None:
        on_request = [name for name, method in METHODS.items() if method.find]
        choices = ["auto", *on_request, "all"]
        if self.method not in choices and self.method in list(METHODS):
            raise UsageError(
                f"{self.method} serves only the curves that the method auto chooses it for",
                sentence("Use ", Remedy("method", "auto"), "."),
            )
        if self.method not in choices:
            raise UsageError(f"unknown method '{self.method}'", suggest(str(self.method), choices))
        for name in ("vds_correction", "per_square"):
            if not isinstance(getattr(self, name), bool):
                raise UsageError(f"{name} is {getattr(self, name)!r}", "Give true or false.")
        if self.smoothing not in ("auto", "off"):
            self._make_positive("smoothing", "Give auto, off, or a window width in volts.")
        if self.tox_nm is not None:
            self._make_positive("tox_nm", "Give the oxide thickness in nanometres.")
        if isinstance(self.current, str) and not _is_number(self.current):
            if _parse_level(self.current).per != "device" and not self.per_square:
                raise UsageError(
                    f"the current {self.current} scales with the device, so it isn't absolute",
                    sentence("Leave out ", Remedy("per_square"), "."),
                )
        elif self.current is not None:
            self._make_positive("current", _LEVEL_FORMS)
        elif not self.per_square:
            raise UsageError(
                "an absolute current level has no default",
                sentence("Give it with ", Remedy("current"), "."),
            )

    @property
    def level(self) -> CurrentLevel | None:
        """The constant-current level, or None for JEDEC's."""
        if isinstance(self.current, str):
            return _parse_level(self.current)
        if self.current is None:
            return None
        return CurrentLevel(self.current, "square" if self.per_square else "device")

    def _make_positive(self, name: str, remedy: str) -> None:
        given: Any = getattr(self, name)
        try:
            number = math.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError):
            number = math.nan
        if not 0 < number < math.inf:
            raise UsageError(f"{name} is {given!r}, which is not a positive number", remedy)
        object.__setattr__(self, name, number)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
