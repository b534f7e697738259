"""What a study without steps is made of."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from fegraph.discretization.base import Discretization
from fegraph.discretization.output_points import OutputPoints, edge_points
from fegraph.runtime.collective import dealt
from fegraph.runtime.stack import MPI


@dataclass(frozen=True)
class Case:
    """A graph at ε = 0, or a plane at some ε."""

    operator: Discretization
    eps: float

    @property
    def label(self) -> str:
        return self.operator.case_label(self.eps)


class Solutions[T]:
    """What `solve` gives for cases. Collective on the `world`.

    Where every rank has its own copy of a mesh, the ranks solve as many cases at once.
    """

    def __init__(self, world: MPI.Comm, solve: Callable[[Case], T]) -> None:
        self._world = world
        self._solve = solve
        self._found: dict[Case, Callable[[], T]] = {}

    def of(self, case: Case, upcoming: Iterable[Case] = ()) -> T:
        """Ranks that would be idle take some of the `upcoming` cases."""
        if case.operator.comm.size > 1 or self._world.size == 1:
            return self._solve(case)
        if case not in self._found:
            others = [each for each in upcoming if each not in self._found and each.operator.comm.size == 1]
            batch = [case, *others][: self._world.size]
            self._found.update(zip(batch, dealt(self._world, self._solve, batch), strict=True))
        return self._found.pop(case)()

    def of_all(self, cases: Sequence[Case]) -> list[T]:
        return [self.of(case, cases[index + 1 :]) for index, case in enumerate(cases)]

    def on(self, operator: Discretization, case: Case, cases: Sequence[Case]) -> T:
        """That of one of the `cases` on another mesh, which those after it on the same mesh are likely to need too."""
        later = [each for each in cases[cases.index(case) + 1 :] if each.operator is case.operator]
        return self.of(Case(operator, case.eps), (Case(operator, each.eps) for each in later))


def most_detailed(cases: Iterable[Case]) -> Discretization:
    """The one whose points show the fields of all: the largest plane, if there is one."""
    return max((case.operator for case in cases), key=lambda operator: (operator.mesh_dimension, operator.size))


def common_points(cases: Iterable[Case]) -> OutputPoints:
    """Its output points, and those along the graph. Collective."""
    operator = most_detailed(cases)
    return operator.output_points().with_arrays(**edge_points(operator.graph))


def listed(cases: Iterable[Case]) -> str:
    """Some cases of planes, for a message: 'ε = 1, 0.1 on `fd`'."""
    by_plane: dict[str, dict[str, None]] = {}
    for case in cases:
        by_plane.setdefault(case.operator.plugin_name, {})[f"{case.eps:g}"] = None
    return " and ".join(f"ε = {', '.join(values)} on `{name}`" for name, values in by_plane.items())
