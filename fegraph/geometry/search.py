"""Finding the region {H < top} and all critical points in it, with nothing known beforehand."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fegraph.arrays import Array, norm
from fegraph.errors import FegraphError, place
from fegraph.geometry import critical
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.differences import difference_size
from fegraph.geometry.hamiltonian import Box, Hamiltonian

FAR = 1e8
_EVERYWHERE = (-FAR, FAR, -FAR, FAR)


@dataclass(frozen=True)
class Landscape:
    """H with its critical points by level, those above `top` included, in a box around {H < top}.

    Levels closer than `tie` are equal to rounding. `size` is the size of the features of H.
    """

    hamiltonian: Hamiltonian
    points: list[CriticalPoint]
    top: float
    box: Box
    size: float
    tie: float


def survey(
    hamiltonian: Hamiltonian, height: float, top: float | None, box: Box | None, effort: int, hints: Array
) -> Landscape:
    """Search on grids of about 2^(7 + effort) points a side, and near `hints` (n, 2)."""
    if hamiltonian.rescaled:
        hamiltonian = hamiltonian.rescaled(difference_size(hamiltonian, height, top, box) / 2**effort)
    count = 2 ** (7 + effort) + 1
    found = critical.merge(hamiltonian, [], _first_zeros(hamiltonian, box, count))
    explored = 0
    for _ in range(12):
        _require_a_well(hamiltonian, found, box)
        level = top if top is not None else max(point.level for point in found) + height
        _require_nondegenerate(hamiltonian, found, level)
        region = box or _enclosure(hamiltonian, found, level)
        span = max(region[1] - region[0], region[3] - region[2])
        centres = np.vstack([hints, *(point.point for point in found[explored:])])
        seeds = [
            critical.grid_seeds(hamiltonian, region, count),
            critical.grid_seeds(hamiltonian, _around(found, _feature_size(found, span)), count),
            critical.halo(centres, span * np.geomspace(1e-6, 0.5, 24 * (1 + effort)), 6 * (1 + effort)),
        ]
        explored = len(found)
        found = critical.merge(hamiltonian, found, critical.newton(hamiltonian, np.vstack(seeds), region))
        if len(found) == explored:
            _require_finite(hamiltonian, region, level)
            ordered = sorted(found, key=lambda point: point.level)
            return Landscape(hamiltonian, ordered, level, region, _feature_size(found, span), _tie(hamiltonian, found))
    raise _endless(found)


def _first_zeros(hamiltonian: Hamiltonian, box: Box | None, count: int) -> Array:
    if box:
        grids = [critical.lattice(box, 20).reshape(-1, 2), critical.grid_seeds(hamiltonian, box, count)]
        return critical.newton(hamiltonian, np.vstack(grids), box)
    seeds = critical.halo(np.zeros((1, 2)), np.geomspace(1e-7, 1e7, 57), 8)
    lower = critical.downhill(hamiltonian, seeds, norm(seeds) / 4)
    return critical.newton(hamiltonian, np.vstack([np.zeros((1, 2)), lower, seeds]), _EVERYWHERE)


def _around(points: list[CriticalPoint], margin: float) -> Box:
    places = np.array([point.point for point in points])
    low = places.min(axis=0) - margin
    high = places.max(axis=0) + margin
    return float(low[0]), float(high[0]), float(low[1]), float(high[1])


def _feature_size(points: list[CriticalPoint], span: float) -> float:
    spread = float(np.ptp([point.point for point in points], axis=0).max())
    return min(span, max(spread, 4 * max(point.radius for point in points))) or span


def _tie(hamiltonian: Hamiltonian, points: list[CriticalPoint]) -> float:
    levels = np.array([point.level for point in points])
    spread = 1e-13 if hamiltonian.extended else 1e-12
    return float(max(spread * np.ptp(levels), 8 * np.spacing(np.abs(levels).max())))


def _enclosure(hamiltonian: Hamiltonian, points: list[CriticalPoint], top: float) -> Box:
    """A box that holds every sampled point with H < top, and has none on its sides."""
    wells = [point for point in points if point.level < top]
    centre = wells[0].point[None]
    smallest = max(min(min(point.radius for point in wells), 1.0) * 1e-3, 1e-12)
    probes = critical.halo(centre, np.geomspace(smallest, FAR, 400), 64)
    low = np.vstack([probes[hamiltonian(probes) < top], *(point.point for point in wells)])
    corner = low.min(axis=0) - smallest
    far_corner = low.max(axis=0) + smallest
    while norm(far_corner - corner) < FAR / 4:
        margin = 0.15 * (far_corner - corner)
        corner = corner - margin
        far_corner = far_corner + margin
        box = (float(corner[0]), float(far_corner[0]), float(corner[1]), float(far_corner[1]))
        exit_point, exit_level = _lowest_on_sides(hamiltonian, box)
        if exit_level >= top:
            return box
        low = exit_point[None]
    distant = low[np.argmax(norm(low - centre))]
    raise FegraphError(
        f"The level curves do not close below top = {top:.7g}: H is still {float(hamiltonian(distant)):.7g} "
        f"at {place(distant)}. Lower --top, or choose one basin with --box; for a hill, use −H."
    )


def _lowest_on_sides(hamiltonian: Hamiltonian, box: Box) -> tuple[Array, float]:
    """The lowest point on the sides of a box, zoomed in on so that narrow valleys are seen."""
    corners = np.array([(box[0], box[2]), (box[1], box[2]), (box[1], box[3]), (box[0], box[3])])
    start = corners
    end = np.roll(corners, 1, axis=0)
    for _ in range(3):
        points = np.linspace(start, end, 257)
        values = np.nan_to_num(hamiltonian(points), nan=np.inf)
        best = values.argmin(axis=0)
        start, end = (points[np.clip(best + shift, 0, 256), range(4)] for shift in (-1, 1))
    return points.reshape(-1, 2)[values.argmin()], float(values.min())


def _require_finite(hamiltonian: Hamiltonian, box: Box, top: float = np.inf) -> None:
    """H may be undefined only behind a wall that rises above top, as −log(1 − x² − y²) is."""
    points = critical.lattice(box, 65)
    values = hamiltonian(points)
    bad = np.isnan(values) | (values == -np.inf)
    low = ~bad & (values < top)
    pairs: list[tuple[Any, ...]] = [(np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])]
    pairs += [pair[::-1] for pair in pairs]
    good = np.vstack([points[here][low[here] & bad[there]] for here, there in pairs])
    broken = np.vstack([points[there][low[here] & bad[there]] for here, there in pairs])
    for _ in range(50):
        middle = (good + broken) / 2
        values = hamiltonian(middle)
        finite = np.isfinite(values)[:, None]
        exposed = ~(values >= top)
        good = np.where(finite, middle, good)[exposed]
        broken = np.where(finite, broken, middle)[exposed]
    if len(broken) or bad.all():
        suspects = broken if len(broken) else points.reshape(-1, 2)
        raise FegraphError(
            f"H is not finite at {place(suspects[np.argmin(norm(suspects - points[32, 32]))])}. "
            "Mend the formula there, or keep the domain away from it with --top and --box."
        )


def _require_a_well(hamiltonian: Hamiltonian, points: list[CriticalPoint], box: Box | None) -> None:
    if len(points) > critical.MAX_POINTS:
        _require_nondegenerate(hamiltonian, points[:20], max(point.level for point in points[:20]) + 1e-300)
        raise _endless(points)
    if any(point.kind == "minimum" for point in points):
        return
    _require_finite(hamiltonian, box or (_around(points[:1], 2) if points else (-2, 2, -2, 2)))
    if not points:
        raise FegraphError(
            "No smooth minimum of H was found, so no level curves close around one. If H has one, "
            "point at it with --box; a cusp, a pole or a flat bottom needs rounding off."
        )
    if all(point.depth > 0 for point in points) or not any(point.depth > 0 for point in points):
        nearest = min(points, key=lambda point: (point.kind != "maximum", float(norm(point.point))))
        remedy = "For a hill, use −H." if nearest.kind == "maximum" else "Add a term that confines the flow."
        raise FegraphError(
            f"H has a {nearest.kind} at {place(nearest.point)} but no minimum was found, so its level "
            f"curves do not close below top. {remedy} If there is a well elsewhere, point at it with --box."
        )


def _require_nondegenerate(hamiltonian: Hamiltonian, points: list[CriticalPoint], top: float) -> None:
    lowest = min(points, key=lambda point: point.level)
    if top <= lowest.level:
        raise FegraphError(
            f"top = {top:.12g} is not above the lowest level of H, {lowest.level:.12g} at "
            f"{place(lowest.point)}, so the domain is empty. Raise --top or --height."
        )
    threshold = max(8 * _tie(hamiltonian, points), 1e-18 * (top - lowest.level))
    flat = [point for point in points if point.level < top and point.depth <= threshold]
    if flat:
        point = min(flat, key=lambda point: float(norm(point.point - lowest.point)))
        _require_finite(hamiltonian, _around([point], 1e-6 * (1 + float(norm(point.point)))), top)
        raise FegraphError(
            f"The critical point at {place(point.point)}, level {round(point.level, 14):.7g}, is degenerate: "
            "its Hessian is singular to working precision, as at a monkey saddle or on a ring of minima. "
            "Break the degeneracy with a small tilt such as + x/100, or leave it out with --top or --box."
        )


def _endless(points: list[CriticalPoint]) -> FegraphError:
    return FegraphError(
        f"H has too many critical points (the limit is {critical.MAX_POINTS}); the last found is at "
        f"{place(points[-1].point)}. Choose one basin with --box and --top."
    )
