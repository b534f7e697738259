"""The gap between the plane solution and the lifted graph solution."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.graph import GraphOperator
from fegraph.discretization.plane import PlaneOperator
from fegraph.errors import FegraphError, note
from fegraph.runtime.collective import together
from fegraph.stepping.euler import Batch
from fegraph.stepping.schedule import schedule
from fegraph.studies.bench import Bench
from fegraph.studies.budget import Case
from fegraph.studies.canvas import plane_canvas
from fegraph.studies.findings import Findings


def study(bench: Bench) -> Findings:
    settings = bench.settings
    if min(settings.eps) == 0:
        raise FegraphError(
            "--eps must be positive here: ε = 0 is the graph itself. `fegraph solve --eps 0` solves that."
        )
    legs = schedule([settings.time], settings.tau)
    graphs, planes = bench.graph_operators("ap"), bench.plane_operators()
    settled = [(plane, eps) for plane in planes for eps in settings.eps]
    # The picture is of one path: the last plane, at the smallest ε.
    pictured = (planes[-1], min(settings.eps))
    gaps = {plane: _squared_gaps(bench, plane, graphs) for plane in planes}
    arrays, unknown = plane_canvas(planes[-1])
    lift = graphs[0].lift(arrays["points"])

    def with_fields(batch: Batch) -> Array:
        plane, graph = planes[-1].gather(batch.values[0][0]), graphs[0].gather(batch.values[1][0])
        return np.vstack([gaps[planes[-1]](batch), plane[unknown] * (unknown >= 0)[:, None], lift @ graph])

    cases = []
    for plane, eps in settled:
        label = f"{bench.names[plane]}, spacing {plane.spacing:g}, ε = {eps:g}"
        case = Case(label, [plane, *graphs], legs, gaps[plane], eps)
        shown = replace(case, measure=with_fields, outputs=2 * len(unknown), keep=1)
        cases.append(shown if (plane, eps) == pictured else case)
    if settings.dry_run:
        return bench.dry_run(cases)

    tallies = bench.run(cases)
    rows = [
        {
            "graph": bench.names[graph],
            "plane": bench.names[plane],
            "spacing": np.nan if plane.mesh_file else plane.spacing,
            "unknowns": plane.size,
            "eps": eps,
            "error": tally.part(index).root()[0],
            "stderr": tally.part(index).root()[1],
            "degree": graph.degree,
            "graph_unknowns": graph.size,
        }
        for index, graph in enumerate(graphs)
        for (plane, eps), tally in zip(settled, tallies, strict=True)
    ]
    if stalling := {
        bench.names[plane] for plane in planes if not plane.preserves_limit and min(settings.eps) < 1e-3
    }:
        note(
            f"At small ε the gap of {' and '.join(sorted(stalling))} is mostly the error of the mesh, and stalls."
        )
    arrays["plane"], arrays["lifted"] = tallies[settled.index(pictured)].head[len(graphs) :].reshape(2, -1)
    return bench.findings(rows, arrays, pictured={"plane": bench.names[pictured[0]], "eps": pictured[1]})


def _squared_gaps(
    bench: Bench, plane: PlaneOperator, graphs: Sequence[GraphOperator]
) -> Callable[[Batch], Array]:
    """∫ γ(H) (u − lifted v)² dx by the plane's own quadrature, as (graphs, paths)."""
    with together(plane.comm):
        edges, levels = bench.graph.locate(plane.quadrature.points[:, 0])
        weights = plane.quadrature.weights * bench.problem.weight_at(levels)
    lifts = [graph.rows(graph.at(edges, levels)) for graph in graphs]

    def measure(batch: Batch) -> Array:
        values = plane.basis @ batch.values[0][0]
        pairs = zip(lifts, batch.values[1:], strict=True)
        return plane.comm.allreduce(np.array([weights @ (values - lift @ v[0]) ** 2 for lift, v in pairs]))

    return measure
