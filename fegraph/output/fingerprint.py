"""Telling whether a callable or a grid is still the one that a stored run used.

A callable is known by its values, not by its code: its data may change under the same code, and
a new comment or counter changes no result. It is sampled densely wherever this problem can call it.
The samples are condensed into sums that are compared to rounding, as machines differ in the last digit.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy

from fegraph.arrays import Array
from fegraph.data.grid import Grid
from fegraph.errors import FegraphError
from fegraph.geometry.reeb import ReebGraph
from fegraph.output.files import digest
from fegraph.problem.coefficient import Coefficient, places_at
from fegraph.problem.preset import preset_of
from fegraph.problem.problem import Problem
from fegraph.problem.weight import Weight

#: A digest of data or of a formula, or the sums for a callable.
type Fingerprint = str | list[float]

_DATA = "data "
#: The stored sums depend on these, as on every sample point below. So none of them may change.
_SUMS = 16
_TIMES = 1021
_FUNCTIONS = ("initial", "reaction", "noise", "covariance", "boundary", "weight")


def fingerprints(settings: Mapping[str, Any], problem: Callable[[], Problem]) -> dict[str, Fingerprint]:
    """One for each option that its recorded text does not determine. Only callables need the `problem`."""
    found: dict[str, Fingerprint] = {}
    source = preset_of(settings["hamiltonian"]).source
    if hasattr(source, "to_arrays"):
        found["hamiltonian"] = of_data(source)
    elif isinstance(source, Grid):
        parts = (np.asarray(part, dtype=float).tobytes() for part in vars(source).values())
        found["hamiltonian"] = digest(b"".join(parts))
    elif _is_function(source):
        found["hamiltonian"] = _sums(problem().graph.hamiltonian(_points(problem().graph)))
    elif source is not settings["hamiltonian"]:
        # A name may come to mean another formula.
        found["hamiltonian"] = digest(str(source).encode())
    for name in _FUNCTIONS:
        if _is_function(settings.get(name)):
            found[name] = _fingerprint(name, settings, problem())
    return found


def of_data(excerpt: Any) -> Fingerprint:
    return _DATA + str(excerpt.digest)


def is_of_data(found: Mapping[str, Fingerprint]) -> bool:
    return str(found.get("hamiltonian")).startswith(_DATA)


def changed(old: Mapping[str, Fingerprint], new: Mapping[str, Fingerprint]) -> list[str]:
    """The options whose fingerprints differ. Those that only one side has are left to the settings."""
    return [name for name in old.keys() & new.keys() if not _same(old[name], new[name])]


def _same(old: Fingerprint, new: Fingerprint) -> bool:
    if isinstance(old, str) or isinstance(new, str):
        return old == new
    return len(old) == len(new) and bool(np.allclose(old, new, rtol=1e-13, atol=1e-6))


def _is_function(source: Any) -> bool:
    return callable(source) and not hasattr(source, "free_symbols")


def _binary(size: float) -> float:
    """The next power of two. With these, every machine samples at the very same arguments."""
    return float(2 ** np.ceil(np.log2(1.001 * size)))


def _points(graph: ReebGraph) -> Array:
    """A lattice over the domain, as fine as the one on which an initial value is searched for detail."""
    left, right, low, high = graph.bounds
    step = _binary(np.sqrt((right - left) * (high - low))) / 1024
    axes = (step * np.arange(start // step, stop // step + 1) for start, stop in ((left, right), (low, high)))
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) + step / np.array([3, 7])
    return points[graph.contains(points)]


def _fingerprint(name: str, settings: Mapping[str, Any], problem: Problem) -> list[float]:
    graph = problem.graph
    if name == "initial":
        return _sums(problem.initial.formula(*_points(graph).T))
    # A thousand numbers in each octave, up to 1.
    shares = np.ldexp(1 + np.arange(1024) / 1024, np.arange(-48, 0)[:, None]).ravel()
    if name in ("covariance", "weight"):
        left, right, low, high = graph.bounds
        function = problem.covariance if name == "covariance" else Weight.of(settings[name], graph).formula
        end = np.hypot(right - left, high - low) if name == "covariance" else graph.summit - graph.bottom
        arguments = np.r_[0, shares * _binary(end)]
        return _sums(_wherever_defined(function, arguments[arguments <= end]))
    # u may take any value. Its unit is that of the initial value.
    coefficient = getattr(problem, name)
    unit = _binary(problem.typical_size)
    arguments = 2**24 * unit * np.r_[-shares[::-1], 0, shares]
    if coefficient.variables == ("u",):
        return _sums(_wherever_defined(coefficient.formula, arguments), np.abs(arguments) <= unit)
    points = np.vstack([rule.points for rule in graph.rims.values()]) if name == "boundary" else _points(graph)
    return _sums(_scattered(coefficient, graph, points, arguments, unit, settings.get("time", 0.0)))


def _scattered(
    coefficient: Coefficient, graph: ReebGraph, points: Array, values: Array, unit: float, end: float
) -> Array:
    """A function of several variables: at each of _TIMES times, on its own share of the points and values of u.

    Half of those values lie within a few `unit`s of zero, where most solutions stay.
    """
    count = max(len(points), 2**17)
    indices = np.arange(count)
    usual = 4 * unit * (indices * 0.7548776662466927 % 1 - 0.5)
    u = np.where(indices // _TIMES % 2, usual, values[indices * 7919 % len(values)])
    # Rounded, the points of a boundary are the same on every machine.
    step = _binary(np.sqrt(graph.area)) / 2**16
    places = places_at(graph, step * np.round(points / step)[indices % len(points)])

    def at(time: float, chosen: Array) -> Array:
        here = {name: place[chosen] for name, place in places.items()}
        return np.broadcast_to(coefficient(u[chosen], time, here), len(chosen))

    times = np.linspace(0, end, _TIMES)
    return np.concatenate([_wherever_defined(partial(at, time), indices[k::_TIMES]) for k, time in enumerate(times)])


def _wherever_defined(function: Callable[[Array], Array], arguments: Array) -> Array:
    """Values, with NaN on the stretches where the function raises an error, as a table does beyond its range."""
    try:
        return function(arguments)
    except FegraphError:
        if len(arguments) < 500:
            return np.full(len(arguments), np.nan)
    return np.concatenate([_wherever_defined(function, half) for half in np.array_split(arguments, 2)])


def _sums(values: Array, typical: Array | slice = np.s_[:]) -> list[float]:
    """Sums with scattered weights, in which a relative change of any one value shows.

    Values far below their neighbours or the `typical` ones count less: cancellation may have taken their digits.
    """
    sizes = np.abs(np.where(np.isfinite(values), values, 0))
    scales = np.maximum(scipy.ndimage.maximum_filter1d(sizes, 9), 1e-6 * sizes[typical].max() + 1e-300)
    shapes = np.nan_to_num(values / scales, nan=2, posinf=3, neginf=-3) + np.log(scales) / 2
    weights = 0.5 + np.arange(len(values)) ** 2 * 0.6180339887498949 % 1
    return [float(part.sum()) for part in np.array_split(weights * shapes, _SUMS)]
