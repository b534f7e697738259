"""Identities that every true Reeb graph satisfies. They are tested on every run."""

from itertools import pairwise

import numpy as np
import shapely
from numpy.polynomial import legendre
from scipy.special import expit, logit

from fegraph.arrays import Array, dot, gauss
from fegraph.errors import note, warn
from fegraph.geometry.boxes import INWARD, along_sides, corners_of, lattice
from fegraph.geometry.flow.orbits import tolerance_for
from fegraph.geometry.graph.coefficients import Profile
from fegraph.geometry.graph.edges import Edge
from fegraph.geometry.graph.topology import Inconsistent
from fegraph.geometry.reeb import ReebGraph

#: The share of an area or of α by which an identity may fail. A missed well that holds less goes unnoticed.
TOLERANCE = 1e-6
#: Lobatto's rule of seven points. It has the ends of a panel, where the areas are needed.
_NODES = np.r_[-1, legendre.Legendre.basis(6).deriv().roots().real, 1]
_WEIGHTS = 2 / (42 * legendre.Legendre.basis(6)(_NODES) ** 2)
#: The first panels in s. They widen as dz/ds falls like exp(−|s|), which is well below the tolerance at 17.
_CUTS = np.array([-17, -11, -7, -4, -2, 0, 2, 4, 7, 11, 17.0])


def check_count(graph: ReebGraph) -> None:
    """minima − saddles + maxima is the number of the domain's pieces or cells, less its holes. On a torus it is 0."""
    inner = [vertex for vertex in graph.vertices if vertex.kind != "boundary"]
    index = sum(-1 if point.kind == "saddle" else 1 for vertex in inner for point in vertex.points)
    if index != sum(edge.sense * edge.boundary_end for edge in graph.edges if not edge.winds):
        raise Inconsistent("minima − saddles + maxima does not match the domain", _last_place(graph))


def check_handles(graph: ReebGraph) -> None:
    """A whole torus has one handle, a part of it may have that one, and no other domain has any."""
    for number, vertex in enumerate(graph.vertices):
        in_plane = len(vertex.points) + 2
        degrees = {"minimum": [1], "maximum": [1], "orbit": [2], "saddle": [in_plane, in_plane - 2]}
        if vertex.kind != "boundary" and graph.degree(number) not in degrees[vertex.kind]:
            raise Inconsistent("a vertex has the wrong number of edges", _last_place(graph))
    is_torus = graph.periods.is_torus
    if not (is_torus and not graph.boundary_edges) <= graph.handles <= is_torus:
        raise Inconsistent("the cycles of the graph do not match the domain", _last_place(graph))


def check_winding(graph: ReebGraph) -> None:
    """The orbits just above a separatrix wind as those just below it do, in sum."""
    for number, vertex in enumerate(graph.vertices):
        below, above = ([edge.winding for edge in graph.edges if edge.ends[end] == number] for end in (1, 0))
        if vertex.kind != "boundary" and np.any(np.sum(below, axis=0) != np.sum(above, axis=0)):
            raise Inconsistent("the orbits on the two sides of a separatrix wind differently", _last_place(graph))


def _last_place(graph: ReebGraph) -> Array:
    return graph.critical_points[-1].point if graph.critical_points else np.array(graph.edges[-1].seed)


def checked_profiles(graph: ReebGraph) -> list[Profile]:
    """Sample every edge until ∫β dz equals the change of the enclosed area on each stretch.

    The variable is s = logit((z − lower)/length), in which β dz is smooth up to the saddles.
    A missed critical point makes the area jump, and no bisection then meets the tolerance.
    """
    panels = []
    for index, edge in enumerate(graph.edges):
        below, above = (-logit((margin or edge.margin) / edge.length) for margin in edge.margins)
        cuts = np.r_[-below, _CUTS[(0.5 - below < _CUTS) & (above - 0.5 > _CUTS)], above]
        panels += [(index, start, stop) for start, stop in pairwise(cuts)]
    owners = []
    samples = []
    lower, length, sense = np.array([(edge.lower, edge.length, edge.sense) for edge in graph.edges]).T
    winds = np.array([edge.winds for edge in graph.edges])
    allowed = np.zeros(len(graph.edges))
    for depth in range(16):
        owner, start, stop = map(np.array, zip(*panels, strict=True))
        half = (stop - start)[:, None] / 2
        s = start[:, None] + half * (1 + _NODES)
        levels = lower[owner, None] + length[owner, None] * expit(s)
        owners.append(np.repeat(owner, len(_NODES)))
        orbits = graph.orbits(owners[-1], levels.ravel())
        samples.append(np.stack([orbits.level, orbits.alpha, orbits.beta, orbits.length, orbits.area]))
        beta = orbits.beta.reshape(s.shape)
        area = orbits.area.reshape(s.shape)
        integral = length[owner] * ((half * beta * expit(s) * expit(-s)) @ _WEIGHTS)
        if depth == 0:
            allowed = TOLERANCE * np.bincount(owner, integral)
        swept = np.maximum(area, winds[owner, None] * orbits.length.reshape(s.shape) ** 2 / (4 * np.pi))
        rounding = 50 * tolerance_for(graph.hamiltonian) * swept.max(axis=1) + graph.region.tie * beta.max(axis=1)
        bad = np.abs(integral - sense[owner] * (area[:, -1] - area[:, 0])) > allowed[owner] + rounding
        if not bad.any():
            return _profiles(np.concatenate(owners), np.hstack(samples), winds)
        if bad.sum() > 20 * len(graph.edges):
            break
        middle = (start + stop) / 2
        panels = [*zip(owner[bad], start[bad], middle[bad], strict=True)]
        panels += zip(owner[bad], middle[bad], stop[bad], strict=True)
    nodes = orbits.nodes[int(np.argmax(np.where(bad[:, None], beta, 0)))]
    slowest = nodes[np.argmin(np.linalg.norm(graph.hamiltonian.gradient(nodes), axis=1))]
    raise Inconsistent("∫β dz does not match the enclosed area", slowest)


def _profiles(owners: Array, samples: Array, winds: Array) -> list[Profile]:
    profiles = []
    for index in range(owners.max() + 1):
        own = samples[:, owners == index]
        level, alpha, beta, length, area = own[:, np.unique(own[0], return_index=True)[1]]
        profiles.append(Profile(level, alpha, beta, length, area, bool(winds[index])))
    return profiles


def check_balance(graph: ReebGraph) -> None:
    """At each saddle, the α of the edges above add up to the α of the edges below."""
    for number, vertex in enumerate(graph.vertices):
        if vertex.kind == "saddle":
            shares = graph.branching(number)
            above = sum(share for index, share in shares.items() if graph.edges[index].ends[0] == number)
            offset = max(graph.edges[index].margin for index in shares) / min(p.depth for p in vertex.points)
            if abs(above - 0.5) > TOLERANCE + offset:
                raise Inconsistent("α does not balance at a saddle", vertex.points[0].point)


def check_walls(graph: ReebGraph) -> None:
    """The cells fill the box. At its walls, the α above less those below are the flux of ∇H off the walls."""
    if graph.walls is None:
        return
    box = graph.bounds
    width, height = np.ptp(corners_of(box), axis=0)
    if abs(graph.edge_areas.sum() - width * height) > TOLERANCE * width * height + graph.slivers.sum() / 2:
        raise Inconsistent("the cells do not fill the box", _farthest_from_cells(graph))

    # The fluxes off two periodic sides cancel.
    where, weights = gauss(8)
    points = along_sides(box, ((np.arange(256)[:, None] + where) / 256).ravel())
    slopes = dot(graph.hamiltonian.gradient(points), INWARD[:, None])
    flux = (slopes @ np.tile(weights / 256, 256)) @ (height, height, width, width)
    ends = [(edge, profile) for edge, profile in zip(graph.edges, graph.profiles, strict=True) if edge.boundary_end]
    balance = sum(-edge.boundary_end * profile.alpha[-1 if edge.boundary_end > 0 else 0] for edge, profile in ends)
    # The last orbits are not quite the boundary, and α changes on the way by about the share of area between.
    shares = TOLERANCE + 10 * graph.slivers / graph.edge_areas
    allowed = sum(share * profile.alpha.max() for share, profile in zip(shares, graph.profiles, strict=True))
    if abs(balance - flux) > allowed:
        raise Inconsistent("α does not balance at the walls", _farthest_from_cells(graph))


def _farthest_from_cells(graph: ReebGraph) -> Array:
    """Where a cell may have been missed: the point of the walls that no last orbit comes near.

    In a periodic box it is the point that is farthest from the seeds of all edges.
    """
    assert graph.walls
    if graph.periods:
        points = lattice(graph.bounds, 65).reshape(-1, 2)
        seeds = np.array([edge.seed for edge in graph.edges])
        return points[graph.periods.tree(seeds).query(points)[0].argmax()]
    orbits = graph.orbits(graph.boundary_edges, graph.top)
    outlines = shapely.MultiLineString([orbits.outline(index) for index in range(len(orbits.level))])
    points = along_sides(graph.walls).reshape(-1, 2)
    return points[shapely.distance(outlines, shapely.points(points)).argmax()]


def report_slivers(graph: ReebGraph) -> None:
    """Between a boundary and the last orbit that can be traced, α and β are extrapolated."""
    if (share := graph.slivers.sum() / graph.area) > 5e-3:
        warn(
            f"The orbits next to the boundary, which hold {100 * share:.2g}% of the area, cannot be traced: the "
            "flow is too slow there, or the boundary too rough. Results may be off by a part of that share."
        )


def has_constant_period(edge: Edge, profile: Profile) -> bool:
    return bool(edge.length > 1e4 * edge.margin and spread_of_period(edge, profile) < 1e-7)


def spread_of_period(edge: Edge, profile: Profile) -> float:
    """The share by which β varies along an edge."""
    return float(np.ptp(profile.beta[_body(edge, profile)]) / profile.beta.min())


def _body(edge: Edge, profile: Profile) -> Array:
    return np.minimum(profile.level - edge.lower, edge.upper - profile.level) > 1e-4 * edge.length


def report_shear(graph: ReebGraph) -> None:
    """The limit ε → 0 rests on β′ ≠ 0: say where that fails."""
    turning = {}
    for index, (edge, profile) in enumerate(zip(graph.edges, graph.profiles, strict=True)):
        if has_constant_period(edge, profile):
            warn(
                f"The period β is constant along edge {index}, so nothing mixes along its orbits. As ε → 0, only "
                "steady states and orbit averages tend to those of the graph. Add shear to H for the whole limit."
            )
            continue
        level = profile.level[_body(edge, profile)]
        beta = profile.beta[_body(edge, profile)]
        clear = np.flatnonzero(np.abs(np.diff(beta)) > 1e-7 * beta[1:])
        turns = clear[1:][np.diff(np.sign(np.diff(beta)[clear])) != 0]
        if turns.size:
            levels = np.where(np.abs(level[turns]) < 1e-9 * edge.length, 0, level[turns])
            turning[index] = ", ".join(f"{value:.4g}" for value in levels)
    if len(turning) > 5:
        note(f"β′ changes sign on the edges {', '.join(map(str, turning))}: mixing is slower there.")
    else:
        for index, where in turning.items():
            note(f"β′ changes sign on edge {index} near level {where}: mixing is slower there.")
