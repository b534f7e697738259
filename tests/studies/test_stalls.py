"""Where the gap stalls for a known reason, `ap` names it; and what it says of the floor is so."""

import numpy as np
import pytest

import fegraph

pytestmark = pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")

FAST = {"hamiltonian": "shear", "top": 2, "spacing": 0.08, "eps": 1e-7, "time": 2**-4, "no_estimate": True}


def reasons(result):
    return [note for note in result.notes if "stalls" in note]


@pytest.mark.parametrize(
    ("options", "words", "order"),
    [
        ({"initial": "x", "noise": 0, "reaction": "u^2", "paths": 1}, "order τ, since χ varies", 1),
        pytest.param(
            {"initial": "x", "noise": 0, "reaction": "x*u", "paths": 1}, "order τ,", 1, marks=pytest.mark.slow
        ),
        pytest.param({"initial": "x", "noise": "u"}, "order √τ, since χ varies", 0.5, marks=pytest.mark.slow),
        pytest.param({"initial": 1, "noise": "u", "integrator": "milstein"}, "milstein", 0.5, marks=pytest.mark.slow),
    ],
)
def test_a_floor_is_named_with_its_order(options, words, order):
    result = fegraph.measure_gap(**FAST | {"paths": 200} | options, tau=[2**-6, 2**-8])
    (reason,) = reasons(result)
    assert words in reason
    assert np.log(result["error"][0] / result["error"][1]) / np.log(4) == pytest.approx(order, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"initial": "x^2 + y^2", "noise": "cos(u)"}, {"initial": "x", "noise": "1 + x", "reaction": "y - H*u"}]
)
def test_a_gap_that_closes_gets_no_reason(options):
    result = fegraph.measure_gap(**FAST, **options, tau=2**-6, paths=4)
    assert not reasons(result)
    assert result["error"][0] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"hamiltonian": "harmonic", "eps": [0.1, 0.01]}, "period β is constant"),
        ({"no_estimate": False}, "within the error of the meshes"),
        ({"plane": "fd"}, "gap of fd is mostly the error of the mesh"),
    ],
)
def test_other_reasons(options, words):
    (reason,) = reasons(fegraph.measure_gap(**FAST | options, tau=2**-6, paths=16))
    assert words in reason
