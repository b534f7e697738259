"""Draws gallery.png, the README's picture of the kinds of flow: python docs/gallery.py"""

from math import pi
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fegraph


def sea() -> xr.DataArray:
    """A made-up eddy with two cores, in millimetres."""
    lon = xr.DataArray(np.arange(27, 34, 0.125), dims="lon")
    lat = xr.DataArray(np.arange(39, 45, 0.125), dims="lat")
    cores = ((30, 42, 0.2), (31.6, 42.6, 0.16))
    height = sum(top * np.exp(-((lon - x) ** 2) - 2 * (lat - y) ** 2) for x, y, top in cores) + 0.01 * lat
    return height.round(3).assign_coords(lon=lon, lat=lat)


FLOWS: dict[str, dict[str, Any]] = {
    "wells\npaper": {"hamiltonian": "paper", "height": 1.5},
    "wells and hills\nhimmelblau": {"hamiltonian": "himmelblau", "height": 40},
    "one vortex of a data file\n--around X Y": {"hamiltonian": sea(), "around": (30, 42), "top": 0.46},
    "walls\ndouble-gyre": {"hamiltonian": "double-gyre"},
    "a cylinder\npendulum": {"hamiltonian": "pendulum", "height": 3},
    "a torus\ncellular": {"hamiltonian": "cellular"},
    "open orbits\ncats-eye": {"hamiltonian": "cats-eye"},
    "a channel\n--sides periodic wall": {
        "hamiltonian": "y/2 + sin(x)*sin(y)",
        "box": (0, 2 * pi, 0, pi),
        "sides": ("periodic", "wall"),
    },
}


def draw(axes: Axes, title: str, arrays: dict[str, Any]) -> None:
    for edge in np.unique(arrays["curve_edge"]):
        axes.plot(*arrays["curves"][arrays["curve_edge"] == edge].T, color=f"C{edge}", lw=1.1)
    axes.plot(*arrays["walls"].T, color="k", lw=2.5)
    if "box" in arrays:
        left, right, low, high = arrays["box"]
        axes.set_xlim(left, right)
        if arrays["periods"][1]:
            axes.set_ylim(low, high)
    axes.set_aspect(1.35 if "in_degrees" in arrays else 1)
    axes.set_axis_off()
    axes.set_title(title, fontsize=11)


if __name__ == "__main__":
    figure = Figure(figsize=(12, 6), dpi=90, layout="constrained")
    for axes, (title, domain) in zip(figure.subplots(2, 4).ravel(), FLOWS.items(), strict=True):
        draw(axes, title, fegraph.describe_graph(**domain).arrays)
    figure.savefig(Path(__file__).with_name("gallery.png"))
