"""The gap between the plane solution and the lifted graph solution."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, note
from fegraph.runtime.collective import together
from fegraph.sampling.euler import Batch
from fegraph.sampling.schedule import schedule
from fegraph.spaces.graph import GraphOperator
from fegraph.spaces.plane import PlaneOperator
from fegraph.studies import resolution
from fegraph.studies.bench import Bench
from fegraph.studies.budget import Case, Member
from fegraph.studies.output_points import plane_points
from fegraph.studies.result import StudyResult

#: Values of ε share one sample of the noise while their stored propagators would fit in this.
SHARED_BYTES = 5e8


def study(bench: Bench) -> StudyResult:
    settings = bench.settings
    if min(settings.eps) == 0:
        raise FegraphError(
            "--eps must be positive here: ε = 0 is the graph itself. `fegraph solve --eps 0` solves that."
        )
    intervals = schedule([settings.time], settings.tau)
    graphs = bench.graph_operators("ap")
    planes = bench.plane_operators()
    # The picture is of one path: the last plane, at the smallest ε.
    pictured = Member(planes[-1], min(settings.eps))
    arrays, unknown = plane_points(planes[-1])
    lift = graphs[0].lift(arrays["points"])

    def case_of(plane: PlaneOperator, members: list[Member]) -> Case:
        """Its numbers are the squared gaps by member and graph, and then the picture if it has it."""
        shown = pictured in members
        gaps = gap_of[plane]

        def measure(batch: Batch) -> Array:
            blocks = [levels[0] for levels in batch.values]
            on_graphs = blocks[len(members) :]
            parts = [gaps(block, on_graphs) for block in blocks[: len(members)]]
            if shown:
                parts.append(plane.gather(blocks[members.index(pictured)])[unknown] * (unknown >= 0)[:, None])
                parts.append(lift @ graphs[0].gather(on_graphs[0]))
            return np.vstack(parts)

        label = f"{bench.names[plane]}, spacing {plane.spacing:g}" + f", ε = {members[0].eps:g}" * (len(members) == 1)
        return Case(
            label,
            [*members, *map(Member, graphs)],
            intervals,
            measure,
            outputs=2 * len(unknown) * shown,
            keep=int(shown),
        )

    gap_of = {plane: _squared_gaps(bench, plane, graphs) for plane in planes}
    groups = [
        (plane, [Member(plane, eps) for eps in values])
        for plane in planes
        for values in itertools.batched(settings.eps, int(np.clip(SHARED_BYTES / 16 / plane.size**2, 1, 8)))
    ]
    cases = [case_of(*group) for group in groups]
    if settings.dry_run:
        return bench.dry_run(cases)

    for operator in (*planes, *graphs):
        resolution.check_data(bench, operator, settings.time)
    tallies = bench.run(cases)
    rows = []
    for index, graph in enumerate(graphs):
        for (plane, members), tally in zip(groups, tallies, strict=True):
            for number, member in enumerate(members):
                error, stderr = tally.part(number * len(graphs) + index).root()
                spacing = np.nan if plane.mesh_file else plane.spacing
                rows.append(
                    {"graph": bench.names[graph], "plane": bench.names[plane], "spacing": spacing}
                    | {"unknowns": plane.size, "eps": member.eps, "error": error, "stderr": stderr}
                    | {"degree": graph.degree, "graph_unknowns": graph.size}
                )
            if pictured in members:
                arrays["plane"], arrays["lifted"] = tally.head[len(members) * len(graphs) :].reshape(2, -1)
    stalling = {bench.names[plane] for plane in planes if not plane.preserves_limit}
    if stalling and pictured.eps < 1e-3:
        note(f"At small ε the gap of {' and '.join(sorted(stalling))} is mostly the error of the mesh, and stalls.")
    return bench.findings(rows, arrays, pictured={"plane": bench.names[planes[-1]], "eps": pictured.eps})


def _squared_gaps(bench: Bench, plane: PlaneOperator, graphs: Sequence[GraphOperator]) -> Callable[..., Array]:
    """∫ γ(H) (u − lifted v)² dx by the plane's own quadrature, as (graphs, paths)."""
    with together(plane.comm):
        edges, levels = bench.graph.locate(plane.quadrature.points[:, 0])
    weights = resolution.norm_weights(bench.problem, plane, levels)
    lifts = [graph.rows(graph.at(edges, levels)) for graph in graphs]

    def gaps(on_plane: Array, on_graphs: Sequence[Array]) -> Array:
        values = plane.basis @ on_plane
        pairs = zip(lifts, on_graphs, strict=True)
        return plane.comm.allreduce(np.array([weights @ (values - lift @ block) ** 2 for lift, block in pairs]))

    return gaps
