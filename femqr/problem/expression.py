"""Formulas typed by users, read against a whitelist and never run as Python."""

import ast
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from femqr.errors import InputError, suggestion

type _Node = Callable[[Mapping[str, np.ndarray]], Any]

_CONSTANTS = {"pi": np.pi, "e": np.e}
_ONE_ARGUMENT = (
    "sin", "cos", "tan", "asin", "acos", "atan", "arcsin", "arccos", "arctan",
    "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "abs", "sign", "floor", "ceil",
)  # fmt: skip
# Each name maps to its function and its number of arguments; None stands for two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT},
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "where": (np.where, 3),
    "hypot": (lambda *values: reduce(np.hypot, values), None),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Invert: np.logical_not,
}


class Expression:
    """A formula in the given variables. Comparisons are 1 where they hold and 0 elsewhere."""

    def __init__(self, name: str, text: str, variables: Sequence[str]) -> None:
        self._name, self._text, self._variables = name, " ".join(text.split()), tuple(variables)
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self._text, mode="eval")
            self._root = self._build(tree.body)
        except InputError:
            raise
        except (SyntaxError, ValueError) as error:
            reason = error.msg if isinstance(error, SyntaxError) else error
            raise self._error(f"is not a formula ({reason}); write it like 1 + 2*x**2") from None
        except (RecursionError, MemoryError, OverflowError):
            raise self._error("is too long or holds too large a number; simplify it") from None

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        """The values, given one array for each variable."""
        with np.errstate(all="ignore"):
            values = self._root(dict(zip(self._variables, coordinates, strict=True)))
        return np.broadcast_to(values, np.shape(coordinates[0])).astype(float)

    def _error(self, problem: str) -> InputError:
        shown = self._text if len(self._text) <= 80 else self._text[:77] + "..."
        return InputError(f"{self._name}: {shown!r} {problem}")

    def _build(self, node: ast.expr) -> _Node:
        match node:
            case ast.Constant(value=int() | float() as value):
                constant = np.float64(value)
                return lambda _: constant
            case ast.Name(id=name) if name in self._variables:
                return lambda scope: scope[name]
            case ast.Name(id=name) if name in _CONSTANTS:
                return lambda _: _CONSTANTS[name]
            case ast.Name(id=name):
                known = [*self._variables, *_CONSTANTS]
                raise self._error(f"uses the unknown name '{name}'; {suggestion(name, known)}")
            case ast.BinOp(op=ast.BitXor()):
                raise self._error("uses ^; write powers with **")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if not (
                _is_condition(node.left) and _is_condition(node.right)
            ):
                raise self._error("joins numbers with & or |; put each comparison in brackets")
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op, operand):
                return self._apply(_OPERATORS[type(op)], [operand])
            case ast.BoolOp(op, values):
                return self._apply(lambda *v: reduce(_OPERATORS[type(op)], v), values)
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                return self._apply(
                    lambda *v: reduce(
                        np.logical_and, (t(*v[i : i + 2]) for i, t in enumerate(tests))
                    ),
                    [left, *rest],
                )
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, arguments)
        raise self._error(
            f"holds {ast.unparse(node)[:40]!r}, which is not allowed; "
            "use numbers, arithmetic, comparisons and functions such as sin or where"
        )

    def _call(self, name: str, arguments: list[ast.expr]) -> _Node:
        if name not in _FUNCTIONS:
            raise self._error(
                f"calls the unknown function '{name}'; {suggestion(name, _FUNCTIONS)}"
            )
        function, count = _FUNCTIONS[name]
        if len(arguments) != (count or max(len(arguments), 2)):
            raise self._error(f"must give {name} {count or 'two or more'} argument(s)")
        return self._apply(function, arguments)

    def _apply(self, function: Callable[..., Any], arguments: Sequence[ast.expr]) -> _Node:
        nodes = list(map(self._build, arguments))
        return lambda scope: np.asarray(function(*[node(scope) for node in nodes]), dtype=float)


def _is_condition(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not() | ast.Invert()):
            return True
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)
