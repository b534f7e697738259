"""Holding a result against a known answer."""

import numpy as np


def assert_right(result, exact, within, column="mean"):
    """The true errors are below the stated ones, those are `within` a bound, and no warning hands work back."""
    stated = result["space_error"] + result.table.get("time_error", 0)
    assert (np.abs(result[column] - exact) <= stated).all(), (result[column], stated)
    assert (stated <= within).all(), stated
    assert not [message for message in result.warnings if "period β" not in message]
