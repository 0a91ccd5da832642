"""OMatch with one part changed, to measure what each departure from the paper gives."""

from collections import deque
from unittest.mock import patch

from vkg.memory import space
from vkg.memory.conditions import Conditions
from vkg.memory.dummies import with_dummies
from vkg.memory.filters.evaluation import Evaluator
from vkg.memory.omatch import matches
from vkg.memory.order import Refinement


class _BreadthFirst(Refinement):
    """BuildOMDAG as published. The root has the fewest candidates for its degree."""

    def first_pass(self):
        neighbours, sizes = {}, {}
        for edge in self._steps:
            for position, vertex in enumerate(edge.unknowns):
                neighbours.setdefault(vertex, {}).update(dict.fromkeys(edge.unknowns))
                size = sum(len(part.support(position)) for part in edge.parts)
                sizes[vertex] = min(size, sizes.get(vertex, size))

        def ratio(vertex):
            return sizes[vertex] / len(neighbours[vertex])

        places, queue = {}, deque(sorted(sizes, key=ratio)[:1])
        while queue:
            if (vertex := queue.popleft()) not in places:
                places[vertex] = len(places)
                queue += sorted(neighbours[vertex], key=ratio)

        def place(edge):
            ends = sorted(map(places.get, edge.unknowns)) or [0]
            return ends[-1], -len(ends), ends[0], edge.cost({})

        self.order = sorted(self._steps, key=place)
        for edge in self.order:
            if not self.is_empty:
                self.take(edge)


class _Unrefined(Refinement):
    is_stable = False

    def first_pass(self):
        """Leaves all the work to the search."""


def _refined_by(refinement, pattern, variables, snapshot, budget):
    with patch.object(space, "Refinement", refinement):
        return matches([with_dummies(pattern, snapshot, budget)], variables, budget)


def breadth_first(*arguments):
    return _refined_by(_BreadthFirst, *arguments)


def unrefined(*arguments):
    return _refined_by(_Unrefined, *arguments)


def one_dummy(pattern, variables, snapshot, budget):
    network = Conditions(pattern.pattern, Evaluator(snapshot, budget, None)).network()
    return matches([network], variables, budget)
