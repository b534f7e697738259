"""The connected components of a small graph. NetworkX would take longer to import than a Reeb graph takes to build."""

from collections.abc import Hashable, Iterable


def components[T: Hashable](nodes: Iterable[T], links: Iterable[tuple[T, T]]) -> list[list[T]]:
    """Each has its nodes in their given order, and they follow the order of their first nodes."""
    parents = {node: node for node in nodes}

    def root(node: T) -> T:
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    for first, second in links:
        parents[root(second)] = root(first)
    groups: dict[T, list[T]] = {}
    for node in parents:
        groups.setdefault(root(node), []).append(node)
    return list(groups.values())
