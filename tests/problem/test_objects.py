"""`Domain`, `Equation`, and the signatures of the functions that take them."""

import dataclasses
import inspect
import pickle
import pydoc

import networkx as nx
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph import registry
from fegraph.running.stub import stub
from support.running import ROOT

DOMAIN = fegraph.Domain("shear", top=6)
EQUATION = fegraph.Equation(
    "exp(-z)", "x - u", "cos(u)", covariance="exp(-r^2/4)", diffusivity="1/4", boundary="Reflecting"
)
HOW = {"eps": 0, "cells": 4, "paths": 2, "tau": 2**-4}


def test_they_are_frozen_values():
    for value in (DOMAIN, EQUATION):
        assert {pickle.loads(pickle.dumps(value)), dataclasses.replace(value)} == {value}
        with pytest.raises(dataclasses.FrozenInstanceError):
            value.top = 1
    assert (EQUATION.diffusivity, EQUATION.boundary) == (0.25, "reflecting")
    assert dataclasses.replace(fegraph.Domain("shear"), top=6) == DOMAIN


def test_objects_and_keywords_say_the_same():
    by_name = fegraph.simulate("shear", top=6, **dataclasses.asdict(EQUATION), **HOW)
    for result in (
        fegraph.simulate(DOMAIN, EQUATION, **HOW),
        fegraph.simulate(domain=DOMAIN, equation=EQUATION, **HOW),
    ):
        assert_allclose(result["samples"], by_name["samples"], atol=0)
        assert result.settings == by_name.settings
        assert not result.warnings


def test_keywords_override_the_objects():
    settings = fegraph.simulate(DOMAIN, EQUATION, height=2, reaction="-u", **HOW).settings
    assert [settings[key] for key in ("top", "height", "reaction", "diffusivity")] == [None, 2, "-u", 0.25]


def test_a_domain_means_the_same_in_every_function():
    """`time_convergence` has a default height of its own."""
    domain = fegraph.Domain("shear")
    result = fegraph.time_convergence(domain, noise=0, paths=1, tau=0.5, halvings=1)
    assert result.graph.top == fegraph.reeb_graph(domain).top == fegraph.describe_graph(domain).graph.top == 4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fegraph.Domain(top=1, height=2), "exclude each other"),
        (lambda: fegraph.Domain(box=(0, 1)), "XMIN XMAX"),
        (lambda: fegraph.Equation(diffusivity=-1), "greater than 0"),
        (lambda: fegraph.simulate("shear", "u"), "must be a fegraph.Equation"),
        (lambda: fegraph.simulate(EQUATION), "Equation"),
        (lambda: fegraph.reeb_graph(DOMAIN, top=2), "its own top"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(fegraph.FegraphError, match=message):
        make()


@pytest.mark.parametrize("name", [name for name, command in registry.commands().items() if command.function])
def test_help_explains_every_argument(name):
    command = registry.commands()[name]
    function = getattr(fegraph, command.function)
    parameters = inspect.signature(function).parameters
    assert command.defaults.items() <= {key: each.default for key, each in parameters.items()}.items()
    for parameter in parameters.values():
        assert parameter.kind != parameter.VAR_KEYWORD
        assert parameter.annotation is not parameter.empty
        assert f"    {parameter.name}: " in function.__doc__
    assert command.options["hamiltonian"].help in pydoc.render_doc(function)


def test_editors_read_the_same_signatures():
    assert (ROOT / "fegraph" / "functions.pyi").read_text() == stub(), "python -m fegraph.running.stub renews it"


@pytest.mark.parametrize("operator", [fegraph.graph_operator, fegraph.plane_operator])
def test_an_operator_needs_a_reeb_graph(operator):
    with pytest.raises(fegraph.FegraphError, match=r"not a Graph.*fegraph\.reeb_graph"):
        operator(nx.path_graph(3))
