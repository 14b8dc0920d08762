"""What the user adds to what the files say."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Integral

from extract._version import __version__
from extract.conditions import polarity_of
from extract.errors import DataError, UsageError
from extract.io.limits import load_bytes
from extract.io.metadata.quantities import NUMERIC
from extract.io.metadata.units import convert
from extract.io.sniff.names.name_patterns import compile_pattern
from extract.io.tables.cells import quantity
from extract.io.tables.decoding import check_encoding
from extract.labels import one_form

_CHOICES = {"direction": ("forward", "reverse"), "id_unit": ("A", "A/um")}
_POSITIVE = ("l_um", "w_um", "temp_k", "multiplier", "tox_nm", "sa_um", "sb_um")
_RESERVED = ("vgs", "id", "ig", "file", "format", "inferred", "sha256")


@dataclass(frozen=True)
class ReadOptions:
    """How to read files.

    Attributes
    ----------
    values
        Conditions and labels for every curve (``--set``). They override all else. ``vs`` is the
        source's voltage, for a file that measures from ground and doesn't record it.
    columns
        For each role, a header, a position from 1, or an electrode (``--column``).
    pattern
        Where names hold values, such as ``"{device}_W{w_um}_L{l_um}"``.
    devices
        The path of a table with a row for each device or file.
    encoding, decimal
        The text encoding and the decimal mark, for files that leave them ambiguous.
    """

    values: Mapping[str, float | str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    pattern: str | None = None
    devices: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    plan: str | None = None
    #: The device table travels with the options, to workers that can't see its file.
    device_bytes: bytes = field(default=b"", init=False, repr=False)

    def __post_init__(self) -> None:
        columns = {role.strip().lower(): str(text).strip() for role, text in self.columns.items()}
        for role, text in columns.items():
            if not role.isidentifier() or not text:
                raise UsageError(
                    f"can't use --column {role}={text}",
                    "Give a role, then a header, a position or an electrode: --column vgs=V2.",
                )
        decimal = {"point": ".", "dot": ".", "comma": ","}.get(self.decimal or "", self.decimal)
        if decimal not in (None, ".", ","):
            raise UsageError(f"unknown decimal mark '{self.decimal}'", "Give '.' or ','.")
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.pattern is not None:
            compile_pattern(self.pattern)
        values = {name: checked_value(name, value) for name, value in self.values.items()}
        devices = None if self.devices is None else str(self.devices)
        tidied: dict[str, object] = {"values": values, "columns": columns, "decimal": decimal}
        tidied["devices"] = devices
        tidied["device_bytes"] = _load_device_table(devices) if devices else b""
        for name, value in tidied.items():
            object.__setattr__(self, name, value)

    def for_file(self, path: str) -> ReadOptions:
        """These options with all that the plans say of one file. They need no disk from then on."""
        return self

    @property
    def plan_files(self) -> tuple[str, ...]:
        """The plan files that `for_file` found to apply."""
        return ()

    def fingerprint(self) -> str:
        """A text that changes whenever reading the same bytes could give other curves."""
        described = asdict(self) | {"version": __version__, "devices": self.devices is not None}
        described["device_bytes"] = hashlib.sha256(self.device_bytes).hexdigest()
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()


def _load_device_table(path: str) -> bytes:
    try:
        return load_bytes(path)
    except DataError as error:
        raise UsageError(error.cause, "Check the path given to --devices.", file=path) from None


def checked_value(name: str, value: float | str) -> float | str:
    """A value from the user, as the curve table holds it."""
    if name in _RESERVED:
        raise UsageError(f"'{name}' comes from the file and can't be set", "Choose another name.")
    if name == "polarity":
        if not (polarity := polarity_of(str(value))):
            raise UsageError(f"unknown polarity '{value}'", "Give n or p.")
        return polarity
    if name in _CHOICES and value not in _CHOICES[name]:
        raise UsageError(f"unknown {name} '{value}'", f"Give {' or '.join(_CHOICES[name])}.")
    if name in ("device", "folder"):
        return f"{value:.15g}" if isinstance(value, float) else one_form(str(value))
    if name not in NUMERIC:
        if isinstance(value, str):
            return one_form(value)
        return str(value) if isinstance(value, Integral) and abs(value) > 2**53 else float(value)
    read, target = quantity(str(value)), NUMERIC[name][0]
    number = read and (convert(read[0], read[1], target) if read[1] and target else read[0])
    if number is None or not math.isfinite(number) or (name in _POSITIVE and number <= 0):
        kind = "a positive number" if name in _POSITIVE else "a number"
        raise UsageError(f"{name} must be {kind}, not '{value}'", "Its name gives its unit.")
    return number
