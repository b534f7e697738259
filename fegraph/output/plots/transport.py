"""The effective diffusivity against ε, and the correctors that give it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fegraph.output.plots import curves, fields, layout
from fegraph.output.result import Result
from fegraph.output.tables import Arrays, select

MOST_FIELDS = 3


def figures(result: Result) -> dict[str, Figure]:
    table = result.table
    return {"transport": _against_eps(table, result.facts["power"]), "corrector": _correctors(table, result.arrays)}


def _against_eps(table: Arrays, powers: dict[str, Any]) -> Figure:
    """A component is left out where it cannot be told from zero, and so is `yy` where it is `xx`."""
    figure, (axes,) = layout.panels(1, 1, 8.5, 4.8)
    axes.set(
        title="effective diffusivity", yscale="log" if np.ptp(table["eps"]) and (table["xx"] > 0).any() else "linear"
    )
    doubt = np.where(np.isfinite(table["space_error"]), table["space_error"], 1e-3 * (table["xx"] + table["yy"]))
    is_even = not (np.abs(table["xx"] - table["yy"]) > 2 * doubt).any()
    labels = {"xx": "xx = yy"} if is_even else {"xx": "xx", "yy": "yy"}
    labels["xy"] = "|xy|" if (table["xy"] <= -doubt).any() else "xy"
    for index, (name, label) in enumerate(labels.items()):
        shown = np.abs(table[name]) > 2 * doubt if name == "xy" else table[name] != 0
        rows = select({**table, name: np.abs(table[name])}, shown)
        curves.against_eps(axes, rows, rows["scheme"], name, label, f"C{index}")
        if name in powers:
            eps = np.array([table["eps"].min(), table["eps"].max()])
            fitted = np.isin(table["eps"], powers["eps"]) & ~np.isinf(table["space_error"])
            factor = np.exp(np.mean(np.log(table[name][fitted] / table["eps"][fitted] ** powers[name])))
            about = f"fit: $\\propto ε^{{{powers[name]:.3f}}}$"
            axes.plot(eps, factor * eps ** powers[name], "--", color=f"C{index}", lw=1, label=about)
    curves.eps_axes(axes, "D/κ")
    return figure


def _correctors(table: Arrays, arrays: Arrays) -> Figure:
    shown = fields.spread_over(table["eps"], MOST_FIELDS)
    directions = np.flatnonzero(arrays["periods"])
    figure, axes = fields.field_panels(arrays, len(directions), len(shown), 4.6)
    panels = iter(axes)
    for direction in directions:
        for row in shown:
            title = f"corrector of {'xy'[direction]}, {fields.case_label(table['eps'][row], table['scheme'][row])}"
            fields.field(next(panels), arrays, arrays["corrector"][row, direction], title, "χ", cmap="RdBu_r")
    return figure
