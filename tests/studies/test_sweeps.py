"""Further calls in one process, and lists of ε on several ranks."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from support.running import run, run_studies

pytestmark = pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")


def age_at_centre(hamiltonian, **options):
    """In an ellipse with the half axes a and b, it is a²b²/(2κ(a² + b²))."""
    return fegraph.steady_state(hamiltonian, **{"top": 1} | options, no_estimate=True)["value"][0]


def test_a_changed_formula_or_option_gives_a_new_answer():
    for factor in (1, 3, 1):
        assert age_at_centre(f"x^2 + {factor}*y^2") == pytest.approx(1 / (1 + factor), rel=1e-8)
    assert age_at_centre("x^2 + y^2", top=2) == pytest.approx(1, rel=1e-8)
    assert age_at_centre("x^2 + y^2", diffusivity=1) == pytest.approx(1 / 4, rel=1e-8)
    for factor in (1, 3):
        assert age_at_centre(f"x^2 + {factor}*y^2", eps=0.1, spacing=0.1) == pytest.approx(1 / (1 + factor), rel=5e-3)


def test_a_callable_whose_data_have_changed_gives_a_new_answer():
    factor = np.ones(())

    def ellipse(x, y):
        return x**2 + factor * y**2

    for factor[()] in (1, 3):
        assert age_at_centre(ellipse) == pytest.approx(1 / (1 + factor), rel=1e-8)


def test_a_file_that_was_written_again_gives_a_new_answer():
    axis = np.linspace(-1.5, 1.5, 31)
    for factor in (1, 3):
        np.savez("flow.npz", x=axis, y=axis[1:], H=axis[:, None] ** 2 + factor * axis[1:] ** 2)
        assert age_at_centre("flow.npz", around=(0, 0)) == pytest.approx(1 / (1 + factor), rel=1e-5)


def test_another_period_gives_a_new_answer():
    """Taylor's dispersion in the shear flow H = sin(ky), which a slight wave keeps from being degenerate."""
    for k in (1, 2):
        box = 0, 2 * np.pi / k, 0, 2 * np.pi / k
        flow = f"sin({k}*y) + 1e-3*cos({k}*x)"
        result = fegraph.effective_diffusivity(flow, box=box, sides="periodic", eps=1, no_estimate=True)
        assert result.graph.area == pytest.approx(box[1] ** 2)
        assert result["xx"][0] == pytest.approx(3, rel=1e-3)


@pytest.mark.slow
def test_ranks_that_share_out_the_values_of_eps_find_what_one_does():
    logistic = {"hamiltonian": "duffing", "top": 2, "reaction": "1 + u - u^2", "initial": 1, "spacing": 0.15}
    runs = {
        "steady": ("steady_state", logistic | {"eps": [1, 0, 0.1, 1e-3, 1e-11]}),
        "transport": ("effective_diffusivity", {"eps": [1, 0.1, 0.01], "spacing": 0.3}),
    }
    run_studies(runs, 3, 200, FEGRAPH_ALL_RANKS="1")
    for folder, (study, options) in runs.items():
        shared, alone = fegraph.load(folder), getattr(fegraph, study)(**options)
        for name in {"value", "mean", "xx", "space_error"} & alone.table.keys():
            assert_allclose(shared[name], alone[name], rtol=1e-12)
        assert (shared.warnings, shared.notes) == (alone.warnings, alone.notes)


def test_a_refusal_on_another_rank_is_one_message():
    done = run("steady --eps 1 1e-14 --spacing 0.3", ranks=2, code=2, FEGRAPH_ALL_RANKS="1")
    assert done.stderr.count("At ε = 1e-14 rounding spoils the result") == 1


@pytest.mark.parametrize(("command", "unused"), [("reeb", {"dolfinx"}), ("steady", set())])
def test_a_small_command_imports_no_more_than_it_needs(command, unused):
    unused |= {"matplotlib", "networkx", "numba", "pandas", "scipy.integrate", "scipy.interpolate"}
    script = f"import sys, fegraph.cli.main as m; m.main([{command!r}]); print(sorted({unused} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("\n[]\n")


@pytest.mark.slow
def test_a_long_sweep_does_not_run_out_of_communicators():
    script = (
        "import fegraph, gc; gc.disable(); graph = fegraph.reeb_graph('paper')\n"
        "kept = [fegraph.graph_operator(graph, 'fv', 3) for _ in range(200)]\n"
        "for _ in range(200): [edge.mesh for edge in fegraph.graph_operator(graph, 'fv', 3).edges]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
