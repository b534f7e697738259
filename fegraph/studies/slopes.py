"""The slopes of the errors in time, and why there are none before the asymptotic range."""

from typing import NamedTuple

import numpy as np

from fegraph.problem.problem import Problem
from fegraph.studies.orders import DRIFT, FITTED, ErrorSequence, Order

#: The radians by which the flow turns in a step. Below the first, the step resolves that. Beyond the second, shear may
#: have mixed the orbits within the step, and the errors are those of the graph. In between they follow no power.
RESOLVED_TURN = 0.5
MIXING_TURN = 1e3


class Slopes(NamedTuple):
    """The `remark` has a placeholder for the case that it is about."""

    strong: Order = Order()
    weak: Order = Order()
    remark: str = ""


def turning_time(problem: Problem, end: float) -> float:
    """That of a radian at ε = 1, on average over the domain. It is infinite if u cannot show the turns."""
    if not problem.varies_along_orbits(end):
        return np.inf
    # The frequency is 2π/β, and the area between two orbits is β dz.
    return problem.graph.area / sum(2 * np.pi * edge.length for edge in problem.graph.edges)


def slopes_of(strong: ErrorSequence, weak: ErrorSequence, turning: float, rounding: float) -> Slopes:
    """In a flow that takes the time `turning` for a radian. Errors up to `rounding` are none."""
    steps = strong.sizes
    turns = np.r_[steps[-FITTED:], steps[-1] / 2] / turning
    if len(steps) < FITTED:
        return Slopes(remark=f"A slope needs {FITTED} errors, to show the asymptotic range. Raise --halvings.")
    if strong.errors[-1] <= rounding:
        return Slopes(remark="No slope is fitted for {}: the steps are exact, and the errors are rounding.")
    if ((turns > RESOLVED_TURN) & (turns < MIXING_TURN)).any():
        return Slopes(
            remark="No slope is fitted for {}: the asymptotic range begins once a step resolves the turns of the "
            f"flow. That takes {FITTED} steps below {RESOLVED_TURN * turning:.2g}."
        )
    slopes = Slopes(strong.slope(), weak.slope() if weak.is_above_chance() else Order())
    if np.isnan(slopes.strong.value):
        return slopes._replace(remark=f"No slope is fitted for {{}}: the errors show no one order. {_remedy(strong)}.")
    if turns[-1] > RESOLVED_TURN:
        return slopes._replace(remark="For {}, a step holds many turns of the flow. The slope is that of such steps.")
    if np.isnan(slopes.weak.value):
        return slopes._replace(remark=f"No weak slope is fitted for {{}}: its errors show no order. {_remedy(weak)}.")
    return slopes


def _remedy(errors: ErrorSequence) -> str:
    is_uncertain = any(order.stderr > DRIFT for order in errors.local_orders()[1 - FITTED :])
    return "Take more --paths" if is_uncertain else "Lower --tau"
