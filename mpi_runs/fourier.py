"""The cell problem on a torus by a plain Fourier–Galerkin method in SciPy: the peer of `fegraph transport`."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

type Waves = dict[tuple[int, int], complex]


def waves_of(hamiltonian: Callable, periods: tuple[float, float], samples: int = 64) -> Waves:
    """The Fourier coefficients of H(x, y) by their wave numbers, but for those that are rounding."""
    x, y = (period * np.arange(samples) / samples for period in periods)
    coefficients = np.fft.fft2(hamiltonian(x[:, None], y)) / samples**2
    numbers = np.fft.fftfreq(samples, 1 / samples).astype(int)
    kept = np.argwhere(np.abs(coefficients) > 1e-13 * np.abs(coefficients).max())
    return {(numbers[i], numbers[j]): coefficients[i, j] for i, j in kept}


def diffusivity(waves: Waves, periods: tuple[float, float], eps: float, highest: int, kappa: float = 0.5) -> np.ndarray:
    """The tensor D/κ, from all modes whose two wave numbers are at most the `highest`."""
    count = 2 * highest + 1
    units = 2 * np.pi / np.array(periods)
    k = units * np.mgrid[-highest : highest + 1, -highest : highest + 1].reshape(2, -1).T
    squares = (k**2).sum(axis=1)
    # The mean of χ is free, and a 1 on the diagonal sets it to 0.
    matrix = sp.diags_array(kappa * squares + (squares == 0) + 0j)
    load = np.zeros((count, count, 2), dtype=complex)
    for (m, n), coefficient in waves.items():
        velocity = 1j * coefficient * np.array([-n * units[1], m * units[0]]) / eps
        shift = sp.kron(sp.eye_array(count, k=-m), sp.eye_array(count, k=-n))
        matrix -= shift @ sp.diags_array(1j * k @ velocity)
        load[highest + m, highest + n] = velocity
    correctors = splu(sp.csc_array(matrix)).solve(load.reshape(-1, 2))
    return np.eye(2) + (correctors.conj().T @ (squares[:, None] * correctors)).real
