"""A stream function with which the lines of the mesh have the true periods.

Within a band, let η run from 0 on the lower ring to 1 on the upper one. The flow follows the lines of constant η, and
those enclose slightly other areas than the level curves do. With the interpolant of H, their periods would err by a
percent or so: a false shear, which is stronger than the true one of many flows. So each line takes the level of the
true orbit that encloses as much as it does.
"""

import numpy as np

from fegraph.toolkit import Array, ReebGraph, cross

from .rings import Band
from .stitcher import AlignedMesh

#: The stream function is a polynomial in η, which is given on these lines.
LINES = np.linspace(0, 1, 5)


def interpolated_levels(mesh: AlignedMesh, bands: list[Band], graph: ReebGraph) -> Array:
    """The interpolant of H on the LINES of each cell. Toward a no-slip wall it is that of the edge's height."""
    levels = _on_lines(mesh.levels[mesh.cells])
    for number, band in enumerate(bands):
        if (edge := graph.edges[band.flow.edge]).power > 1:
            own = mesh.cell_band == number
            levels[own] = edge.level_at(_on_lines(edge.height_of(mesh.levels[mesh.cells[own]])))
    return levels


def _on_lines(levels: Array) -> Array:
    """From the values at the nodes of each cell."""
    lower = levels.min(axis=1, keepdims=True)
    upper = levels.max(axis=1, keepdims=True)
    sag = levels[:, 5:] - (lower + upper) / 2 if levels.shape[1] == 6 else 0
    return lower * (1 - LINES) + upper * LINES + 4 * sag * LINES * (1 - LINES)


def matched_levels(mesh: AlignedMesh, bands: list[Band], graph: ReebGraph) -> Array:
    """The same with true periods, for cells of degree 2. The ends of the graph's edges keep their levels."""
    levels = interpolated_levels(mesh, bands, graph)
    below = 0.0
    for number, band in enumerate(bands):
        own = mesh.cell_band == number
        shifts = np.zeros(len(LINES))
        if not (band.lower.is_separatrix or band.upper.is_separatrix or band.flow.in_layer):
            shifts = _matched(band, _enclosed(mesh, own, band, graph)) - levels[own][0]
        is_last = number + 1 == len(bands) or bands[number + 1].flow.edge != band.flow.edge
        ends = np.array([below, 0 if is_last or bands[number + 1].flow.in_layer else shifts[-1]])
        levels[own] += shifts + np.interp(LINES, (0, 1), ends - shifts[[0, -1]])
        below = ends[1]
    return levels


def _matched(band: Band, enclosed: Array) -> Array:
    """The levels of the orbits that enclose these areas, by Hermite's cubic on each half of the band."""
    levels = np.array([band.lower.level, band.middle.level, band.upper.level])
    slopes = band.flow.frequencies / (2 * np.pi)
    half = (enclosed >= band.flow.enclosed[1]).astype(int)
    width, rise = np.diff(band.flow.enclosed)[half], np.diff(levels)[half]
    s = (enclosed - band.flow.enclosed[half]) / width
    bulge = (1 - s) * (width * slopes[half] - rise) - s * (width * slopes[half + 1] - rise)
    return levels[half] + s * rise + s * (1 - s) * bulge


def _enclosed(mesh: AlignedMesh, chosen: Array, band: Band, graph: ReebGraph) -> Array:
    """The areas within the LINES of the band that has these cells, counted as those of its `flow` are."""
    cells, on_lower = mesh.apex_first(chosen)
    places = mesh.places(cells)
    places += (graph.periods.unwrap(places[:, 0]) - places[:, 0])[:, None]
    origin = places[0, 0]
    apex, start, end, middle, to_end, to_start = np.moveaxis(places - origin, 1, 0)
    # Each line is a parabola, at the share t of the way from the apex to that side.
    t = np.where(on_lower, 1 - LINES[:, None], LINES[:, None])[..., None]
    first = apex * (1 - t) * (1 - 2 * t) + to_start * 4 * t * (1 - t) + start * t * (2 * t - 1)
    last = apex * (1 - t) * (1 - 2 * t) + to_end * 4 * t * (1 - t) + end * t * (2 * t - 1)
    bulge = t**2 * (middle - (start + end) / 2)
    swept = cross(first, last) / 2 + 2 / 3 * cross(bulge, last - first)
    areas = swept @ np.where(on_lower, -1, 1)
    if not graph.edges[band.flow.edge].winds:
        return areas
    lap = np.multiply(graph.edges[band.flow.edge].winding, graph.periods.lengths)
    areas += cross(origin + (last if on_lower[0] else first)[:, 0] / 2, lap) - graph.area_datums[band.flow.edge]
    # On a torus, the band's images leave whole boxes more or less on their lower side.
    box = np.prod(graph.periods.lengths)
    return areas - box * np.rint((areas.mean() - band.flow.enclosed[1]) / box) if box else areas
