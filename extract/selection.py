"""The ``--where`` language: comparisons on a table's columns. It is interpreted, never run."""

from __future__ import annotations

import ast
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.errors import DataError, UsageError, suggest
from extract.vocabulary import SAME_WITHIN

_MAX_LENGTH = 4000
_SYNTAX = (
    "Compare columns with ==, !=, <, <=, >, >= or in, and join with and, or, not: "
    "\"w_um == 10 and abs(vds) < 0.2 and polarity == 'n'\"."
)
# Whole numbers that label something (die 1001, die 1002) are never "nearly equal".
_MEASURED = ("_um", "_nm", "_k", "_cm3", "_cm2", "_deg")
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_ORDERINGS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}


def columns_named(where: str) -> set[str]:
    """The columns that a selection reads."""
    tree = _parse(where)
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in called}


def matches(table: pd.DataFrame, where: str) -> NDArray[np.bool_]:
    """Which rows the selection keeps."""
    try:
        with np.errstate(all="ignore"):
            mask = _Interpreter(table, where).condition(_parse(where))
    except (RecursionError, OverflowError):
        raise _wrong(where, "it is nested too deeply or holds too large a number") from None
    return np.broadcast_to(mask, len(table)).copy()


def select(table: pd.DataFrame, where: str | None) -> pd.DataFrame:
    """The rows that the selection keeps, with their index. Keeping none is an error."""
    if not where or not where.strip():
        return table
    mask = matches(table, where)
    if not mask.any():
        raise nothing_matches(table, where)
    return table[mask]


def nothing_matches(table: pd.DataFrame, where: str) -> DataError:
    """The error for an empty selection, listing the values that its columns do have."""
    found = "; ".join(values_of(table[name]) for name in sorted(columns_named(where)))
    return DataError(
        f'the selection "{where}" matches none of the {len(table)} rows',
        f"The data has {found}." if found else "Name a column in it.",
    )


def values_of(column: pd.Series) -> str:
    """A column's distinct values, for a message."""
    known = sorted(value for value in column.dropna().unique() if value != "")
    if not known:
        return f"no value of {column.name} (give one with --set {column.name}=VALUE)"
    shown = [repr(value) if isinstance(value, str) else f"{value:g}" for value in known[:12]]
    return f"{column.name} = {', '.join(shown)}{', …' if len(known) > 12 else ''}"


def _wrong(where: str, cause: str, remedy: str = _SYNTAX) -> UsageError:
    return UsageError(f'in the selection "{where[:200]}", {cause}', remedy)


def _parse(where: str) -> ast.expr:
    if len(where) > _MAX_LENGTH:
        raise _wrong(where, f"there are more than {_MAX_LENGTH} characters", "Shorten it.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(where.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        offset = getattr(error, "offset", None)
        near = f" at character {offset}" if offset else ""
        raise _wrong(where, f"the syntax is wrong{near}") from None


class _Interpreter:
    def __init__(self, table: pd.DataFrame, where: str) -> None:
        self.table = table
        self.where = where

    def condition(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BoolOp):
            join = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
            masks = [self.condition(part) for part in node.values]
            return join.reduce(np.broadcast_arrays(*masks))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return ~self.condition(node.operand)
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            masks = list(map(self.compare, sides, node.ops, sides[1:]))
            return np.logical_and.reduce(np.broadcast_arrays(*masks))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "known" and len(node.args) == 1:
            value = self.value(node.args[0])
            return value != "" if _is_text(value) else np.isfinite(value)
        raise _wrong(self.where, f"'{ast.unparse(node)}' is not a comparison")

    def compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        if isinstance(op, ast.In | ast.NotIn):
            found = self.contains(left, right)
            return found if isinstance(op, ast.In) else ~found
        a, b = self.value(left), self.value(right)
        if _is_text(a) != _is_text(b):
            text = ast.unparse(left if _is_text(a) else right)
            raise _wrong(
                self.where,
                f"{text} is text and is compared with a number",
                "Put quotes round text, and none round numbers.",
            )
        same = np.asarray(a == b)
        if not _is_text(a) and not (self.is_label(left) or self.is_label(right)):
            same = np.abs(a - b) <= SAME_WITHIN * np.minimum(np.abs(a), np.abs(b)) + 1e-300
        if isinstance(op, ast.Eq | ast.NotEq):
            return same if isinstance(op, ast.Eq) else ~same
        if type(op) not in _ORDERINGS:
            raise _wrong(self.where, "'is' can't be used")
        ordered = np.asarray(_ORDERINGS[type(op)](a, b))
        return ordered | same if isinstance(op, ast.LtE | ast.GtE) else ordered & ~same

    def contains(self, item: ast.expr, container: ast.expr) -> Any:
        if isinstance(container, ast.List | ast.Tuple | ast.Set):
            masks = [self.compare(item, ast.Eq(), member) for member in container.elts]
            return np.logical_or.reduce(np.broadcast_arrays(np.False_, *masks))
        part, whole = self.value(item), self.value(container)
        if not (_is_text(part) and _is_text(whole)):
            raise _wrong(self.where, "'in' needs a list on its right, or text on both sides")
        return np.vectorize(operator.contains, otypes=[bool])(whole, part)

    def is_label(self, node: ast.expr) -> bool:
        if not isinstance(node, ast.Name) or node.id.endswith(_MEASURED):
            return False
        values = self.value(node)
        return bool(np.all(np.isnan(values) | (values == np.round(values))))

    def value(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            return np.array(node.value, dtype=object)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return np.float64(node.value)
        if isinstance(node, ast.Name):
            return self.column(node.id)
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            return _ARITHMETIC[type(node.op)](self.number(node.left), self.number(node.right))
        if isinstance(node, ast.UnaryOp) and type(node.op) in _ARITHMETIC:
            return _ARITHMETIC[type(node.op)](self.number(node.operand))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "abs" and len(node.args) == 1:
            return np.abs(self.number(node.args[0]))
        raise _wrong(self.where, f"'{ast.unparse(node)}' is not allowed")

    def number(self, node: ast.expr) -> Any:
        value = self.value(node)
        if _is_text(value):
            raise _wrong(self.where, f"{ast.unparse(node)} is text where a number is needed")
        return value

    def column(self, name: str) -> Any:
        if name not in self.table:
            remedy = f"{suggest(name, map(str, self.table.columns))} Text needs quotes: '{name}'."
            raise _wrong(self.where, f"there is no column '{name}'", remedy)
        column = self.table[name]
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(np.float64, na_value=np.nan)
        return column.astype(object).where(column.notna(), "").astype(str).to_numpy(object)


def _is_text(value: Any) -> bool:
    return bool(value.dtype == object)
