"""The noise as one field, W(t, x) = Σ φ_j(x) β_j(t), that every discretization samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from fegraph.arrays import Array, norm
from fegraph.errors import FegraphError, warn
from fegraph.geometry.boxes import grid_points
from fegraph.geometry.graph.distance import LevelDistance
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.kernel import Kernel

#: The variance that the features may miss at a point, relative to Λ(0): the paper's 1e-7, with room.
TOLERANCE = 5e-8
#: The fewest points among which pivots are chosen. They are more than a default mesh has unknowns.
CANDIDATES = 5000
#: A field that drops more than this share has been cut off by its rank. One that has met TOLERANCE drops far less.
TRUNCATED = 1e-5

#: Takes levels of H to the share of the noise's variance there that reaches the answer.
type Weight = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class NoiseField:
    """Features φ(x) = L⁻¹ Λ(pivots, x), where L Lᵀ = Λ(pivots, pivots).

    They depend on the domain and on Λ only. `dropped` is the share of the variance that they
    miss, as a mean over points that took no part in choosing them. With a `weight`, they serve the levels of H
    at which that is near 1, and the mean is weighted too.
    """

    covariance: Kernel
    pivots: Array
    factor: Array
    dropped: float = 0.0
    weight: Weight | None = None

    @classmethod
    def none(cls, covariance: Kernel) -> "NoiseField":
        return cls(covariance, np.zeros((0, 2)), np.zeros((0, 0)))

    @property
    def rank(self) -> int:
        return len(self.pivots)

    def __call__(self, points: Array) -> Array:
        """The features (n, rank) at `points` (n, 2)."""
        return self.mapped(lambda function: function(points))

    def mapped(self, linear: Callable[[Callable[[Array], Array]], Array]) -> Array:
        """What a `linear` map, such as a projection, makes of the features. L⁻¹ comes last, and so costs little."""
        if not self.rank:
            return linear(lambda points: np.zeros((len(points), 0)))
        kernels = linear(lambda points: self.covariance.between(points, self.pivots))
        return solve_triangular(self.factor, kernels.T, lower=True, check_finite=False).T

    def warn_if_truncated(self) -> None:
        if self.dropped > TRUNCATED:
            share = float(f"{100 * self.dropped:.2g}")
            warn(
                f"The covariance is rough: the noise is cut off at rank {self.rank}, which drops {share:g}% "
                "of its variance, at the finest scales. Raise --noise-rank to keep more, or give a wider --covariance."
            )

    def dropped_at(self, levels: Array, graph: ReebGraph) -> Array:
        """About the largest share of the variance that the features miss at each of these levels of H."""
        points = scatter(graph, 1000)
        order = np.argsort(own := graph.hamiltonian(points))
        shares = 1 - np.sum(self(points[order]) ** 2, axis=1) / self.covariance.variance
        return np.asarray(np.interp(levels, own[order], scipy.ndimage.maximum_filter1d(np.abs(shares), 50)))

    def first(self, rank: int, graph: ReebGraph) -> "NoiseField":
        """The field of the first so many features, which take the same random numbers."""
        field = replace(self, pivots=self.pivots[:rank], factor=self.factor[:rank, :rank])
        lost = (
            np.mean(np.sum(self(_weighted_scatter(graph, 1000, self.weight))[:, rank:] ** 2, axis=1))
            / self.covariance.variance
        )
        return replace(field, dropped=self.dropped + float(lost))


def factorize(
    covariance: Kernel,
    graph: ReebGraph,
    tolerance: float,
    most: int,
    weight: Weight | None = None,
    first: Array | None = None,
) -> NoiseField:
    """Pivoted Cholesky factorization of Λ over the domain, with at most `most` features.

    It begins with the `first` pivots (n, 2). The field of a smaller domain is then a part of this one.
    """
    first = np.zeros((0, 2)) if first is None else first
    points = _weighted_scatter(graph, 2 * max(CANDIDATES, 2 * most), weight)
    candidates = np.vstack([first, points[: len(points) // 2], *(curve[:-1:2] for curve in graph.boundary)])
    test_points = points[len(points) // 2 :][:1000]
    variance = _checked_variance(covariance, test_points[:400])
    # A slight preference settles near-ties, which rounding would settle differently on each machine.
    preference = np.linspace(1.001, 1, len(candidates))
    if weight:
        preference *= weight(graph.hamiltonian(candidates))
    residual = np.full(len(candidates), variance)
    rows = np.empty((most, len(candidates)))
    chosen: list[int] = []
    while len(chosen) < most and (residual * preference if weight else residual).max() > tolerance * variance:
        rank = len(chosen)
        pivot = rank if rank < len(first) else int(np.argmax(residual * preference))
        column = covariance.between(candidates, candidates[[pivot]])[:, 0] - rows[:rank, pivot] @ rows[:rank]
        rows[rank] = column / np.sqrt(residual[pivot])
        residual -= rows[rank] ** 2
        if not residual.min() >= -1e-6 * variance:
            raise _indefinite()
        chosen.append(pivot)
    field = NoiseField(covariance, candidates[chosen], np.tril(rows[: len(chosen), chosen].T))
    dropped = max(0.0, float(1 - np.mean(np.sum(field(test_points) ** 2, axis=1)) / variance)) if chosen else 0.0
    return NoiseField(covariance, field.pivots, field.factor, dropped, weight)


def scatter(graph: ReebGraph, count: int) -> Array:
    """Evenly scattered points of the domain, by the additive sequence of the plastic number."""
    left, right, low, high = graph.frame
    total = min(int(count * (right - left) * (high - low) / graph.area), 2_000_000)
    unit = (0.5 + np.arange(total)[:, None] * (0.7548776662466927, 0.5698402909980532)) % 1
    points = (left, low) + unit * (right - left, high - low)
    return graph.periods.wrap(points[graph.contains(points)])


def weight_near(graph: ReebGraph, probes: Array, spread: float) -> Weight:
    """The square of the heat kernel about the levels of the `probes` (n, 2), at κt = `spread`."""
    distance = LevelDistance.on(graph)
    places = KDTree(distance(graph.hamiltonian(probes))[:, None])
    return lambda levels: np.exp(-(places.query(distance(levels)[:, None])[0] ** 2) / (2 * spread))


def _weighted_scatter(graph: ReebGraph, count: int, weight: Weight | None) -> Array:
    """About so many points, whose density follows the weight."""
    if not weight:
        return scatter(graph, count)
    points = np.vstack([scatter(graph, 100_000), *(point.point for point in graph.critical_points)])
    side = np.sqrt(graph.area / 100_000)
    for _ in range(12):
        shares = weight(graph.hamiltonian(points))
        if shares.sum() >= count:
            break
        # Each of the best points gives way to nine around it.
        best = points[np.argsort(-shares, kind="stable")[: min(np.sum(shares > 1e-4 * shares.max()) + 1, 20_000)]]
        side /= 3
        points = (best[:, None] + side * grid_points(*[np.arange(-1.0, 2)] * 2).reshape(-1, 2)).reshape(-1, 2)
        points = points[graph.contains(points)]
    random = np.random.default_rng(0)
    chances = random.random(len(points)) / (weight(graph.hamiltonian(points)) + 1e-300)
    return graph.periods.wrap(random.permutation(points[np.argsort(chances)[:count]]))


def _checked_variance(covariance: Kernel, points: Array) -> float:
    matrix = covariance.between(points, points)
    if not np.isfinite(matrix).all():
        distances = norm(points[:, None] - points)
        raise FegraphError(
            f"The covariance is not finite at r = {distances[~np.isfinite(matrix)].min():.4g}. "
            "Write --covariance so that it can be evaluated there."
        )
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] < -1e-10 * np.abs(eigenvalues).max():
        raise _indefinite()
    return float(matrix[0, 0])


def _indefinite() -> FegraphError:
    return FegraphError(
        "The covariance is not positive definite in the plane, so no noise has it. "
        "Use one that is, such as exp(-r^2), exp(-r), 1/(1+r^2) or matern(1.5, 1)."
    )
