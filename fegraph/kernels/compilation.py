"""Compiling a kernel into a cache that any number of processes may fill at once."""

import hashlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `njit` with a cache."""

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**options)(function)
        dispatcher._cache = cache = FunctionCache(function)
        cache._cache_file = _FilesByKey(cache.cache_path, cache._impl.filename_base, cache._cache_file._source_stamp)
        return dispatcher

    return compiled


class _FilesByKey:
    """Each key, which is a signature and a processor, has files of its own.

    Numba keeps one index for all keys of a function, and numbers their files as they come. Two processes can then take
    the same number, and link one's key to the other's code.
    """

    def __init__(self, folder: str, stem: str, source_stamp: Any) -> None:
        self._folder = folder
        self._stem = stem
        self._source_stamp = source_stamp

    def load(self, key: Any) -> Any:
        return self._files(key).load(key)

    def save(self, key: Any, code: Any) -> None:
        self._files(key).save(key, code)

    def _files(self, key: Any) -> IndexDataCacheFile:
        digest = hashlib.sha256(repr((key, self._source_stamp, numba.__version__)).encode()).hexdigest()[:16]
        return IndexDataCacheFile(self._folder, f"{self._stem}.{digest}", self._source_stamp)
