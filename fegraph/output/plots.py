"""The plots of each command. They use only what a result stores, so a loaded one can draw them too."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from fegraph.errors import place
from fegraph.output import drawing
from fegraph.output.reeb_plots import reeb_figures

if TYPE_CHECKING:
    from fegraph.output.result import Result


def figures(result: "Result") -> dict[str, Figure]:
    if result.settings.get("dry-run"):
        return {}
    makers = {
        "ap": _gap,
        "convergence": _convergence,
        "compare": _comparison,
        "spectrum": _spectrum,
        "solve": _solution,
    }
    return makers.get(result.command, reeb_figures)(result)


def _scheme(key: Mapping[str, Any]) -> str:
    return f"{key['graph']}, degree {key['degree']}" if key["degree"] else str(key["graph"])


def _gap(result: "Result") -> dict[str, Figure]:
    gap, (axes,) = drawing.panels()
    several = len(list(drawing.groups(result.table, "graph", "degree"))) > 1
    for key, rows in drawing.groups(result.table, "plane", "unknowns", "graph", "degree"):
        label = f"{key['plane']}, {key['unknowns']} unknowns" + (f", against {_scheme(key)}" if several else "")
        drawing.error_curve(axes, rows, "eps", label)
    drawing.log_axes(axes, result["error"], "ε", "gap between plane and graph")

    arrays = result.arrays
    pictured = result.facts["pictured"]
    fields, (left, right) = drawing.panels(1, 2, height=drawing.field_height(arrays, 5.8))
    both = np.r_[arrays["plane"], arrays["lifted"]]
    scale = {"vmin": both.min(), "vmax": both.max()}
    drawing.field(
        left,
        arrays,
        arrays["plane"],
        f"one path on the plane: {pictured['plane']}, ε = {pictured['eps']:g}",
        **scale,
    )
    drawing.field(right, arrays, arrays["lifted"], "the same path on the graph, lifted", **scale)
    return {"gap": gap, "fields": fields}


def _convergence(result: "Result") -> dict[str, Figure]:
    figure, (axes,) = drawing.panels()
    for key, rows in drawing.groups(result.table, "graph", "degree", "cells"):
        drawing.error_curve(axes, rows, "tau", f"{_scheme(key)}, {key['cells']} cells: slope {rows['slope'][0]:.3f}")
    taus = np.unique(result["tau"])
    axes.plot(taus, 0.8 * result["error"].min() * np.sqrt(taus / taus[0]), "k--", label="slope ½")
    drawing.log_axes(axes, result["error"], "τ", "difference between steps τ and τ/2")
    axes.set_xscale("log", base=2)
    return {"convergence": figure}


def _comparison(result: "Result") -> dict[str, Figure]:
    made = {}
    for name, against, label in (
        ("unknowns", "unknowns", "unknowns"),
        ("time", "seconds", "seconds of stepping"),
    ):
        made[f"error_{name}"], (axes,) = drawing.panels()
        for key, rows in drawing.groups(result.table, "graph", "degree"):
            drawing.error_curve(axes, rows, against, _scheme(key))
        drawing.log_axes(axes, result["error"], label, "error against the reference")
    return made


def _spectrum(result: "Result") -> dict[str, Figure]:
    arrays = result.arrays
    count = min(6, result.settings["modes"])
    figure, axes = drawing.panels(count, 2, 5.0, max(2.4, drawing.field_height(arrays, 4.2)))
    for index, (left, right) in enumerate(zip(axes[::2], axes[1::2], strict=True)):
        drawing.along_edges(left, arrays, arrays["graph_modes"][index], f"mode {index + 1}")
        size = np.abs(arrays["modes"][index]).max()
        title = f"rate {result['rate'][index]:.6g}"
        drawing.field(right, arrays, arrays["modes"][index], title, cmap="RdBu_r", vmin=-size, vmax=size)
    drawing.edge_legend(axes[0])
    return {"modes": figure}


def _solution(result: "Result") -> dict[str, Figure]:
    arrays = result.arrays
    times = result.arrays["times"]
    shown = np.unique(np.linspace(len(times) - 1, 0, min(4, len(times))).round().astype(int))
    names = ["mean"] if np.isnan(arrays["variance"]).all() else ["mean", "variance"]
    columns = {name: arrays[name] for name in names} | {
        f"path {k}": path for k, path in enumerate(arrays["samples"][:2])
    }
    fields, axes = drawing.panels(len(shown), len(columns), 4.6, drawing.field_height(arrays, 4.6))
    for row, index in enumerate(shown):
        for column, (name, values) in enumerate(columns.items()):
            drawing.field(axes[row * len(columns) + column], arrays, values[index], f"{name} at t = {times[index]:g}")
    made = {"solution": fields}

    made["probes"], axes = drawing.panels(1, len(names))
    for panel, name, spread in zip(axes, names, ("probe_stderr", "probe_variance_stderr"), strict=False):
        for index, point in enumerate(arrays["probes"][:10]):
            bars = np.nan_to_num(arrays[spread][:, index])
            label = place(point, digits=4)
            panel.errorbar(times, arrays[f"probe_{name}"][:, index], bars, marker="o", ms=4, capsize=3, label=label)
        panel.set(xlabel="time", ylabel=name)
        panel.grid(alpha=0.3)
    axes[0].legend(title="probe")

    if "graph_mean" in arrays:
        made["graph"], axes = drawing.panels(1, len(names))
        for panel, name in zip(axes, names, strict=True):
            drawing.along_edges(panel, arrays, arrays[f"graph_{name}"][-1], f"{name} at t = {times[-1]:g}")
        drawing.edge_legend(axes[0])
    return made
