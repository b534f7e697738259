"""This checkout beside an earlier release, which comes from its git history. Estimates and plots are on."""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np

RELEASE = "4c578d8"
REPEATS = 3
ROOT = Path(__file__).parents[1]
FIVE = "2 0.2 0.02 2e-3 2e-4"
#: Each with its ranks, and the share of the release's time that it should take at most.
COMMANDS = [
    ("reeb --json", 1, 0.55),
    ("steady", 1, 0.55),
    ("spectrum", 1, 0.55),
    ("solve --eps 0", 1, 0.55),
    (f"transport --eps {FIVE}", 2, 0.36),
    ("steady --eps 1 0.3 0.1 0.03 1e-2 1e-3 1e-4 1e-5 1e-6 1e-8", 2, 0.44),
    ("ap", 2, 0.7),
]
#: Calls in one process, in which k makes each H a new one.
CALLS = [
    "steady_state(f'(x^2 - 1)^2/4 + y^2/2 + {0.05 + k / 100}*x', top=2, eps=0)",
    "steady_state(f'(x^2 - 1)^2/4 + y^2/2 + {0.05 + k / 100}*x', top=2, eps=0.01)",
    "steady_state(f'x^2 + 2*y^2 + {0.5 + k / 100}*x^4', top=2, eps=0)",
    "steady_state(f'x^2 + 2*y^2 + {0.5 + k / 100}*x^4', top=2, eps=0.01)",
    "steady_state(lambda x, y: (x**2 - 1) ** 2 / 4 + y**2 / 2 + (0.05 + k / 100) * x, top=2, eps=0)",
    "effective_diffusivity('cellular', eps=0.01 + k / 1000)",
    f"effective_diffusivity('cellular', eps=[{FIVE.replace(' ', ', ')}])",
]
CALL_TARGET = 0.3
ROW = "solve --hamiltonian sin(x)*sin(y) --sides wall --initial sin(x/2) --eps 0.01"

type Environment = dict[str, str]


def _python(words: list[str], ranks: int, environment: Environment) -> tuple[float, str]:
    """Its seconds, and what it prints."""
    launcher = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] * (ranks > 1)
    with tempfile.TemporaryDirectory() as folder:
        clock = time.perf_counter()
        done = subprocess.run([*launcher, sys.executable, *words], cwd=folder, env=environment, capture_output=True)
        if done.returncode:
            sys.exit(f"{' '.join(words)} failed:\n{done.stderr.decode()}")
        return time.perf_counter() - clock, done.stdout.decode()


def _command(line: str, ranks: int, environment: Environment) -> float:
    return _python(f"-m fegraph.{line}".split(), ranks, environment)[0]


def _further_call(call: str, environment: Environment, setup: str = "from fegraph import *") -> float:
    script = f"{setup}\nimport time\nfor k in range(4):\n clock = time.time(); {call}; print(time.time() - clock)"
    return float(np.median(np.array(_python(["-c", script], 1, environment)[1].split(), dtype=float)[1:]))


def _in_turn(*timings: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """Their medians. They take turns, so that a busy spell of the host hits them all."""
    return np.median([[timing() for timing in timings] for _ in range(repeats)], axis=0).tolist()


def _own() -> Environment:
    """With warm caches, Python's own too."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def release() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE, "fegraph", "plugins"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"This part needs a clone whose history has {RELEASE}.")
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        Path(folder, "plugins").rename(Path(folder, "fegraph_plugins"))
        both = _own() | {"PYTHONPATH": folder}, _own()
        for environment in both:
            for line in ("ap --time 2^-6 --paths 32", "solve --eps 0", "transport --eps 1", "spectrum", "reeb"):
                _command(line, 2, environment)
        timings = [(line, partial(_command, line, ranks), target) for line, ranks, target in COMMANDS]
        timings += [(call, partial(_further_call, call), CALL_TARGET) for call in CALLS]
        for label, timing, target in timings:
            old, new = _in_turn(*(partial(timing, each) for each in both), repeats=1 if label in CALLS else REPEATS)
            print(f"  {label}: {new:.2f} s against {old:.2f} s, ratio {new / old:.2f}, target {target}", flush=True)


def peer() -> None:
    """The five values of D/κ, as whole programs and as further calls."""
    script = [str(ROOT / "mpi_runs" / "graded_cell.py"), *FIVE.split()]
    print(f"  the peer's values: {_python(script, 1, _own())[1].strip()}")
    ours, theirs = _in_turn(partial(_command, COMMANDS[4][0], 2, _own()), lambda: _python(script, 1, _own())[0])
    print(f"  whole command: {ours:.2f} s against the peer's {theirs:.2f} s, ratio {ours / theirs:.1f}")
    beside = _own() | {"PYTHONPATH": str(ROOT / "mpi_runs")}
    call = f"[nusselt_number(eps) for eps in ({FIVE.replace(' ', ', ')})]"
    ours, theirs = _further_call(CALLS[-1], _own()), _further_call(call, beside, "from graded_cell import *")
    print(f"  further call: {ours:.2f} s against the peer's {theirs:.2f} s, ratio {ours / theirs:.1f}")


def row() -> None:
    """Twenty cells against two: with the default numerics, and on equal meshes."""
    for change in ("", "--plane aligned --spacing 0.1"):
        lines = [f"{ROW} {change} --box 0 {cells}*pi 0 pi" for cells in (2, 20)]
        _command(lines[0], 1, _own())
        two, twenty = (_command(line, 1, _own()) for line in lines)
        print(f"  {change or 'defaults'}: {twenty:.1f} s against {two:.1f} s, ratio {twenty / two:.1f}, target 15")
