"""The kernels for small matrices, at every remainder of their rows and paths."""

import numpy as np
from numpy.testing import assert_allclose

from fegraph.kernels import thin
from fegraph.kernels.dense import TILE, PackedMatrix, strips_with


def test_a_thin_product_is_that_of_numpy():
    random = np.random.default_rng(0)
    for rows, columns, paths in random.integers(0, 30, (300, 3)):
        matrix = random.standard_normal((columns, rows)).T
        block = random.standard_normal((columns, paths))
        assert_allclose(thin.product(matrix, block), matrix @ block, atol=1e-13)


def test_a_packed_product_skips_zeros_and_nothing_else():
    random = np.random.default_rng(0)
    for size in random.integers(1, 200, 60):
        matrix = random.standard_normal((size, size)) * (random.random((size, size)) < 0.02)
        columns = np.pad(matrix, ((0, 0), (0, -size % TILE))).reshape(size, -1, TILE)
        pattern = strips_with(columns.any(axis=2))
        packed = PackedMatrix((size, size), pattern, np.empty(PackedMatrix.length(pattern)))
        for tile in range(columns.shape[1]):
            packed.put([tile], columns[:, tile].copy(), 1e-16)
        block = random.standard_normal((size, random.integers(1, 40)))
        assert_allclose(packed.times(block, None, 1), matrix @ block, atol=1e-13)
