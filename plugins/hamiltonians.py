"""The named Hamiltonians."""

from math import pi

from fegraph import Equation, Preset

_POTENTIAL = "(2/5*{x}^2 + 4/5*{x} - 3/2*log(1 + {x}^2) - 11/10*arctan({x}) + (3*{x} - 9)/(10*(1 + {x}^2)))"

#: Cui, Li and Sheng, section 5: two unequal wells, with the equation and the graph meshes of their experiments.
PAPER = Preset(
    f"2*y^2 + {_POTENTIAL.format(x='x')} - {_POTENTIAL.format(x='(-2)')}",
    meshes={
        "ap": [((72, 32, 144), 16)],
        "compare": [((9, 4, 18), 64)],
        "convergence": [((12, 5, 48), 8), ((24, 10, 96), 16)],
    },
    equation=Equation(initial="exp(-z)", noise="cos(u)"),
)
HARMONIC = "(x^2 + y^2)/2"
SHEAR = "(x^2 + y^2)/2 + (x^2 + y^2)^2/4"
DUFFING = "y^2/2 - x^2/2 + x^4/4"
TILTED_HAT = "(x^2 + y^2 - 1)^2/4 + x/10"
HIMMELBLAU = "(x^2 + y - 11)^2 + (x + y^2 - 7)^2"
CELL = Preset("sin(x)*sin(y)", (0, pi, 0, pi), sides="wall")
DOUBLE_GYRE = Preset("sin(x)*sin(y)", (0, 2 * pi, 0, pi), sides="wall")
#: The orbits of CELL, between no-slip walls.
CAVITY = Preset("sin(x)^2*sin(y)^2", (0, pi, 0, pi), sides="wall")
#: Its box leaves room for any top up to 1000.
PENDULUM = Preset("y^2/2 - cos(x)", (-pi, pi, -45, 45), sides=("periodic", "open"))
CELLULAR = Preset("sin(x)*sin(y)", (0, 2 * pi, 0, 2 * pi), sides="periodic")
CATS_EYE = Preset("sin(x)*sin(y) + 0.3*cos(x)*cos(y)", (0, 2 * pi, 0, 2 * pi), sides="periodic")
