"""Users' meshes of the disk of radius 2: as gmsh saves them, and as they go wrong."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0, jn_zeros

import fegraph
from fegraph.meshing import headless, mesh_files
from fegraph.toolkit import read_mesh
from support.running import ROOT

DISK = ROOT / "meshes" / "disk.msh"
ZERO = jn_zeros(0, 1)[0]
MODE = {"initial": lambda x, y: j0(ZERO * np.hypot(x, y) / 2), "eps": 1, "noise": 0, "paths": 1, "tau": 0.25}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The folder into which gmsh has saved the disk in many ways. It runs as it would on a bare server."""
    folder = tmp_path_factory.mktemp("meshes")
    environment = os.environ | {"LD_LIBRARY_PATH": str(headless.stand_ins() or "")}
    subprocess.run([sys.executable, ROOT / "tests/support/save_meshes.py"], cwd=folder, env=environment, check=True)
    return folder


@pytest.fixture(scope="module")
def disk(shear):
    return read_mesh(str(DISK), shear)


def write(nodes, cells):
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes)]
    lines += [f"{k} {x} {y} 0" for k, (x, y) in enumerate(nodes, 1)]
    lines += ["$EndNodes", "$Elements", len(cells)]
    lines += [f"{k} 2 2 1 1 {a} {b} {c}" for k, (a, b, c) in enumerate(cells + 1, 1)]
    Path("made.msh").write_text("\n".join(map(str, [*lines, "$EndElements\n"])))
    return "made.msh"


@pytest.mark.parametrize(
    "name", ["saveall", "parametric", "partitioned", "binary", "version2", "version1", "quadratic", "quadrangles"]
)
def test_valid_files_load(saved, shear, name):
    nodes, cells = read_mesh(str(saved / f"{name}.msh"), shear)
    assert mesh_files.area_of(nodes, cells) == pytest.approx(4 * np.pi, rel=3e-3)
    assert_allclose(np.hypot(*nodes[mesh_files.outer_sides(nodes, cells, name)[:, 0]].T), 2)


@pytest.mark.parametrize("name", ["glued", "unglued"])
def test_halves_whose_nodes_coincide_are_joined(saved, name):
    result = fegraph.simulate("shear", top=6, **MODE, mesh=saved / f"{name}.msh", probe=(0.5, 0))
    assert result["mean"][0] == pytest.approx(j0(ZERO / 4) * np.exp(-(ZERO**2) / 32), rel=5e-3)
    assert any("joined" in note for note in result.notes) == (name == "unglued")
    assert not result.warnings


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mismatched", r"cracked.* from \(0, -?2\) to \(0, -?2\).*BooleanFragments"),
        ("curve", "add a physical surface"),
        ("solid", "mesh of a volume"),
    ],
)
def test_what_gmsh_saves_in_good_faith_is_refused_with_the_cause(saved, shear, name, message):
    with pytest.raises(fegraph.FegraphError, match=message):
        read_mesh(str(saved / f"{name}.msh"), shear)


def inner(nodes, cells):
    return int(np.argmin(np.hypot(*(nodes[cells].mean(axis=1) - (0.5, 0.5)).T)))


def folded(nodes, cells):
    moved = nodes.copy()
    moved[cells[inner(nodes, cells), 0]] += 0.4
    return moved, cells


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (folded, "overlaps itself"),
        (lambda n, c: (np.r_[n, [(0, 0), (0.1, 0), (0, 0.1)]], np.r_[c, [len(n) + np.arange(3)]]), "overlaps itself"),
        (lambda n, c: (np.r_[n, n @ [(0.6, 0.8), (-0.8, 0.6)]], np.r_[c, c + len(n)]), "overlaps itself"),
        (lambda n, c: (n, np.delete(c, inner(n, c), axis=0)), r"does not fit.* passes through \(0\.[3-7]"),
        (lambda n, c: (n, c[n[c, 0].mean(axis=1) > 0]), "does not fit"),
        (lambda n, c: (n + 0.1, c), "does not fit"),
        (lambda n, c: (n * 1000, c), "does not fit.*units"),
        (lambda n, c: (n / 2, c), r"does not fit.*--top 0\.75"),
    ],
    ids=["fold", "patch", "double", "hole", "half", "shifted", "millimetres", "small"],
)
def test_a_mesh_must_cover_the_domain_once(shear, disk, spoil, message):
    with pytest.raises(fegraph.FegraphError, match=message):
        read_mesh(write(*spoil(*disk)), shear)


def test_a_mesh_must_have_the_domains_hole(disk):
    graph = fegraph.reeb_graph("tilted-hat", top=0.24)
    left, right, *_ = graph.bounds
    with pytest.raises(fegraph.FegraphError, match="has no boundary near"):
        read_mesh(write(disk[0] * (right - left) / 4 + ((left + right) / 2, 0), disk[1]), graph)


def test_loose_clockwise_and_repeated_triangles_are_mended(shear, disk):
    nodes, cells = disk
    corners = nodes[np.r_[cells[:, ::-1], cells[:5]]].reshape(-1, 2)
    mended = read_mesh(write(corners, np.arange(len(corners)).reshape(-1, 3)), shear)
    assert (mended[0].shape, mended[1].shape) == (nodes.shape, cells.shape)
    assert mesh_files.area_of(*mended) == pytest.approx(mesh_files.area_of(*disk))


def test_a_rough_fit_gets_a_warning(shear, disk):
    with pytest.warns(fegraph.FegraphWarning, match="only roughly"):
        read_mesh(write(1.01 * disk[0], disk[1]), shear)


def test_without_a_top_the_mesh_gives_the_domain():
    with pytest.warns(fegraph.FegraphWarning, match="own boundary, where H is 6"):
        result = fegraph.simulate("shear", **MODE, mesh=DISK, plane_degree=2, probe=(1.9, 0))
    assert result["mean"][0] == pytest.approx(j0(0.95 * ZERO) * np.exp(-(ZERO**2) / 32), rel=0.04)
    with pytest.raises(fegraph.FegraphError, match=r"does not fit.*--top 6"):
        fegraph.simulate("shear", **MODE, mesh=DISK, top=1)


def test_a_file_from_windows_loads_and_a_cut_one_does_not(shear, disk):
    Path("windows.msh").write_bytes(b"\xef\xbb\xbf" + DISK.read_bytes().replace(b"\n", b"\r\n"))
    assert_array_equal(read_mesh("windows.msh", shear)[1], disk[1])
    Path("cut.msh").write_bytes(DISK.read_bytes()[:-3000])
    with pytest.raises(fegraph.FegraphError, match="cut short"):
        read_mesh("cut.msh", shear)


def test_a_mesh_file_is_never_run_as_a_script(tmp_path, shear):
    script = f'Printf("ran") > "{tmp_path}/ran.txt";\n'
    Path("script.msh").write_text(script)
    with pytest.raises(fegraph.FegraphError, match="not a readable gmsh mesh"):
        fegraph.simulate("shear", initial=0, mesh="script.msh")
    # gmsh would also run a file of options that lies beside a mesh.
    Path("disk.msh").write_bytes(DISK.read_bytes())
    Path("disk.msh.opt").write_text(script)
    read_mesh("disk.msh", shear)
    assert not Path("ran.txt").exists()


def test_without_the_libraries_of_a_display_the_mesh_is_the_same(shear, monkeypatch):
    expected = fegraph.plane_operator(shear, "fe", 0.4).mesh_arrays()
    Path("broken").mkdir()
    Path("broken/libGLU.so.1").touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(Path("broken").resolve()))
    # conda-forge's gmsh brings those libraries itself.
    has_its_own = Path(sys.prefix, "conda-meta").exists()
    assert has_its_own or subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True).returncode
    for name, array in fegraph.plane_operator(shear, "fe", 0.4).mesh_arrays().items():
        assert_array_equal(array, expected[name])
