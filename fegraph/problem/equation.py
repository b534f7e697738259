"""The equation, as its user states it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fegraph.options.option import documented, option, read_fields
from fegraph.options.values import Reader, formula, number, positive

type Function = str | float | Callable[..., Any]

REFLECTING = "reflecting"


def _read_boundary(value: Any) -> Any:
    value = formula(value)
    return REFLECTING if isinstance(value, str) and value.strip().lower() == REFLECTING else value


def _read_diffusivity(value: Any) -> float:
    return number(1e-30, 1e30)(positive(value))


@documented
@dataclass(frozen=True)
class Equation:
    """du = (κΔ + ε⁻¹∇⊥H·∇)u dt + b dt + g dW, with u(0) = χ and a noise W of the covariance Λ.

    Each function is a formula, a number, a SymPy expression or a vectorised callable. Callables are
    initial(x, y) and covariance(r); the others name the arguments that they need, as in `lambda u, x, t: …`.
    A reaction or noise of one argument gets u, whatever it calls it.
    """

    initial: Function = option(
        formula, "F", "the initial value χ, in x, y, H and z = H − min H (on a hill, max H − H)", default="exp(-z)"
    )
    reaction: Function = option(formula, "F", "the reaction b, in u, x, y, t, H and z", default="0")
    noise: Function = option(formula, "F", "the noise coefficient g, in u, x, y, t, H and z", default="cos(u)")
    covariance: Function = option(formula, "F", "the covariance Λ, in r; or matern(NU, LENGTH)", default="exp(-r^2)/pi")
    diffusivity: float = option(Reader(_read_diffusivity, positive.accepts), "KAPPA", "the diffusivity κ", default=0.5)
    boundary: Function = option(
        Reader(_read_boundary, formula.accepts),
        "F",
        "`reflecting`, or the value of u on the rim, in x, y and t",
        default="0",
    )

    def __post_init__(self) -> None:
        read_fields(self)
