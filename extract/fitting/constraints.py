"""Ties between parameters, such as ``s2 = 0.1*s1``. They are arithmetic, and never run as code."""

from __future__ import annotations

import ast
import graphlib
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from extract.errors import UsageError
from extract.messages import Remedy, sentence

#: Far longer than any real tie, and short enough that parsing it can't exhaust the stack.
_MAX_LENGTH = 200
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


class Constraint:
    """A checked expression of other parameters, in their true signs."""

    def __init__(self, target: str, text: str) -> None:
        self.target = target
        self.text = str(text).strip()
        self.names: list[str] = []
        if len(self.text) > _MAX_LENGTH:
            raise self._wrong(f"it has more than {_MAX_LENGTH} characters")
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError, MemoryError):
            raise self._wrong("the syntax is wrong") from None
        self._check(self._tree)

    @property
    def expression(self) -> str:
        """The text for lmfit: what passed the check, with every number a float."""
        return ast.unparse(self._tree)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return _evaluate(self._tree, values)

    def _check(self, node: ast.expr) -> None:
        if isinstance(node, ast.Name):
            self.names.append(node.id)
        elif isinstance(node, ast.Constant) and type(node.value) in (int, float):
            node.value = float(str(node.value))
            if math.isinf(node.value):
                raise self._wrong("a number is too large")
        elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            self._check(node.left)
            self._check(node.right)
        elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            self._check(node.operand)
        else:
            raise self._wrong(f"'{ast.unparse(node)}' is not arithmetic")

    def _wrong(self, cause: str) -> UsageError:
        return UsageError(
            f'in the constraint "{self.target}={self.text[:_MAX_LENGTH]}", {cause}',
            sentence(
                "Use parameter names, numbers, + - * / ** and brackets: ",
                Remedy("constraints", {"s2": "0.1*s1"}),
                ".",
            ),
        )


def parse_constraints(texts: Mapping[str, str]) -> tuple[Constraint, ...]:
    """The constraints, each after those that it reads."""
    ties = {target: Constraint(target, text) for target, text in texts.items()}
    try:
        order = list(
            graphlib.TopologicalSorter({name: ties[name].names for name in ties}).static_order()
        )
    except graphlib.CycleError as cycle:
        raise UsageError(
            f"the constraints go round in a circle: {' → '.join(cycle.args[1])}",
            "Leave one of these parameters free.",
        ) from None
    return tuple(ties[name] for name in order if name in ties)


def _evaluate(node: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.Name):
        return values[node.id]
    if isinstance(node, ast.Constant):
        return node.value
    operands = (node.left, node.right) if isinstance(node, ast.BinOp) else (node.operand,)
    return _OPERATORS[type(node.op)](*(_evaluate(part, values) for part in operands))
