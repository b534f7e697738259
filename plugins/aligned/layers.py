"""Thin bands along the rim, for the layer in which values that vary along it fade.

The layer is about √ε wide. Without these bands the last cell would stand in for it, and the gap would stall.
"""

import numpy as np

from fegraph.toolkit import Array, ReebGraph

#: The bands reach this many widths of the layer inward, where a quarter of a percent of the variation is left.
REACH = 6.0
#: No layer takes a smaller share of its edge's levels: rounding would turn its cells over.
THINNEST = 1e-8


def layer_levels(graph: ReebGraph, eps: float, thickest: float, count: int) -> dict[int, Array]:
    """For each edge that needs them, the levels of the rings of at most `count` bands, toward the rim. The last is top.

    The bands widen inward. Those that would exceed `thickest` are left to the usual ones.
    """
    widths = np.diff(REACH * np.expm1(np.linspace(0, 3, count + 1)) / np.expm1(3))
    levels = {}
    for index, rim in graph.rims.items():
        edge = graph.edges[index]
        thin = widths[widths * rim.layer_width(eps) < thickest]
        depths = np.cumsum(thin) * max(rim.layer_depth(eps), THINNEST * edge.length)
        depths = depths[depths < edge.length / 2]
        if len(depths):
            levels[index] = graph.top - edge.rim * np.r_[depths[::-1], 0]
    return levels
