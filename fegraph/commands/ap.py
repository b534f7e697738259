"""`fegraph ap`: asymptotic preservation."""

from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.errors import FegraphError, note
from fegraph.options.groups import (
    EPS,
    SAVE_AT,
    STEPPING,
    TAUS,
    WEIGHT,
    Accuracy,
    GraphMeshes,
    PlaneMeshes,
    Resources,
    Storage,
)
from fegraph.options.option import options_of
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import PAPER_TERMS, Equation
from fegraph.running import defaults, heading
from fegraph.running.command import Command

if TYPE_CHECKING:
    from fegraph.output.result import Result
    from fegraph.output.tables import Arrays
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult


def run(job: "Job") -> "StudyResult":
    from fegraph.runtime.collective import on_root
    from fegraph.studies.gap import GapStudy
    from fegraph.studies.gap_setting import Setting
    from fegraph.studies.stalls import reasons_to_stall

    if min(job.settings["eps"]) == 0:
        raise FegraphError(
            "--eps must be positive here: ε = 0 is the graph itself. `fegraph solve --eps 0` solves that."
        )
    times = job.saved_times()
    schedules, finest = job.coupled_intervals(times)
    weight = job.weight()
    graphs = job.graphs()
    planes = job.planes()
    field = job.noise_field()
    has_supremum = bool(job.settings["save_at"])
    settings = [Setting(job.problem, field, graphs, each, weight, finest, has_supremum) for each in schedules]
    result = job.sample(GapStudy(settings, planes).experiment())
    if not job.settings["dry_run"]:
        operators = [plane for plane, _ in planes]
        reasons = reasons_to_stall(job.problem, operators, job.settings["integrator"], result.rows, times[-1])
        for reason in on_root(job.ranks.world, lambda: list(reasons)):
            note(reason)
    return result


def shown(result: "Result") -> "Arrays":
    names = ["graph", "degree", "graph_unknowns", "plane", "spacing", "unknowns", "eps", "tau", "time"]
    names += ["error", "stderr", "space_error", "limit_error", "limit_stderr"]
    return {name: result.table[name] for name in names if name in result.table}


COMMAND = Command(
    name="ap",
    summary="The gap between the plane solution and its graph limit, against ε and τ.",
    function="measure_gap",
    options=options_of(
        *(Domain, Equation, *STEPPING, WEIGHT, GraphMeshes, PlaneMeshes, EPS, TAUS, SAVE_AT),
        *(Accuracy, Resources, Storage),
        **PAPER_TERMS,
    ),
    run=run,
    figures=drawn_by("gap"),
    shown=shown,
    equation=heading.EVOLUTION,
    left_out=defaults.of_gap,
)

if __name__ == "__main__":
    run_module(COMMAND)
