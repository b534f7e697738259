"""What a study returns: its result, or an experiment that leads to one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fegraph.arrays import Array

if TYPE_CHECKING:
    from fegraph.sampling.ensemble import Ensemble
    from fegraph.sampling.moments import Moments


@dataclass(frozen=True)
class StudyResult:
    """The rows of `results.csv`, named arrays, and facts for `run.json`."""

    rows: Sequence[Mapping[str, Any]]
    arrays: dict[str, Array] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    """`summarize` makes the result from the moments of the `ensembles`. `check` first warns of meshes too coarse."""

    ensembles: Sequence["Ensemble"]
    summarize: Callable[[Sequence["Moments"]], StudyResult]
    check: Callable[[], None] = lambda: None
