"""Mean, variance and sample paths of one problem, on the plane or on the graph."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.errors import FegraphError, note, place
from fegraph.sampling.euler import Batch
from fegraph.sampling.schedule import schedule
from fegraph.spaces.base import Discretization
from fegraph.spaces.linalg import Sparse
from fegraph.spaces.plane import PlaneOperator
from fegraph.spaces.triangles import TriangleOperator
from fegraph.studies import resolution
from fegraph.studies.bench import Bench
from fegraph.studies.budget import Case, Member
from fegraph.studies.output_points import covers, graph_points, plane_points
from fegraph.studies.result import StudyResult

MAX_TIMES = 2000


def study(bench: Bench) -> StudyResult:
    settings = bench.settings
    eps = _one("eps", settings.eps)
    times = _times(bench)
    wells = [point.point for point in bench.graph.critical_points if point.kind == "minimum"]
    probes = np.array(settings.probe or wells)
    operator, arrays, readouts = (_on_plane if eps else _on_graph)(bench, probes)
    readout = sp.vstack(list(readouts.values()), format="csr")

    def measure(batch: Batch) -> Array:
        states = [*batch.saved[0], batch.values[0][0]]
        return np.stack([readout @ operator.gather(state) for state in states], axis=1)

    label = f"{bench.names[operator]}, ε = {eps:g}"
    intervals = schedule(times, settings.tau)
    outputs = readout.shape[0] * len(times)
    cases = [
        Case(
            label,
            [Member(operator, eps)],
            intervals,
            measure,
            outputs=outputs,
            keep=min(settings.samples, settings.paths),
        )
    ]
    if settings.dry_run:
        return bench.dry_run(cases)
    resolution.check_data(bench, operator, times[0])
    tally = bench.run(cases)[0]

    arrays |= {"times": np.array(times), "probes": probes}
    start = 0
    for prefix, matrix in readouts.items():
        part = tally.part(slice(start, start := start + matrix.shape[0]))
        for name in ("mean", "variance", "stderr", "variance_stderr"):
            arrays[prefix + name] = getattr(part, name).T
        arrays[prefix + "samples"] = part.head.T
    rows = [
        {"time": time, "x": x, "y": y}
        | {name: arrays[f"probe_{name}"][i, j] for name in ("mean", "variance", "stderr", "variance_stderr")}
        for i, time in enumerate(times)
        for j, (x, y) in enumerate(probes)
    ]
    return bench.findings(rows, arrays, unknowns=operator.size, scheme=label)


def _one[T](name: str, values: tuple[T, ...]) -> T:
    if len(values) > 1:
        raise FegraphError(f"`solve` takes one value for --{name}, not {len(values)}. Run it once for each.")
    return values[0]


def _times(bench: Bench) -> list[float]:
    settings = bench.settings
    times = sorted(settings.save_at or [settings.time])
    if times[-1] > settings.time * (1 + 1e-12):
        raise FegraphError(f"--save-at {times[-1]:g} is after the end, {settings.time:g}. Raise --time.")
    if len(times) > MAX_TIMES:
        raise FegraphError(f"--save-at has {len(times)} times and the limit is {MAX_TIMES}. Give fewer.")
    if times[-1] < settings.time * (1 - 1e-12):
        note(f"The run ends at the last time of --save-at, {times[-1]:g}.")
    return times


def _require_inside(bench: Bench, probes: Array, inside: Callable[[Array], Array]) -> None:
    if not (within := inside(probes)).all():
        point = probes[~within][0]
        raise FegraphError(
            f"The probe {place(point)} lies outside the domain: H is {float(bench.graph.hamiltonian(point)):.6g} "
            f"there, and top is {bench.graph.top:.6g}. Move the probe, or enlarge the domain."
        )


type Readouts = tuple[Discretization, dict[str, Array], dict[str, Sparse]]


def _on_graph(bench: Bench, probes: Array) -> Readouts:
    """The operator, its canvas, and the matrices that read its solution, by the prefix of their arrays."""
    _require_inside(bench, probes, bench.graph.contains)
    _one("graph", bench.settings.graph)
    _one("degree", bench.settings.degree)
    if bench.settings.mesh:
        raise FegraphError("--mesh is for the plane, and --eps 0 solves on the graph. Drop one of them.")
    graph = bench.graph_operators("solve")[0]
    canvas = graph_points(bench.graph)
    along = graph.at(canvas["edge"], canvas["level"])
    return graph, canvas, {"probe_": graph.lift(probes), "": graph.lift(canvas["points"]), "graph_": along}


def _on_plane(bench: Bench, probes: Array) -> Readouts:
    _one("plane", bench.settings.plane)
    _one("spacing", bench.settings.spacing or (0,))
    plane: PlaneOperator = bench.plane_operators()[0]
    if bench.settings.probe:
        _require_inside(bench, probes, lambda points: covers(plane, points))
    resolution.check_shear(plane, bench.settings.eps[0], bench.settings.time)
    canvas, unknown = plane_points(plane)
    if isinstance(plane, TriangleOperator):
        nodes, cells = plane.triangulation()
        canvas |= {"mesh_nodes": nodes, "mesh_cells": cells, "mesh_level": bench.graph.hamiltonian(nodes)}
    rows = np.flatnonzero(unknown >= 0)
    nodal = sp.csr_array((np.ones(len(rows)), (rows, unknown[rows])), shape=(len(unknown), plane.size))
    return plane, canvas, {"probe_": plane.comm.allreduce(plane.interpolate(probes)), "": nodal}
