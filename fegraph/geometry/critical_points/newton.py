"""Newton's method for the zeros of ∇H, and the points from which it starts."""

import numpy as np

from fegraph.arrays import Array, dot, norm
from fegraph.geometry.boxes import Box, lattice
from fegraph.geometry.flow.hamiltonian import Hamiltonian


def grid_seeds(hamiltonian: Hamiltonian, box: Box, count: int) -> Array:
    """Grid points near which ∇H may vanish: both its components change sign, or its size dips."""
    points = lattice(box, count)
    gradient = np.nan_to_num(hamiltonian.gradient(points), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    changes = (_least_around(gradient) < 0) & (_least_around(-gradient) < 0)
    size = norm(gradient)
    seeds = points[changes.all(axis=-1) | ((size == _least_around(size)) & (size > 0))]
    seeds = seeds[hamiltonian.is_known(seeds, box)]
    return seeds[:: 1 + len(seeds) // 20_000]


def _least_around(values: Array) -> Array:
    """Among each point of a grid and its eight neighbours."""
    for _ in range(2):
        padded = np.concatenate([values[:1], values, values[-1:]])
        values = np.minimum(np.minimum(padded[:-2], padded[2:]), values).swapaxes(0, 1)
    return values


def downhill(hamiltonian: Hamiltonian, points: Array, step: Array) -> Array:
    """Walk each point downhill with an adaptive step, to bring distant seeds near a well."""
    points = points.copy()
    step = step.copy()
    values = hamiltonian(points)
    with np.errstate(all="ignore"):
        for _ in range(80):
            gradient = hamiltonian.gradient(points)
            trial = points - (step / norm(gradient))[:, None] * gradient
            reached = hamiltonian(trial)
            better = reached < values
            points[better] = trial[better]
            values[better] = reached[better]
            step *= np.where(better, 1.3, 0.4)
    return points


def newton(hamiltonian: Hamiltonian, seeds: Array, box: Box) -> Array:
    """The zeros of ∇H in the box that Newton's method reaches from `seeds`."""
    points = seeds.copy()
    last = np.full(len(seeds), np.inf)
    longest = np.zeros(len(seeds))
    settled = np.zeros(len(seeds), dtype=bool)
    limit = np.hypot(box[1] - box[0], box[3] - box[2]) / 4
    active = np.arange(len(seeds))
    with np.errstate(all="ignore"):
        for _ in range(120):
            step = _newton_step(hamiltonian, points[active])
            length = norm(step)
            points[active] -= step * np.minimum(1, limit / np.maximum(length, 1e-300))[:, None]
            longest[active] = np.maximum(longest[active], np.minimum(length, limit))
            settled[active] = length <= 1e-9 * longest[active] + 1e-13 * norm(points[active])
            done = settled[active] & ((length >= last[active]) | (length <= 1e-20 * longest[active]))
            last[active] = length
            active = active[~done & hamiltonian.is_known(points[active], box)]
            if not active.size:
                break
    # A seed that began on a zero never made a long step to compare with.
    converged = settled | (last <= 100 * hamiltonian.precision * np.minimum(limit, 1 + norm(points)))
    points = points[converged & hamiltonian.is_known(points, box)]
    # Newton's steps also shrink at the edge of the region where H is defined.
    corners = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    around = points[:, None] + (1e-8 * norm(points) + 1e-14)[:, None, None] * corners
    return points[np.isfinite(hamiltonian(around)).all(axis=1)]


def _newton_step(hamiltonian: Hamiltonian, points: Array) -> Array:
    """Newton's step, left out along a direction in which H has no curvature and no slope."""
    hessian = hamiltonian.hessian(points)
    gradient = hamiltonian.gradient(points)
    scale = np.abs(hessian).max(axis=(1, 2))
    usable = np.isfinite(scale) & (scale > 1e-200)
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], hessian, np.eye(2)))
    slopes = dot(vectors.transpose(0, 2, 1), gradient[:, None])
    flat = np.abs(values) <= 1e-13 * scale[:, None]
    along = np.where(flat & (np.abs(slopes) <= 1e-13 * scale[:, None]), 0, slopes / values)
    return np.where(usable[:, None], dot(vectors, along[:, None]), np.nan)
