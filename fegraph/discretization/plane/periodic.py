"""A periodic triangulation, cut open for DOLFINx. The dofs on the two sides of a cut are *twins*: one unknown."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, place
from fegraph.geometry.reeb import ReebGraph

#: The corners at the ends of each side of a triangle, in DOLFINx's order.
SIDES = np.array([(1, 2), (0, 2), (0, 1)])


@dataclass(frozen=True)
class PeriodicCut:
    """The `sources` of the cut mesh's nodes among those of the closed one, and that one's `boundary` (sides, 2)."""

    sources: Array
    boundary: Array

    @classmethod
    def of(cls, graph: ReebGraph, nodes: Array, cells: Array, sources: Array) -> "PeriodicCut":
        """From the closed mesh."""
        keys, counts = np.unique(np.sort(cells[:, SIDES].reshape(-1, 2)) @ (len(nodes), 1), return_counts=True)
        sides = np.column_stack(np.divmod(keys.astype(int), len(nodes)))
        ends = nodes[sides[counts == 1]]
        is_loose = graph.region.distance(ends[:, 0]) > graph.periods.shortest / 20
        if len(faults := np.vstack([nodes[sides[counts > 2, 0]], ends[is_loose, 0]])):
            raise FegraphError(
                f"The plane's mesh does not close up near {place(graph.periods.wrap(faults[0]), 4)}. Lower --spacing, "
                "or choose another --plane."
            )
        return cls(sources, sides[counts == 1])

    def boundary_facets(self, mesh: dolfinx.mesh.Mesh) -> Array:
        """The cuts are exterior facets too, but are not among these."""
        mesh.topology.create_connectivity(2, 1)
        on_boundary = np.isin(
            self._side_keys(self.sources[_corner_nodes(mesh)][:, SIDES]), self._side_keys(self.boundary)
        )
        return np.sort(mesh.topology.connectivity(2, 1).array[on_boundary.ravel()])

    def boundary_vertices(self, mesh: dolfinx.mesh.Mesh) -> Array:
        """A cut may part one from all the facets of the boundary."""
        on_boundary = np.isin(self.sources[_corner_nodes(mesh)], self.boundary)
        return np.unique(mesh.topology.connectivity(2, 0).array[on_boundary.ravel()])

    def leaders(self, space: dolfinx.fem.FunctionSpace) -> Array:
        """For each local dof, the global index of one of its twins, which is the same on any ranks. Collective."""
        corners = _corner_nodes(space.mesh)
        shared, own = (self._dof_keys(space, each) for each in (self.sources[corners], corners))
        owned = space.dofmap.index_map.size_local
        all_shared, all_own = np.hstack(space.mesh.comm.allgather(np.array([shared[:owned], own[:owned]])))
        order = np.lexsort((all_own, all_shared))
        return order[np.searchsorted(all_shared[order], shared)]

    def _dof_keys(self, space: dolfinx.fem.FunctionSpace, corners: Array) -> Array:
        """A number for each local dof, from those of the corners (cells, 3) that it lies at or between."""
        dofs = space.dofmap.list
        keys = np.zeros(space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts, dtype=int)
        keys[dofs] = np.hstack([corners, self._side_keys(corners[:, SIDES])])[:, : dofs.shape[1]]
        return keys

    def _side_keys(self, ends: Array) -> Array:
        """Numbers above those of all nodes, for pairs (..., 2) of them."""
        return len(self.sources) * (1 + ends.min(axis=-1)) + ends.max(axis=-1)


def _corner_nodes(mesh: dolfinx.mesh.Mesh) -> Array:
    return np.array(mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0][:, :3]], dtype=int)
