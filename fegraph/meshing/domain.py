"""The domain that a user's mesh stands for, where no option has chosen one."""

from dataclasses import replace

import numpy as np

from fegraph.errors import FegraphError, warn
from fegraph.geometry.reeb import ReebGraph
from fegraph.meshing.mesh_files import EXACT, area_of, mended, outer_sides, top_along
from fegraph.problem.domain import Domain

#: A mesh whose area is further than this factor from the default domain's is more likely in other units.
MAX_RATIO = 25


def graph_for_mesh(path: str, domain: Domain, graph: ReebGraph) -> ReebGraph:
    """The domain's `graph`, or that below another level curve if the mesh fills one."""
    top = None if graph.walls or graph.periods or domain.around else _top_of_mesh(path, graph)
    if top is None:
        return graph
    warn(f"The domain ends at the mesh's own boundary, where H is {top:.6g}. Give --top {top:.6g} to confirm that.")
    return replace(domain, top=top, height=None).reeb_graph(graph.hamiltonian.is_compiled)


def _top_of_mesh(path: str, graph: ReebGraph) -> float | None:
    """The level that the mesh's boundary follows, if it follows one and that is not the top of `graph`."""
    try:
        nodes, cells = mended(path)
        top = top_along(graph, nodes[outer_sides(nodes, cells, path)[:, 0]])
    except FegraphError:
        return None  # The plugin that reads the file will say what is wrong with it.
    if top is None or not 1 / MAX_RATIO < area_of(nodes, cells) / graph.area < MAX_RATIO:
        return None
    return top if abs(top - graph.top) > EXACT * graph.heights(np.array(top)) else None
