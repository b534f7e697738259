"""Auxiliary runs: those that serve a reported run, and are not reported. All of it is collective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from fegraph.arrays import Array
from fegraph.errors import FegraphError, holding_remarks
from fegraph.montecarlo.ensemble import Ensemble
from fegraph.montecarlo.forecast import equation_bytes
from fegraph.montecarlo.moments import Moments
from fegraph.runtime.collective import attempt, together
from fegraph.runtime.ranks import Ranks

#: They take one path in so many. Differences on a common noise vary far less than the solution does.
PATH_SHARE = 8
#: With fewer paths, a standard error is itself uncertain by a fifth or more.
FEWEST_PATHS = 16
#: They keep all their outputs on every path, but no more numbers than fit in 32 MB.
MOST_NUMBERS = 4e6
#: An estimate holds up to so many arrays of those numbers: one for each run, and what it compares them with.
_ARRAYS = 16


def auxiliary_paths(paths: int, outputs: int) -> int:
    """How many of a run's paths they follow, if each has so many outputs."""
    wanted = min(max(FEWEST_PATHS, paths // PATH_SHARE), max(4, int(MOST_NUMBERS / max(outputs, 1))))
    return min(paths, wanted)


def estimate_bytes(ensembles: Sequence[Ensemble], numbers: int, ranks: Ranks) -> float:
    """About what each rank needs beside a run, to compare so many numbers. The other meshes are mostly coarser."""
    return 8 * _ARRAYS * numbers + max(map(equation_bytes, ensembles)) / ranks.group.size


@dataclass(frozen=True)
class AuxiliaryRuns:
    """On the first `paths` paths of the reported run. Their remarks are not shown, and they may fail.

    `sample(name, ensembles, paths)` takes their steps, with checkpoints of that name. `failures` says why some failed.
    """

    ranks: Ranks
    sample: Callable[[str, Sequence[Ensemble], int], Sequence[Moments]]
    paths: int = 1
    failures: list[FegraphError] = field(default_factory=list)

    def samples(self, name: str, ensembles: Sequence[Ensemble]) -> list[Array]:
        """The numbers (…, paths) of each ensemble."""
        keeping = [replace(each, label=f"error estimate: {each.label}", keep=self.paths) for each in ensembles]
        return [moments.head[..., : self.paths] for moments in self.sample(name, keeping, self.paths)]

    def kept(self, statistics: Sequence[Moments]) -> list[Array] | None:
        """The same of the reported run. One that began without estimates has not kept its first paths."""
        if any(moments.kept < self.paths for moments in statistics):
            return None
        return [moments.head[..., : self.paths] for moments in statistics]

    def attempt[T](self, action: Callable[[], T]) -> T | None:
        """What a collective action gives, unless it is refused."""

        def on_group() -> T:
            with holding_remarks(), together(self.ranks.group, patience=120):
                return action()

        outcome = attempt(self.ranks.world, on_group)
        if isinstance(outcome, FegraphError):
            self.failures.append(outcome)
            return None
        return outcome

    def why_missing(self) -> str:
        """The reason for an error whose auxiliary run has just failed, or does not exist."""
        cause = f" ({str(self.failures[-1]).rstrip('.')})" if self.failures else ""
        return f"there is no run to compare it with{cause}"
