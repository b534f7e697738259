"""The companions of a solution, read at the places where that is reported. Collective."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from fegraph.arrays import Array
from fegraph.estimates.companions import Companions
from fegraph.estimates.meshes import Meshes
from fegraph.geometry.reeb import ReebGraph
from fegraph.integrators.equation import DiscreteEquation
from fegraph.problem.noise import NoiseField
from fegraph.sampling.ensemble import Ensemble, System
from fegraph.sampling.schedule import Interval, delayed, halved
from fegraph.spaces.graph import GraphOperator
from fegraph.spaces.linalg import Sparse
from fegraph.spaces.plane import PlaneOperator
from fegraph.studies.solution import ensemble_for

#: How many of the reported points stand for the surroundings of a place.
NEIGHBOURS_ON_PLANE = 12
NEIGHBOURS_ON_GRAPH = 4
#: The share of the levels within which a point counts as one of the rim.
RIM = 1e-4


class SolutionRuns:
    """Variants of the `ensemble` whose first paths are `own`, and whose result has these `arrays`.

    The places are the probes, the points and, on a graph, the levels. `neighbours` (places, k) are indices into them.
    """

    def __init__(self, companions: Companions, ensemble: Ensemble, own: Array, arrays: Mapping[str, Array]) -> None:
        (self.system,) = ensemble.systems
        self.intervals = ensemble.intervals
        self.meshes = Meshes(self.system.operator, companions)
        self.scale = self.system.equation.problem.data_scale(self.intervals[-1].end)
        self._companions = companions
        self._readouts = cache(self._readout)
        self._equations = cache(self._equation)
        self._samples: dict[tuple[int, int, int], Array | None] = {}

        graph = self.system.operator.graph
        self._points = np.vstack([arrays["probes"], arrays["points"]])
        if isinstance(self.system.operator, GraphOperator):
            edges, levels = graph.locate_nearest(self._points)
            self._places = np.r_[edges, arrays["edge"]], np.r_[levels, arrays["level"]]
            heights = (self._places[1] - graph.bottom) / (graph.summit - graph.bottom)
            self._compared = np.ones(len(heights), dtype=bool)
            along = np.arange(len(self._points), len(heights))
            self.neighbours = _nearest(np.column_stack([self._places[0], heights]), along, NEIGHBOURS_ON_GRAPH)
        else:
            # Points of the rim may lie outside another mesh. They take the errors of their neighbours.
            self._compared = _off_the_rim(graph, self._points)
            self._compared[: len(arrays["probes"])] = True
            inner = np.flatnonzero(self._compared)[len(arrays["probes"]) :]
            self.neighbours = _nearest(self._points, inner if len(inner) else np.arange(1), NEIGHBOURS_ON_PLANE)
        # A run that began without estimates has not kept its first paths, and takes them again.
        if own.shape[-1] >= companions.paths:
            first = own[..., : companions.paths]
            self._samples[0, 0, self.system.equation.field.rank] = first * self._compared[:, None, None]

    def samples(self, level: int, halvings: int = 0, field: NoiseField | None = None) -> Array | None:
        """(places, times, paths) on the mesh of a level, with halved steps or another noise. None if that fails."""
        field = field or self.system.equation.field
        key = level, halvings, field.rank
        if key not in self._samples:
            exists = self.meshes[level] is not None
            self._samples[key] = self._companions.attempt(lambda: self._run(level, halvings, field)) if exists else None
        return self._samples[key]

    def delayed_samples(self, level: int) -> Array | None:
        """The same with data that are taken one step later."""
        equation = self._equations(level, self.system.equation.field).with_rim_held_after(self.intervals[-1].end)
        system = System(equation, self.system.eps)
        return self._companions.attempt(lambda: self._sample("delayed", system, delayed(self.intervals), level))

    def _run(self, level: int, halvings: int, field: NoiseField) -> Array:
        # Damping that followed the step would pass for an error in time.
        damping_step = max(interval.tau for interval in self.intervals) if halvings else None
        system = System(self._equations(level, field), self.system.eps, damping_step)
        return self._sample(f"{halvings}_{field.rank}", system, halved(self.intervals, halvings), level)

    def _sample(self, name: str, system: System, intervals: Sequence[Interval], level: int) -> Array:
        ensemble = replace(ensemble_for(system, intervals, self._readouts(level)), noise_of=self.intervals)
        return self._companions.samples(f"{level}_{name}", [ensemble])[0] * self._compared[:, None, None]

    def _equation(self, level: int, field: NoiseField) -> DiscreteEquation:
        own = self.system.equation
        operator = self.meshes[level]
        assert operator
        return own if not level and field is own.field else DiscreteEquation(own.problem, field, operator)

    def _readout(self, level: int) -> Sparse:
        operator = self.meshes[level]
        if isinstance(operator, GraphOperator):
            return operator.at(*self._places)
        assert isinstance(operator, PlaneOperator)
        return operator.comm.allreduce(operator.interpolate(self._points))


def _off_the_rim(graph: ReebGraph, points: Array) -> Array:
    """Every mesh has the whole of a wall."""
    if graph.walls:
        return np.ones(len(points), dtype=bool)
    depths = graph.edges[graph.rim_edges[0]].rim * (graph.top - graph.hamiltonian(points))
    return depths > RIM * (graph.summit - graph.bottom)


def _nearest(places: Array, among: Array, count: int) -> Array:
    """The index of each of the places (n, 2), and the `count` nearest `among` some indices."""
    nearest = KDTree(places[among]).query(places, range(1, 1 + min(count, len(among))))[1]
    return np.column_stack([np.arange(len(places)), among[nearest]])
