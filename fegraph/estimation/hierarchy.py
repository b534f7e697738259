"""A hierarchy of refinement levels. Level 0 is a run's own mesh, 1 is finer, and −1 coarser."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from fegraph.discretization.base import Discretization
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.problem.noise import NoiseField

#: A mesh counts only if it really differs by this factor from the level before. A scheme may have a coarsest mesh.
LEAST_RATIO = 1.2
#: As a last resort, a mesh has this many times the run's unknowns: one halving in 2D, or two in 1D.
GROWTH = 4.2


@dataclass(frozen=True)
class Level:
    """How a run differs from the reported one, on the same Brownian motions.

    It has the `mesh` of that level, or the run's own with the `default_damping`. Its steps are halved so many times, or
    doubled if that is negative. They take the data one step later if it is `delayed`. It may have a poorer `noise`,
    or be `noiseless`.
    """

    mesh: int = 0
    default_damping: bool = False
    halvings: int = 0
    delayed: bool = False
    noise: NoiseField | None = None
    noiseless: bool = False

    @property
    def name(self) -> str:
        """That of its checkpoints."""
        rank = 0 if self.noiseless else self.noise.rank if self.noise else "all"
        return f"level_{self.mesh}_{self.default_damping:d}_{self.halvings}_{self.delayed:d}_{rank}"


class Hierarchy:
    """The meshes around a run's `own`, each built when it is first asked for. Collective.

    A finer mesh tells more than a coarser one, and comes first while it has at most `cheap` unknowns.
    """

    def __init__(self, own: Discretization, runs: AuxiliaryRuns, cheap: int | None = None) -> None:
        self.own = own
        self.runs = runs
        self._cheap = cheap or own.cheap_to_step
        self._built: dict[int, Discretization | None] = {0: own}
        #: The cell size of each mesh that exists, over the run's own.
        self.sizes = {0: 1.0}

    def __getitem__(self, mesh: int) -> Discretization | None:
        if mesh not in self._built:
            self._built[mesh] = self._build(mesh)
        return self._built[mesh]

    def operator(self, level: Level) -> Discretization | None:
        return self._with_default_damping if level.default_damping else self[level.mesh]

    def meshes(self) -> Iterator[int]:
        """In the order in which to try them."""
        own = self.own
        finer = range(1, 5)
        cheap = [mesh for mesh in finer if own.expected_size(mesh) <= self._cheap]
        yield from cheap
        yield from (-1, -2)
        if not (own.is_costly_to_refine and self[-1]):
            yield from (mesh for mesh in finer[len(cheap) :] if own.expected_size(mesh) <= GROWTH * own.size)

    @property
    def mesh_for_noise(self) -> int:
        """The one on which to vary the noise: the run's own, unless that is costly."""
        return -1 if self.own.size > self._cheap / 2 and self[-1] else 0

    @property
    def mesh_for_steps(self) -> int:
        """The error in time hardly depends on the mesh, as long as that follows the flow."""
        coarsest = self[-2] if self.mesh_for_noise and self.own.preserves_limit else None
        return -2 if coarsest and coarsest.size > self._cheap / 5 else self.mesh_for_noise

    @cached_property
    def _with_default_damping(self) -> Discretization | None:
        return self.runs.attempt(partial(self.own.refined, 0))

    def _build(self, mesh: int) -> Discretization | None:
        if mesh < 0 and not (self.own.is_refinable and self[mesh + 1]):
            return None
        if (operator := self.runs.attempt(partial(self.own.refined, mesh))) is None:
            return None
        # Of the nominal ratio and the actual one, that nearer to 1 is the more cautious.
        ratios = [self.own.refinement_ratio**-mesh, *self.own.cell_ratios(operator)]
        size = min(ratios) if mesh < 0 else max(ratios)
        nearest = max(self.sizes.values()) if mesh < 0 else min(self.sizes.values())
        if (size / nearest if mesh < 0 else nearest / size) < LEAST_RATIO:
            return None
        self.sizes[mesh] = size
        return operator
