"""Stated against true errors of `transport` on random flows. `python -m support.cells` tries twelve."""

import logging
import runpy
import sys
import time
import warnings

import numpy as np

import fegraph
from support.running import ROOT
from support.torus import random_flow

_PEER = runpy.run_path(str(ROOT / "mpi_runs" / "fourier.py"))


def by_fourier(values, periods, eps, highest, kappa=0.5):
    """xx, xy and yy of D/κ."""
    return _PEER["diffusivity"](_PEER["waves_of"](values, periods), periods, eps, highest, kappa)[[0, 0, 1], [0, 1, 1]]


def components(result):
    return np.column_stack([result[name] for name in ("xx", "xy", "yy")])


def compare(seed, planes=("aligned", "fe", "fd"), all_eps=(1, 0.1, 0.01)):
    formula, box, values = random_flow(seed, highest=2)
    periods = box[1] - box[0], box[3] - box[2]
    truths = {eps: [by_fourier(values, periods, eps, highest) for highest in (45, 60)] for eps in all_eps}
    for plane in planes:
        clock = time.perf_counter()
        try:
            result = fegraph.effective_diffusivity(
                formula, box=box, sides="periodic", eps=all_eps, plane=plane, no_refine=True
            )
        except fegraph.FegraphError as error:
            print(seed, plane, "refused:", error, flush=True)
            continue
        line = f"{seed} {plane}: {len(result.graph.edges)} edges, {result['unknowns'][0]} unknowns"
        line += f", {time.perf_counter() - clock:.0f} s"
        for eps, found, stated in zip(result["eps"], components(result), result["space_error"], strict=True):
            coarse, truth = truths[eps]
            error = np.abs(found - truth).max()
            is_known = np.abs(coarse - truth).max() < error / 5
            line += f" | {error / truth.max():.1e}, stated/true {stated / error:.2f}" if is_known else " | no reference"
        print(line, flush=True)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore", fegraph.FegraphWarning)
    for seed in range(*map(int, sys.argv[1:] or [12])):
        compare(seed)
