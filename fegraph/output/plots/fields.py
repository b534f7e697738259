"""Drawing functions of the plane, with the flow over them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from fegraph.arrays import Array, norm
from fegraph.geometry.periods import Periods
from fegraph.output.plots.layout import panels
from fegraph.output.tables import Arrays

#: A domain that is so many times as wide as high gets a whole row for each panel, of this width in inches.
_SLENDER = 3
_ROW_WIDTH = 11.0
#: Arrows keep this distance, in inches, which is twice their length.
_ARROW_GAP = 0.33


def field_panels(
    arrays: Arrays, rows: int, columns: int, width: float, taller: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """For fields alone. The usual layout would let their fixed shapes push the labels off the figure."""
    if _height_over_width(arrays) < 1 / _SLENDER:
        rows, columns, width = rows * columns, 1, _ROW_WIDTH
    figure, axes = panels(rows, columns, width, field_height(arrays, width) + taller)
    figure.set_layout_engine("compressed")
    return figure, axes


def field_height(arrays: Arrays, width: float) -> float:
    """A panel height that suits the shape of the domain."""
    return float(np.clip((width - 1.4) * _height_over_width(arrays), 0.8, width) + 0.9)


def _height_over_width(arrays: Arrays) -> float:
    across, up = np.ptp(arrays["points"], axis=0)
    return float(aspect_at(arrays, arrays["points"][:, 1]) * up / across)


def aspect_at(arrays: Arrays, heights: Array) -> float:
    """The length of a unit of y in units of x, in the middle of these values of y."""
    middle = (heights.min() + heights.max()) / 2
    return float(1 / np.cos(np.radians(middle))) if arrays.get("in_degrees", False) else 1.0


def label_of(arrays: Arrays, index: int) -> str:
    """The name of x, y or H. It may come from a user's file, so draw it with parse_math=False."""
    return str(arrays.get("labels", "xyH")[index])


def plane_axes(axes: Axes, arrays: Arrays, heights: Array, title: str) -> None:
    """Name the axes of a picture of the plane, and give it true shapes at these values of y."""
    axes.set(title=title, aspect=aspect_at(arrays, heights))
    if periods := _periods(arrays):
        for axis in periods.axes:
            (axes.set_xlim, axes.set_ylim)[axis](*arrays["box"][2 * axis : 2 * axis + 2])
    axes.set_xlabel(label_of(arrays, 0), parse_math=False)
    axes.set_ylabel(label_of(arrays, 1), parse_math=False)


def _periods(arrays: Arrays) -> Periods:
    return Periods(tuple(arrays["periods"]), tuple(arrays["box"][::2])) if "periods" in arrays else Periods()


def _triangulation(arrays: Arrays) -> tuple[Triangulation, Array]:
    """Triangles that leave no gap at a periodic boundary, and the index of each of their nodes among the `points`."""
    points = arrays["points"]
    triangles = arrays["triangles"]
    corners, sources = _periods(arrays).covering(points[triangles])
    added = corners[len(triangles) :].reshape(-1, 2)
    cells = np.vstack([triangles, len(points) + np.arange(len(added)).reshape(-1, 3)])
    indices = np.r_[np.arange(len(points)), triangles[sources[len(triangles) :]].ravel()]
    x, y = np.vstack([points, added]).T
    return Triangulation(x, y, cells), indices


def colour_range(*fields: Array) -> dict[str, Any]:
    """One scale for some fields. That of a constant is wide, so as not to show its rounding."""
    low = min(values.min() for values in fields)
    high = max(values.max() for values in fields)
    margin = (abs(high) / 10 or 0.1) if high - low <= 1e-10 * abs(high) else 0
    return {"vmin": low - margin, "vmax": high + margin}


def field(axes: Axes, arrays: Arrays, values: Array, title: str, quantity: str, **style: Any) -> None:
    """A function of the plane, with a colour bar that names the `quantity`."""
    triangulation, indices = _triangulation(arrays)
    style = colour_range(values) | style
    image = axes.tripcolor(triangulation, values[indices], shading="gouraud", rasterized=True, **style)
    # It lies within its axes. To measure it, the layout would make a path of every triangle.
    image.set_in_layout(False)
    plane_axes(axes, arrays, arrays["points"][:, 1], title)
    # In shares of the longer side, so that the bar of a slender domain is as thick as any.
    thickness = 0.04 * float(np.clip(_height_over_width(arrays), 1 / _SLENDER, None))
    axes.figure.colorbar(image, cax=axes.inset_axes((1 + 0.75 * thickness, 0, thickness, 1)), label=quantity)
    flow(axes, arrays)


def flow(axes: Axes, arrays: Arrays) -> None:
    """The walls, the separatrices that meet them, and the direction in which u is carried."""
    axes.plot(*arrays["separatrices"].T, color="0.35", lw=0.7, ls="--")
    axes.plot(*arrays["walls"].T, color="k", lw=2.5, solid_capstyle="projecting")
    size: dict[str, Any] = {"units": "inches", "scale": 6, "width": 0.022, "headwidth": 4}
    arrows = _spread(arrays["arrows"], axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi)
    axes.quiver(*arrows.T, angles="xy", pivot="mid", facecolor="w", edgecolor="k", lw=0.5, zorder=3, **size)


def _spread(arrows: Array, inches: float) -> Array:
    """Of so many that they would hide a picture of this width, some that keep their distance.

    They are picked in a scrambled order. In a row of cells, a regular one may pick only those that point one way.
    """
    if len(arrows) <= 24:
        return arrows
    distance = np.ptp(arrows[:, :2], axis=0).max() * _ARROW_GAP / inches
    kept = arrows[:0]
    for arrow in np.random.default_rng(0).permutation(arrows):
        if norm(kept[:, :2] - arrow[:2]).min(initial=np.inf) > distance:
            kept = np.vstack([kept, arrow])
    return kept


def spread_over(eps: Array, most: int) -> Array:
    """The indices of some cases, from the largest ε to the smallest."""
    order = np.argsort(-eps, kind="stable")
    return order[np.linspace(0, len(eps) - 1, min(len(eps), most)).round().astype(int)]


def case_label(eps: float, scheme: str) -> str:
    return f"ε = {eps:g}, {scheme}" if eps else f"the graph, {scheme}"
