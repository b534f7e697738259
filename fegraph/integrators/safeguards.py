"""Telling when explicit steps no longer follow the equation, and why."""

from collections.abc import Mapping, Sequence

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, warn
from fegraph.formula.evaluate import Formula
from fegraph.integrators.blowup import Runaway


def check_slope(function: Formula, u: Array, tau: float, limit: float) -> None:
    """Warn if the function is steeper than `limit` on the first path of the block u, or at its extremes."""
    sample = np.r_[u[:, 0], u.min(axis=1), u.max(axis=1)]
    nudge = 1e-3 * np.abs(sample).max(initial=0) or 1e-12
    with np.errstate(all="ignore"):
        rises = np.abs(np.diff(function(sample + nudge * np.arange(3)[:, None]), axis=0))
    # Two slopes in a row must be steep, so that a jump does not count.
    if (rises.min(axis=0) > limit * nudge).any():
        warn(f"The step τ = {tau:.4g} is too long for the slope of --{function.name}. Check with a smaller --tau.")


def check_blowup(
    runaways: Sequence[Runaway], u: Array, paths: range, step: int, time: float, tau: float, reported: bool
) -> None:
    """Fail if the true solution has blown up by the `time` of u. If u is to be `reported`, warn shortly before."""
    for runaway in runaways:
        end, lag = runaway.forecast(u, time, tau)
        if end <= time:
            path = paths[int(np.argmax(np.max(runaway.sign * u, axis=0)))]
            raise FegraphError(
                f"The solution blew up near t = {end:.3g}, as seen {_where(step, tau, path)}: --reaction has no "
                "finite solution beyond. End the run before that with --time, or let the reaction saturate. "
                "A smaller --tau finds the time more exactly."
            )
        if reported and end - time < 10 * lag:
            warn(
                f"At t = {time:g} the solution is close to a blow-up, and steps of {tau:.4g} fall behind "
                "its growth. Check with a smaller --tau."
            )


def failure(u: Array, terms: Mapping[str, Array], paths: range, step: int, time: float, tau: float) -> FegraphError:
    """Why no step could be taken from u at `time`, where the options in `terms` have these values."""
    when = f"t = {max(time, 0):.4g}"
    for name, values in terms.items():
        # Far out, a value that is not finite is an overflow.
        undefined = ~np.isfinite(values) & (np.abs(u) < 1e30) & (~np.isinf(values) | (u == 0))
        if undefined.any():
            node, column = np.argwhere(undefined)[0]
            remedy = "Define it for every u that can occur: under a root, write max(…, 0), as in sqrt(max(1 - u, 0))."
            if u[node, column] < 0:
                remedy = (
                    "The mesh and the noise can take u slightly below 0, whatever the step. Write max(u, 0) for u "
                    "under a root or a power, as in sqrt(max(u, 0)); in a callable, np.maximum(u, 0)."
                )
            return FegraphError(
                f"--{name} is undefined at u = {u[node, column]:.4g}, which the solution reaches at {when}, "
                f"{_where(step, tau, paths[column])}. {remedy}"
            )
    sizes = np.nan_to_num(np.abs([u, *terms.values()]), nan=np.inf).max(axis=(0, 1))
    return FegraphError(
        f"The solution blew up by {when}, {_where(step, tau, paths[int(sizes.argmax())])}. If a smaller --tau "
        "does not help, --reaction or --noise force a blow-up: end the run before it, with --time."
    )


def _where(step: int, tau: float, path: int) -> str:
    return f"in step {step + 1} (of length {tau:.4g}) on path {path}"
