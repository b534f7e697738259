"""Random problems whose answers are known, solved with no numerical option.

Each is drawn in units in which κ = ½, and then restated in random ones. H, length and κ each span six decades, and so
the unit of time spans eighteen. Every other problem is solved on the plane, but `transport` always is.

`PYTHONPATH=tests python -m support.sweep [COUNT [FIRST]]` prints every case, and then the table of
docs/reference/measured-results.md.
"""

import re
import sys
import time as clock
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from scipy.special import erf, expit, i0e, jn_zeros

import fegraph
from support import disk, sheared

SHEAR = "(X^2 + Y^2)/2 + (X^2 + Y^2)^2/4"
FLOWS = (SHEAR, "Y^2/2 - X^2/2 + X^4/4", "2*Y^2 + (X^2 - 1)^2 + X/4")


class Outcome(NamedTuple):
    """The true and the stated errors of a problem's numbers. They are NaN where those are withheld."""

    command: str
    on_plane: bool
    name: str
    true: np.ndarray
    stated: np.ndarray
    seconds: float

    @property
    def ratios(self):
        return self.stated / np.maximum(self.true, 1e-300)


@dataclass
class Draw:
    """Random numbers, and the units in which a problem is restated."""

    random: np.random.Generator
    on_plane: bool

    def __post_init__(self):
        self.level, self.length, self.diffusivity = (self.between(1e-3, 1e3) for _ in range(3))
        self.time = self.length**2 / (2 * self.diffusivity)

    def between(self, low, high):
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def eps(self, low=1e-6, high=1.0):
        return self.between(low, high) if self.on_plane else 0

    def points(self, radius, count=3):
        """In the disk of this radius."""
        radii = radius * np.sqrt(self.random.uniform(size=count))
        angles = self.random.uniform(0, 2 * np.pi, count)
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])

    def formula(self, text, unit=1.0):
        """One in X, Y and the time S."""
        for letter, meaning in ("X", f"x/{self.length!r}"), ("Y", f"y/{self.length!r}"), ("S", f"t/{self.time!r}"):
            text = re.sub(rf"\b{letter}\b", f"({meaning})", text)
        return f"{unit!r}*({text})"

    def restated(self, hamiltonian, eps, **options):
        units = {"top": self.level, "time": self.time, "probe": self.length, "box": self.length}
        units |= {"initial": 1.0, "reaction": 1 / self.time}
        for name in units.keys() & options.keys():
            value = options[name]
            options[name] = self.formula(value, units[name]) if isinstance(value, str) else value * units[name]
        flow = {"hamiltonian": self.formula(hamiltonian, self.level), "eps": eps * self.level / (2 * self.diffusivity)}
        return flow | options | {"diffusivity": self.diffusivity}

    def solve(self, exact, *flow, **options):
        result = fegraph.simulate(**self.restated(*flow, **options))
        return "solve", result["mean"] - exact, result["space_error"] + result["time_error"]

    def settle(self, exact, *flow, **options):
        result = fegraph.steady_state(**self.restated(*flow, **options))
        return "steady", result["value"] - exact, result["space_error"]


def spreading_drop(draw):
    """A Gaussian at the centre of circular orbits in the whole plane, which decays or grows."""
    variance, time = draw.between(1e-4, 10), draw.between(1e-3, 3)
    rate = draw.random.choice([0, -draw.between(0.1, 8), draw.between(0.1, 3)]) / time
    probe = draw.points(2 * np.sqrt(variance + time))
    exact = np.exp(rate * time - np.sum(probe**2, axis=1) / 2 / (variance + time)) * variance / (variance + time)
    data = {"initial": f"exp(-(X^2 + Y^2)/{2 * variance})", "reaction": f"{rate}*u"}
    return draw.solve(exact, SHEAR, draw.eps(), time=time, probe=probe, **data)


def turning_drop(draw):
    """A Gaussian beside the centre of a rigid rotation in the whole plane. The graph has its orbit averages."""
    variance, time = draw.between(3e-3, 0.5), draw.between(1e-3, 1)
    eps = time / draw.between(0.1, 20) if draw.on_plane else 0
    width = variance + time
    angle = time / eps if eps else 0
    centre = np.array([np.cos(angle), -np.sin(angle)])
    probe = centre + draw.points(1.5 * np.sqrt(width))
    radii = np.hypot(*probe.T)
    shape = np.exp(-np.sum((probe - centre) ** 2, axis=1) / 2 / width)
    exact = variance / width * (shape if eps else np.exp(-((radii - 1) ** 2) / 2 / width) * i0e(radii / width))
    initial = f"exp(-((X - 1)^2 + Y^2)/{2 * variance})"
    return draw.solve(exact, "(X^2 + Y^2)/2", eps, initial=initial, time=time, probe=probe)


def sheared_mode(draw):
    """An angular mode that the shear winds up, by Chebyshev collocation."""
    eps, time, probe = draw.eps(3e-4), draw.between(0.01, 1), draw.points(1.9)
    initial = f"exp(-({SHEAR}))*(1 + X)"
    return draw.solve(sheared.exact(probe, eps, time), SHEAR, eps, top=6, initial=initial, time=time, probe=probe)


def pulsed_cell(draw):
    """The mode sin X sin Y of a cell, with a decay and a source that is switched on for a while."""
    time = draw.between(0.01, 10)
    rate = 1 + draw.between(0.1, 30) / time
    start = time * draw.random.uniform(0.1, 0.9)
    length = (time - start) * draw.between(1e-5, 0.9)
    probe = np.pi / 2 + draw.points(1.5)
    height = np.exp(-rate * time) - np.exp(-rate * (time - start - length)) * np.expm1(-rate * length) / rate / length
    reaction = f"{1 - rate}*u + sin(X)*sin(Y)*(S > {start})*(S < {start + length})/{length}"
    options = {"box": np.pi * np.array([0, 1, 0, 1]), "sides": "wall", "time": time, "probe": probe}
    exact = height * np.sin(probe).prod(axis=1)
    return draw.solve(exact, "sin(X)*sin(Y)", draw.eps(), initial="sin(X)*sin(Y)", reaction=reaction, **options)


def logistic_growth(draw):
    """From a uniform state in the whole plane, under any flow."""
    first, time = draw.between(1e-3, 3), draw.between(0.01, 3)
    rate = draw.between(0.1, 10) / time
    exact = first / (first + (1 - first) * np.exp(-rate * time))
    data = {"initial": f"{first}", "reaction": f"{rate}*u*(1 - u)"}
    return draw.solve(exact, draw.random.choice(FLOWS), draw.eps(), time=time, probe=draw.points(1.5), **data)


def bistable_front(draw):
    """Nagumo's travelling wave across a channel, far from its walls. The probes lie in the front."""
    width, threshold = draw.between(0.02 if draw.on_plane else 0.002, 0.05), draw.random.uniform(0.1, 0.4)
    rate, way = 1 / width**2, width * draw.between(1, 12)
    time = way / ((0.5 - threshold) / width)
    probe = np.array([0.5, 1.2 + way]) + draw.points(1) * (0.4, 3 * width)
    data = {"initial": f"(1 - tanh((Y - 1.2)/{2 * width}))/2", "reaction": f"{rate}*u*(1 - u)*(u - {threshold})"}
    channel = {"box": np.array([0, 1, 0, 3]), "sides": ("periodic", "wall"), "boundary": "reflecting"}
    exact = expit(-(probe[:, 1] - 1.2 - way) / width)
    return draw.solve(exact, "Y + Y^2/4", draw.eps(), time=time, probe=probe, **data, **channel)


def cooling_wall(draw):
    """The layer that an absorbing wall eats into a uniform state."""
    time = draw.between(1e-7, 1e-2)
    probe = np.column_stack([draw.random.uniform(size=3), np.sqrt(time) * draw.random.uniform(0.1, 3, 3)])
    channel = {"box": np.array([0, 1, 0, 1]), "sides": ("periodic", "wall")}
    exact = erf(probe[:, 1] / np.sqrt(2 * time))
    return draw.solve(exact, "Y + Y^2/4", draw.eps(), initial="1", time=time, probe=probe, **channel)


def absorbing_layer(draw):
    """b = rate·(1 − u) in a disk, with the probes in its boundary layer."""
    k = draw.between(1, 1000)
    radii = 2 - np.minimum(draw.random.uniform(0.1, 3, 3) / k, 1.9)
    probe = draw.points(1)
    probe *= (radii / np.hypot(*probe.T))[:, None]
    exact = 1 - i0e(k * radii) / i0e(2 * k) * np.exp(k * (radii - 2))
    return draw.settle(exact, SHEAR, draw.eps(), top=6, reaction=f"{k**2 / 2}*(1 - u)", initial="1", probe=probe)


def uneven_source(draw):
    """b = 1 + X in the sheared disk, by Chebyshev collocation."""
    eps, probe = draw.eps(), draw.points(1.9)
    return draw.settle(disk.steady_for_source_x(probe, eps or 1e-30), SHEAR, eps, top=6, reaction="1 + X", probe=probe)


def elliptic_exit(draw):
    """From an ellipse, the exit time is a function of H at every ε."""
    axis, points = draw.between(1, 8), draw.points(0.98)
    options = draw.restated(f"(X/{axis})^2 + Y^2", draw.eps(), top=1, probe=points * (axis, 1))
    result = fegraph.exit_time(**options)
    exact = (1 - np.sum(points**2, axis=1)) / (1 + axis**-2)
    return "exit", result["value"] / draw.time - exact, result["space_error"] / draw.time


def disk_rates(draw):
    """On the graph they are Bessel's, and in the plane those of Chebyshev collocation."""
    eps, shear, modes = draw.eps(), draw.between(0.03, 1), int(draw.random.integers(1, 7 if draw.on_plane else 40))
    exact = disk.eigenvalues(eps, shear).real[:modes] if eps > 1e-4 else jn_zeros(0, modes) ** 2 / 8
    flow = f"(X^2 + Y^2)/2 + {shear}*(X^2 + Y^2)^2/4"
    result = fegraph.slowest_modes(**draw.restated(flow, eps, top=2 + 4 * shear), modes=modes)
    return "spectrum", result["rate"] * draw.time - exact, result["space_error"] * draw.time


def taylor_dispersion(draw):
    """In a channel with the velocity 1 + 2aY + 3cY², for |Y| < 1."""
    draw.on_plane = True
    eps, (a, c) = draw.eps(1e-4), draw.random.uniform((-0.2, -0.15), (0.2, 0.3))
    flux = np.polynomial.Polynomial([-a, -c, a, c])
    exact = 1 + np.diff((flux**2).integ()([-1, 1]))[0] / 2 * (2 / eps) ** 2
    channel = {"box": np.array([0, 2, -1, 1]), "sides": ("periodic", "wall")}
    result = fegraph.effective_diffusivity(**draw.restated(f"Y + {a}*Y^2 + {c}*Y^3", eps, **channel))
    return "transport", result["xx"] - exact, result["space_error"]


FAMILIES = (
    *(spreading_drop, turning_drop, sheared_mode, pulsed_cell, logistic_growth, bistable_front, cooling_wall),
    *(absorbing_layer, uneven_source, elliptic_exit, disk_rates, taylor_dispersion),
)


def outcome(seed):
    """A problem that is refused counts as withheld."""
    family = FAMILIES[seed // 2 % len(FAMILIES)]
    draw = Draw(np.random.default_rng(seed), on_plane=bool(seed % 2))
    started = clock.perf_counter()
    with warnings.catch_warnings(action="ignore", category=fegraph.FegraphWarning):
        try:
            command, errors, stated = family(draw)
        except fegraph.FegraphError as refusal:
            command, errors, stated = f"refused: {refusal}", np.full(1, np.nan), np.full(1, np.inf)
    name = f"{seed} {family.__name__}"
    return Outcome(command, draw.on_plane, name, np.abs(errors), stated, clock.perf_counter() - started)


def summary(outcomes):
    """The problems, their numbers, the problems with any withheld, and the least and the median of stated over true."""
    ratios = np.concatenate([each.ratios for each in outcomes])
    withheld = sum(np.isnan(each.true).any() for each in outcomes)
    return len(outcomes), len(ratios), withheld, np.nanmin(ratios), np.nanmedian(ratios)


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), *(120, 0)[len(sys.argv) - 1 :]]
    groups = {}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for each in pool.map(outcome, range(first, first + count)):
            where = "in the plane" if each.on_plane else "on the graph"
            groups.setdefault(f"`{each.command}` {where}", []).append(each)
            errors = f"error {each.true.max():.1e}, ratios {np.array2string(each.ratios[:6], precision=2)}"
            print(f"{each.name}, {each.command} {where}, {each.seconds:.0f} s: {errors}", flush=True)
    groups = dict(sorted(groups.items())) | {"All": [each for group in groups.values() for each in group]}
    for title, group in groups.items():
        print("| {} | {} | {} | {} | {:.2g} | {:.3g} |".format(title, *summary(group)))
