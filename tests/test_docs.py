"""The manual's examples run, page by page, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fegraph import registry
from fegraph.cli.main import main
from fegraph.testing.integrators import INTEGRATOR_CONTRACT, runs_on_three_ranks
from support.running import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text())]


@pytest.mark.estimates
@pytest.mark.parametrize(
    "page", [EXAMPLES[0], *(pytest.param(page, marks=pytest.mark.slow) for page in EXAMPLES[1:])], ids=os.path.basename
)
def test_examples_run(page):
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(text, {})
        elif language == "toml":
            Path("run.toml").write_text(text)
        else:
            for program, *arguments in map(shlex.split, text.replace("\\\n", " ").splitlines()):
                assert program == "fegraph"
                assert main(arguments) == 0


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text()):
        assert (page.parent / target).exists()


@pytest.mark.slow
def test_the_command_of_the_architecture_page_needs_no_other_change():
    shutil.copytree(ROOT / "fegraph", "fegraph")
    (_, module), *_ = BLOCK.findall((ROOT / "docs" / "architecture.md").read_text())
    Path("fegraph/commands/area.py").write_text(module)
    assert "12.566" in run("area --hamiltonian shear --top 6").stdout
    script = "import fegraph; print(fegraph.domain_area('shear', top=6)['area'])"
    assert "12.566" in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.mark.slow
def test_the_integrator_of_the_plugins_page_keeps_the_contract(monkeypatch):
    defined = {}
    exec(BLOCK.findall((ROOT / "docs" / "plugins.md").read_text())[-1][1], defined)
    load = registry.load
    monkeypatch.setattr(registry, "load", lambda kind, name: defined["Tamed"] if name == "tamed" else load(kind, name))
    for check in set(INTEGRATOR_CONTRACT) - {runs_on_three_ranks}:
        check("tamed")
