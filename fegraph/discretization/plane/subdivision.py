"""Refining a given triangulation, which has no spacing that could be lowered."""

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.plane.cells import QUARTERS
from fegraph.discretization.plane.triangles import TriangleOperator
from fegraph.geometry.reeb import ReebGraph
from fegraph.meshing.bisection import onto_boundary


def subdivided(plugin: type[TriangleOperator], times: int) -> type[TriangleOperator]:
    """The same scheme, with each of its triangles quartered so many `times`."""

    def triangulate(self: TriangleOperator) -> tuple[Array, Array]:
        nodes, cells = plugin.triangulate(self)
        for _ in range(times):
            nodes, cells = _quartered(nodes, cells[:, :3], self.graph)
        return nodes, cells

    return type(plugin.__name__, (plugin,), {"triangulate": triangulate})


def _quartered(nodes: Array, cells: Array, graph: ReebGraph) -> tuple[Array, Array]:
    opposite = np.sort(cells[:, [(1, 2), (0, 2), (0, 1)]], axis=-1).reshape(-1, 2)
    sides, numbers, counts = np.unique(opposite, axis=0, return_inverse=True, return_counts=True)
    on_boundary = np.union1d(sides[counts == 1], len(nodes) + np.flatnonzero(counts == 1))
    cells = np.hstack([cells, len(nodes) + numbers.reshape(-1, 3)])[:, QUARTERS].reshape(-1, 3)
    nodes = np.vstack([nodes, nodes[sides].mean(axis=1)])
    return onto_boundary(nodes, cells, on_boundary, graph), cells
