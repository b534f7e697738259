"""The part of the plane on which an equation is solved. Each shape of it is a subclass of `Region`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import KDTree

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.geometry.boundary.segments import Stretch, cut_at_corners
from fegraph.geometry.boundary.stagnation import Stagnation
from fegraph.geometry.boxes import Box
from fegraph.geometry.critical_points.classification import CriticalPoint
from fegraph.geometry.flow.gradient_lines import climb
from fegraph.geometry.flow.hamiltonian import Hamiltonian
from fegraph.geometry.flow.level_curves import LevelCurve
from fegraph.geometry.flow.orbits import MAX_STEPS, Orbits, trace
from fegraph.geometry.graph.edges import Edge
from fegraph.geometry.periods import Periods


@dataclass(frozen=True, eq=False)
class Region(ABC):
    """A region that the flow of H does not leave. All points have the shape (n, 2).

    A search finds it, with the critical `points` of H in a `search_box` around it. Those that are `inner` lie in the
    region, and both lists are sorted by level. Levels closer than `tie` are equal to rounding, and `size` is the size
    of the features of H. The boundary is at the level `top`. If it has two levels, `top` is the higher one, and if
    there is no boundary, it is the highest level of H.
    """

    hamiltonian: Hamiltonian
    points: list[CriticalPoint]
    inner: list[CriticalPoint]
    top: float
    search_box: Box
    size: float
    tie: float
    stagnation: Stagnation
    #: Whether H or a box ends the region. Otherwise it stands for the whole plane, and is cut off at some level.
    is_bounded: bool = False
    #: The levels of the walls that bound it: one for the four walls of a box, and one for each wall of a channel.
    wall_levels: tuple[float, ...] = ()
    #: Those of the user's box, for a basin in a periodic one. It does not wind, so its geometry is that of the plane.
    unrolled_from: Periods = field(default_factory=Periods)

    # The boundary and the area follow from the orbits, so these three are filled in once the graph is known.
    #: The edges that end on the boundary, by their indices.
    boundary_edges: Mapping[int, Edge] = field(default_factory=dict)
    #: The orbits of edges at levels.
    orbits_at: Callable[[Any, Any], Orbits] | None = None
    #: The area that all orbits cover.
    swept_area: float = np.nan

    fills_box: ClassVar[bool] = False

    @abstractmethod
    def __str__(self) -> str:
        """As messages name it."""

    @abstractmethod
    def contains(self, points: Array) -> Array:
        """Which points lie in it."""

    @abstractmethod
    def depth(self, levels: Array) -> Array:
        """How far these levels lie within the level at which it is cut off: negative beyond, and infinite if none."""

    @abstractmethod
    def distance(self, points: Array) -> Array:
        """About how far points of the region are from its boundary."""

    @abstractmethod
    def wall_distance(self, points: Array) -> Array:
        """The same if the boundary is that of a box, and else infinite."""

    @abstractmethod
    def onto_boundary(self, points: Array) -> Array:
        """Points on chords of the boundary, moved onto it."""

    @abstractmethod
    def boundary_nodes(self, size: float) -> Iterator[Array]:
        """For each closed curve of the boundary, a ring of nodes about `size` apart, with its corners among them."""

    @abstractmethod
    def admits_end(self, end: int, sense: int, winds: bool) -> bool:
        """Can a family of orbits have its upper (+1) or lower (−1) `end` on the boundary? See `Edge` for the rest."""

    @property
    @abstractmethod
    def boundary(self) -> list[Array]:
        """Closed polylines, with the region on their left. One that winds ends a period away from its start."""

    @property
    @abstractmethod
    def bounds(self) -> Box:
        """The smallest box that holds it."""

    @property
    def area(self) -> float:
        return self.swept_area

    @property
    def height(self) -> float:
        """How far the level at which it is cut off lies beyond all critical levels."""
        return float(self.depth(np.array([point.level for point in self.points])).min())

    @property
    def frame(self) -> Box:
        """The `bounds`, but a period starts at 0. What is laid out in it does not depend on where the box starts."""
        return self.periods.from_origin.fitted(self.bounds)

    @property
    def periods(self) -> Periods:
        """Those with which it closes up. One basin has none: it lies in the plane, across any periodic side."""
        return self.hamiltonian.periods

    @property
    def box_periods(self) -> Periods:
        """Those of the box, which the noise and all functions of x and y have, even in one basin."""
        return self.periods or self.unrolled_from

    @property
    def boundary_levels(self) -> tuple[float, ...]:
        return self.wall_levels or (self.top,)

    def nearest_boundary_level(self, points: Array) -> Array:
        return np.full(len(points), self.top)

    @property
    def pinches(self) -> list[CriticalPoint]:
        """The saddles at which two parts of it touch. Nothing passes through a point."""
        return []

    @cached_property
    def segments(self) -> dict[int, list[Stretch]]:
        """For each edge that ends on a curve with corners, the walls and separatrices of that curve, along the flow."""
        edges = {index: edge for index, edge in self.boundary_edges.items() if edge.approach}
        orbits = {index: self._last_orbits[index] for index in edges}
        levels = {index: edge.boundary_level for index, edge in edges.items()}
        return cut_at_corners(self.stagnation, self.periods, orbits, levels)

    @property
    def wall_polylines(self) -> list[Array]:
        """The parts of the boundary that lie on the sides of a box."""
        return [segment.curve.polyline for own in self.segments.values() for segment in own if segment.is_wall]

    def nearest_edges(self, points: Array) -> tuple[Array, Array]:
        """For each point, the one of the `boundary_edges` whose last curve is nearest, and how near."""
        owners, tree = self._outline_tree
        distances, nearest = tree.query(points)
        return owners[nearest], distances

    def images_inside(self, points: Array) -> Array:
        """The same points. But in one basin of a periodic box, those outside give way to an image inside."""
        periods = self.unrolled_from
        moved = np.array(points, dtype=float)
        middle = np.reshape(self.bounds, (2, 2)).mean(axis=1)
        for shift in periods.shifts() if periods else ():
            images = middle + periods.nearest(points - middle) + shift
            better = ~self.contains(moved) & self.contains(images)
            moved[better] = images[better]
        return moved

    def orbits_from(self, seeds: Array, levels: Array, most_steps: int = MAX_STEPS) -> Orbits:
        """The orbits that the gradient lines through the seeds cross at these levels."""
        starts = climb(self.hamiltonian, seeds, levels)
        return trace(self.hamiltonian, starts, levels, self.search_box, self.size, most_steps)

    def require_mesh_file(self) -> None:
        """Refuse a user's mesh if it cannot serve here."""
        if self.periods:
            raise FegraphError("--mesh does not work with periodic sides, whose nodes must match. Leave it out.")
        if not self.hamiltonian.chart.is_identity:
            raise FegraphError("--mesh needs planar data: for a map, fegraph chooses the projection. Leave it out.")

    @cached_property
    def _last_orbits(self) -> dict[int, LevelCurve]:
        """For each of the `boundary_edges`, its orbit on the boundary, or as near to it as can be traced."""
        assert self.orbits_at
        edges = self.boundary_edges
        orbits = self.orbits_at(list(edges), [edge.boundary_level for edge in edges.values()])
        return {edge: orbits.curve(k) for k, edge in enumerate(edges)}

    @cached_property
    def _outlines(self) -> dict[int, Array]:
        """The curve on which each of the `boundary_edges` ends, as a closed polyline along the flow."""
        outlines = {edge: orbit.polyline for edge, orbit in self._last_orbits.items()}
        for edge, segments in self.segments.items():
            parts = [segment.curve.polyline[:-1] for segment in segments]
            outlines[edge] = self.periods.unwrap(np.vstack([*parts, parts[0][:1]]))
        return outlines

    @cached_property
    def _outline_tree(self) -> tuple[Array, KDTree]:
        """The edge of each point of the `_outlines`, and a tree of those points."""
        outlines = list(self._outlines.values())
        return np.repeat(list(self._outlines), list(map(len, outlines))), self.periods.tree(np.vstack(outlines))
