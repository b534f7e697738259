"""One step of the Dormand–Prince pair of order eight along the flow ∇⊥H, from many points at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fegraph.arrays import Array, cross, dot, norm
from fegraph.geometry.flow.compilation import SymbolicHamiltonian, fastest
from fegraph.geometry.flow.dormand_prince import E3, E5, A, B
from fegraph.geometry.flow.hamiltonian import Hamiltonian


class Step(NamedTuple):
    """The `move` (n, 2), and the velocities at its `first` and `last` stage.

    `fifth` and `third` are its distances from the embedded formulas of those orders. The `integrals` (n, 4) are those
    of time, α, length, and the area swept about a pole.
    """

    move: Array
    first: Array
    last: Array
    fifth: Array
    third: Array
    integrals: Array

    def error(self) -> Array:
        """Hairer's estimate for this pair."""
        return self.fifth * (self.fifth / np.maximum(np.hypot(self.fifth, 0.1 * self.third), 1e-300))

    def turn(self) -> Array:
        return np.arctan2(cross(self.first, self.last), dot(self.first, self.last))

    def passes(self, offsets: Array) -> Array:
        """Does it run through the points at these `offsets` (n, 2) from its start? A cubic stands for its path."""
        square = dot(self.move, self.move)
        share = dot(offsets, self.move) / square
        first, last = (cross(self.move, slope) / dot(self.move, slope) for slope in (self.first, self.last))
        bulge = share * (1 - share) * ((1 - share) * first - share * last)
        return np.abs(cross(self.move, offsets) / square - bulge) < 2e-3


def take_step(hamiltonian: Hamiltonian, starts: Array, sizes: Array, poles: Array) -> Step:
    """From each of the `starts` (n, 2), for so long."""
    offsets, slopes = _stages(hamiltonian, starts, sizes)
    move, fifth, third = (_integral(weights, slopes, sizes) for weights in (B, E5, E3))
    arms = starts - poles
    if isinstance(slopes, list):
        squares = [dot(slope, slope) for slope in slopes]
        sweeps = [cross(arms + offset, slope) / 2 for offset, slope in zip(offsets, slopes, strict=True)]
        by_stage = map(np.column_stack, zip(squares, map(np.sqrt, squares), sweeps, strict=True))
        integrals = np.column_stack([sizes, _integral(B, list(by_stage), sizes)])
    else:
        speed = norm(slopes)
        rates = np.stack([np.ones_like(speed), speed**2, speed, cross(arms + offsets, slopes) / 2])
        integrals = (sizes * (B @ rates)).T
    return Step(move, slopes[0], slopes[-1], norm(fifth), norm(third), integrals)


def flow(hamiltonian: Hamiltonian, points: Array, times: Array) -> Array:
    """Where `points` (n, 2) are after `times` (n,), each no longer than the integrator's step there."""
    return fastest(_flow, hamiltonian, 3)(np.column_stack([points, times]))


def _flow(hamiltonian: Hamiltonian, rows: Array) -> Array:
    return rows[:, :2] + _integral(B, _stages(hamiltonian, rows[:, :2], rows[:, 2])[1], rows[:, 2])


def _stages(hamiltonian: Hamiltonian, starts: Array, sizes: Array) -> tuple[Any, Any]:
    """The offsets and the slopes (stages, n, 2). While they are compiled, they are lists."""
    offsets: Any
    slopes: Any
    if isinstance(hamiltonian, SymbolicHamiltonian):
        offsets, slopes = [0.0] * len(A), [0.0] * len(A)
    elif hamiltonian.stages:
        return hamiltonian.stages(A, np.array(starts, order="C"), np.array(sizes))
    else:
        offsets, slopes = np.zeros((2, len(A), *starts.shape))
    for stage in range(len(A)):
        if stage:
            offsets[stage] = _integral(A[stage, :stage], slopes, sizes)
        slopes[stage] = hamiltonian.velocity(starts + offsets[stage])
    return offsets, slopes


def _integral(weights: Array, rates: Sequence[Array] | Array, sizes: Array) -> Array:
    """Over a step, from the rates (n, k) at its first stages."""
    if isinstance(rates, np.ndarray):
        return sizes[:, None] * (weights @ rates[: len(weights)].reshape(len(weights), -1)).reshape(-1, 2)
    first, *others = (weight * rate for weight, rate in zip(weights, rates, strict=False) if weight)
    return sizes[:, None] * sum(others, first)
