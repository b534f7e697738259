import fcntl
import os

# Test processes run side by side, and must not fight over the cores with BLAS threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Nor may waiting ranks spin.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "true")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "1")
# Open MPI is to start any number of ranks, for any user.
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}

import pytest

import fegraph
import fegraph.toolkit
from fegraph.runtime.ranks import split_ranks
from fegraph.runtime.stack import MPI


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the tests that are marked slow, too")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_terminal_summary(config, terminalreporter):
    if not config.getoption("--all"):
        terminalreporter.write_line("The slow tests were left out. `tests/run --all` runs them too.")


@pytest.fixture(scope="session")
def paper():
    return fegraph.reeb_graph("paper")


@pytest.fixture(scope="session")
def shear():
    return fegraph.reeb_graph("shear", top=6)


@pytest.fixture
def ranks():
    with split_ranks(MPI.COMM_SELF, 1, None) as ranks:
        yield ranks


@pytest.fixture(autouse=True)
def cores(request, tmp_path_factory):
    """Ranks that talk much run several times slower beside another test. So one that is marked `alone` has none."""
    if not hasattr(request.config, "workerinput"):
        yield
        return
    with (tmp_path_factory.getbasetemp().parent / "cores").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if request.node.get_closest_marker("alone") else fcntl.LOCK_SH)
        yield


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
