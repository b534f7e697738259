"""The field in xarray's labelled arrays. NetCDF files, NumPy archives and tables all come through here."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from fegraph.arrays import Array
from fegraph.data.choice import Choice, axes_by_name, find, is_latitude, is_longitude, listed
from fegraph.data.field import LEAST_POINTS, Field, Label
from fegraph.errors import FegraphError, note, printable, warn


def field_among(datasets: Mapping[str, xr.Dataset], choice: Choice, origin: str) -> Field:
    """The chosen variable of some datasets, whose keys are put before their variables' names."""
    candidates: dict[str, xr.DataArray] = {}
    for prefix, dataset in datasets.items():
        coordinates = [*(choice.axes or ()), *(axes_by_name(_names(dataset.variables)) or ())]
        dataset = dataset.set_coords([name for name in coordinates if name in dataset.data_vars])
        candidates |= {f"{prefix}{name}": array for name, array in dataset.data_vars.items() if _is_field(array)}
    if not candidates:
        held = listed(f"{name}{array.shape}" for each in datasets.values() for name, array in each.variables.items())
        raise FegraphError(
            f"{origin} holds no field of numbers with {LEAST_POINTS} or more points each way. It has: "
            f"{held or 'nothing'}. Save H on a grid."
        )
    name = choice.field_among(list(candidates), origin)
    return field_of(candidates[name].rename(name), choice, origin)


def _is_field(array: xr.DataArray) -> bool:
    return array.dtype.kind in "fiu" and sum(size >= LEAST_POINTS for size in array.shape) >= 2


def _names(keys: Mapping) -> list[str]:
    return [key for key in keys if isinstance(key, str)]


def field_of(array: xr.DataArray, choice: Choice, origin: str) -> Field:
    """Nothing is read but the coordinates."""
    name = printable("H" if array.name is None else array.name)
    subject = f"{name} in {origin}"
    if array.dtype.kind not in "fiu" or array.ndim < 2:
        raise FegraphError(f"{subject} has the type {array.dtype} and the shape {array.shape}. H is a grid of numbers.")
    array = _selected(_decoded(array), choice.selected, subject)
    x, y = _coordinates(array, choice, subject)
    if _is_east(y) and _is_north(x):
        x, y = y, x
    for dimension in array.dims:
        if dimension not in (*x.dims, *y.dims):
            array = array.isel({dimension: _only_entry(array[dimension], subject)})
    array = array.transpose(*x.dims, *y.dims)
    units = [printable(each.attrs.get("units", "")) for each in (array, x, y)]
    is_geographic = _is_east(x) and _is_north(y)
    if not is_geographic and ((units[1] and units[2] and units[1] != units[2]) or _is_east(x) or _is_north(y)):
        warn(f"The two coordinates of {subject} seem to have different units. They are taken as lengths of one unit.")
    low, high = _valid_range(array)
    fill, step = _default_fill(array)

    def fetch(columns: slice, rows: slice) -> Array:
        values = np.asarray(array[columns, rows].values, dtype=float)
        return np.where((values < low) | (values > high) | (np.abs(values - fill) < step / 2), np.nan, values)

    axes = printable(x.name), printable(y.name)
    return Field.of(Label(origin, name, units[0], axes, is_geographic), x.values, y.values, fetch)


def _decoded(array: xr.DataArray) -> xr.DataArray:
    """One that was opened raw still has its fill value and its packing among its attributes."""
    if array.attrs.keys() & {"_FillValue", "missing_value", "scale_factor", "add_offset"}:
        return xr.decode_cf(array.to_dataset(name="\0"), decode_times=False)["\0"].rename(array.name)
    return array


def _valid_range(array: xr.DataArray) -> tuple[float, float]:
    """xarray does not apply it. If it has the type of packed values, it refers to those."""
    attributes = array.attrs
    limits = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    ends = []
    for limit, unlimited in zip(np.ravel(np.array(limits, dtype=object)), (-np.inf, np.inf), strict=False):
        if isinstance(limit, int | np.integer):
            limit = (limit + np.sign(unlimited) / 2) * array.encoding.get("scale_factor", 1)
            limit += array.encoding.get("add_offset", 0)
        ends.append(float(limit) if isinstance(limit, float | np.floating) else unlimited)
    return (ends[0], ends[1]) if len(ends) == 2 and ends[0] < ends[1] else (-np.inf, np.inf)


def _default_fill(array: xr.DataArray) -> tuple[float, float]:
    """NetCDF's own fill value for integers that declare none, which xarray does not apply; and their step."""
    packing = array.encoding
    kind = np.dtype(packing.get("dtype", float))
    if kind.kind not in "iu" or kind.itemsize == 1 or "_FillValue" in packing:
        return np.nan, 0.0
    packed = np.iinfo(kind).min + 1 if kind.kind == "i" else np.iinfo(kind).max
    step = float(packing.get("scale_factor", 1))
    return packed * step + float(packing.get("add_offset", 0)), abs(step)


def _selected(array: xr.DataArray, selected: Mapping[str, str], subject: str) -> xr.DataArray:
    for wanted, value in selected.items():
        dimension = find(wanted, _names(array.sizes), f"{subject} has no dimension", "--select")
        array = array.isel({dimension: entry_of(array[dimension].values, value, dimension, subject)})
    return array


def entry_of(entries: Array, wanted: str, name: str, subject: str) -> int:
    """The index of an entry that is given by its value, by the beginning of its date, or as #INDEX."""
    if wanted.startswith("#") and wanted[1:].removeprefix("-").isdecimal():
        matches = [int(wanted[1:]) % len(entries)] if -len(entries) <= int(wanted[1:]) < len(entries) else []
    elif entries.dtype.kind in "fiu":
        try:
            number = float(wanted)
        except ValueError:
            number = np.nan
        close = np.isclose(entries, number, rtol=1e-6, atol=0)
        matches = np.flatnonzero(entries == number if close.sum() > 1 else close).tolist()
    else:
        texts = [text.replace(" ", "T") for text in _texts(entries)]
        start = wanted.replace(" ", "T")
        matches = [k for k, text in enumerate(texts) if text == start]
        matches = matches or [k for k, text in enumerate(texts) if f"{text}T00:00:00".startswith(start)]
    if len(matches) != 1:
        raise FegraphError(
            f"{len(matches) or 'No'} entries of {printable(name)} match '{printable(wanted)}' for {subject}. "
            f"{choices_of(entries, name)}"
        )
    return matches[0]


def choices_of(entries: Array, name: str) -> str:
    texts = _texts(entries)
    by_value, by_index = (listed([f"{name}={value}"]) for value in (texts[0], "#0"))
    return f"It has {listed(texts)}. Choose one with --select {by_value}, or by its index with --select {by_index}."


def _texts(entries: Array) -> list[str]:
    if entries.dtype.kind == "M":
        return [text.removesuffix("T00:00:00") for text in np.datetime_as_string(entries, "s").tolist()]
    return [str(entry) for entry in (entries.astype(str) if entries.dtype.kind == "S" else entries)]


def _only_entry(coordinate: xr.DataArray, subject: str) -> int:
    if coordinate.size == 0:
        raise FegraphError(f"{subject} is empty along {printable(coordinate.name)}. Save it again, with its values.")
    if coordinate.size > 1:
        raise FegraphError(
            f"{subject} has {coordinate.size:,} entries along {printable(coordinate.name)}. "
            f"{choices_of(coordinate.values, str(coordinate.name))}"
        )
    return 0


def _coordinates(array: xr.DataArray, choice: Choice, subject: str) -> tuple[xr.DataArray, xr.DataArray]:
    """x and y, each along a dimension of its own."""
    long = [str(dimension) for dimension, size in array.sizes.items() if size > 1]
    if len(long) < 2:
        raise FegraphError(f"{subject} has the shape {array.shape}, so it is no field of the plane. Choose another.")
    # By the custom of NetCDF, x is the last dimension.
    dimensions = axes_by_name(long) or (long[-1], long[-2])
    if spacings := choice.spacings:
        if not all(0 < step < np.inf for step in spacings):
            raise FegraphError("--axes takes the names of two coordinates, or two spacings above 0.")
        note(f"x counts along the dimension {printable(dimensions[0])} and y along {printable(dimensions[1])}, from 0.")
        x, y = (
            xr.DataArray(step * np.arange(array.sizes[dimension]), dims=dimension, name=name)
            for step, dimension, name in zip(spacings, dimensions, "xy", strict=True)
        )
        return x, y
    numeric = {name: array.coords[name] for name in _names(array.coords)}
    numeric = {name: each for name, each in numeric.items() if each.size > 1 and each.dtype.kind in "fiu"}
    if choice.axes:
        names = [find(name, list(numeric), f"{subject} has no coordinate", "--axes") for name in choice.axes]
    elif not (names := _customary_axes(numeric, long)):
        known = f"Its coordinates are {listed(numeric)}: name two with --axes X Y, or give" if numeric else "Give"
        raise FegraphError(
            f"{subject} has no coordinates that are plainly x and y, along its dimensions {listed(long)}. {known} "
            "the grid's spacings with --axes DX DY."
        )
    x, y = (_along_one_dimension(numeric[name], subject) for name in names)
    if x.dims == y.dims:
        raise FegraphError(f"{listed(names)} run along the same dimension of {subject}. Name others with --axes X Y.")
    return x, y


def _customary_axes(coordinates: Mapping[str, xr.DataArray], dimensions: list[str]) -> list[str]:
    """By their units, attributes or names. The dimensions' own come first: a projected grid has longitudes, too."""
    own = {name: each for name, each in coordinates.items() if name in dimensions}
    for pool in (own, coordinates):
        for is_x, is_y in ((_is_east, _is_north), (lambda each: _axis(each) == "X", lambda each: _axis(each) == "Y")):
            xs, ys = ([name for name, each in pool.items() if test(each)] for test in (is_x, is_y))
            if xs and ys:
                return [xs[0], ys[0]]
        if names := axes_by_name(list(pool)):
            return list(names)
    if len(own) == len(dimensions) == 2:
        note(f"x is {printable(dimensions[1])} and y is {printable(dimensions[0])}. --axes X Y can swap them.")
        return dimensions[::-1]
    return []


def _along_one_dimension(coordinate: xr.DataArray, subject: str) -> xr.DataArray:
    """A coordinate may be stored for every point, as `numpy.meshgrid` gives it."""
    coordinate = coordinate.squeeze(drop=True).reset_coords(drop=True)
    if coordinate.ndim == 1:
        return coordinate
    for dimension in coordinate.dims:
        line = coordinate.isel({other: 0 for other in coordinate.dims if other != dimension}, drop=True)
        if abs(coordinate - line).max() <= 1e-6 * np.ptp(line.values):
            return line.rename(coordinate.name)
    raise FegraphError(
        f"The grid of {subject} is curvilinear: {printable(coordinate.name)} varies along both of its dimensions. "
        "Interpolate the field onto a grid of straight rows and columns."
    )


def _axis(coordinate: xr.DataArray) -> str:
    return str(coordinate.attrs.get("axis", "")).upper()


def _is_east(coordinate: xr.DataArray) -> bool:
    return _has_units(coordinate, "e") or (is_longitude(str(coordinate.name)) and _may_be_degrees(coordinate))


def _is_north(coordinate: xr.DataArray) -> bool:
    return _has_units(coordinate, "n") or (is_latitude(str(coordinate.name)) and _may_be_degrees(coordinate))


def _has_units(coordinate: xr.DataArray, direction: str) -> bool:
    """degrees_east, degree_E, degreesE and so on."""
    units = str(coordinate.attrs.get("units", "")).lower()
    rest = units.removeprefix("degree").removeprefix("s").lstrip("_ ")
    return units.startswith("degree") and rest.startswith(direction)


def _may_be_degrees(coordinate: xr.DataArray) -> bool:
    units = str(coordinate.attrs.get("units", "")).lower()
    if units.startswith("rad"):
        raise FegraphError(f"The coordinate {printable(coordinate.name)} is in radians. Convert it to degrees.")
    return units not in ("m", "km")
