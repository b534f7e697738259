"""`fegraph compare`: graph plugins side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fegraph.cli.main import run_module
from fegraph.errors import FegraphError
from fegraph.options import values
from fegraph.options.groups import STEPPING, WEIGHT, GraphMeshes, Paths, Resources, Storage
from fegraph.options.option import Option, group_of, options_of
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import PAPER_TERMS, Equation
from fegraph.running import defaults, heading
from fegraph.running.command import Command, Idle

if TYPE_CHECKING:
    from fegraph.discretization.choices import GraphChoice
    from fegraph.montecarlo.schedule import Interval
    from fegraph.output.result import Result
    from fegraph.output.tables import Arrays
    from fegraph.running.job import Job
    from fegraph.studies.result import Experiment, StudyResult

REFINEMENTS = Option("refinements", 4, values.whole(1, 8), "N", "how many meshes, each twice as fine as the last")
HEIGHTS = Option(
    "heights", (), values.several(values.positive, empty=True), "Z...", "compare cuts at these heights, and not meshes"
)
#: Each height has a graph of its own, and two meshes for each scheme.
MAX_HEIGHTS = 20

#: What is to be sampled, and the mesh of each of its rows.
type Plan = tuple["Experiment", list["GraphChoice"]]


def run(job: "Job") -> "StudyResult":
    from fegraph.montecarlo.timing import timings
    from fegraph.runtime.collective import on_root

    intervals = job.intervals()
    experiment, choices = (_of_cuts if job.settings["heights"] else _of_meshes)(job, intervals)
    result = job.sample(experiment)
    if job.settings["dry_run"]:
        return result
    # The other ranks wait, and so disturb nothing.
    options = group_of(Paths, job.settings), group_of(Resources, job.settings)
    measured = on_root(job.ranks.world, lambda: timings(choices, job.noises[-1], intervals, *options))
    return replace(result, rows=[{**row, **own._asdict()} for row, own in zip(result.rows, measured, strict=True)])


def _of_meshes(job: "Job", intervals: Sequence["Interval"]) -> Plan:
    from fegraph.studies.comparison import comparison, reference_for

    weight = job.weight()
    choices = _refinements(job, job.settings["refinements"])
    sequences = list(map(job.graphs, choices))
    (reference,) = job.graphs([reference_for(job.problem, [sequence[-1] for sequence in sequences])])
    height = math.nan if job.problem.graph.region.is_bounded else job.settings["height"] or math.nan
    experiment = comparison(job.problem, job.noise_field(), sequences, reference, intervals, weight, height)
    return experiment, [choice for sequence in choices for choice in sequence]


def _of_cuts(job: "Job", intervals: Sequence["Interval"]) -> Plan:
    """Each scheme has its finest mesh, and the one before it for the estimate."""
    from fegraph.studies.truncation import Cut, require_cut, truncation

    heights = sorted(job.settings["heights"])
    if not 2 <= len(heights) <= MAX_HEIGHTS:
        raise FegraphError(f"--heights compares each cut with the highest. Give 2 to {MAX_HEIGHTS} different heights.")
    require_cut(job.problem.graph, heights[-1])
    cuts = []
    finest = []
    for height in heights:
        lower = job.at_height(height)
        pairs = [sequence[-2:] for sequence in _refinements(lower, max(job.settings["refinements"], 2))]
        cuts.append(Cut(height, lower.problem, list(map(lower.graphs, pairs))))
        finest.append([pair[1] for pair in pairs])
    experiment = truncation(cuts, job.noise_field(), intervals, job.weight())
    return experiment, [choice for of_scheme in zip(*finest[:-1], strict=True) for choice in of_scheme]


def _refinements(job: "Job", count: int) -> list[list["GraphChoice"]]:
    """Those of each scheme. Of several meshes that a Hamiltonian suggests for one, the first is the coarsest."""
    from fegraph.studies.comparison import refinements

    coarsest: dict[tuple[str, int], GraphChoice] = {}
    for choice in job.graph_choices():
        coarsest.setdefault((choice.name, choice.degree), choice)
    return [refinements(choice, count, job.settings["orbit_points"]) for choice in coarsest.values()]


def idle(settings: Mapping[str, Any]) -> Idle:
    if settings["heights"]:
        yield ["height"], "--heights gives the cuts"


def shown(result: "Result") -> "Arrays":
    names = ["unknowns", "cells", "error", "stderr", "order", "order_stderr"]
    if "inner_error" in result.table:
        names = ["unknowns", "height", "error", "stderr", "space_error"]
        names += ["inner_error", "inner_stderr", "inner_space_error"]
    return {name: result[name] for name in ("graph", "degree", *names, "seconds", "setup_seconds", "propagator")}


COMMAND = Command(
    name="compare",
    summary="Error, order and cost of graph plugins under refinement, or the effect of the cut, on one noise.",
    function="compare_schemes",
    options=options_of(
        *(Domain, Equation, *STEPPING, WEIGHT, GraphMeshes, REFINEMENTS, HEIGHTS, Resources, Storage),
        graph=("fv", "fe"),
        degree=(1, 2, 4),
        **PAPER_TERMS,
    ),
    run=run,
    figures=drawn_by("convergence", "in_space"),
    shown=shown,
    idle=idle,
    equation=heading.EVOLUTION,
    left_out=defaults.of_comparison,
)

if __name__ == "__main__":
    run_module(COMMAND)
