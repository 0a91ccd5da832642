"""The candidate space of a pattern (OMCS in Lu et al.): the candidates of each vertex, and the edges between.

A condition on one vertex refines that vertex, and one on the ends of an edge refines that edge. The others
are global, and wait for the search.
"""

from collections.abc import Hashable, Iterator
from math import inf
from typing import NamedTuple

from vkg.algebra.patterns import Var
from vkg.memory.budget import Budget
from vkg.memory.network import Network, Test
from vkg.memory.order import Refinement
from vkg.memory.relations import Candidates, Relation, either
from vkg.memory.simulation import Edge, Solution

# On a long chain, a cyclic pattern loses only a few candidates in each pass. Matching is quicker then.
_PASSES = 12
_SAMPLE_TERMS = 128  # They tell which test of a vertex is the most selective.


class Space(NamedTuple):
    edges: list[Edge]
    tests: list[Test]  # the global conditions
    candidates: Solution
    stable: bool  # each candidate has a row in each of its edges


class _OnVertex:
    """A vertex lies within the candidates that pass its tests. Each is evaluated once."""

    reads = ()

    def __init__(self, vertex: Var, tests: list[Test], initial: Candidates) -> None:
        self._vertex = vertex
        self._tests = tests
        self._initial = initial

    def cost(self, solution: Solution) -> float:
        """It comes after the edges that are much smaller, since they may leave it few terms to read."""
        return len(self._initial) / 4

    def evaluate(self, solution: Solution) -> Iterator[tuple[Hashable, Candidates]]:
        own, tests = [self._vertex], self._tests
        rows = Relation([solution.get(self._vertex, self._initial).ids])
        if len(tests) > 1 and (stride := rows.size // _SAMPLE_TERMS) > _SAMPLE_TERMS:
            sample = Relation([rows.columns[0][::stride]])
            tests = sorted(tests, key=lambda test: test.kept(own, sample).size)
        for test in tests:
            rows = test.kept(own, rows)
        yield self._vertex, Candidates(rows.columns[0])


class _OnEdge:
    """An edge keeps the rows that pass a test. That is the dearest step, so it is taken once, and last."""

    reads = ()

    def __init__(self, test: Test, edges: list[Edge]) -> None:
        self._test = test
        self._edges = edges

    def cost(self, solution: Solution) -> float:
        return inf

    def evaluate(self, solution: Solution) -> Iterator[tuple[Hashable, Candidates]]:
        edge = min(self._edges, key=lambda edge: sum(part.size for part in edge.parts))
        edge.parts = [kept for part in edge.parts if (kept := self._test.kept(edge.unknowns, part)).size]
        for position, unknown in enumerate(edge.unknowns):
            yield unknown, either([part.support(position) for part in edge.parts]) & solution[unknown]


def candidate_space(network: Network, budget: Budget) -> Space:
    edges = [Edge(table.variables, table.parts) for table in network.tables]
    on_vertices: dict[Var, list[Test]] = {}
    on_edges, others = [], []
    for test in network.tests:
        if len(test.variables) == 1:
            on_vertices.setdefault(test.variables[0], []).append(test)
        elif covering := [edge for edge in edges if {*test.variables} <= {*edge.unknowns}]:
            on_edges.append(_OnEdge(test, covering))
        else:
            others.append(test)
    local = (_OnVertex(vertex, own, network.candidates(vertex)) for vertex, own in on_vertices.items())
    refinement = Refinement([*edges, *local], budget)
    refinement.first_pass()
    refinement.further_passes(_PASSES)
    for step in on_edges:
        if not refinement.is_empty:
            refinement.take(step)
            refinement.further_passes(_PASSES)
    if not refinement.is_stable:  # What a test took from a vertex may still be in its edges.
        others += (test for own in on_vertices.values() for test in own)
    return Space(edges, others, refinement.candidates, refinement.is_stable)
