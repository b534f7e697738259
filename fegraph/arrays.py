"""The array type of the annotations, the algebra of plane vectors, and Gauss's rule."""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

type Array = NDArray[Any]


def norm(vectors: Array) -> Array:
    """Lengths of vectors of shape (..., 2)."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def dot(first: Array, second: Array) -> Array:
    """Inner products of vectors of shape (..., 2)."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def cross(first: Array, second: Array) -> Array:
    """Signed areas spanned by vectors of shape (..., 2)."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def gauss(count: int) -> tuple[Array, Array]:
    """The points and weights of Gauss's rule on [0, 1]."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2
