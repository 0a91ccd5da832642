"""`?c rdfs:subClassOf* ?d` and its like as one axiom template, which can be narrowed and factored."""

from collections.abc import Hashable, Iterator, Set
from typing import Any, NamedTuple

from vkg.algebra.patterns import Var
from vkg.ontology.intervals import Graph, Target, label
from vkg.ontology.tbox import reachable
from vkg.rewriting.axioms.expressions import Binding
from vkg.rewriting.axioms.factoring import Factored, Factors
from vkg.rewriting.axioms.search import AxiomTemplate, Domains


class _Stop(NamedTuple):
    """A name at which the path may end, or from which it may take another step."""

    name: str
    may_end: bool
    is_stop: bool = True  # A third field keeps it from equalling a role.


class Repeated(Factored):
    """`step` is a hierarchy, so each of its names is at one end of some step."""

    def __init__(self, step: AxiomTemplate, factors: Factors, may_be_empty: bool) -> None:
        source, (other,), graph = factors
        self.variables = source, other
        firsts, lasts = step.names(source), step.names(other)
        self._names = firsts | lasts

        def successors(vertex: Any) -> Iterator[Hashable]:
            if isinstance(vertex, _Stop):
                yield from graph.starts(vertex.name) if vertex.name in firsts else ()
                return
            yield from graph.successors(vertex)
            if (reached := graph.target(vertex)) and reached[0] in lasts:
                yield _Stop(reached[0], True)

        def target(vertex: Any) -> Target | None:
            return (vertex.name,) if isinstance(vertex, _Stop) and vertex.may_end else None

        self.factors = Factors(
            source, (other,), Graph(lambda name: [_Stop(name, may_be_empty)], successors, target)
        )

    def names(self, variable: Var) -> Set[str]:
        return self._names

    def size(self, variable: Var, alone: bool) -> float:
        return len(self._names)

    def solutions(self, binding: Binding, domains: Domains) -> Iterator[Binding]:
        firsts, lasts = (
            self._names & ({binding[v]} if v in binding else domains.get(v, self._names))
            for v in self.variables
        )
        for pair in label(self.factors.graph, firsts).pairs():
            if pair[1] in lasts:
                yield dict(zip(self.variables, pair, strict=True))


def direct_steps(step: AxiomTemplate, factors: Factors) -> Iterator[tuple[str, str]]:
    """Yields pairs of a hierarchy whose repetition gives all the others."""
    source, (other,), graph = factors
    lasts = step.names(other)

    def name_at(vertex: Any) -> str | None:
        return reached[0] if (reached := graph.target(vertex)) and reached[0] in lasts else None

    def nearest(name: str) -> set[Any]:
        return reachable(
            graph.starts(name), lambda v: graph.successors(v) if name_at(v) in (None, name) else ()
        )

    for name in step.names(source):
        yield from ((name, above) for vertex in nearest(name) if (above := name_at(vertex)) is not None)
