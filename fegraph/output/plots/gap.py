"""The gap between plane and graph, and the distance to the limit: against ε, τ and the time."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fegraph.output.plots import curves, fields, layout
from fegraph.output.result import Result
from fegraph.output.tables import Arrays, select

_QUANTITIES = {"error": "gap between plane and graph", "limit_error": "distance from the plane to the limit"}
_SYMBOLS = {"eps": "ε", "tau": "τ"}
#: Shear mixes an orbit in a time of the order ε^⅔, and the noise of that time is the gap. Steps have to resolve it.
_POWER_OF_EPS = 1 / 3


def figures(result: Result) -> dict[str, Figure]:
    table = result.table
    has_times = "time" in table
    rows = select(table, table["time"] == "sup") if has_times else table
    made = {"gap": _diagram(rows, result.facts["integrator_order"]), "fields": _paths(result)}
    if has_times:
        made["gap"].suptitle("the largest over the saved times", size="medium")
        made["gap_in_time"] = _in_time(select(table, table["time"] != "sup"))
    return made


def _diagram(table: Arrays, order: float) -> Figure:
    """A row for each quantity. With several steps, a column against τ follows that against ε."""
    names = [name for name in _QUANTITIES if name in table]
    variables = ["eps", "tau"] if "limit_error" in table else ["eps"]
    figure = layout.blank(5.8 * len(variables), 4.2 * len(names))
    for against, column in zip(variables, figure.subfigures(1, len(variables), squeeze=False)[0], strict=True):
        (other,) = _SYMBOLS.keys() - {against}
        for name, axes in zip(names, column.subplots(len(names), 1, squeeze=False)[:, 0], strict=True):
            for rows in curves.groups(table, "plane", "spacing", "graph", "degree", "graph_unknowns", other):
                curves.error_curve(axes, rows, against, _label(table, rows, other), name)
            _slope(axes, table, name, against, order)
            curves.log_axes(axes, table[name], _SYMBOLS[against], _QUANTITIES[name])
        curves.legend_below(column, axes)
    return figure


def _slope(axes: Axes, table: Arrays, name: str, against: str, order: float) -> None:
    """Beside the edges of the diagram at which theory gives one: the shortest step, and the least ε."""
    if (name, against) == ("error", "eps"):
        rows = select(table, table["tau"] == table["tau"].min())
        slow = select(rows, rows["eps"] >= rows["eps"].max() / 1e4)
        curves.reference_slope(axes, slow["eps"], slow[name], _POWER_OF_EPS, above=True)
    elif (name, against) == ("limit_error", "tau"):
        rows = select(table, table["eps"] == table["eps"].min())
        curves.reference_slope(axes, rows["tau"], rows[name], order)


def _in_time(table: Arrays) -> Figure:
    """At the shortest step."""
    table = select({**table, "time": table["time"].astype(float)}, table["tau"] == table["tau"].min())
    figure, (axes,) = layout.panels()
    for rows in curves.groups(table, "plane", "spacing", "graph", "degree", "graph_unknowns", "eps"):
        curves.error_curve(axes, rows, "time", _label(table, rows, "eps"))
    curves.log_axes(axes, table["error"], "time", _QUANTITIES["error"])
    axes.set(xscale="linear", title=_named("tau", table["tau"][0]))
    curves.legend_below(figure, axes)
    return figure


def _paths(result: Result) -> Figure:
    arrays = result.arrays
    pictured = result.facts["pictured"]
    figure, (left, right) = fields.field_panels(arrays, 1, 2, 5.8)
    scale = fields.colour_range(arrays["plane"], arrays["lifted"])
    title = f"one path on {pictured['plane']}: ε = {pictured['eps']:g}, {_named('tau', result['tau'].min())}"
    fields.field(left, arrays, arrays["plane"], title, "u", **scale)
    fields.field(right, arrays, arrays["lifted"], "the same path on the graph, lifted", "u", **scale)
    return figure


def _label(table: Arrays, rows: Arrays, fixed: str) -> str:
    """The value of the `fixed` one of ε and τ, and whatever else tells these rows from the others."""
    parts = [_named(fixed, rows[fixed][0])]
    if len(curves.groups(table, "plane", "spacing")) > 1 or len(set(table[fixed])) == 1:
        unknowns = " to ".join(map(str, np.unique([rows["unknowns"].min(), rows["unknowns"].max()])))
        parts.append(f"{rows['plane'][0]} with {unknowns} unknowns")
    if len(curves.groups(table, "graph", "degree", "graph_unknowns")) > 1:
        parts.append(f"against {curves.scheme_label(rows)} with {rows['graph_unknowns'][0]}")
    return ", ".join(parts)


def _named(name: str, value: float) -> str:
    mantissa, exponent = math.frexp(value)
    shown = f"$2^{{{exponent - 1}}}$" if name == "tau" and mantissa == 0.5 else f"{value:.4g}"
    return f"{_SYMBOLS[name]} = {shown}"
