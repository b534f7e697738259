"""Compiled and SIMD code, behind plain functions of NumPy arrays. Nothing else imports Numba."""

from fegraph.runtime import caches

# Numba needs its cache folder before any kernel is defined.
caches.prepare()
