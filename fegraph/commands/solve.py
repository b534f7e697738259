"""`fegraph solve`: one problem, on the plane or on the graph."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fegraph.cli.main import run_module
from fegraph.errors import FegraphError
from fegraph.options import values
from fegraph.options.groups import (
    EPS,
    MAX_PATHS,
    NO_REFINE,
    PROBE,
    SAVE_AT,
    STEPPING,
    Accuracy,
    GraphMeshes,
    PlaneMeshes,
    Resources,
    Storage,
)
from fegraph.options.option import Option, options_of
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.running import defaults, heading
from fegraph.running.command import Command, Idle

if TYPE_CHECKING:
    from fegraph.output.result import Result
    from fegraph.output.tables import Arrays
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult

SAMPLES = Option("samples", 3, values.whole(0, MAX_PATHS), "N", "how many sample paths to keep")


def run(job: "Job") -> "StudyResult":
    from fegraph.integrators.equation import DiscreteEquation
    from fegraph.montecarlo.ensemble import System
    from fegraph.studies.solution import Solution

    settings = job.settings
    eps = settings["eps"][0]
    times = job.saved_times()
    steps = job.intervals(times), job.noise_intervals(times)
    operator = job.planes()[0][0] if eps else job.graphs()[0]
    equation = DiscreteEquation(job.problem, job.noise_field(), operator)
    assert job.evolution
    # A lifting of Dirichlet data is as large ahead of a front as behind it, and so is its rounding.
    is_local = job.refines and settings["propagator"] == "auto" and not operator.has_constraints
    keeps_tails = is_local and job.evolution.kinetics.amplifies_rounding
    system = System(
        equation, eps, adapts_step=job.is_open("tau"), keeps_tails=keeps_tails, longest_damping=job.longest_damping
    )
    samples = min(settings["samples"], settings["paths"])
    solution = Solution(system, *steps, job.evolution, settings["probe"], samples, job.cut_at)
    return job.sample(solution.experiment())


def choose(job: "Job") -> "Job":
    from fegraph.running.choosing import for_evolution

    settings = job.settings
    for name in ("eps", "plane", "spacing") if settings["eps"][0] else ("eps", "graph", "degree"):
        if (count := len(settings[name] or ())) > 1:
            raise FegraphError(f"`solve` takes one value for --{name}, not {count}. Run it once for each.")
    if settings["mesh"] and not settings["eps"][0]:
        raise FegraphError("--mesh is for the plane, and --eps 0 solves on the graph. Drop one of them.")
    job.saved_times()
    return for_evolution(job)


def idle(settings: Mapping[str, Any]) -> Idle:
    if settings["eps"] == (0,):
        # A mesh file is refused instead.
        yield [name for name in options_of(PlaneMeshes) if name != "mesh"], "--eps 0 solves on the graph"
    else:
        yield options_of(GraphMeshes), "it solves on the plane, and --eps 0 would solve on the graph"
    if settings["samples"] > settings["paths"]:
        yield ["samples"], f"it keeps all of its {settings['paths']} path(s)"


def shown(result: "Result") -> "Arrays":
    """The columns of the noise appear only where there is some."""
    of_noise = () if "noise_rank" in result.facts else ("stderr", "variance", "variance_stderr", "variance_error")
    return {name: column for name, column in result.table.items() if name not in of_noise}


COMMAND = Command(
    name="solve",
    summary="Mean, variance and sample paths of one problem, on the plane or (ε = 0) on the graph.",
    function="simulate",
    options=options_of(
        *(Domain, Equation, *STEPPING, GraphMeshes, PlaneMeshes, EPS, PROBE, SAVE_AT, SAMPLES),
        *(Accuracy, NO_REFINE, Resources, Storage),
        height=None,
        tau=None,
        noise_rank=None,
        eps=(1e-2,),
    ),
    run=run,
    figures=drawn_by("solution"),
    shown=shown,
    idle=idle,
    equation=heading.EVOLUTION,
    left_out=defaults.of_solution,
    asks_about_boundary=lambda named: "boundary" in named,
    choose=choose,
)

if __name__ == "__main__":
    run_module(COMMAND)
