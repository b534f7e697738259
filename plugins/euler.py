"""The exponential Euler method of Cui, Li and Sheng."""

from fegraph.toolkit import Array, Integrator, Step


class Euler(Integrator):
    """U ← exp(τA)[U + τ b + g δW]: the paper's method."""

    order = 0.5

    def advance(self, u: Array, step: Step) -> Array:
        return step.propagate(u, step.drift(u), step.noise(u))
