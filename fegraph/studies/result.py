"""What a study returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fegraph.arrays import Array


@dataclass
class StudyResult:
    """The rows of `results.csv`, named arrays, facts for `run.json`, and the live objects behind them."""

    rows: Sequence[Mapping[str, Any]]
    arrays: dict[str, Array] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    objects: dict[str, Any] = field(default_factory=dict)
