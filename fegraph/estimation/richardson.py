"""Richardson extrapolation, made cautious, from a sequence of approximations that differ in one mesh size or step."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fegraph.arrays import Array

#: These factors were chosen so that the stated errors cover the true ones in the cases of `tests/support/known.py`.
#: What is extrapolated counts this many times: in a field; for a single number, which has no neighbours; and in a field
#: beyond a finer run, where it is the smaller part of the error.
SAFETY = 1.5
SINGLE_SAFETY = 2.0
FINER_SAFETY = 3.0
#: The coarsest run may be far off. It raises what the finer ones say of a field by this factor at most.
OUTLIER = 5.0
#: The share of the largest value that rounding, the orbits and the propagators may cost, whatever the mesh is.
#: Of these the orbits are the least exact, to about 1e-11.
FLOOR = 1e-10
#: Differences that fall with less than this order are not converging, if they are a NOTABLE share of the values.
#: At this order it takes four halvings to halve an error. Smaller differences may well be rounding or noise.
STALLED = 0.25
NOTABLE = 0.05
#: The lowest order with which to extrapolate, and the one to assume where two runs cannot show any. They are the
#: orders of a jump in the data, and of a staircase boundary.
SLOWEST = 0.5
ASSUMED = 1.0
#: A difference shows an order if it is this many times its standard error, which chance gives once in 16,000.
FIRM = 4.0


class Approximation(NamedTuple):
    """A run whose spacing or step is `size` times the reported one's, and its `samples` (places, cases, paths).

    The cases, such as times or values of ε, are judged apart. All of a sequence have the same paths.
    """

    size: float
    samples: Array

    def map(self, function: Callable[[Array], Array]) -> "Approximation":
        return Approximation(self.size, function(self.samples))


def refine_until_settled(
    approximate: Callable[[int], Approximation | None],
    levels: Iterable[int],
    error: Callable[[Sequence[Approximation]], Array],
) -> list[Approximation]:
    """The approximation of level 0, and those of the `levels` in turn, until three or more show no notable error."""
    if not (own := approximate(0)):
        return []
    sequence = [own]
    notable = NOTABLE * np.abs(own.samples).max(axis=(0, 2))
    for level in levels:
        # Only the three finest count.
        if (level > 0 or len(sequence) < 3) and (approximation := approximate(level)):
            sequence.append(approximation)
            if len(sequence) >= 3 and (error(sequence).mean(axis=0) <= notable).all():
                break
    return sequence


def richardson_error(
    sequence: Sequence[Approximation],
    order: float,
    neighbours: Array | None = None,
    in_time: bool = False,
    scale: float = 0.0,
    mixed: bool = False,
    typical: Array | slice = np.s_[:],
) -> Array:
    """The absolute errors (places, cases) of the means of the first run. They are infinite where it is not converging.

    `order` is the highest to count on. Two runs may agree at a place by chance, so a difference is the largest among
    the place's `neighbours` (places, k). Data of this `scale` may cancel, and leave values that are rounding alone.

    Steps converge slowly at places that diffusion outruns: at a narrow source or the boundary. So `in_time` a place
    may show a far lower order than the field, and differences that grow are not converging, however small they are.
    A `mixed` error has parts of the orders 1 and 2, which may cancel in the differences. The `typical` places alone
    decide whether differences are notable.
    """
    own = sequence[0]
    if len(sequence) < 2:
        return np.full(own.samples.shape[:2], np.inf)
    finest = sorted(sequence, key=lambda run: run.size)[:3]
    sizes = np.array([run.size for run in finest]) / finest[0].size
    unit = max(scale, *(np.abs(run.samples).max() for run in finest)) or 1.0
    samples = [run.samples / unit for run in finest]
    changes = np.array([distance(fine, coarse) for fine, coarse in pairwise(samples)])
    values = np.max([np.sqrt(np.mean(each**2, axis=-1)) for each in samples], axis=0)
    floor = FLOOR * np.maximum(values.max(axis=0), scale / unit / 10)
    local = changes if neighbours is None else np.maximum.reduce([changes[:, column] for column in neighbours.T])

    seen = np.full(len(floor), ASSUMED)
    used = np.minimum(seen, order)
    if len(finest) == 3:
        seen = _observed_order(sizes, _norm(changes) + floor)
        # The order at one place is much a matter of chance. That over a field is not.
        least: Array | float = max(ASSUMED, order / 2)
        if in_time:
            firm = changes[0] > FIRM * stderr(samples[0] - samples[1])
            least = np.where(firm, STALLED, least)
        used = np.minimum(np.maximum(_observed_order(sizes, local + floor), least), order)
        if len(values) > 1:
            used = np.minimum(used, np.maximum(seen, SLOWEST))
    # With an error C·size^order, each of the changes gives the finest run's C.
    constants = local / np.diff(sizes[:, None, None] ** used, axis=0)
    if neighbours is None:
        beyond = SINGLE_SAFETY * constants.max(axis=0)
    else:
        safety = SAFETY if finest[0] is own else FINER_SAFETY
        # Errors oscillate within a cell. The largest among the neighbours has its own margin, and needs no other.
        constants = np.maximum(constants / SAFETY, changes / np.diff(sizes[:, None, None] ** used, axis=0))
        beyond = safety * np.minimum(constants.mean(axis=0), OUTLIER * constants[0])
    if mixed and len(finest) == 3:
        limit = np.tensordot(np.linalg.inv(np.vander(sizes))[-1], samples, axes=1)
        beyond = np.maximum(beyond, SAFETY * distance(samples[0], limit))
    errors = distance(own.samples / unit, samples[0]) + beyond + floor

    stalled = (seen < STALLED) & (_norm(changes[0, typical]) > NOTABLE * _norm(values[typical]) + floor)
    growing = in_time & (seen < -1) & (_norm(changes[0]) > 100 * floor)
    return np.where(stalled | growing, np.inf, unit * errors)


def distance(first: Array, second: Array) -> Array:
    """How far the means of coupled samples lie apart, plus the standard error of that."""
    differences = first - second
    return np.abs(differences.mean(axis=-1)) + stderr(differences)


def stderr(samples: Array) -> Array | float:
    """That of the mean over the paths. A single path counts as exact."""
    paths = samples.shape[-1]
    return samples.std(axis=-1, ddof=1) / np.sqrt(paths) if paths > 1 else 0.0


def _norm(values: Array) -> Array:
    """The root mean square over the places."""
    return np.sqrt(np.mean(values**2, axis=-2))


def _observed_order(sizes: Array, changes: Array) -> Array:
    """The order with which errors at the three `sizes` would have the ratio of the two `changes` between them."""
    orders = np.linspace(-4, 8, 120)
    finer, coarser = np.diff(sizes[:, None] ** orders, axis=0)
    return np.interp(changes[1] / np.maximum(changes[0], 1e-300), coarser / finer, orders)
