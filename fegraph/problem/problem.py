"""An equation on a domain, with its formulas parsed and its graph found."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, place
from fegraph.formula.evaluate import Formula
from fegraph.geometry.reeb import ReebGraph
from fegraph.options.option import options_of, stated_fields
from fegraph.problem.boundary import NEUMANN, NO_DATA, BoundaryCondition, read_boundary
from fegraph.problem.coefficient import PLACE, Coefficient, Product, coordinates_at, places_at
from fegraph.problem.covariance import covariance_of
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.problem.kernel import Kernel
from fegraph.problem.medium import Medium
from fegraph.problem.noise import scatter
from fegraph.problem.peaks import guides_of
from fegraph.problem.periodicity import require_periodic
from fegraph.problem.plane_function import PlaneFunction

#: A share of the final time at which data are sampled. It is no simple fraction, at which a sine in t might vanish.
SAMPLED_TIME = 0.38


@dataclass(frozen=True)
class Problem:
    """The domain's graph and its medium, with χ (`initial`), b (`reaction`), g (`noise`) and Λ.

    `boundary` is the data of the boundary `condition`.
    """

    graph: ReebGraph
    medium: Medium
    initial: Coefficient
    reaction: Coefficient
    noise: Coefficient
    covariance: Formula
    condition: BoundaryCondition
    boundary: Coefficient

    @classmethod
    def of(cls, domain: Domain, equation: Equation, graph: ReebGraph | None = None, compiled: bool = True) -> "Problem":
        """A term that is not set is absent. The formulas come before the `graph`, so that a mistake shows at once."""
        terms = {name: each.default for name, each in options_of(Equation, initial="0").items()}
        terms |= stated_fields(equation)
        condition, boundary = read_boundary(terms["boundary"])
        problem = cls(
            medium=Medium(terms["diffusivity"]),
            initial=_initial(terms["initial"]),
            reaction=Coefficient.of("reaction", terms["reaction"]),
            noise=Coefficient.of("noise", terms["noise"]),
            covariance=covariance_of(terms["covariance"]),
            condition=condition,
            boundary=boundary,
            graph=graph or domain.reeb_graph(compiled),
        )
        if not problem.graph.boundary_edges:
            # Nothing leaves a torus, just as if a boundary reflected.
            problem = problem.under(NEUMANN)
        for coefficient in (problem.initial, problem.reaction, problem.noise, problem.boundary):
            require_periodic(coefficient, problem.graph)
        return problem

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel.on(self.graph, self.covariance)

    @property
    def why_closed(self) -> str:
        """For messages about a domain that nothing leaves."""
        return "the boundary reflects" if self.graph.boundary_edges else "a torus has no boundary"

    @property
    def boundary_varies(self) -> bool:
        """Does the boundary data depend on the place? It then makes a boundary layer."""
        return self.boundary.depends_on("x", "y")

    @property
    def timed_coefficients(self) -> list[Coefficient]:
        """Those of b, g and the boundary data that depend on the time."""
        return [each for each in (self.reaction, self.noise, self.boundary) if each.depends_on("t")]

    @property
    def is_linear_and_autonomous(self) -> bool:
        """Is the equation du = Au dt, under boundary data that do not change?"""
        return self.reaction.is_zero and self.noise.is_zero and not self.timed_coefficients

    def require_limit(self) -> None:
        """Refuse a problem for which no equation on the graph is known."""
        if self.boundary_varies and not self.graph.takes_varying_values:
            raise FegraphError(
                "A --boundary in x or y has no known limit on the graph where several cells share no-slip walls. "
                "Solve on the plane, with an --eps above 0, or give values that do not vary along the walls."
            )

    def under(self, condition: BoundaryCondition) -> "Problem":
        """The same problem under a homogeneous condition."""
        return replace(self, condition=condition, boundary=NO_DATA)

    def with_terms(self, **terms: Coefficient) -> "Problem":
        """With another `reaction` or `noise`. What is known of χ and of Λ is kept."""
        if all(getattr(self, name) is term for name, term in terms.items()):
            return self
        other = replace(self, **terms)  # type: ignore[arg-type]
        vars(other).update({name: vars(self)[name] for name in ("initial_value", "kernel") if name in vars(self)})
        return other

    def has_affine_reaction(self, end: float) -> bool:
        """Then the mean solves the equation without noise."""
        places = places_at(self.graph, scatter(self.graph, 100))
        return all(self.reaction.is_affine(places, time) for time in _typical_times(self.reaction, end))

    def varies_along_orbits(self, end: float) -> bool:
        """Can u do so up to the time `end`? A formula in x and y may well be a function of H."""
        if not self.noise.is_zero or self.boundary_varies:
            return True
        return any(self.term_varies_along_orbits(term, end) for term in (self.initial, self.reaction))

    def term_varies_along_orbits(self, term: Coefficient, end: float) -> bool:
        for function in self.snapshots(term, end) if term.depends_on("x", "y") else ():
            narrow = function.detail.centres[np.argsort(function.detail.widths)[:20]]
            places = self.graph.locate_nearest(np.vstack([scatter(self.graph, 20), narrow]))
            values = function(self.graph.orbits(*places).points(512).reshape(-1, 2)).reshape(-1, 512)
            if np.ptp(values, axis=1).max() > 1e-6 * np.abs(values).max():
                return True
        return False

    def boundary_at(self, time: float, points: Array) -> Array:
        """The boundary data at `points` (n, 2)."""
        values = np.broadcast_to(self.boundary(None, time, coordinates_at(self.graph, points)), len(points))
        if not np.isfinite(values).all():
            point = points[~np.isfinite(values)][0]
            when = f" and t = {time:.4g}" if self.boundary.depends_on("t") else ""
            raise FegraphError(f"--boundary is not finite at {place(point)}{when}. Mend it.")
        return values

    @cached_property
    def initial_value(self) -> PlaneFunction:
        """χ as a function of points."""
        return self.snapshot("initial value", self.initial)

    @cached_property
    def sources(self) -> list[tuple[Product, PlaneFunction]]:
        """The terms f(t)·h(place) of b, each with its h as a function of points."""
        return [
            (product, self.snapshot("source in --reaction", product.shape))
            for product in self.reaction.separated()[0]
            if product.shape.depends_on(*PLACE) and not product.factor.depends_on("u")
        ]

    @property
    def source_doubt(self) -> float:
        """The share of a source's mass that may have escaped its quadrature."""
        return max((shape.detail.doubt for _, shape in self.sources), default=0.0)

    def sampled_parts(self, coefficient: Coefficient, end: float) -> list[PlaneFunction]:
        """Snapshots of the parts of b or g that vary in space. The `sources` are not among them."""
        key = coefficient.name, end
        if key not in self._sampled_parts:
            products, rest = coefficient.separated()
            parts = [each.shape for each in products if coefficient is self.noise or each.factor.depends_on("u")]
            varying = [part for part in (*parts, rest) if part and part.depends_on(*PLACE)]
            self._sampled_parts[key] = [snapshot for part in varying for snapshot in self.snapshots(part, end)]
        return self._sampled_parts[key]

    @cached_property
    def _sampled_parts(self) -> dict[tuple[str, float], list[PlaneFunction]]:
        return {}

    @cached_property
    def typical_size(self) -> float:
        """A unit for u: the mean of |χ|, or else 1."""
        return self.initial_value.detail.mass / self.graph.area or 1.0

    def data_scale(self, end: float, memory: float = np.inf) -> float:
        """How large χ, the source in b and the boundary data would make u by the time `end`, if nothing cancelled.

        What the source adds lasts for the time `memory`.
        """
        return max(self.initial_value.detail.mass / self.graph.area, self.forcing_scale(end, memory))

    def forcing_scale(self, end: float, memory: float = np.inf) -> float:
        """The same without χ."""
        points = scatter(self.graph, 100)
        source = np.abs(self.snapshots(self.reaction, end)[-1](points))
        # A point that hits a narrow peak would stand for far too much of the domain.
        sizes = [min(end, memory) * np.minimum(source, np.quantile(source, 0.95)).mean()]
        if not self.boundary.is_zero:
            sizes += [np.abs(values).mean() for values in self.boundary_snapshots(self.graph.boundary[0], end)]
        return float(max(sizes))

    def snapshot(self, name: str, coefficient: Coefficient, u: float = 0.0, time: float = 0.0) -> PlaneFunction:
        """A coefficient at one u and one time, as a function of points that messages call `name`."""

        def at(function: Coefficient, points: Array) -> Array:
            values = function(np.full(len(points), u), time, places_at(self.graph, points))
            return np.array(np.broadcast_to(values, len(points)))

        guides = None
        if coefficient.expression is not None:
            inner = (Coefficient.from_expression(name, guide) for guide in guides_of(coefficient.expression))
            guides = [partial(at, guide) for guide in inner if guide.depends_on(*PLACE)]
        return PlaneFunction(name, partial(at, coefficient), self.graph, guides)

    def snapshots(self, coefficient: Coefficient, end: float) -> list[PlaneFunction]:
        """A coefficient at a few values of u and t. Where it has no value, the steps will say so if they get there."""
        times = _typical_times(coefficient, end)
        values = self.typical_values(coefficient)
        pairs = [(values[k % len(values)], times[k % len(times)]) for k in range(max(len(values), len(times)))]
        snapshots = (self.snapshot(f"--{coefficient.name}", coefficient, *pair) for pair in pairs)
        return [replace(snapshot, function=partial(_finite, snapshot.function)) for snapshot in snapshots]

    def boundary_snapshots(self, points: Array, end: float) -> list[Array]:
        """The same for the boundary data, at `points` (n, 2)."""
        return [_finite(partial(self.boundary_at, time), points) for time in _typical_times(self.boundary, end)]

    def boundary_rounding(self, end: float) -> float:
        """Boundary data below this may be rounding alone, as those of top − H are."""
        inside = self.boundary_snapshots(scatter(self.graph, 100), end)
        return 1e-8 * float(np.median(np.abs(inside), axis=1).max())

    def typical_values(self, coefficient: Coefficient) -> tuple[float, ...]:
        """Two values of u, since a function may vanish at one. At zero, a source shows by itself."""
        return (0.83 * self.typical_size, 0.0) if coefficient.depends_on("u") else (0.0,)


def _typical_times(coefficient: Coefficient, end: float) -> tuple[float, ...]:
    return (0.0, SAMPLED_TIME * end, 0.85 * end) if coefficient.depends_on("t") else (0.0,)


def _finite(function: Callable[[Array], Array], points: Array) -> Array:
    try:
        return np.nan_to_num(function(points), posinf=0, neginf=0)
    except FegraphError:
        return np.zeros(len(points))


def _initial(source: Any) -> Coefficient:
    """A callable takes x and y, whatever it calls them."""
    formula = Formula.of("initial", source, PLACE)
    if formula.expression is None:
        return Coefficient(formula, ("x", "y"))
    return Coefficient.from_expression("initial", formula.expression)
