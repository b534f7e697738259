"""Drawing values with their errors: along the edges of the graph, against ε, or against any column."""

import itertools
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from fegraph.arrays import Array
from fegraph.output.plots.fields import colour_range
from fegraph.output.tables import Arrays, select

#: So many curves share a panel: Matplotlib's cycle has ten colours.
MOST_CURVES = 10
#: The opacity of an error band.
_BAND = 0.25


def curve(
    axes: Axes,
    x: Array,
    values: Array,
    stderr: Array,
    estimated: Array,
    label: str,
    least: float = -np.inf,
    **style: Any,
) -> None:
    """With bars of one standard error, in a band that adds the `estimated` errors. Crosses mark the unconverged.

    Values that are withheld get a mark along the axis.
    """
    bars = np.nan_to_num(stderr)
    style.setdefault("marker", "o")
    line = axes.errorbar(x, values, bars, ms=4, capsize=3 if bars.any() else 0, label=label, **style)[0]
    errors = bars + estimated
    known = np.isfinite(errors)
    lower = np.maximum(values - errors, least)
    band(axes, x, lower, values + errors, line.get_color())
    # A band needs two values in a row. `vlines` would ask for the axes' limits before `frame_single_values` sets them.
    alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    ends = [lower[alone], (values + errors)[alone]]
    axes.plot([x[alone]] * 2, ends, color=line.get_color(), lw=12, alpha=_BAND, solid_capstyle="butt")
    if (withheld := np.isnan(values)).any():
        along: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "label": _once(axes, "withheld")}
        axes.plot(x[withheld], np.full(withheld.sum(), 0.04), "v", color="k", mfc="none", **along)
    if (unconverged := np.isinf(errors) & ~withheld).any():
        axes.plot(x[unconverged], values[unconverged], "x", color="k", ms=9, label=_once(axes, "unconverged"))


def band(axes: Axes, x: Array, lower: Array, upper: Array, colour: Any) -> None:
    """It is left out where it has no bound."""
    if (known := np.isfinite(upper)).any():
        label = _once(axes, "all errors")
        axes.fill_between(x, lower, upper, known, color=colour, alpha=_BAND, lw=0, label=label)


def _once(axes: Axes, label: str) -> str | None:
    return None if label in axes.get_legend_handles_labels()[1] else label


def edge_colour(index: int) -> Any:
    return matplotlib.colormaps["tab20"]((2 * index + index // 10) % 20)


def along_edges(axes: Axes, arrays: Arrays, values: Array, label: str, errors: Array | None = None) -> None:
    """A function of the graph against the level, with one colour for each edge, and in a band of its `errors`."""
    for index in np.unique(arrays["edge"]):
        own = arrays["edge"] == index
        axes.plot(arrays["level"][own], values[own], color=edge_colour(index), label=f"edge {index}")
        if errors is not None:
            band(axes, arrays["level"][own], (values - errors)[own], (values + errors)[own], edge_colour(index))
    if errors is not None and np.isinf(errors).any():
        axes.set_title("unconverged")
    axes.set(xlabel="level of H", ylabel=label)
    if np.ptp(values) <= 1e-8 * np.abs(values).max():
        axes.set_ylim(*colour_range(values[:1]).values())
    axes.grid(alpha=0.3)


def edge_legend(axes: Axes) -> None:
    """Beyond 20 edges the colours repeat, and a legend would say nothing."""
    count = len(axes.get_legend_handles_labels()[0])
    if count <= 20:
        axes.legend(fontsize="small", ncols=1 + count // 6)


def groups(table: Arrays, *keys: str) -> list[dict[str, Array]]:
    """The rows of a table, grouped by some columns, in their order of appearance."""
    labels = [tuple(map(str, values)) for values in zip(*(table[key] for key in keys), strict=True)]
    return [select(table, [other == label for other in labels]) for label in dict.fromkeys(labels)]


def against_eps(axes: Axes, rows: Arrays, schemes: Array, name: str, label: str, colour: str) -> None:
    """A column against the positive ε, with its `space_error`. Each plane has a curve, and a marker of its own."""
    # A plugin may come at several spacings, in the same order at each ε.
    names = np.column_stack([schemes, rows["eps"].astype(str)])
    repeats = np.array([(names[:row] == names[row]).all(axis=1).sum() for row in range(len(names))])
    planes = select({"scheme": schemes, "repeat": repeats, **rows}, rows["eps"] > 0)
    found = groups(planes, "scheme", "repeat")
    for own, marker in zip(found, itertools.cycle("os^vD")):
        order = np.argsort(own["eps"])
        about = f", {own['scheme'][0]} with {own['unknowns'][0]} unknowns" * (len(found) > 1)
        values = own[name][order]
        errors = own["space_error"][order]
        curve(axes, own["eps"][order], values, 0 * values, errors, label + about, color=colour, marker=marker)


def limit_line(axes: Axes, value: float, colour: str) -> None:
    axes.axhline(value, color=colour, ls="--", lw=1, label=_once(axes, "the graph, ε → 0"))


def eps_axes(axes: Axes, ylabel: str) -> None:
    axes.set(xscale="log", xlabel="ε", ylabel=ylabel)
    frame_single_values(axes)
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def frame_single_values(axes: Axes) -> None:
    """Matplotlib widens a logarithmic axis around one value, but not if rounding has made two of it."""
    for axis, set_limits in ((axes.xaxis, axes.set_xlim), (axes.yaxis, axes.set_ylim)):
        low, high = axis.get_data_interval()
        if axis.get_scale() == "log" and 0 < low <= high < low * (1 + 1e-9):
            set_limits(low / 3, high * 3)
