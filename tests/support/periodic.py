"""Periodic flows of each kind, as the arguments of a domain."""

from math import pi

TORUS = {"box": (0, 2 * pi, 0, 2 * pi), "sides": "periodic"}
_CHANNEL = {"box": (0, 2 * pi, 0, pi), "sides": ("periodic", "wall")}

#: Its graph has a cycle.
CYCLE = {"hamiltonian": "cos(y) + cos(x)/2", **TORUS}
#: Its open orbits wind twice in x and once in y.
SLANTED = {"hamiltonian": "cos(x - 2y) + cos(x)/3 + sin(y)/5", **TORUS}
#: Rolls whose separatrices join the two walls.
ROLLS = {"hamiltonian": "sin(x)*sin(y)", **_CHANNEL}
#: A flow through the channel, with a bubble on each wall.
BUBBLES = {"hamiltonian": "y/2 + sin(x)*sin(y)", **_CHANNEL}
#: Two opposite streams part the walls, although those have one level.
JETS = {"hamiltonian": "sin(y)*(1 + 0.3*cos(x))", **_CHANNEL}
#: No-slip walls, and no critical point.
POISEUILLE = {"hamiltonian": "y - y^3/3", "box": (0, 2, -1, 1), "sides": ("periodic", "wall")}
