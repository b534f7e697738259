"""Identities that every true Reeb graph satisfies. They are tested on every run."""

from itertools import pairwise

import networkx as nx
import numpy as np
import shapely
from numpy.polynomial import legendre
from scipy.special import expit, logit

from fegraph.arrays import Array, dot, gauss
from fegraph.errors import note, warn
from fegraph.geometry.boxes import INWARD, along_sides, corners_of
from fegraph.geometry.orbits import tolerance_for
from fegraph.geometry.profile import Profile
from fegraph.geometry.reeb import ReebGraph
from fegraph.geometry.topology import Edge, Inconsistent

TOLERANCE = 1e-6
_NODES = np.r_[-1, legendre.Legendre.basis(6).deriv().roots().real, 1]
_WEIGHTS = 2 / (42 * legendre.Legendre.basis(6)(_NODES) ** 2)
_CUTS = np.array([-17, -11, -7, -4, -2, 0, 2, 4, 7, 11, 17.0])


def check_count(graph: ReebGraph) -> None:
    """minima − saddles + maxima is the number of the domain's pieces or cells, less its holes."""
    inner = [vertex for vertex in graph.vertices if vertex.kind != "boundary"]
    index = sum(-1 if point.kind == "saddle" else 1 for vertex in inner for point in vertex.points)
    euler = sum(edge.sense * edge.rim for edge in graph.edges)
    tree = graph.to_networkx()
    degrees = all(
        tree.degree(number) == (len(vertex.points) + 2 if vertex.kind == "saddle" else 1)
        for number, vertex in enumerate(inner)
    )
    if index != euler or not degrees or not nx.is_forest(tree):
        raise Inconsistent("minima − saddles + maxima does not match the domain", graph.critical_points[-1].point)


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
    allowed = np.zeros(len(graph.edges))
    for depth in range(16):
        owner, start, stop = map(np.array, zip(*panels, strict=True))
        half = (stop - start)[:, None] / 2
        s = start[:, None] + half * (1 + _NODES)
        levels = lower[owner, None] + length[owner, None] * expit(s)
        orbits = graph.orbits(np.repeat(owner, len(_NODES)), levels.ravel())
        owners.append(np.repeat(owner, len(_NODES)))
        samples.append(np.stack([orbits.level, orbits.alpha, orbits.beta, orbits.length, orbits.area]))
        beta = orbits.beta.reshape(s.shape)
        area = orbits.area.reshape(s.shape)
        integral = length[owner] * ((half * beta * expit(s) * expit(-s)) @ _WEIGHTS)
        if depth == 0:
            allowed = TOLERANCE * np.bincount(owner, integral)
        rounding = 50 * tolerance_for(graph.hamiltonian) * area.max(axis=1) + graph.landscape.tie * beta.max(axis=1)
        bad = np.abs(integral - sense[owner] * (area[:, -1] - area[:, 0])) > allowed[owner] + rounding
        if not bad.any():
            return _profiles(np.concatenate(owners), np.hstack(samples))
        if bad.sum() > 20 * len(graph.edges):
            break
        middle = (start + stop) / 2
        panels = [*zip(owner[bad], start[bad], middle[bad], strict=True)]
        panels += zip(owner[bad], middle[bad], stop[bad], strict=True)
    nodes = orbits.nodes[int(np.argmax(np.where(bad[:, None], beta, 0)))]
    slowest = nodes[np.argmin(np.linalg.norm(graph.hamiltonian.gradient(nodes), axis=1))]
    raise Inconsistent("∫β dz does not match the enclosed area", slowest)


def _profiles(owners: Array, samples: Array) -> list[Profile]:
    profiles = []
    for index in range(owners.max() + 1):
        own = samples[:, owners == index]
        profiles.append(Profile(*own[:, np.unique(own[0], return_index=True)[1]]))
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
    """The cells fill the box. At its vertex, the α above less those below are the flux of ∇H off the walls."""
    box = graph.walls
    if box is None:
        return
    width, height = np.ptp(corners_of(box), axis=0)
    if abs(graph.edge_areas.sum() - width * height) > TOLERANCE * width * height + graph.slivers.sum() / 2:
        raise Inconsistent("the cells do not fill the box", _farthest_from_cells(graph))

    where, weights = gauss(8)
    points = along_sides(box, ((np.arange(256)[:, None] + where) / 256).ravel())
    slopes = dot(graph.hamiltonian.gradient(points), INWARD[:, None])
    flux = (slopes @ np.tile(weights / 256, 256)) @ (height, height, width, width)
    rims = [(edge, profile) for edge, profile in zip(graph.edges, graph.profiles, strict=True) if edge.rim]
    balance = sum(-edge.rim * profile.alpha[-1 if edge.rim > 0 else 0] for edge, profile in rims)
    # The last orbits are not quite the rim, and α changes on the way by about the share of area that lies between.
    shares = TOLERANCE + 10 * graph.slivers / graph.edge_areas
    allowed = sum(share * profile.alpha.max() for share, profile in zip(shares, graph.profiles, strict=True))
    if abs(balance - flux) > allowed:
        raise Inconsistent("α does not balance at the walls", _farthest_from_cells(graph))


def _farthest_from_cells(graph: ReebGraph) -> Array:
    """Where a cell may have been missed: the point of the walls that no last orbit comes near."""
    assert graph.walls
    orbits = graph.orbits(graph.rim_edges, graph.top)
    outlines = shapely.MultiLineString([orbits.outline(index) for index in range(len(orbits.level))])
    points = along_sides(graph.walls, np.linspace(0, 1, 1025)).reshape(-1, 2)
    return points[shapely.distance(outlines, shapely.points(points)).argmax()]


def report_slivers(graph: ReebGraph) -> None:
    """Between a rim and the last orbit that can be traced, α and β are extrapolated."""
    if (share := graph.slivers.sum() / graph.area) > 5e-3:
        warn(
            f"The orbits next to the rim, which hold {100 * share:.2g}% of the area, cannot be traced: the flow is "
            "too slow there, or the rim too rough. Results may be off by a part of that share."
        )


def has_constant_period(edge: Edge, profile: Profile) -> bool:
    body = _body(edge, profile)
    return bool(edge.length > 1e4 * edge.margin and np.ptp(profile.beta[body]) < 1e-7 * profile.beta.min())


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
            turning[index] = ", ".join(f"{value:.4g}" for value in level[turns])
    if len(turning) > 5:
        note(f"β′ changes sign on the edges {', '.join(map(str, turning))}: mixing is slower there.")
    else:
        for index, where in turning.items():
            note(f"β′ changes sign on edge {index} near level {where}: mixing is slower there.")
