"""The effective diffusivity against ε, and the correctors that give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fegraph.arrays import Array
from fegraph.output import drawing

MOST_FIELDS = 3


def figures(table: Mapping[str, Array], arrays: Mapping[str, Array], powers: Mapping[str, Any]) -> dict[str, Figure]:
    return {"transport": _against_eps(table, powers), "corrector": _correctors(table, arrays)}


def _against_eps(table: Mapping[str, Array], powers: Mapping[str, Any]) -> Figure:
    """A component is left out where it cannot be told from zero, and so is `yy` where it is `xx`."""
    figure, (axes,) = drawing.panels(1, 1, 8.5, 4.8)
    axes.set(title="effective diffusivity", yscale="log" if np.ptp(table["eps"]) else "linear")
    doubt = np.where(np.isfinite(table["space_error"]), table["space_error"], 1e-3 * (table["xx"] + table["yy"]))
    is_even = (np.abs(table["xx"] - table["yy"]) <= 2 * doubt).all()
    labels = {"xx": "xx = yy"} if is_even else {"xx": "xx", "yy": "yy"}
    labels["xy"] = "xy" if (table["xy"] > -doubt).all() else "|xy|"
    for index, (name, label) in enumerate(labels.items()):
        shown = np.abs(table[name]) > (2 * doubt if name == "xy" else 0)
        rows = {key: column[shown] for key, column in {**table, name: np.abs(table[name])}.items()}
        drawing.against_eps(axes, rows, rows["scheme"], name, label, f"C{index}")
        if name in powers:
            eps = np.array([table["eps"].min(), table["eps"].max()])
            fitted = np.isin(table["eps"], powers["eps"]) & ~np.isinf(table["space_error"])
            factor = np.exp(np.mean(np.log(table[name][fitted] / table["eps"][fitted] ** powers[name])))
            about = f"fit: $\\propto ε^{{{powers[name]:.3f}}}$"
            axes.plot(eps, factor * eps ** powers[name], "--", color=f"C{index}", lw=1, label=about)
    drawing.eps_axes(axes, "D/κ")
    return figure


def _correctors(table: Mapping[str, Array], arrays: Mapping[str, Array]) -> Figure:
    shown = drawing.spread_over(table["eps"], MOST_FIELDS)
    directions = np.flatnonzero(arrays["periods"])
    figure, axes = drawing.field_panels(arrays, len(directions), len(shown), 4.6)
    panels = iter(axes)
    for direction in directions:
        for row in shown:
            title = f"corrector of {'xy'[direction]}, {drawing.case_label(table['eps'][row], table['scheme'][row])}"
            drawing.field(next(panels), arrays, arrays["corrector"][row, direction], title, "χ", cmap="RdBu_r")
    return figure
