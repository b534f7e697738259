"""The contract of an integrator plugin. Each check takes its name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import j0, jn_zeros

from fegraph.arrays import Array
from fegraph.functions import measure_gap, simulate
from fegraph.integrators.lookup import integrator_plugin
from fegraph.problem.equation import PAPER_TERMS
from fegraph.testing.common import require, require_same_on_three_ranks

#: The disk of radius 2. Its orbits are circles, so its graph equation is the radial heat equation.
_DISK: dict[str, Any] = {"hamiltonian": "(x^2 + y^2)/2 + (x^2 + y^2)^2/4", "top": 6, "eps": 0, "probe": (0, 0)}
#: With a flat start and a noise that is the same everywhere, u obeys an ordinary differential equation.
_FLAT: dict[str, Any] = _DISK | {"boundary": "reflecting", "cells": 2, "degree": 1, "time": 1}


def _ends(name: str, **options: Any) -> Array:
    """The value of each sample path at the probe, at the end."""
    return simulate(integrator=name, no_estimate=True, **options)["probe_samples"][:, -1, 0]


def is_exact_for_diffusion(name: str) -> None:
    """Without b and g, one long step is exp(τA)."""
    zero = jn_zeros(0, 1)[0]
    end = _ends(name, **_DISK, initial=lambda x, y: j0(zero * np.hypot(x, y) / 2), noise=0, paths=1, time=1, tau=1)
    require(abs(end[0] - np.exp(-(zero**2) / 8)), 1e-7, "The decay of a Bessel mode")


def keeps_a_rest_point(name: str) -> None:
    """Where b and g vanish, u stays."""
    options = {"initial": 1, "boundary": 1, "reaction": "u(1 - u)", "noise": "1 - u", "covariance": "exp(-r^2/4)"}
    require(np.abs(_ends(name, **_DISK, **options, paths=3, tau=2**-4) - 1).max(), 1e-11, "A constant solution")


def follows_a_reaction(name: str) -> None:
    """u′ = −2t u² has the solution 1/(1 + t²). Without noise the order is at least 1."""
    options = _FLAT | {"initial": 1, "reaction": "-2t*u^2", "noise": 0, "paths": 1}
    coarse, fine = (abs(_ends(name, **options, tau=tau)[0] - 0.5) for tau in (2**-5, 2**-8))
    require(fine, max(coarse / 6, 1e-12), "The first order without noise")
    require(fine, 1e-3, "The error without noise")


def has_declared_strong_order(name: str) -> None:
    """du = −u/2 dt + u dW has the solution exp(W − t) in Itô's sense. A run with g = 1 gives each path's W."""
    order = integrator_plugin(name).order
    options = _FLAT | {"covariance": 1, "paths": 100, "samples": 100}
    errors = []
    for tau in (2**-4, 2**-10):
        exact = np.exp(_ends("euler", **options, tau=tau, initial=0, noise=1) - 1)
        found = _ends(name, **options, tau=tau, initial=1, reaction="-u/2", noise="u")
        errors.append(np.mean(np.abs(found - exact)))
    require(order - np.log2(errors[0] / errors[1]) / 6, 0.12, f"The declared order {order:g}")
    require(errors[1], 2 ** (-10 * order), "The error with the shorter step")


def treats_each_path_alone(name: str) -> None:
    """A path depends neither on the others in its batch, nor on other systems that share its noise."""
    options: dict[str, Any] = _DISK | PAPER_TERMS | {"reaction": "u(1 - u)", "covariance": "exp(-r^2/4)", "tau": 2**-5}
    few, many = (_ends(name, **options, paths=paths) for paths in (2, 40))
    require(np.abs(few - many[:2]).max(), 1e-12, "Two paths alone and among forty")

    del options["eps"], options["probe"]
    options |= {"integrator": name, "plane": "fd", "spacing": 0.4, "paths": 2, "no_estimate": True}
    alone, second = (measure_gap(**options, eps=eps)["error"][-1] for eps in ([1], [2, 1]))
    require(abs(second / alone - 1), 1e-10, "One ε alone and after another")


def runs_on_three_ranks(name: str) -> None:
    """A short stochastic run on one rank, and on three that share the mesh, under a real mpirun."""
    require_same_on_three_ranks(_DISK | {"integrator": name, "reaction": "-u^3", "cells": 5, "paths": 2, "tau": 2**-5})


INTEGRATOR_CONTRACT: tuple[Callable[[str], None], ...] = (
    is_exact_for_diffusion,
    keeps_a_rest_point,
    follows_a_reaction,
    has_declared_strong_order,
    treats_each_path_alone,
    runs_on_three_ranks,
)
