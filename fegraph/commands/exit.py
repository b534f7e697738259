"""`fegraph exit`: the mean time that a particle takes to leave the domain."""

from dataclasses import replace
from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.commands import steady
from fegraph.errors import FegraphError
from fegraph.options.groups import DIRECT, PROBE, GraphMeshes, PlaneMeshes
from fegraph.options.option import options_of, some
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.running.command import Command, always, choose_for_steady_problem, planes_idle_at_zero

if TYPE_CHECKING:
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult


def run(job: "Job") -> "StudyResult":
    """The exit time solves the adjoint equation, with the source 1 and zero on the boundary."""
    from fegraph.problem.coefficient import Coefficient

    if not job.problem.graph.boundary_edges:
        raise FegraphError("A torus has no boundary, so no particle leaves it. Give it one with --top or --around.")
    return steady.run(replace(job, problem=replace(job.problem, reaction=Coefficient.of("reaction", 1))), adjoint=True)


COMMAND = Command(
    name="exit",
    summary="The mean time that a particle takes to leave the domain, for each ε, where 0 is the graph.",
    function="exit_time",
    options=options_of(Domain, *some(Equation, "diffusivity"), *(GraphMeshes, PlaneMeshes, PROBE, *DIRECT)),
    run=run,
    figures=drawn_by("steady", "exit_time_figures"),
    idle=planes_idle_at_zero,
    equation="(κΔ {−} ε⁻¹∇⊥H·∇)T = −1 for the mean exit time T, with T = 0 on the boundary",
    asks_about_boundary=always,
    choose=choose_for_steady_problem,
)

if __name__ == "__main__":
    run_module(COMMAND)
