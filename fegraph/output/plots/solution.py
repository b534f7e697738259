"""A solution in time: its fields, its values at the probes, and its profile along the graph."""

import numpy as np
from matplotlib.figure import Figure

from fegraph.arrays import Array
from fegraph.errors import place
from fegraph.output.plots import curves, edges, fields, layout
from fegraph.output.result import Result
from fegraph.output.tables import ERRORS, Arrays

MOST_TIMES = 4


def figures(result: Result) -> dict[str, Figure]:
    arrays = result.arrays
    # Without noise, or with one path, the mean is all there is to see.
    labels = {"mean": "mean of u", "variance": "variance of u"} if (arrays["variance"] > 0).any() else {"mean": "u"}
    made = {"solution": _fields(arrays, labels), "probes": _probes(arrays, labels)}
    return made | ({"graph": _along_graph(arrays, labels)} if "graph_mean" in arrays else {})


def _fields(arrays: Arrays, labels: dict[str, str]) -> Figure:
    """A row for each of some times. Two sample paths follow the statistics, in the colours of the mean."""
    times = arrays["times"]
    shown = np.unique(np.linspace(len(times) - 1, 0, min(MOST_TIMES, len(times))).round().astype(int))
    columns = {label: (arrays[name], name) for name, label in labels.items()}
    if "variance" in labels:
        columns |= {f"u on path {k}": (path, "mean") for k, path in enumerate(arrays["samples"][:2])}
    errors = {name: np.hstack([_errors(arrays, prefix, name)[1] for prefix in ("", "probe_")]) for name in labels}
    unconverged = {name: np.isinf(errors[name]).any(axis=-1) for name in labels}
    figure, axes = fields.field_panels(arrays, len(shown), len(columns), 4.6)
    panels = iter(axes)
    for index in shown:
        for label, (series, name) in columns.items():
            title = f"{label} at t = {times[index]:g}" + ", unconverged" * bool(unconverged[name][index])
            scale = fields.colour_range(*(other[index] for other, kind in columns.values() if kind == name))
            fields.field(next(panels), arrays, series[index], title, label, **scale)
    return figure


def _probes(arrays: Arrays, labels: dict[str, str]) -> Figure:
    figure, axes = layout.panels(1, len(labels))
    for panel, name in zip(axes, labels, strict=True):
        values = arrays[f"probe_{name}"]
        stderr, estimated = _errors(arrays, "probe_", name)
        for index, point in enumerate(arrays["probes"][: curves.MOST_CURVES]):
            label = f"at {place(point, digits=4)}"
            curves.curve(panel, arrays["times"], values[:, index], stderr[:, index], estimated[:, index], label)
        panel.set(xlabel="time", ylabel=labels[name])
        panel.grid(alpha=0.3)
    axes[0].legend(handlelength=3.5)
    return figure


def _along_graph(arrays: Arrays, labels: dict[str, str]) -> Figure:
    figure, axes = layout.panels(len(labels), 1, edges.panel_width(arrays))
    for panel, name in zip(axes, labels, strict=True):
        stderr, estimated = _errors(arrays, "graph_", name)
        label = f"{labels[name]} at t = {arrays['times'][-1]:g}"
        edges.along_edges(panel, arrays, arrays[f"graph_{name}"][-1], label, np.nan_to_num(stderr[-1]) + estimated[-1])
    return figure


def _errors(arrays: Arrays, prefix: str, name: str) -> tuple[Array, Array]:
    """The Monte Carlo standard errors of the mean or the variance, and the sum of the estimated errors, or NaN."""
    sampling, *others = ERRORS[name]
    stderr = arrays[prefix + sampling]
    return stderr, np.sum([arrays.get(prefix + other, stderr + np.nan) for other in others], axis=0)
