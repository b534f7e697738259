"""Runs whose answers are known without fegraph, to hold the stated errors against the true ones.

None is refined, so that the estimates are seen on coarse meshes too.

`PYTHONPATH=tests python -m support.known` prints every case, and then the table of docs/reference/measured-results.md.
"""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import exp1, i0e, i1e, j0, j1, jn_zeros

import fegraph
from fegraph.kernels.normals import normals
from support import disk, rectangle, sheared
from support.running import ROOT

DISK = {"hamiltonian": "shear", "top": 6}
PROBES = np.array([(0.5, 0), (0, 1), (-1, 0.5), (0.1, -1.7)])
ZEROS = jn_zeros(0, 4000)
#: The gap of additive noise in the sheared flow, by `angular_modes.by_modes`.
NOISE_GAPS = {1e-3: 0.115121, 1e-4: 0.0424932, 3e-5: 0.0159144, 1e-5: 0.00312128, 3e-6: 3.17e-4, 1e-6: 3.5e-5}


class Case(NamedTuple):
    """`run` gives the true and the stated errors of some numbers."""

    group: str
    name: str
    run: Callable[[], tuple[np.ndarray, np.ndarray]]


def space(plugin, size, eps=0):
    """A graph with so many cells, or a plane with this spacing. None leaves the default."""
    return {"eps": eps, "plane": plugin, "spacing": size} if eps else {"eps": 0, "graph": plugin, "cells": size}


def solved(exact, probes=PROBES, **options):
    result = fegraph.simulate(**{"noise": 0, "paths": 1, "probe": probes, "no_refine": True} | options)
    return np.abs(result["mean"] - exact), result["space_error"] + result["time_error"]


def angular_mode(time=0.25, **options):
    """An angular mode on a hill that diffuses."""
    return solved(sheared.exact(PROBES, options["eps"], time), **sheared.OPTIONS, time=time, **options)


def decay(rate, **options):
    return solved(
        np.exp(-rate / 4) * sheared.exact(PROBES, options["eps"]), **sheared.OPTIONS, reaction=f"-{rate}*u", **options
    )


def source(time, frequency=0, **options):
    """b = cos(frequency·t) in the disk of radius 2, by Bessel's series."""
    rates = ZEROS**2 / 8
    responses = ((np.exp(1j * frequency * time) - np.exp(-rates * time)) / (rates + 1j * frequency)).real
    exact = j0(np.outer(np.hypot(*PROBES.T), ZEROS / 2)) @ (2 * responses / ZEROS / j1(ZEROS))
    return solved(exact, **DISK, initial=0, reaction=f"cos({frequency}*t)", time=time, **options)


def spot(width, **options):
    """A narrow source at the centre, which diffusion outruns within a step."""
    probes = np.array([(0, 0), (0.05, 0), (1, 0), (1.97, 0)])
    rates = ZEROS**2 / 8
    loads = width**2 * np.exp(-rates * width**2) / (2 * j1(ZEROS) ** 2)
    exact = j0(np.outer(probes[:, 0], ZEROS / 2)) @ (loads * (1 - np.exp(-rates / 2)) / rates)
    return solved(exact, probes, **DISK, initial=0, reaction=f"exp(-(x^2 + y^2)/(2*{width}^2))", time=0.5, **options)


def switch(end, **options):
    """A source that stops between two steps. Nothing leaves, so u is its integral."""
    return solved(5 * end, **DISK, initial=0, reaction=f"5*(t < {end})", boundary="reflecting", **options)


def half(**options):
    """An initial value that jumps across the orbits, whose averages are arccos(1/2r)/π."""
    places, weights = np.polynomial.legendre.leggauss(400)
    radii = 0.5 + 1.5 * ((1 + places) / 2) ** 2
    zeros = ZEROS[:60]
    loads = j0(np.outer(zeros / 2, radii)) @ (0.75 * (1 + places) * weights * radii * np.arccos(0.5 / radii) / np.pi)
    exact = j0(np.outer(np.hypot(*PROBES.T), zeros / 2)) @ (loads / 2 / j1(zeros) ** 2 * np.exp(-(zeros**2) / 32))
    return solved(exact, **DISK, initial="x > 0.5", **options)


def logistic(**options):
    exact = 1 / (1 + 9 * np.exp(-3))
    equation = {"initial": 0.1, "reaction": "3*u*(1 - u)", "boundary": "reflecting", "time": 1}
    return solved(exact, [(1, 0)], hamiltonian="duffing", **equation, **options)


def geometric(tau, paths=64, **options):
    """With g = u and a noise that is the same everywhere, each path is a factor times the solution without noise.

    The factor has the mean 1, and the steps know it for each path. What is left is the error that is not sampling.
    """
    increments = np.array([normals(0, step, range(paths), 1, np.sqrt(tau))[0] for step in range(round(0.25 / tau))])
    corrections = (increments**2 - tau) / 2 * (options.get("integrator") == "milstein")
    factor = np.prod((1 - tau + increments + corrections) / (1 - tau), axis=0).mean()
    exact = factor * np.exp(-0.25) * sheared.exact(PROBES, options["eps"])
    equation = {"noise": "u", "covariance": 1, "reaction": "-u", "paths": paths, "tau": tau}
    return solved(exact, **sheared.OPTIONS | equation, **options)


def drop(time, **options):
    """A narrow Gaussian, far from the boundary."""
    variance = time + 0.03**2
    probes = np.array([(0, 0), (0.3, 0)])
    exact = np.exp(-np.sum(probes**2, axis=1) / 2 / variance) / (2 * np.pi * variance)
    initial = "exp(-(x^2 + y^2)/(2*0.03^2))/(2*pi*0.03^2)"
    return solved(exact, probes, **DISK, initial=initial, time=time, **options)


def rotation(**options):
    """Where β is constant, a Gaussian turns about the centre as it spreads."""
    angle = 0.1 / options["eps"]
    centre = 0.7 * np.array([np.cos(angle), -np.sin(angle)])
    exact = np.exp(-np.sum((PROBES[:3] - centre) ** 2, axis=1) / 0.6) * 0.2 / 0.3
    equation = {"initial": "exp(-((x - 0.7)^2 + y^2)/0.4)", "time": 0.1}
    return solved(exact, PROBES[:3], hamiltonian="harmonic", top=6, **equation, **options)


def boundary_data(**options):
    exact = sheared.steady_for_boundary_x(PROBES, options["eps"])
    return solved(exact, **DISK, initial=0, boundary="x", time=40, tau=10, **options)


def tilted(**options):
    """A source in x and t on the graph, whose orbit averages need enough points."""
    equation = {"initial": "2 - H", "reaction": "3 - x^2 + t", "time": 0.5}
    exact = 1.5 * (2 - np.sum(PROBES**2, axis=1) / 2)
    return solved(exact, hamiltonian="harmonic", top=2, **equation, **options)


def gap(exact, **options):
    result = fegraph.measure_gap(**DISK, weight=1, **options)
    return np.abs(result["error"] - exact), result["space_error"] + np.nan_to_num(result["stderr"])


@cache
def angular_mode_norm(eps, time):
    radii, weights = np.polynomial.legendre.leggauss(400)
    along, across = (sheared.angular_mode(np.outer(1 + radii, axis), eps, time) for axis in np.eye(2))
    return np.sqrt(np.pi * (weights * (1 + radii)) @ (along**2 + across**2))


def angular_mode_gap(time, **options):
    """Without noise, the gap is the norm of the angular mode."""
    exact = angular_mode_norm(options["eps"], time) if options["eps"] > 1e-6 else 0
    return gap(exact, initial="exp(-H)*(1 + x)", noise=0, paths=1, time=time, **options)


def noise_gap(**options):
    return gap(NOISE_GAPS.get(options["eps"], 0), initial=0, noise=1, **options)


def rates(name, **options):
    exact = {
        "harmonic": ZEROS[:4] ** 2 / 16,
        "shear": ZEROS[:4] ** 2 / 8,
        "paper": [0.705719, 4.186812, 8.728958, 16.70459],
    }[name]
    result = fegraph.slowest_modes(name, no_refine=True, top={"shear": 6, "harmonic": 4}.get(name), modes=4, **options)
    return np.abs(result["rate"] - exact), result["space_error"]


def cell_rates(name, **options):
    """By shooting with the elliptic integrals that give α and β of sin x sin y."""
    exact = {"cell": [2.376683175034, 8.048067827437], "double-gyre": [1, 2.376683175034]}
    result = fegraph.slowest_modes(name, no_refine=True, boundary="reflecting", modes=3, **options)
    return np.abs(result["rate"][1:] - exact.get(name, exact["cell"])), result["space_error"][1:]


def gyre(**options):
    """sin x sin y is constant on its own orbits and on those of its square, so it only decays."""
    probes = np.array([(1.5, 1.5), (0.3, 2), (3, 0.4)])
    exact = np.exp(-0.25) * np.sin(probes).prod(axis=1)
    return solved(exact, probes, initial="sin(x)*sin(y)", **options)


def settled(exact, mean, probes=PROBES, **options):
    result = fegraph.steady_state(probe=probes, no_refine=True, **options)
    errors = result["space_error"]
    return np.abs(np.r_[result["value"] - exact, result["mean"][0] - mean]), np.r_[errors, errors.min()]


def steady_angular_mode(**options):
    return settled(disk.steady_for_source_x(PROBES, options["eps"] or 1e-30), 1, reaction="1 + x", **DISK, **options)


def steady_boundary(**options):
    """Two of the probes lie in the layer."""
    probes = np.vstack([PROBES[:2], (2 - np.sqrt(options["eps"]) * np.array([[0.3], [0.8]])) * [(0.6, 0.8), (-1, 0)]])
    exact = sheared.steady_for_boundary_x(probes, options["eps"])
    return settled(exact + 1, 1, probes, reaction=0, boundary="1 + x", **DISK, **options)


def steady_arc(**options):
    """With 1 on an arc of the boundary, the centre and the mean get the arc's share at every ε."""
    share = np.arccos(0.3) / np.pi
    return settled(share, share, [(0, 0)], reaction=0, boundary="step(x - 0.6)", **DISK, **options)


def steady_absorbed(rate, **options):
    """b = rate·(1 − u) makes a layer of width 1/√(2·rate) at the boundary."""
    k = np.sqrt(2 * rate)
    radii = np.hypot(*PROBES.T)
    exact = 1 - i0e(k * radii) / i0e(2 * k) * np.exp(k * (radii - 2))
    return settled(exact, 1 - i1e(2 * k) / i0e(2 * k) / k, reaction=f"{rate}*(1 - u)", **DISK, **options)


def steady_spot(width, **options):
    """A narrow source of mass 1 at the centre."""
    radii = np.hypot(*PROBES.T)
    exact = (np.log(2 / radii) - exp1(radii**2 / width**2) / 2) / np.pi
    source = f"exp(-(x^2 + y^2)/{width}^2)/pi/{width}^2"
    return settled(exact, (4 - width**2) / (8 * np.pi), reaction=source, **DISK, **options)


def walled_exit(name, **options):
    probes = np.array([(0.1, 0.2), (1.2, 1.9), (2.4, 3.0), (3.1, 1.0)])
    return settled(*rectangle.exit_times(name, options["eps"], probes), probes, **rectangle.flow(name), **options)


def eigenvalue_errors(result, exact):
    """Of the rates, and then of the frequencies, that are not zero."""
    found = result["rate"] + 1j * result["frequency"]
    true = found - exact[np.abs(found[:, None] - exact).argmin(axis=1)]
    counted = np.r_[found.real, found.imag] > 0
    return np.abs(np.r_[true.real, true.imag])[counted], np.r_[result["space_error"], result["frequency_error"]][
        counted
    ]


def plane_rates(shear, modes=5, **options):
    result = fegraph.slowest_modes(no_refine=True, **disk.flow(shear), modes=modes, **options)
    return eigenvalue_errors(result, disk.eigenvalues(options["eps"], shear))


def walled_rates(name, boundary, **options):
    result = fegraph.slowest_modes(no_refine=True, **rectangle.flow(name), boundary=boundary, modes=6, **options)
    return eigenvalue_errors(result, rectangle.eigenvalues(name, options["eps"], boundary == "reflecting"))


def cases():
    found = []

    def add(group, function, where, *arguments, **options):
        words = [
            function.__name__,
            *arguments,
            *(f"{key}={value}" for key, value in (where | options).items() if value),
        ]
        name = "-".join(map(str, words)).replace(str(ROOT), "")
        found.append(Case(group, name, lambda: function(*arguments, **where, **options)))

    on_graph = "`solve` on the graph"
    for plugin, cells in (("fv", 8), ("fv", None), ("fe", 2), ("fe", 8)):
        add(on_graph, angular_mode, space(plugin, cells))
    add(on_graph, angular_mode, space("fe", 12), degree=1)
    add(on_graph, drop, space("fv", None), 0.1)
    add(on_graph, drop, space("fe", 6), 0.05)
    add(on_graph, half, space("fe", None))
    add(on_graph, tilted, space("fv", 30), orbit_points=2)
    add(on_graph, gyre, space("fv", 20), hamiltonian="cavity")

    on_plane = "`solve` on the plane"
    for plugin in ("fd", "fe", "aligned"):
        for spacing, eps in ((0.3, 1), (None, 1), (0.15, 0.1), (None, 1e-2), (0.15, 1e-4)):
            add(on_plane, angular_mode, space(plugin, spacing, eps))
    for spacing, eps in ((None, 1e-3), (0.2, 1e-6), (None, 1e-8)):
        add(on_plane, angular_mode, space("aligned", spacing, eps))
    add(on_plane, angular_mode, space("fd", 0.04, 0.1))
    add(on_plane, angular_mode, space("fe", 0.12, 0.1), plane_degree=2)
    add(on_plane, angular_mode, space("aligned", 0.12, 1e-2), plane_degree=1)
    add(on_plane, angular_mode, space("aligned", 0.12, 1e-4), 2**-6)
    add(on_plane, angular_mode, space("aligned", 0.2, 1e-6), damping="0")
    add(on_plane, angular_mode, {"eps": 0.3, "mesh": str(ROOT / "meshes" / "disk.msh")})
    add(on_plane, drop, space("fd", None, 1), 0.05)
    add(on_plane, rotation, space("aligned", 0.15, 1e-2))
    add(on_plane, rotation, space("aligned", 0.15, 1e-7))
    add(on_plane, boundary_data, space("aligned", 0.15, 0.1))
    add(on_plane, boundary_data, space("fd", 0.1, 1))
    add(on_plane, gyre, space("fd", 0.2, 0.1), hamiltonian="double-gyre")
    add(on_plane, gyre, space("aligned", 0.2, 1e-4), hamiltonian="cavity")

    long = "`solve` with long steps"
    for tau in (0.25, 2**-4, 2**-7):
        add(long, decay, space("fe", None), 3, tau=tau)
    add(long, decay, space("aligned", 0.15, 1e-8), 8, tau=0.05)
    add(long, decay, space("fd", 0.1, 1), -4, tau=2**-5)
    add(long, source, space("fe", None), 1, tau=0.1)
    add(long, source, space("fv", None), 20, tau=10)
    add(long, source, space("fe", 0.15, 1), 1, tau=0.25)
    add(long, source, space("fe", None), 1, 20, tau=0.02)
    add(long, source, space("fe", None), 1, 16 * np.pi, tau=0.125)
    add(long, spot, space("fe", None), 0.01, tau=2**-4)
    add(long, spot, space("fe", None), 0.01, tau=2**-6)
    add(long, logistic, space("fv", 30), tau=0.25)
    add(long, logistic, space("fe", 6), tau=0.01)
    add(long, switch, space("fe", 4), 0.1172, tau=2**-7)
    add(long, tilted, space("fe", None), tau=0.1)

    noisy = "`solve` with noise"
    for integrator in ("euler", "milstein"):
        add(noisy, geometric, space("fe", None), 2**-3, integrator=integrator)
        add(noisy, geometric, space("fv", 12), 2**-8, integrator=integrator)
    add(noisy, geometric, space("aligned", 0.15, 1e-6), 2**-6)
    add(noisy, geometric, space("fd", 0.2, 1), 2**-8)
    add(noisy, geometric, space("fe", 0.1, 0.1), 2**-5, paths=400)

    for plugin, spacing, eps in (("fd", None, 1), ("fe", 0.2, 0.1), ("fd", 0.1, 1e-2), ("fd", 0.15, 1e-8)):
        add("`ap`", angular_mode_gap, space(plugin, spacing, eps), 0.125)
    for spacing, eps, time in ((0.2, 1e-2, 0.125), (None, 1e-4, 2**-8), (0.15, 1e-5, 2**-10), (0.15, 1e-8, 0.125)):
        add("`ap`", angular_mode_gap, space("aligned", spacing, eps), time)
    add("`ap`", angular_mode_gap, space("aligned", 0.15, 1e-8), 0.125, graph="fv", cells=6)
    for spacing, eps in ((0.25, 1e-3), (0.15, 1e-4), (None, 3e-5), (0.15, 1e-5), (None, 1e-6), (0.15, 1e-8)):
        add("`ap`", noise_gap, space("aligned", spacing, eps))
    add("`ap`", noise_gap, space("aligned", 0.15, 1e-4), noise_rank=20)
    add("`ap`", noise_gap, space("aligned", 0.15, 1e-5), damping=10)
    add("`ap`", noise_gap, space("aligned", 0.12, 1e-4), plane_degree=1)
    add("`ap`", noise_gap, space("fd", 0.1, 1e-4))

    for name, plugin, cells in (
        ("harmonic", "fv", 10),
        ("harmonic", "fe", 3),
        ("shear", "fv", 2000),
        ("paper", "fv", None),
    ):
        add("`spectrum` on the graph", rates, {"graph": plugin, "cells": cells}, name)
    add("`spectrum` on the graph", rates, {"graph": "fe", "cells": 9}, "paper", degree=2)
    add("`spectrum` on the graph", rates, {"graph": "fe", "cells": 10}, "shear")
    add("`spectrum` on the graph", cell_rates, {"graph": "fv", "cells": None}, "double-gyre")
    add("`spectrum` on the graph", cell_rates, {"graph": "fe", "cells": 6}, "cavity")

    for plugin, spacing, eps, shear in (
        *(("aligned", None, eps, 1) for eps in (1, 0.1, 1e-2, 1e-8)),
        ("aligned", 0.15, 0.3, 1),
        ("aligned", None, 1e-3, 0.01),
        ("aligned", None, 1e-5, 0),
        *((plugin, None, eps, 1) for plugin in ("fd", "fe") for eps in (1, 1e-2)),
        ("fe", 0.15, 0.1, 0),
        ("fd", 0.2, 0.03, 0.01),
    ):
        add("`spectrum` on the plane", plane_rates, space(plugin, spacing, eps), shear)
    add("`spectrum` on the plane", plane_rates, space("aligned", None, 0.1), 1, 15)
    add("`spectrum` on the plane", plane_rates, space("aligned", None, 1e-4), 1, plane_degree=1)
    # In each, the default mesh and two coarser ones agree on a wrong rate.
    for name, boundary, eps in (("double-gyre", 0, 0.1), ("cavity", "reflecting", 0.02), ("uneven", "reflecting", 0.1)):
        add("`spectrum` on the plane", walled_rates, space("aligned", None, eps), name, boundary)
    # Here the finer mesh has the same wrong rate, and only its frequency differs.
    add("`spectrum` on the plane", walled_rates, space("aligned", 0.0686, 0.1), "uneven", "reflecting")

    for plugin, size, eps in (("fv", 20, 0), ("fd", None, 0.1), ("fe", None, 1e-2), ("aligned", 0.2, 1)):
        add("`steady`", steady_angular_mode, space(plugin, size, eps))
        add("`steady`", steady_spot, space(plugin, size, eps), 0.02)
    for eps in (0.1, 1e-8):
        add("`steady`", steady_angular_mode, space("aligned", None, eps))
        add("`steady`", steady_absorbed, space("aligned", None, eps), 1e4 if eps < 0.1 else 5)
    add("`steady`", steady_absorbed, space("fe", None), 1e4)
    add("`steady`", steady_absorbed, space("fe", None, 1), 100)
    for plugin, eps in (("aligned", 0.1), ("aligned", 1e-4), ("fe", 1)):
        add("`steady`", steady_boundary, space(plugin, None, eps))
        add("`steady`", steady_arc, space(plugin, None, eps))
    add("`steady`", steady_arc, space("fe", None))
    for name, eps in (("cavity", 0.02), ("uneven", 0.1)):
        add("`steady`", walled_exit, space("aligned", None, eps), name)
    return found


def ratios(case):
    """Stated over true, for each of a case's numbers. They are infinite if it is flagged."""
    with warnings.catch_warnings(action="ignore", category=fegraph.FegraphWarning):
        true, stated = case.run()
    return stated / np.maximum(true, 1e-300)


def summary(found):
    """The cases, those flagged, and the least and the median ratio among the numbers of the others."""
    converging = [each for each in found if np.isfinite(each).all()]
    numbers = np.concatenate(converging)
    return len(found), len(found) - len(converging), numbers.min(), np.median(numbers)


if __name__ == "__main__":
    groups = {}
    for case in cases():
        if all(word in case.name for word in sys.argv[1:]):
            groups.setdefault(case.group, []).append(found := ratios(case))
            print(case.name, " ".join(f"{ratio:.2g}" for ratio in found), flush=True)
    groups["All"] = [each for found in groups.values() for each in found]
    for group, found in groups.items():
        print("| {} | {} | {} | {:.2g} | {:.2g} |".format(group, *summary(found)))
