"""The gap between plane and graph, and the distance to the limit: against ε, τ and the time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fegraph.output.plots import curves, fields, layout
from fegraph.output.result import Result
from fegraph.output.tables import Arrays, select

_QUANTITIES = {"error": "gap between plane and graph", "limit_error": "distance to the limit"}
_MESHES = ("plane", "spacing", "graph", "degree", "graph_unknowns")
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
    # Four panels have to fit the width of a page, unless their legends need more.
    labels = [_label(table, rows, "tau") for rows in curves.groups(table, *_MESHES)]
    width, height = (4.0, 3.0) if variables[1:] else (5.8, 4.2)
    figure = layout.blank(max(width, curves.legend_width(labels)) * len(variables), height * len(names))
    for against, column in zip(variables, figure.subfigures(1, len(variables), squeeze=False)[0], strict=True):
        (other,) = _SYMBOLS.keys() - {against}
        for name, axes in zip(names, column.subplots(len(names), 1, squeeze=False)[:, 0], strict=True):
            for rows in curves.groups(table, *_MESHES, other):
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
    for rows in curves.groups(table, *_MESHES, "eps"):
        curves.error_curve(axes, rows, "time", _label(table, rows, "eps"))
    curves.log_axes(axes, table["error"], "time", _QUANTITIES["error"], is_linear_in_x=True)
    axes.set(title=curves.named("tau", table["tau"][0]))
    curves.legend_below(figure, axes)
    return figure


def _paths(result: Result) -> Figure:
    arrays = result.arrays
    pictured = result.facts["pictured"]
    figure, (left, right) = fields.field_panels(arrays, 1, 2, 5.8)
    scale = fields.colour_range(arrays["plane"], arrays["lifted"])
    case = curves.named("eps", pictured["eps"]), curves.named("tau", result["tau"].min())
    title = f"one path on {pictured['plane']}: {', '.join(case)}"
    fields.field(left, arrays, arrays["plane"], title, "u", **scale)
    fields.field(right, arrays, arrays["lifted"], "the same path on the graph, lifted", "u", **scale)
    return figure


def _label(table: Arrays, rows: Arrays, fixed: str) -> str:
    """The value of the `fixed` one of ε and τ, and whatever else tells these rows from the others."""
    parts = [curves.named(fixed, rows[fixed][0])]
    if len(curves.groups(table, "plane", "spacing")) > 1 or "limit_error" not in table:
        unknowns = " to ".join(map(str, np.unique([rows["unknowns"].min(), rows["unknowns"].max()])))
        parts.append(f"{rows['plane'][0]} with {unknowns} unknowns")
    if len(curves.groups(table, "graph", "degree", "graph_unknowns")) > 1:
        parts.append(f"against {curves.scheme_label(rows)} with {rows['graph_unknowns'][0]} unknowns")
    return ", ".join(parts)
