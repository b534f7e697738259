"""Straight and curved triangles, given by their 3 or 6 nodes: their maps, and which of them holds a point."""

from functools import cache
from typing import Any, NamedTuple

import basix
import numpy as np
import shapely

from fegraph.arrays import Array, norm
from fegraph.runtime.stack import MPI

#: A point within this share of a cell's size lies in it, and one within `REACH` is near it.
WITHIN = 1e-9
REACH = 0.2
#: The corners of the four quarters of a triangle with six nodes, in DOLFINx's order.
QUARTERS = np.array([[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]])


class Located(NamedTuple):
    """The `indices` of the points that fall to this rank, their `cells`, and their `reference` coordinates.

    Each lies `outside` its cell by that share of the cell's size.
    """

    indices: Array
    cells: Array
    reference: Array
    outside: Array


def shape_functions(count: int, reference: Array) -> Array:
    """Values and both derivatives (3, n, count) of the 3 or 6 basis functions at `reference` (n, 2)."""
    if not len(reference):
        return np.zeros((3, 0, count))
    return _element(count // 3).tabulate(1, np.ascontiguousarray(reference, dtype=float))[..., 0]


@cache
def _element(degree: int) -> Any:
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.equispaced
    )


def jacobians(corners: Array, reference: Array) -> Array:
    """Jacobian determinants (cells, n) of triangles with nodes `corners` (cells, 3 or 6, 2)."""
    _, by_s, by_t = shape_functions(corners.shape[1], reference)
    x, y = np.moveaxis(corners - corners[:, :1], -1, 0).copy()
    return (x @ by_s.T) * (y @ by_t.T) - (y @ by_s.T) * (x @ by_t.T)


def locate(corners: Array, points: Array, comm: MPI.Comm) -> Located:
    """Each point goes to the one cell, on any rank, that comes nearest to it, unless none is near. Collective."""
    cells, indices = shapely.STRtree(shapely.points(points)).query(_hulls(corners), predicate="intersects")
    held = _nearest(corners, points, indices, cells, comm)
    held = Located(*(part[held.outside < WITHIN] for part in held))

    # Boxes around thin cells overlap many times, so only the points that are left are sought in those.
    left = np.setdiff1d(np.arange(len(points)), np.concatenate(comm.allgather(held.indices)))
    cells, among = shapely.STRtree(shapely.points(points[left])).query(_wide_boxes(corners))
    near = _nearest(corners, points, left[among], cells, comm)
    return Located(*map(np.concatenate, zip(held, near, strict=True)))


def _hulls(corners: Array) -> Array:
    """A curved triangle lies within the convex hull of its Bézier points."""
    controls = corners.copy()
    if corners.shape[1] == 6:
        controls[:, 3:] = 2 * corners[:, 3:] - (corners[:, [1, 0, 0]] + corners[:, [2, 2, 1]]) / 2
    return shapely.convex_hull(shapely.linestrings(controls))


def _wide_boxes(corners: Array) -> Array:
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    pad = REACH * (high - low).max(axis=1, keepdims=True)
    return shapely.box(*(low - pad).T, *(high + pad).T)


def _nearest(corners: Array, points: Array, indices: Array, cells: Array, comm: MPI.Comm) -> Located:
    """The best of the pairs (`indices` of points, `cells`) that the ranks propose."""
    reference = np.full((len(cells), 2), 1 / 3)
    distance = np.full(len(cells), np.inf)
    # The quick way finds most points. The careful one finds the nearest place, and a start for the thinnest cells.
    for pull_back in (_pull_back_freely, _pull_back, _pull_back_freely):
        left = np.flatnonzero(~np.isin(indices, indices[distance < WITHIN]))
        found, misses = pull_back(corners[cells[left]], points[indices[left]], reference[left])
        is_nearer = misses < distance[left]
        reference[left[is_nearer]] = found[is_nearer]
        distance[left[is_nearer]] = misses[is_nearer]
    order = np.lexsort((distance, indices))
    best = order[np.unique(indices[order], return_index=True)[1]]
    nearness = np.full(len(points), np.inf)
    nearness[indices[best]] = distance[best]
    least = np.empty_like(nearness)
    comm.Allreduce(nearness, least, MPI.MIN)
    winner = np.where(nearness == least, comm.rank, comm.size)
    comm.Allreduce(MPI.IN_PLACE, winner, MPI.MIN)
    best = best[winner[indices[best]] == comm.rank]
    return Located(indices[best], cells[best], reference[best], distance[best])


def _pull_back(corners: Array, points: Array, _: Array) -> tuple[Array, Array]:
    """Reference coordinates within each cell that come nearest to its point, and how near, in cell sizes.

    Newton's method starts from the best of a few samples and stays in the cell: beyond it, the map
    of a strongly curved cell folds over.
    """
    count = corners.shape[1]
    samples = basix.create_lattice(basix.CellType.triangle, 2 * count - 3, basix.LatticeType.equispaced, True)
    x, y = np.moveaxis(corners - points[:, None], -1, 0).copy() @ shape_functions(count, samples)[0].T
    s, t = samples[(x * x + y * y).argmin(axis=1)].T
    polynomials = _polynomials(corners, points)
    for _step in range(2 if count == 3 else 15):
        ds, dt = _newton_step(polynomials, s, t)[1:]
        s, t = np.maximum(s + ds, 0), np.maximum(t + dt, 0)
        s, t = (part / np.maximum(s + t, 1) for part in (s, t))
    misses = np.abs(_newton_step(polynomials, s, t)[0])
    return np.column_stack([s, t]), misses / norm(corners - corners[:, :1]).max(axis=1)


def _pull_back_freely(corners: Array, points: Array, reference: Array) -> tuple[Array, Array]:
    """The same from these `reference` coordinates. The distance is 0 where they end within their cells, or infinite.

    In a cell that is far thinner than it is bent, Newton's method has to pass outside on its way.
    """
    polynomials = _polynomials(corners, points)
    s, t = reference.T
    with np.errstate(all="ignore"):
        for _ in range(2 if corners.shape[1] == 3 else 10):
            ds, dt = _newton_step(polynomials, s, t)[1:]
            s, t = s + ds, t + dt
        is_inside = (np.abs(ds) + np.abs(dt) < 1e-6) & (s >= 0) & (t >= 0) & (s + t <= 1)
    return np.column_stack([s, t]), np.where(is_inside, 0, np.inf)


def _polynomials(corners: Array, points: Array) -> Array:
    """The map of each cell less its point, as x + iy: the factors (6, n) of 1, s, t, s², st and t²."""
    nodes = (corners[..., 0] - corners[:, :1, 0] + 1j * (corners[..., 1] - corners[:, :1, 1])).T
    if len(nodes) == 3:
        nodes = np.vstack([nodes, (nodes[[1, 0, 0]] + nodes[[2, 2, 1]]) / 2])
    _, b, c, bc, ac, ab = nodes
    start = (corners[:, 0] - points) @ (1, 1j)
    return np.array([start, 4 * ab - b, 4 * ac - c, 2 * b - 4 * ab, 4 * (bc - ab - ac), 2 * c - 4 * ac])


def _newton_step(polynomials: Array, s: Array, t: Array) -> tuple[Array, Array, Array]:
    """Their values at (s, t), and the changes of s and t toward their zeros."""
    constant, by_s, by_t, ss, st, tt = polynomials
    along_s = by_s + 2 * s * ss + t * st
    along_t = by_t + 2 * t * tt + s * st
    miss = constant + (s * (by_s + along_s) + t * (by_t + along_t)) / 2
    area = (along_s.conj() * along_t).imag
    return miss, (along_t.conj() * miss).imag / area, (miss.conj() * along_s).imag / area
