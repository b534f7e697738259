"""Moving points across the level curves of H."""

from collections.abc import Callable

import numpy as np

from fegraph.arrays import Array, cross, dot, norm
from fegraph.geometry.flow.compilation import fastest
from fegraph.geometry.flow.hamiltonian import Hamiltonian


def settle(
    hamiltonian: Hamiltonian, points: Array, levels: Array | float, iterations: int = 2, multiplicity: float = 1
) -> Array:
    """Put points that are already near their levels exactly on them, by Newton's method for roots of H − level."""
    for _ in range(iterations):
        gradient = hamiltonian.gradient(points)
        scale = multiplicity * hamiltonian.excess(points, levels) / np.maximum(dot(gradient, gradient), 1e-300)
        points = points - scale[..., None] * gradient
    return points


def round_metric(hamiltonian: Hamiltonian, size: float) -> Callable[[Array], Array]:
    """|Hess H|, in which long wells and narrow valleys are round, plus a little of the plain metric."""

    def metric(points: Array) -> Array:
        xx, xy, _, yy = np.nan_to_num(hamiltonian.hessian(points)).reshape(-1, 4).T
        mean = (xx + yy) / 2
        radius = np.hypot((xx - yy) / 2, xy)
        # The eigenvalues are mean ± radius. Their sizes have the larger of the two as mean, and the smaller as radius.
        share = np.divide(np.clip(mean, -radius, radius), radius, out=np.zeros_like(mean), where=radius > 0)
        even = np.maximum(np.abs(mean), radius) * (1 + 1e-15) + norm(hamiltonian.gradient(points)) / size
        odd = share * (xx - yy) / 2
        return np.column_stack([even + odd, share * xy, share * xy, even - odd]).reshape(-1, 2, 2)

    return metric


def climb(
    hamiltonian: Hamiltonian,
    points: Array,
    levels: Array | float,
    care: float = 0.3,
    metric: Callable[[Array], Array] | None = None,
    until: Callable[[Array], Array] | None = None,
) -> Array:
    """Follow the gradient up or down from `points` (n, 2) to `levels`.

    A step is taken only if the gradient changes along it by less than the share `care`. So H is
    monotone on the way, and a point stays on its edge unless it passes that edge's end level.
    A point that runs into a critical point stays there. With a `metric`, a function from points
    to matrices (n, 2, 2), the gradient is the one in that metric. `until` tells which points may stop early.
    """
    points = np.array(points, dtype=float)
    levels = np.broadcast_to(levels, len(points))
    slopes = hamiltonian.gradient(points)
    constants = np.broadcast_to([np.inf, 0, care], (len(points), 3))
    rows = np.column_stack([points, slopes, slopes, hamiltonian.excess(points, levels), constants, levels])
    advance = fastest(_advance, hamiltonian, rows.shape[1])
    active = np.arange(len(points))
    stops = ~(norm(slopes) > 0)
    with np.errstate(all="ignore"):
        for _ in range(2000):
            if until:
                stops |= until(rows[:, :2])
            if stops.any():
                points[active[stops]] = rows[stops, :2]
                active, rows = active[~stops], rows.compress(~stops, axis=0)
            if not len(active):
                break
            if metric:
                rows[:, 4:6] = _direction(metric(rows[:, :2]), rows[:, 2:4])
            rows = advance(rows)
            stops = rows[:, 8] > 0
    points[active] = rows[:, :2]
    return points


def _direction(metrics: Array, slopes: Array) -> Array:
    """Along metric⁻¹ slope, by Cramer's rule."""
    metrics = metrics / (metrics[:, :1, :1] + metrics[:, 1:, 1:])
    return np.column_stack([cross(slopes, metrics[:, :, 1]), cross(metrics[:, :, 0], slopes)])


def _advance(hamiltonian: Hamiltonian, rows: Array) -> Array:
    """Try a step of `climb`, on rows that hold the point, ∇H, the direction, H − level, the longest step, whether the
    point stops, the care and the level.
    """
    start, slope, uphill, excess, reach, care, levels = (rows[:, k] for k in np.s_[:2, 2:4, 4:6, 6, 7, 9, 10])
    uphill = uphill / norm(uphill)[:, None]
    steepness = dot(slope, uphill)
    needed = np.abs(excess) / steepness
    length = np.minimum(needed, reach)
    move = -(np.sign(excess) * length)[:, None] * uphill
    ahead = hamiltonian.gradient(start + move)
    change = np.maximum(norm(ahead - slope), norm(hamiltonian.gradient(start + move / 2) - slope))
    after = hamiltonian.excess(start + move, levels)
    # The secant test catches a bump that lies between the sampled gradients.
    surprise = np.abs(after - excess - dot(move, slope))
    smooth = change <= care * steepness
    expected = (surprise <= care * length * steepness) | (change <= 1e-3 * steepness)
    # Between two like wells, the start, middle and end of a long step can agree by symmetry.
    aside = norm(hamiltonian.gradient(start + 0.23 * move) - slope) <= 2 * care * steepness
    good = smooth & expected & aside & np.isfinite(after)
    stalled = good & (length >= needed) & (np.abs(after) >= 0.5 * np.abs(excess))
    stops = stalled | (length <= 2e-16 * norm(start)) | (length < 1e-150)
    growth = 0.8 * care * steepness / np.maximum(change, 1e-3 * steepness)
    reach = length * np.minimum(np.fmax(growth, 0.1), np.where(good, 3.0, 0.5))
    reached = np.where(good[:, None], np.column_stack([start + move, ahead, after]), rows[:, [0, 1, 2, 3, 6]])
    return np.column_stack([reached[:, [0, 1, 2, 3, 2, 3, 4]], reach, stops, care, levels])
