"""Making H periodic, if it is: it must match across the periodic boundary, and so must its gradient."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fegraph.arrays import Array, norm
from fegraph.errors import FegraphError, place, warn
from fegraph.geometry.boxes import Box, along_sides, lattice, span_of
from fegraph.geometry.flow.hamiltonian import Hamiltonian
from fegraph.geometry.periods import Periods

#: H may jump by this share of its range: no orbit is traced more closely than that.
TIGHT = 1e-11
#: A box may miss the period of a formula by this share, as one that ends at 6.283 does, and not one at 6.28.
ROUNDED = 1e-4


def periods_of(hamiltonian: Hamiltonian, box: Box, sides: Sequence[str]) -> Periods:
    """Those of a box with these `sides`, across which H has to go on smoothly."""
    samples = lattice(box, 24)[1:-1, 1:-1].reshape(-1, 2)
    lengths = [0.0, 0.0]
    for axis in (axis for axis in (0, 1) if sides[axis] == "periodic"):
        asked = box[2 * axis + 1] - box[2 * axis]
        lengths[axis] = _true_period(hamiltonian, samples, axis, asked) or _matching_length(hamiltonian, box, axis)
        if abs(lengths[axis] / asked - 1) > 1e-9:
            warn(
                f"H has the period {lengths[axis]:.12g} in {'xy'[axis]}, which is taken for the {asked:.12g} of --box. "
                "Give that more digits, or a number such as 2*pi."
            )
    return Periods((lengths[0], lengths[1]), (box[0], box[2]))


def repeated(hamiltonian: Hamiltonian, periods: Periods) -> Hamiltonian:
    """The H that has everywhere the values of the given one in the box."""

    def into_box(values: Array, axis: int) -> Array:
        length = periods.lengths[axis]
        return values - length * np.floor((values - periods.start[axis]) / length) if length else values

    def wrapped(function: Any) -> Any:
        return lambda x, y: function(into_box(x, 0), into_box(y, 1))

    parts = {name: wrapped(getattr(hamiltonian, name)) for name in ("_value", "_first", "_second")}
    formulas = hamiltonian.formulas and (wrapped(hamiltonian.formulas[0]), wrapped(hamiltonian.formulas[1]))
    return replace(hamiltonian, **parts, formulas=formulas, periods=periods, rescaled=None)


def jump_refusal(points: Array, jumps: Array, axis: int, length: float, scale: float, noise: float) -> FegraphError:
    """H is higher by the `jumps` one period beyond these `points`. They are known to within the `noise`."""
    name = "xy"[axis]
    mean = float(jumps.mean())
    if np.ptp(jumps) <= 2 * noise + 1e-6 * abs(mean):
        velocity = np.array([(0, 1), (-1, 0)])[axis] * mean / length + 0.0
        return FegraphError(
            f"H has a mean flow across the periodic box: it jumps by {mean:.4g} over a period in {name}, so ∇⊥H has "
            f"the mean {place(velocity, 4)}. Such a flow has no Reeb graph. Check that --box spans a whole period. "
            f"Otherwise take {mean / length:.15g}*{name} off H, or change --sides."
        )
    worst = int(np.argmax(np.abs(jumps)))
    return FegraphError(
        f"H is not periodic in {name}: it jumps by {abs(jumps[worst]):.4g} across the periodic boundary at "
        f"{place(points[worst], 4)}, which is {100 * abs(jumps[worst]) / scale:.3g}% of its range. Let --box span a "
        "whole period (numbers such as 2*pi are allowed), or change --sides."
    )


def _true_period(hamiltonian: Hamiltonian, points: Array, axis: int, length: float) -> float | None:
    """The period that H has at all these points, if it has one near this length. Gauss and Newton's method."""
    step = np.eye(2)[axis]
    levels = hamiltonian(points)
    period = length
    try:
        with np.errstate(all="ignore"):
            for _ in range(4):
                misses = hamiltonian(points + period * step) - levels
                slopes = hamiltonian.gradient(points + period * step)[:, axis]
                rounding = 1e-15 * (np.abs(levels).max() + np.abs(slopes).max() * np.abs(points + length).max())
                if np.abs(misses).max() <= 4 * rounding:
                    return period if abs(period / length - 1) < ROUNDED else None
                period -= float(slopes @ misses / (slopes @ slopes))
    except FegraphError:
        pass  # A callable need not have values beyond the box.
    return None


def _matching_length(hamiltonian: Hamiltonian, box: Box, axis: int) -> float:
    """The length of the box, if H can be repeated from it."""
    length = box[2 * axis + 1] - box[2 * axis]
    sides = along_sides(box)[2 * axis : 2 * axis + 2]
    if not np.isfinite(levels := hamiltonian(sides)).all():
        point = sides[~np.isfinite(levels)][0]
        raise FegraphError(f"H is not finite at {place(point)}, on a periodic side. Mend it, or move the --box.")
    scale = hamiltonian.range_in(box)
    allowed = TIGHT * scale + 4 * np.spacing(np.abs(levels).max())
    if np.abs(jumps := levels[1] - levels[0]).max() > allowed:
        raise jump_refusal(sides[0], jumps, axis, length, scale, allowed)
    kinks = norm(np.diff(hamiltonian.gradient(sides), axis=0)[0])
    if not kinks.max() <= 1e3 * allowed / span_of(box):
        raise FegraphError(
            f"H is not periodic in {'xy'[axis]}: its values match across the periodic boundary, but the velocity "
            f"jumps by {kinks.max():.4g} at {place(sides[0, kinks.argmax()], 4)}. Let --box span a whole period, or "
            "change --sides."
        )
    return length
