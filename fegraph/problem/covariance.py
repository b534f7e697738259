"""The covariance Λ(r) of the noise: a formula, a callable, or a Matérn kernel by name."""

import re
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.formula.evaluate import Formula
from fegraph.options.values import number

_MATERN = re.compile(r"mat[eé]rn[-_ ]?(12|32|52)?\s*(?:\((.*)\))?", re.IGNORECASE)


def covariance_of(source: Any) -> Formula:
    """`matern(nu, length, variance)` defaults to (1.5, 1, 1); `matern52(length)` fixes nu = 5/2."""
    match = _MATERN.fullmatch(source.strip()) if isinstance(source, str) else None
    if not match:
        return Formula.of("covariance", source, ("r",))
    words = ([f"{match[1][0]}/2"] if match[1] else []) + (match[2].split(",") if match[2] else [])
    parameters = {"nu": 1.5, "length": 1.0, "variance": 1.0}
    try:
        for position, word in zip(tuple(parameters)[: len(words)], words, strict=True):
            key, _, value = word.rpartition("=")
            parameters[key.strip() or position] = number(0, above=True)(value)
        nu, length, variance = parameters.values()
        number(0, 30)(nu)
    except ValueError:
        raise FegraphError(
            f"--covariance cannot be '{source}'. Write matern(NU, LENGTH) or matern(NU, LENGTH, VARIANCE), "
            "with positive numbers and NU at most 30."
        ) from None
    return Formula("covariance", lambda r: variance * _matern(nu, np.sqrt(2 * nu) * r / length))


def _matern(nu: float, s: Array) -> Array:
    closed = {0.5: (1,), 1.5: (1, 1), 2.5: (1 / 3, 1, 1)}
    if nu in closed:
        return np.polyval(closed[nu], s) * np.exp(-s)
    from scipy.special import gamma, kv

    return np.where(s > 10 ** (-150 / max(nu, 1)), 2 ** (1 - nu) / gamma(nu) * s**nu * kv(nu, s), 1.0)
