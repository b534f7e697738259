"""Random landscapes, and an independent judgement of their graphs.

`python tests/support/gaussians.py 200` counts how many of 200 pass, are refused, or are wrong.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy import ndimage

import fegraph


def landscape(seed):
    """A formula of wells and hills on a bowl, and NumPy functions for it and its Laplacian."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 7)
    heights = random.choice([-1, 1], count) * random.uniform(0.5, 3, count)
    bumps = np.round(np.c_[heights, random.uniform(-2, 2, (count, 2)), random.uniform(0.15, 1, count)], 4)
    formula = "(x^2 + y^2)/4" + "".join(f" + {a}*exp(-((x - {p})^2 + (y - {q})^2)/{w})" for a, p, q, w in bumps)

    def value_and_laplacian(x, y):
        value, laplacian = (x**2 + y**2) / 4, 1.0
        for a, p, q, w in bumps:
            s = ((x - p) ** 2 + (y - q) ** 2) / w
            value, laplacian = value + a * np.exp(-s), laplacian + 4 * a * np.exp(-s) * (s - 1) / w
        return value, laplacian

    return formula, value_and_laplacian


def judge(seed):
    """Check the graph against a fine grid: the number of level curves, their areas, and α = ∬ΔH."""
    formula, functions = landscape(seed)
    graph = fegraph.reeb_graph(formula, height=1)
    axis, step = np.linspace(-7, 7, 1401, retstep=True)
    values, laplacian = functions(axis[:, None], axis[None, :])
    kinds = Counter(point.kind for point in graph.critical_points)
    assert kinds["minimum"] - kinds["saddle"] + kinds["maximum"] == 1

    cuts = np.unique([vertex.level for vertex in graph.vertices])
    middles = ((cuts[:-1] + cuts[1:]) / 2)[np.diff(cuts) > 0.01]
    crossings = [(k, z) for z in middles for k, edge in enumerate(graph.edges) if edge.lower < z < edge.upper]
    orbits = graph.orbits(*zip(*crossings, strict=True))
    for level in middles:
        own, below = orbits.level == level, values < level
        assert own.sum() == ndimage.label(below)[1] + ndimage.label(~below)[1] - 1
        slack = 0.05 * step * orbits.length[own].sum() + 10 * step**2
        assert abs((orbits.sense * orbits.area)[own].sum() - below.sum() * step**2) < slack
        assert abs(orbits.alpha[own].sum() - laplacian[below].sum() * step**2) < slack * np.abs(laplacian).max()

    for index, vertex in enumerate(graph.vertices):
        if vertex.kind == "saddle":
            above = sum(p for k, p in graph.branching(index).items() if graph.edges[k].ends[0] == index)
            assert abs(above - 0.5) < 1e-7
    # The enclosed area has the derivative ±β, and each orbit is located on its own edge.
    edges = np.repeat(np.arange(len(graph.edges)), 3)
    levels = np.concatenate([edge.lower + edge.length * np.array([0.4999, 0.5, 0.5001]) for edge in graph.edges])
    orbits = graph.orbits(edges, levels)
    slope = (orbits.area[2::3] - orbits.area[::3]) / (levels[2::3] - levels[::3])
    np.testing.assert_allclose(slope, (orbits.sense * orbits.beta)[1::3], rtol=1e-3)
    assert (graph.locate(orbits.points(7).reshape(-1, 2))[0] == np.repeat(edges, 7)).all()


if __name__ == "__main__":
    warnings.simplefilter("ignore", fegraph.FegraphWarning)
    outcomes = Counter()
    for seed in range(int(sys.argv[1])):
        try:
            judge(seed)
            outcomes["passed"] += 1
        except (fegraph.FegraphError, AssertionError) as error:
            outcomes["refused" if isinstance(error, fegraph.FegraphError) else "wrong"] += 1
            print(seed, repr(error), flush=True)
    print(dict(outcomes))
