"""Keeping SymPy from rewriting a formula into one with other floating-point values.

SymPy simplifies an expression as soon as it is built, by rules that hold for exact numbers. Most do no harm, and the
derivatives of H need some, such as (√s)² → s. But cos(atan2(y, x)) becomes x/√(x² + y²), which is 0/0 at the origin,
and (x/0.001)^120 becomes 1e360·x^120, which overflows. There the operands go in brackets that no rule sees through.
"""

from collections.abc import Callable
from typing import Any

import sympy

#: A constant that is pulled out of a function or a power stays within this factor of one. The other factors keep most
#: of the range of a float, which ends at 1e308.
LARGEST_FACTOR = 1e40
#: Up to this exponent, a power may be taken factor by factor: each of them can then be as large as 1e19.
LARGEST_EXPONENT = 16


class Bracket(sympy.Function):
    """The identity."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.Integer(1)

    def _numpycode(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])})"

    _sympystr = _numpycode


def applied(function: Callable[..., sympy.Expr], *arguments: sympy.Expr) -> sympy.Expr:
    result = function(*arguments)
    if not any(argument.free_symbols for argument in arguments):
        return result
    has_new_divisor = _divisors(result) - _divisors(sympy.Tuple(*arguments))
    if has_new_divisor or result.has(sympy.nan) or _has_extreme_factor(result):
        return function(*map(Bracket, arguments))
    return result


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    result = base**exponent
    if not (base.free_symbols and result.is_Mul):
        return result
    if not _has_extreme_factor(result) and not (exponent.is_Number and abs(exponent) > LARGEST_EXPONENT):
        return result
    # (√s/a)¹²⁰ has derivatives at s = 0, which the chain rule through the root would miss.
    has_root = any(factor.is_Pow and factor.exp == sympy.S.Half for factor in base.args)
    if has_root and exponent.is_even and not _has_extreme_factor(base**2):
        return Bracket(base**2) ** (exponent / 2)
    return Bracket(base) ** exponent


def _divisors(expression: sympy.Basic) -> set[sympy.Expr]:
    return {part.base for part in expression.atoms(sympy.Pow) if part.exp.is_negative}


def _has_extreme_factor(expression: sympy.Expr) -> bool:
    constant = expression.as_coeff_Mul()[0]
    return bool(constant) and not 1 / LARGEST_FACTOR < abs(constant) < LARGEST_FACTOR
