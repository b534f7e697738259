"""Options that a command takes, but that the rest of a run leaves without effect."""

from collections.abc import Collection, Iterator

from fegraph.errors import warn
from fegraph.options.settings import COMMANDS, GRAPH, PLANE, Settings, flag
from fegraph.spaces.lookup import graph_plugin, plane_plugin


def warn_of_idle_options(command: str, settings: Settings, named: Collection[str], noisy: bool, saved: bool) -> None:
    """One warning for each reason why some of the `named` options do nothing."""
    unreported = set(named) & set(COMMANDS[command].options)
    for options, reason in _idle(command, settings, noisy, saved):
        if idle := [name for name in options if name in unreported]:
            unreported -= set(idle)
            warn(f"This run does not use {', '.join(map(flag, idle))}: {reason}.")


def _idle(command: str, settings: Settings, noisy: bool, saved: bool) -> Iterator[tuple[Collection[str], str]]:
    if command == "solve":
        if settings.eps == (0,):
            # A mesh file is refused there instead.
            yield [name for name in PLANE if name not in ("eps", "mesh")], "--eps 0 solves on the graph"
        else:
            yield GRAPH, "it solves on the plane, and --eps 0 would solve on the graph"
        if settings.samples > settings.paths:
            yield ["samples"], f"it keeps all of its {settings.paths} path(s)"
    if not noisy:
        yield ["covariance", "noise_rank", "seed"], "--noise is 0"
    if not saved:
        reason = "a dry run writes nothing" if settings.dry_run else "without --out it writes nothing"
        yield ["out", "overwrite", "checkpoint_every"], reason
    if command != "reeb" and not any(graph_plugin(name).has_degree for name in settings.graph):
        yield ["degree"], f"the graph scheme {' and '.join(settings.graph)} has no degree"
    if command == "ap" or (command == "solve" and settings.eps != (0,)):
        planes = [plane_plugin(name) for name in settings.plane]
        if not any(plane.has_damping() for plane in planes):
            yield ["damping"], f"the plane {' and '.join(settings.plane)} has no damping"
        if settings.mesh and all(plane.reads_meshes for plane in planes):
            yield ["spacing"], "--mesh gives the mesh"
