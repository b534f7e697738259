"""Observed orders of convergence. They are NaN where the errors cannot give one."""

import numpy as np

from fegraph.arrays import Array


def local_orders(sizes: Array, errors: Array) -> Array:
    """The slope of log error against log size from each entry's predecessor to it."""
    with np.errstate(all="ignore"):
        orders = np.diff(np.log(errors), prepend=np.nan) / np.diff(np.log(sizes), prepend=np.nan)
    return np.where(np.isfinite(orders), orders, np.nan)


def fitted_slope(sizes: Array, errors: Array) -> float:
    """The least-squares slope of log error against log size."""
    if len(sizes) < 2 or not np.all(errors > 0):
        return np.nan
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])
