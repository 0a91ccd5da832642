"""Reachability in a compact form: the interval labels of Agrawal, Borgida and Jagadish.

The sources are numbered so that those below one vertex of a tree are consecutive. A chain of 1,000 classes
then takes 1,000 numbers and 1,000 intervals, and not 500,000 pairs.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from vkg.limits import checkpoint
from vkg.terms.rdf import IRI, Literal, RdfTerm
from vkg.terms.vocabulary import XSD_INTEGER

Interval = tuple[int, int]  # both ends are in it
Target = tuple[str, ...]
Row = tuple[RdfTerm, ...]

_INTERVALS_PER_BLOCK = 8


class Graph(NamedTuple):
    """It relates a source to the target of each vertex that the source reaches."""

    starts: Callable[[str], Iterable[Any]]
    successors: Callable[[Any], Iterable[Any]]
    target: Callable[[Any], Target | None]


class Labels(NamedTuple):
    """A source is related to a target just if its position lies in one of the target's intervals."""

    sources: Sequence[str]
    intervals: Mapping[Target, Sequence[Interval]]  # disjoint ones, and never none

    @property
    def pair_count(self) -> int:
        return sum(last - first + 1 for own in self.intervals.values() for first, last in own)

    @property
    def interval_count(self) -> int:
        return sum(map(len, self.intervals.values()))

    @property
    def block_size(self) -> int:
        """Numbers come in blocks, on which a database can hash. Else it would try every interval on each.

        With blocks a few times as long as the mean interval, few intervals lie in more than one.
        """
        return _INTERVALS_PER_BLOCK * self.pair_count // max(self.interval_count, 1) + 1

    def pairs(self) -> Iterator[tuple[str, ...]]:
        """Yields each source, followed by the names of one of its targets."""
        for target, own in self.intervals.items():
            checkpoint()
            yield from ((source, *target) for first, last in own for source in self.sources[first : last + 1])

    def source_rows(self) -> tuple[Row, ...]:
        """Gives each source with its block and its number."""
        size = self.block_size
        return tuple((IRI(name), _integer(n // size), _integer(n)) for n, name in enumerate(self.sources))

    def interval_rows(self) -> tuple[Row, ...]:
        """Gives the names of each target with a block, and the two ends of an interval that meets it."""
        size = self.block_size
        return tuple(
            (*map(IRI, target), _integer(block), _integer(first), _integer(last))
            for target, own in self.intervals.items()
            for first, last in own
            for block in range(first // size, last // size + 1)
        )


class _Source:
    """A vertex that equals no other."""

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name


def label(graph: Graph, sources: Iterable[str]) -> Labels:
    """Visits only what the sources reach. The graph may have cycles."""
    finished, predecessors = _explored(graph, [_Source(name) for name in sorted(sources)])
    seen: set[Hashable] = set()
    # In this order each walk finds one strongly connected component, after all that lead to it (Kosaraju).
    components = [_backwards(v, predecessors, seen) for v in reversed(finished) if v not in seen]
    places = {vertex: place for place, component in enumerate(components) for vertex in component}
    children = [
        list(dict.fromkeys(places[p] for vertex in component for p in predecessors[vertex] if places[p] != n))
        for n, component in enumerate(components)
    ]
    targets = [
        [found for v in component if type(v) is not _Source and (found := graph.target(v)) is not None]
        for component in components
    ]
    names: list[str] = []
    below: list[list[Interval]] = [[] for _ in components]
    for place in _in_tree_order(children, list(map(len, targets))):
        if type(source := components[place][0]) is _Source:
            below[place].append((len(names), len(names)))
            names.append(source.name)
    labelled: dict[Target, list[Interval]] = {}
    for place, own in enumerate(children):
        checkpoint()
        intervals = below[place] = below[place] or _merged([i for child in own for i in below[child]])
        for target in targets[place]:
            labelled[target] = _merged(labelled[target] + intervals) if target in labelled else intervals
    return Labels(names, labelled)


def _in_tree_order(children: list[list[int]], weights: list[int]) -> Iterator[int]:
    """Walks a spanning forest depth first. The vertices are numbered so that children come before parents.

    Each vertex hangs below the parent that has the heaviest path above it. Below a shortcut to the top, such
    as `owl:Thing`, it would be far from its neighbours, and split the intervals of all its other ancestors.
    """
    above = [-1] * len(children)
    parents: dict[int, int] = {}
    for vertex in reversed(range(len(children))):
        weight = max(above[vertex], 0) + weights[vertex]
        for child in children[vertex]:
            if weight > above[child]:
                above[child], parents[child] = weight, vertex
    stack = [vertex for vertex in range(len(children)) if vertex not in parents]
    while stack:
        yield (vertex := stack.pop())
        stack += (child for child in children[vertex] if parents[child] == vertex)


def _explored(graph: Graph, sources: list[_Source]) -> tuple[list[Hashable], dict[Hashable, list[Hashable]]]:
    """Gives the vertices in the order in which a depth-first search leaves them, and the reversed edges."""
    finished: list[Hashable] = []
    predecessors: dict[Hashable, list[Hashable]] = {}
    for source in sources:
        predecessors[source] = []
        stack: list[tuple[Hashable, Iterator[Hashable]]] = [(source, iter(graph.starts(source.name)))]
        while stack:
            checkpoint()
            vertex, ahead = stack[-1]
            for successor in ahead:
                if successor not in predecessors:
                    predecessors[successor] = [vertex]
                    stack.append((successor, iter(graph.successors(successor))))
                    break
                predecessors[successor].append(vertex)
            else:
                finished.append(stack.pop()[0])
    return finished, predecessors


def _backwards(
    start: Hashable, predecessors: Mapping[Hashable, list[Hashable]], seen: set[Hashable]
) -> list[Hashable]:
    """Lists, depth first, the unseen vertices that lead to `start`, and marks them as seen."""
    checkpoint()
    found, stack = [], [start]
    while stack:
        if (vertex := stack.pop()) not in seen:
            seen.add(vertex)
            found.append(vertex)
            stack += predecessors[vertex]
    return found


def _merged(intervals: list[Interval]) -> list[Interval]:
    merged: list[Interval] = []
    for first, last in sorted(intervals):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(merged[-1][1], last)
        else:
            merged.append((first, last))
    return merged


def _integer(number: int) -> Literal:
    return Literal(str(number), XSD_INTEGER)
