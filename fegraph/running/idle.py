"""Options that a command takes, but that the rest of a run leaves without effect."""

from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

from fegraph.errors import warn
from fegraph.options.option import flag
from fegraph.problem.problem import Problem
from fegraph.running.command import Command, Idle


def warn_of_idle_options(
    command: Command, settings: Mapping[str, Any], named: Collection[str], problem: Problem, saved: bool
) -> None:
    """One warning for each reason why some of the `named` options do nothing."""
    unreported = set(named) & settings.keys()
    for options, reason in chain(command.idle(settings), _in_any_command(settings, problem, saved)):
        if idle := [name for name in options if name in unreported]:
            unreported -= set(idle)
            warn(f"This run does not use {', '.join(map(flag, idle))}: {reason}.")


def _in_any_command(settings: Mapping[str, Any], problem: Problem, saved: bool) -> Idle:
    if problem.graph.region.is_bounded:
        yield ["height"], "the domain fills its box, or ends at its last closed level curve"
    if not problem.graph.boundary_edges:
        yield ["boundary"], "a torus has no boundary"
    if problem.noise.is_zero:
        yield ["covariance", "noise_rank", "seed"], "--noise is 0"
    if "time" not in settings and not problem.reaction.depends_on("u") and not problem.condition.conserves_mass:
        yield ["initial"], "there is one steady state, since --reaction does not depend on u"
    if not saved:
        reason = "a dry run writes nothing" if settings.get("dry_run") else "without --out it writes nothing"
        yield ["out", "overwrite", "checkpoint_every"], reason
    if not settings.get("tolerance") and (settings.get("no_refine", True) or settings["no_estimate"]):
        yield ["time_limit"], "it refines nothing"
    if settings.get("dry_run"):
        yield ["tolerance"], "a dry run plans the first round only"
    if settings.keys() & {"graph", "plane"}:
        yield from _in_schemes(settings)


def _in_schemes(settings: Mapping[str, Any]) -> Idle:
    from fegraph.discretization.lookup import graph_plugin, plane_plugin

    if "graph" in settings and not any(graph_plugin(name).has_degree for name in settings["graph"]):
        yield ["degree"], f"the graph scheme {' and '.join(settings['graph'])} has no degree"
    if settings.get("plane") and any(settings["eps"]):
        planes = [plane_plugin(name) for name in settings["plane"]]
        if not any(plane.stabilization for plane in planes):
            yield ["damping"], f"the plane {' and '.join(settings['plane'])} has no damping"
        if settings.get("mesh") and all(plane.reads_meshes for plane in planes):
            yield ["spacing"], "--mesh gives the mesh"
