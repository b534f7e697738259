"""Grids on a map projection have their true lengths and areas."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import jn_zeros

import fegraph
from fegraph import FegraphError, describe_graph, reeb_graph
from support.eddy import EARTH, cap, labelled, on_map, read

MERCATOR = "+proj=merc +R=6371008.8"
UTM = "EPSG:32633"
#: CF's own parameters, with the false origin in the unit of the coordinates, which is km.
CONIC = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [25.0, 35.0],
    "longitude_of_central_meridian": 265.0,
    "latitude_of_projection_origin": 25.0,
    "false_easting": 400.0,
    "false_northing": 3000.0,
    "earth_radius": 6371.229,
}
CONIC_PROJ = "+proj=lcc +lat_1=25 +lat_2=35 +lon_0=265 +lat_0=25 +x_0=4e5 +y_0=3e6 +R=6371229"
SLOW = pytest.mark.slow


def mercator(radius=50):
    return on_map(MERCATOR, (10, 60), radius, "km", 1000)


def without_attributes(array):
    """The coordinates keep theirs. The oldest xarray's `drop_attrs(deep=False)` drops nothing."""
    bare = array.copy()
    bare.attrs = {}
    return bare


@pytest.mark.parametrize(
    ("system", "centre", "unit", "metres", "mapping"),
    [
        (MERCATOR, (179.9, 60), "km", 1000, None),
        ("EPSG:3413", (0, 90), "m", 1, None),
        pytest.param(UTM, (15.5, 48), "m", 1, None, marks=SLOW),
        pytest.param("EPSG:3031", (130, -62), "", 1, {"epsg_code": 3031}, marks=SLOW),
        pytest.param("EPSG:2263", (-74, 41), "ft", 0.3048, None, marks=SLOW),
        pytest.param("+proj=sinu +R=6371007", (70, 45), "meters", 1, None, marks=SLOW),
        pytest.param(CONIC_PROJ, (-70, 55), "km", 1000, CONIC, marks=SLOW),
    ],
)
def test_a_cap_has_its_true_area_in_the_unit_of_the_map(system, centre, unit, metres, mapping):
    dataset, middle = on_map(system, centre, 50, unit, metres, mapping)
    dataset.drop_vars(["lon", "lat"]).to_netcdf("map.nc")
    graph = reeb_graph("map.nc", around=middle, top=0.4)
    assert graph.area * (metres / 1000) ** 2 == pytest.approx(cap(50, 0.4), rel=1e-5)
    assert graph.chart.from_plane(graph.critical_points[0].point) == pytest.approx(middle, abs=1 / metres)
    radii = np.linalg.norm(graph.boundary[0] - graph.critical_points[0].point, axis=1)
    assert radii == pytest.approx(np.sqrt(graph.area / np.pi), rel=1e-4)


@SLOW
def test_points_stay_on_the_map_and_a_stored_run_keeps_it():
    """The slowest mode of a disk is a Bessel function."""
    dataset, middle = mercator()
    options = {"around": middle, "top": 0.4}
    rate = fegraph.slowest_modes(dataset, **options, diffusivity=40, modes=1, out="out")["rate"][0]
    assert rate == pytest.approx(40 * jn_zeros(0, 1)[0] ** 2 * np.pi / cap(50, 0.4), rel=1e-4)
    assert reeb_graph("out/used-data.npz", **options).area == pytest.approx(cap(50, 0.4), rel=1e-5)
    probe = np.round(middle) + np.array([100, 10])
    result = fegraph.simulate(dataset, **options, eps=0, noise=0, initial="H", time=0, probe=probe)
    assert [result["x"][0], result["y"][0]] == probe.tolist()
    assert np.abs(result.arrays["points"] - middle).max() == pytest.approx(2 * 50 * np.sqrt(-2 * np.log(0.4)), rel=0.02)


@SLOW
def test_the_filter_and_the_overview_take_true_lengths():
    dataset, middle = mercator()
    height = 50**2 / (50**2 + 12**2)
    graph = reeb_graph(dataset, around=middle, top=0.5, smooth=12)
    assert graph.area == pytest.approx(cap(np.hypot(50, 12), 0.5 / height), rel=2e-3)
    overview = describe_graph(dataset)
    assert overview["area"][0] == pytest.approx(cap(50, overview["top"][0]), rel=0.05)


@pytest.mark.parametrize(
    "change",
    [
        lambda dataset: dataset.set_coords("crs").ssh,
        lambda dataset: without_attributes(dataset.set_coords("crs").ssh),
        lambda dataset: dataset.set_coords("crs").ssh.assign_attrs(grid_mapping="wgs: lat lon crs: x y"),
    ],
)
def test_the_mapping_is_found_in_a_data_array(change):
    assert read(change(mercator()[0])).label.projection.name == "mercator"


@pytest.mark.parametrize(
    "change",
    [
        lambda dataset: dataset.assign(crs=dataset.crs.expand_dims(time=3)),
        lambda dataset: dataset.drop_vars("crs").assign_coords(crs=("crs", [3], dataset.crs.attrs)),
        lambda dataset: without_attributes(dataset.ssh).to_dataset().assign_attrs(proj4=MERCATOR),
        lambda dataset: without_attributes(dataset.ssh).assign_attrs(pyproj_srs=MERCATOR),
    ],
)
def test_the_mapping_is_found_in_a_file(change):
    dataset, middle = mercator()
    change(dataset).to_netcdf("map.nc")
    assert read("map.nc").label.projection.to_degrees(middle) == pytest.approx((10, 60))


def test_a_geographic_mapping_makes_x_and_y_degrees():
    mapping = {"grid_mapping_name": "latitude_longitude", "earth_radius": 1000 * EARTH}
    array = labelled().assign_coords(crs=xr.Variable((), 0, mapping))
    assert read(array).label.is_geographic
    assert read(array, axes=("y", "x")).label.axes == ("x", "y")
    array.crs.attrs["earth_radius"] = 3389.5e3
    with pytest.raises(FegraphError, match=r"radius 3389\.5 km"):
        read(array)


def with_mapping(dataset, **attributes):
    return dataset.assign(crs=((), 0, attributes))


def in_radians(dataset):
    return dataset.assign_coords({name: dataset[name].assign_attrs(units="rad") for name in "xy"})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda dataset: dataset.ssh, {}, "projection 'crs', but lacks the variable"),
        (lambda dataset: with_mapping(dataset, grid_mapping_name="homemade"), {}, "'homemade' .* is unknown"),
        (lambda dataset: with_mapping(dataset, grid_mapping_name="polar_stereographic"), {}, "incomplete"),
        (in_radians, {}, "in rad on the projection 'mercator'"),
        (lambda dataset: dataset, {"sides": "wall"}, "'mercator' .* distorts lengths"),
        (lambda dataset: dataset.drop_vars("crs"), {}, r"distances in x and y are wrong by .*--axes x y"),
    ],
)
def test_a_map_whose_lengths_are_not_known_is_refused(change, options, message):
    dataset, middle = mercator()
    with pytest.raises(FegraphError, match=message):
        reeb_graph(change(dataset), around=middle, top=0.4, **options)


def test_a_map_that_is_nearly_true_may_lack_its_mapping():
    dataset, middle = on_map(UTM, (15.5, 48), 20)
    graph = reeb_graph(dataset.drop_vars("crs"), around=middle, top=0.4)
    assert graph.area == pytest.approx(1e6 * cap(20, 0.4), rel=1e-3)


@SLOW
def test_a_map_that_is_nearly_true_may_have_walls():
    dataset = on_map(UTM, (15.5, 48), 20)[0]
    dataset.ssh.values = np.outer(*(np.sin(np.linspace(0, np.pi, size)) for size in dataset.ssh.shape))
    assert reeb_graph(dataset, sides="wall").area == pytest.approx(np.ptp(dataset.x.values) * np.ptp(dataset.y.values))
