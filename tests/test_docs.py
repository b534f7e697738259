"""The manual's examples run, page by page, and its links lead somewhere."""

import os
import re
import shlex
from pathlib import Path

import pytest

from fegraph.cli.main import main
from support.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text())]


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
