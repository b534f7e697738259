"""Dye that crosses the separatrix of the double gyre, on `aligned` and on fine `fe` meshes."""

import logging
import warnings

import numpy as np

import fegraph

EQUATION = fegraph.Equation(initial="(1 + tanh(4(pi - x)))/2", noise=0, boundary="reflecting")
#: The centres of the gyres, and points in and beside the layers on the separatrix and the walls.
PROBES = [(np.pi / 2, np.pi / 2), (3 * np.pi / 2, np.pi / 2), (1.5, 0.05), (0.05, 1.5), (1.5, 3.1), (2.6, 1.5)]
PROBES += [(3, 0.5), (3.1, 1.5), (3.1, 2.6), (3.2, 3)]
SPACES = {
    "`aligned`": {"plane": "aligned"},
    "`fe`, spacing 0.025": {"plane": "fe", "plane_degree": 1, "spacing": 0.025},
    "the graph": {"eps": 0},
}
FINEST = {"plane": "fe", "plane_degree": 1, "spacing": 0.0125}


def values(space: dict) -> np.ndarray:
    options = {"paths": 1, "time": 0.5, "tau": 2**-6, "probe": PROBES, "no_estimate": True}
    return fegraph.simulate("double-gyre", EQUATION, **options, **space, no_refine=True)["mean"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", fegraph.FegraphWarning)
    logging.getLogger("fegraph").setLevel("WARNING")
    truths = {eps: values({"eps": eps} | FINEST) for eps in (1e-2, 1e-3)}
    for name, space in SPACES.items():
        errors = [np.abs(values({"eps": eps} | space) - truth).max() for eps, truth in truths.items()]
        print(f"| {name} | {errors[0]:.1e} | {errors[1]:.1e} |")
