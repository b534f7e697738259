"""An invasion front: where is it after a long time?

A population with an Allee effect, b = u (1 − u)(u − a), dies out below the density a and thrives above it. In a channel
with a fast flow along it, a colony at one wall spreads across the streamlines as Nagumo's travelling wave

    u = 1/(1 + exp((y − y₀ − ct)/w)),     w = √(2κ),     c = (½ − a) w.

The front is three hundred times as thin as the channel, and on a coarse mesh it would not move at all. The program
states the problem and nothing else: fegraph finds the mesh and the step that it needs.
"""

import numpy as np

import fegraph

diffusivity = 5e-5
threshold = 0.3
time = 100
width = np.sqrt(2 * diffusivity)
front = 1 + (0.5 - threshold) * width * time

channel = fegraph.Domain("y + y^2/4", box=(0, 1, 0, 3), sides=("periodic", "wall"))
equation = fegraph.Equation(
    initial=f"(1 - tanh((y - 1)/{2 * width}))/2",
    reaction=f"u*(1 - u)*(u - {threshold})",
    diffusivity=diffusivity,
    boundary="reflecting",
)
probes = [(0.5, front + offset * width) for offset in (-2, 0, 2)]
result = fegraph.simulate(channel, equation, eps=0, time=time, probe=probes)

for y, u, error in zip(result["y"], result["mean"], result["space_error"] + result["time_error"], strict=True):
    exact = 1 / (1 + np.exp((y - front) / width))
    print(f"y = {y:.2f}  u = {u:.4f} ± {error:.0e}   exact: {exact:.4f}")
    assert abs(u - exact) <= error < 0.02
