"""One edge of the graph, as a graph plugin sees it."""

from dataclasses import dataclass, replace
from functools import cached_property

import dolfinx
import numpy as np

from fegraph.arrays import Array
from fegraph.geometry.orbits import Orbits
from fegraph.geometry.reeb import ReebGraph
from fegraph.runtime.stack import MPI
from fegraph.spaces.fenics import create_mesh
from fegraph.spaces.linalg import Sparse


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
        """What lies at the lower and the upper end: minimum, maximum, saddle or boundary."""
        lower, upper = self.graph.edges[self.index].ends
        return self.graph.vertices[lower].kind, self.graph.vertices[upper].kind

    @property
    def diverges(self) -> tuple[bool, bool]:
        """Whether β is infinite at the lower and at the upper end."""
        return self.graph.diverges(self.index)

    @cached_property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx interval mesh, partitioned over the communicator."""
        cells = np.arange(self.count)[:, None] + np.arange(2)
        return create_mesh(self.comm, self.nodes[:, None], cells)

    @property
    def cells(self) -> Array:
        """The cells that this rank owns, in DOLFINx's order. There may be none."""
        topology = self.mesh.topology
        return np.array(topology.original_cell_index[: topology.index_map(1).size_local], dtype=int)

    def orbits(self, heights: Array) -> Orbits:
        """The orbits at these heights, with the α and β of the equation in that coordinate."""
        edge = self.graph.edges[self.index]
        heights = np.ravel(heights)
        orbits = self.graph.orbits(self.index, edge.level_at(heights))
        if not edge.approach:
            return orbits
        slope = edge.slope_at(orbits.level)
        # Beyond the last orbit that can be traced, β goes on growing.
        from_rim = np.maximum(heights if edge.rim < 0 else edge.length - heights, 1e-16 * edge.length)
        beyond = np.log(np.maximum(edge.height_from_rim(orbits.level) / from_rim, 1))
        beta = orbits.beta * slope + max(0.0, self.graph.profiles[self.index].growth(edge)) * beyond
        return replace(orbits, alpha=orbits.alpha / slope, beta=beta)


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
