import numpy as np
import pytest
from numpy.testing import assert_allclose

from fegraph.formula.evaluate import Formula
from fegraph.formula.machine_code import Compiled, NotCompilable, call

ROWS = np.vstack([np.random.default_rng(0).uniform(-2, 2, (50, 2)), [(0, 0), (np.nan, 1), (1, np.nan), (np.inf, 1)]])


@pytest.mark.parametrize(
    "text",
    [
        "sin(x)*cos(y) - tan(x/2)/(1 + y^2)",
        "exp(-x^2)*log(3 + y) + sqrt(x) - x^1.5 + (y + 3)^-2.5",
        "sinh(x) + cosh(y)*tanh(x) + asinh(y) + acosh(x) + atanh(y/3)",
        "asin(x/2) + acos(y/2) + atan(x) + atan2(y, x)",
        "abs(x)^0.3 + sign(y)*2^x + x^11 + y^7",
        "min(x, y) - 2*max(x, 0.5)",
    ],
)
def test_a_compiled_formula_has_the_values_of_numpy(text):
    function = Formula.of("test", text, ("x", "y")).function
    compiled = Compiled(lambda rows: np.column_stack([function(rows[:, 0], rows[:, 1])]), 2)
    with np.errstate(all="ignore"):
        assert_allclose(compiled(ROWS)[:, 0], function(*ROWS.T), rtol=1e-14, atol=1e-14)


def test_extended_precision_keeps_the_digits_that_cancel():
    def versine(rows):
        return np.column_stack([1 - np.cos(rows.astype(np.longdouble))])

    exact = 2 * np.sin(0.5e-5) ** 2
    assert abs(Compiled(versine, 1)(np.array([[1e-5]])).item() - exact) < 2 * np.finfo(np.longdouble).eps


def test_one_loop_calls_whichever_function_it_is_given():
    twice = Compiled(lambda rows: call(0, call(0, rows, 2), 2), 2)
    assert_allclose(twice(ROWS[:50], [Compiled(np.sin, 2)]), np.sin(np.sin(ROWS[:50])))
    assert_allclose(twice(ROWS[:50], [Compiled(lambda rows: rows[:, ::-1] + 1, 2)]), ROWS[:50] + 2)
    assert twice(ROWS[:0]).shape == (0, 2)


@pytest.mark.parametrize("function", [lambda a: a if a > 0 else -a, np.sum, np.asarray, np.cbrt, np.add.reduce])
def test_what_has_no_instruction_is_refused(function):
    with pytest.raises(NotCompilable):
        Compiled(function, 1)
