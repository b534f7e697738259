"""Where to refine a mesh: at the levels of H at which its errors are as large as those that have to fall."""

from collections.abc import Sequence

import numpy as np

from fegraph.discretization.base import Discretization
from fegraph.estimation.budget import ErrorTerm
from fegraph.geometry.graph.distance import LevelDistance
from fegraph.geometry.graph.grading import Grading

#: Errors spread, so those elsewhere are brought this many times lower than those at the probes.
MARGIN = 4.0
#: The order with which the errors are taken to fall. A mesh that needs refining seldom shows a higher one.
ORDER = 3.0
#: If more than this share of the area is marked, the whole mesh is refined. That keeps its cells even.
LOCAL = 0.4


def local_grading(terms: Sequence[ErrorTerm], operator: Discretization, factor: float) -> Grading | None:
    """One that refines by up to this factor for the `terms` of a mesh, unless their errors are everywhere."""
    if not terms or any(term.by_level is None for term in terms):
        return None
    levels, shares = np.hstack([term.by_level for term in terms if term.by_level is not None])
    factors = factor * np.minimum(MARGIN * shares, 1) ** (1 / ORDER)
    marked = factors > 1.2
    if not marked.any():
        return None
    graph = operator.graph
    levels = levels[marked]
    # The widths of a grading are rounded down, by a fifth on average.
    widths = 1.2 * operator.node_distances(levels) / factors[marked]
    grading = Grading.of(LevelDistance.on(graph), levels, levels, widths)
    area = 0.0
    for profile in graph.profiles:
        below = np.abs(profile.area - profile.area[0])
        along = np.interp(np.linspace(0, below[-1], 200), below, profile.level)
        area += below[-1] * np.mean(grading(along) < operator.node_distances(along))
    return grading if area < LOCAL * graph.area else None
