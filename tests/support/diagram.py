"""The paper's diagram for additive noise in a circular flow, from the covariances of the angular modes. No sampling."""

import numpy as np
from scipy.linalg import expm
from scipy.special import ive

from support.sheared import mode_diffusion

END = 0.25
#: The problem, for fegraph.
SHEAR = {"hamiltonian": "shear", "top": 6, "initial": 0, "noise": 1, "time": END}


def _modes(eps, step, count):
    """Each m, with what is left of its noise after 1, 2, … steps, weighted for the norm. ε = 0 has m = 0 alone."""
    for m in range(16 if eps else 1):
        r, diffusion = mode_diffusion(m, 2, count)
        weights = np.pi / count * np.sqrt(4 - r**2) * r * 2 * np.pi * (2 if m else 1)
        propagator = expm(step * (diffusion + (1j * m * np.diag(1 + r**2) / eps if m else 0)))
        variances, shapes = np.linalg.eigh(np.exp(-((r[:, None] - r) ** 2)) * ive(m, 2 * np.outer(r, r)) / np.pi)
        blocks = [shapes[:, -20:] * np.sqrt(np.abs(variances[-20:]))]
        for _ in range(round(END / step)):
            blocks.append(propagator @ blocks[-1])
        yield m, np.sqrt(weights)[:, None] * np.array(blocks[1:])


def _square(blocks):
    return np.sum(np.abs(blocks) ** 2)


def gap(eps, tau, time=END, count=201):
    return np.sqrt(tau * sum(_square(blocks[: round(time / tau)]) for m, blocks in _modes(eps, tau, count) if m))


def distance(eps, tau, finer, of_graph=False, count=201):
    """From steps τ to steps τ/finer, at the same ε or `of_graph`. The noise of a step counts as given at its start."""
    square = 0.0
    for m, fine in _modes(eps, tau / finer, count):
        coarse = np.repeat(fine[finer - 1 :: finer], finer, axis=0)
        square += _square(coarse if of_graph and m else coarse - fine)
    return np.sqrt(square * tau / finer)


def squared_norm(eps, tau, count=201):
    return tau * sum(_square(blocks) for _, blocks in _modes(eps, tau, count))
