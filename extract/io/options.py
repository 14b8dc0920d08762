"""What the user adds to what the files say."""

from __future__ import annotations

import copy
import hashlib
import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_
from typing import Any

from extract._version import __version__
from extract.errors import DataError, UsageError
from extract.io.limits import load_bytes
from extract.io.plan import ROLE_ALIASES, Plan, checked_decimal, checked_value
from extract.io.plan_files import PlanFile, load_plan, plans_above
from extract.io.sniff.names.name_patterns import compile_pattern
from extract.io.tables.decoding import check_encoding
from extract.messages import Remedy, sentence


@dataclass(frozen=True)
class ReadOptions:
    """How to read files.

    Attributes
    ----------
    values
        Conditions and labels for every curve. They override all else. ``vs`` is the source's
        voltage, for a file that measures from ground and doesn't record it.
    columns
        For each role, a header, a position from 1, or an electrode.
    pattern
        Where names hold values, such as ``"{device}_W{w_um}_L{l_um}"``.
    devices
        The path of a table with a row for each device or file.
    encoding, decimal
        The text encoding and the decimal mark, for files that leave them ambiguous.
    plan
        The path of a plan file. It adds to those in a file's folders, and the other options to it.
    """

    values: Mapping[str, float | str] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)
    pattern: str | None = None
    devices: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    plan: str | None = None
    #: The device table travels with the options, to workers that can't see its file.
    device_bytes: bytes = field(default=b"", init=False, repr=False)
    #: What the plans that `for_file` found, and the options above, say of reading one file.
    stated: Plan = field(default_factory=Plan, init=False, repr=False)
    #: The plan files that `for_file` found to apply.
    plan_files: tuple[str, ...] = field(default=(), init=False, compare=False)
    _resolved: dict[Any, ReadOptions] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        columns = {role.strip().lower(): _as_text(each) for role, each in self.columns.items()}
        for role, text in columns.items():
            if not role.isidentifier() or not text:
                raise UsageError(
                    sentence("can't use ", Remedy("columns", {role: text})),
                    sentence(
                        "Give a role, then a header, a position or an electrode: ",
                        Remedy("columns", {"vgs": "V2"}),
                        ".",
                    ),
                )
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.pattern is not None:
            compile_pattern(self.pattern)
        decimal = None if self.decimal is None else checked_decimal(self.decimal)
        devices, plan = (None if path is None else str(path) for path in (self.devices, self.plan))
        if plan is not None:
            load_plan(plan)
        roles: dict[str, Any] = {
            ROLE_ALIASES.get(role, role): [text] for role, text in columns.items()
        }
        vars(self).update(
            values={name: checked_value(name, value) for name, value in self.values.items()},
            columns=columns,
            decimal=decimal,
            devices=devices,
            device_bytes=_load_device_table(devices) if devices else b"",
            plan=plan,
            stated=Plan(encoding=self.encoding, decimal=decimal, columns=roles),
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_resolved": {}}

    def for_file(self, path: str | os.PathLike[str]) -> ReadOptions:
        """These options with all that the plans say of one file. They need no disk from then on.

        Files to which the same entries apply get the same object.
        """
        if self.plan_files:
            return self
        whole = os.path.abspath(path)  # noqa: PTH100
        plans = plans_above(whole)
        if self.plan is not None:
            given = load_plan(self.plan)
            plans = [*(p for p in plans if p.path != os.path.abspath(self.plan)), given]  # noqa: PTH100
        found = tuple((plan, entries) for plan in plans if (entries := plan.matching(whole)))
        if found and found not in self._resolved:
            self._resolved[found] = self._with_entries(found)
        return self._resolved[found] if found else self

    def _with_entries(self, found: tuple[tuple[PlanFile, tuple[int, ...]], ...]) -> ReadOptions:
        planned = reduce(or_, (plan.entries[k][1] for plan, entries in found for k in entries))
        overridden = {f"columns.{role}" for role in self.stated.columns}
        written_at = {key: at for key, at in planned.written_at.items() if key not in overridden}
        stated = replace(planned, written_at=written_at) | self.stated
        return self._changed(stated=stated, plan_files=tuple(plan.path for plan, _ in found))

    def with_plan(self, plan: Plan, replacing: Collection[str] = ()) -> ReadOptions:
        """These options with a plan's keys added. Those in `replacing` first lose their values."""
        cleared = replace(self.stated, **{key: getattr(Plan(), key) for key in replacing})
        return self._changed(stated=cleared | plan)

    def _changed(self, **changes: Any) -> ReadOptions:
        options = copy.copy(self)
        vars(options).update(changes)
        return options

    def fingerprint(self) -> str:
        """A text that changes whenever reading the same bytes could give other curves."""
        described = {
            "version": __version__,
            "values": self.values,
            "pattern": self.pattern,
            "devices": hashlib.sha256(self.device_bytes).hexdigest(),
            "plan": [self.stated.entry(), self.stated.names_columns],
        }
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()


def _as_text(choice: Any) -> str:
    several = isinstance(choice, list | tuple)
    return ",".join(map(str, choice)) if several else str(choice).strip()


def _load_device_table(path: str) -> bytes:
    try:
        return load_bytes(path)
    except DataError as error:
        remedy = sentence("Check the path given to ", Remedy("devices"), ".")
        raise UsageError(error.cause, remedy, file=path) from None
