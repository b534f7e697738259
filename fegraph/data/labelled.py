"""The field in xarray's labelled arrays. NetCDF files, NumPy archives and tables all come through here."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from fegraph.arrays import Array
from fegraph.data.choice import Choice, axes_by_name, find, listed
from fegraph.data.field import LEAST_POINTS, Field, Label
from fegraph.data.layout import names_in, plane_coordinates
from fegraph.data.units import as_degrees, in_one_unit, is_east, is_north, units_of
from fegraph.errors import FegraphError, printable


def field_among(datasets: Mapping[str, xr.Dataset], choice: Choice, origin: str) -> Field:
    """The chosen variable of some datasets, whose keys are put before their variables' names."""
    candidates: dict[str, xr.DataArray] = {}
    for prefix, dataset in datasets.items():
        coordinates = [*(choice.axes or ()), *(axes_by_name(names_in(dataset.variables)) or ())]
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


def field_of(array: xr.DataArray, choice: Choice, origin: str) -> Field:
    """Nothing is read but the coordinates."""
    name = printable("H" if array.name is None else array.name)
    subject = f"{name} in {origin}"
    if array.dtype.kind not in "fiu" or array.ndim < 2:
        raise FegraphError(f"{subject} has the type {array.dtype} and the shape {array.shape}. H is a grid of numbers.")
    array = selected(_decoded(array), choice, subject)
    x, y = plane_coordinates(array, choice, subject)
    for dimension in array.dims:
        if dimension not in (*x.dims, *y.dims):
            array = array.isel({dimension: _only_entry(array[dimension], subject)})
    array = array.transpose(*x.dims, *y.dims)
    is_geographic = is_east(x) and is_north(y)
    x, y = (as_degrees(x, subject), as_degrees(y, subject)) if is_geographic else in_one_unit(x, y, subject)
    low, high = _valid_range(array)
    fill, step = _default_fill(array)

    def fetch(columns: slice, rows: slice) -> Array:
        values = np.asarray(array[columns, rows].values, dtype=float)
        return np.where((values < low) | (values > high) | (np.abs(values - fill) < step / 2), np.nan, values)

    axes = printable(x.name), printable(y.name)
    return Field.of(Label(origin, name, units_of(array), axes, is_geographic), x.values, y.values, fetch)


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


def selected(array: xr.DataArray, choice: Choice, subject: str) -> xr.DataArray:
    """The entries that `--select` names."""
    for wanted, value in choice.selected.items():
        dimension = find(wanted, names_in(array.sizes), f"{subject} has no dimension", "--select")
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
