"""JSON, as named arrays. Most such files hold no sweep, so one is read only where the user asks."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np

from extract.errors import DataError, NoSweepError
from extract.io import limits
from extract.io.formats.base import Format
from extract.io.formats.variables import MAX_DEPTH, tables_of
from extract.io.sniff.choices import fits
from extract.io.tables.source import Source
from extract.io.tables.table import Table

_START = re.compile(r'\{\s*"|\[\s*[\[{]')


def _is_asked_for(source: Source) -> bool:
    plan = source.plan
    return bool(plan.format or any(each.columns for each in plan.by_table()))


def _read(source: Source) -> list[Table]:
    if not (source.thorough or _is_asked_for(source)):
        return []
    try:
        document = _as_arrays(json.loads(source.text), 0)
    except (json.JSONDecodeError, RecursionError) as error:
        place = f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        is_planned = source.plan.format or source.plan.names_columns
        raise (DataError if is_planned else NoSweepError)(
            "this is not valid JSON", "Copy or export it again.", place=place, code="damaged"
        ) from None
    scope = document if isinstance(document, dict) else {"data": document}
    return tables_of(scope, source.plan.columns)


def _check(source: Source, tables: list[Table]) -> None:
    """An option for a whole folder asks only for those JSON files that have its columns."""
    plan = source.plan
    if plan.format or any(each.names_columns for each in plan.by_table()):
        return
    if not (plan.columns and any(fits(table, plan) for table in tables)):
        raise NoSweepError(
            "a JSON file, which is read only by a plan",
            'If it holds a sweep, `vth inspect` shows its arrays. Then give format = "json".',
            code="needs-plan",
        )


def _as_arrays(value: Any, depth: int) -> Any:
    """Lists of numbers as arrays, and a list of records as an array for each of their keys."""
    limits.check_limit(depth, MAX_DEPTH, "levels of nesting")
    if isinstance(value, dict):
        return {key: _as_arrays(each, depth + 1) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) > 2 and all(map(_is_record, value)):
        keys = dict.fromkeys(key for record in value for key in record)
        return {key: _as_arrays([record.get(key) for record in value], depth + 1) for key in keys}
    if not any(isinstance(each, dict | list) for each in value) and str in map(type, value):
        return np.array(["" if each is None else str(each) for each in value])
    with suppress(ValueError, TypeError, OverflowError):
        return np.array(value, dtype=np.float64)
    return [_as_arrays(each, depth + 1) for each in value]


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and not any(isinstance(v, dict | list) for v in value.values())


FORMAT = Format("json", lambda source: bool(_START.match(source.head)), _read, check=_check)
