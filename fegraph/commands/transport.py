"""`fegraph transport`: the effective diffusivity of a periodic flow."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.errors import FegraphError, note
from fegraph.options.groups import DIRECT, EPS, PlaneMeshes
from fegraph.options.option import options_of, some
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.running.command import Command, always

if TYPE_CHECKING:
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult


def run(job: "Job") -> "StudyResult":
    from fegraph.problem.boundary import NEUMANN
    from fegraph.studies.transport import Transport, check_domain, fitted_powers

    if 0 in job.settings["eps"]:
        raise FegraphError("The effective diffusivity has no finite limit as ε → 0. Give --eps above 0.")
    check_domain(job.problem.graph)
    job = replace(job, problem=job.problem.under(NEUMANN))
    transport = Transport(job.problem, job.cases(lambda: math.inf, for_cell_problem=True), job.ranks.world)
    result = job.estimated(transport.tabulate(), transport.with_errors)
    rows = result.rows
    if result.goals and job.refines and not job.has_numerical_options:
        # The others will be refined or withheld.
        rows = [row for row, goal in zip(rows, result.goals.errors, strict=True) if row["space_error"] <= goal]
    powers = fitted_powers(rows)
    if fits := [f"{name} like ε^{powers[name]:.3f}" for name in ("xx", "yy") if name in powers]:
        note(f"From ε = {powers['eps'][-1]:g} to {powers['eps'][0]:g}, D goes in {' and in '.join(fits)}.")
    return replace(result, facts=result.facts | {"power": powers})


COMMAND = Command(
    name="transport",
    summary="The effective diffusivity D/κ of a periodic flow for each ε, and the power of ε with which it grows.",
    function="effective_diffusivity",
    options=options_of(
        Domain,
        *some(Equation, "diffusivity"),
        *some(PlaneMeshes, "plane", "spacing", "plane_degree"),
        *DIRECT,
        replace(EPS, default=(1.0, 0.1, 0.01, 0.001)),
        hamiltonian="cellular",
    ),
    run=run,
    figures=drawn_by("transport"),
    equation="(κΔ {+} ε⁻¹∇⊥H·∇)(x_i + χ_i) = 0, D/κ = I + ⟨∇χ_i·∇χ_j⟩",
    asks_about_boundary=always,
    # No other plane follows the layers on the separatrices.
    choose=lambda job: replace(job, chosen={"plane": job.settings["plane"] or ("aligned",)}),
)

if __name__ == "__main__":
    run_module(COMMAND)
