"""The error budget of a result: the terms of its errors, what they add up to, and saying so."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import warn

type Rows = Sequence[Mapping[str, Any]]
#: The columns that hold the value of a row, in any command.
VALUES = ("mean", "value", "rate", "frequency", "xx", "xy", "yy")


@dataclass(frozen=True)
class Source:
    """Where an error comes from, and what lowers it, in the words of a message.

    The error falls with this `order` as the rounds refine the `parameter`, which is empty if no option would
    lower it. One that is not converging needs it refined by the `least_factor`.
    """

    about: str
    remedy: str
    parameter: str = ""
    order: float = 1
    least_factor: float = 2.0


MONTE_CARLO = Source("the sampling", "more --paths", "paths", 0.5)
ROUNDING = Source("rounding", "a larger --eps")
AMPLIFIED_ROUNDING = Source("rounding, amplified by an unstable state of --reaction", "a shorter --time")
#: One quadrature serves all meshes in each of these.
SOURCE_QUADRATURE = Source("the rule for the source in --reaction", "a wider source")
BOUNDARY_QUADRATURE = Source("the rule for the average of --boundary", "a smoother --boundary")


@dataclass(frozen=True)
class ErrorTerm:
    """The absolute `errors` that one source gives to some means. They are infinite for this `reason`.

    So much of them may be `noise`, which comes from the few paths of the estimate and falls with more. The variances
    have the errors `of_variance`. Those of a mesh may be known `by_level` (2, n): levels of H, and the errors there as
    shares of those at the probes.
    """

    source: Source
    errors: Any
    reason: str = ""
    noise: Any = 0.0
    of_variance: Any = 0.0
    by_level: Array | None = None

    @classmethod
    def unknown(cls, source: Source, reason: str) -> "ErrorTerm":
        return cls(source, np.inf, reason, of_variance=np.inf)

    def fixed(self) -> "ErrorTerm":
        """As one that no refinement lowers."""
        return replace(self, source=replace(self.source, parameter=""))

    def map(self, function: Callable[[Array], Array]) -> "ErrorTerm":
        """With each of its arrays rearranged alike."""
        errors, noise, of_variance = map(function, (self.errors, self.noise, self.of_variance))
        return replace(self, errors=errors, noise=noise, of_variance=of_variance)

    def in_rows(self, rows: Array | slice | int, count: int) -> "ErrorTerm":
        """As a term of a table of `count` rows, to which it gives its entries in their order."""

        def placed(values: Array) -> Array:
            column = np.zeros(count)
            column[np.atleast_1d(np.arange(count)[rows])] = values.ravel()
            return column

        return self.map(placed)


def total(terms: Sequence[ErrorTerm]) -> Array:
    return np.sum([term.errors for term in terms], axis=0)


def with_sampling(terms: Sequence[ErrorTerm], rows: Rows) -> list[ErrorTerm]:
    """And the Monte Carlo error of the rows. One path says nothing about that."""
    stderr = np.array([row.get("stderr", np.nan) for row in rows], dtype=float)
    return [*terms, ErrorTerm(MONTE_CARLO, stderr)] if np.isfinite(stderr).all() else list(terms)


def largest(terms: Sequence[ErrorTerm]) -> str:
    """One line that names the largest error, and what lowers it."""
    term = max(terms, key=lambda term: term.errors.max())
    source = term.source
    if np.isinf(size := term.errors.max()):
        return f"The largest error is unknown: {source.about} is not converging. Try {source.remedy}."
    if not size:
        return "All estimates of the errors are zero."
    return f"The largest error, {size:.1e}, is that of {source.about}. Lower it with {source.remedy}."


def facts_of(terms: Sequence[ErrorTerm], noisy: bool) -> dict[str, Any]:
    """For `run.json`: that line, and the largest error of each source."""
    line = largest(terms)
    if noisy and not any(term.source is MONTE_CARLO for term in terms):
        line = f"One path leaves the sampling error unknown: use more --paths. Of the others: {line}"
    errors: dict[str, float] = {}
    for term in terms:
        errors[term.source.about] = max(errors.get(term.source.about, 0), term.errors.max())
    return {"largest_error": line, "errors": errors}


def warn_unconverged(terms: Sequence[ErrorTerm], rows: Rows) -> None:
    """One warning for each source and reason. Values that are withheld have had theirs."""
    unknown = np.isinf(total(terms))
    steps = {row.get("tau") for row in rows}
    affected: dict[tuple[str, str, str, str, str], dict[str, None]] = {}
    for term in terms:
        for index, row in enumerate(rows):
            in_variance = np.isinf(term.of_variance[index]) and np.isfinite(row.get("variance", np.nan))
            numbers = "rows" if np.isinf(term.errors[index]) else "variances" * bool(in_variance and not unknown[index])
            if numbers and not any(np.isnan(row.get(column, 0)) for column in VALUES):
                name, column = ("ε", "eps") if "eps" in row else ("t", "time")
                name, column = ("index", "index") if "index" in row and not row["eps"] else (name, column)
                key = name, term.source.about, term.reason, numbers, term.source.remedy
                step = f" with τ = {row['tau']:.4g}" if len(steps) > 1 else ""
                affected.setdefault(key, {})[f"{row[column]:g}{step}"] = None
    for (name, about, reason, numbers, remedy), where in affected.items():
        listed = ", ".join(list(where)[:5]) + ", …" * (len(where) > 5)
        finding = f"For {name} = {listed}, {about} is not converging: {reason}."
        warn(f"{finding} Those {numbers} are unconverged. Try {remedy}.")
