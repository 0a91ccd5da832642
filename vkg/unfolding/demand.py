"""What the rest of the query asks of a pattern, and tells it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Protocol

from vkg.algebra.patterns import Expression, Node, Pattern, Var
from vkg.algebra.variables import mentioned
from vkg.unfolding.branches import UNIT, Branch, Domains
from vkg.unfolding.packing import Packer

# For a variable, groups of patterns. Only the terms that the join of a group gives it are of use.
Joined = Mapping[str, tuple[Sequence[Pattern], ...]]


class Demand(NamedTuple):
    needed: frozenset[str]  # other variables may be left out of the solutions
    as_set: bool = False  # how often a solution comes does not count
    domains: Domains = MappingProxyType({})
    seeds: Joined = MappingProxyType({})
    graph: Node | None = None
    outer: Branch = UNIT  # the solution that an EXISTS tests, or the graph that a GRAPH stands at
    joined: bool = False  # with other patterns, for which each combination of shapes should be a branch

    def also(self, names: Iterable[str]) -> "Demand":
        return self._replace(needed=self.needed.union(names))

    def apart(self, needed: Iterable[str], as_set: bool) -> "Demand":
        """Returns the demand on a pattern in the same graph whose solutions are used otherwise."""
        return Demand(frozenset(needed), as_set, graph=self.graph, outer=self.outer, joined=self.joined)

    def seeded_by(self, outside: "Demand", names: Collection[str]) -> "Demand":
        """Lets the seeds of these variables into a subquery, whose other solutions are of no use."""
        return self._replace(seeds={name: each for name, each in outside.seeds.items() if name in names})

    @property
    def graph_variable(self) -> list[str]:
        """The variable that names the active graph, if solutions carry it."""
        carried = isinstance(self.graph, Var) and self.graph.name not in self.outer.bindings
        return [self.graph.name] if carried and isinstance(self.graph, Var) else []


def names_in(*items: Pattern | Expression) -> set[str]:
    return {variable.name for item in items for variable in mentioned(item)}


class Translator(Protocol):
    """The unfolder, as its parts see it."""

    packer: Packer
    features: frozenset[str]

    def translate(self, pattern: Pattern, demand: Demand) -> list[Branch]: ...

    def hidden(self, purpose: str) -> Var: ...
