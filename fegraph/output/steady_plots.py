"""Steady states: their fields, and the probes against ε."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fegraph.arrays import Array
from fegraph.errors import place
from fegraph.output import drawing

MOST_FIELDS = 9
MOST_PROBES = 10


def figures(table: Mapping[str, Array], arrays: Mapping[str, Array], quantity: str = "u") -> dict[str, Figure]:
    """The `quantity` is what the axes and the colour bars call the solution."""
    cases = {name: column[:: len(arrays["probes"])] for name, column in table.items()}
    made = {"steady": _fields(cases, arrays, quantity)}
    if cases["eps"].any():
        made["probes"] = _probes(table, cases, arrays, quantity)
    if not cases["eps"].all():
        made["graph"] = _along_graph(cases, arrays, quantity)
    return made


def _fields(cases: Mapping[str, Array], arrays: Mapping[str, Array], quantity: str) -> Figure:
    """They have one scale of colours, but for those that are unconverged."""
    shown = drawing.spread_over(cases["eps"], MOST_FIELDS)
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    figure, axes = drawing.field_panels(arrays, -(-len(shown) // columns), columns, 4.6)
    unconverged = np.isinf(cases["space_error"])
    for panel, index in zip(axes, shown, strict=False):
        title = drawing.case_label(cases["eps"][index], cases["scheme"][index])
        if unconverged[index]:
            title += ", unconverged"
        alike = [index] if unconverged[index] else shown[~unconverged[shown]]
        scale = drawing.colour_range(arrays["field"][alike])
        drawing.field(panel, arrays, arrays["field"][index], title, quantity, **scale)
    for panel in axes[len(shown) :]:
        panel.remove()
    return figure


def _probes(
    table: Mapping[str, Array], cases: Mapping[str, Array], arrays: Mapping[str, Array], quantity: str
) -> Figure:
    figure, (at_probes, of_mean) = drawing.panels(2, 1, 8.0, 3.8)
    probes = arrays["probes"]
    for index, point in enumerate(probes[:MOST_PROBES]):
        rows = {name: column[index :: len(probes)] for name, column in table.items()}
        limit = arrays["limit_value"][index] if "limit_value" in arrays else None
        _against_eps(at_probes, rows, "value", f"at {place(point, digits=4)}", f"C{index}", limit)
    _against_eps(of_mean, cases, "mean", "mean", "C0", arrays.get("limit_mean"))
    drawing.eps_axes(at_probes, f"{quantity} at the probes")
    drawing.eps_axes(of_mean, f"{quantity}, averaged over the domain")
    return figure


def _against_eps(
    axes: Axes, rows: Mapping[str, Array], name: str, label: str, colour: str, limit: Array | None
) -> None:
    drawing.against_eps(axes, rows, rows["scheme"], name, label, colour)
    if limit is not None:
        drawing.limit_line(axes, float(limit), colour)


def _along_graph(cases: Mapping[str, Array], arrays: Mapping[str, Array], quantity: str) -> Figure:
    graphs = np.flatnonzero(cases["eps"] == 0)[:3]
    figure, axes = drawing.panels(1, len(graphs))
    for panel, index in zip(axes, graphs, strict=True):
        errors = arrays["graph_field_error"][index] if "graph_field_error" in arrays else None
        drawing.along_edges(
            panel, arrays, arrays["graph_field"][index], f"{quantity} on the graph, {cases['scheme'][index]}", errors
        )
    drawing.edge_legend(axes[0])
    return figure
