"""A little more than a domain, to tell it from other basins at its levels."""

import numpy as np
import shapely

from fegraph.arrays import Array
from fegraph.geometry.periods import Periods


def hull_of(boundary: list[Array], periods: Periods) -> shapely.Geometry:
    """From closed curves with the domain on their left. On a cylinder it holds for the points of the box."""
    hull = _on_cylinder(boundary, periods) if periods else _in_plane(boundary)
    shapely.prepare(hull)
    return hull


def _in_plane(boundary: list[Array]) -> shapely.Geometry:
    hull = shapely.Polygon()
    for curve in sorted(boundary, key=lambda curve: -shapely.Polygon(curve).area):
        shape = shapely.make_valid(shapely.Polygon(curve))
        reach = 1e-4 * shape.length
        is_hole = not shapely.LinearRing(curve).is_ccw
        hull = hull.difference(shape.buffer(-reach)) if is_hole else hull.union(shape.buffer(reach))
    return hull


def _on_cylinder(boundary: list[Array], periods: Periods) -> shapely.Geometry:
    """The domain is where an odd number of shapes overlap. A curve that winds has all that lies to one side of it."""
    (axis,) = periods.axes
    curves = [curve - periods.laps(curve[0]) * periods.lengths for curve in boundary]
    laps = 2 + int(max(np.ptp(curve[:, axis]) for curve in curves) / periods.shortest)
    far = min(curve[:, 1 - axis].min() for curve in curves) - periods.shortest
    shapes = []
    for curve in curves:
        if not (lap := curve[-1] - curve[0]).any():
            shapes += [curve + shift for shift in periods.shifts(laps)]
            continue
        line = np.vstack([curve[:-1] + count * lap for count in range(-2 * laps, 2 * laps)])
        feet = line[[-1, 0]]
        feet[:, 1 - axis] = far
        shapes.append(np.vstack([line, feet]))
    hull = shapely.Polygon()
    for shape in shapes:
        hull = hull.symmetric_difference(shapely.Polygon(shape).buffer(0))
    return hull.buffer(1e-4 * max(shapely.LineString(curve).length for curve in curves))
