"""A run solves the problem that was stated: it adds, drops and guesses nothing, and says what it solved."""

import re
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph import Domain, Equation, FegraphError, registry
from fegraph.cli.main import main

LOGISTIC = {"boundary": "reflecting", "initial": 0.1, "reaction": "u(1-u)", "time": 3, "eps": 0, "cells": 4}
SHORT = {"eps": 0, "cells": 4, "time": 2**-6, "tau": 2**-7}
SHEAR = "(x^2 + y^2)/2 + (x^2 + y^2)^2/4"
DECAY = fegraph.Preset(
    SHEAR, equation=Equation(initial=lambda x, y: 2 + 0 * x, reaction="3 - u", boundary="reflecting", diffusivity=2)
)


def command(name, **options):
    return main([name, *(f"--{key}={value}" for key, value in options.items())])


@pytest.mark.slow
def test_solve_adds_no_noise(capsys):
    exact = 1 / (1 + 9 * np.exp(-3))
    assert command("solve", hamiltonian="cell", **LOGISTIC, out="run") == 0
    for result in (fegraph.load("run"), fegraph.simulate("cell", **LOGISTIC)):
        assert result["mean"] == pytest.approx(exact, abs=2e-4)
        assert result["variance"] == result["stderr"] == 0
        assert len(result["samples"]) == 3
    assert "dW" not in capsys.readouterr().out


def test_solve_asks_for_its_initial_value(capsys):
    assert command("solve", hamiltonian="cell", boundary="reflecting", reaction=1, noise=0, eps=0) == 2
    assert "Give --initial" in capsys.readouterr().err
    with pytest.raises(FegraphError, match="Give --initial"):
        fegraph.simulate(Domain(SHEAR), Equation(reaction=1))
    with pytest.raises(FegraphError, match="Did you mean 'paper'"):
        fegraph.simulate("papr")


@pytest.mark.parametrize(
    ("name", "value"), [("paths", 100), ("seed", 0), ("covariance", "exp(-r)"), ("integrator", "milstein")]
)
def test_an_option_of_the_noise_needs_a_noise(name, value, capsys):
    with pytest.raises(FegraphError, match=f"no noise.*--{name}.*--noise"):
        fegraph.simulate("cell", initial=1, **{name: value})
    Path("run.toml").write_text(f'hamiltonian = "cell"\ninitial = 1\n{name} = "{value}"')
    assert main(["solve", "run.toml"]) == 2
    assert "has no noise" in capsys.readouterr().err


def test_the_name_paper_brings_its_equation_and_the_experiments_keep_it():
    terms = {"initial": "exp(-z)", "noise": "cos(u)", "reaction": "0"}
    plan = {"dry_run": True, "cells": 4, "covariance": 1}
    assert terms.items() <= fegraph.simulate(eps=0, **plan).settings.items()
    settings = fegraph.time_convergence(SHEAR, **plan).settings
    assert (terms | {"height": 8, "weight": "exp(-sqrt(z+1))"}).items() <= settings.items()


def test_a_plugin_may_bring_an_equation(monkeypatch):
    installed = registry.entries
    ours = {"hamiltonian": [EntryPoint("decay", f"{__name__}:DECAY", "fegraph.hamiltonian")]}
    monkeypatch.setattr(registry, "entries", lambda kind: (*installed(kind), *ours.get(kind, ())))
    monkeypatch.setattr(fegraph.Result, "figures", lambda result: {})
    first = fegraph.simulate("decay", **SHORT, out="run")
    assert first["mean"] == pytest.approx(3 - (1 - 2**-7) ** 2)
    assert main(["solve", "run/run.json", "--out", "again"]) == 0
    assert fegraph.load("again")["mean"] == fegraph.simulate(out="run", resume=True)["mean"] == first["mean"]
    other = fegraph.steady_state("decay", Equation(reaction="5 - u"), cells=4)
    assert (other["value"], other.settings["diffusivity"], other.warnings) == (pytest.approx(5), 2, [])


@pytest.mark.parametrize(("equation", "centre"), [(Equation(boundary=1), 2.4567), (Equation(diffusivity=0.1), 7.2835)])
def test_a_field_that_is_not_set_takes_the_default_of_the_function(equation, centre):
    assert fegraph.steady_state("cell", equation)["value"] == pytest.approx(centre, abs=1e-4)


@pytest.mark.parametrize("name", ["reaction", "noise"])
@pytest.mark.parametrize(
    ("function", "variable"), [(lambda t: t, "t"), (lambda x: x * (1 - x), "x"), (lambda z, rate=2: rate * z, "z")]
)
def test_one_argument_with_the_name_of_another_variable_is_refused(name, function, variable):
    with pytest.raises(FegraphError, match=f"lambda u: .*lambda u, {variable}: "):
        fegraph.simulate("cell", initial=0, **{name: function})


@pytest.mark.parametrize(
    "options", [{"initial": lambda y, x: x}, {"initial": lambda x, H: H}, {"hamiltonian": lambda y, x: x**2 + 2 * y**2}]
)
def test_arguments_by_position_may_not_have_each_others_names(options):
    with pytest.raises(FegraphError, match="gets x and y, in that order"):
        fegraph.simulate(**{"hamiltonian": "cell", "initial": 0} | options)


def test_the_gap_on_a_bounded_domain_has_no_unit_of_h():
    options = {"initial": "x*exp(-x^2-y^2)", "noise": 0, "plane": "fd", "spacing": 0.2, "cells": 4, "tau": 0.25}
    gaps = [fegraph.measure_gap(f"{k}({SHEAR})", top=6 * k, eps=k, **options)["error"] for k in (1, 1000)]
    assert_allclose(gaps, [fegraph.measure_gap("shear", top=6, eps=1, weight=1, **options)["error"]] * 2, rtol=1e-8)


@pytest.mark.parametrize(
    ("domain", "is_bounded"),
    [
        (Domain("cell"), True),
        (Domain("cellular"), True),
        (Domain("duffing", top=1), True),
        (Domain("sin(x)*sin(y)", around=(1, 1)), True),
        (Domain("duffing", height=1), False),
        (Domain("pendulum"), False),
        (Domain(SHEAR, box=(-3, 3, -3, 3)), False),
    ],
)
def test_which_domains_have_the_weight_one(domain, is_bounded):
    assert domain.is_bounded == is_bounded


@pytest.mark.slow
def test_spectrum_takes_the_eps_of_any_run_file():
    Path("run.toml").write_text('hamiltonian = "shear"\ntop = 6\neps = 1\ntime = 1')
    assert main(["spectrum", "run.toml", "--modes", "2", "--out", "run"]) == 0
    assert fegraph.load("run")["rate"][1] == pytest.approx(1.9600, abs=3e-3)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (fegraph.steady_state, {}),
        (fegraph.exit_time, {"box": (-3, 3, -3, 3)}),
        (fegraph.slowest_modes, {"around": (0.1, 0)}),
        (fegraph.steady_state, {"hamiltonian": None, "domain": Domain(SHEAR)}),
        (fegraph.simulate, {"initial": 1, "boundary": 0}),
    ],
)
def test_where_the_boundary_is_part_of_the_question_a_formula_needs_one(function, options):
    with pytest.raises(FegraphError, match=r"depends on where the domain ends.*--top 4 "):
        function(**{"hamiltonian": SHEAR} | options)


def test_the_top_to_paste_a_height_and_a_name_give_the_same_domain(capsys):
    """For κ = ½ the mean age at the centre of a disk is r²/2."""
    assert command("steady", hamiltonian=SHEAR) == 2
    top = re.search(r"--top (\S+)", capsys.readouterr().err)[1]
    for domain in (Domain(SHEAR, top=top), Domain(SHEAR, height=4), Domain("shear")):
        assert fegraph.steady_state(domain, cells=16)["value"] == pytest.approx((np.sqrt(17) - 1) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("function", "options", "phrases"),
    [
        (
            fegraph.simulate,
            SHORT | {"paths": 2, "covariance": 1},
            ["+ g dW", "g = cos(u)", "u(0) = exp(-z)", "paper", "the whole plane, cut to {H < 4.596293}", "u = 0"],
        ),
        (fegraph.time_convergence, {"hamiltonian": "cell", "dry_run": True, "noise": 0}, ["box [0, 3.14", "weight 1"]),
        (fegraph.slowest_modes, {"hamiltonian": "cell", "boundary": "reflecting", "modes": 1}, ["reflecting", "ε → 0"]),
        (fegraph.describe_graph, {"hamiltonian": "-x^2 - y^4 - y^2", "around": (0, 0), "top": -1}, ["{H > -1} around"]),
    ],
)
def test_a_result_begins_with_what_it_solved(function, options, phrases):
    heading = str(function(**options)).split("\n\n")[0]
    assert [phrase for phrase in phrases if phrase not in heading] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("steady --diffusivity 0 0.1", "--diffusivity takes one value, and is given 2: 0 0.1"),
        ("reeb --field a b", "--field takes one value"),
        ("solve --reaction u - u^3 --eps 0", "is given 3: u - u^3. Put a formula"),
        ("reeb --hamiltonian one.nc two.nc", "--hamiltonian takes one value"),
        ("steady --probe 1 2 3", "--probe takes 2 values"),
        ("steady --overwrite yes", "--overwrite takes no value"),
        ("steady --diffusivity 1 one.nc", "The run file one.nc is empty"),
    ],
)
def test_a_value_too_many_is_no_run_file(line, message, capsys):
    Path("one.nc").touch()
    Path("two.nc").touch()
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err


def test_all_paths_may_be_kept():
    result = fegraph.simulate("cell", initial=0, noise=1, covariance=1, paths=1000, samples=1000, **SHORT)
    assert_allclose(result["probe_samples"].var(axis=0, ddof=1), result["probe_variance"], rtol=1e-10)
