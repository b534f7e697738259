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

import peers
import psutil

GAP = "ap --graph fv --plane fd"
FINE = f"{GAP} --spacing 0.05 --eps 1e-4"


def launch(line: str, ranks: int = 2, **environment: str) -> tuple[float, float, float]:
    """Seconds, and the peak GB over all ranks and on the largest one. Shared pages count once."""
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
        return time.perf_counter() - clock, total / 1e9, largest / 1e9


def against(work: str, line: str, peer: float) -> float:
    seconds, memory, _ = launch(line)
    print(f"{work}: fegraph {seconds:.1f} s and {memory:.2f} GB, NumPy {peer:.1f} s, ratio {peer / seconds:.1f}")
    return seconds


def coarse() -> None:
    epsilons = [1, 0.1, 0.01, 1e-3, 1e-4]
    against("gap at 0.1", f"{GAP} --eps {' '.join(map(str, epsilons))}", peers.dense_gap(0.1, epsilons))


def tables() -> None:
    against("time tables (NumPy timed on 1/8 of the steps)", "convergence", peers.dense_tables(8))


def fine() -> None:
    seconds = against("gap at 0.05", FINE, peers.dense_gap(0.05, [1e-4]))
    for name, peer in zip(("expm_multiply", "MFN per path"), peers.slow_peers(0.05, 1e-4), strict=True):
        print(f"  {name}, extrapolated and shared by two cores: {peer / 2:.0f} s, ratio {peer / 2 / seconds:.0f}")
    rate, work = peers.product_rate(), 2 * 9015**2 * peers.STEPS * peers.PATHS
    print(f"  matrix products: {rate / 1e9:.0f} GFLOP/s; the steps alone need {work / rate / seconds:.0%} of our time")


def ranks() -> None:
    one, two, eight = launch(FINE, 1, OMP_NUM_THREADS="1")[0], launch(FINE, 2)[0], launch(FINE, 8)[0]
    print(f"gap at 0.05 on 1, 2, 8 ranks: {one:.1f}, {two:.1f}, {eight:.1f} s")


def growth() -> None:
    for change in ("", "--paths 2500", "--time 2.5"):
        seconds, memory, _ = launch(f"{GAP} --eps 0.1 --paths 250 {change}")
        print(f"gap at 0.1, 250 paths {change}: {seconds:.1f} s, {memory:.2f} GB")


def large() -> None:
    for count in (1, 2, 4):
        line = f"{GAP} --spacing 0.00949 --eps 0.1 --paths 4 --time 2^-8 --ranks-per-path {count}"
        seconds, _, memory = launch(line, count)
        print(f"250,000 unknowns on {count} rank(s): {seconds:.1f} s, {memory:.2f} GB on the largest rank")


if __name__ == "__main__":
    for warming in (f"{GAP} --eps 1 1e-4 --spacing 0.3", "convergence --time 2^-8"):
        launch(warming)
    parts = {part.__name__: part for part in (coarse, tables, fine, ranks, growth, large)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()
