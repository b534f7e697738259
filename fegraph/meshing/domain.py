"""The domain that a user's mesh stands for, where no option has chosen one."""

from dataclasses import replace

import numpy as np

from fegraph.errors import FegraphError, warn
from fegraph.geometry.reeb import ReebGraph
from fegraph.meshing.checks import EXACT, area_of, mended, outer_sides
from fegraph.options.settings import Settings
from fegraph.problem.problem import Problem

#: A mesh whose area is further than this factor from the default domain's is more likely in other units.
MAX_RATIO = 25


def problem_of(settings: Settings, named: set[str]) -> Problem:
    """Unless an option has chosen the domain, a mesh that fills another level curve chooses it."""
    problem = Problem.of(settings)
    top = _top_of_mesh(settings.mesh, problem.graph) if settings.mesh and not named & {"top", "height"} else None
    if top is None:
        return problem
    warn(f"The domain ends at the mesh's own boundary, where H is {top:.6g}. Give --top {top:.6g} to confirm that.")
    return Problem.of(replace(settings, top=top, height=None))


def _top_of_mesh(path: str, graph: ReebGraph) -> float | None:
    """The level that the mesh's boundary follows, if it follows one and that is not the top of `graph`."""
    try:
        nodes, cells = mended(path)
        levels = graph.hamiltonian(nodes[outer_sides(nodes, cells, path)[:, 0]])
    except FegraphError:
        return None  # The plugin that reads the file will say what is wrong with it.
    if not (np.isfinite(levels).all() and 1 / MAX_RATIO < area_of(nodes, cells) / graph.area < MAX_RATIO):
        return None
    top = float(np.median(levels))
    margin = EXACT * (levels.max() - graph.bottom)
    return top if np.ptp(levels) < margin < abs(top - graph.top) else None
