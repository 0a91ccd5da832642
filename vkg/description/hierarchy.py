"""The order among the classes that have data."""

from collections.abc import Collection, Iterable

from vkg.ontology.tbox import TBox


class Hierarchy:
    """Of two equivalent classes, neither is above the other."""

    def __init__(self, tbox: TBox, classes: Collection[str]) -> None:
        self._tbox = tbox
        self._classes = frozenset(classes)
        self._above: dict[str, frozenset[str]] = {}

    def above(self, name: str) -> frozenset[str]:
        if name not in self._above:
            wider = self._classes & self._tbox.superconcepts(name)
            self._above[name] = frozenset(c for c in wider if name not in self._tbox.superconcepts(c))
        return self._above[name]

    def lowest(self, names: Collection[str]) -> set[str]:
        return set(names).difference(*map(self.above, names))

    def highest(self, names: Collection[str]) -> set[str]:
        return {name for name in names if self.above(name).isdisjoint(names)}

    def around(self, names: Collection[str]) -> set[str]:
        """Gives the lowest classes that hold all of these."""
        return self.lowest(self._classes.intersection(*(self.above(name) | {name} for name in names)))

    def downwards(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: (len(self.above(name)), name))

    def parents(self, name: str) -> tuple[str, ...]:
        return tuple(sorted(self.lowest(self.above(name))))

    def children(self, name: str) -> tuple[str, ...]:
        below = {each for each in self._classes & self._tbox.subconcepts(name) if name in self.above(each)}
        return tuple(sorted(self.highest(below)))
