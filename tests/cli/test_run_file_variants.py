"""A number in a run file or a flag means what its writer meant, or is refused."""

from pathlib import Path

import pytest

from fegraph import FegraphError
from fegraph.cli.runfile import read_run_file
from fegraph.running.command import command_named
from fegraph.running.settings import read_options


def read(content):
    Path("run.toml").write_bytes(content)
    return read_run_file("run.toml", command_named("solve"))


@pytest.mark.parametrize("comment", ["Strömung", "Пази Банида", "氦涧俄短", "👨‍🎨 ✅", "9 ℃, 40 µm", "coding: cp1252"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_a_comment_does_not_change_the_encoding(comment, encoding):
    text = f'# {comment}\r\nhamiltonian\xa0=\xa0"x² + 2y²"\r\nout = "März"'
    assert read(text.encode(encoding)) == {"hamiltonian": "x² + 2y²", "out": "März"}


def test_windows_s_own_encoding():
    assert read('# “Strömung” – 2\nhamiltonian = "x² + y²"\n'.encode("cp1252")) == {"hamiltonian": "x² + y²"}


@pytest.mark.parametrize("number", ["0,5", "1,000", "1.234,5", "1.000.000", "1'000", "1 000", "1\xa0500", "1\u202f500"])
@pytest.mark.parametrize("key", ["time", "eps", "paths", "probe"])
def test_marks_within_a_number_are_refused(key, number):
    with pytest.raises(FegraphError, match="decimal point and nothing between thousands"):
        read(f'{key} = "{number}"'.encode())
    with pytest.raises(FegraphError, match="decimal point and nothing between thousands"):
        read_options({key: [number]})


def test_a_count_with_three_decimals_is_refused():
    with pytest.raises(FegraphError, match="2 or 2000"):
        read_options({"paths": "2.000"})


def test_lists_and_decimals_stay_what_they_are():
    given = {"eps": "1, 0.5 100 0", "time": "2.000", "paths": "2.0", "probe": "0 0 10 100"}
    assert read_options(given) == {"eps": (1, 0.5, 100, 0), "time": 2, "paths": 2, "probe": ((0, 0), (10, 100))}
