"""Turning parsed formulas into NumPy functions."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.formula.callables import Pointwise, real_values
from fegraph.formula.parser import parse, symbol
from fegraph.formula.signatures import require_order

MAX_COST = 60_000


def _erf(value: Array) -> Array:
    from scipy.special import erf

    return erf(np.asarray(value, dtype=float))


def _heaviside(value: Array, at_zero: float = 0.5) -> Array:
    return np.heaviside(value, at_zero)


def compile_expression(
    expression: Any, variables: Sequence[str], functions: Mapping[str, Callable[..., Array]] | None = None
) -> Callable[..., Any]:
    """A NumPy function for an expression or a list of them; `functions` replace NumPy's own."""
    table = {"erf": _erf, "Heaviside": _heaviside, "DiracDelta": lambda *_: 0.0, **(functions or {})}
    return sympy.lambdify([symbol(name) for name in variables], expression, [table, "numpy"], cse=True)


def expression_of(source: Any, variables: Sequence[str]) -> sympy.Expr:
    """The expression for a text, a number or a SymPy expression."""
    if np.ndim(source) or not isinstance(source, str | sympy.Expr | numbers.Number | np.ndarray):
        raise FegraphError(
            f"An object of type {type(source).__name__} is no formula. Give text, a number or a callable; "
            "values on a grid need an interpolating function, or fegraph.Grid for H."
        )
    if not isinstance(source, sympy.Expr):
        return parse(str(source), variables)
    if unknown := sorted({str(free) for free in source.free_symbols} - set(variables)):
        raise FegraphError(f"Unknown name '{unknown[0]}' in {source}. Use only {', '.join(variables)}.")
    return source.xreplace({free: symbol(str(free)) for free in source.free_symbols})


def require_affordable(expression: sympy.Expr) -> None:
    """Refuse an expression whose second derivatives would take too long to form."""
    if _sizes(expression)[2] > MAX_COST:
        raise FegraphError(
            "The formula is too costly to differentiate twice. Shorten its long products "
            "and deep nests, or pass a callable from Python."
        )


def _sizes(expression: sympy.Expr) -> tuple[int, int, int]:
    """Rough node counts of an expression and of its first two derivatives."""
    if not expression.args:
        return 1, 1, 1
    size, first, second = map(sum, zip(*map(_sizes, expression.args), strict=True))
    if expression.is_Add:
        return size, first, second
    factors = sum(bool(argument.free_symbols) for argument in expression.args)
    if expression.is_Mul and factors < 2:
        return size, first, second
    return size + 1, first + factors * size, second + 2 * factors * first + factors**2 * size


@dataclass(frozen=True)
class Formula:
    """A function that the user gave for the option `name`, as a formula or as a callable."""

    name: str
    function: Callable[..., Any]
    expression: sympy.Expr | None = None

    @classmethod
    def of(cls, name: str, source: Any, variables: Sequence[str]) -> "Formula":
        if callable(source) and not isinstance(source, sympy.Expr):
            require_order(name, source, variables)
            return cls(name, Pointwise(name, source))
        try:
            expression = expression_of(source, variables)
        except FegraphError as error:
            raise FegraphError(f"In --{name}: {error}") from None
        return cls(name, compile_expression(expression, variables), expression)

    @property
    def is_zero(self) -> bool:
        return self.expression is not None and bool(self.expression.is_zero)

    def __call__(self, *arguments: Any) -> Array:
        """Values with the shape that the arguments broadcast to. They may be infinite or NaN."""
        try:
            with np.errstate(all="ignore"):
                values = real_values(self.function(*arguments))
            shape = arguments[0].shape if len(arguments) == 1 else np.broadcast_shapes(*map(np.shape, arguments))
            return values if values.shape == shape else np.broadcast_to(values, shape).copy()
        except (FegraphError, MemoryError):
            raise
        except Exception as error:
            raise FegraphError(
                f"The function for '{self.name}' failed ({type(error).__name__}: {error}). It must take "
                f"{len(arguments)} NumPy array(s) and return real values of the same shape."
            ) from error
