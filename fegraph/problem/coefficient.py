"""The functions of u, place and time in the equation: b, g and the Dirichlet values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.formula.evaluate import Formula, compile_expression
from fegraph.formula.parser import symbol
from fegraph.formula.signatures import by_name
from fegraph.geometry.reeb import ReebGraph

VARIABLES = ("u", "x", "y", "t", "H", "z")
PLACE = ("x", "y", "H", "z")
#: A longer sum of products is evaluated as it stands.
MAX_PRODUCTS = 12

#: The values of the variables of the place, as arrays that broadcast against u.
type Places = Mapping[str, Array]


def places_at(graph: ReebGraph, points: Array) -> dict[str, Array]:
    """x, y, H and z at `points` (..., 2)."""
    return coordinates_at(graph, points) | places_on(graph, graph.hamiltonian(points))


def coordinates_at(graph: ReebGraph, points: Array) -> dict[str, Array]:
    """x and y as the user counts them, and in the box if that is periodic."""
    shown = graph.chart.from_plane(graph.region.box_periods.wrap(points))
    return {"x": shown[..., 0], "y": shown[..., 1]}


def places_on(graph: ReebGraph, levels: Array) -> dict[str, Array]:
    """H and z on the orbits at these levels. Rounding does not take them out of the domain's range."""
    # Only beyond the boundary can a level be truly out of range.
    is_beyond = graph.region.depth(levels) <= -1e-9 * (graph.summit - graph.bottom)
    levels = np.where(is_beyond, levels, np.clip(levels, graph.bottom, graph.summit))
    return {"H": levels, "z": graph.heights(levels)}


@dataclass(frozen=True)
class Coefficient:
    """A `formula` that takes the `variables` on which it depends, in their order."""

    formula: Formula
    variables: tuple[str, ...]

    @classmethod
    def of(cls, name: str, source: Any, offered: Sequence[str] = VARIABLES) -> "Coefficient":
        """What the user gave for the option `name`."""
        if callable(source) and not isinstance(source, sympy.Expr):
            variables, function = by_name(name, source, offered)
            return cls(Formula(name, function), variables)
        return cls.from_expression(name, Formula.of(name, source, offered).expression)

    @classmethod
    def from_expression(cls, name: str, expression: Any) -> "Coefficient":
        variables = tuple(variable for variable in VARIABLES if expression.has(symbol(variable)))
        return cls(Formula(name, compile_expression(expression, variables), expression), variables)

    @property
    def name(self) -> str:
        return self.formula.name

    @property
    def expression(self) -> sympy.Expr | None:
        return self.formula.expression

    @property
    def is_zero(self) -> bool:
        return self.formula.is_zero

    def depends_on(self, *variables: str) -> bool:
        return any(variable in self.variables for variable in variables)

    def __call__(self, u: Array | None, time: float, places: Places) -> Array:
        """Values that broadcast against u and the places. They may be infinite or NaN."""
        if self.variables == ("u",):
            return self.formula(u)
        known = {"u": u, "t": np.float64(time), **places}
        return self.formula(*[known[variable] for variable in self.variables])

    def is_affine(self, places: Places, time: float) -> bool:
        """Is it a straight line in u at these places (n,), as far as samples tell?"""
        u = np.array([-1000, -1, 0, 0.3, 1, 1000])[:, None]
        try:
            values = self(u, time, places) + np.zeros_like(u)
        except FegraphError:
            return False
        with np.errstate(all="ignore"):
            slopes = np.diff(values, axis=0) / np.diff(u, axis=0)
            return bool(np.allclose(slopes, slopes[0], rtol=1e-6, atol=1e-12 * np.abs(values[2]).max()))

    def using(self, functions: Mapping[str, Callable[..., Array]]) -> "Coefficient":
        """The same, with these functions in place of NumPy's."""
        if self.expression is None:
            return self
        function = compile_expression(self.expression, self.variables, functions)
        return replace(self, formula=replace(self.formula, function=function))

    def clipped(self, low: float, high: float) -> "Coefficient":
        """The same between these values of u, and constant beyond them."""
        if np.isinf([low, high]).all():
            return self
        if self.expression is not None:
            u = symbol("u")
            within = sympy.Max(low, u if np.isinf(high) else sympy.Min(u, high))
            return self.from_expression(self.name, self.expression.xreplace({u: within}))
        return self._changed(lambda function, u: function(np.clip(u, low, high)))

    def disturbed(self, factor: float, size: float) -> "Coefficient":
        """This function of u, plus factor·(|u| + size)."""
        if self.expression is not None:
            return self.from_expression(self.name, self.expression + factor * (abs(symbol("u")) + size))
        return self._changed(lambda function, u: function(u) + factor * (np.abs(u) + size))

    def _changed(self, change: Callable[[Callable[[Array], Array], Array], Array]) -> "Coefficient":
        """The callable change(function, u), where the function is this one of u alone."""
        at = self.variables.index("u")

        def changed(*arguments: Array) -> Array:
            return change(lambda u: self.formula(*arguments[:at], u, *arguments[at + 1 :]), arguments[at])

        return replace(self, formula=Formula(self.name, changed))

    def separated(self) -> tuple[list["Product"], "Coefficient | None"]:
        """The products f(u, t)·h(place) in this sum, and the rest of it."""
        if self.expression is None:
            if self.depends_on("u", "t"):
                return [], self
            return [Product(self.from_expression(self.name, sympy.Integer(1)), self)], None
        products: list[Product] = []
        rest = []
        for term in sympy.Add.make_args(self.expression):
            factor, shape = term.as_independent(*map(symbol, PLACE), as_Add=False)
            if shape.has(symbol("u"), symbol("t")) or len(products) == MAX_PRODUCTS:
                rest.append(term)
            else:
                products.append(Product(*(self.from_expression(self.name, part) for part in (factor, shape))))
        return products, self.from_expression(self.name, sympy.Add(*rest)) if rest else None

    def without(self, products: Sequence["Product"]) -> "Coefficient":
        """This sum less some of the products that it was separated into."""
        if not products:
            return self
        terms = list(sympy.Add.make_args(self.expression or sympy.Integer(0)))
        parts = [(product.factor.expression, product.shape.expression) for product in products]
        kept = [term for term in terms if term.as_independent(*map(symbol, PLACE), as_Add=False) not in parts]
        return self.from_expression(self.name, sympy.Add(*kept))


@dataclass(frozen=True)
class Product:
    """factor(u, t)·shape(place)."""

    factor: Coefficient
    shape: Coefficient
