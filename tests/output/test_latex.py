"""`results.tex` says what is known of each value, and no more."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import fegraph
from fegraph.output.latex import as_latex

NUMBER = re.compile(r"\$\(?(\S+) \\pm ([\d.]+)(?:\) \\times 10\^\{(-?\d+)\})?\$")
AWKWARD = {
    "scheme": np.array(["[a]_b&c%d", "#{e}~^\\<", "*f$"]),
    "value": np.array([0.061, np.nan, 1e-12]),
    "space_error": np.array([np.inf, np.inf, 3e-7]),
    "tau": np.array([2**-10, 0.01, 1e-8]),
    "unknowns": np.array([10, 2_000_000, 3]),
}


def body(text):
    return [line.removesuffix(r" \\") for line in text.split("\\midrule\n")[1].split("\n\\bottomrule")[0].splitlines()]


def test_each_value_lies_within_its_printed_error_and_has_no_idle_digits():
    random = np.random.default_rng(0)
    errors = 10 ** random.uniform(-30, 30, 3000)
    values = errors * random.choice([-1, 1], 3000) * 10 ** random.uniform(-3, 8, 3000)
    table = {"error": values, "stderr": errors / 4, "space_error": 3 * errors / 4}
    for line, value, error in zip(body(as_latex(table, [])), values, errors, strict=True):
        digits, doubt, power = NUMBER.fullmatch(line).groups()
        scale = 10.0 ** int(power or 0)
        assert abs(float(digits) * scale - value) <= error
        assert 0.95 * error <= float(doubt) * scale <= 2 * error
        assert len(doubt.replace(".", "").lstrip("0")) <= 2
        assert len(digits.partition(".")[2]) == len(doubt.partition(".")[2])


def test_what_is_not_known_says_so_and_text_stays_text():
    assert body(as_latex(AWKWARD, [])) == [
        r"{[}a]\_b\&c\%d & $6.1 \times 10^{-2}$ (unconverged) & $2^{-10}$",
        r"\#\{e\}\textasciitilde{}\textasciicircum{}\textbackslash{}\textless{} & withheld & $0.01$",
        r"{*}f\$ & $(0 \pm 3) \times 10^{-7}$ & $10^{-8}$",
    ]
    assert "unknowns 2000000" in as_latex(AWKWARD, [])
    comments = as_latex(AWKWARD, ["a\n\\input{b}"]).split(r"\begin")[0]
    assert all(line.startswith("%") for line in comments.splitlines())


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_of_all_commands_compile():
    Path("awkward.tex").write_text(as_latex(AWKWARD, []))
    stored = Path(__file__).parent / "release-4c578d8" / "finished"
    names = ["awkward", *(f"{fegraph.load(folder).save(folder.name)}/results" for folder in stored.iterdir())]
    tables = "\n\n".join(rf"\input{{{name}}}" for name in names)
    Path("all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
