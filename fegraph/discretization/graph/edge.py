"""One edge of the graph, as a graph plugin sees it."""

from dataclasses import dataclass, replace
from functools import cached_property

import dolfinx
import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.fenics import create_mesh
from fegraph.discretization.linalg import Sparse
from fegraph.geometry.flow.orbits import Orbits, tolerance_for
from fegraph.geometry.graph.edges import Vertex
from fegraph.geometry.reeb import ReebGraph
from fegraph.runtime.stack import MPI

#: The share of the largest enclosed area that a rule may miss, over the tolerance of the orbits: 2e-9 for a formula.
MISSED_AREA = 100


@dataclass(frozen=True, eq=False)
class EdgeMesh:
    """Cells along edge `index`. Its coordinate is the *height* above the edge's lower end: see `Edge.level_at`.

    Cell i lies between `nodes[i]` and `nodes[i + 1]`.
    """

    graph: ReebGraph
    index: int
    nodes: Array
    comm: MPI.Comm

    @property
    def count(self) -> int:
        """The number of cells on all ranks."""
        return len(self.nodes) - 1

    @property
    def kinds(self) -> tuple[str, str]:
        """What lies at the lower and the upper end: minimum, maximum, saddle (where any edges meet) or boundary."""
        lower, upper = self.graph.edges[self.index].ends
        return _kind_of(self.graph.vertices[lower]), _kind_of(self.graph.vertices[upper])

    @property
    def diverges(self) -> tuple[bool, bool]:
        """Whether β is infinite at the lower and at the upper end."""
        return self.graph.diverges(self.index)

    @cached_property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx interval mesh, partitioned over the communicator."""
        cells = np.arange(self.count)[:, None] + np.arange(2)
        return create_mesh(self.comm, self.nodes[:, None], cells)

    def release(self) -> None:
        """A mesh holds some of MPI's few communicators. One rank alone can make it again whenever it is asked for."""
        if self.comm.size == 1:
            vars(self).pop("mesh", None)

    @property
    def cells(self) -> Array:
        """The cells that this rank owns, in DOLFINx's order. There may be none."""
        topology = self.mesh.topology
        return np.array(topology.original_cell_index[: topology.index_map(1).size_local], dtype=int)

    def subdivided(self, parts: int) -> Array:
        """The levels of H that cut each cell into so many equal parts."""
        counted = np.linspace(0, self.count, parts * self.count + 1)
        return self.graph.edges[self.index].level_at(np.interp(counted, np.arange(self.count + 1), self.nodes))

    def orbits(self, heights: Array) -> Orbits:
        """The orbits at these heights, with the α and β of the equation in that coordinate."""
        edge = self.graph.edges[self.index]
        heights = np.ravel(heights)
        orbits = self.graph.orbits_for_averages(self.index, edge.level_at(heights))
        if not edge.approach:
            return orbits
        slope = edge.slope_at(orbits.level)
        # Beyond the last orbit that can be traced, β goes on growing.
        from_boundary = np.maximum(heights if edge.boundary_end < 0 else edge.length - heights, 1e-16 * edge.length)
        beyond = np.log(np.maximum(edge.height_from_boundary(orbits.level) / from_boundary, 1))
        beta = orbits.beta * slope + max(0.0, self.graph.profiles[self.index].growth(edge)) * beyond
        return replace(orbits, alpha=orbits.alpha / slope, beta=beta)

    def misses_peak(self, spans: Array, where: Array, weights: Array) -> Array:
        """On which `spans` (n, 2) of heights does a rule on [0, 1] miss part of a peak of β?

        ∫ β dz is the area between the orbits at both ends, which no peak escapes.
        """
        if not (len(spans) and self.graph.profiles[self.index].has_peak):
            return np.zeros(len(spans), dtype=bool)
        edge = self.graph.edges[self.index]
        widths = np.diff(spans)
        orbits = self.orbits(np.hstack([spans, spans[:, :1] + where * widths]))
        beta, area, level = (each.reshape(len(spans), -1) for each in (orbits.beta, orbits.area, orbits.level))
        # The orbits that can be traced end just short of a vertex.
        enclosed = edge.sense * area[:, :2] + beta[:, :2] * (spans - edge.height_of(level[:, :2]))
        misses = np.abs(widths[:, 0] * (beta[:, 2:] @ weights) - np.diff(enclosed)[:, 0])
        largest = self.graph.profiles[self.index].area_scale
        return misses > MISSED_AREA * tolerance_for(self.graph.hamiltonian) * largest + self.graph.slivers[self.index]


def _kind_of(vertex: Vertex) -> str:
    return "saddle" if vertex.kind == "orbit" else vertex.kind


@dataclass(frozen=True)
class EdgeScheme:
    """This rank's contributions on one edge, for β u′ = ½(α u_z)_z with free ends.

    The n values along the edge are numbered upward, and the first and the last are the values at
    its two ends. `mass` and `stiffness` are (n, n). An end may have no mass, as in finite volumes.
    The quadrature is ∫ f u β dz ≈ Σ_q weights[q] f(orbits[q]) (basis @ u)[q].
    """

    mass: Sparse
    stiffness: Sparse
    orbits: Orbits
    weights: Array
    basis: Sparse
