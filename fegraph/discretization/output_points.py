"""Where fields are reported: a triangulation of the domain, and points along the graph's edges."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fegraph.arrays import Array, norm
from fegraph.discretization.linalg import Sparse
from fegraph.discretization.space import Space
from fegraph.geometry.flow.level_curves import LevelCurve
from fegraph.geometry.reeb import ReebGraph
from fegraph.meshing.periodic import delaunay

#: The unknowns of the paper's coarser grid.
USUAL_UNKNOWNS = 2266


@dataclass(frozen=True, eq=False)
class OutputPoints:
    """The `probes` of a result's `arrays`, then its `points`, and last its (`edge`, `level`), which only graphs have.

    `matrices` holds the evaluation matrices at the `points` that are known exactly.
    """

    graph: ReebGraph
    arrays: dict[str, Array]
    matrices: dict[Space, Sparse] = field(default_factory=dict)

    def with_arrays(self, **arrays: Array) -> "OutputPoints":
        return replace(self, arrays=self.arrays | arrays)

    @property
    def probes(self) -> Array:
        return self.arrays.get("probes", np.zeros((0, 2)))

    @cached_property
    def in_plane(self) -> Array:
        """The probes and the points."""
        return np.vstack([self.probes, self.arrays["points"]])

    @cached_property
    def on_graph(self) -> tuple[Array, Array]:
        """The edge and the level of all of them."""
        edges, levels = self.graph.locate_nearest(self.in_plane)
        return np.r_[edges, self.arrays.get("edge", edges[:0])], np.r_[levels, self.arrays.get("level", levels[:0])]

    @property
    def levels(self) -> Array:
        """H at all of them."""
        return np.r_[self.graph.hamiltonian(self.in_plane), self.arrays.get("level", ())]

    def split(self, values: Array) -> list[Array]:
        """Values (…, n) at the probes, at the points and along the graph. Those of a plane are NaN along the graph."""
        missing = len(self.in_plane) + len(self.arrays.get("edge", ())) - values.shape[-1]
        padded = np.concatenate([values, np.full((*values.shape[:-1], missing), np.nan)], axis=-1)
        return np.split(padded, [len(self.probes), len(self.in_plane)], axis=-1)


def nearest_neighbours(places: Array, among: Array, count: int) -> Array:
    """The index of each of the places (n, 2), and the `count` nearest `among` some indices."""
    nearest = KDTree(places[among]).query(places, range(1, 1 + min(count, len(among))))[1]
    return np.column_stack([np.arange(len(places)), among[nearest]])


def usual_spacing(graph: ReebGraph) -> float:
    """To two digits."""
    return float(f"{np.sqrt(graph.area / USUAL_UNKNOWNS):.2g}")


def graph_points(graph: ReebGraph) -> dict[str, Array]:
    """`points` and `triangles` on a lattice, for lifted functions; `edge` and `level` along the graph."""
    left, right, low, high = graph.frame
    step = max(usual_spacing(graph) / 1.5, np.sqrt((right - left) * (high - low) / 1e6))
    across, up = graph.periods.steps(step)
    # The far side of a periodic box is the near one.
    right, high = np.array([right, high]) - np.sign(graph.periods.lengths) * step / 2
    points = np.stack(np.meshgrid(np.arange(left, right, across), np.arange(low, high, up)), axis=-1).reshape(-1, 2)
    points = points[graph.contains(points)]
    points = points[graph.region.wall_distance(points) > step / 10]
    points = np.vstack([points, *(curve[:-1:2] for curve in graph.boundary)])
    triangles = delaunay(points, graph.periods)
    triangles = triangles[graph.contains(graph.periods.together(points[triangles]).mean(axis=1))]
    points, triangles, _ = graph.periods.cut_open(points, triangles)
    return {"points": points, "triangles": triangles, **edge_points(graph), **flow_picture(graph)}


def edge_points(graph: ReebGraph) -> dict[str, Array]:
    """`edge` and `level` of points that crowd toward the vertices."""
    share = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
    return {
        "edge": np.repeat(np.arange(len(graph.edges)), len(share)),
        "level": np.concatenate([edge.level_at(edge.length * share) for edge in graph.edges]),
    }


def flow_picture(graph: ReebGraph) -> dict[str, Array]:
    """What plots draw over a field: `walls` and `separatrices` as points parted by NaN, and `arrows` (n, 4).

    An arrow is a point and the direction in which u is carried there. There are none if that is not known.
    A periodic domain also has its `periods` and its `box`.
    """
    gap = np.full((1, 2), np.nan)
    segments = [segment for own in graph.stretches.values() for segment in own]
    periods = graph.periods
    others = [each.curve.polyline for each in segments if not each.is_wall]
    # The orbit that halves an edge's area gets arrows, unless that area is too small for them.
    edges = [
        index for index, area in enumerate(graph.edge_areas) if area >= min(graph.area / 50, graph.edge_areas.max())
    ]
    profiles = [graph.profiles[index] for index in edges]
    orbits = graph.orbits(
        edges, [each.level[np.abs(each.area - each.area[[0, -1]].mean()).argmin()] for each in profiles]
    )
    curves = [LevelCurve(graph.hamiltonian, level, orbits.outline(k)) for k, level in enumerate(orbits.level)]
    points = np.vstack([curve.at(curve.length * np.arange(4) / 4) for curve in curves])
    points = points if graph.hamiltonian.sense else points[:0]
    velocity = -graph.hamiltonian.sense * graph.hamiltonian.velocity(points)
    picture = {
        "walls": np.vstack([gap, *map(periods.folded, graph.region.wall_polylines)]),
        "separatrices": np.vstack([gap, *map(periods.folded, others)]),
        "arrows": np.hstack([periods.wrap(points), velocity / norm(velocity)[:, None]]),
    }
    return picture | ({"periods": np.array(periods.lengths), "box": np.array(graph.bounds)} if periods else {})
