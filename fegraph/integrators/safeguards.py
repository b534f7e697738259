"""Telling when explicit steps no longer follow the equation, and why."""

from typing import NamedTuple

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import BlowUp, FegraphError, Unresolved
from fegraph.problem.coefficient import Coefficient, Places

#: A step that is too long is shortened to this fraction of the longest, since an estimate doubles it twice.
STABLE = 2.2


class Instant(NamedTuple):
    """The start of the step with this `number`, for a block that holds these `paths`."""

    time: float
    tau: float
    number: int
    paths: range

    def on_path(self, column: int) -> str:
        return f"in step {self.number + 1} (of length {self.tau:.4g}) on path {self.paths[column]}"


def extremes(u: Array) -> Array:
    """The first path of a block, and its least and greatest values at each unknown, as a block."""
    return np.column_stack([u[:, 0], u.min(axis=1), u.max(axis=1)])


def slopes(coefficient: Coefficient, u: Array, places: Places, instant: Instant) -> Array:
    """Those in u, at these values and places. Each is the lesser of two in a row, so that a jump does not count."""
    nudge = 1e-3 * np.abs(u).max(initial=0) or 1e-12
    with np.errstate(all="ignore"):
        first, second = np.diff(coefficient(u + nudge * np.arange(3)[:, None, None], instant.time, places), axis=0)
        return np.nan_to_num(np.where(np.abs(first) < np.abs(second), first, second) / nudge, posinf=0, neginf=0)


def shortening(excess: float, instant: Instant) -> float:
    """The factor for a step that is so many times too long. After the first step, u may have overshot."""
    return STABLE * min(excess, 16 if instant.number else 1e9)


def require_stable(coefficient: Coefficient, u: Array, places: Places, instant: Instant) -> None:
    """Raise if the reaction is a decay that the steps turn into growth, which is no blow-up of the equation."""
    if (excess := -instant.tau * slopes(coefficient, u, places, instant).min(initial=0)) > 2:
        raise Unresolved(
            f"Steps of {instant.tau:.4g} are unstable for the stiff decay in --reaction, and have overflowed by "
            f"t = {instant.time:.4g}. Leave --tau out, and fegraph chooses it.",
            "tau",
            shortening(excess, instant),
        )


def require_defined(coefficient: Coefficient, u: Array, places: Places, instant: Instant) -> None:
    """Raise if the coefficient has no value somewhere on u (sites, paths) and the places (sites, 1)."""
    values, u, *where = np.broadcast_arrays(coefficient(u, instant.time, places), u, *places.values())
    # Far out, a value that is not finite is an overflow.
    undefined = ~np.isfinite(values) & (np.abs(u) < 1e30)
    if coefficient.depends_on("u"):
        undefined &= ~np.isinf(values) | (np.abs(u) < 2)
    if not undefined.any():
        return
    site, column = np.argwhere(undefined)[0]
    known = {"u": u, **dict(zip(places, where, strict=True))}
    arguments = [f"{name} = {known[name][site, column]:.4g}" for name in coefficient.variables if name != "t"]
    when = f"t = {instant.time:.4g}"
    if not coefficient.depends_on("u"):
        raise FegraphError(f"--{coefficient.name} is not finite at {', '.join([*arguments, when])}. Mend it there.")
    remedy = "Define it for every u that can occur: under a root, write max(…, 0), as in sqrt(max(1 - u, 0))."
    if u[site, column] < 0:
        remedy = (
            "The mesh and the noise can take u slightly below 0, whatever the step. Write max(u, 0) for u "
            "under a root or a power, as in sqrt(max(u, 0)); in a callable, np.maximum(u, 0)."
        )
    if len(coefficient.variables) > 1:
        remedy = f"It must be finite at every place and time. {remedy}"
    raise FegraphError(
        f"--{coefficient.name} is undefined at {', '.join(arguments)}, which the solution reaches at {when}, "
        f"{instant.on_path(column)}. {remedy}"
    )


def overflow(total: Array, instant: Instant) -> BlowUp:
    """The error for a step whose block `total` has left the finite numbers."""
    column = int(np.nan_to_num(np.abs(total), nan=np.inf).max(axis=0).argmax())
    return BlowUp(
        f"The solution blew up by t = {instant.time:.4g}, {instant.on_path(column)}. If a smaller --tau "
        "does not help, --reaction or --noise force a blow-up: end the run before it, with --time."
    )
