"""The schemes and meshes that a run has chosen: building them, and making them finer. All of it is collective."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.discretization.lookup import graph_plugin, plane_plugin
from fegraph.discretization.plane.operator import PlaneOperator
from fegraph.discretization.plane.request import MeshRequest
from fegraph.discretization.plane.subdivision import subdivided
from fegraph.discretization.plane.triangles import TriangleOperator
from fegraph.errors import FegraphError, warn
from fegraph.geometry.graph.grading import Grading
from fegraph.options.groups import MAX_CELLS, GraphMeshes, PlaneMeshes
from fegraph.problem.problem import Problem
from fegraph.progress import progress
from fegraph.runtime.collective import exchange
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.stack import MPI

#: Refinement stops doubling the points on an orbit here. Their rule converges faster than any power.
MANY_ORBIT_POINTS = 256
#: The bytes for each unknown that the LU factors of a stationary problem add to a plane.
_FACTOR_BYTES = 1.4e4


class UnservedProblem(FegraphError):
    """A plugin cannot serve the problem."""

    @classmethod
    def of(cls, name: str, reason: str) -> Self:
        return cls(
            f"The plugin `{name}` cannot serve this run: {reason}. Choose another plugin, or extend this one as "
            "docs/plugins.md describes."
        )


@dataclass(frozen=True)
class MeshChoice[T: Discretization](ABC):
    """The plugin of this `name`, with the size of its mesh, and the `grading` that makes it finer at some levels."""

    name: str
    plugin: type[T]
    problem: Problem
    grading: Grading | None = field(default=None, kw_only=True)
    is_automatic: bool = field(default=False, kw_only=True)
    is_supervised: bool = field(default=False, kw_only=True)
    _for_less_memory: ClassVar[str]

    @property
    def is_refinable(self) -> bool:
        return True

    @property
    def flags(self) -> str:
        """Those that choose a mesh which has been refined, with its plugin and its grading."""
        graded = f", graded down to {self.grading.finest:.2g}" if self.grading else ""
        return f"{self._flags} ({self.name}{graded})"

    @property
    @abstractmethod
    def _flags(self) -> str: ...

    def finer(self, factor: float) -> Self:
        """With cells that are smaller by about this factor."""
        return replace(self._finer(factor), grading=self.grading and self.grading.finer(factor))

    @abstractmethod
    def _finer(self, factor: float) -> Self: ...

    def graded(self, grading: Grading | None) -> Self:
        """With this grading too, if the plugin can follow one."""
        return replace(self, grading=grading & self.grading) if grading and self.plugin.follows_grading else self

    def is_graded_into(self, other: Self) -> bool:
        """Does another differ from this in its grading alone?"""
        return self._flags == other._flags and self.grading is not other.grading

    def with_orbit_points(self, count: int) -> Self:
        """Only a graph has them."""
        return self

    @abstractmethod
    def finer_than(self, other: Self) -> float:
        """The factor of the uniform refinement that would add about as many unknowns to another."""

    def obstacle(self, factor: float) -> str | None:
        """Why no option could ask for that."""
        return None

    def build(self, ranks: Ranks, mesh_data: Mapping[str, Array] | None = None) -> T:
        """On the mesh that a checkpoint has kept, if there is one."""
        name = self.name
        condition = self.problem.condition
        ranks.now().require_room(self.setup_bytes, self._for_less_memory)
        size, options = self._arguments()
        options["comm"] = ranks.group
        if condition.keeps_boundary_nodes:
            options["boundary_kind"] = condition.kind
        try:
            inspect.signature(self.plugin).bind(self.problem.graph, size, **options)
        except TypeError as error:
            raise UnservedProblem.of(name, f"its constructor {error}") from None
        known = {key: getattr(self, key) for key in ("grading", "is_automatic", "is_supervised", "setup_bytes")}
        known |= {"plugin_name": name, "copies": ranks.world if ranks.group.size == 1 else MPI.COMM_SELF}
        operator = self.plugin.create(known, mesh_data or {}, self.problem.graph, size, **options)
        # Operators on one rank stay within reach of the result; shared ones must be freed together.
        if ranks.group.size > 1:
            ranks.close_later(operator.close)
        exchange(ranks.world, None)
        if operator.boundary_condition is not condition or (
            condition.keeps_boundary_nodes and not operator.keeps_constants()
        ):
            raise UnservedProblem.of(name, "it serves --boundary 0 only, since it gives the boundary no free unknowns")
        other = replace(self, problem=replace(self.problem, graph=self.problem.graph.compiled))
        operator.refined = lambda level: other._like(operator, operator.refinement_ratio**level).build(ranks)
        operator.on = lambda problem: replace(self, problem=problem).build(ranks)
        return operator

    @property
    @abstractmethod
    def setup_bytes(self) -> float:
        """About the most that the mesh and its matrices take."""

    @abstractmethod
    def _arguments(self) -> tuple[Any, dict[str, Any]]:
        """Those of the constructor after the graph."""

    @abstractmethod
    def _like(self, operator: T, factor: float) -> Self:
        """A refinement level of the operator that this has built."""


@dataclass(frozen=True)
class GraphChoice(MeshChoice[GraphOperator]):
    """The degree is 0 for a plugin that has none."""

    degree: int
    cells: tuple[int, ...] | None
    orbit_points: int | None
    _for_less_memory = "Lower --cells or --orbit-points."

    @property
    def _flags(self) -> str:
        return f"--cells {' '.join(map(str, self._cells))} --orbit-points {self._points}"

    def _finer(self, factor: float) -> Self:
        points = self._points
        cells = tuple(math.ceil(count * factor) for count in self._cells)
        return replace(self, cells=cells, orbit_points=2 * points if points < MANY_ORBIT_POINTS else points)

    def with_orbit_points(self, count: int) -> Self:
        return replace(self, orbit_points=count)

    def finer_than(self, other: Self) -> float:
        """A grading adds a few cells for each halving."""
        return max(sum(self._cells) / sum(other._cells), 1.2)

    def obstacle(self, factor: float) -> str | None:
        cells = max(self._cells) * factor
        return (
            f"It needs about {cells:.2g} cells on an edge, and the limit is {MAX_CELLS:,}."
            if cells > MAX_CELLS
            else None
        )

    @property
    def _cells(self) -> tuple[int, ...]:
        return self.plugin.share_out(self.problem.graph, self.cells)

    @property
    def _points(self) -> int:
        return self.orbit_points or self.plugin.default_orbit_points

    @property
    def setup_bytes(self) -> float:
        """Orbits take more steps through a spline than through a formula. Their points serve terms in x and y."""
        problem = self.problem
        terms = problem.initial, problem.reaction, problem.noise, problem.boundary
        points = self._points if any(each.depends_on("x", "y") for each in terms) else 0
        per_orbit = (1.1e4 if problem.graph.hamiltonian.formulas else 3.5e4) + 400 * points
        return per_orbit * sum(self._cells) * (self.degree + 3 if self.degree else 1)

    def _arguments(self) -> tuple[Any, dict[str, Any]]:
        return self.cells, {"degree": self.degree, "orbit_points": self.orbit_points}

    def _like(self, operator: GraphOperator, factor: float) -> Self:
        """Even a coarser graph gets more points on each orbit, so that the error of the run's own shows in full."""
        points = max(2 * operator.orbit_points, GraphOperator.default_orbit_points)
        return replace(self.finer(factor), orbit_points=points)


@dataclass(frozen=True)
class PlaneChoice(MeshChoice[PlaneOperator]):
    """`own_arguments` are those that the plugin has asked for itself. A stationary problem `is_factored`."""

    spacing: float
    degree: int | None
    damping: float
    mesh_file: str | None
    own_arguments: Mapping[str, Any]
    is_factored: bool = False
    _for_less_memory = "Raise --spacing, or use more nodes with --ranks-per-path."

    @property
    def _flags(self) -> str:
        return f"--spacing {self.spacing:g}"

    def _finer(self, factor: float) -> Self:
        """The cells of a mesh file can only be halved, once or several times."""
        if not self.mesh_file:
            return replace(self, spacing=float(f"{self.spacing / factor:.3g}"))
        if not issubclass(self.plugin, TriangleOperator):
            raise FegraphError(f"The plane `{self.name}` cannot refine a --mesh.")
        return replace(self, plugin=subdivided(self.plugin, round(math.log2(factor))))

    @property
    def is_refinable(self) -> bool:
        """A user's mesh stays as it is."""
        return not self.mesh_file

    @property
    def unknowns(self) -> float:
        """About as many as the mesh will have. One that follows the streamlines is graded across them only."""
        graph = self.problem.graph
        count = graph.area / self.spacing / self.spacing
        for profile in graph.profiles if self.grading else ():
            assert self.grading
            levels = np.union1d(profile.level, np.clip(self.grading.levels, *profile.level[[0, -1]]))
            ratios = np.maximum(self.spacing / self.grading(levels), 1) ** (1 if self.plugin.preserves_limit else 2)
            count += abs(np.trapezoid(ratios - 1, np.interp(levels, profile.level, profile.area))) / self.spacing**2
        return count

    def finer_than(self, other: Self) -> float:
        return math.sqrt(self.unknowns / other.unknowns)

    def suited_to(self, request: MeshRequest) -> Self:
        """With the same spacing."""
        arguments = self.plugin.arguments_for(replace(request, degree=self.degree))
        return replace(self, own_arguments={name: value for name, value in arguments.items() if name != "spacing"})

    @property
    def setup_bytes(self) -> float:
        assembled = self.plugin.bytes_per_unknown
        return self.unknowns * (2 * assembled + _FACTOR_BYTES if self.is_factored else assembled)

    def _arguments(self) -> tuple[Any, dict[str, Any]]:
        progress(f"meshing {self.name}")
        options = {"degree": self.degree, "damping": self.damping, "mesh_file": self.mesh_file}
        return self.spacing, {**options, **self.own_arguments}

    def _like(self, operator: PlaneOperator, factor: float) -> Self:
        arguments = {**self.own_arguments, **operator.refinement_arguments()}
        return replace(self.finer(factor), damping=1.0, own_arguments=arguments)


def graph_choices(
    meshes: GraphMeshes, problem: Problem, suggested: Sequence[tuple[tuple[int, ...], int]]
) -> list[GraphChoice]:
    """Each plugin at each degree. Schemes without degree take the `suggested` (cells, orbit points) by default."""
    choices = []
    for name in meshes.graph:
        plugin = graph_plugin(name)
        for degree in meshes.degree if plugin.has_degree else [0]:
            if meshes.cells or degree or not suggested:
                choices.append(GraphChoice(name, plugin, problem, degree, meshes.cells, meshes.orbit_points))
            else:
                for cells, points in suggested:
                    choices.append(GraphChoice(name, plugin, problem, 0, cells, meshes.orbit_points or points))
    return choices


def plane_choices(meshes: PlaneMeshes, problem: Problem, request: MeshRequest) -> list[PlaneChoice]:
    """Each plugin at each spacing."""
    plugins = {name: plane_plugin(name) for name in meshes.plane or ()}
    if meshes.mesh and not any(plugin.reads_meshes for plugin in plugins.values()):
        raise FegraphError("None of these planes can read --mesh. Add --plane fe.")
    choices = []
    for name, plugin in plugins.items():
        mesh_file = meshes.mesh if plugin.reads_meshes else None
        degree = meshes.plane_degree
        if degree and degree not in plugin.degrees:
            warn(f"The plane `{name}` has no degree {degree}, and uses {plugin.degrees[0]}.")
            degree = None
        default = plugin.arguments_for(replace(request, degree=degree))["spacing"]
        for spacing in (None if mesh_file else meshes.spacing) or [default]:
            choices.append(PlaneChoice(name, plugin, problem, spacing, degree, meshes.damping, mesh_file, {}))
    return choices
