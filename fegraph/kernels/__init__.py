"""Compiled and SIMD code, behind plain functions of NumPy arrays. Nothing else imports Numba."""

from fegraph.runtime import stack  # noqa: F401  (it gives Numba a cache folder, before any kernel is defined)
