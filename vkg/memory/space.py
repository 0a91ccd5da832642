"""The candidate space of a pattern (OMCS in Lu et al.): the candidates of each vertex, and the edges between.

A condition on one vertex refines that vertex, and one on the ends of an edge refines that edge. The others
are global, and wait for the search.
"""

from collections.abc import Hashable, Iterator
from math import inf
from typing import NamedTuple

from vkg.memory.budget import Budget
from vkg.memory.network import Network, Test
from vkg.memory.order import omdag
from vkg.memory.relations import Candidates, Relation, either
from vkg.memory.simulation import Edge, Solution, solve

# On a long chain, a cyclic pattern loses only a few candidates in each round. Matching is quicker then.
_ROUNDS = 12
MODE = "solve"


class Space(NamedTuple):
    edges: list[Edge]
    tests: list[Test]  # the global conditions
    candidates: Solution
    stable: bool  # each candidate has a row in each of its edges


class _OnVertex:
    """A vertex lies within the candidates that pass a test. It is evaluated once, as candidates only go."""

    reads = ()

    def __init__(self, test: Test, initial: Candidates) -> None:
        self.test = test
        self._initial = initial

    def cost(self, solution: Solution) -> float:
        """It comes after the edges that are much smaller, since they may leave it few terms to read."""
        return len(self._initial) / 4

    def evaluate(self, solution: Solution) -> Iterator[tuple[Hashable, Candidates]]:
        (vertex,) = self.test.variables
        ids = solution.get(vertex, self._initial).ids
        yield vertex, Candidates(self.test.kept([vertex], Relation([ids])).columns[0])


class _OnEdge:
    """An edge keeps the rows that pass a test. That is the dearest step, so it is taken once, and last."""

    reads = ()

    def __init__(self, test: Test, edges: list[Edge]) -> None:
        self.test = test
        self._edges = edges

    def cost(self, solution: Solution) -> float:
        return inf

    def evaluate(self, solution: Solution) -> Iterator[tuple[Hashable, Candidates]]:
        edge = min(self._edges, key=lambda edge: sum(part.size for part in edge.parts))
        edge.parts = [kept for part in edge.parts if (kept := self.test.kept(edge.unknowns, part)).size]
        for position, unknown in enumerate(edge.unknowns):
            yield unknown, either([part.support(position) for part in edge.parts]) & solution[unknown]


def candidate_space(network: Network, budget: Budget) -> Space:
    edges = [Edge(table.variables, table.parts) for table in network.tables]
    local: list[_OnVertex | _OnEdge] = []
    tests = []
    for test in network.tests:
        if len(test.variables) == 1:
            local.append(_OnVertex(test, network.candidates(test.variables[0])))
        elif covering := [edge for edge in edges if {*test.variables} <= {*edge.unknowns}]:
            local.append(_OnEdge(test, covering))
        else:
            tests.append(test)
    if MODE == "solve":
        candidates, stable = solve([*edges, *local], budget, rounds=_ROUNDS, conjunctive=True)
    else:
        candidates, stable = _sweeps(network, edges, local, budget)
    if not stable:  # The last refinements may not have reached the edges.
        tests += (each.test for each in local if isinstance(each, _OnVertex))
    return Space(edges, tests, candidates, stable)


def _sweeps(network, edges, local, budget):
    solution = {}
    if MODE.startswith("dag"):
        place = {v: n for n, v in enumerate(omdag(network))}

        def key(s):
            vs = s.unknowns if isinstance(s, Edge) else s.test.variables
            ps = sorted(place[v] for v in vs) or [0]
            return (isinstance(s, _OnEdge), ps[-1], -len(ps), ps[0], s.cost({}))

        order = sorted([*edges, *local], key=key)
        order.sort(key=lambda s: not (isinstance(s, Edge) and len(s.unknowns) == 1 and s.cost({}) < 1000))
    else:
        order = None
    dirty = {*edges, *local}

    def step(s):
        budget.check_time()
        dirty.discard(s)
        for u, c in s.evaluate(solution):
            if u not in solution or len(c) < len(solution[u]):
                solution[u] = c
                dirty.update(e for e in edges if e is not s and u in e.reads)
        return not (isinstance(s, Edge) and not s.parts)

    n = int(MODE[-1])
    if order is None:
        order, rest = [], [*edges, *local]
        while rest:
            s = min(rest, key=lambda s: s.cost(solution))
            rest.remove(s)
            order.append(s)
            if not step(s):
                return solution, False
        order.reverse()
        n -= 1
    for _ in range(n):
        for s in order:
            if s in dirty and not step(s):
                return solution, False
        order.reverse()
    return solution, not dirty
