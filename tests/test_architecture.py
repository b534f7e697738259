"""Data flows one way, and imports point against it only."""

import ast
import tomllib

import networkx as nx
import pytest

from support.running import ROOT

LAYERS = [
    {"errors", "arrays", "installer", "launcher", "progress", "registry", "text"},
    {"formula"},
    {"geometry"},
    {"runtime"},
    {"kernels"},
    {"data"},
    {"options"},
    {"problem"},
    {"meshing"},
    {"discretization"},
    {"exponential", "stationary"},
    {"integrators"},
    {"montecarlo"},
    {"estimation"},
    {"studies"},
    {"output"},
    {"running"},
    {"cli"},
    {"commands"},
    {"functions", "operators", "toolkit"},
    {"__init__"},
    {"__main__", "testing"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(path):
    return path.relative_to(ROOT / "fegraph").parts[0].removesuffix(".py")


def test_imports_point_down():
    for path in (ROOT / "fegraph").rglob("*.py"):
        for name in imports(path):
            package, part, *_ = [*name.split("."), ""]
            assert package != "fegraph_plugins", path
            if package == "fegraph":
                assert HEIGHT.get(part, HEIGHT["__init__"]) <= HEIGHT[part_of(path)], (path, name)
            if HEIGHT[part_of(path)] <= HEIGHT["problem"] and part_of(path) != "runtime":
                assert package not in ("petsc4py", "slepc4py", "mpi4py", "dolfinx"), (path, name)


def test_no_module_imports_itself_by_any_detour():
    """Imports inside functions and those for type checkers count too."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "fegraph").rglob("*.py")}
    uses = nx.DiGraph()
    for module, path in paths.items():
        for name in imports(path):
            uses.add_edges_from((module, other) for other in (name, name.rpartition(".")[0]) if other in paths)
    assert len(uses) > 100
    assert not list(nx.simple_cycles(uses))


@pytest.mark.parametrize(
    ("library", "homes"),
    [
        (("numba", "fegraph.kernels.lanes", "fegraph.kernels.panels"), {"kernels"}),
        (("llvmlite",), {"kernels", "formula"}),
        (("fegraph.running.job",), {"running", "commands"}),
    ],
)
def test_what_stays_in_its_own_folder(library, homes):
    users = {
        part_of(path) for path in (ROOT / "fegraph").rglob("*.py") for name in imports(path) if name.startswith(library)
    }
    assert users == homes


def test_studies_neither_print_nor_write():
    for path in (ROOT / "fegraph" / "studies").glob("*.py"):
        called = {
            node.func.id
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        }
        assert not called & {"print", "open"}, path
        assert not {name.split(".")[0] for name in imports(path)} & {"matplotlib", "rich", "pathlib"}, path


@pytest.mark.parametrize("folder", ["plugins", "docs/example_plugin"])
def test_plugins_use_the_public_api_only(folder):
    import fegraph.toolkit

    public = {f"{module.__name__}.{name}" for module in (fegraph, fegraph.toolkit) for name in module.__all__}
    for path in (ROOT / folder).rglob("*.py"):
        assert {name for name in imports(path) if name.split(".")[0] == "fegraph"} <= public, path


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [
        path.parent.relative_to(ROOT) for top in ("fegraph", "plugins") for path in (ROOT / top).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(".".join(folder.parts).replace("plugins", "fegraph_plugins") for folder in folders)
