"""The base class of graph plugins."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.discretization import adaptive_quadrature
from fegraph.discretization.base import Discretization
from fegraph.discretization.graph import resolution
from fegraph.discretization.graph.edge import EdgeMesh, EdgeScheme
from fegraph.discretization.graph.kirchhoff import Kirchhoff
from fegraph.discretization.linalg import Solver, Sparse, owned_rows, rows_add_to_zero
from fegraph.discretization.output_points import OutputPoints, graph_points, nearest_neighbours
from fegraph.discretization.space import Quadrature
from fegraph.discretization.system import LinearSystem
from fegraph.errors import FegraphError, warn
from fegraph.geometry.graph.distance import LevelDistance
from fegraph.geometry.reeb import ReebGraph
from fegraph.options.groups import MAX_CELLS
from fegraph.problem.averages import OrbitAverages
from fegraph.problem.boundary import CONDITIONS
from fegraph.problem.coefficient import Coefficient, Places, places_on
from fegraph.problem.findings import Finding
from fegraph.problem.kernel import Kernel
from fegraph.problem.medium import STANDARD, Medium
from fegraph.problem.plane_function import PlaneFunction
from fegraph.problem.problem import Problem
from fegraph.runtime.collective import together
from fegraph.runtime.stack import MPI, PETSc

#: The output points along an edge that stand for the surroundings of a point: two on each side.
NEIGHBOURS = 4


class KirchhoffSystem(LinearSystem):
    """It solves edge by edge, through the nest."""

    def __init__(self, space: "GraphOperator", medium: Medium) -> None:
        super().__init__(space, medium, space.stiffness.copy())
        self._kirchhoff = space.kirchhoff

    def solver(self, mass: float, stiffness: float, transposed: bool = False) -> Solver:
        return self._kirchhoff.solver(mass, stiffness * self.medium.scale, constrained=True)


class GraphOperator(Discretization):
    """A discretization of L f = (α f′)′/(2β) on the graph, with L = −mass⁻¹ stiffness.

    A plugin describes one edge, through `discretize` and `interpolate`, and declares its `order`.
    The Kirchhoff coupling (`nest`), the boundary condition, projection and lift follow from those.
    The matrices are those of the diffusivity ½.
    """

    plugin_group = "graph"
    mesh_dimension = 1
    preserves_limit = True
    #: A finer mesh has to trace its orbits, whatever is then solved on it.
    cheap_to_step = cheap_to_solve = 500
    mesh_remedy = "more --cells and --orbit-points"
    #: Whether `degree` means anything to this scheme.
    has_degree: ClassVar[bool] = False
    #: Defaults: cells for each edge on average (three edges' worth at least), and points on an orbit.
    cells_per_edge: ClassVar[int] = 80
    default_orbit_points: ClassVar[int] = 64

    def __init__(
        self,
        graph: ReebGraph,
        cells: int | Sequence[int] | None = None,
        *,
        degree: int = 4,
        orbit_points: int | None = None,
        comm: MPI.Comm = MPI.COMM_SELF,
        boundary_kind: str = "zero",
    ) -> None:
        self.graph = graph
        self.comm = comm
        self.boundary_condition = CONDITIONS[boundary_kind]
        self.degree = degree if self.has_degree else 0
        self.mesh_title = f"the graph mesh of `{self.plugin_name}`"
        mesh = self.mesh_data
        self.orbit_points = int(mesh.setdefault("orbit_points", orbit_points or self.default_orbit_points))
        self.edges = [
            EdgeMesh(graph, k, mesh.setdefault(f"edge_{k}", self._graded(k, self.nodes(k, int(count)))), comm)
            for k, count in enumerate(mesh.setdefault("cells", self.share_out(graph, cells)))
        ]
        self.cells = tuple(edge.count for edge in self.edges)
        schemes = [self.discretize(edge) for edge in self.edges]
        self.kirchhoff = Kirchhoff(comm, self.edges, schemes, self.boundary_condition)
        for edge in self.edges:
            edge.release()
        self.nest = self.kirchhoff.stiffness_of_unknowns()
        # Products use a flat copy, since the series and MFN need rows and norms, which a nest does not offer.
        self.stiffness = self.nest.convert("aij", PETSc.Mat())
        mass = self.kirchhoff.mass_of_unknowns()
        self.mass = mass.convert("aij", PETSc.Mat())
        mass.destroy()
        held = [vertex in self.kirchhoff.constrained_edges for vertex in self.kirchhoff.vertices]
        self.constrained = np.array([False] * (self.owned - len(held)) + held, dtype=bool)
        self._check_rounding()
        self.quadrature = Quadrature(
            lambda: np.concatenate([scheme.orbits.points(self.orbit_points) for scheme in schemes]),
            np.concatenate([scheme.weights for scheme in schemes]),
            self._on_unknowns([scheme.basis for scheme in schemes]),
        )
        #: The edge and the level of each quadrature point.
        self.places = (
            np.repeat(np.arange(len(schemes)), [len(scheme.weights) for scheme in schemes]),
            np.concatenate([scheme.orbits.level for scheme in schemes]),
        )

    @property
    @abstractmethod
    def order(self) -> int:
        """The order of convergence in the mass norm, for smooth solutions."""

    @abstractmethod
    def discretize(self, edge: EdgeMesh) -> EdgeScheme:
        """The matrices and the quadrature of the cells `edge.cells`."""

    @abstractmethod
    def interpolate(self, edge: EdgeMesh, heights: Array) -> Sparse:
        """The matrix from the values along an edge, both ends included, to those at `heights`."""

    def nodes(self, edge: int, count: int) -> Array:
        """The heights of the `count + 1` cell boundaries along an edge. They are uniform by default."""
        return np.linspace(0, self.graph.edges[edge].length, count + 1)

    @classmethod
    def share_out(cls, graph: ReebGraph, cells: int | Sequence[int] | None) -> tuple[int, ...]:
        """Cells for each edge. A total is shared by the root of each edge's width in the plane."""
        edges = len(graph.edges)
        counts = np.atleast_1d(cls.cells_per_edge * max(3, edges) if cells is None else cells)
        if len(counts) == edges and counts.min() >= 1:
            return tuple(map(int, counts))
        if len(counts) != 1 or counts[0] < edges:
            raise FegraphError(
                f"--cells {' '.join(map(str, counts))} does not fit a graph with {edges} edge(s). Give one "
                f"total of at least {edges}, or one count for each edge that `fegraph reeb` lists."
            )
        widths = np.sqrt([np.trapezoid(np.sqrt(p.beta / p.alpha), p.level) for p in graph.profiles])
        bounds = np.round((counts[0] - edges) * np.cumsum(widths) / widths.sum())
        return tuple(int(count) + 1 for count in np.diff(bounds, prepend=0))

    def at(self, edges: Array, levels: Array) -> Sparse:
        """The matrix from the unknowns to values at points of the graph; zero where the edge is −1."""
        members = [np.flatnonzero(edges == edge.index) for edge in self.edges]
        matrices = [
            self.interpolate(edge, np.clip(self.graph.edges[edge.index].height_of(levels[chosen]), 0, edge.nodes[-1]))
            for edge, chosen in zip(self.edges, members, strict=True)
        ]
        rows = np.concatenate(members)
        arrange = sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(len(edges), len(rows)))
        return arrange @ self._on_unknowns(matrices)

    def lift(self, points: Array) -> Sparse:
        """The matrix from the unknowns to the values at `points` (n, 2) of the plane."""
        return self.at(*self.graph.locate(points))

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        return self.lift(points) @ self.gather(coefficients)

    def along_edges(self, coefficients: Array) -> list[Array]:
        """The values along each edge, numbered as in its `EdgeScheme`."""
        everything = self.gather(coefficients)
        return [spread @ everything for spread in self.kirchhoff.spread]

    @cached_property
    def mass_solver(self) -> Solver:
        return self.kirchhoff.solver(1.0, 0.0, constrained=False)

    @cached_property
    def interior_mass_solver(self) -> Solver:
        return self.kirchhoff.solver(1.0, 0.0, constrained=True) if self.has_constraints else self.mass_solver

    @cached_property
    def unknown_levels(self) -> Array:
        """The level of each of this rank's unknowns: the projection of H, which is exact for a linear function."""
        below_top = self.project_samples(self.places[1][:, None] - self.graph.top)[:, 0]
        return np.clip(self.graph.top + below_top, self.graph.bottom, self.graph.summit)

    def system(
        self, eps: float = 0.0, medium: Medium = STANDARD, tau: float = 0.0, adjoint: bool = False
    ) -> LinearSystem:
        """The limit has no ε, needs no stabilization, and is its own adjoint."""
        return KirchhoffSystem(self, medium)

    def boundary_values(self, data: Callable[[Array], Array]) -> Array:
        """The flux average over each curve of the boundary: weighted by |∇H| dl, and not by time."""
        return np.array([self.graph.rims[edge].average(data) for edge in self.kirchhoff.constrained_edges.values()])

    def boundary_quadrature_error(self, problem: Problem, end: float) -> float:
        """By the maximum principle, no value inside is off by more."""
        rules = self.graph.rims.values() if problem.boundary_varies else ()
        errors = [rule.average_error(data) for rule in rules for data in problem.boundary_snapshots(rule.points, end)]
        return max(errors, default=0.0)

    def unknown_places(self) -> Places:
        return places_on(self.graph, self.unknown_levels[:, None])

    def quadrature_places(self, coefficient: Coefficient) -> Places:
        if self.needs_averaging(coefficient):
            return super().quadrature_places(coefficient)
        return places_on(self.graph, self.places[1][:, None])

    def representative_points(self) -> Array:
        levels = self.unknown_levels
        if not len(levels):
            return np.zeros((0, 2))
        spans = np.array([(edge.lower, edge.upper) for edge in self.graph.edges])
        edges = np.argmax((spans[:, 0] <= levels[:, None]) & (levels[:, None] <= spans[:, 1]), axis=1)
        return np.array([nodes[0] for nodes in self.graph.orbits(edges, levels).nodes])

    def needs_averaging(self, coefficient: Coefficient) -> bool:
        return coefficient.depends_on("x", "y")

    def keeps_constants(self) -> bool:
        edges = np.array(self.graph.boundary_edges, dtype=int)
        at_ends = self.at(edges, np.array([self.graph.edges[index].boundary_level for index in edges]))
        # With one unknown in each piece, the stiffness is nothing but rounding.
        vanishes = rows_add_to_zero(self.stiffness, ~self.constrained, self._typical_conductance)
        return vanishes and np.allclose(at_ends.sum(axis=1), 1)

    def evaluation_matrix(self, points: OutputPoints) -> Sparse:
        return self.at(*points.on_graph)

    def output_points(self) -> OutputPoints:
        """Along a mesh that fegraph has refined, they lie close enough to show what that resolves."""
        arrays = graph_points(self.graph)
        if self.is_automatic and (self.grading or sum(self.cells) > sum(self.share_out(self.graph, None))):
            levels = [mesh.subdivided(4) for mesh in self.edges]
            arrays |= {"edge": np.repeat(np.arange(len(levels)), list(map(len, levels))), "level": np.hstack(levels)}
        return OutputPoints(self.graph, arrays)

    def interpolant(self, other: Self, coefficients: Array) -> Array:
        return self.project_samples(other.at(*self.places) @ coefficients)

    def neighbourhoods(self, points: OutputPoints) -> tuple[Array, Array]:
        edges, levels = points.on_graph
        heights = (levels - self.graph.bottom) / (self.graph.summit - self.graph.bottom)
        along = np.arange(len(points.in_plane), len(heights))
        neighbours = nearest_neighbours(np.column_stack([edges, heights]), along, NEIGHBOURS)
        return np.ones(len(heights), dtype=bool), neighbours

    def case_label(self, eps: float) -> str:
        return f"the graph `{self.plugin_name}`"

    @property
    def highest_order(self) -> float:
        return self.order

    @property
    def mixes_orders(self) -> bool:
        """A scheme of second order may have an error of first order too, from where β diverges."""
        return self.order == 2

    def expected_size(self, level: int) -> float:
        return self.size * self.refinement_ratio**level

    def node_distances(self, levels: Array) -> Array:
        distances = np.zeros(len(levels))
        for edge, mesh in zip(self.graph.edges, self.edges, strict=True):
            nodes = edge.level_at(mesh.nodes)
            widths = np.diff(LevelDistance.on(self.graph, [mesh.index])(nodes)) / max(self.degree, 1)
            own = widths[np.clip(np.searchsorted(nodes, levels) - 1, 0, mesh.count - 1)]
            distances = np.maximum(distances, own * ((edge.lower <= levels) & (levels <= edge.upper)))
        return np.where(distances > 0, distances, distances.max(initial=0))

    def cell_ratios(self, other: Self) -> list[float]:
        return [own / theirs for own, theirs in zip(self.cells, other.cells, strict=True)]

    def check_initial(self, problem: Problem, coefficients: Array, time: float) -> Iterator[Finding]:
        everything = self.gather(coefficients)
        width = resolution.blurred_width(problem.initial_value, self.edges, lambda *at: self.at(*at) @ everything)
        return resolution.check_blur(problem, self.plugin_name, self.order, width / max(self.degree, 1), time)

    def check_noise(self, covariance: Kernel) -> Iterator[Finding]:
        return resolution.check_orbit_points(self.graph, self.orbit_points, covariance)

    def close(self) -> None:
        super().close()
        self.kirchhoff.close()

    def _graded(self, index: int, nodes: Array) -> Array:
        """Those of an edge, with more cells wherever the grading asks for shorter ones."""
        if not self.grading:
            return nodes
        edge = self.graph.edges[index]
        distance = LevelDistance.on(self.graph, [index])
        inner = np.r_[self.grading.levels, distance.levels]
        heights = np.unique(np.r_[nodes, edge.height_of(inner[(edge.lower < inner) & (inner < edge.upper)])])
        levels = edge.level_at(heights)
        asked = np.diff(distance(levels)) / self.grading(levels[:-1], levels[1:]) / max(self.degree, 1)
        own = np.diff(np.interp(heights, nodes, np.arange(len(nodes))))
        cells = np.r_[0, np.cumsum(np.maximum(asked, own))]
        if cells[-1] > MAX_CELLS:
            raise FegraphError(f"It needs about {cells[-1]:.2g} cells on an edge, and the limit is {MAX_CELLS:,}.")
        return np.interp(np.linspace(0, cells[-1], round(cells[-1]) + 1), cells, heights)

    def _refined_load(self, function: PlaneFunction) -> Array | None:
        values = self._sampled(function, self.quadrature.points)
        steady = self.orbit_points > 2 and np.ptp(values, axis=1).max(initial=0) <= 1e-8 * np.abs(values).max(initial=0)
        if not len(function.detail) and all(self.comm.allgather(steady)):
            return None
        with together(self.comm):
            averages = function.averages
        edges, levels = map(self.gather, self.places)
        stops = [np.unique([edge.lower, *levels[edges == k], edge.upper]) for k, edge in enumerate(self.graph.edges)]
        _, means, sizes = averages.at(*self.places)
        if any(adaptive_quadrature.hides_detail(along, function.detail).any() for along in stops):
            refined = self._load_between_levels(averages, stops)
            tolerance = adaptive_quadrature.TOLERANCE**2
        else:
            # The scheme has enough orbits, but perhaps too few points on each.
            refined = self._load(means)
            tolerance = adaptive_quadrature.TOLERANCE
        change = np.abs(refined - self._load(values.mean(axis=1)))
        size = max(np.abs(self._load(sizes)).max(), np.abs(refined).max())
        return refined if change.max() > tolerance * size else None

    def _load_between_levels(self, averages: OrbitAverages, stops: Sequence[Array]) -> Array:
        """The load from the averages on all orbits. `stops` are the ends and the scheme's own levels on each edge."""
        nodes = (edge.level_at(mesh.nodes) for edge, mesh in zip(self.graph.edges, self.edges, strict=True))
        cuts = [np.unique(np.concatenate(parts)) for parts in zip(averages.cuts, stops, nodes, strict=True)]
        edges, levels, weights = adaptive_quadrature.edge_rule(cuts)
        period, means, _ = averages.at(edges, levels)
        # A saddle may have no mass of its own. What lies beside it goes to the nearest level on its own edge.
        limits = [
            (along[1] if mesh.kinds[0] == "saddle" else along[0], along[-2] if mesh.kinds[1] == "saddle" else along[-1])
            for along, mesh in zip(stops, self.edges, strict=True)
        ]
        return self.at(edges, np.clip(levels, *np.array(limits)[edges].T)).T @ (weights * period * means)

    @property
    def _typical_conductance(self) -> float:
        return max(profile.alpha.max() for profile in self.graph.profiles) / (self.graph.summit - self.graph.bottom)

    def _check_rounding(self) -> None:
        """Rounding in a huge conductance acts like a leak, which matters against a typical conductance."""
        largest = self.comm.allreduce(np.abs(owned_rows(self.stiffness).data).max(initial=0), MPI.MAX)
        if (leak := 1e-16 * largest / self._typical_conductance) <= 1e-5:
            return
        self.rounding = leak
        if not self.is_supervised:
            shortest = min(self.edges, key=lambda edge: np.diff(edge.nodes).min()).index
            warn(
                f"The cells on edge {shortest} are so short that rounding may change results by a share of "
                f"{leak:.0e}. Give that edge fewer --cells, or make its end levels equal."
            )

    def _on_unknowns(self, matrices: Sequence[Sparse]) -> Sparse:
        pairs = zip(matrices, self.kirchhoff.spread, strict=True)
        return sp.vstack([sp.csr_array(matrix) @ spread for matrix, spread in pairs], format="csr")
