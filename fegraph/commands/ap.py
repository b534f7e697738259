"""`fegraph ap`: asymptotic preservation."""

from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.errors import FegraphError
from fegraph.options.groups import EPS, STEPPING, WEIGHT, Accuracy, GraphMeshes, PlaneMeshes, Resources, Storage
from fegraph.options.option import options_of
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import PAPER_TERMS, Equation
from fegraph.running import defaults, heading
from fegraph.running.command import Command

if TYPE_CHECKING:
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult


def run(job: "Job") -> "StudyResult":
    from fegraph.studies.gap import GapStudy, Setting

    if min(job.settings["eps"]) == 0:
        raise FegraphError(
            "--eps must be positive here: ε = 0 is the graph itself. `fegraph solve --eps 0` solves that."
        )
    intervals = job.intervals()
    weight = job.weight()
    graphs = job.graphs()
    planes = job.planes()
    return job.sample(GapStudy(Setting(job.problem, job.noise_field(), graphs, intervals, weight), planes).experiment())


COMMAND = Command(
    name="ap",
    summary="The gap between the plane solution and its graph limit, against ε.",
    function="measure_gap",
    options=options_of(
        *(Domain, Equation, *STEPPING, WEIGHT, GraphMeshes, PlaneMeshes, EPS, Accuracy, Resources, Storage),
        **PAPER_TERMS,
    ),
    run=run,
    figures=drawn_by("convergence", "in_eps"),
    equation=heading.EVOLUTION,
    left_out=defaults.of_gap,
)

if __name__ == "__main__":
    run_module(COMMAND)
