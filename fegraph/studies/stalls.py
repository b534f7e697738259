"""The known reasons why the gap stops falling as ε → 0. Not collective."""

from collections.abc import Iterator, Sequence

import numpy as np

from fegraph.discretization.plane.operator import PlaneOperator
from fegraph.estimation.budget import Rows
from fegraph.geometry.checks import has_constant_period
from fegraph.problem.problem import Problem

#: Below this ε, for the paper's diffusivity, no mesh that ignores the flow is fine enough.
SMALL_EPS = 1e-3
#: A gap may be the error of the meshes alone if its estimate is this share of it. Estimates are good to that factor.
MESH_SHARE = 0.5


def reasons_to_stall(
    problem: Problem, planes: Sequence[PlaneOperator], integrator: str, rows: Rows, end: float
) -> Iterator[str]:
    """Those that hold for the `rows` of a run up to the time `end`."""
    if problem.boundary_varies:
        yield "Dirichlet data that vary make a boundary layer, which the graph lacks: the gap falls like ε^¼ only."
    least = min(row["eps"] for row in rows)
    crossing = sorted({plane.plugin_name for plane in planes if not plane.preserves_limit})
    if crossing and problem.medium.standard_eps(least) < SMALL_EPS:
        yield f"At small ε the gap of {' and '.join(crossing)} is mostly the error of the mesh, and stalls."
    yield from _of_equation(problem, integrator, end)
    at_least = (row for row in rows if row["eps"] == least and row["plane"] not in crossing and row.get("time") != "0")
    if within := sorted({row["plane"] for row in at_least if MESH_SHARE * row["error"] < row["space_error"] < np.inf}):
        yield (
            f"At ε = {least:g} the gap of {' and '.join(within)} is within the error of the meshes, so it stalls "
            "there. A smaller --spacing, or more --cells, lowers it."
        )


def _of_equation(problem: Problem, integrator: str, end: float) -> Iterator[str]:
    """Those that no mesh removes."""
    graph = problem.graph
    if any(map(has_constant_period, graph.edges, graph.profiles)) and problem.varies_along_orbits(end):
        yield "As ε → 0 the gap stalls, since the period β is constant along an edge: no shear mixes its orbits."
    if problem.term_varies_along_orbits(problem.initial, end):
        terms = {"noise": problem.noise.depends_on("u"), "reaction": not _commutes(problem, end)}
        if flags := [f"--{name}" for name, differs in terms.items() if differs]:
            yield (
                f"As ε → 0 the gap stalls at the order {'√τ' if terms['noise'] else 'τ'}, since χ varies along the "
                f"orbits: the first step takes {' and '.join(flags)} at χ on the plane, but at its orbit average on "
                "the graph. A smaller --tau lowers that floor, and an --initial in H has none."
            )
    if integrator == "milstein" and problem.noise.depends_on("u"):
        yield (
            "As ε → 0 the gap of milstein stalls at the order √τ: the plane averages δW² over each orbit, and the "
            "graph squares the average of δW. A smaller --tau lowers that floor, and euler has none."
        )


def _commutes(problem: Problem, end: float) -> bool:
    """Is the orbit average of b(u) that of b at the average of u?"""
    products, rest = problem.reaction.separated()
    parts = [product.shape for product in products if product.factor.depends_on("u")]
    parts += [rest] if rest and rest.depends_on("u") else []
    return problem.has_affine_reaction(end) and not any(problem.term_varies_along_orbits(part, end) for part in parts)
