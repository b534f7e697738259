"""Finding and classifying the critical points of H."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.ndimage import minimum_filter

from fegraph.arrays import Array, dot, norm
from fegraph.errors import FegraphError, place
from fegraph.geometry.boxes import Box
from fegraph.geometry.hamiltonian import Hamiltonian

MAX_POINTS = 400


@dataclass(frozen=True)
class CriticalPoint:
    """A zero of ∇H. Within `radius` of it, and so within `depth` of its level, H is nearly quadratic."""

    kind: Literal["minimum", "maximum", "saddle"]
    x: float
    y: float
    level: float
    radius: float
    depth: float

    @property
    def point(self) -> Array:
        return np.array([self.x, self.y])

    def negated(self) -> "CriticalPoint":
        """As one of −H."""
        kind = self.kind if self.kind == "saddle" else "minimum" if self.kind == "maximum" else "maximum"
        return replace(self, kind=kind, level=0.0 - self.level)


def degenerate(point: Array, level: float, options: str, is_periodic: bool = False) -> FegraphError:
    """The refusal of a critical point in the domain. The `options` could leave it out."""
    example = "in a parallel flow" if is_periodic else "on a ring of minima"
    change = "periodic term" if is_periodic else "tilt such as + x/100"
    return FegraphError(
        f"The critical point at {place(point)}, level {round(level, 14):.7g}, is degenerate: "
        f"its Hessian is singular to working precision, as at a monkey saddle or {example}. "
        f"Break the degeneracy with a small {change}, or leave it out with {options}."
    )


def crowded(where: str, remedy: str) -> FegraphError:
    return FegraphError(f"H has too many critical points {where} (the limit is {MAX_POINTS}). Smooth it, or {remedy}.")


def halo(centres: Array, radii: Array, rays: int) -> Array:
    """Points on circles about each centre, turned against each other to avoid any symmetry."""
    angles = 2 * np.pi * np.arange(rays) / rays + 2.399963 * np.arange(1, len(radii) + 1)[:, None]
    offsets = radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return (centres[:, None] + offsets.reshape(-1, 2)).reshape(-1, 2)


def lattice(box: Box, count: int) -> Array:
    """A (count, count, 2) grid over a box."""
    axes = np.linspace(box[0], box[1], count), np.linspace(box[2], box[3], count)
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def grid_seeds(hamiltonian: Hamiltonian, box: Box, count: int) -> Array:
    """Grid points near which ∇H may vanish: both its components change sign, or its size dips."""
    points = lattice(box, count)
    gradient = np.nan_to_num(hamiltonian.gradient(points), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    window = (3, 3, 1)
    changes = (minimum_filter(gradient, window) < 0) & (minimum_filter(-gradient, window) < 0)
    size = norm(gradient)
    seeds = points[changes.all(axis=-1) | ((size == minimum_filter(size, 3)) & (size > 0))]
    seeds = seeds[hamiltonian.is_known(seeds, box)]
    return seeds[:: 1 + len(seeds) // 20_000]


def downhill(hamiltonian: Hamiltonian, points: Array, stride: Array) -> Array:
    """Walk each point downhill with an adaptive stride, to bring distant seeds near a well."""
    points = points.copy()
    stride = stride.copy()
    values = hamiltonian(points)
    with np.errstate(all="ignore"):
        for _ in range(80):
            gradient = hamiltonian.gradient(points)
            trial = points - (stride / norm(gradient))[:, None] * gradient
            reached = hamiltonian(trial)
            better = reached < values
            points[better] = trial[better]
            values[better] = reached[better]
            stride *= np.where(better, 1.3, 0.4)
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


def merge(hamiltonian: Hamiltonian, known: list[CriticalPoint], zeros: Array) -> list[CriticalPoint]:
    """The known critical points, and after them those of `zeros` that are new."""
    periods = hamiltonian.periods
    found = list(known)
    zeros = periods.from_origin.wrap(zeros)
    for point in known:
        zeros = zeros[periods.distance(zeros, point.point) > _blur(point)]
    while len(zeros) and len(found) <= MAX_POINTS:
        point = classify(hamiltonian, zeros[0])
        found.append(point)
        zeros = zeros[periods.distance(zeros, point.point) > _blur(point)]
    return found


def _blur(point: CriticalPoint) -> float:
    """No other critical point is closer than this."""
    return max(point.radius / 2, 1e-12 * float(norm(point.point)), 1e-14)


def classify(hamiltonian: Hamiltonian, point: Array) -> CriticalPoint:
    """By the Hessian alone."""
    hessian = hamiltonian.hessian(point)
    level = float(hamiltonian.excess(point, 0.0))
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian))
    x, y = map(float, point)
    if np.abs(values).min() <= 1e-13 * np.abs(values).max():
        return CriticalPoint("minimum" if values.sum() >= 0 else "maximum", x, y, level, 0.0, 0.0)
    # In these coordinates the Hessian is diag(±1); find how far it stays within a half of that.
    frame = vectors / np.sqrt(np.abs(values))
    softest = np.sqrt(np.abs(values).min())
    radii = np.geomspace(1e-14, 1e9, 93)
    probes = point + halo(np.zeros((1, 2)), radii * softest, 8) @ frame.T
    with np.errstate(all="ignore"):
        change = np.abs(frame.T @ (hamiltonian.hessian(probes) - hessian) @ frame).reshape(len(radii), -1)
    steady = np.logical_and.accumulate(change.max(axis=1) < 0.5)
    reach = float(radii[steady][-1] * softest) if steady[0] else 0.0
    radius = reach / np.sqrt(np.abs(values).max())
    if values[0] < 0 < values[1]:
        return CriticalPoint("saddle", x, y, level, radius, reach**2 / 2)
    return CriticalPoint("minimum" if values[0] > 0 else "maximum", x, y, level, radius, reach**2 / 2)
