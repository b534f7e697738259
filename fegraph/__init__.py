"""Stochastic reaction-diffusion in a fast 2D flow, and its limit on the Reeb graph.

Importing this package is quick and silent: MPI, PETSc and NumPy load when they are first needed.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fegraph.api import (
    compare_schemes,
    describe_graph,
    graph_operator,
    measure_gap,
    plane_operator,
    reeb_graph,
    simulate,
    slowest_modes,
    time_convergence,
)
from fegraph.errors import FegraphError, FegraphWarning

if TYPE_CHECKING:
    from fegraph.geometry.hamiltonian import Grid, Preset
    from fegraph.output.result import Result, load

__all__ = [
    "FegraphError",
    "FegraphWarning",
    "Grid",
    "Preset",
    "Result",
    "compare_schemes",
    "describe_graph",
    "graph_operator",
    "load",
    "measure_gap",
    "plane_operator",
    "reeb_graph",
    "simulate",
    "slowest_modes",
    "time_convergence",
]

_HOMES = {
    "Grid": "geometry.hamiltonian",
    "Preset": "geometry.hamiltonian",
    "Result": "output.result",
    "load": "output.result",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fegraph")
    if name not in _HOMES:
        raise AttributeError(f"module 'fegraph' has no attribute '{name}'; it offers {', '.join(__all__)}")
    return getattr(importlib.import_module(f"fegraph.{_HOMES[name]}"), name)
