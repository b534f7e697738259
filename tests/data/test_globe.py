"""Longitude and latitude."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import jn_zeros

import fegraph
from fegraph import FegraphError, FegraphWarning, describe_graph, reeb_graph
from support.eddy import EARTH, cap, on_globe, table

pytestmark = pytest.mark.slow

EAST = np.arange(0, 360, 0.5)
NORTH = np.arange(80, -80.1, -0.5)
NEAR = np.arange(-8, 8.1, 0.25)


@pytest.mark.parametrize(
    ("longitudes", "centre"),
    [
        (EAST, (0.3, 61)),
        (EAST, (-1.2, -35)),
        (EAST - 180, (179.6, 10)),
        (np.r_[EAST, 360], (359, 45)),
        ((NEAR + 360) % 360, (0.3, 20)),
        ((NEAR + 360) % 360 - 180, (-179, 20)),
    ],
)
def test_a_cap_on_the_seam_has_its_true_area(longitudes, centre):
    result = describe_graph(on_globe(longitudes, NORTH, centre, 200), around=centre, top=0.4)
    (summit,) = result.facts["reeb"]["critical_points"]
    assert result.facts["reeb"]["area"] == pytest.approx(cap(200, 0.4), rel=1e-5)
    assert (summit["x"], summit["y"]) == pytest.approx(centre, abs=1e-3)
    assert np.abs(result.arrays["points"] - centre).max() < 6
    assert not result.warnings


def test_a_box_may_count_longitudes_the_other_way():
    graph = reeb_graph(on_globe(EAST, NORTH, (-1, 0), 200), around=(359, 0), box=(-3.2, 9, -9, 9))
    assert graph.area == pytest.approx(2 * np.pi * EARTH**2 * (1 - np.cos(np.radians(2.2))), rel=1e-3)


def test_a_table_in_degrees_and_a_filter_in_kilometres():
    hill = on_globe(NEAR, NEAR[12:-12] + 60, (0, 60), 80)
    content = hill.to_dataframe().reset_index().to_numpy()
    name = table(head="Latitude (°N),Longitude (°E),ssh\n", content=lambda: content)
    graph = reeb_graph(name, around=(0, 60), top=0.4, smooth=30)
    height = 80**2 / (80**2 + 30**2)
    assert graph.area == pytest.approx(cap(np.hypot(80, 30), 0.4 / height), rel=5e-4)


def test_lengths_are_kilometres_and_points_are_degrees():
    """The slowest mode of a disk is a Bessel function. Around the hill, longitude averages to that of its centre."""
    options = {"hamiltonian": on_globe(NEAR + 30, NEAR + 50, (30, 50), 100), "around": (30.2, 50), "top": 0.4}
    radius = np.sqrt(cap(100, 0.4) / np.pi)
    rate = fegraph.slowest_modes(**options, diffusivity=40, modes=1)["rate"][0]
    assert rate == pytest.approx(40 * (jn_zeros(0, 1)[0] / radius) ** 2, rel=1e-4)
    result = fegraph.simulate(**options, eps=0, noise=0, initial="x", boundary="x", tau=0.25, probe=(30.5, 50.25))
    assert (result["x"][0], result["y"][0]) == (30.5, 50.25)
    assert result["mean"][0] == pytest.approx(30, abs=1e-6)
    with pytest.raises(FegraphError, match=r"probe \(35, 50\) lies outside.* x from 28\.1"):
        fegraph.simulate(**options, eps=0, initial=0, probe=(35, 50))
    with pytest.raises(FegraphError, match="--mesh needs planar data"):
        fegraph.simulate(**options, initial=0, mesh="disk.msh")


def test_a_wide_basin_warns_of_distortion():
    with pytest.warns(FegraphWarning, match="distorts lengths by up to 2.3%"):
        graph = reeb_graph(on_globe(EAST[::4], NORTH[::4], (100, 30), 2000), around=(100, 30), top=0.4)
    assert graph.area == pytest.approx(cap(2000, 0.4), rel=1e-5)
    assert np.linalg.norm(graph.boundary[0], axis=1) == pytest.approx(np.sqrt(graph.area / np.pi), rel=2e-3)
    assert graph.area < 4 * np.pi * EARTH**2


def test_only_the_neighbourhood_of_a_basin_is_read(monkeypatch):
    hill = on_globe(np.arange(0, 360, 0.25), np.arange(-90, 90.1, 0.25), (0.1, 40), 100)
    hill.to_netcdf("globe.nc")
    read = []
    values = xr.DataArray.values.fget
    monkeypatch.setattr(xr.DataArray, "values", property(lambda array: read.append(array.size) or values(array)))
    assert reeb_graph("globe.nc", around=(0, 40), top=0.4).area == pytest.approx(cap(100, 0.4), rel=1e-5)
    assert 0 < sum(read) < hill.size / 50


def test_the_overview_lists_each_basin_once_and_each_flag_works():
    east, north = EAST[::2], NORTH[::2]
    field = on_globe(east, north, (0, 20), 600) - on_globe(east, north, (200, -30), 400) + 0.3 * north[:, None] / 80
    result = describe_graph(field)
    assert result["kind"].tolist() == ["hill", "well"]
    for basin, centre in zip(result.facts["reeb"]["basins"], [(0, 20), (200, -30)], strict=True):
        assert basin["around"] == pytest.approx(centre, abs=1)
        with pytest.warns(FegraphWarning) if basin["area"] > 1e7 else np.errstate():
            graph = reeb_graph(field, around=basin["around"])
        assert (graph.area, graph.top) == pytest.approx((basin["area"], basin["top"]), rel=0.05)
    with pytest.raises(FegraphError, match=r"Choose a basin(.|\n)*--around 0 20 +a hill"):
        fegraph.simulate(field, initial=0)
