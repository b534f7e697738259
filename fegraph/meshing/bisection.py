"""Grading a triangulation by bisection of the longest sides, which keeps its angles away from zero."""

import numpy as np

from fegraph.arrays import Array, norm
from fegraph.geometry.graph.grading import Grading
from fegraph.geometry.reeb import ReebGraph
from fegraph.meshing.mesh_files import signed_areas

#: The corners at the ends of the side that lies opposite each corner.
_SIDES = [(1, 2), (2, 0), (0, 1)]
_LARGEST = np.sqrt(6) / 4


def graded_mesh(nodes: Array, cells: Array, graph: ReebGraph, sides: Grading) -> tuple[Array, Array]:
    """Nodes and triangles (m, 3) whose `sides` have about the lengths of a grading, where those are shorter."""
    while True:
        corners = graph.periods.together(nodes[cells])
        lengths = norm(np.diff(corners[:, _SIDES], axis=2)[:, :, 0])
        levels = graph.hamiltonian(np.hstack([corners, corners.mean(axis=1, keepdims=True)]))
        # A bisection halves the area, so the areas end within √2 of that of an equilateral triangle with those sides.
        too_large = np.sqrt(np.abs(signed_areas(corners)) / _LARGEST) > sides(levels.min(axis=1), levels.max(axis=1))
        if not too_large.any():
            return nodes, cells
        longest = (lengths * (1 + 1e-9 * np.arange(3))).argmax(axis=1)
        cells = np.take_along_axis(cells, (longest[:, None] + np.arange(3)) % 3, axis=1)
        nodes, cells = _bisected(nodes, cells, too_large, graph)


def _bisected(nodes: Array, cells: Array, marked: Array, graph: ReebGraph) -> tuple[Array, Array]:
    """Halve the `marked` cells, and as many others as leave no hanging node. Each has its longest side first."""
    keys = np.sort(cells[:, _SIDES], axis=-1).astype(np.int64) @ (len(nodes), 1)
    keys, sides, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_cut = np.zeros(len(keys), dtype=bool)
    while marked.any():
        is_cut[sides[marked, 0]] = True
        marked = is_cut[sides].any(axis=1) & ~is_cut[sides[:, 0]]
    ends = np.column_stack(np.divmod(keys[is_cut], len(nodes)))
    middles = graph.periods.together(nodes[ends]).mean(axis=1)
    on_boundary = len(nodes) + np.flatnonzero(counts[is_cut] == 1)
    middle_of = np.where(is_cut, len(nodes) + np.cumsum(is_cut) - 1, -1)[sides]

    halved = middle_of[:, 0] >= 0
    halves = _halves(cells[halved], middle_of[halved, 0])
    again = np.r_[middle_of[halved, 2], middle_of[halved, 1]]
    cells = np.vstack([cells[~halved], halves[again < 0], _halves(halves[again >= 0], again[again >= 0])])
    nodes = np.vstack([nodes, middles])
    return onto_boundary(nodes, cells, on_boundary, graph), cells


def _halves(cells: Array, middles: Array) -> Array:
    """Cut at the middles of their first sides. The first sides of the halves are the other two of the whole."""
    apex, left, right = cells.T
    return np.vstack([np.column_stack([middles, apex, left]), np.column_stack([middles, right, apex])])


def onto_boundary(nodes: Array, cells: Array, chosen: Array, graph: ReebGraph) -> Array:
    """The nodes, with the `chosen` ones moved onto a curved boundary, unless that would turn a triangle over."""
    moved = nodes.copy()
    if len(chosen):
        moved[chosen] = graph.region.onto_boundary(nodes[chosen])

    def areas(points: Array) -> Array:
        return signed_areas(graph.periods.together(points[cells]))

    while (flipped := ~(areas(moved) / areas(nodes) > 0.1)).any():
        moved[cells[flipped]] = nodes[cells[flipped]]
    return moved
