"""fegraph against its peers, on this machine: python mpi_runs/benchmark.py [PART ...]

The parts release, peer and row time what users run, in about ten minutes. The others are coarse, tables, fine, aligned,
refined, ranks, growth, large, options, propagators, forecasts, estimates, defaults, stationary and transport. By
default all run, for about an hour on two cores. Those others time fegraph as a whole command, with warm compile caches,
by the median of three runs. Like its peers it then makes no error estimates, but in the last four.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import fourier
import numpy as np
import peers
import psutil
from propagators import propagators
from releases import peer, release, row

import fegraph
from fegraph.arrays import Array

GAP = "ap --graph fv --plane fd --no-estimate"
FINE = f"{GAP} --spacing 0.05 --eps 1e-4"
REPEATS = 3


class Run(NamedTuple):
    """Seconds, the peak GB over all ranks and on the largest one, the table's errors, and the estimates' seconds.

    Shared pages count once.
    """

    seconds: float
    memory: float
    largest: float
    errors: Array
    estimating: float


def launch(line: str, ranks: int = 2, watch: bool = False) -> Run:
    """One thread on each rank. Watching the memory slows the ranks, so a watched run is not one to time."""
    name, *words = line.split()
    launcher = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks), sys.executable]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        clock = time.perf_counter()
        total = 0
        largest = 0
        command = [*launcher, "-m", f"fegraph.{name}", *words, "--out", folder]
        job = subprocess.Popen(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, stdout=output, stderr=output)
        while watch and job.poll() is None:
            with suppress(psutil.Error):
                sizes = [child.memory_full_info().pss for child in psutil.Process(job.pid).children(True)]
                total = max(total, sum(sizes))
                largest = max([largest, *sizes])
            time.sleep(0.1)
        if job.wait():
            output.seek(0)
            sys.exit(f"{line} failed:\n{output.read()}")
        seconds = time.perf_counter() - clock
        result = fegraph.load(folder)
        errors = result.table.get("error", np.zeros(0))
        return Run(seconds, total / 1e9, largest / 1e9, errors, result.facts.get("estimate_seconds", 0))


def timed(*jobs: tuple[str, int]) -> list[float]:
    """The median seconds of each (line, ranks). The jobs take turns, so that a busy spell of the host hits them all."""
    rounds = np.array([[launch(*job).seconds for job in jobs] for _ in range(REPEATS)])
    for (line, ranks), seconds in zip(jobs, rounds.T, strict=True):
        print(f"  {line} on {ranks} rank(s):", ", ".join(f"{each:.1f} s" for each in seconds))
    return list(np.median(rounds, axis=0))


def against(line: str, theirs: float, gaps: Array | None = None) -> float:
    run = launch(line, watch=True)
    (seconds,) = timed((line, 2))
    print(f"  fegraph {seconds:.1f} s and {run.memory:.2f} GB, NumPy {theirs:.1f} s, ratio {theirs / seconds:.1f}")
    if gaps is not None:
        difference = np.abs(run.errors / gaps - 1).max()
        print(f"  the gaps differ by a share of {difference:.0e}")
        if not difference < 1e-9:
            sys.exit("fegraph and its peer disagree")
    return seconds


def coarse() -> None:
    epsilons = [1, 0.1, 0.01, 1e-3, 1e-4]
    against(f"{GAP} --eps {' '.join(map(str, epsilons))}", *peers.dense_gap(0.1, epsilons))


def tables() -> None:
    against("convergence", peers.dense_tables(8))
    print("  NumPy was timed on an eighth of the steps")


def fine() -> None:
    seconds = against(FINE, *peers.dense_gap(0.05, [1e-4]))
    for name, theirs in zip(("expm_multiply", "MFN per path"), peers.slow_peers(0.05, 1e-4), strict=True):
        print(f"  {name}, extrapolated and shared by two cores: {theirs / 2:.0f} s, ratio {theirs / 2 / seconds:.0f}")
    rate = peers.product_rate()
    dense, swept = peers.operations(0.05, 1e-4)
    print(f"  matrix products: {rate / 1e9:.0f} GFLOP/s, so dense steps alone would need {dense / rate:.0f} s")
    print(f"  our sweeps, over the whole command, reach {swept / seconds / rate:.0%} of that rate")


def aligned() -> None:
    for eps in (1, 1e-4, 1e-6, 1e-8):
        print(f"  ε = {eps:g}: {peers.aligned_steps(eps)}", flush=True)


def refined() -> None:
    """`aligned` at ε = 1e-8: as it is, with ten times the unknowns, and with the mesh shared."""
    for change in ("", "--spacing 0.0342", "--ranks-per-path 2"):
        line = f"ap --plane aligned --eps 1e-8 --no-estimate {change}"
        run = launch(line, watch=True)
        print(f"  {timed((line, 2))[0]:.1f} s, {run.memory:.2f} GB, gap {run.errors[0]:.2e}", flush=True)


def ranks() -> None:
    one, two, eight, setup = timed((FINE, 1), (FINE, 2), (FINE, 8), (f"{FINE} --time 2^-10", 2))
    print(f"  two ranks are {one / two:.2f} times as fast as one, and eight take {eight / two:.2f} times as long")
    print(f"  less the {setup:.1f} s of a run with one step, two ranks gain {(one - setup) / (two - setup):.2f}")


def growth() -> None:
    lines = [f"{GAP} --eps 0.1 {size}" for size in ("--paths 250", "--paths 2500", "--paths 250 --time 2.5")]
    for line, seconds in zip(lines, timed(*((line, 2) for line in lines)), strict=True):
        print(f"  {line}: {seconds:.1f} s, {launch(line, watch=True).memory:.2f} GB")


def large() -> None:
    line = f"{GAP} --spacing 0.00949 --eps 0.1 --paths 4 --time 2^-8 --ranks-per-path"
    jobs = [(f"{line} {count}", count) for count in (1, 2, 4)]
    for job, seconds in zip(jobs, timed(*jobs), strict=True):
        largest = launch(*job, watch=True).largest
        print(f"  250,000 unknowns on {job[1]} rank(s): {seconds:.1f} s, {largest:.2f} GB on the largest rank")


def options() -> None:
    """What each part of the equation adds to a run."""
    table = "convergence --cells 12 5 48 --orbit-points 8 --integrator"
    timed((f"{table} euler", 2), (f"{table} milstein", 2))
    changes = ["", "--boundary reflecting", "--boundary x", "--boundary x*t", "--noise x*cos(u)", "--noise cos(x*u)"]
    timed(*((f"{GAP} --eps 0.1 {change}", 2) for change in changes))


def forecasts() -> None:
    """The seconds that --dry-run expects for building the propagators and stepping, and those that they take."""
    cells = {"hamiltonian": "sin(x)*sin(y)", "sides": "wall", "initial": "sin(x/2)", "eps": 0.01}
    cells |= {"plane": "aligned", "spacing": 0.15}
    jobs: list[dict] = [{"eps": eps, "height": 4} for eps in (0, 1, 1e-4, 1e-8)]
    jobs += [{"eps": eps, "height": 4, "plane": "fd"} for eps in (0.1, 1e-6)]
    jobs += [cells | {"box": (0, count * np.pi, 0, np.pi), "noise": noise} for count in (2, 10) for noise in (0, "u/2")]
    for job in jobs:
        expected = fegraph.simulate(**job, dry_run=True)
        (case,) = fegraph.simulate(**job, no_estimate=True).facts["cases"]
        ratio = case["seconds"] / expected["seconds"].sum()
        print(f"  {job}: {expected['propagator'][0]}, {case['seconds']:.1f} s, {ratio:.2f} times the forecast")


def estimates() -> None:
    """What the error estimates add to the default commands. Both times are of one run: the host's speed varies."""
    for line in ("ap", "solve", "solve --eps 0"):
        run = launch(line)
        rest = run.seconds - run.estimating
        print(f"  {line}: {rest:.1f} s, and {run.estimating:.1f} s or {run.estimating / rest:.0%} more", flush=True)


def defaults() -> None:
    """What choosing the numerics adds to problems that the first round resolves."""
    fixed = "--no-refine --height 4 --tau 2^-10"
    pairs = [(line, f"{line} {fixed}") for line in ("solve", "solve --eps 0", "solve --hamiltonian cell --initial H")]
    pairs += [(f"{name} --eps 0.01", f"{name} --eps 0.01 --no-refine") for name in ("steady", "spectrum", "transport")]
    for chosen, given in pairs:
        own, other = timed((chosen, 2), (given, 2))
        print(f"  ratio {own / other:.2f}", flush=True)


def stationary() -> None:
    """Ten values of ε, and then one with ten times the unknowns."""
    ten = "--eps 1 0.3 0.1 0.03 1e-2 1e-3 1e-4 1e-5 1e-6 1e-8"
    for name, spacing in (("steady", 0.0232), ("spectrum", 0.0342)):
        timed(*((f"{name} --hamiltonian {flow} {ten}", count) for flow in ("shear", "paper") for count in (1, 2)))
        lines = [f"{name} --eps 0.01", f"{name} --eps 0.01 --spacing {spacing}"]
        small, large = timed(*((line, 2) for line in lines))
        print(f"  {large / small:.1f} times as long, in {launch(lines[1], watch=True).memory:.2f} GB", flush=True)


def transport() -> None:
    """The cellular flow. The peer is told how many modes give fegraph's error, and only that one solve is timed."""
    timed(*(("transport --eps 2 0.2 0.02 2e-3 2e-4", count) for count in (1, 2)))
    periods = 2 * np.pi, 2 * np.pi
    waves = fourier.waves_of(lambda x, y: np.sin(x) * np.sin(y), periods)
    # The last two are Soward's limit.
    known = {2: 1.117730417, 0.2: 3.416574503, 0.02: 10.69345967, 2e-3: 33.714647, 2e-4: 106.56}
    known |= {eps: 1.06548141 / np.sqrt(eps / 2) for eps in (2e-5, 2e-6)}
    for eps, truth in known.items():
        runs = [fegraph.effective_diffusivity("cellular", eps=eps, no_estimate=True) for _ in range(REPEATS)]
        error = abs(runs[0]["xx"][0] / truth - 1)
        seconds = np.median([run.record["seconds"] for run in runs])
        print(f"  ε = {eps:g}: fegraph errs by {error:.1e} with {runs[0]['unknowns'][0]} unknowns in {seconds:.1f} s")
        for highest in np.unique(np.geomspace(2, 520, 32).astype(int)) if eps > 1e-5 else [520]:
            clock = time.perf_counter()
            miss = abs(fourier.diffusivity(waves, periods, eps, highest)[0, 0] / truth - 1)
            if miss <= error:
                break
        seconds = time.perf_counter() - clock
        print(f"    Fourier errs by {miss:.1e} with {(2 * highest + 1) ** 2} modes in {seconds:.2g} s", flush=True)


if __name__ == "__main__":
    functions = coarse, tables, fine, aligned, refined, ranks, growth, large, options, propagators, forecasts
    parts = {
        part.__name__: part for part in (release, peer, row, *functions, estimates, defaults, stationary, transport)
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()}. Choose from {', '.join(parts)}.")
    for warming in ("--eps 1 1e-4", "--eps 1 --spacing 0.3 --ranks-per-path 2"):
        launch(f"{GAP} {warming}")
    launch("convergence --time 2^-8")
    launch("ap --plane aligned --eps 1 1e-8 --paths 10")
    for name in sys.argv[1:] or parts:
        print(name, flush=True)
        parts[name]()
