"""A triangulation whose every node lies on one of a few level curves, refined until no cell is inverted."""

import numpy as np

from fegraph.toolkit import Array, FegraphError, ReebGraph, jacobians, place

from .layers import layer_levels
from .rings import Band, bands_of
from .separatrix import Arc
from .stitcher import AlignedMesh, Stitcher

#: How many times longer a cell is along the orbits than across them.
ASPECT = 7.0
#: The smallest Jacobian that a cell may have, relative to its largest.
QUALITY = 0.02
_SAMPLES = np.array([(i, j) for i in range(7) for j in range(7 - i)]) / 6


def aligned_mesh(graph: ReebGraph, spacing: float, degree: int, layer_eps: float | None) -> AlignedMesh:
    """A mesh with about area/spacing² nodes, and more where the curves or a layer at the rim need them."""
    target = graph.area / spacing**2
    thickness = 1.5 * degree * spacing / np.sqrt(ASPECT)
    extra: list[tuple[int, float]] = []
    # A layer has six rings of nodes on the default mesh, and more on a finer one.
    layer_bands = round(max(6, np.sqrt(target) / 8) / degree)
    layers = layer_levels(graph, layer_eps, thickness, layer_bands) if layer_eps else {}
    for attempt in range(5):
        bands, vertices = _layout(graph, thickness, extra, layers, degree)
        ratio = degree**2 * vertices / target
        if 0.96 < ratio < 1.04 or attempt == 4:
            break
        thickness *= np.clip(np.sqrt(ratio), 0.7, 1.3)
    for _ in range(40):
        stitcher = Stitcher(graph, bands)
        outermost = {band.place[0]: band.upper for band in bands}
        for edge, levels in layers.items():
            stitcher.add_layers(outermost[edge], levels)
        mesh = stitcher.mesh(degree)
        determinants = jacobians(mesh.nodes[mesh.cells], _SAMPLES)
        bad = np.flatnonzero(~(determinants.min(axis=1) > QUALITY * np.abs(determinants).max(axis=1)))
        if not bad.size:
            return mesh
        if len(mesh.cells) * degree**2 / 2 > 4 * target + 10_000:
            break
        # Long cells need more vertices along their rings; needles need thinner bands.
        needles = stitcher.split_around(bad)
        if needles:
            extra += {bands[mesh.cell_band[cell]].place for cell in needles}
            bands, _ = _layout(graph, thickness, extra, layers, degree)
    centre = mesh.nodes[mesh.cells[bad[0]]].mean(axis=0)
    raise FegraphError(
        f"The aligned mesh has inverted cells near {place(centre)}, where the level curves lie too close together "
        "or bend too sharply. Lower --spacing, set nearly equal saddle levels apart or equal, or use --plane fe."
    )


def _layout(
    graph: ReebGraph, thickness: float, extra: list[tuple[int, float]], layers: dict[int, Array], degree: int
) -> tuple[list[Band], int]:
    """Bands with vertices on their rings, and the number of those."""
    bands = bands_of(graph, thickness, extra, layers)
    arcs = {arc for band in bands for ring in (band.lower, band.upper) for arc in ring.arcs}
    turn = min(0.6, 9 * thickness / np.sqrt(graph.area)) / (3 - degree)
    for arc in arcs:
        arc.cuts = _first_cuts(arc, ASPECT * thickness, turn)
    return bands, sum(len(arc.cuts) - 1 for arc in arcs)


def _first_cuts(arc: Arc, length: float, turn: float) -> Array:
    """Segments that turn by `turn`; at the tip of a long orbit, by as much as in a frame where it is round."""
    curve = arc.curve
    slope, bend = curve.slope_and_bend
    wanted = np.minimum(length, turn * np.maximum(slope / bend, np.sqrt(2 * arc.depth / bend)))
    if arc.ends is None:
        return curve.divide(wanted, 6)
    from_saddle = np.minimum(curve.arc[:-1], curve.length - curve.arc[1:])
    return curve.divide(np.minimum(wanted, 0.3 * length + 0.5 * from_saddle), 4 if arc.ends[0] == arc.ends[1] else 2)
