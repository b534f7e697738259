"""Which field of a file is meant, where it holds several."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fegraph.errors import FegraphError, printable

_LONGITUDES = ("lon", "long", "longitude", "lons", "lng", "nav_lon", "xlong", "lon_rho", "rlon")
_LATITUDES = ("lat", "latitude", "lats", "nav_lat", "xlat", "lat_rho", "rlat")
#: Pairs of names for x and y, in lower case.
_PAIRS = [
    (_LONGITUDES, _LATITUDES),
    (("x", "xc", "xs", "easting", "x_km", "x_m"), ("y", "yc", "ys", "northing", "y_km", "y_m")),
    (("r", "x"), ("z",)),
]
_MOST_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """The options `--field`, `--select` (each NAME=VALUE), `--axes`, `--layout` and `--decimal`."""

    field: str | None = None
    select: Sequence[str] = ()
    axes: Sequence[str] | None = None
    layout: str | None = None
    decimal: str | None = None

    @property
    def selected(self) -> dict[str, str]:
        return {name: value for name, _, value in (each.partition("=") for each in self.select)}

    @property
    def spacings(self) -> tuple[float, ...] | None:
        """The `axes`, if they are numbers."""
        try:
            return tuple(map(float, self.axes)) if self.axes else None
        except ValueError:
            return None

    def field_among(self, names: Sequence[str], origin: str) -> str:
        if self.field is not None:
            return find(self.field, names, f"{origin} has no field", "--field")
        if len(names) > 1:
            raise FegraphError(f"{origin} holds several fields: {listed(names)}. Choose H with --field NAME.")
        return names[0]


def find(wanted: str, names: Sequence[str], lack: str, flag: str) -> str:
    """The name that is meant, with or without its letter case and its units."""
    for same in (str, str.lower, stem):
        if len(matches := [name for name in names if same(name) == same(wanted)]) == 1:
            return matches[0]
    raise FegraphError(f"{lack} '{printable(wanted)}'. {flag} may name: {listed(names) or 'nothing here'}.")


def stem(name: str) -> str:
    """`lon` for ` Lon (°E)`."""
    return name.replace("[", "(").partition("(")[0].strip().lower()


def axes_by_name(names: Sequence[str]) -> tuple[str, str] | None:
    """Those of the names that are customary for x and for y."""
    for pair in _PAIRS:
        xs, ys = ([name for name in names if _first_word(name) in customary] for customary in pair)
        if xs and ys:
            return min(xs, key=len), min(ys, key=len)
    return None


def is_longitude(name: str) -> bool:
    return _first_word(name) in _LONGITUDES


def is_latitude(name: str) -> bool:
    return _first_word(name) in _LATITUDES


def _first_word(name: str) -> str:
    return stem(name).replace("/", " ").partition(" ")[0]


def listed(names: Iterable[object]) -> str:
    """As they would be typed in a shell. A long list loses its middle."""
    words = [shlex.quote(printable(name)) for name in names]
    if len(words) > 3 * _MOST_LISTED:
        words = [*words[:_MOST_LISTED], f"… ({len(words):,} in all)", words[-1]]
    return ", ".join(words)
