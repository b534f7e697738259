"""The functions that a formula may call, by their names in textbooks and in NumPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy

from fegraph.formula.rewriting import applied


@dataclass(frozen=True)
class Function:
    """`build` makes the expression of a call. It takes any of these `counts` of arguments."""

    build: Callable[..., sympy.Expr]
    counts: tuple[int, ...] = (1,)


def _of(function: Callable[..., sympy.Expr], *counts: int) -> Function:
    return Function(partial(applied, function), counts or (1,))


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS: dict[str, Function] = {
    **{name: _of(getattr(sympy, name)) for name in (*_TRIGONOMETRIC, "exp", "log", "sqrt", "sign", "erf")},
    **{prefix + name: _of(getattr(sympy, "a" + name)) for name in _TRIGONOMETRIC for prefix in ("a", "arc")},
    **dict.fromkeys(("step", "heaviside"), _of(sympy.Heaviside, 1, 2)),
    **dict.fromkeys(("atan2", "arctan2"), _of(sympy.atan2, 2)),
    **dict.fromkeys(("min", "minimum"), _of(sympy.Min, 2)),
    **dict.fromkeys(("max", "maximum"), _of(sympy.Max, 2)),
    "abs": _of(sympy.Abs),
    "ln": _of(sympy.log),
    "log10": _of(lambda value: sympy.log(value) / math.log(10)),
    "sech": Function(lambda value: 1 / applied(sympy.cosh, value)),
}
