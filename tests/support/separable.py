"""α and β of H = c y² + V(x), by 40-digit quadrature in x and without any of fegraph."""

import mpmath as mp


def paper_potential(x):
    def v(x):
        terms = 4 * x * x + 8 * x - 15 * mp.log(1 + x * x) - 11 * mp.atan(x) + (3 * x - 9) / (1 + x * x)
        return terms / 10

    return v(x) - v(mp.mpf(-2))


def alpha_beta(potential, c, level, brackets, saddle=None):
    """The orbit turns in each of the two `brackets`, and may squeeze past a `saddle` between them."""
    with mp.workdps(40):
        level = mp.mpf(level)
        left, right = (
            mp.findroot(lambda x: potential(x) - level, ends, solver="bisect", tol=1e-70, maxsteps=150, verify=False)
            for ends in brackets
        )
        stops = [left, *([] if saddle is None else [saddle]), right]

        def y(x):
            return mp.sqrt(abs(level - potential(x)) / c) + mp.mpf(10) ** -30

        beta = mp.quad(lambda x: 1 / (c * y(x)), stops)
        alpha = mp.quad(lambda x: 2 * y(x) * (2 * c + mp.diff(potential, x, 2)), stops)
        return float(alpha), float(beta)
