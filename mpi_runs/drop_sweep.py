"""The error of a narrow drop of dye on every space, against the heat kernel: for docs/reference/measured-results.md."""

import logging
import warnings

import numpy as np

import fegraph

WIDTH = 0.01
TIME = 0.25
SPACES = {
    "graph `fe`": {"eps": 0},
    "graph `fv`": {"eps": 0, "graph": "fv"},
    **{f"plane `{name}`, ε = 1": {"eps": 1, "plane": name} for name in ("fd", "fe", "aligned")},
}


def error(distance: float, space: dict) -> float:
    """The orbits are circles, so the flow does not change the value at their centre."""
    x = 0.6 * distance
    y = 0.8 * distance
    variance = TIME + WIDTH**2
    drop = f"exp(-((x - {x})^2 + (y - {y})^2)/(2*{WIDTH}^2))/(2*pi*{WIDTH}^2)"
    options = {"initial": drop, "noise": 0, "paths": 1, "time": TIME, "tau": TIME, "probe": (0, 0)}
    options |= {"height": 4, "no_estimate": True, "no_refine": True}
    value = fegraph.simulate("(x^2 + y^2)/2 + (x^2 + y^2)^2/20", **options, **space)["mean"][0]
    return abs(value * 2 * np.pi * variance * np.exp(distance**2 / 2 / variance) - 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fegraph.FegraphWarning)
    logging.getLogger("fegraph").setLevel("WARNING")
    for name, space in SPACES.items():
        print(f"| {name} | {max(error(distance, space) for distance in np.linspace(0, 1.5, 12)):.0e} |")
