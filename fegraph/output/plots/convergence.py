"""Errors on logarithmic axes: against the time step, against the size and the cost of a mesh, and against the cut."""

from decimal import Decimal

import numpy as np
from matplotlib.figure import Figure

from fegraph.output.plots import curves, layout
from fegraph.output.result import Result
from fegraph.output.tables import Arrays, known_digits, rounded_up, select

#: That of the steps which take b and g at their start.
WEAK_ORDER = 1.0


def in_time(result: Result) -> dict[str, Figure]:
    table = result.table
    orders = result.facts["integrator_orders"]
    made = {"convergence": _against_tau(table, "", orders, "difference between steps τ and τ/2")}
    if np.isfinite(table["weak_error"]).any():
        made["weak"] = _against_tau(table, "weak_", dict.fromkeys(orders, WEAK_ORDER), "change in E‖u‖² from τ to τ/2")
    return made


def _against_tau(table: Arrays, prefix: str, orders: dict[str, float], ylabel: str) -> Figure:
    """The columns with this `prefix`. Each order is drawn beside the integrators that claim it."""
    figure, (axes,) = layout.panels()
    name = f"{prefix}error"
    for rows in curves.groups(table, "integrator", "eps", "graph", "plane", "degree", "cells", "unknowns"):
        space = f"{curves.scheme_label(rows)}, {rows['cells'][0]} cells"
        if eps := rows["eps"][0]:
            space = f"{curves.named('eps', eps)}, {rows['plane'][0]}, {rows['unknowns'][0]} unknowns"
        label = f"{rows['integrator'][0]}, {space}"
        slope, stderr = rows[f"{prefix}slope"][0], rows[f"{prefix}slope_stderr"][0]
        if np.isfinite(slope):
            digits = known_digits(slope, stderr) if stderr > 0 else f"{slope:.3f}"
            label += f": slope {digits}" + (f" ± {rounded_up(stderr, Decimal(digits))}" if stderr > 0 else "")
        curves.error_curve(axes, rows, "tau", label, name)
    for order in set(orders.values()):
        rows = select(table, [orders[integrator] == order for integrator in table["integrator"]])
        curves.reference_slope(axes, rows["tau"], rows[name], order)
    curves.log_axes(axes, table[name], "τ", ylabel)
    curves.legend_below(figure, axes)
    return figure


def in_space(result: Result) -> dict[str, Figure]:
    table = result.table
    if "inner_error" in table:
        return {"error_height": _against_height(table, result.facts["reference"]["height"])}
    made = {}
    schemes = curves.groups(table, "graph", "degree")
    for name, against, label in (("unknowns", "unknowns", "unknowns"), ("time", "seconds", "seconds of stepping")):
        if not table[against].any():
            continue
        figure, (axes,) = layout.panels()
        for rows in schemes:
            curves.error_curve(axes, rows, against, curves.scheme_label(rows))
        for rows, order in zip(schemes, result.facts.get("orders", ()) if name == "unknowns" else (), strict=False):
            curves.reference_slope(axes, rows["unknowns"][-2:], rows["error"][-2:], -order)
        curves.log_axes(axes, table["error"], label, "error against the reference")
        curves.legend_below(figure, axes)
        made[f"error_{name}"] = figure
    return made


def _against_height(table: Arrays, highest: float) -> Figure:
    figure, (axes,) = layout.panels()
    regions = {"error": "on the whole domain", "inner_error": f"below height {table['height'].min():g}"}
    for rows in curves.groups(table, "graph", "degree"):
        for name, region in regions.items():
            curves.error_curve(axes, rows, "height", f"{curves.scheme_label(rows)}, {region}", name)
    errors = np.hstack([table[name] for name in regions])
    curves.log_axes(axes, errors, "height of the cut", f"distance from the cut at {highest:g}", is_linear_in_x=True)
    curves.legend_below(figure, axes)
    return figure
