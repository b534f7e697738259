"""Slopes, their standard errors, and where none is fitted."""

import numpy as np
import pytest

from fegraph.studies.orders import ErrorSequence

SIZES = 0.5 ** np.arange(4)


def sequence(errors, seed=0, paths=200):
    """Squared errors that are correlated from step to step, as on common paths."""
    random = np.random.default_rng(seed)
    samples = np.square(errors)[:, None] * random.gamma(2, 0.5, paths) * random.gamma(8, 1 / 8, (len(errors), paths))
    return ErrorSequence.of_means(SIZES[: len(errors)], samples.mean(axis=1), samples, power=0.5)


def test_the_standard_error_of_a_slope_is_its_scatter_over_seeds():
    slopes, stderrs = np.transpose([sequence(SIZES**0.5, seed).slope() for seed in range(400)])
    assert slopes.mean() == pytest.approx(0.5, abs=2e-3)
    assert stderrs.mean() == pytest.approx(slopes.std(), rel=0.1)


@pytest.mark.parametrize(
    "errors",
    [
        [0.149874, 0.225048, 0.251097, 0.211770],
        [0.251, 0.212, 0.136],
        [1, 0.5, 0.25, 0.24],
        [1, 1, 1, 1],
        [1, 0.5],
        [1, 0.5, 0, 0],
    ],
    ids=["growing", "just past the peak", "reaching a floor", "flat", "too few", "zero"],
)
def test_no_slope_is_fitted_outside_the_asymptotic_range(errors):
    assert np.isnan(sequence(errors).slope()).all()


def test_errors_that_cannot_be_told_from_zero_are_known_as_such():
    samples = np.random.default_rng(0).standard_normal((4, 100))
    for offset, is_known in ((0.01, False), (1, True)):
        shifted = samples + offset
        assert ErrorSequence.of_means(SIZES, shifted.mean(axis=1), shifted).is_above_chance() == is_known
