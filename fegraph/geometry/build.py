"""Building a Reeb graph that is right, or saying why not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, place
from fegraph.geometry import checks
from fegraph.geometry.boxes import Box, box_around, overlap
from fegraph.geometry.critical_points.search import NO_POINTS
from fegraph.geometry.flow import periodicity
from fegraph.geometry.flow.difference_quotients import difference_size
from fegraph.geometry.flow.hamiltonian import Hamiltonian
from fegraph.geometry.flow.orbits import OpenOrbit
from fegraph.geometry.graph.boundary_ends import with_approaches
from fegraph.geometry.graph.edges import Vertex
from fegraph.geometry.graph.topology import Inconsistent, connect
from fegraph.geometry.periods import Periods
from fegraph.geometry.reeb import ReebGraph
from fegraph.geometry.regions.filled_box import filled_box, require_tight
from fegraph.geometry.regions.region import Region
from fegraph.geometry.regions.sublevel_set import NotClosed, sublevel_set

# Basins need NetworkX, which is slow to import.
if TYPE_CHECKING:
    from fegraph.geometry.regions.basin import Basin

#: Each doubles the grid of the search, so the last has 513 × 513 points.
ATTEMPTS = 3
#: A basin in a periodic box is sought within so many periods of its point: more than one, since it may be a period
#: wide and have that point at its end.
UNROLLED = 1.6


@dataclass(frozen=True)
class Extent:
    """Which part of the plane is asked for. `sides` has a word for x and one for y.

    A `basin` that is known already takes the place of the search around the point.
    """

    height: float
    top: float | None
    box: Box | None
    around: Array | None
    sides: Sequence[str]
    basin: "Basin | None" = None

    @property
    def fills_box(self) -> bool:
        """On a torus, a top takes the part below it."""
        is_cut = self.top is not None and "wall" not in self.sides
        return self.around is None and "open" not in self.sides and not is_cut


def build_graph(hamiltonian: Hamiltonian, extent: Extent) -> ReebGraph:
    """The checked graph of a Hamiltonian."""
    extent = replace(extent, box=_common_box(extent.box, hamiltonian.box))
    if extent.fills_box and extent.top is not None:
        raise FegraphError(
            "The walls bound this domain, so it has no --top. Leave that out, or take one basin with --around X Y."
        )
    if (closed := [word for word in extent.sides if word != "open"]) and extent.box is None:
        raise FegraphError(f"--sides {closed[0]} needs the box whose sides they are. Add --box XMIN XMAX YMIN YMAX.")
    fitted = _fitted(hamiltonian, extent)
    if "wall" in extent.sides and extent.box:
        require_tight(fitted[0], extent.box, extent.sides)
    try:
        return _periodic_graph(fitted, extent) if "periodic" in extent.sides else _checked_graph(fitted, extent)
    except NotClosed as refusal:
        if hamiltonian.coverage or "periodic" in extent.sides:
            raise
        from fegraph.geometry.regions.advice import other_domains

        raise FegraphError(f"{refusal}{other_domains(fitted[0], extent.box)}") from None


def unrolled(graph: ReebGraph, periods: Periods) -> ReebGraph:
    """The graph of a basin in the plane, as one in a box with these periods."""
    return replace(graph, region=replace(graph.region, unrolled_from=periods))


def _periodic_graph(fitted: Sequence[Hamiltonian], extent: Extent) -> ReebGraph:
    """The search is laid out from the origin, so that it is the same wherever the box starts."""
    assert extent.box
    periods = fitted[0].periods
    if not periods:
        periods = periodicity.periods_of(fitted[0], extent.box, extent.sides)
        fitted = [periodicity.repeated(each, periods) for each in fitted]
    if extent.around is None:
        return _checked_graph(fitted, replace(extent, box=periods.from_origin.fitted(extent.box)))
    reach = UNROLLED * np.array(periods.lengths)
    box = Periods(tuple(2 * reach), tuple(extent.around - reach)).fitted(extent.box)
    planar = [replace(each, periods=Periods()) for each in fitted]
    return unrolled(_checked_graph(planar, replace(extent, box=box)), periods)


def _checked_graph(fitted: Sequence[Hamiltonian], extent: Extent) -> ReebGraph:
    """After a failed check the search is repeated more finely."""
    hints = NO_POINTS
    for effort, hamiltonian in enumerate(fitted):
        region = _region(hamiltonian, extent, effort, hints)
        try:
            graph = _graph_of(region)
            checks.check_balance(graph)
            checks.check_walls(graph)
        except OpenOrbit as failure:
            is_found = extent.fills_box or extent.around is not None
            if failure.escaped and not is_found and (extent.box or effort == ATTEMPTS - 1):
                raise NotClosed(
                    f"The level curves do not close below top = {region.top:.7g}: the curve H = "
                    f"{failure.level:.7g} leaves the box at {place(failure.point)}. Lower --top, or widen --box."
                ) from None
            problem = f"the level curve H = {failure.level:.7g} could not be followed"
            point = failure.point
        except Inconsistent as failure:
            problem = failure.problem
            point = failure.point
        else:
            checks.report_shear(graph)
            checks.report_slivers(graph)
            return graph
        hints = np.vstack([hints, point])
    raise FegraphError(
        f"The Reeb graph failed its self-check near {place(point)}: {problem}. H may be degenerate, not smooth "
        "or not finite there. Smooth or tilt it, or leave the place out with --top, --around or --box."
    )


def _fitted(hamiltonian: Hamiltonian, extent: Extent) -> list[Hamiltonian]:
    """H for each attempt. A callable gets difference quotients that suit its features, and finer ones each time."""
    if not hamiltonian.rescaled:
        return [hamiltonian] * ATTEMPTS
    box = extent.box
    if box is None and extent.around is not None:
        box = box_around(extent.around[None], 2 * (np.abs(extent.around).max() or 1.0))
    size = difference_size(hamiltonian, extent.height, extent.top, box)
    return [
        replace(hamiltonian.rescaled(size / 2**effort), is_compiled=hamiltonian.is_compiled)
        for effort in range(ATTEMPTS)
    ]


def _region(hamiltonian: Hamiltonian, extent: Extent, effort: int, hints: Array) -> Region:
    if extent.around is not None:
        from fegraph.geometry.regions.basin import Basin

        basin = extent.basin or Basin.around(hamiltonian, extent.around, extent.top, extent.box)
        return basin.region(extent.height, extent.top, effort, hints)
    if extent.fills_box:
        assert extent.box
        return filled_box(hamiltonian, extent.box, effort, hints)
    region = sublevel_set(hamiltonian, extent.height, extent.top, extent.box, effort, hints)
    if hamiltonian.periods.is_torus and len(region.inner) == len(region.points):
        raise FegraphError(
            f"H is at most {region.points[-1].level:.7g} on this torus, so --top {region.top:.7g} cuts nothing "
            "off. Leave it out, or lower it."
        )
    return region


def _graph_of(region: Region) -> ReebGraph:
    vertices, edges = with_approaches(region, *connect(region))
    graph = ReebGraph([_in_box(vertex, region.periods) for vertex in vertices], edges, region=region)
    checks.check_count(graph)
    checks.check_handles(graph)
    checks.check_winding(graph)
    graph = replace(graph, profiles=checks.checked_profiles(graph))
    ends = {index: edges[index] for index in graph.boundary_edges}
    traced = replace(region, boundary_edges=ends, orbits_at=graph.orbits, swept_area=float(sum(graph.edge_areas)))
    return replace(graph, region=traced)


def _in_box(vertex: Vertex, periods: Periods) -> Vertex:
    places = (periods.wrap(point.point).tolist() for point in vertex.points)
    points = (replace(point, x=x, y=y) for point, (x, y) in zip(vertex.points, places, strict=True))
    return replace(vertex, points=tuple(points))


def with_tied_levels(graph: ReebGraph, tie: float) -> ReebGraph:
    """The graph in which critical levels inside the domain count as equal if they differ by `tie` or less."""
    try:
        return _graph_of(replace(graph.region, tie=tie))
    except Inconsistent:
        return graph


def _common_box(asked: Box | None, known: Box | None) -> Box | None:
    """The search box, cut down to where H is known."""
    if not (asked and known):
        return asked or known
    box = overlap(asked, known)
    if box[0] >= box[1] or box[2] >= box[3]:
        raise FegraphError(f"--box lies outside the grid, which covers {known}. Move it.")
    return box
