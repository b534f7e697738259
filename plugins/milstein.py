"""The exponential Milstein method. g acts point by point, so it needs no iterated integrals."""

from fegraph.toolkit import Array, DiscreteEquation, FegraphError, Integrator, Step


class Milstein(Integrator):
    """U ← exp(τA)[U + τ b + g δW + ½ g ∂ᵤg (δW² − τ Var W)]."""

    order = 1.0

    def advance(self, u: Array, step: Step) -> Array:
        correction = 0.5 * step.noise_times_slope(u) * (step.dW**2 - step.tau * step.variance)
        return step.propagate(u, step.drift(u), step.noise(u), correction)

    def check(self, equation: DiscreteEquation) -> None:
        if equation.averages_noise:
            raise FegraphError(
                "Milstein's form does not apply on the graph to a --noise in x or y, which enters as an average "
                "over each orbit. Use --integrator euler, or write the noise in u, t, H and z."
            )
        if equation.noise_jumps:
            raise FegraphError(
                "Milstein's form needs the slope of --noise, which jumps in u. "
                "Use --integrator euler, or smooth the jump."
            )
