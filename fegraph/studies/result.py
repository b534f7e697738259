"""What a study returns: its result, or an experiment that leads to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import warn
from fegraph.estimation.budget import AMPLIFIED_ROUNDING, VALUES, ErrorTerm, Rows, total

if TYPE_CHECKING:
    from fegraph.estimation.auxiliary import AuxiliaryRuns
    from fegraph.montecarlo.ensemble import Ensemble
    from fegraph.montecarlo.moments import Moments


#: By default the errors are brought below this share of the solution's size.
ACCURACY = 0.02
#: Shares of the size that the data would give u if nothing cancelled. Nothing is refined below the first, which is
#: near rounding. An error below the second is no reason to withhold a value: that is zero on the scale of the data.
LEAST = 1e-9
NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Goals:
    """The `errors` that the rows should stay below, and those that are `negligible` all the same.

    With noise, each goes on with those of the rows' variances.
    """

    errors: Array
    negligible: Array

    @classmethod
    def of(cls, sizes: Array, scales: Array | float = 0.0) -> "Goals":
        """For rows whose solutions have these `sizes`, and whose data these `scales`."""
        return cls(np.maximum(ACCURACY * sizes, LEAST * scales) + 1e-300, NEGLIGIBLE * scales + 0 * sizes)

    @classmethod
    def of_moments(cls, moments: "Moments", probes: int, scale: float) -> "Goals":
        """For the first places of a field (places, times). A variance need not be surer than its sampling makes it."""
        variances = np.nan_to_num(moments.variance)
        sizes = np.repeat(np.hypot(moments.mean, np.sqrt(variances)).max(axis=0), probes)
        means = cls.of(sizes, scale)
        if not variances.any():
            return means
        sampling = np.nan_to_num(moments.variance_stderr[:probes].T.ravel())
        goals = np.maximum(2 * ACCURACY * np.repeat(variances.max(axis=0), probes), sampling)
        squares = np.maximum(sizes, scale) ** 2
        negligible = np.r_[means.negligible, NEGLIGIBLE**2 * squares]
        return cls(np.r_[means.errors, np.maximum(goals, 10 * LEAST * squares)], negligible)


@dataclass(frozen=True)
class StudyResult:
    """The rows of `results.csv`, named arrays, facts for `run.json`, and the terms of the rows' estimated errors."""

    rows: Rows
    arrays: dict[str, Array] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    error_terms: Sequence[ErrorTerm] = ()
    goals: Goals | None = None

    def with_arrays(self, **arrays: Array) -> "StudyResult":
        return replace(self, arrays=self.arrays | arrays)

    def with_errors(self, terms: Sequence[ErrorTerm], goals: Goals | None = None, /, **columns: Array) -> "StudyResult":
        """Their sum is the `space_error`, unless the further `columns` say otherwise."""
        columns = {"space_error": total(terms)} | columns
        rows = [{**row, **{name: column[k] for name, column in columns.items()}} for k, row in enumerate(self.rows)]
        return replace(self, rows=rows, error_terms=terms, goals=goals)

    def withholding(self, entries: Sequence[int], reason: str) -> "StudyResult":
        """Without some values, and with a warning. `entries` beyond the rows stand for the rows' variances."""
        rows = [dict(row) for row in self.rows]
        for entry in entries:
            row = rows[entry % len(rows)]
            if entry < len(rows):
                row |= dict.fromkeys(row.keys() & VALUES, np.nan) | {"space_error": np.inf}
            if "variance" in row:
                row |= {"variance": np.nan, "variance_error": np.inf}
        arrays = dict(self.arrays)
        for name in rows[0]:
            if f"probe_{name}" in arrays:
                arrays[f"probe_{name}"] = np.reshape([row[name] for row in rows], arrays[f"probe_{name}"].shape)
        count = sum(entry < len(rows) for entry in entries)
        what = f"{count} of {len(rows)} values" if count else f"{len(entries)} of {len(rows)} variances"
        warn(f"fegraph withholds {what}, since {reason}")
        facts = {name: fact for name, fact in self.facts.items() if not (count and name == "largest_error")}
        return replace(self, rows=rows, arrays=arrays, facts=facts | {"withheld": reason})

    @property
    def decided_by_rounding(self) -> list[int]:
        """The rows on which two machines would not agree, on any mesh."""
        errors = [term.errors for term in self.error_terms if term.source is AMPLIFIED_ROUNDING]
        return np.flatnonzero(errors[0] > self.goals.errors[: len(self.rows)]).tolist() if errors and self.goals else []

    def without_rounding(self) -> "StudyResult":
        """With those rows withheld."""
        reason = (
            "rounding decides them: an unstable state of --reaction amplifies it, on every mesh alike. Take a shorter "
            "--time, or write the equation so that this state is u = 0."
        )
        return self.withholding(rows, reason) if (rows := self.decided_by_rounding) else self


@dataclass(frozen=True)
class Experiment:
    """`summarize` makes the result from the moments of the `ensembles`, and `estimate` adds its errors.

    `check` first warns of what the meshes do not resolve. `rows` gives those that the first few moments have finished,
    on one rank alone. Without noise one path stands for all. Of each path, the estimate has so many numbers `compared`.
    """

    ensembles: Sequence["Ensemble"]
    summarize: Callable[[Sequence["Moments"]], StudyResult]
    check: Callable[[], None] = lambda: None
    estimate: Callable[[Sequence["Moments"], "AuxiliaryRuns", StudyResult], StudyResult] | None = None
    rows: Callable[[Sequence["Moments"]], Rows] | None = None
    compared: int = 0
