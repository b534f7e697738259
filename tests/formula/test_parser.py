import numpy as np
import pytest

from fegraph import FegraphError, reeb_graph
from fegraph.formula.evaluate import Formula

X, Y = 0.7, 1.3


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x^2 + y**3", X**2 + Y**3),
        ("2y^2", 2 * Y**2),
        ("exp(1000(x - 0.699))", np.e),
        ("e^(2000(cos(x - 0.7) - 1)) + exp(800(1 - 1.4x))/1e7", 1 + np.exp(16) / 1e7),
        ("−x² · π", -(X**2) * np.pi),
        ("2πx", 2 * np.pi * X),
        ("x⁻¹ × y", Y / X),
        ("½x²", X**2 / 2),
        ("e^{-x^2}", np.exp(-(X**2))),
        ("e^-x", np.exp(-X)),
        ("2^-10", 2**-10),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("1e-3x", 1e-3 * X),
        ("ln(x) + arctan(y)", np.log(X) + np.arctan(Y)),
        ("x(1 - x)(1 + y)", X * (1 - X) * (1 + Y)),
        ("√(x + y) + √x", np.sqrt(X + Y) + np.sqrt(X)),
        ("𝑥 + 𝑦", X + Y),
        ("x/y*3", X / Y * 3),
        ("(x < 1) + 2(y <= 1) + step(y)", 2),
        ("max(x, y) - min(x, 0) + abs(-x) + sign(x)", Y + X + 1),
        ("0.12345678901234567 x", 0.12345678901234567 * X),
        ("atan2(y, x)", np.arctan2(Y, X)),
    ],
)
def test_formulas_mean_what_they_say(text, value):
    formula = Formula.of("initial", text, ("x", "y"))
    assert formula(np.array([X]), np.array([Y]))[0] == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message", "under"),
    [
        ("x + q", "Unknown name 'q'", "q"),
        ("sinn(x)", "Did you mean 'sin", "s"),
        ("2xy", r"write x\*y", "x"),
        ("1/2x", "Add brackets", "x"),
        ("sin x", "in brackets", "x"),
        ("(x + y]", "Expected", "]"),
        ("x + * y", "missing", "*"),
        ("|x|", "abs", "|"),
        ("x/0", "not a finite real", "/"),
        ("sqrt(-1)", "not a finite real", "s"),
        ("9^9^9^9", "limited", "^"),
        ("exp(exp(exp(9)))", "not a finite real", "e"),
        ("x.real", "no meaning", "."),
        ("__import__('os').mkdir('ran')", "no meaning", "'"),
    ],
)
def test_mistakes_are_pointed_at(text, message, under, tmp_path):
    with pytest.raises(FegraphError, match=message) as caught:
        Formula.of("initial", text, ("x", "y"))
    excerpt, caret = str(caught.value).splitlines()[-2:]
    assert excerpt[caret.index("^")] == under
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(" * 500 + "x" + ")" * 500, "nests"),
        ("x+" * 6000 + "x", "characters"),
        ("*".join(f"sin(x + {k}y)" for k in range(2, 60)), "too costly"),
    ],
    ids=["deep", "long", "costly"],
)
def test_limits_on_size_and_cost(text, message):
    with pytest.raises(FegraphError, match=message):
        reeb_graph(text)
