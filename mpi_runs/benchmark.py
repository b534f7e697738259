"""fegraph against its peers, on this machine: python mpi_runs/benchmark.py [PART ...]

The parts are coarse, tables, fine, ranks, growth and large; by default all run, for about half an
hour on two cores. fegraph is timed as a whole command, with warm compile caches.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers
import psutil

import fegraph
from fegraph.arrays import Array

GAP = "ap --graph fv --plane fd"
FINE = f"{GAP} --spacing 0.05 --eps 1e-4"


class Run(NamedTuple):
    """Seconds, the peak GB over all ranks and on the largest one, and the table's errors. Shared pages count once."""

    seconds: float
    memory: float
    largest: float
    errors: Array


def launch(line: str, ranks: int = 2, **environment: str) -> Run:
    name, *words = line.split()
    launcher = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks), sys.executable]
    with tempfile.TemporaryDirectory() as folder:
        clock, total, largest = time.perf_counter(), 0, 0
        command = [*launcher, "-m", f"fegraph.{name}", *words, "--out", folder]
        job = subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL)
        while job.poll() is None:
            with suppress(psutil.Error):
                sizes = [child.memory_full_info().pss for child in psutil.Process(job.pid).children(True)]
                total, largest = max(total, sum(sizes)), max([largest, *sizes])
            with suppress(subprocess.TimeoutExpired):
                job.wait(1)
        if job.returncode:
            sys.exit(f"{line} failed")
        return Run(time.perf_counter() - clock, total / 1e9, largest / 1e9, fegraph.load(folder)["error"])


def against(work: str, line: str, peer: float, gaps: Array | None = None) -> float:
    run = launch(line)
    print(
        f"{work}: fegraph {run.seconds:.1f} s and {run.memory:.2f} GB, NumPy {peer:.1f} s, "
        f"ratio {peer / run.seconds:.1f}"
    )
    if gaps is not None:
        difference = np.abs(run.errors / gaps - 1).max()
        print(f"  the gaps differ by a share of {difference:.0e}")
        if not difference < 1e-9:
            sys.exit("fegraph and its peer disagree")
    return run.seconds


def coarse() -> None:
    epsilons = [1, 0.1, 0.01, 1e-3, 1e-4]
    against("gap at 0.1", f"{GAP} --eps {' '.join(map(str, epsilons))}", *peers.dense_gap(0.1, epsilons))


def tables() -> None:
    against("time tables (NumPy timed on 1/8 of the steps)", "convergence", peers.dense_tables(8))


def fine() -> None:
    seconds = against("gap at 0.05", FINE, *peers.dense_gap(0.05, [1e-4]))
    for name, peer in zip(("expm_multiply", "MFN per path"), peers.slow_peers(0.05, 1e-4), strict=True):
        print(f"  {name}, extrapolated and shared by two cores: {peer / 2:.0f} s, ratio {peer / 2 / seconds:.0f}")
    rate, (dense, swept) = peers.product_rate(), peers.operations(0.05, 1e-4)
    print(f"  matrix products: {rate / 1e9:.0f} GFLOP/s, so dense steps alone would need {dense / rate:.0f} s")
    print(f"  our sweeps, over the whole command, reach {swept / seconds / rate:.0%} of that rate")


def ranks() -> None:
    runs = launch(FINE, 1, OMP_NUM_THREADS="1"), launch(FINE, 2), launch(FINE, 8)
    print("gap at 0.05 on 1, 2, 8 ranks:", ", ".join(f"{run.seconds:.1f} s" for run in runs))


def growth() -> None:
    for change in ("", "--paths 2500", "--time 2.5"):
        run = launch(f"{GAP} --eps 0.1 --paths 250 {change}")
        print(f"gap at 0.1, 250 paths {change}: {run.seconds:.1f} s, {run.memory:.2f} GB")


def large() -> None:
    for count in (1, 2, 4):
        run = launch(f"{GAP} --spacing 0.00949 --eps 0.1 --paths 4 --time 2^-8 --ranks-per-path {count}", count)
        print(f"250,000 unknowns on {count} rank(s): {run.seconds:.1f} s, {run.largest:.2f} GB on the largest rank")


if __name__ == "__main__":
    for warming in (f"{GAP} --eps 1 1e-4", f"{GAP} --spacing 0.3 --ranks-per-path 2", "convergence --time 2^-8"):
        launch(warming)
    parts = {part.__name__: part for part in (coarse, tables, fine, ranks, growth, large)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()
