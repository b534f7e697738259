"""Standard normal numbers that depend on seed, path, step and feature only.

Philox-4x32-10 (Salmon and others, 2011) is keyed by the seed, and turns the counter (step, path,
feature pair) into two uniform numbers, and Box and Muller's method those into two normal ones.
NumPy's own generators do not promise the same numbers across versions, and need one call per path.
Any change here changes every stored run.
"""

import math

import numpy as np
from numba import njit

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel
from fegraph.kernels.elementary import logarithm, wave

Word = np.uint64
_LOW = np.uint64(0xFFFFFFFF)
_SHIFT = np.uint64(32)


@njit(inline="always")
def philox(a: Word, b: Word, c: Word, d: Word, key: Word) -> tuple[Word, Word, Word, Word]:
    """Four words of 32 bits from four, each held in an unsigned 64-bit number, and a key of 64 bits."""
    first = key & _LOW
    second = key >> _SHIFT
    for _ in range(10):
        left = np.uint64(0xD2511F53) * (a & _LOW)
        right = np.uint64(0xCD9E8D57) * (c & _LOW)
        a = (right >> _SHIFT) ^ b ^ first
        b = right & _LOW
        c = (left >> _SHIFT) ^ d ^ second
        d = left & _LOW
        first = (first + np.uint64(0x9E3779B9)) & _LOW
        second = (second + np.uint64(0xBB67AE85)) & _LOW
    return a, b, c, d


@njit(inline="always")
def _uniform(high: Word, low: Word) -> float:
    """A number strictly between 0 and 1, from 52 of the bits."""
    bits = np.uint64(0x3FF << 52) | (high << np.uint64(20)) | (low >> np.uint64(12))
    return np.uint64(bits).view(np.float64) - (1 - 2.0**-53)


@kernel(fastmath={"contract"}, error_model="numpy")
def _pairs(seed: Word, step: Word, first: int, paths: int, pairs: int, scale: float) -> Array:
    numbers = np.empty((2 * pairs, paths))
    for pair in range(pairs):
        even = numbers[2 * pair]
        odd = numbers[2 * pair + 1]
        for column in range(len(even)):
            a, b, c, d = philox(step & _LOW, step >> _SHIFT, np.uint64(first + column), np.uint64(pair), seed)
            even[column] = _uniform(a, b)
            odd[column] = _uniform(c, d)
        for column in range(len(even)):
            radius = scale * math.sqrt(-2 * logarithm(even[column]))
            angle = 2 * math.pi * odd[column]
            even[column] = radius * wave(angle, 0.5)
            odd[column] = radius * wave(angle, 0.0)
    return numbers


def normals(seed: int, step: int, paths: range, features: int, scale: float = 1.0) -> Array:
    """The numbers (features, paths) of one step, times `scale`."""
    return _pairs(np.uint64(seed), np.uint64(step), paths.start, len(paths), (features + 1) // 2, scale)[:features]
