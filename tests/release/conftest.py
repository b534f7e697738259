from importlib.metadata import EntryPoint

import pytest

from fegraph import registry
from release.schemes import PLUGINS


@pytest.fixture
def released_plugins(monkeypatch):
    """Makes the plugins of `schemes.py` known, as if they were installed."""
    installed = registry.entries

    def entries(kind):
        ours = PLUGINS.get(kind, {}).items()
        return (*installed(kind), *(EntryPoint(name, f"release.schemes:{target}", kind) for name, target in ours))

    monkeypatch.setattr(registry, "entries", entries)
