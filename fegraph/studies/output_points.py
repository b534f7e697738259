"""Where fields are reported: a triangulation of the domain, and points along the graph's edges."""

import numpy as np
from scipy.spatial import Delaunay

from fegraph.arrays import Array
from fegraph.geometry.reeb import ReebGraph
from fegraph.runtime.collective import on_root
from fegraph.spaces.plane import PlaneOperator, default_spacing


def graph_points(graph: ReebGraph) -> dict[str, Array]:
    """`points` and `triangles` on a lattice, for lifted functions; `edge` and `level` along the graph."""
    left, right, low, high = graph.bounds
    step = max(default_spacing(graph) / 1.5, np.sqrt((right - left) * (high - low) / 1e6))
    points = np.stack(np.meshgrid(np.arange(left, right, step), np.arange(low, high, step)), axis=-1).reshape(-1, 2)
    points = np.vstack([points[graph.contains(points)], *(curve[:-1:2] for curve in graph.boundary)])
    triangles = _triangles(points)
    share = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
    return {
        "points": points,
        "triangles": triangles[graph.contains(points[triangles].mean(axis=1))],
        "edge": np.repeat(np.arange(len(graph.edges)), len(share)),
        "level": np.concatenate([edge.lower + edge.length * share for edge in graph.edges]),
    }


def plane_points(plane: PlaneOperator) -> tuple[dict[str, Array], Array]:
    """`points` and `triangles` on a plane's own nodes and rim, and the unknown at each point (−1 on the rim).

    The points are sorted, so that they do not depend on how the mesh is shared among ranks.
    """
    points = np.vstack([plane.gather(plane.nodes), plane.rim()])
    order = np.lexsort(np.round(points / plane.spacing + np.pi, 6).T)
    points = points[order]
    triangles = on_root(plane.comm, lambda: _triangles(points))
    centres = points[triangles].mean(axis=1)
    return {"points": points, "triangles": triangles[covers(plane, centres)]}, np.where(order < plane.size, order, -1)


def covers(plane: PlaneOperator, points: Array) -> Array:
    """Which points lie in the plane's domain: the user's own mesh, or else {H < top}."""
    return plane.evaluate(np.ones(plane.owned), points) != 0 if plane.mesh_file else plane.graph.contains(points)


def _triangles(points: Array) -> Array:
    """A slight shear takes a lattice's squares off their circles, which halves Qhull's memory."""
    return Delaunay((points - points.mean(axis=0)) @ [(1, 0), (1e-3, 1)]).simplices
