"""The options that choose each shipped space, on a coarse mesh."""

from scipy.spatial import KDTree

GRAPHS = {
    "graph-fe": {"eps": 0, "cells": 8},
    "graph-fv": {"eps": 0, "graph": "fv", "cells": 60},
}
PLANES = {
    "fd": {"plane": "fd", "spacing": 0.2},
    "fe-1": {"plane": "fe", "spacing": 0.2},
    "fe-2": {"plane": "fe", "spacing": 0.2, "plane_degree": 2},
    "aligned-1": {"plane": "aligned", "spacing": 0.2, "plane_degree": 1},
    "aligned-2": {"plane": "aligned", "spacing": 0.2},
}


def spaces(eps):
    """The graphs, and the planes at this ε."""
    return GRAPHS | {name: options | {"eps": eps} for name, options in PLANES.items()}


def at_quadrature(result, field):
    """The points and weights of the run's quadrature, and a reported field's values there. It needs a plane."""
    (plane,) = result.operators
    nodal = field[KDTree(result["points"]).query(plane.nodes)[1]]
    return plane.quadrature.points[:, 0], plane.quadrature.weights, plane.quadrature.basis @ nodal
