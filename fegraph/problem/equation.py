"""The equation, as its user states it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fegraph.options.option import documented, option, read_fields
from fegraph.options.values import Reader, formula, number, positive

type Function = str | float | Callable[..., Any]

REFLECTING = "reflecting"
#: The paper's test data.
PAPER_TERMS = {"initial": "exp(-z)", "noise": "cos(u)"}


def _read_boundary(value: Any) -> Any:
    value = formula(value)
    return REFLECTING if isinstance(value, str) and value.strip().lower() == REFLECTING else value


def _read_diffusivity(value: Any) -> float:
    return number(1e-30, 1e30)(positive(value))


def _term(about: str, default: Any, reader: Reader = formula, metavar: str = "F") -> Any:
    return option(reader, metavar, about, default=default, unset=True)


@documented
@dataclass(frozen=True)
class Equation:
    """du = (κΔ + ε⁻¹∇⊥H·∇)u dt + b dt + g dW, with u(0) = χ and a noise W of the covariance Λ.

    Each function is a formula, a number, a SymPy expression or a vectorised callable. Callables are
    initial(x, y) and covariance(r); the others name the arguments that they need, as in `lambda u, x, t: …`.
    A field that is not set takes the default of the function that the equation is passed to.
    """

    initial: Function | None = _term("the initial value χ, in x, y, H and z = H − min H (on a hill, max H − H)", None)
    reaction: Function | None = _term("the reaction b, in u, x, y, t, H and z", "0")
    noise: Function | None = _term("the noise coefficient g, in u, x, y, t, H and z", "0")
    covariance: Function | None = _term("the covariance Λ, in r; or matern(NU, LENGTH)", "exp(-r^2)/pi")
    diffusivity: float | None = _term("the diffusivity κ", 0.5, Reader(_read_diffusivity, positive.accepts), "KAPPA")
    boundary: Function | None = _term(
        "`reflecting`, or the value of u on the boundary, in x, y and t", "0", Reader(_read_boundary, formula.accepts)
    )

    def __post_init__(self) -> None:
        read_fields(self)
