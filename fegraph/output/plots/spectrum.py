"""The slowest modes, and their rates against ε."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fegraph.arrays import Array
from fegraph.output.plots import curves, edges, fields, layout
from fegraph.output.result import Result
from fegraph.output.tables import Arrays, select, with_error

MOST_MODES = 6
MOST_CASES = 4


def figures(result: Result) -> dict[str, Figure]:
    table = result.table
    arrays = result.arrays
    firsts = np.flatnonzero(table["index"] == 1)
    cases = [rows[:MOST_MODES] for rows in np.split(np.arange(len(table["index"])), firsts[1:])]
    if not table["eps"].any():
        return {"modes": _graph_modes(table, arrays, cases[0])}
    return {"rates": _rates(table, arrays), "modes": _plane_modes(table, arrays, cases)}


def _graph_modes(table: Arrays, arrays: Arrays, rows: Array) -> Figure:
    widths = edges.panel_width(arrays), 4.6
    figure = layout.blank(sum(widths), len(rows) * max(2.8, fields.field_height(arrays, 4.2)))
    axes = figure.subplots(len(rows), 2, width_ratios=widths).ravel()
    for row, left, right in zip(rows, axes[::2], axes[1::2], strict=True):
        edges.along_edges(left, arrays, arrays["graph_modes"][row], f"mode {row + 1}")
        _mode(right, arrays, row, f"rate {with_error(table['rate'][row], table['space_error'][row])}")
    return figure


def _plane_modes(table: Arrays, arrays: Arrays, cases: list[Array]) -> Figure:
    """A column for each of some cases."""
    shown = [cases[index] for index in fields.spread_over(table["eps"][[rows[0] for rows in cases]], MOST_CASES)]
    count = max(map(len, shown))
    figure, axes = fields.field_panels(arrays, count, len(shown), 4.4, taller=0.1)
    for column, rows in enumerate(shown):
        own = axes[column :: len(shown)]
        for panel, row in zip(own, rows, strict=False):
            title = fields.case_label(table["eps"][row], table["graph"][row] + table["plane"][row])
            title += f"\nrate {with_error(table['rate'][row], table['space_error'][row])}"
            if (frequency := table["frequency"][row]) > 0:
                title += f", frequency {frequency:.3g}"
            _mode(panel, arrays, row, title)
            panel.title.set_fontsize("medium")
        for panel in own[len(rows) :]:
            panel.remove()
    return figure


def _mode(axes: Axes, arrays: Arrays, row: int, title: str) -> None:
    size = abs(arrays["modes"][row]).max()
    fields.field(axes, arrays, arrays["modes"][row], title, "mode", cmap="RdBu_r", vmin=-size, vmax=size)


def _rates(table: Arrays, arrays: Arrays) -> Figure:
    """Each curve is one place in the list, which modes may trade. Circles mark those that oscillate."""
    figure, (axes,) = layout.panels(1, 1, 8.0, 4.8)
    for index in np.unique(table["index"])[: curves.MOST_CURVES]:
        rows = select(table, table["index"] == index)
        curves.against_eps(axes, rows, rows["plane"], "rate", f"mode {index}", f"C{index - 1}")
    for index, rate in enumerate(arrays.get("limit_rate", np.zeros(0))[: curves.MOST_CURVES]):
        curves.limit_line(axes, rate, f"C{index}")
    if (turns := (table["frequency"] > 0) & (table["index"] <= curves.MOST_CURVES)).any():
        axes.plot(table["eps"][turns], table["rate"][turns], "o", ms=9, mfc="none", mec="k", label="with a frequency")
    if (table["rate"] > 0).all():
        axes.set_yscale("log")
    curves.eps_axes(axes, "rate")
    return figure
