"""What fegraph chooses before the first round, where the user has left the choice open. All of it is collective."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.output_points import usual_spacing
from fegraph.discretization.plane.resolution import SLOW_FLOW, cell_peclet, mean_speed
from fegraph.errors import FegraphError, holding_remarks, note
from fegraph.estimation.time_steps import changes_within_steps, slowest_rate
from fegraph.montecarlo.schedule import schedule
from fegraph.options.groups import NOISE_RANK
from fegraph.problem.cut import WholePlane
from fegraph.problem.evolution import Evolution
from fegraph.problem.findings import TOLERATED
from fegraph.problem.kinetics import Kinetics
from fegraph.problem.lengths import Lengths, correlation_length
from fegraph.problem.problem import SAMPLED_TIME, Problem
from fegraph.problem.switches import switching_times
from fegraph.running.job import Job
from fegraph.runtime.collective import agreed, attempt
from fegraph.studies.probes import asked_points

#: The first round takes between so many steps: as many as the paper's, and more the faster u can change.
FEWEST_STEPS = 256
MOST_STEPS = 4096
#: In the plane; and with noise, so that plane and graph sample the same.
MOST_COSTLY_STEPS = 1024
#: It takes the most if u can grow or decay by this exponent.
MOST_E_FOLDS = 8.0
#: Where any step is exact, a few long ones cost least, as long as the flow crosses no more cells than this in the run.
#: Their series then has fewer terms than it takes to build a stored matrix.
EXACT_STEPS = 8
FEW_CROSSINGS = 1000
#: The share of the solution that the first cut may change: with noise, in the plane, and on the graph. Each is below
#: the other errors that such a run has.
CUT_WITH_NOISE = 5e-3
CUT_IN_PLANE = 1e-5
CUT_ON_GRAPH = 1e-10
#: On a graph with more edges, the mesh of `aligned` needs several times its usual unknowns.
MOST_ALIGNED_EDGES = 9


def for_steady_problem(job: Job) -> Job:
    """The plane, and the grading of the meshes."""
    lengths = Lengths()
    if job.refines and "probe" in job.settings and not job.problem.timed_coefficients:
        lengths = agreed(job.ranks.world, lambda: Lengths.of(job.problem, _probes(job)))
    return replace(job, chosen=_plane(job, lengths), grading=lengths.grading)


def for_evolution(job: Job) -> Job:
    """Also the cut of the whole plane, the steps and the rank of the noise."""
    world = job.ranks.world
    times = job.settings["save_at"] or [job.settings["time"]]
    end = max(times)
    switches = agreed(world, lambda: switching_times(job.problem, end))
    chosen: dict[str, Any] = {"noise_rank": job.settings["noise_rank"] or NOISE_RANK.default}
    whole_plane = None
    if job.is_whole_plane:
        job, whole_plane = _with_cut(job, end, switches)
        chosen |= job.chosen
    problem = job.problem
    kinetics = agreed(world, lambda: Kinetics.of(problem, end, is_cut=bool(whole_plane)))
    lengths = Lengths()
    if job.refines:
        # What begins at a switch has had the least time to diffuse.
        first = min((time - switches[switches < time].max(initial=0) for time in times if time), default=math.inf)
        lengths = agreed(world, lambda: Lengths.of(problem, _probes(job), first, kinetics))
        # Beyond these bounds b is never met by the true u. It would only make an undershoot grow.
        problem = problem.with_terms(reaction=problem.reaction.clipped(*kinetics.bounds))
    chosen |= _plane(job, lengths, kinetics)
    chosen["tau"] = job.settings["tau"] or _step(problem, kinetics, switches, job.settings["eps"][0])
    return replace(
        job,
        problem=problem,
        chosen=chosen,
        grading=lengths.grading,
        evolution=Evolution(kinetics, switches, whole_plane),
    )


def _probes(job: Job) -> Array:
    return asked_points(job.problem.graph, job.settings["probe"])


def _step(problem: Problem, kinetics: Kinetics, switches: Array, eps: float) -> float:
    """The exponential is exact for the transport. But it damps what a step has added as if that were a step old."""
    if problem.is_linear_and_autonomous:
        is_slow = mean_speed(problem.graph) * kinetics.end < FEW_CROSSINGS * eps * usual_spacing(problem.graph)
        return float(kinetics.end or 1.0) / (EXACT_STEPS if is_slow else FEWEST_STEPS)
    e_folds = (kinetics.rate + kinetics.noise_rate + slowest_rate(problem)) * kinetics.end
    most = MOST_COSTLY_STEPS if eps or not problem.noise.is_zero else MOST_STEPS
    steps = np.clip(most / MOST_E_FOLDS * e_folds, FEWEST_STEPS, most)
    tau = float(kinetics.end or 1.0) / 2 ** round(math.log2(steps))
    # Data that oscillate fast need shorter steps. Those that need still more are left to the rounds.
    for _ in range(4):
        changes = changes_within_steps(problem, schedule([kinetics.end], tau, switches.tolist()))
        if any(change > TOLERATED for _, change in changes):
            tau /= 4
        else:
            break
    return tau


def _plane(job: Job, lengths: Lengths, kinetics: Kinetics | None = None) -> dict[str, Any]:
    """`aligned` serves any flow. In a slow one, `fe` costs less for many vortices, and refines narrow data better."""
    settings = job.settings
    problem = job.problem
    if settings["plane"] or not any(settings["eps"]):
        return {}
    graph = problem.graph
    eps = min(eps for eps in settings["eps"] if eps)
    end = kinetics.end if kinetics else math.inf
    narrow = 2 * lengths.data.finest if lengths.data else math.inf
    if kinetics and kinetics.has_fronts and problem.varies_along_orbits(end):
        narrow = min(narrow, kinetics.front_resolution(problem.medium.diffusivity))
    spacing = min(usual_spacing(graph), narrow)
    # A flow that crosses only a few cells in the whole run is slow too.
    peclet = min(cell_peclet(problem, eps, spacing), mean_speed(graph) / eps * end / spacing)
    gains = narrow < usual_spacing(graph) or len(graph.edges) > MOST_ALIGNED_EDGES
    if peclet > SLOW_FLOW or not gains or settings["damping"] != 1 or problem.boundary_varies:
        return {"plane": ("aligned",)}
    note(f"This run takes --plane fe: its cell Péclet number is only {peclet:.2g}.")
    return {"plane": ("fe",), "plane_degree": settings["plane_degree"] or 2}


def _whole_plane(job: Job, end: float, switches: Array, eps: float) -> WholePlane:
    problem = job.problem
    ends = np.r_[0, switches, end]
    times = np.r_[(ends[:-1] + ends[1:])[:20] / 2, end * np.array([0, 0.19, SAMPLED_TIME, 0.85, 1])]
    return WholePlane.around(problem, Kinetics.of(problem, end, is_cut=True), eps, _probes(job), times.tolist())


def _with_cut(job: Job, end: float, switches: Array) -> tuple[Job, WholePlane]:
    """A resumed run keeps the cut that it began with. If H gives out before a cut, the last one has to do."""
    world = job.ranks.world
    stored = job.store.recall("cut")
    known = job.refined.get("height") or float(stored.get("height", 0))
    # With noise, plane and graph begin on the same cut, and so on the same noise.
    (own,) = job.settings["eps"]
    eps = own if job.problem.noise.is_zero else 0.0
    while True:
        whole_plane = agreed(world, partial(_whole_plane, job, end, switches, eps))
        before = job.problem.graph
        height = known or agreed(world, partial(_height, job, whole_plane))
        moved = attempt(world, partial(job.at_height, height))
        if isinstance(moved, FegraphError) and "height" in job.refined:
            raise moved
        job = job.at_height(before.region.height) if isinstance(moved, FegraphError) else moved
        # A much smaller domain shows the data more clearly.
        if job.problem.graph.area > before.area / 4:
            break
    if not known:
        job.store.remember("cut", {"height": job.chosen["height"]})
    return job, whole_plane if eps == own else agreed(world, partial(_whole_plane, job, end, switches, own))


def _height(job: Job, whole_plane: WholePlane) -> float:
    """The present one, unless it is too near the probes, or so far out that the data are lost in the domain."""
    problem = job.problem
    graph = problem.graph
    usual = float(f"{graph.region.height:.6g}")
    share = CUT_IN_PLANE if any(job.settings["eps"]) else CUT_ON_GRAPH
    needed = whole_plane.height_for(graph.hamiltonian(_probes(job)), share if problem.noise.is_zero else CUT_WITH_NOISE)
    with holding_remarks():
        details = [problem.initial_value.detail, *(shape.detail for _, shape in problem.sources)]
    # A domain has no detail if it is 24 patches wide, and the usual rank holds a noise of some ten lengths across.
    radius = min(
        6 * correlation_length(problem), *(12 * np.median(each.widths) for each in details if len(each)), np.inf
    )
    radius = max(radius, whole_plane.extent_of_data)
    return max(needed, whole_plane.height_at(radius) if radius < whole_plane.distance(usual) / 2 else usual)
