"""A triangulation whose every node lies on one of a few level curves, refined until no cell is inverted."""

from dataclasses import replace

import numpy as np

from fegraph.toolkit import Array, FegraphError, Grading, ReebGraph, jacobians, norm, place, with_tied_levels

from .boundary_layers import layer_levels
from .rings import Band, arcs_of, bands_of
from .separatrix import Arc
from .sizing import Sizing
from .stitcher import AlignedMesh, Stitcher
from .strips import Strips

#: The smallest Jacobian that a cell may have, relative to its largest.
QUALITY = 0.02
_ROUNDS = 40
_SAMPLES = np.array([(i, j) for i in range(7) for j in range(7 - i)]) / 6


def usual_sliver(graph: ReebGraph, spacing: float) -> float:
    """Separatrices whose levels differ by less lie closer together than the mesh can follow them."""
    inner = [point for vertex in graph.vertices if vertex.kind != "boundary" for point in vertex.points]
    to_boundary = [
        abs(graph.edges[index].boundary_level - point.level) for index in graph.boundary_edges for point in inner
    ]
    shallowest = min([*(point.depth for point in inner), *to_boundary], default=0.0)
    return shallowest * min(5e-3, 500 * (spacing**2 / graph.area) ** 1.5)


def without_slivers(graph: ReebGraph, limit: float) -> ReebGraph:
    """The graph in which saddles share one separatrix if the edge between them is shorter than the `limit`."""
    slivers = [edge.length for edge in graph.edges if edge.length < limit and not edge.boundary_end]
    return with_tied_levels(graph, 1.01 * max(slivers)) if slivers else graph


def aligned_mesh(
    sizing: Sizing, span: tuple[float, float] | None, thicker: float | None, grading: Grading | None
) -> tuple[AlignedMesh, list[Band], float]:
    """A mesh with about area/spacing² nodes, and more for curves, a `grading`, or boundary layers at a `span` of ε.

    It comes with its bands, and the factor by which those are `thicker` than the sizing's. That saves a search.
    """
    graph = sizing.graph
    degree = sizing.degree
    target = graph.area / sizing.spacing**2
    extra: list[tuple[int, float]] = []
    # A layer has some sixteen rings of nodes on the finest default mesh, and as many more as the spacing is smaller.
    layer_bands = round(max(4, np.sqrt(target) / 4) / degree)
    layers = layer_levels(graph, span, sizing.thickest_layer, layer_bands) if span else {}
    guessed = sizing.thickness
    sizing = replace(sizing, thickness=guessed * (thicker or 1))
    for attempt in range(5):
        bands, unknowns = _layout(sizing, extra, layers)
        if thicker or 0.96 < unknowns / target < 1.04 or attempt == 4:
            break
        sizing = sizing.thicker(unknowns / target)
    if grading:
        sizing = replace(sizing, grading=grading)
        bands, unknowns = _layout(sizing, extra, layers)
    most = 4 * max(target, unknowns) + 10_000
    strips = Strips(graph)
    for attempt in range(2 * _ROUNDS):
        stitcher = Stitcher(graph, bands, strips)
        for edge in sorted(layers.keys() - graph.stretches.keys()):
            own = [band for band in bands if band.flow.edge == edge]
            stitcher.add_layers(own[-1].upper if graph.edges[edge].boundary_end > 0 else own[0].lower, layers[edge])
        mesh = stitcher.mesh(degree)
        determinants = jacobians(mesh.places(mesh.cells), _SAMPLES)
        bad = np.flatnonzero(~(determinants.min(axis=1) > QUALITY * np.abs(determinants).max(axis=1)))
        if not bad.size:
            return mesh, bands, sizing.thickness / guessed
        if len(mesh.cells) * degree**2 / 2 > most:
            break
        # Long cells need more vertices along their rings; needles need thinner bands.
        needles = stitcher.split_around(bad)
        if needles:
            extra += {bands[mesh.cell_band[cell]].place for cell in needles}
            earlier = bands
            bands, _ = _layout(sizing, extra, layers)
            # Starting afresh gives fewer vertices, and some coarse meshes have no other way out. But it may never end
            # where the curves are many and uneven, as those of data are.
            if graph.hamiltonian.is_measured or attempt >= _ROUNDS:
                _keep_cuts(earlier, bands)
    centre = graph.periods.wrap(mesh.places(mesh.cells[bad[0]]).mean(axis=0))
    raise FegraphError(
        f"The aligned mesh has inverted cells near {place(centre)}, where the level curves lie too close together "
        "or bend too sharply. Lower --spacing, or use --plane fe."
    )


def _layout(sizing: Sizing, extra: list[tuple[int, float]], layers: dict[int, Array]) -> tuple[list[Band], int]:
    """Bands with vertices on their rings, and about how many unknowns those give."""
    bands = bands_of(sizing, extra, layers)
    arcs = arcs_of(bands)
    for arc in arcs:
        arc.cuts = sizing.cuts(arc)
    return bands, sum(map(sizing.unknowns, arcs))


def _keep_cuts(earlier: list[Band], bands: list[Band]) -> None:
    """Give each arc the vertices that it had before some rings were added."""
    known: dict[float, list[Arc]] = {}
    for arc in arcs_of(earlier):
        known.setdefault(arc.curve.level, []).append(arc)
    for arc in arcs_of(bands):
        for twin in known.get(arc.curve.level, ()):
            apart = norm(twin.curve.polyline[0] - arc.curve.polyline[0]) + abs(twin.curve.length - arc.curve.length)
            if apart < 1e-4 * arc.curve.length:
                arc.cuts = twin.cuts * (arc.curve.length / twin.curve.length)
