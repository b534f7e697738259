"""Thin bands for the boundary layer, in which Dirichlet data that vary along the boundary fade to their average.

The layer is about √ε wide. Without these bands the last cell would stand in for it, and the gap would stall.
"""

import math

import numpy as np

from fegraph.toolkit import Array, ReebGraph

#: A count n of bands reaches REACH·√n widths of the layer inward. What is left there falls faster than their own error.
REACH = 3.0
#: No layer takes a smaller share of its edge's levels: rounding would turn its cells over.
THINNEST = 1e-8


def layer_levels(graph: ReebGraph, span: tuple[float, float], thickest: float, count: int) -> dict[int, Array]:
    """For each edge that needs them, the levels of the rings of thin bands, outward. The last is the boundary's.

    The bands widen inward, and `count` of them hold the layer of the least ε in the `span`. More go on widening to hold
    that of the greatest. Those that would exceed `thickest` are left to the usual ones.
    """
    eps, greatest = span
    levels = {}
    for index, curve in graph.rims.items():
        edge = graph.edges[index]
        more = math.ceil(count / 3 * math.log(min(curve.layer_depth(greatest) / curve.layer_depth(eps), 1 / THINNEST)))
        growth = np.r_[np.linspace(0, 3, count + 1), 3 + 3 / count * np.arange(1, more + 1)]
        widths = np.diff(REACH * math.sqrt(count) * np.expm1(growth) / np.expm1(3))
        thin = widths[widths * curve.layer_width(eps) < thickest]
        depths = np.cumsum(thin) * max(curve.layer_depth(eps), THINNEST * edge.length)
        depths = depths[depths < edge.length / 2]
        if len(depths):
            levels[index] = edge.boundary_level - edge.boundary_end * np.r_[depths[::-1], 0]
    return levels
