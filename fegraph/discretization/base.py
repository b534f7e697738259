"""What the rest of fegraph asks of a scheme in space. All that differs between graph and plane is behind it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

from fegraph.arrays import Array
from fegraph.discretization.linalg import Sparse
from fegraph.discretization.output_points import OutputPoints
from fegraph.discretization.space import Space
from fegraph.discretization.system import LinearSystem
from fegraph.geometry.graph.grading import Grading
from fegraph.problem.coefficient import Coefficient, Places, places_at
from fegraph.problem.findings import Finding
from fegraph.problem.kernel import Kernel
from fegraph.problem.medium import STANDARD, Medium
from fegraph.problem.problem import Problem
from fegraph.runtime.collective import together
from fegraph.runtime.stack import MPI


class Discretization(Space):
    """A space with its linear systems, its refinements, and the checks of what it resolves."""

    #: The group of its plugin, "graph" or "plane", and the dimension of its mesh.
    plugin_group: ClassVar[str]
    mesh_dimension: ClassVar[int]
    #: The name by which a run has asked for this scheme, and the name of its mesh within that run.
    plugin_name = mesh_name = ""
    #: The ranks that each build this same operator for themselves.
    copies: MPI.Comm = MPI.COMM_SELF
    #: What messages call the mesh, and how a user refines it.
    mesh_title: str
    mesh_remedy: str
    #: Whether an option makes the mesh finer and coarser. By default the cells are halved from one level to the next.
    is_refinable = True
    refinement_ratio = 2.0
    #: Whether the scheme can follow a `grading`, which asks for finer cells at some levels of H.
    follows_grading: ClassVar[bool] = False
    grading: Grading | None = None
    #: Whether fegraph has chosen this mesh; and whether it will also refine it if the estimated errors ask for that.
    is_automatic = is_supervised = False
    #: About the most bytes that it has taken to make.
    setup_bytes = 0.0
    #: The share of a solution that rounding in very short cells may cost.
    rounding = 0.0
    #: The most unknowns with which an error estimate costs little beside its run: in steps, and in a steady state.
    cheap_to_step: ClassVar[int]
    cheap_to_solve: ClassVar[int]
    #: Whether its systems have an artificial diffusion, which depends on τ, and whether `--damping` is 1.
    is_stabilized = False
    has_default_damping = True
    #: That of the elements, or 0 for a scheme that has none.
    degree: int
    #: The same scheme on a mesh that is finer by `refinement_ratio` to the power of a level, and with its default
    #: stabilization: with any other, all levels might be wrong together. The run that has built it sets this.
    refined: Callable[[int], "Discretization"]
    #: The same scheme and mesh size, on the domain of another problem. The run sets this too.
    on: Callable[[Problem], "Discretization"]

    @classmethod
    def create(cls, known: Mapping[str, Any], mesh_data: Mapping[str, Array], *arguments: Any, **options: Any) -> Self:
        """As the constructor does, but on the mesh that an earlier operator's `mesh_data` holds, if that is any.

        Some attributes are `known` from the start, so that a plugin's constructor need not take them.
        """
        operator = cls.__new__(cls)
        vars(operator).update(known)
        operator.mesh_data.update(mesh_data)
        operator.__init__(*arguments, **options)  # type: ignore[misc]
        return operator

    @cached_property
    def mesh_data(self) -> dict[str, Any]:
        """The arrays that fix the mesh, on the first rank. A checkpoint keeps them."""
        return {}

    @property
    def boundary_kind(self) -> str:
        """The boundary condition, as plugins read it: "zero", "given" or "reflecting"."""
        return self.boundary_condition.kind

    # The equation

    @abstractmethod
    def system(
        self, eps: float = 0.0, medium: Medium = STANDARD, tau: float = 0.0, adjoint: bool = False
    ) -> LinearSystem:
        """A new one, to be closed. It is stabilized for steps τ; with 0 it suits any time, and steady states."""

    @abstractmethod
    def boundary_values(self, data: Callable[[Array], Array]) -> Array:
        """What data(points (n, 2)) on the boundary gives to this rank's constrained unknowns. Not collective."""

    def fitted_boundary_values(self, data: Callable[[Array], Array]) -> Array:
        """The same, but true to the integral of the data, even where it jumps between two nodes."""
        with together(self.comm):
            return self.boundary_values(data)

    def boundary_quadrature_error(self, problem: Problem, end: float) -> float:
        """A bound on the error of those values up to the time `end`, as far as it is the same on every mesh."""
        return 0.0

    @abstractmethod
    def unknown_places(self) -> Places:
        """The variables of the place at each of this rank's unknowns, as arrays (owned, 1)."""

    def quadrature_places(self, coefficient: Coefficient) -> Places:
        """Those (points, k) at which this rank's quadrature samples a coefficient."""
        return places_at(self.graph, self.quadrature.points)

    def needs_averaging(self, coefficient: Coefficient) -> bool:
        """Does the coefficient vary over what one unknown stands for, so that it has to be averaged?"""
        return False

    @abstractmethod
    def keeps_constants(self) -> bool:
        """Is a constant steady, as it has to be unless the boundary absorbs?"""

    # Reading a solution

    @abstractmethod
    def evaluation_matrix(self, points: OutputPoints) -> Sparse:
        """From the unknowns of all ranks to the values at these points."""

    @abstractmethod
    def output_points(self) -> OutputPoints:
        """Those at which its own solutions are best shown."""

    def mesh_arrays(self) -> dict[str, Array]:
        """What a result keeps of the mesh, for ParaView."""
        return {}

    def covers(self, points: Array) -> Array:
        """Which of the `points` (n, 2) lie in the domain that the mesh stands for."""
        return self.graph.contains(points)

    @property
    def domain_area(self) -> float:
        """That by which an integral of the quadrature is divided, to give a mean."""
        return self.quadrature_area

    @abstractmethod
    def interpolant(self, other: Self, coefficients: Array) -> Array:
        """About the function that has these coefficients of all ranks on another mesh, as a block."""

    @abstractmethod
    def neighbourhoods(self, points: OutputPoints) -> tuple[Array, Array]:
        """Which of the points any mesh can evaluate, and the indices (points, k) of those near each point."""

    # Refinement

    @abstractmethod
    def case_label(self, eps: float) -> str:
        """What messages call this scheme at one ε."""

    @property
    @abstractmethod
    def highest_order(self) -> float:
        """The highest order of convergence on which an estimate of a field's error may count."""

    @property
    def integral_order(self) -> float:
        """The same for an integral over the domain, such as a norm or an eigenvalue."""
        return self.highest_order

    @property
    def mixes_orders(self) -> bool:
        """Has its error parts of the orders 1 and 2, which may cancel in the difference between two meshes?"""
        return False

    @property
    def is_costly_to_refine(self) -> bool:
        """Would the next finer level cost many times as much as this one?"""
        return False

    @abstractmethod
    def expected_size(self, level: int) -> float:
        """About the unknowns of a refinement level."""

    @abstractmethod
    def node_distances(self, levels: Array) -> Array:
        """About how far apart the unknowns lie across the streamlines, at each of these levels of H."""

    @property
    def widest_spacing(self) -> float:
        """The distance between unknowns in the direction in which they lie farthest apart. It is 0 on a graph."""
        return 0.0

    @abstractmethod
    def cell_ratios(self, other: Self) -> list[float]:
        """How many times as wide the cells of another mesh are, in each part of the domain."""

    # Checks

    @abstractmethod
    def check_initial(self, problem: Problem, coefficients: Array, time: float) -> Iterator[Finding]:
        """Do the `coefficients` stand for the initial value, for results from this `time` on?"""

    @abstractmethod
    def check_noise(self, covariance: Kernel) -> Iterator[Finding]:
        """Does the mesh carry a noise of this covariance?"""

    def check_advection(self, problem: Problem, eps: float, end: float) -> Iterator[Finding]:
        """Does it carry the filaments that the flow makes by the time `end`, which is infinite for a steady state?"""
        yield from ()

    def check_boundary_layer(self, problem: Problem, eps: float, end: float) -> Iterator[Finding]:
        """Does it carry Dirichlet data that vary along the boundary, and the layer in which they fade?"""
        yield from ()

    def check_solution(self, problem: Problem, eps: float, arrays: Mapping[str, Array]) -> Iterator[Finding]:
        """What only the `arrays` of a finished solution show."""
        yield from ()
