"""The streamwise spacing: how far apart the unknowns on an orbit may lie, and still carry the data of a problem."""

import numpy as np
import scipy

from fegraph.arrays import Array, norm
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.kernel import Kernel
from fegraph.problem.problem import Problem

#: The share of its norm that a function may lose. A noise may lose more, since statistics take the square of that.
LOSS = 0.015
NOISE_LOSS = 0.05
#: The angular modes that any mesh carries, however short an orbit is.
_CARRIED = 4
_ORBITS = 32
_POINTS = 512
_STARTS = 16


def streamwise_spacing(problem: Problem, end: float) -> float:
    """The least that the noise, χ, b, g and the boundary data ask for until the time `end`. It may be infinite."""
    points, lengths, areas = _sample_orbits(problem.graph)
    spacings = [np.inf]
    if not problem.noise.is_zero:
        spacings.append(_longest_spacing(_noise_power(problem.kernel, points) * areas[:, None], lengths, NOISE_LOSS))
    for coefficient in (problem.initial, problem.reaction, problem.noise):
        for snapshot in problem.snapshots(coefficient, end) if coefficient.depends_on("x", "y") else ():
            values = snapshot(points.reshape(-1, 2)).reshape(-1, _POINTS)
            spacings.append(_longest_spacing(_power(values) * areas[:, None], lengths, LOSS))
    for curve in problem.graph.boundary if problem.boundary_varies else ():
        along, length = _evenly(curve)
        for values in problem.boundary_snapshots(along, end):
            spacings.append(_longest_spacing(_power(values[None]), np.array([length]), LOSS))
    return float(f"{min(spacings):.2g}")


def _sample_orbits(graph: ReebGraph) -> tuple[Array, Array, Array]:
    """Points (orbits, _POINTS, 2), and for each orbit its length and the area that it stands for."""
    samples = []
    for edge, profile in enumerate(graph.profiles):
        enclosed = np.abs(profile.area - profile.area[0])
        count = int(np.ceil(_ORBITS * enclosed[-1] / graph.area))
        area = enclosed[-1] / max(count, 1)
        samples += [(edge, np.interp((k + 0.5) * area, enclosed, profile.level), area) for k in range(count)]
    edges, levels, areas = map(np.array, zip(*samples, strict=True))
    orbits = graph.orbits(edges, levels)
    points = np.array([_evenly(orbits.outline(index, 16))[0] for index in range(len(edges))])
    return points, orbits.length, areas


def _evenly(curve: Array) -> tuple[Array, float]:
    """Points at equal distances on a closed polyline, and its length."""
    arc = np.r_[0, np.cumsum(norm(np.diff(curve, axis=0)))]
    wanted = np.linspace(0, arc[-1], _POINTS, endpoint=False)
    return np.column_stack([np.interp(wanted, arc, coordinate) for coordinate in curve.T]), arc[-1]


def _noise_power(covariance: Kernel, points: Array) -> Array:
    """The transform of the covariance along each orbit, averaged over some points from which it is seen."""
    starts = np.arange(0, _POINTS, _POINTS // _STARTS)[:, None]
    apart = points[:, (starts + np.arange(_POINTS)) % _POINTS] - points[:, starts]
    values = _scaled(np.nan_to_num(covariance(apart), posinf=0, neginf=0))
    # It is negative only if the formula is no covariance, which is refused later.
    return np.abs(scipy.fft.fft(values.mean(axis=1)).real)


def _power(values: Array) -> Array:
    """That of each angular mode, (orbits, _POINTS)."""
    return np.abs(scipy.fft.fft(_scaled(values))) ** 2


def _scaled(values: Array) -> Array:
    return values / (np.abs(values).max() or 1.0)


def _longest_spacing(power: Array, lengths: Array, loss: float) -> float:
    """A wave is lost with two unknowns to its length, and with more the loss falls like their fifth power."""
    modes = np.abs(scipy.fft.fftfreq(_POINTS, 1 / _POINTS))
    high = modes > _CARRIED
    halves = lengths[:, None] / modes[high] / 2
    allowed = loss**2 * power.sum()
    if power[:, high].sum() <= allowed:
        return np.inf

    def excess(spacing: float) -> float:
        return np.sum(power[:, high] * np.minimum(1, spacing / halves) ** 10) - allowed

    return scipy.optimize.brentq(excess, 0, halves.max())
