"""The lengths that a mesh has to resolve near the probes. Meshes that all miss one would agree, and be wrong."""

from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array
from fegraph.geometry.graph.distance import LevelDistance
from fegraph.geometry.graph.grading import Grading
from fegraph.problem.coefficient import PLACE
from fegraph.problem.kinetics import Kinetics
from fegraph.problem.problem import Problem

#: A mesh is graded if something is narrower than this share of √area, about two usual spacings in the plane.
NARROW = 0.04
#: It then gets so many unknowns to that length.
UNKNOWNS = 3.0
#: What lies at some distance from every probe need not be resolved to less than this share of that distance.
FAR = 0.5
#: A source with more rough patches than this has a jump. That is resolved to this share of √area, and no finer.
JUMP_PATCHES = 1500
JUMP = 1e-2
#: Orbits cannot be traced much closer together than this share.
NARROWEST = 1e-5


@dataclass(frozen=True)
class Lengths:
    """The grading that narrow `data` ask for, and that of thin boundary `layers`."""

    data: Grading | None = None
    layers: Grading | None = None

    @classmethod
    def of(cls, problem: Problem, probes: Array, time: float = np.inf, kinetics: Kinetics | None = None) -> "Lengths":
        """For results at the `probes` (n, 2) from this `time` on. A steady state has no `kinetics`."""
        graph = problem.graph
        diffusivity = problem.medium.diffusivity
        extent = np.sqrt(graph.area)
        distance = LevelDistance.on(graph)
        levels = np.nan_to_num(graph.hamiltonian(probes))
        places = np.sort(distance(levels))

        def graded(spans: Array, lengths: Array | float) -> Grading | None:
            """For lengths on some spans (n, 2) of levels."""
            first, last = distance(spans).T
            following = np.searchsorted(places, first)
            gaps = np.minimum(np.r_[places, np.inf][following] - last, first - np.r_[-np.inf, places][following])
            lengths = np.maximum(np.maximum(lengths, FAR * gaps), NARROWEST * extent)
            if not (narrow := lengths < NARROW * extent).any():
                return None
            return Grading.of(distance, spans[narrow, 0], spans[narrow, 1], lengths[narrow] / UNKNOWNS)

        diffused = np.sqrt(2 * diffusivity * time)
        details = [shape.detail for _, shape in problem.sources]
        for term in (problem.reaction, problem.noise):
            if term.depends_on(*PLACE):
                details += [part.detail for part in problem.sampled_parts(term, kinetics.end if kinetics else np.inf)]
        data = [graded(each.levels, each.widths.clip(JUMP * extent * (len(each) > JUMP_PATCHES))) for each in details]
        if kinetics:
            detail = problem.initial_value.detail
            data.append(graded(detail.levels, np.maximum(detail.widths, diffused)))
            data.append(graded(np.column_stack([levels, levels]), max(correlation_length(problem), diffused / 2)))
        layers = []
        if not problem.condition.conserves_mass:
            rate = kinetics.rate if kinetics else _steady_rate(problem)
            width = min(diffused, np.sqrt(diffusivity / rate) if rate else np.inf)
            layers.append(graded(np.repeat(graph.region.boundary_levels, 2).reshape(-1, 2), width))
        return cls(_joined(data), _joined(layers))

    @property
    def grading(self) -> Grading | None:
        return _joined([self.data, self.layers])


def correlation_length(problem: Problem) -> float:
    """The distance at which Λ has fallen to a half. It is infinite if it never does, or there is no noise."""
    if problem.noise.is_zero:
        return np.inf
    distances = np.sqrt(problem.graph.area) * np.r_[0, np.geomspace(1e-8, 1, 200)]
    values = problem.covariance(distances)
    return float(distances[1:][values[1:] < values[0] / 2].min(initial=np.inf))


def _steady_rate(problem: Problem) -> float:
    """|∂b/∂u| at the boundary, for its data."""
    if not problem.reaction.depends_on("u"):
        return 0.0
    points = np.vstack(problem.graph.boundary)[::8]
    u = float(np.mean(problem.boundary_snapshots(points, 0.0)))
    nudge = 1e-3 * (abs(u) or problem.typical_size)
    first, second = (problem.snapshot("b", problem.reaction, each).wherever_finite(points) for each in (u, u + nudge))
    return float(np.nan_to_num(np.abs(second - first)).max() / nudge)


def _joined(gradings: list[Grading | None]) -> Grading | None:
    joined = None
    for grading in gradings:
        joined = grading & joined if grading else joined
    return joined
