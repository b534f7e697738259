"""b and g on a space: at its unknowns, or averaged over the orbits of a graph."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.integrators.safeguards import Instant, require_defined
from fegraph.problem.coefficient import PLACE, Coefficient, Places, places_at
from fegraph.runtime.collective import together
from fegraph.runtime.stack import MPI

#: Takes points (n, 2) to the values (n, features) of some functions.
type Field = Callable[[Array], Array]

#: The points that are evaluated at once, for all paths of a batch.
_CHUNK = 512
_ALONE = nullcontext()
_UNIT = np.ones((1, 1))


def in_step(comm: MPI.Comm) -> AbstractContextManager[None]:
    """The ranks that share a mesh fail together. A rank on its own need not pay for that in every step."""
    return together(comm) if comm.size > 1 else _ALONE


def _constant(points: Array) -> Array:
    return np.ones((len(points), 1))


class NodalTerm:
    """A coefficient at the value and the place of each unknown."""

    def __init__(self, coefficient: Coefficient, operator: Discretization) -> None:
        self.coefficient = coefficient.using(kernels.elementary.FAST_FUNCTIONS)
        self._comm = operator.comm
        self.places: Places = operator.unknown_places() if coefficient.depends_on(*PLACE) else {}

    def __call__(self, u: Array, instant: Instant) -> Array:
        """Values that broadcast against the block u."""
        with in_step(self._comm):
            return self.coefficient(u, instant.time, self.places)

    def require_defined(self, u: Array, instant: Instant) -> None:
        require_defined(self.coefficient, u, self.places, instant)

    def sites(self, u: Array) -> tuple[Array, Places]:
        """Where the coefficient is evaluated: the block's values there, and those places."""
        return u, self.places

    def around(self, unknown: int) -> Places:
        """The places (k,) whose mean is the coefficient at one of this rank's unknowns."""
        return {name: values[unknown] for name, values in self.places.items()}


class OrbitTerm:
    """The projection onto a graph of coefficient × Σ_j field_j·amplitude_j.

    It is the time average of that *product* over each orbit. For the noise, the field holds its
    features; for the reaction it is 1. Where the coefficient is a sum of products f(u, t)·h(place),
    the averages of h × field are taken once. The rest is evaluated on every orbit in every step.
    """

    def __init__(self, coefficient: Coefficient, operator: Discretization, field: Field = _constant) -> None:
        self.coefficient = coefficient.using(kernels.elementary.FAST_FUNCTIONS)
        self._operator = operator
        points = operator.quadrature.points
        orbits, count, _ = points.shape
        self._places = places_at(operator.graph, points[:, :, None])
        self._chunks = [slice(start, start + 1 + _CHUNK // count) for start in range(0, orbits, 1 + _CHUNK // count)]

        products, rest = coefficient.separated()
        self._rest = rest and rest.using(kernels.elementary.FAST_FUNCTIONS)
        self._factors = [product.factor.using(kernels.elementary.FAST_FUNCTIONS) for product in products]
        with together(operator.comm):
            features = field(np.zeros((1, 2))).shape[1]
            self._means = np.empty((len(products), orbits, features))
            self._field = np.empty((orbits if rest else 0, count, features))
            for chunk in self._chunks:
                values = field(points[chunk].reshape(-1, 2)).reshape(-1, count, features)
                for means, product in zip(self._means, products, strict=True):
                    with np.errstate(all="ignore"):
                        means[chunk] = np.mean(product.shape(None, 0.0, self._on(chunk)) * values, axis=1)
                if rest:
                    self._field[chunk] = values

    def __call__(self, u: Array, instant: Instant, amplitudes: Array = _UNIT) -> Array:
        """A block, for `amplitudes` (features, paths or 1)."""
        on_orbits = self._operator.basis @ u
        paths = u.shape[1] if self.coefficient.depends_on("u") else amplitudes.shape[1]
        total = np.zeros((len(on_orbits), paths))
        with in_step(self._operator.comm), np.errstate(all="ignore"):
            for factor, means in zip(self._factors, self._means, strict=True):
                total += factor(on_orbits, instant.time, {}) * (means @ amplitudes)
            if self._rest:
                for chunk in self._chunks:
                    values = self._rest(on_orbits[chunk, None], instant.time, self._on(chunk))
                    total[chunk] += _mean_product(values, self._field[chunk], amplitudes)
            # The projection would spread a NaN over the whole graph, and hide its cause.
            for orbit in np.flatnonzero(~np.isfinite(total).all(axis=1))[:1]:
                require_defined(self.coefficient, on_orbits[orbit, None], self._on(orbit), instant)
        return self._operator.project_samples(total)

    def require_defined(self, u: Array, instant: Instant) -> None:
        """Each call has checked that."""

    def sites(self, u: Array) -> tuple[Array, Places]:
        count = self._operator.quadrature.points.shape[1]
        places = {name: values.reshape(-1, 1) for name, values in self._places.items()}
        return np.repeat(self._operator.basis @ u, count, axis=0), places

    def around(self, unknown: int) -> Places:
        """Up to 16 points of the orbit on which the unknown weighs most."""
        column = self._operator.quadrature.basis[:, [self._operator.mass.owner_range[0] + unknown]]
        step = max(1, self._operator.quadrature.points.shape[1] // 16)
        return {name: values[::step, 0] for name, values in self._on(int(column.argmax())).items()}

    def _on(self, orbits: slice | int | np.integer) -> Places:
        return {name: values[orbits] for name, values in self._places.items()}


def _mean_product(values: Array, field: Array, amplitudes: Array) -> Array:
    """The mean over each orbit of values × (field @ amplitudes), for a field (orbits, points, features)."""
    orbits, count, features = field.shape
    values = np.broadcast_to(values, np.broadcast_shapes(values.shape, (orbits, count, 1)))
    if values.shape[2] == 1:
        return np.einsum("ok,okf->of", values[..., 0], field) @ amplitudes / count
    increments = (field.reshape(-1, features) @ amplitudes).reshape(orbits, count, -1)
    return np.einsum("okp,okp->op", values, np.broadcast_to(increments, values.shape)) / count
