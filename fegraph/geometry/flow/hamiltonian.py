"""The stream function H with its derivatives, from a formula or a callable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from fegraph.arrays import Array, dot
from fegraph.errors import FegraphError
from fegraph.formula.evaluate import Formula, compile_expression, require_affordable
from fegraph.formula.parser import symbol
from fegraph.geometry.boxes import Box, inside, lattice
from fegraph.geometry.flow.chart import Chart
from fegraph.geometry.flow.coverage import Coverage
from fegraph.geometry.periods import Periods

type Partials = Callable[[Array, Array], Sequence[Any] | Array]


@dataclass(frozen=True)
class Hamiltonian:
    """H and its derivatives at points of shape (..., 2).

    `precision` is the relative rounding error of the gradient. `rescaled`, if present, gives
    the same H with difference quotients fitted to features of a given size. One that `is_measured`
    may have a `coverage`, and a `chart` that turns the plane's points into degrees. Points that are whole
    `periods` apart are one and the same.

    u is carried along −`sense`·∇⊥H. Geometry and plugins know only ∇⊥H, and the core applies the sense to their work.
    It is 0 for data whose direction cannot be told, and `why_undirected` then says why.
    """

    _value: Callable[[Array, Array], Any]
    _first: Partials
    _second: Partials
    box: Box | None = None
    precision: float = 2e-16
    extended: bool = False
    rescaled: Callable[[float], "Hamiltonian"] | None = None
    is_measured: bool = False
    #: A faster way to the offsets and slopes of a Runge-Kutta step along the flow, from its tableau, starts and sizes.
    stages: Callable[[Array, Array, Array], tuple[Array, Array]] | None = None
    #: H and its gradient once more, as plain arithmetic; and whether the loops along the flow are compiled from that.
    formulas: tuple[Callable[[Any, Any], Any], Partials] | None = None
    is_compiled: bool = False
    coverage: Coverage | None = None
    chart: Chart = field(default_factory=Chart)
    periods: Periods = field(default_factory=Periods)
    sense: int = 1
    why_undirected: str = ""

    def __call__(self, points: Array) -> Array:
        return self._stacked(lambda x, y: [self._value(x, y)], np.asarray(points, dtype=float))[..., 0]

    def excess(self, points: Array, levels: Array | float) -> Array:
        """H − level, in extended precision for formulas: near a vertex most digits cancel."""
        if not self.extended:
            return self(points) - levels
        values = self._stacked(lambda x, y: [self._value(x, y)], points.astype(np.longdouble))
        with np.errstate(all="ignore"):
            return (values[..., 0] - levels).astype(float)

    def gradient(self, points: Array) -> Array:
        return self._stacked(self._first, np.asarray(points, dtype=float))

    def velocity(self, points: Array) -> Array:
        """∇⊥H = (−H_y, H_x)."""
        return self.gradient(points)[..., ::-1] * (-1.0, 1.0)

    def require_direction(self) -> None:
        """For whatever depends on the sense."""
        if not self.sense:
            raise FegraphError(self.why_undirected)

    def hessian(self, points: Array) -> Array:
        entries = self._stacked(self._second, np.asarray(points, dtype=float))
        return entries[..., [[0, 1], [1, 2]]]

    def curvature_along(self, points: Array, vectors: Array) -> Array:
        """The second derivative of H at `points` (n, 2), in the directions of the `vectors` (n, 2)."""
        return np.einsum("ni,nij,nj->n", vectors, self.hessian(points), vectors) / dot(vectors, vectors)

    def range_in(self, box: Box, count: int = 102) -> float:
        """About max H − min H, where H is finite. A prime `count` − 1 keeps the lattice off the zeros of a wave."""
        levels = self(lattice(box, count))
        levels = levels[np.isfinite(levels)]
        return float(np.ptp(levels)) if levels.size else 0.0

    def tie(self, levels: list[float]) -> float:
        """Of these critical levels, those closer than this are equal to rounding."""
        if self.is_measured:
            return float(max(1e-9 * np.ptp(levels), 1e-13 * np.abs(levels).max()))
        spread = 1e-13 if self.extended else 1e-12
        return float(max(spread * np.ptp(levels), 8 * np.spacing(np.abs(levels).max())))

    def is_known(self, points: Array, box: Box) -> Array:
        """Which points lie in the box, and where the data is, if H comes from data."""
        return inside(self.periods.unbounded(box), points) & (self.coverage.holds(points) if self.coverage else True)

    def negated(self) -> "Hamiltonian":
        """−H, whose wells are the hills of H."""

        def minus(partials: Partials) -> Partials:
            return lambda x, y: [-part for part in partials(x, y)]

        return replace(
            self,
            _value=lambda x, y: -self._value(x, y),
            _first=minus(self._first),
            _second=minus(self._second),
            rescaled=None,
            stages=None,
            formulas=None,
        )

    @staticmethod
    def _stacked(function: Partials, points: Array) -> Array:
        with np.errstate(all="ignore"):
            parts = function(points[..., 0], points[..., 1])
        stacked = np.empty((*points.shape[:-1], len(parts)), dtype=points.dtype)
        for index, part in enumerate(parts):
            stacked[..., index] = part
        return stacked


def from_formula(source: Any) -> Hamiltonian:
    """The Hamiltonian for a formula, a SymPy expression or a callable H(x, y)."""
    formula = Formula.of("hamiltonian", source, ("x", "y"))
    if formula.expression is None:
        return _from_callable(formula, 1.0)
    require_affordable(formula.expression)
    x = symbol("x")
    y = symbol("y")
    first = [sympy.diff(formula.expression, variable) for variable in (x, y)]
    second = [first[0].diff(x), first[0].diff(y), first[1].diff(y)]
    if any(part.has(sympy.Derivative) for part in second):
        return _from_callable(formula, 1.0)
    gradient, hessian = (compile_expression(parts, ("x", "y")) for parts in (first, second))
    # A large constant term would lose the digits that tell levels near a vertex apart.
    constant, rest = formula.expression.as_coeff_Add()
    varying = compile_expression(rest, ("x", "y"))
    offset = np.longdouble(str(sympy.Float(constant, 20)))

    def value(x: Array, y: Array) -> Array:
        return varying(x, y) + x.dtype.type(offset)

    return Hamiltonian(value, gradient, hessian, extended=_takes_extended(formula), formulas=(value, gradient))


def _takes_extended(formula: Formula) -> bool:
    try:
        formula(*np.ones((2, 1), dtype=np.longdouble))
    except FegraphError:
        return False
    return True


def _from_callable(function: Formula, size: float) -> Hamiltonian:
    """Central differences of order eight, with a step that balances truncation and rounding."""
    # Their errors, (step/size)⁸ and 1e-16·size/step, are then both below 1e-13.
    step = 2.0 ** np.round(np.log2(size / 100))
    offsets = step * np.arange(1, 5)
    weights = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280]) / step

    def partial(of: Callable[[Array, Array], Array], axis: int) -> Callable[[Array, Array], Array]:
        def derivative(x: Array, y: Array) -> Array:
            dx, dy = np.outer((1 - axis, axis), np.r_[offsets, -offsets])
            xs = x[..., None] + dx
            ys = y[..., None] + dy
            values = of(xs.ravel(), ys.ravel()).reshape(xs.shape)
            # So far out that rounding swallows the step, H would seem flat.
            return np.where(np.hypot(x, y) < 1e10 * step, (values[..., :4] - values[..., 4:]) @ weights, np.nan)

        return derivative

    plain = getattr(function.function, "function", function.function)

    def plain_gradient(x: Any, y: Any) -> list[Any]:
        along_x = sum(w * (plain(x + h, y) - plain(x - h, y)) for h, w in zip(offsets, weights, strict=True))
        along_y = sum(w * (plain(x, y + h) - plain(x, y - h)) for h, w in zip(offsets, weights, strict=True))
        return [np.where(np.hypot(x, y) < 1e10 * step, part, np.nan) for part in (along_x, along_y)]

    dx = partial(function, 0)
    dy = partial(function, 1)
    second = partial(dx, 0), partial(dx, 1), partial(dy, 1)
    return Hamiltonian(
        function,
        lambda x, y: (dx(x, y), dy(x, y)),
        lambda x, y: [part(x, y) for part in second],
        precision=1e-13,
        rescaled=lambda size: _from_callable(function, size),
        formulas=(plain, plain_gradient),
    )
