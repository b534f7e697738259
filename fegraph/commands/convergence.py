"""`fegraph convergence`: the order in time."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fegraph.cli.main import run_module
from fegraph.errors import FegraphError
from fegraph.options import values
from fegraph.options.groups import EPS, STEPPING, TAUS, WEIGHT, GraphMeshes, PlaneMeshes, Resources, Storage
from fegraph.options.option import Option, options_of
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import PAPER_TERMS, Equation
from fegraph.running import defaults, heading
from fegraph.running.command import Command, Idle, planes_idle_at_zero

if TYPE_CHECKING:
    from fegraph.output.result import Result
    from fegraph.output.tables import Arrays
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult

MAX_HALVINGS = 12
HALVINGS = Option("halvings", 5, values.whole(1, MAX_HALVINGS), "N", "how often the step is halved")
INTEGRATORS = Option("integrator", "euler", values.one_or_several(values.name), "NAME...", "integrator plugins")


def run(job: "Job") -> "StudyResult":
    from fegraph.montecarlo.schedule import note_changed_steps, schedule
    from fegraph.studies.cases import Case
    from fegraph.studies.convergence import TimeConvergence, noise_tolerance

    settings = job.settings
    longest, halvings = _steps(values.as_list(settings["tau"]), settings["halvings"])
    (interval,) = schedule([settings["time"]], longest)
    note_changed_steps([interval], longest)
    weight = job.weight()
    graphs = job.graphs() if 0 in settings["eps"] else []
    planes = job.planes(interval.tau / 2**halvings) if any(settings["eps"]) else []
    cases = [Case(plane, eps) for plane, own in planes for eps in own]
    field = job.noise_field(noise_tolerance(job.problem, bool(planes)))
    integrators = values.as_list(settings["integrator"])
    study = TimeConvergence(job.problem, field, graphs, cases, integrators, interval, halvings, weight)
    return job.sample(study.experiment())


def _steps(given: tuple[float, ...], halvings: int) -> tuple[float, int]:
    """The longest, and how often it is halved. A list stands for as many halvings as lead to its shortest."""
    if given[1:]:
        halvings = 1 + math.ceil(math.log2(max(given)) - math.log2(min(given)) - 1e-9)
    if halvings > MAX_HALVINGS:
        raise FegraphError(f"These --tau need {halvings} halvings, and the limit is {MAX_HALVINGS}. Give closer ones.")
    return max(given), halvings


def idle(settings: Mapping[str, Any]) -> Idle:
    yield from planes_idle_at_zero(settings)
    if 0 not in settings["eps"]:
        yield options_of(GraphMeshes), "it solves on the plane, and --eps 0 would solve on the graph"
    if isinstance(settings["tau"], tuple):
        yield ["halvings"], "the step is halved from the longest --tau to the shortest"


def shown(result: "Result") -> "Arrays":
    """The columns of the plane appear only where there is one. Earlier releases measured no weak errors."""
    table = result.table | {"scheme": result["graph"] + result["plane"]}
    names = ["eps", "scheme", "degree", "unknowns"] if table["eps"].any() else ["graph", "degree", "cells"]
    names += ["tau", "error", "stderr", "order", "order_stderr", "slope", "slope_stderr"]
    if not all(map(math.isnan, table["weak_error"])):
        names += ["weak_error", "weak_stderr", "weak_slope", "weak_slope_stderr"]
    return {name: table[name] for name in ("integrator", *names)}


COMMAND = Command(
    name="convergence",
    summary="The strong and the weak order in time of integrators, on the graph or, for some ε, on the plane.",
    function="time_convergence",
    options=options_of(
        *(Domain, Equation, *STEPPING, INTEGRATORS, WEIGHT, GraphMeshes, PlaneMeshes, HALVINGS, Resources, Storage),
        replace(TAUS, help="the longest time step; or some, to be halved from the longest to the shortest"),
        replace(EPS, default=(0.0,), help="values of ε; 0 is the graph"),
        graph=("fv",),
        height=8.0,
        time=1.0,
        paths=600,
        **PAPER_TERMS,
    ),
    run=run,
    figures=drawn_by("convergence", "in_time"),
    shown=shown,
    idle=idle,
    equation=heading.EVOLUTION,
    left_out=defaults.of_convergence,
)

if __name__ == "__main__":
    run_module(COMMAND)
