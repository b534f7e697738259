"""Bringing the results of earlier releases to today's form. Nothing that they hold is changed or dropped."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.montecarlo.schedule import schedule

type Contents = tuple[dict[str, Array], dict[str, Array], dict[str, Any]]

#: The columns that each command has gained, with their values before. No error was estimated, `spectrum` and
#: `convergence` knew only the graph, and their unknowns were not recorded.
_NEW_COLUMNS: dict[str, dict[str, Any]] = {
    "ap": {"space_error": np.nan, "tau": lambda settings: _step(settings)},
    "compare": {"height": lambda settings: settings["height"] or np.nan}
    | {"setup_seconds": np.nan, "propagator": "", "order_stderr": np.nan},
    "convergence": {"eps": 0.0, "integrator": lambda settings: settings.get("integrator", "euler")}
    | dict.fromkeys(("slope_stderr", "weak_error", "weak_stderr", "order_stderr"), np.nan)
    | {"weak_slope": np.nan, "weak_slope_stderr": np.nan, "plane": "", "unknowns": np.nan},
    "solve": {"space_error": np.nan, "time_error": np.nan, "variance_error": np.nan},
    "spectrum": {"space_error": np.nan, "eps": 0.0, "frequency": 0.0, "frequency_error": np.nan}
    | {"plane": "", "unknowns": np.nan},
}


def upgraded(table: dict[str, Array], arrays: dict[str, Array], record: dict[str, Any]) -> Contents:
    """The table, the arrays and the record, with whatever they lack of today's."""
    is_dry_run = "memory_gb" in table
    columns = {} if is_dry_run else _NEW_COLUMNS.get(record["command"], {})
    rows = len(next(iter(table.values()), ()))
    lacking = {name: value for name, value in columns.items() if name not in table}
    table = table | {
        name: np.full(rows, value(record["settings"]) if callable(value) else value) for name, value in lacking.items()
    }
    if "points" in arrays:
        no_lines = np.full((1, 2), np.nan)
        arrays = _completed(arrays, {"walls": no_lines, "separatrices": no_lines, "arrows": np.zeros((0, 4))})
    if "modes" in arrays:
        arrays = _completed(arrays, {"modes_imag": np.zeros_like(arrays["modes"])})
    if "cases" in record["facts"] and "integrator_orders" not in record["facts"]:
        # A run had one integrator, and at first only exponential Euler.
        facts = _completed(record["facts"], {"integrator_order": 0.5})
        orders = {record["settings"].get("integrator", "euler"): facts["integrator_order"]}
        record = record | {"facts": facts | {"integrator_orders": orders}}
    return table, arrays, _completed(record, {"problem": {}})


def _step(settings: Mapping[str, Any]) -> float:
    return schedule([settings["time"]], settings["tau"])[0].tau


def _completed[T](stored: dict[str, T], defaults: dict[str, T]) -> dict[str, T]:
    return stored | {name: value for name, value in defaults.items() if name not in stored}


def least_rows(record: Mapping[str, Any], arrays: Mapping[str, Array]) -> int:
    """The rows of the table. If `run.json` does not count them, the fewest that the rest of the result allows."""
    if rows := record.get("rows"):
        return int(rows)
    facts = record["facts"]
    for name in ("times", "field", "modes", "corrector"):
        if name in arrays:
            return len(arrays[name]) * len(arrays.get("probes", [0]))
    if "reeb" in facts:
        return len(facts["reeb"].get("edges") or facts["reeb"]["basins"])
    if "meshes" in facts:
        return len(facts["meshes"]) * int(record["settings"]["halvings"])
    # Each case lists its systems: planes against graphs in `ap`, and graphs beside their reference in `compare`.
    on_plane = [[system["eps"] > 0 for system in case["plan"]] for case in facts.get("cases", ())]
    return sum(sum(case) * case.count(False) or len(case) - 1 for case in on_plane)
