"""Thin bands along the rim, for the layer in which values that vary along it fade.

The layer is about √ε wide. Without these bands the last cell would stand in for it, and the gap would stall.
"""

import numpy as np

from fegraph.toolkit import Array, ReebGraph

#: The bands from the rim inward, in widths of the layer. Half a percent of the variation is left behind them.
_BANDS = {2: np.array([0.5, 1.5, 4.0]), 1: np.array([0.25, 0.35, 0.5, 0.8, 1.4, 2.7])}


def layer_levels(graph: ReebGraph, eps: float, thickness: float, degree: int) -> dict[int, Array]:
    """For each edge that needs such bands, the rising levels of their rings. The last is top.

    Bands that would be nearly as thick as the usual ones are left to those.
    """
    levels = {}
    for rim in graph.rims.values():
        thin = _BANDS[degree][_BANDS[degree] * rim.layer_width(eps) < 0.35 * thickness]
        depths = np.cumsum(thin) * rim.layer_depth(eps)
        depths = depths[depths < graph.edges[rim.edge].length / 2]
        if len(depths):
            levels[rim.edge] = graph.top - np.r_[depths[::-1], 0]
    return levels
