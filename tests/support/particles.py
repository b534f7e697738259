"""Particles in the double gyre H = sin x sin y on [0, 2π] × [0, π], without any of fegraph."""

import numpy as np

CORNER = np.array([[2 * np.pi], [np.pi]])


def velocity(places):
    (sin_x, sin_y), (cos_x, cos_y) = np.sin(places), np.cos(places)
    return np.array([sin_x * cos_y, -cos_x * sin_y])


def exit_times(start, eps, count, step, random):
    """Those of dX = −∇⊥H/ε dt + dW, by Heun's method. A Brownian bridge finds the exits within a step."""
    places = np.tile(np.array(start, dtype=float)[:, None], count)
    times = []
    time = step / 2
    while places.size:
        kicks = np.sqrt(step) * random.standard_normal(places.shape)
        drift = velocity(places) * step / eps
        moved = places + kicks + (drift + velocity(places + kicks + drift) * step / eps) / 2
        clearances = np.r_[places * moved, (CORNER - places) * (CORNER - moved)].min(axis=0)
        stays = clearances > step / 2 * random.standard_exponential(len(clearances))
        times += [time] * np.count_nonzero(~stays)
        places = moved[:, stays]
        time += step
    return np.array(times)
