"""`fegraph steady`: steady states, such as the mean age of the fluid."""

from functools import partial
from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.options.groups import DIRECT, PROBE, GraphMeshes, PlaneMeshes
from fegraph.options.option import options_of, some
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import PAPER_TERMS, Equation
from fegraph.running.command import Command, always, choose_for_steady_problem, planes_idle_at_zero

if TYPE_CHECKING:
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult


def run(job: "Job", adjoint: bool = False) -> "StudyResult":
    import numpy as np

    from fegraph.runtime.collective import on_root
    from fegraph.studies.steady import SteadyStates, check_problem, steady_spacing

    on_root(job.ranks.world, partial(check_problem, job.problem))
    cases = job.cases(partial(steady_spacing, job.problem))
    solver = SteadyStates(job.problem, cases, job.settings["probe"], job.ranks.world, adjoint)
    result = solver.tabulate()
    if limit := job.limit(cases, solver.checked):
        result = result.with_arrays(
            limit_value=limit.values[: len(solver.points.probes)], limit_mean=np.array(limit.mean)
        )
    return job.estimated(result, solver.with_errors)


COMMAND = Command(
    name="steady",
    summary="The steady state for each ε, where 0 is the graph. By default it is the mean age of the fluid.",
    function="steady_state",
    options=options_of(
        Domain,
        *some(Equation, "reaction", "diffusivity", "boundary", "initial"),
        *(GraphMeshes, PlaneMeshes, PROBE, *DIRECT),
        reaction="1",
        initial=PAPER_TERMS["initial"],
    ),
    run=run,
    figures=drawn_by("steady"),
    idle=planes_idle_at_zero,
    equation="(κΔ {+} ε⁻¹∇⊥H·∇)u{source} = 0",
    asks_about_boundary=always,
    choose=choose_for_steady_problem,
)

if __name__ == "__main__":
    run_module(COMMAND)
