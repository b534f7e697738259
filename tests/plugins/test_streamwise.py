"""`aligned` on data that vary fast along the orbits, where its cells are long."""

import numpy as np
import pytest

import fegraph

DISK = {"hamiltonian": "shear", "top": 6, "time": 2**-6, "paths": 1, "noise": 0, "initial": 0}
RING = np.column_stack([np.cos(np.arange(20)), np.sin(np.arange(20))])
X, Y = RING.T


def streamwise(**options):
    return fegraph.simulate(**DISK | options, eps=1, spacing=0.3, dry_run=True).operators[0].streamwise_spacing


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
def test_the_streamwise_spacing_follows_the_length_of_each_of_the_data():
    assert streamwise(initial="(H < 1) + x*y") == np.inf
    wide, narrow = (streamwise(noise=1, covariance=f"exp(-(r/{length})^2)", noise_rank=9) for length in (0.6, 0.3))
    assert wide / narrow == pytest.approx(2, rel=0.1)
    for name in ("initial", "reaction", "boundary"):
        assert 3 < 2 * np.pi / 10 / streamwise(**{name: "sin(10x)"}) < 5


@pytest.mark.parametrize(
    ("data", "exact"),
    [
        ({"initial": "exp(-((x - 1)^2 + y^2)/0.05)"}, np.exp(-((X - 1) ** 2 + Y**2) / 0.08125) * 0.05 / 0.08125),
        ({"reaction": "sin(14x)"}, np.sin(14 * X) * (1 - np.exp(-98 / 64)) / 98),
    ],
)
@pytest.mark.slow
def test_a_drop_and_a_wave_spread_as_on_the_whole_plane(data, exact):
    result = fegraph.simulate(**DISK | data, eps=1e4, probe=RING, tau=2**-12, no_refine=True)
    assert result.operators[0].size <= 5000
    assert np.abs(result["mean"] - exact).max() < 0.03 * np.abs(exact).max()


@pytest.mark.slow
def test_a_short_range_noise_gives_the_paths_of_a_fine_mesh():
    options = DISK | {"noise": 1, "covariance": "exp(-r^2/0.1)", "paths": 3, "eps": 1, "probe": RING}
    own, fine = (
        fegraph.simulate(**options, **plane).arrays["probe_samples"]
        for plane in ({}, {"plane": "fe", "plane_degree": 2, "spacing": 0.05})
    )
    assert np.linalg.norm(own - fine) < 0.06 * np.linalg.norm(fine)


def test_cells_that_are_too_long_for_the_noise_get_a_warning():
    with pytest.warns(fegraph.FegraphWarning) as caught:
        fegraph.simulate(**DISK | {"noise": 1}, covariance="exp(-r^2/0.1)", noise_rank=9, eps=1, spacing=0.2)
    assert any("narrower than the spacing" in str(each.message) for each in caught)


@pytest.mark.parametrize("covariance", ["-exp(-r^2)", "r", "1/r"])
def test_a_formula_that_is_no_covariance_is_still_refused_by_name(covariance):
    with pytest.raises(fegraph.FegraphError, match="covariance is not"):
        streamwise(noise=1, covariance=covariance)
