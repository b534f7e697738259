"""The paper's two geometry figures, for any H."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fegraph.geometry.components import components
from fegraph.output.plots import edges, fields, layout
from fegraph.output.plots.basins import basins_figure
from fegraph.output.result import Result
from fegraph.output.tables import Arrays

_MARKERS = {"minimum": "v", "maximum": "^", "saddle": "X", "boundary": "_", "orbit": "."}


def figures(result: Result) -> dict[str, Figure]:
    arrays = result.arrays
    reeb = result.facts["reeb"]
    if "basins" in reeb:
        return {"field": basins_figure(arrays, reeb["basins"])}
    return {"reeb": _geometry(arrays, reeb), "coefficients": _coefficients(arrays)}


def _geometry(arrays: Arrays, reeb: dict[str, Any]) -> Figure:
    """H as a surface, its level sets, and its Reeb graph."""
    # The graph needs room for the number of each edge.
    scale = np.clip(np.sqrt(len(reeb["edges"]) / 8), 1, 3)
    figure = layout.blank(13 * scale, 4.4 * scale)
    surface: Any = figure.add_subplot(1, 3, 1, projection="3d")
    x, y = arrays["points"].T
    surface.plot_trisurf(
        x, y, arrays["triangles"], arrays["hamiltonian"], cmap="viridis", lw=0, antialiased=False, rasterized=True
    )
    for index, name in enumerate((surface.set_xlabel, surface.set_ylabel, surface.set_title)):
        name(fields.label_of(arrays, index), parse_math=False)
    surface.view_init(50, -70)

    plane = figure.add_subplot(1, 3, 2)
    for index in range(len(reeb["edges"])):
        plane.plot(*arrays["curves"][arrays["curve_edge"] == index].T, color=edges.edge_colour(index), lw=1)
    for point in reeb["critical_points"]:
        plane.plot(point["x"], point["y"], "k" + _MARKERS[point["kind"]], ms=5)
    fields.flow(plane, arrays)
    title = "level sets, by edge" + "; u is carried along the arrows" * bool(len(arrays["arrows"]))
    fields.plane_axes(plane, arrays, arrays["points"][:, 1], title)
    _graph(figure.add_subplot(1, 3, 3), reeb)
    return figure


def _coefficients(arrays: Arrays) -> Figure:
    figure, axes = layout.panels(2, 1, edges.panel_width(arrays), 3.6)
    edges.along_edges(axes[0], arrays, arrays["alpha"], "α")
    edges.along_edges(axes[1], arrays, arrays["beta"], "β, the period")
    # β diverges at the saddles; show its body.
    axes[1].set_ylim(0, 1.5 * np.quantile(arrays["beta"], 0.9))
    return figure


def _graph(axes: Axes, reeb: dict[str, Any]) -> None:
    """The graph with its levels upward, evenly spaced. Each leaf has a column, and a vertex sits amid its branches."""
    vertices = reeb["vertices"]
    levels = np.unique([vertex["level"] for vertex in vertices])
    # Vertices that a symmetry puts on one level may differ by rounding.
    levels = levels[np.diff(levels, prepend=-np.inf) > 1e-9 * np.ptp(levels)]
    rank = partial(np.interp, xp=levels, fp=np.arange(len(levels)))
    ends = [tuple(edge["vertices"]) for edge in reeb["edges"]]
    # On a torus one edge may close a cycle. It is drawn as a bow.
    bows = _closing(len(vertices), ends)
    forest = [pair for index, pair in enumerate(ends) if index not in bows]
    column: dict[int, float] = {}
    leaves = iter(range(len(vertices)))

    def leftmost(vertex: int) -> float:
        return min((reeb["critical_points"][k]["x"] for k in vertices[vertex]["critical_points"]), default=np.inf)

    def lay_out(vertex: int, parent: int | None) -> float:
        neighbours = (sum(pair) - vertex for pair in forest if vertex in pair)
        children = sorted((other for other in neighbours if other != parent), key=leftmost)
        column[vertex] = float(np.mean([lay_out(child, vertex) for child in children])) if children else next(leaves)
        return column[vertex]

    for piece in components(range(len(vertices)), forest):
        root = max(piece, key=lambda vertex: (vertices[vertex]["kind"] == "boundary", vertices[vertex]["level"]))
        lay_out(root, None)
    for index, edge in enumerate(reeb["edges"]):
        shares = np.linspace(0, 1, 21)
        across = np.interp(shares, (0, 1), [column[end] for end in ends[index]])
        across += (index in bows) * (1 + max(column.values())) * shares * (1 - shares)
        up = np.interp(shares, (0, 1), rank([edge["lower"], edge["upper"]]))
        axes.plot(across, up, color=edges.edge_colour(index), lw=2.5)
        axes.annotate(str(index), (across[10], up[10]), xytext=(5, -3), textcoords="offset points")
    for kind, marker in _MARKERS.items():
        if own := [index for index, vertex in enumerate(vertices) if vertex["kind"] == kind]:
            heights = rank([vertices[k]["level"] for k in own])
            axes.plot([column[k] for k in own], heights, "k" + marker, ms=8, label=kind)
    axes.set(title="Reeb graph", ylabel="level of H, not to scale", xticks=[])
    named = levels[:: 1 + len(levels) // 20]
    axes.set_yticks(rank(named), [f"{level * (abs(level) > 1e-9 * np.ptp(levels)) + 0.0:.5g}" for level in named])
    axes.margins(x=0.15)
    axes.legend(fontsize="small")


def _closing(vertices: int, ends: list[tuple[int, int]]) -> list[int]:
    """The edges whose ends those before them have joined already."""
    pieces = [len(components(range(vertices), ends[:count])) for count in range(len(ends) + 1)]
    return np.flatnonzero(np.diff(pieces) == 0).tolist()
