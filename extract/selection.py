"""The ``--where`` language: comparisons on a table's columns. It is interpreted, never run."""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.conditions import is_count, levels, polarity_of, same
from extract.errors import DataError, UsageError, suggest
from extract.labels import is_quantity, label_numbers, label_text, label_texts, one_form
from extract.messages import VALUE, Remedy, joined, sentence
from extract.vocabulary import TERMS

_MAX_LENGTH = 4000
_SYNTAX = (
    "Compare columns with ==, !=, <, <=, >, >= or in, and join with and, or, not: "
    "\"w_um == 10 and abs(vds) < 0.2 and polarity == 'n'\"."
)
_LEADING_ZERO = re.compile(r"""("[^"]*"|'[^']*')|(?<![\w.])(?<![eE][-+])0+[1-9]\d*(?![\w.])""")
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
    found = joined((values_of(table[name]) for name in sorted(columns_named(where))), "; ")
    return DataError(
        f'the selection "{where}" matches none of the {len(table)} rows',
        "The data has " + found + "." if found else "Name a column in it.",
    )


def values_of(column: pd.Series) -> str:
    """A column's distinct values, for a message."""
    name = str(column.name)
    if name in TERMS and pd.api.types.is_numeric_dtype(column):
        known = [f"{value:g}" for value in levels(name, column.to_numpy(float, na_value=np.nan))]
    else:
        distinct = sorted(value for value in column.dropna().unique() if value != "")
        known = [repr(value) if isinstance(value, str) else label_text(value) for value in distinct]
    if not known:
        return sentence(f"no value of {name} (give one with ", Remedy("values", {name: VALUE}), ")")
    return f"{column.name} = {', '.join(known[:12])}{', …' if len(known) > 12 else ''}"


def _wrong(where: str, cause: str, remedy: str = _SYNTAX) -> UsageError:
    return UsageError(f'in the selection "{where[:200]}", {cause}', remedy)


def _source(where: str) -> str:
    """The selection as Python's parser can take it: ``lot == 007`` gets its quotes."""
    return _LEADING_ZERO.sub(lambda found: found[1] or f"'{found[0]}'", one_form(where.strip()))


def _parse(where: str) -> ast.expr:
    if len(where) > _MAX_LENGTH:
        raise _wrong(where, f"there are more than {_MAX_LENGTH} characters", "Shorten it.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(_source(where), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        offset = getattr(error, "offset", None)
        near = f" at character {offset}" if offset else ""
        raise _wrong(where, f"the syntax is wrong{near}") from None


class _Interpreter:
    def __init__(self, table: pd.DataFrame, where: str) -> None:
        self.table = table
        self.where = where
        self.source = _source(where)
        self.columns: dict[str, Any] = {}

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
        if isinstance(node, ast.Name) and str(self.table.dtypes.get(node.id)).startswith("bool"):
            return self.value(node) == 1
        raise _wrong(self.where, f"'{ast.unparse(node)}' is not a comparison")

    def compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        if isinstance(op, ast.In | ast.NotIn):
            found = self.contains(left, right)
            return found if isinstance(op, ast.In) else ~found
        is_equality = isinstance(op, ast.Eq | ast.NotEq)
        a, b = self.operand(left, right, is_equality), self.operand(right, left, is_equality)
        if _is_text(a) != _is_text(b):
            text = ast.unparse(left if _is_text(a) else right)
            raise _wrong(
                self.where,
                f"{text} is text and is compared with a number",
                "Put quotes round text, and none round numbers.",
            )
        equal = np.asarray(a == b)
        if not _is_text(a) and not any(self.is_label(side, equal) for side in (left, right)):
            equal = _same_reading(_quantity(left) or _quantity(right), a, b)
        if is_equality:
            return equal if isinstance(op, ast.Eq) else ~equal
        if type(op) not in _ORDERINGS:
            raise _wrong(self.where, "'is' can't be used")
        ordered = np.asarray(_ORDERINGS[type(op)](a, b))
        return ordered | equal if isinstance(op, ast.LtE | ast.GtE) else ordered & ~equal

    def contains(self, item: ast.expr, container: ast.expr) -> Any:
        if isinstance(container, ast.List | ast.Tuple | ast.Set):
            masks = [self.compare(item, ast.Eq(), member) for member in container.elts]
            return np.logical_or.reduce(np.broadcast_arrays(np.False_, *masks))
        part, whole = self.value(item), self.value(container)
        if not (_is_text(part) and _is_text(whole)):
            raise _wrong(self.where, "'in' needs a list on its right, or text on both sides")
        return np.vectorize(operator.contains, otypes=[bool])(whole, part)

    def operand(self, node: ast.expr, other: ast.expr, is_equality: bool) -> Any:
        """One side of a comparison, as text or as numbers, whichever the two sides have in common.

        A label's column is text if any of its values needs that, which the user can't foresee.
        """
        value, theirs = self.value(node), self.value(other)
        if _is_text(value) and "polarity" in (ast.unparse(node), ast.unparse(other)):
            return np.vectorize(lambda text: polarity_of(text) or text, otypes=[object])(value)
        if _is_text(value) == _is_text(theirs):
            return value
        literal, column = (node, other) if isinstance(other, ast.Name) else (other, node)
        if not isinstance(column, ast.Name) or column.id in TERMS:
            return value
        cells = self.table[column.id]
        if _is_text(self.value(literal)):
            as_text = is_equality and node is column and _is_numeral(str(self.value(literal)))
            return label_texts(cells).to_numpy(object) if as_text else value
        written = ast.get_source_segment(self.source, literal) or ""
        if is_equality and written in self.value(column):
            return value if node is column else np.array(written, dtype=object)
        numbers = label_numbers(cells) if node is column else None
        return value if numbers is None else numbers

    def is_label(self, node: ast.expr, equal: Any) -> bool:
        """Whether a column is compared exactly: it counts things, or has the very label."""
        if not isinstance(node, ast.Name) or node.id in TERMS:
            return False
        values = self.value(node)
        return (
            _is_text(values)
            or is_count(node.id, values)
            or (equal.any() and not is_quantity(node.id))
        )

    def value(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            return np.array(node.value, dtype=object)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return np.float64(node.value)
        if isinstance(node, ast.Name):
            if node.id not in self.columns:
                self.columns[node.id] = self.column(node.id)
            return self.columns[node.id]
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
        codes, distinct = pd.factorize(label_texts(column))
        return np.array([one_form(text) for text in distinct], dtype=object)[codes]


def _is_text(value: Any) -> bool:
    return bool(value.dtype == object)


def _is_numeral(text: str) -> bool:
    return label_numbers(pd.Series([text or "?"])) is not None


def _quantity(node: ast.expr) -> str:
    """The column that an expression such as ``abs(vds)`` is a reading of, if it is."""
    if isinstance(node, ast.UnaryOp):
        return _quantity(node.operand)
    if isinstance(node, ast.Call):
        return _quantity(node.args[0])
    return node.id if isinstance(node, ast.Name) else ""


def _same_reading(name: str, a: Any, b: Any) -> Any:
    """The same condition, unless a number is written as finely as in ``abs(vbs) < 1e-4``."""
    written = a if a.ndim == 0 else b
    coarse = (written == 0) | (np.abs(a - b) < np.abs(written) / 10)
    return same(name, a, b) & coarse
