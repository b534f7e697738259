"""Lagrange elements on an unstructured triangulation, made by gmsh or read from the user's file."""

import functools

import numpy as np
import shapely

from fegraph.toolkit import Array, FegraphError, LevelCurve, ReebGraph, TriangleOperator, mesh_polygons, read_mesh


class Unstructured(TriangleOperator):
    """Linear or quadratic elements on a gmsh triangulation that ignores the flow."""

    degrees = (1, 2)
    reads_meshes = True

    def triangulate(self) -> tuple[Array, Array]:
        if self.mesh_file:
            return read_mesh(self.mesh_file, self.graph)
        # Equilateral triangles of this side have one unknown for each spacing² of area.
        return _generate(self.graph, 1.07 * self.degree * self.spacing)


def _generate(graph: ReebGraph, size: float) -> tuple[Array, Array]:
    # gmsh's tolerances are absolute, so it gets a centred domain in units of the cell size.
    origin = graph.boundary[0].mean(axis=0)
    rings = []
    for polyline in graph.boundary:
        curve = LevelCurve(graph.hamiltonian, graph.top, polyline)
        cuts = curve.divide(np.minimum(size, 0.4 * np.divide(*curve.slope_and_bend)), 8)
        rings.append(shapely.Polygon((curve.at(cuts[:-1]) - origin) / size))
    if not all(ring.is_valid for ring in rings):
        raise FegraphError("The boundary has a neck too narrow for this --spacing. Lower it, or change --top.")
    nodes, cells = mesh_polygons(functools.reduce(shapely.symmetric_difference, rings))
    return origin + size * nodes, cells
