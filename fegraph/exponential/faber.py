"""exp(z) as a Chebyshev series on an ellipse around the rectangle [−a, 0] × [−b, b]."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from fegraph.arrays import Array

#: Smaller coefficients are dropped: this is ten roundings of a sum of size one.
TOLERANCE = 2e-15
#: How far the ellipse may reach into Re z > 0. The sum loses the factor exp(OVERHANG) to rounding.
OVERHANG = 4.0
#: The terms of one substep. Here they are within 5% of b, so longer series would save little.
MAX_DEGREE = 4000


@dataclass(frozen=True)
class Ellipse:
    """The ellipse about −`centre` with the semi-axes `real` and `imaginary`.

    With C = (z + centre)/radius, its polynomials obey F_{k+1} = C F_k − lag·F_{k−1} and stay of
    size one inside it.
    """

    centre: float
    real: float
    imaginary: float

    @classmethod
    def around(cls, a: float, b: float) -> "Ellipse":
        """The cheapest of a few ellipses through the corners of the rectangle."""
        a = max(a, 1e-12)  # The rectangle of A = 0 is a point.
        overhangs = [min(OVERHANG, a + b) / 2**k for k in range(6)]
        shapes = [cls(a / 2, a / 2 + x, b * (a / 2 + x) / np.sqrt(x * (a + x))) for x in overhangs]
        return min(shapes, key=lambda shape: shape.degree)

    @property
    def radius(self) -> float:
        return (self.real + self.imaginary) / 2

    @property
    def lag(self) -> float:
        return (self.real - self.imaginary) / (self.real + self.imaginary)

    @property
    def degree(self) -> float:
        """About the number of terms. They are Bessel functions: e⁻ᵃ I_k(a) falls to e⁻³² at k = √(64a), and J_k(b)
        dies out beyond k = b, on the scale ∛b."""
        return float(self.imaginary + np.sqrt(64 * self.real) + 8 * np.cbrt(self.imaginary) + 6)

    def coefficients(self) -> Array:
        """The c_k with exp(z) = Σ c_k F_k, for F_0 = 1 and F_1 = C.

        The Fourier coefficients a_k of exp on the ellipse belong to the polynomials of the first
        kind, which are F_k − lag·F_{k−2}.
        """
        count = 2 ** int(np.ceil(np.log2(4 * self.degree + 64)))
        angles = 8 * np.arctan(np.longdouble(1)) * np.arange(count) / count
        curve = -self.centre + self.real * np.cos(angles) + 1j * self.imaginary * np.sin(angles)
        first = scipy.fft.fft(np.exp(curve)).real[: count // 2] / count
        # The last eighth lies far beyond the degree, and so measures the rounding of the transform.
        floor = max(TOLERANCE, 4 * float(np.abs(first[-count // 8 :]).max()))
        length = 1 + int(np.flatnonzero(np.abs(first) > floor)[-1])
        kept = np.r_[first[:length], 0, 0]
        return (kept[:-2] - self.lag * kept[2:]).astype(float)


@lru_cache
def split(a: float, b: float) -> tuple[int, Ellipse]:
    """The number of equal substeps that needs the fewest terms in all, and the ellipse of one."""
    least = int(np.ceil((b + np.sqrt(32 * a) + 1) / MAX_DEGREE))
    counts = sorted({int(least * 1.5**k) for k in range(24)})
    options = [(count, Ellipse.around(a / count, b / count)) for count in counts]
    return min(options, key=lambda option: option[0] * option[1].degree)
