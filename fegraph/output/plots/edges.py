"""Drawing functions of the graph. Its edges stand side by side, each as wide as the others and with its own levels."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fegraph.arrays import Array
from fegraph.output.plots import curves
from fegraph.output.plots.fields import colour_range
from fegraph.output.tables import Arrays

#: In inches: the room that an edge should have, and the widest panel.
_EDGE_WIDTH = 0.9
_WIDEST = 24.0


def edge_colour(index: int) -> Any:
    return matplotlib.colormaps["tab20"]((2 * index + index // 10) % 20)


def panel_width(arrays: Arrays) -> float:
    return float(np.clip(1 + _EDGE_WIDTH * len(np.unique(arrays["edge"])), 5.8, _WIDEST))


def along_edges(axes: Axes, arrays: Arrays, values: Array, label: str, errors: Array | None = None) -> None:
    """With one colour for each edge, and in a band of its `errors`. A single edge has the level itself for x."""
    indices = np.unique(arrays["edge"])
    borders = np.linspace(arrays["level"].min(), arrays["level"].max(), len(indices) + 1)
    inches = (panel_width(arrays) - 1) / len(indices)
    ticks: dict[float, str] = {}
    for index, left, right in zip(indices, borders, borders[1:], strict=False):
        own = arrays["edge"] == index
        span = arrays["level"][own].min(), arrays["level"][own].max()
        x = np.interp(arrays["level"][own], span, (left, right))
        axes.plot(x, values[own], color=edge_colour(index), label=f"edge {index}")
        if errors is not None:
            curves.band(axes, x, (values - errors)[own], (values + errors)[own], edge_colour(index))
        ticks |= {np.interp(level, span, (left, right)): f"{level:.10g}" for level in _round_levels(*span, inches)}
    if errors is not None and np.isinf(errors).any():
        label += ", unconverged"
    axes.set(xlabel="level of H", ylabel=label)
    if len(indices) > 1:
        axes.set_xlim(borders[0], borders[-1])
        axes.set_xticks(list(ticks), [text.replace("-", "−") for text in ticks.values()], rotation=90, size="small")
        for border in borders[1:-1]:
            axes.axvline(border, color="k", lw=0.8)
        names = [f"edge {index}" if inches > 0.6 else str(index) for index in indices]
        top = axes.secondary_xaxis("top")
        top.set_xticks((borders[:-1] + borders[1:]) / 2, names, size="small" if inches > 0.3 else "xx-small")
        top.tick_params(length=0)
    if np.ptp(values) <= 1e-8 * np.abs(values).max():
        axes.set_ylim(*colour_range(values[:1]).values())
    axes.grid(alpha=0.3)


def _round_levels(lower: float, upper: float, inches: float) -> Array:
    """Those that fit along an edge of this width, clear of its neighbours' labels."""
    if (room := 0.07 * (upper - lower) / inches) > (upper - lower) / 4:
        return np.zeros(0)
    levels = MaxNLocator(max(2, round(2.5 * inches)), steps=[1, 2, 5, 10]).tick_values(lower + room, upper - room)
    return np.array([level + 0.0 for level in levels if lower + room <= level <= upper - room])
