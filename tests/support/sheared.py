"""The sheared flow H = r²/2 + r⁴/4 on r < 2, solved by angular modes without any of fegraph.

With u = u₀(r) + Re(u₁(r) e^{iθ}), mode m obeys ∂ₜu = ½(u″ + u′/r − m²u/r²) + i m (1 + r²) u/ε.
Chebyshev collocation on [−2, 2], folded by the mode's parity, solves it to about 1e-9.
"""

from functools import cache

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm

OPTIONS = {"hamiltonian": "shear", "top": 6, "initial": "exp(-H)*(1+x)", "noise": 0, "paths": 1}


@cache
def _mode(m, eps, time, count=241):
    r = 2 * np.cos(np.pi * np.arange(count + 1) / count)
    signs = np.r_[2, np.ones(count - 1), 2] * (-1) ** np.arange(count + 1)
    first = np.outer(signs, 1 / signs) / (r[:, None] - r + np.eye(count + 1))
    first -= np.diag(first.sum(axis=1))
    full = (first @ first + first / r[:, None] - np.diag(m**2 / r**2)) / 2
    half = np.arange(1, (count + 1) // 2)
    folded = full[np.ix_(half, half)] + (-1) ** m * full[np.ix_(half, count - half)]
    s = r[half]
    values = expm(time * (folded + 1j * m * np.diag(1 + s**2) / eps)) @ (s**m * np.exp(-(s**2) / 2 - s**4 / 4))
    return BarycentricInterpolator(r, np.r_[0, values, (-1) ** m * values[::-1], 0], wi=1 / signs)


def exact(points, eps, time=0.25):
    r, angle = np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0])
    # Below ε = 1e-5 the first mode has decayed by more than exp(−time/√ε).
    swirl = _mode(1, eps, time)(r) * np.exp(1j * angle) if eps > 1e-5 else 0
    return (_mode(0, 1, time)(r) + swirl).real
