"""What the contracts share."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fegraph.functions import simulate
from fegraph.output.result import load
from fegraph.problem.equation import PAPER_TERMS


def require(error: float, tolerance: float, what: str) -> None:
    if not error <= tolerance:
        raise AssertionError(f"{what}: off by {error:.2e}, and {tolerance:.2e} is allowed.")


def require_same_on_three_ranks(options: dict[str, Any]) -> None:
    """`solve` with noise on one rank, and on three that share the mesh."""
    options = PAPER_TERMS | options | {"no_estimate": True}
    launcher = shutil.which("mpirun", path=str(Path(sys.executable).parent)) or "mpirun"
    command = [launcher, "-n", "3", sys.executable, "-m", "fegraph.solve", "options.json", "--ranks-per-path", "3"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "options.json").write_text(json.dumps(options))
        run = subprocess.run([*command, "--out", "three"], cwd=folder, capture_output=True, text=True, timeout=600)
        if run.returncode:
            raise AssertionError(f"The run on three ranks failed:\n{run.stderr}")
        three = load(Path(folder, "three"))["samples"]
    require(np.abs(simulate(**options)["samples"] - three).max(), 1e-9, "Three ranks against one")
