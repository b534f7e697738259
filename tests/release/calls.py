"""Small runs through the released API, and what is recorded of each.

`python tests/release/calls.py > tests/release/b3ca829.json` ran under that release. Never run it again for that file.
"""

import json
import sys

import numpy as np

import fegraph
import fegraph.testing
import fegraph.toolkit

SHORT = {"paths": 3, "time": 2**-6, "tau": 2**-8, "covariance": "exp(-r^2/4)", "height": 1}
CALLS = {
    "gap": (
        "measure_gap",
        SHORT | {"graph": ["fv", "fe"], "plane": ["fd", "aligned"], "spacing": 0.2, "eps": [1, 1e-6]},
    ),
    "graph": ("simulate", SHORT | {"eps": 0, "reaction": "1 - u^3", "save-at": [2**-7, 2**-6], "Seed": 3}),
    "plane": ("simulate", SHORT | {"plane": "fd", "spacing": 0.2, "noise": "u", "probe": [(-2, 0.1), (1, 0)]}),
    "convergence": ("time_convergence", SHORT | {"halvings": 2}),
    "compare": ("compare_schemes", SHORT | {"refinements": 2, "degree": 2}),
    "spectrum": ("slowest_modes", {"hamiltonian": "tilted-hat", "graph": "fv fe", "modes": 2}),
    "reeb": ("describe_graph", {"hamiltonian": "duffing", "at": 0.5}),
    "dry": ("simulate", {"eps": 0, "dry_run": True}),
}
#: These columns depend on the machine.
TIMED = ("seconds", "memory_gb", "propagator")


def record(name):
    function, options = CALLS[name]
    result = getattr(fegraph, function)(**options)
    return {
        "settings": result.settings,
        "table": {key: None if key in TIMED else column.tolist() for key, column in result.table.items()},
        "arrays": {key: np.ndim(array) for key, array in result.arrays.items()},
        "facts": sorted(result.facts),
        "record": sorted(result.record),
        "operators": len(result.operators),
    }


if __name__ == "__main__":
    names = {module.__name__: module.__all__ for module in (fegraph, fegraph.toolkit)}
    names["fegraph.testing"] = ["GRAPH_CONTRACT", *(check.__name__ for check in fegraph.testing.GRAPH_CONTRACT)]
    lines = [
        f"{json.dumps(key)}: {json.dumps(value)}" for key, value in [("names", names), *((n, record(n)) for n in CALLS)]
    ]
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
