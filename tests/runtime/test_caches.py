"""Caches that many processes fill at once, with no lock."""

import importlib
import sys
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile

from fegraph.runtime.caches import made_once

KERNEL = """
from fegraph.kernels.compilation import kernel

@kernel()
def half(x):
    return x / 2
"""


def test_of_two_that_fill_a_folder_the_first_to_end_wins_and_the_other_leaves_nothing():
    place = Path("cache/form")

    def overtaken(draft):
        (draft / "code").write_text("slow")
        made_once(place, lambda other: (other / "code").write_text("fast"))

    assert (made_once(place, overtaken) / "code").read_text() == "fast"
    assert list(Path("cache").iterdir()) == [place]


def test_a_folder_that_was_never_finished_does_not_count():
    def interrupted(draft):
        (draft / "code").write_text("hal")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        made_once(Path("form"), interrupted)
    assert (made_once(Path("form"), lambda draft: (draft / "code").write_text("whole")) / "code").read_text() == "whole"


def test_two_signatures_that_are_saved_at_once_keep_their_own_code(monkeypatch, tmp_path):
    """One process saves all of its signature between the other's look at the index and its writing."""
    Path("racing.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)

    def in_a_new_process():
        sys.modules.pop("racing", None)
        return importlib.import_module("racing").half

    save = IndexDataCacheFile._save_index

    def overtaken(files, index):
        monkeypatch.setattr(IndexDataCacheFile, "_save_index", save)
        in_a_new_process()(1j)
        save(files, index)

    monkeypatch.setattr(IndexDataCacheFile, "_save_index", overtaken)
    in_a_new_process()(1.0)
    half = in_a_new_process()
    assert (half(3j), half(3.0)) == (1.5j, 1.5)
    assert half.stats.cache_hits.total() == 2
