"""Straight and curved triangles, given by their 3 or 6 nodes: their maps, and which of them holds a point."""

from functools import cache
from typing import Any, NamedTuple

import basix
import numpy as np
import shapely

from fegraph.arrays import Array, cross, norm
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
    reference, distance = _pull_back(corners[cells], points[indices], indices)
    again = np.flatnonzero(~np.isin(indices, indices[distance < WITHIN]))
    freely, is_inside = _pull_back_freely(corners[cells[again]], points[indices[again]], reference[again])
    reference[again[is_inside]] = freely[is_inside]
    distance[again[is_inside]] = 0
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


def _mapped(corners: Array, reference: Array) -> Array:
    """The image of one point in each cell, and its two derivatives, as (3, n, 2)."""
    return np.moveaxis(np.moveaxis(shape_functions(corners.shape[1], reference), 0, 1) @ corners, 1, 0)


def _pull_back(corners: Array, points: Array, owners: Array) -> tuple[Array, Array]:
    """Reference coordinates within each cell that come nearest to its point, and how near, in cell sizes.

    Newton's method starts from the best of a few samples and stays in the cell: beyond it, the map
    of a strongly curved cell folds over. Once a point lies well within one cell, the others of its `owners` drop out.
    """
    count = corners.shape[1]
    points = points - corners[:, 0]
    corners = corners - corners[:, :1]
    samples = basix.create_lattice(basix.CellType.triangle, 2 * count - 3, basix.LatticeType.equispaced, True)
    x, y = np.moveaxis(corners - points[:, None], -1, 0).copy() @ shape_functions(count, samples)[0].T
    reference = samples[(x * x + y * y).argmin(axis=1)]
    found = reference.copy()
    distance = np.empty(len(points))
    moving = np.arange(len(points))
    for _ in range(3 if count == 3 else 16):
        image, ds, dt = _mapped(corners[moving], reference)
        miss = points[moving] - image
        found[moving] = reference
        distance[moving] = norm(miss)
        step = np.stack([cross(miss, dt), cross(ds, miss)], axis=-1) / cross(ds, dt)[:, None]
        reference = np.maximum(reference + step, 0)
        reference /= np.maximum(reference.sum(axis=1, keepdims=True), 1)
        inside = np.minimum(reference.min(axis=1), 1 - reference.sum(axis=1)) > 10 * norm(step) + 1e-6
        moved = norm(reference - found[moving]) > 1e-15
        moved &= inside | ~np.isin(owners[moving], owners[moving[inside]])
        moving = moving[moved]
        reference = reference[moved]
    return found, distance / norm(corners).max(axis=1)


def _pull_back_freely(corners: Array, points: Array, reference: Array) -> tuple[Array, Array]:
    """The same from these `reference` coordinates, and which end within their cells.

    In a cell that is far thinner than it is bent, Newton's method has to pass outside on its way.
    """
    points = points - corners[:, 0]
    corners = corners - corners[:, :1]
    with np.errstate(all="ignore"):
        for _ in range(10):
            image, ds, dt = _mapped(corners, reference)
            step = np.stack([cross(points - image, dt), cross(ds, points - image)], axis=-1) / cross(ds, dt)[:, None]
            reference = np.nan_to_num(reference + step).clip(-1e9, 1e9)
        return reference, (norm(step) < 1e-6) & (reference.min(axis=1) >= 0) & (reference.sum(axis=1) <= 1)
