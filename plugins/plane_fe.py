"""Lagrange elements on an unstructured triangulation, made for the domain or read from the user's file."""

import functools

import shapely

from fegraph.toolkit import (
    Array,
    FegraphError,
    ReebGraph,
    TriangleOperator,
    graded_mesh,
    mesh_periodic,
    mesh_polygons,
    read_mesh,
)


class Unstructured(TriangleOperator):
    """Linear or quadratic elements on a triangulation that ignores the flow."""

    degrees = (1, 2)
    reads_meshes = True
    joins_seams = True
    follows_grading = True

    def triangulate(self) -> tuple[Array, Array]:
        if self.mesh_file:
            return read_mesh(self.mesh_file, self.graph)
        # Equilateral triangles of this side have one unknown for each spacing² of area.
        side = 1.07 * self.degree
        mesh = _generate(self.graph, side * self.spacing)
        return graded_mesh(*mesh, self.graph, self.grading.finer(1 / side)) if self.grading else mesh


def _generate(graph: ReebGraph, size: float) -> tuple[Array, Array]:
    if graph.periods:
        return mesh_periodic(graph, list(graph.region.boundary_nodes(min(size, graph.periods.shortest / 4))), size)
    # gmsh's tolerances are absolute, so it gets a centred domain in units of the cell size.
    origin = graph.boundary[0].mean(axis=0)
    rings = [shapely.Polygon((ring - origin) / size) for ring in graph.region.boundary_nodes(size)]
    if not all(ring.is_valid for ring in rings):
        raise FegraphError("The boundary has a neck too narrow for this --spacing. Lower it, or change --top.")
    nodes, cells = mesh_polygons(functools.reduce(shapely.symmetric_difference, rings))
    return origin + size * nodes, cells
