"""Propagators for exp(τA), exponential Euler, and the ensemble of paths."""

from fegraph.runtime import stack  # noqa: F401  (it gives Numba a cache folder, before any kernel is defined)
