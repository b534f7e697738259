import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import fegraph
from fegraph.output.drawing import drawing_process
from support.running import command_line, run


def drawers(parent):
    return [child for child in parent.children() if "serve()" in " ".join(child.cmdline())]


def test_a_command_draws_what_python_does():
    run("reeb --out command --format png svg")
    fegraph.load("command").save("python")
    assert {path.name for path in Path("command").iterdir()} == {path.name for path in Path("python").iterdir()}
    for name in ("reeb.png", "coefficients.png"):
        assert Path("command", name).read_bytes() == Path("python", name).read_bytes()


def test_the_plots_are_made_even_if_their_process_has_died():
    result = fegraph.describe_graph("shear")
    with drawing_process():
        (process,) = drawers(psutil.Process())
        process.kill()
        result.save("run")
    assert Path("run/reeb.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the states of processes")
def test_a_killed_run_leaves_no_process_behind():
    with subprocess.Popen(command_line("convergence"), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        while not (found := drawers(psutil.Process(job.pid))):
            assert job.poll() is None
        job.kill()
    (process,) = found
    while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
        assert process.create_time() > time.time() - 120
        psutil.wait_procs(found, 0.1)
