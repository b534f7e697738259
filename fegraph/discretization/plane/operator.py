"""The base class of plane plugins."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.discretization import adaptive_quadrature
from fegraph.discretization.base import Discretization
from fegraph.discretization.linalg import Sparse, assemble, owned_rows, rows_add_to_zero
from fegraph.discretization.output_points import OutputPoints, flow_picture, nearest_neighbours, usual_spacing
from fegraph.discretization.plane import resolution
from fegraph.discretization.plane.request import MeshRequest
from fegraph.discretization.space import Quadrature
from fegraph.discretization.system import LinearSystem
from fegraph.errors import FegraphError, prefacing_remarks
from fegraph.geometry.reeb import ReebGraph
from fegraph.meshing.periodic import delaunay
from fegraph.problem.boundary import CONDITIONS
from fegraph.problem.coefficient import Places, places_at
from fegraph.problem.findings import TOLERATED, Finding
from fegraph.problem.kernel import Kernel
from fegraph.problem.medium import STANDARD, Medium
from fegraph.problem.plane_function import PlaneFunction
from fegraph.problem.problem import Problem
from fegraph.runtime.collective import on_root
from fegraph.runtime.stack import MPI, PETSc

#: At 2.5 kB for each unknown, more would not fit a node.
MAX_UNKNOWNS = 2e7
#: The output points that stand for the surroundings of a point: about two rings of them.
NEIGHBOURS = 12


@dataclass(frozen=True)
class PlaneScheme:
    """This rank's contributions to M u′ = (−diffusion + advection/ε) u, in global numbering.

    The rank owns the unknowns at `nodes` (n, 2), which follow those of the lower ranks.
    `diffusion` is symmetric and `advection` skew. The quadrature has `points` (m, 2).
    The advection is that of ∇⊥H·∇, whatever the Hamiltonian's `sense`: the operator reverses it where needed.
    A scheme that follows its `boundary_kind` says so with `on_rim`: which of its nodes lie on the boundary.
    """

    nodes: Array
    mass: Sparse
    diffusion: Sparse
    advection: Sparse
    points: Array
    weights: Array
    basis: Sparse
    on_rim: Array | None = None


class CoordinateLoads(NamedTuple):
    """What the `diffusion` and the `advection` make of x and y, which go on growing across a periodic boundary.

    They are blocks (owned, 2). `energy` (2, 2) is the diffusion's form of those two functions.
    """

    diffusion: Array
    advection: Array
    energy: Array


class PlaneOperator(Discretization):
    """A discretization of ½Δ + ε⁻¹∇⊥H·∇ on the domain, with about area/spacing² unknowns.

    A plugin writes `discretize` and `interpolate`. By default it counts as a lattice, whose boundary is a staircase.
    """

    plugin_group = "plane"
    mesh_dimension = 2
    cheap_to_step = 1200
    #: So each default plane can afford one finer level.
    cheap_to_solve = 6000
    #: About the most that meshing and assembly take.
    bytes_per_unknown: ClassVar[float] = 4000
    #: The element degrees on offer, the default first.
    degrees: ClassVar[tuple[int, ...]] = (1,)
    #: Whether the scheme can take the user's own mesh, `mesh_file`.
    reads_meshes: ClassVar[bool] = False
    #: Whether it closes up across the periodic boundaries of `graph.periods`.
    joins_seams: ClassVar[bool] = False
    #: A method stabilization(eps, tau) may give this rank's piece of a symmetric matrix to add to the diffusion, for a
    #: solution that is looked at after steps τ or, for 0, at all times. `--damping` scales it.
    stabilization: Any = None

    def __init__(
        self,
        graph: ReebGraph,
        spacing: float | None = None,
        *,
        degree: int | None = None,
        damping: float = 1.0,
        mesh_file: str | None = None,
        comm: MPI.Comm = MPI.COMM_SELF,
        boundary_kind: str = "zero",
    ) -> None:
        graph.hamiltonian.require_direction()
        self.graph = graph
        self.comm = comm
        self.boundary_condition = CONDITIONS[boundary_kind]
        self.damping_factor = damping
        self.is_stabilized = self.stabilization is not None and damping > 0
        self.has_default_damping = self.stabilization is None or damping == 1
        self.mesh_file = mesh_file
        self.mesh_title = f"the mesh of `{self.plugin_name}`"
        self.mesh_remedy = "a finer --mesh" if mesh_file else "a smaller --spacing"
        self.is_refinable = not mesh_file
        # That gives 2.5 times the unknowns, where halving the spacing would give 4. A mesh file can only be halved.
        self.refinement_ratio = 2.0 if mesh_file else 1.6
        spacing = spacing or self.arguments_for(MeshRequest(graph, degree))["spacing"]
        self.spacing = float(self.mesh_data.setdefault("spacing", spacing))
        self._require_feasible(degree)
        self.degree = int(degree or self.degrees[0])
        scheme = self.discretize()
        if not scheme.mass.shape[0]:
            raise FegraphError("The plane's mesh has no interior node. Lower --spacing.")
        if mesh_file:
            self.spacing = float(np.sqrt(graph.area / scheme.mass.shape[0]))
        self.nodes = graph.periods.wrap(scheme.nodes)
        self._require_same_mesh()
        self._marks_boundary = scheme.on_rim is not None
        on_boundary = np.zeros(len(self.nodes), dtype=bool) if scheme.on_rim is None else np.asarray(scheme.on_rim)
        self.constrained = self.boundary_condition.constrained(on_boundary)
        pieces = scheme.mass, scheme.diffusion, graph.hamiltonian.sense * scheme.advection
        self.mass, self.diffusion, self.advection = (assemble(comm, piece, len(self.nodes)) for piece in pieces)
        points = scheme.points
        self.quadrature = Quadrature(lambda: graph.periods.wrap(points)[:, None], scheme.weights, scheme.basis)

    @abstractmethod
    def discretize(self) -> PlaneScheme:
        """The matrices and the quadrature."""

    @abstractmethod
    def interpolate(self, points: Array) -> Sparse:
        """This rank's piece of the matrix from the unknowns to the values at `points` (n, 2)."""

    @classmethod
    def arguments_for(cls, request: MeshRequest) -> dict[str, Any]:
        """The default `spacing` for a run, and any further arguments of the constructor that suit the mesh to it."""
        return {"spacing": usual_spacing(request.graph)}

    def refinement_arguments(self) -> dict[str, Any]:
        """Further ones with which a mesh of another spacing has the shape of this one."""
        return {}

    @property
    def widest_spacing(self) -> float:
        return self.spacing

    @property
    def thinnest_layer(self) -> float:
        """The width of the thinnest boundary layer that it resolves. A staircase errs by a tenth of spacing/width."""
        return 2.5 * self.spacing

    @property
    def highest_order(self) -> float:
        """The first order of a staircase reaches into a field, beside the scheme's own error."""
        return 1.25

    @property
    def integral_order(self) -> float:
        """A staircase gives an error of first order, which jumps about by a quarter from one spacing to the next."""
        return 0.75

    @property
    def domain_area(self) -> float:
        """A lattice has no points on an absorbing boundary, nor their share of the area."""
        return self.quadrature_area if self.boundary_condition.keeps_boundary_nodes else self.graph.area

    def eliminated_points(self) -> Array:
        """Points (n, 2) of an absorbing boundary, which have no unknowns."""
        return np.vstack([np.zeros((0, 2)), *(curve[:-1:2] for curve in self.graph.boundary)])

    def system(
        self, eps: float = 0.0, medium: Medium = STANDARD, tau: float = 0.0, adjoint: bool = False
    ) -> LinearSystem:
        dissipation = self.diffusion.copy()
        if self.is_stabilized:
            standard = medium.standard_eps(eps)
            preface = f"ε = {eps:g} with κ = {medium.diffusivity:g} mixes like ε = {standard:g} with κ = ½. "
            with prefacing_remarks("" if medium == STANDARD else preface):
                extra = assemble(self.comm, self.stabilization(standard, medium.standard_time(tau)), self.owned)
            dissipation.axpy(self.damping_factor, extra)
            extra.destroy()
        return LinearSystem(self, medium, dissipation, self.advection, eps, adjoint, self.is_stabilized)

    def boundary_values(self, data: Callable[[Array], Array]) -> Array:
        return data(self.nodes[self.constrained]) if self.constrained.any() else np.zeros(0)

    def unknown_places(self) -> Places:
        return places_at(self.graph, self.nodes[:, None])

    def representative_points(self) -> Array:
        return self.nodes

    @property
    def grid_coordinates(self) -> Array:
        return self.nodes / self.spacing

    def keeps_constants(self) -> bool:
        free = ~self.constrained
        if not (self._marks_boundary and rows_add_to_zero(self.diffusion, free)):
            return False
        # Advection is made of differences of H. They shrink with the cells, but their rounding does not.
        levels = self.graph.summit - self.graph.bottom
        return not self.boundary_condition.conserves_mass or rows_add_to_zero(self.advection, free, levels)

    def coordinate_loads(self) -> CoordinateLoads:
        """By default from the offsets between the unknowns that the matrices join. Collective."""
        nodes = self.gather(self.nodes)

        def moments(matrix: PETSc.Mat) -> tuple[Array, Array]:
            entries = sp.coo_array(owned_rows(matrix))
            offsets = self.graph.periods.nearest(nodes[entries.col] - self.nodes[entries.row])
            terms = entries.data[:, None] * offsets
            sums = np.column_stack([np.bincount(entries.row, column, self.owned) for column in terms.T])
            return sums, terms.T @ offsets

        diffusion, second = moments(self.diffusion)
        return CoordinateLoads(diffusion, moments(self.advection)[0], self.comm.allreduce(-second / 2))

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        return self.comm.allreduce(self.interpolate(points) @ self.gather(coefficients))

    def evaluation_matrix(self, points: OutputPoints) -> Sparse:
        if self in points.matrices:
            return sp.vstack([self.evaluation_at(points.probes), points.matrices[self]], format="csr")
        return self.evaluation_at(points.in_plane)

    def evaluation_at(self, points: Array) -> Sparse:
        """At `points` (n, 2) of the domain. One that lies just outside the mesh takes the nearest node."""
        if not len(points):
            return sp.csr_array((0, self.size))
        matrix = self.comm.allreduce(self.interpolate(points))
        lost = np.flatnonzero(abs(matrix).sum(axis=1) == 0)
        if not (len(lost) and self.boundary_condition.keeps_boundary_nodes):
            return matrix
        nearest = self.graph.periods.tree(self.gather(self.nodes)).query(points[lost])[1]
        return matrix + sp.csr_array((np.ones(len(lost)), (lost, nearest)), shape=matrix.shape)

    def output_points(self) -> OutputPoints:
        """Its own nodes and boundary, sorted so that they do not depend on how the ranks share the mesh."""
        periods = self.graph.periods
        points = self.gather(self.nodes)
        if not self.boundary_condition.keeps_boundary_nodes:
            points = np.vstack([points, periods.wrap(self.eliminated_points())])
        # The shift keeps a lattice's coordinates away from the places where rounding goes either way.
        order = np.lexsort(np.round(points / self.spacing + np.pi, 6).T)
        values = sp.eye_array(len(points), self.size, format="csr")[order]
        points = points[order]
        triangles = on_root(self.comm, lambda: delaunay(points, periods))
        triangles = triangles[self.covers(periods.together(points[triangles]).mean(axis=1))]
        points, triangles, sources = periods.cut_open(points, triangles)
        arrays = {"points": points, "triangles": triangles, **flow_picture(self.graph)}
        return OutputPoints(self.graph, arrays, {self: values[sources]})

    def covers(self, points: Array) -> Array:
        """A user's own mesh may differ a little from the domain."""
        return self.evaluate(np.ones(self.owned), points) != 0 if self.mesh_file else super().covers(points)

    def interpolant(self, other: Self, coefficients: Array) -> Array:
        return (other.evaluation_at(self.gather(self.nodes)) @ coefficients)[slice(*self.mass.owner_range)]

    def neighbourhoods(self, points: OutputPoints) -> tuple[Array, Array]:
        """Points of a curved boundary may lie outside another mesh. They take the errors of their neighbours."""
        graph = self.graph
        compared = graph.region.depth(graph.hamiltonian(points.in_plane)) > 1e-4 * (graph.summit - graph.bottom)
        compared[: len(points.probes)] = True
        inner = np.flatnonzero(compared)[len(points.probes) :]
        return compared, nearest_neighbours(points.in_plane, inner if len(inner) else np.arange(1), NEIGHBOURS)

    def case_label(self, eps: float) -> str:
        return f"ε = {eps:g} on `{self.plugin_name}`"

    @property
    def is_costly_to_refine(self) -> bool:
        """A plane that keeps the limit has dense propagators."""
        return self.preserves_limit

    def expected_size(self, level: int) -> float:
        own = self.size if self.grading else self.graph.area / self.spacing**2
        return own * self.refinement_ratio ** (2 * level)

    def node_distances(self, levels: Array) -> Array:
        return np.minimum(self.grading(levels), self.spacing) if self.grading else np.full(len(levels), self.spacing)

    def cell_ratios(self, other: Self) -> list[float]:
        return [(self.size / other.size) ** 0.5]

    def check_initial(self, problem: Problem, coefficients: Array, time: float) -> Iterator[Finding]:
        if (miss := resolution.relative_miss(self, self.spacing, problem.initial_value, coefficients)) > TOLERATED:
            yield Finding(
                f"The mesh of `{self.plugin_name}` misses the initial value by {100 * miss:.0f}%: it has jumps or "
                f"features near the spacing, {self.spacing:.2g}, or below. Check with {self.mesh_remedy}."
            )

    def check_noise(self, covariance: Kernel) -> Iterator[Finding]:
        at_node, at_neighbour = covariance(np.array([(0, 0), (self.widest_spacing, 0)]))
        if at_neighbour < TOLERATED * at_node:
            yield Finding(
                f"The covariance is narrower than the spacing of `{self.plugin_name}`, {self.widest_spacing:.2g}, and "
                "the noise on that mesh comes out too strong or too smooth. Check with a finer mesh."
            )

    def check_advection(self, problem: Problem, eps: float, end: float) -> Iterator[Finding]:
        if not self.preserves_limit:
            yield from resolution.check_peclet(
                self, min(self.spacing, 2 * self.grading.finest if self.grading else np.inf), problem, eps, end
            )

    def check_boundary_layer(self, problem: Problem, eps: float, end: float) -> Iterator[Finding]:
        if problem.boundary_varies:
            yield from resolution.check_boundary_data(self, self.thinnest_layer, problem, eps, end)

    def _require_feasible(self, degree: int | None) -> None:
        graph = self.graph
        if degree is not None and degree not in self.degrees:
            offered = " or ".join(map(str, sorted(self.degrees)))
            raise FegraphError(f"This plane scheme has no degree {degree!r}. Choose {offered}.")
        if self.mesh_file and not self.reads_meshes:
            raise FegraphError("This plane scheme makes its own mesh, and cannot read one. Use the plane `fe`.")
        if graph.periods and not self.joins_seams:
            raise FegraphError(
                "This plane scheme does not serve periodic sides. Use --plane aligned, fe or fd, or extend it as "
                "docs/plugins.md describes under 'Periodic boundaries'."
            )
        if self.mesh_file:
            graph.region.require_mesh_file()
        unknowns = graph.area / self.spacing / self.spacing
        if not self.mesh_file and not 4 <= unknowns <= MAX_UNKNOWNS:
            raise FegraphError(
                f"--spacing {self.spacing:g} gives about {unknowns:.2g} unknowns on this domain; the limits are 4 and "
                f"{MAX_UNKNOWNS:.0e}. Try {usual_spacing(graph):g}."
            )

    def _require_same_mesh(self) -> None:
        """A scheme that meshes in `discretize` does so again when its run is resumed, and may have changed since."""
        count = self.comm.allreduce(len(self.nodes))
        offsets = self.nodes - self.comm.allreduce(self.nodes.sum(axis=0)) / count
        spread = np.sqrt(self.comm.allreduce(np.sum(offsets**2, axis=0)) / count).sum()
        first_count, first_spread = self.mesh_data.setdefault("summary", (count, spread))
        # Another processor moves the nodes on a curve by up to 1e-5 of the domain.
        if first_count != count or abs(spread - first_spread) > 1e-4 * first_spread:
            raise FegraphError(
                f"The plane `{self.plugin_name}` now makes another mesh than this run began with. Go back to the "
                "plugin as it was, or begin again with another --out."
            )

    def _refined_load(self, function: PlaneFunction) -> Array | None:
        if not len(function.detail):
            return None
        values = self._sampled(function, self.quadrature.points[:, 0])
        own = self._load(values)
        refined = self._load_near_detail(function, values)
        # Where the two rules agree on the mass, the scheme's own is the more accurate: it does not blur.
        change = refined - own
        mass = np.abs(refined[refined != own]).sum()
        agree = abs(change.sum()) <= adaptive_quadrature.TOLERANCE * mass and np.abs(change).sum() <= mass / 4
        return None if agree else refined

    def _load_near_detail(self, function: PlaneFunction, values: Array) -> Array:
        """The load from `values` at the quadrature points, but integrated anew at the nodes near narrow detail."""
        h = self.spacing
        load = self._load(values)
        narrow = function.detail.finer_than(0.8 * h)
        nodes = self.gather(self.nodes)
        near = narrow.scale(nodes) < 2.5 * h
        if near.any():
            # Squares that cover the basis functions of those nodes.
            periods = self.graph.periods
            size = periods.steps(h)
            reach = np.array([(i, j) for i in range(-2, 2) for j in range(-2, 2)])
            corners = periods.wrap(size * (np.rint(nodes[near] / size)[:, None] + reach).reshape(-1, 2))
            points, weights = adaptive_quadrature.rectangle_rule(
                size * np.unique(np.rint(corners / size), axis=0), size, narrow
            )
            inside = self.graph.contains(points)
            masses = weights[inside] * self._sampled(function, points[inside])
            load[near] = self.comm.allreduce(self.interpolate(points[inside]).T @ masses)[near]
        return load
