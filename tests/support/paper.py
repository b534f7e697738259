"""The paper's initial value and noise, for tests of `solve` that need some on another flow."""

import fegraph

TERMS = {"initial": "exp(-z)", "noise": "cos(u)"}
#: Unlike those, it lets a call name either term again.
PAPER = {"equation": fegraph.Equation(**TERMS)}
