"""`fegraph spectrum`: the slowest modes."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.errors import FegraphError, note
from fegraph.options import values
from fegraph.options.groups import DIRECT, GraphMeshes, PlaneMeshes
from fegraph.options.option import Option, options_of, some
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.running.command import Command, always, choose_for_steady_problem, planes_idle_at_zero

if TYPE_CHECKING:
    from fegraph.output.result import Result
    from fegraph.output.tables import Arrays
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult

MODES = Option("modes", 5, values.whole(1, 200), "N", "how many rates; a pair of complex eigenvalues has one")


def run(job: "Job") -> "StudyResult":
    from fegraph.studies.spectrum import MOST_PLANE_MODES, SlowestModes, modal_spacing

    if not job.problem.boundary.is_zero:
        note("The rates do not depend on the values of --boundary: they are those of zero boundary data.")
        job = replace(job, problem=job.problem.under(job.problem.condition.homogeneous))
    problem = job.problem
    count = job.settings["modes"]
    if count > MOST_PLANE_MODES and any(job.settings["eps"]):
        raise FegraphError(f"A plane gives {MOST_PLANE_MODES} modes at most. Lower --modes, or take --eps 0.")
    cases = job.cases(partial(modal_spacing, count, problem.graph.area))
    study = SlowestModes(problem, cases, count, job.auxiliary_runs())
    result = study.tabulate()
    if limit := job.limit(cases, study.of_mesh):
        result = result.with_arrays(limit_rate=limit.modes.values.real)
    return job.estimated(result, study.with_errors)


def shown(result: "Result") -> "Arrays":
    """The columns of the plane appear only where there is one."""
    table = result.table
    names = ["graph", "index", "rate", "degree", "space_error"]
    if table["eps"].any():
        table = table | {"scheme": table["graph"] + table["plane"]}
        names = ["eps", "index", "rate", "frequency", "space_error", "frequency_error", "scheme", "unknowns"]
    return {name: table[name] for name in names}


COMMAND = Command(
    name="spectrum",
    summary="The slowest decay rates and their modes, on the graph or, for some ε, on the plane.",
    function="slowest_modes",
    options=options_of(
        Domain,
        *some(Equation, "diffusivity", "boundary"),
        *(GraphMeshes, PlaneMeshes, MODES, *DIRECT),
    ),
    run=run,
    figures=drawn_by("spectrum"),
    shown=shown,
    idle=planes_idle_at_zero,
    equation="(κΔ {+} ε⁻¹∇⊥H·∇)u = −(rate ± i·frequency) u",
    asks_about_boundary=always,
    choose=choose_for_steady_problem,
)

if __name__ == "__main__":
    run_module(COMMAND)
