"""No argument is dropped in silence, and no note is kept from Python."""

import logging
from pathlib import Path

import pytest

import fegraph
from fegraph.cli.main import main
from support.paper import PAPER

QUICK = PAPER | {"hamiltonian": "shear", "top": 6, "eps": 0, "noise": 0, "paths": 1, "time": 0}
PLANE = {"eps": 1, "plane": "fd", "spacing": 0.3}


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({"plane": "aligned", "spacing": 0.1}, "--plane, --spacing"),
        (PLANE | {"cells": 9, "orbit_points": 8}, "--cells, --orbit-points"),
        (PLANE | {"damping": 0}, "--damping"),
        ({"graph": "fv", "degree": 4}, "--degree"),
        ({"seed": 1, "covariance": "exp(-r)"}, "--covariance, --seed"),
        ({"samples": 2}, "--samples"),
        ({"checkpoint_every": 5}, "--checkpoint-every"),
        ({"dry_run": True, "out": "folder"}, "--out"),
    ],
)
def test_an_option_without_effect_gets_a_warning(options, unused):
    with pytest.warns(fegraph.FegraphWarning, match=f"does not use {unused}:"):
        assert len(fegraph.simulate(**QUICK | options).warnings) == 1


def test_a_stored_run_repeats_without_remarks_on_its_defaults(capsys):
    first = fegraph.simulate(**QUICK)
    assert not fegraph.simulate(**first.settings).warnings
    first.save("first")
    assert main(["spectrum", "first/run.json", "--modes", "1"]) == 0
    unused = "--initial, --noise, --paths, --time"
    assert capsys.readouterr().err == f"note: `spectrum` does not use {unused} from first/run.json.\n"


@pytest.mark.parametrize(
    ("make", "name", "options", "message"),
    [
        (fegraph.plane_operator, "fe", {"degree": 3}, "no degree 3. Choose 1 or 2"),
        (fegraph.plane_operator, "fd", {"mesh_file": "disk.msh"}, "cannot read one"),
        (fegraph.plane_operator, "fd", {"spacing": 0}, "spacing cannot be 0"),
        (fegraph.plane_operator, "aligned", {"damping": -1}, "damping cannot be -1"),
        (fegraph.graph_operator, "fe", {"degree": 0}, "degree cannot be 0"),
        (fegraph.graph_operator, "fe", {"cells": 7.5}, "cells cannot be 7.5"),
        (fegraph.graph_operator, "fv", {"orbit_points": 0}, "orbit_points cannot be 0"),
    ],
)
def test_an_operator_refuses_what_it_cannot_do(shear, make, name, options, message):
    with pytest.raises(fegraph.FegraphError, match=message):
        make(shear, name, **options)


def test_an_operator_warns_of_what_it_does_not_need(shear):
    with pytest.warns(fegraph.FegraphWarning, match="does not use degree=3"):
        fegraph.graph_operator(shear, "fv", 4, degree=3)
    with pytest.warns(fegraph.FegraphWarning, match="does not use damping=2"):
        fegraph.plane_operator(shear, "fd", 0.5, damping=2)


def test_repeated_flags_and_keys(capsys):
    assert main(["reeb", "--hamiltonian", "paper", "--hamiltonian", "x^2 +"]) == 2
    assert "--hamiltonian is given more than once" in capsys.readouterr().err
    Path("run.json").write_text('{"paths": 1, "paths": 2}')
    assert main(["solve", "run.json"]) == 2
    assert "'paths' is given twice" in capsys.readouterr().err
    assert main(["plugins", "--paths", "3"]) == 0
    assert "does not use --paths 3" in capsys.readouterr().err


def test_notes_are_shown_and_kept_even_when_silenced(capsys):
    options = QUICK | {"time": 0.05, "tau": 0.03}
    (note,) = fegraph.simulate(**options).notes
    assert "does not divide" in note
    assert capsys.readouterr().err == f"fegraph note: {note}\n"
    logging.getLogger("fegraph").setLevel(logging.ERROR)
    try:
        assert fegraph.load(fegraph.simulate(**options).save("folder")).notes == [note]
    finally:
        logging.getLogger("fegraph").setLevel(logging.INFO)
    assert not capsys.readouterr().err
