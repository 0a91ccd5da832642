"""Connected components, by union-find."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def connected_components(
    items: Sequence[Item], keys: Callable[[Item], Iterable[Hashable]]
) -> list[list[Item]]:
    """Groups the items that share a key, directly or through others.

    Items keep their order within a component, and components come in the order of their first items.
    """
    sets = DisjointSets(len(items))
    first: dict[Hashable, int] = {}
    for position, item in enumerate(items):
        for key in keys(item):
            sets.unite(position, first.setdefault(key, position))
    return [[items[position] for position in part] for part in sets.partition()]


class DisjointSets:
    """Union-find over 0..size-1."""

    def __init__(self, size: int) -> None:
        self._parent = list(range(size))

    def find(self, item: int) -> int:
        parent = self._parent
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    def unite(self, a: int, b: int) -> None:
        self._parent[self.find(a)] = self.find(b)

    def partition(self) -> list[list[int]]:
        parts: dict[int, list[int]] = {}
        for item in range(len(self._parent)):
            parts.setdefault(self.find(item), []).append(item)
        return list(parts.values())
