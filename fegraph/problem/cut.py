"""The whole plane: where to cut it, and a bound on what the cut changes.

The cut acts on u(x, t) only along paths that touch it. Those from x to data at y are at least d(x) + d(y) long, where d
is the distance from the cut across the streamlines. Their share is about exp(−(d(x) + d(y))²/4κt) at most, at any ε.
That is the Gaussian upper bound of the heat kernel.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import i0e

from fegraph.arrays import Array, dot, norm
from fegraph.geometry.boxes import box_around, lattice
from fegraph.geometry.graph.distance import LevelDistance
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem import peaks
from fegraph.problem.kinetics import Kinetics
from fegraph.problem.plane_function import PlaneFunction
from fegraph.problem.problem import Problem

#: The factor before that exponential. It is 2 at the centre of a disk.
FOCUSING = 3.0
#: Data count up to so many √(κt) away, where the exponential is 2e-16.
REACH = 12.0
#: A cut is first chosen for growth by this exponent at most. Most reactions saturate, and a wider run will tell.
GROWTH = 2.0
#: The share of the variance that the first cut may change. It is a third of the sampling error of 100 paths.
VARIANCE_SHARE = 0.045
#: The domain keeps this share of a localized initial value, so that pictures show it.
SHOWN = 0.999
_RAYS = 96
_BINS = 400


@dataclass(frozen=True, eq=False)
class WholePlane:
    """A problem's data inside and outside of its domain, by their distance across the streamlines.

    That `distance` is a function of the height, sign·(H − critical). The `sign` is −1 if H falls outward, and
    `critical` is the last critical level. At the distances `places`, |χ| is at most `initial`, with the `masses`,
    and |b| at u = 0 is at most `source`. `correlation` (2, n) has distances r with |Λ(r)|/Λ(0). u
    `grows_unevenly` if the slope of b depends on the place.
    """

    kinetics: Kinetics
    diffusivity: float
    correlation: Array
    distance: LevelDistance
    sign: float
    critical: float
    places: Array
    initial: Array
    source: Array
    masses: Array
    grows_unevenly: bool

    @classmethod
    def around(
        cls, problem: Problem, kinetics: Kinetics, eps: float, probes: Array, times: Sequence[float]
    ) -> "WholePlane":
        """As far out as data can reach the `probes` (n, 2). The source is sampled at these `times`."""
        graph = problem.graph
        spread = problem.medium.diffusivity * kinetics.end
        reach = math.sqrt(spread) * (REACH + 2 * math.sqrt(max(kinetics.growth, 0) * kinetics.end))
        length = reach + np.ptp(np.vstack([probes, *graph.boundary]), axis=0).max()
        sign = graph.edges[graph.boundary_edges[0]].boundary_end
        critical = graph.top - sign * graph.region.height

        def heights(points: Array) -> Array:
            return sign * (graph.hamiltonian(points) - critical)

        slowness = eps / kinetics.end if kinetics.end else np.inf
        points, reached, distance = _along_rays(graph, heights, length, slowness)
        # A probe beyond the last closed level curve is refused later.
        highest = np.fmax.reduce(distance(heights(probes)), initial=distance(graph.region.height))
        farthest = min(highest + reach, distance.distances[-1])
        grid = lattice(graph.periods.fitted(box_around(points[reached <= distance.level_at(farthest)], 0)), 200)
        places = np.linspace(0, farthest, _BINS)

        def binned(function: PlaneFunction) -> tuple[Array, Array]:
            """The largest size in each bin, and the integral."""
            samples = np.vstack([grid.reshape(-1, 2), _peaks(function, grid)])
            sizes = np.abs(np.nan_to_num(function.wherever_finite(samples)))
            bins = np.rint(np.nan_to_num(distance(heights(samples)) / places[1], nan=_BINS))
            bins = np.minimum(bins, _BINS).astype(int)
            largest = np.zeros(_BINS + 1)
            np.maximum.at(largest, bins, np.minimum(sizes, 1e100))
            count = grid.size // 2
            masses = np.bincount(bins[:count], sizes[:count], _BINS + 1) * np.prod(grid[1, 1] - grid[0, 0])
            return largest[:-1], masses[:-1]

        initial, masses = binned(problem.initial_value)
        masses[initial.argmax()] += max(0.0, problem.initial_value.detail.mass - masses.sum())
        times = times if problem.reaction.depends_on("t") else times[:1]
        sources = [binned(problem.snapshot("--reaction", problem.reaction, 0.0, time))[0] for time in times]
        r = math.sqrt(spread) * np.r_[0, np.geomspace(1e-8, 100, 1000)]
        values = np.abs(np.nan_to_num(problem.covariance(r), posinf=0, neginf=0)) if kinetics.variance else 0 * r
        correlation = np.array([r, values / (values[0] or 1.0)])
        data = initial, np.max(sources, axis=0), masses, bool(problem.sampled_parts(problem.reaction, kinetics.end))
        return cls(kinetics, problem.medium.diffusivity, correlation, distance, sign, critical, places, *data)

    def effect(self, height: float, levels: Array, time: float) -> tuple[Array, Array]:
        """Bounds on what a cut at this height changes in the mean and in the variance, at these levels."""
        if not time:
            return 0 * levels, 0 * levels
        kinetics = self.kinetics
        cut = self.distance(height)
        depths = np.maximum(cut - self._of_levels(levels), 0)
        # The logarithm of the bound is smooth, so a table serves for many levels.
        table = np.linspace(0, depths.max(), 100)
        ways = table[:, None] + np.maximum(np.abs(self.places - cut) - self.places[1], 0)
        exponents = (self._log_data(time, kinetics.growth) - self._exponent(ways, time)).max(axis=1)
        mean = FOCUSING * np.exp(np.minimum(np.interp(depths, table, exponents), 500))
        growth = math.exp(min((2 * max(kinetics.growth, 0) + kinetics.noise_rate) * time, 200))
        lost = np.interp(depths, table, self._lost_variance(table, time)) if kinetics.variance else 0 * depths
        return mean, growth * kinetics.variance * time * lost

    def height_for(self, levels: Array, share: float) -> float:
        """The least height of a cut that is likely to change u at these levels by less than a `share` of its size."""
        kinetics = self.kinetics
        time = kinetics.end
        probe = self.innermost(levels)
        if not time:
            return self.height_at(1.2 * probe)
        cuts = np.linspace(probe, self.places[-1], 300)[1:, None]
        data = self._log_data(time, 0.0)
        ways = cuts - self._of_levels(levels).max() + np.abs(self.places - cuts)
        uneven = min((kinetics.growth + kinetics.decay) * time, GROWTH)
        effect = np.log(FOCUSING) + uneven + (data - self._exponent(ways, time)).max(axis=1)
        # Growth can raise the faintest tail at the probes to the size of the solution.
        faint = (data - self._exponent(self.places - probe, time)).max()
        shown = cuts if self.is_localized else self._near(levels)
        largest = np.where(self.places <= shown, data, data.min()).max(axis=-1)
        size = np.maximum(faint, largest - max(kinetics.growth, 0) * time) + np.log(self._dilution)
        is_enough = (effect <= size + np.log(share)) | ~(self.initial + self.source).any()
        if kinetics.variance:
            lost = self._lost_variance(cuts[:, 0] - self._of_levels(levels).max(), time)
            is_enough &= lost <= VARIANCE_SHARE * self._correlation(np.zeros(1), time / 2)
        is_enough[-1] = True
        return self.height_at(max(cuts[is_enough.argmax(), 0], 1.2 * probe))

    @property
    def is_localized(self) -> bool:
        """Does u fade away far out?"""
        data = self.initial / (self.initial.max() or 1) + self.source / (self.source.max() or 1)
        return not self.grows_unevenly and bool(data[-_BINS // 10 :].max() < 0.1)

    def is_near(self, levels: Array, probes: Array) -> Array:
        """Which levels lie no farther out than diffusion takes those of the probes."""
        return self._of_levels(levels) <= self._near(probes)

    def size_near(self, probes: Array) -> float:
        """That which the data there give u."""
        return float((self.initial + self.kinetics.end * self.source)[self.places <= self._near(probes)].max())

    @property
    def extent_of_data(self) -> float:
        """The distance within which χ has nearly all its mass, or 0 if it is not localized."""
        within = self.places[np.searchsorted(np.cumsum(self.masses), SHOWN * self.masses.sum())] + self.places[1]
        return float(within) if within < self.places[-1] / 2 else 0.0

    def innermost(self, levels: Array) -> float:
        """The distance beyond which a cut must lie: that of these levels, and of all critical points."""
        return float(max(self._of_levels(levels).max(), self.distance(0.0)))

    def height_at(self, distance: float) -> float:
        """That of the cut at this distance, rounded up to two digits."""
        height = max(float(self.distance.level_at(distance)), 1e-300)
        unit = 10.0 ** (math.floor(math.log10(height)) - 1)
        return float(f"{math.ceil(height / unit) * unit:.2g}")

    def wider(self, height: float, levels: Array, factor: float) -> float:
        """The height of a cut that is about so many times as far from these levels."""
        probe = self._of_levels(levels).max()
        depth = max(self.distance(height) - probe, math.sqrt(self.diffusivity * self.kinetics.end))
        return self.height_at(probe + factor * depth)

    def _near(self, probes: Array) -> float:
        return self.innermost(probes) + math.sqrt(2 * self.diffusivity * self.kinetics.end)

    def _of_levels(self, levels: Array) -> Array:
        return self.distance(self.sign * (levels - self.critical))

    @property
    def _dilution(self) -> float:
        """The share of its height that a narrow χ keeps."""
        if self.source.any() or not self.masses.any():
            return 1.0
        return min(1.0, self.masses.sum() / self.initial.max() / (4 * np.pi * self.diffusivity * self.kinetics.end))

    def _log_data(self, time: float, growth: float) -> Array:
        """The logarithm of how large the data at each place make u. Noise moves the mean through a nonlinear b."""
        kinetics = self.kinetics
        noise = math.sqrt(kinetics.variance * time) * min(1.0, max(kinetics.growth + kinetics.decay, 0) * time)
        initial, added = (np.log(each + 1e-300) for each in (self.initial, time * self.source + noise))
        return np.logaddexp(initial + growth * time, added + max(growth, 0) * time)

    def _exponent(self, distances: Array, time: float) -> Array:
        return distances**2 / (4 * self.diffusivity * time)

    def _lost_variance(self, depths: Array, time: float) -> Array:
        """As a share of Λ(0) g² t. The paths that touch the cut from the centre of a disk end about that far away."""
        exponent = self._exponent(depths, time)
        return 4 * np.exp(-exponent) / (1 + exponent) * self._correlation(0.75 * depths, time)

    def _correlation(self, distances: Array, time: float) -> Array:
        """That of the noise at these distances, once diffusion has smoothed it for this time."""
        spread = 4 * self.diffusivity * time
        r = math.sqrt(spread) * np.geomspace(1e-7, 30, 600)
        apart = distances[:, None]
        kernel = r / spread * np.exp(-((r - apart) ** 2) / (2 * spread)) * i0e(r * apart / spread)
        return np.trapezoid(kernel * np.interp(r, *self.correlation), r)


def _along_rays(
    graph: ReebGraph, height_of: Callable[[Array], Array], length: float, slowness: float
) -> tuple[Array, Array, LevelDistance]:
    """Points on rays from the vortices, the greatest height on the way to each, and the distance between heights.

    A path can cross the streamlines where they lie closest together, unless the flow carries it round them many times.
    Then it meets the root mean square of |∇H|. The `slowness` is ε over the time of the run.
    """
    sign = graph.edges[graph.boundary_edges[0]].boundary_end
    wells = [point.point for point in graph.critical_points if point.kind == ("minimum" if sign > 0 else "maximum")]
    wells = sorted(wells, key=lambda point: float(height_of(point)))[:8]
    bottom = float(height_of(wells[0]))
    angles = 2 * np.pi * np.arange(_RAYS) / _RAYS
    directions = np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    radii = np.geomspace(1e-7 * math.sqrt(graph.area), 1e3 * length, 500)
    points = np.array([well + directions * radii[:, None] for well in wells])
    with np.errstate(all="ignore"):
        levels = np.maximum.accumulate(np.nan_to_num(height_of(points), nan=1e200).clip(max=1e200), axis=-1)
        gradients = sign * np.nan_to_num(graph.hamiltonian.gradient(points)).clip(-1e100, 1e100)
    heights = levels - bottom
    outward = dot(gradients, directions)
    # Each ray counts where it first reaches a level.
    counts = (np.diff(levels, prepend=-np.inf) > 0) & (heights > 0) & (levels < 1e200) & (outward > 0)
    table = np.geomspace(heights[counts].min(), heights[counts].max(), 2000)

    def tabulated(values: Array) -> Array:
        """(wells, rays, table), and 0 at the levels that a ray does not reach."""
        rays = zip(*(each.reshape(-1, len(radii)) for each in (heights, values, counts)), strict=True)
        logs = [
            np.interp(np.log(table), np.log(height[own]), np.log(value[own]), -np.inf, -np.inf)
            if own.any()
            else np.full(len(table), -np.inf)
            for height, value, own in rays
        ]
        return np.exp(logs).reshape(len(wells), _RAYS, -1)

    squares = tabulated(norm(gradients)) ** 2
    # The time that an orbit spends near each ray.
    times = tabulated(2 * np.pi / _RAYS * radii / np.where(counts, outward, 1))
    periods = times.sum(axis=1) + 1e-300
    mean = (times * squares).sum(axis=1) / periods
    is_sampled = (times.min(axis=1) > 0) & (times.max(axis=1) < periods / 8) & (not graph.periods)
    unmixed = np.where(is_sampled, 1 - 1 / (1 + np.minimum(periods * slowness, 1e100)), 1)
    steepest = np.sqrt(mean + unmixed * (squares.max(axis=1) - mean)).max(axis=0)
    return points, levels, LevelDistance.of(bottom + table[steepest > 0], steepest[steepest > 0])


def _peaks(function: PlaneFunction, grid: Array) -> Array:
    """Points (n, 2) at which a function may be larger than the grid shows."""
    guides = [partial(function.wherever_finite, guide=guide) for guide in function.guides or ()]
    coarse = grid[::4, ::4]
    found = [peaks.extrema(guide, coarse, guide(coarse)) for guide in guides]
    return np.vstack([*found, *(point.point for point in function.graph.critical_points)])
