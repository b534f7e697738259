"""Steady states: their fields, and the probes against ε."""

import numpy as np
from matplotlib.figure import Figure

from fegraph.errors import place
from fegraph.output.plots import curves, edges, fields, layout
from fegraph.output.result import Result
from fegraph.output.tables import Arrays, select

MOST_FIELDS = 9


def figures(result: Result, quantity: str = "u") -> dict[str, Figure]:
    """The `quantity` is what the axes and the colour bars call the solution."""
    arrays = result.arrays
    cases = select(result.table, np.s_[:: len(arrays["probes"])])
    made = {"steady": _fields(cases, arrays, quantity)}
    if cases["eps"].any():
        made["probes"] = _probes(result.table, cases, arrays, quantity)
    if not cases["eps"].all():
        made["graph"] = _along_graph(cases, arrays, quantity)
    return made


def exit_time_figures(result: Result) -> dict[str, Figure]:
    made = figures(result, "exit time")
    return {"exit": made.pop("steady"), **made}


def _fields(cases: Arrays, arrays: Arrays, quantity: str) -> Figure:
    """They have one scale of colours, but for those that are unconverged."""
    shown = fields.spread_over(cases["eps"], MOST_FIELDS)
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    figure, axes = fields.field_panels(arrays, -(-len(shown) // columns), columns, 4.6)
    unconverged = np.isinf(cases["space_error"])
    for panel, index in zip(axes, shown, strict=False):
        title = fields.case_label(cases["eps"][index], cases["scheme"][index])
        if unconverged[index]:
            title += ", unconverged"
        alike = [index] if unconverged[index] else shown[~unconverged[shown]]
        scale = fields.colour_range(arrays["field"][alike])
        fields.field(panel, arrays, arrays["field"][index], title, quantity, **scale)
    for panel in axes[len(shown) :]:
        panel.remove()
    return figure


def _probes(table: Arrays, cases: Arrays, arrays: Arrays, quantity: str) -> Figure:
    figure, (at_probes, of_mean) = layout.panels(2, 1, 8.0, 3.8)
    probes = arrays["probes"]
    for index, point in enumerate(probes[: curves.MOST_CURVES]):
        rows = select(table, np.s_[index :: len(probes)])
        curves.against_eps(at_probes, rows, rows["scheme"], "value", f"at {place(point, digits=4)}", f"C{index}")
        if "limit_value" in arrays:
            curves.limit_line(at_probes, arrays["limit_value"][index], f"C{index}")
    curves.against_eps(of_mean, cases, cases["scheme"], "mean", "mean", "C0")
    if "limit_mean" in arrays:
        curves.limit_line(of_mean, float(arrays["limit_mean"]), "C0")
    curves.eps_axes(at_probes, f"{quantity} at the probes")
    curves.eps_axes(of_mean, f"{quantity}, averaged over the domain")
    return figure


def _along_graph(cases: Arrays, arrays: Arrays, quantity: str) -> Figure:
    graphs = np.flatnonzero(cases["eps"] == 0)[:3]
    figure, axes = layout.panels(len(graphs), 1, edges.panel_width(arrays))
    for panel, index in zip(axes, graphs, strict=True):
        errors = arrays["graph_field_error"][index] if "graph_field_error" in arrays else None
        label = f"{quantity} on the graph, {cases['scheme'][index]}"
        edges.along_edges(panel, arrays, arrays["graph_field"][index], label, errors)
    return figure
