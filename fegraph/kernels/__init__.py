"""Compiled and SIMD code, behind plain functions of NumPy arrays. Nothing else imports Numba.

Runs without time steps need none of it. So its modules load when they are first named, as in `kernels.thin.product`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fegraph.runtime import caches

if TYPE_CHECKING:
    from . import dense, elementary, lattice, normals, pointwise, sparse, thin

__all__ = ["dense", "elementary", "lattice", "normals", "pointwise", "sparse", "thin"]

# Numba needs its cache folder before any kernel is defined.
caches.prepare()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")
