"""What is known of the matches of some atoms without reading a row: their shapes, and about how many."""

from collections.abc import Mapping, Sequence, Set
from itertools import count

from vkg.algebra import terms
from vkg.algebra.components import connected_components
from vkg.algebra.patterns import Atom, Var
from vkg.algebra.terms import Shape
from vkg.catalog.statistics import DEFAULT_COSTS, Statistics
from vkg.mapping.specification import Specification
from vkg.terms.rdf import RdfTerm
from vkg.unfolding.atoms import Sourced, make_consistent
from vkg.unfolding.covers.search import model_of

Given = Mapping[Var, Set[RdfTerm]]

# Without statistics, the matches of atoms of which a constant or VALUES picks some, and of other atoms.
_PICKED, _ALL = 100.0, 100_000.0
_GRAPH = Var("#any-graph")


class MappedInstances:
    def __init__(self, spec: Specification, statistics: Statistics | None) -> None:
        self._spec, self._statistics = spec, statistics

    def shapes(self, atoms: Sequence[Atom], given: Given, variable: Var) -> frozenset[Shape]:
        sourced = self._sourced(atoms, given)
        return sourced[0].shapes(variable.name) if sourced else frozenset()

    def rows(self, atoms: Sequence[Atom], given: Given) -> float:
        sourced, aliases = self._sourced(atoms, given), count()
        branches = [atom.branches(aliases) for atom in sourced]
        if not branches or not all(branches):
            return 0
        listed = {v.name: len(own) for v, own in given.items() if any(v.name in a.variables for a in sourced)}
        model = model_of(branches, self._statistics, DEFAULT_COSTS)
        if model is None:
            return _ALL if not listed and all(atom.is_unrestricted for atom in sourced) else _PICKED
        rows = model.rows(frozenset(range(len(branches))))
        for name, size in listed.items():
            rows *= min(1, size / min(a.access[name].distinct for a in model.atoms if name in a.access))
        return rows

    def _sourced(self, atoms: Sequence[Atom], given: Given) -> list[Sourced]:
        """Gives the first atom and those connected with it, or none if they cannot match."""
        every = [Sourced(atom, None, None, self._spec) for atom in dict.fromkeys(atoms)]
        sourced = connected_components(every, lambda atom: atom.variables)[0]
        for atom in sourced:
            atom.assertions += Sourced(atom.atom, _GRAPH, None, self._spec).assertions
        domains = {v.name: frozenset(terms.constant(term).shape for term in own) for v, own in given.items()}
        return sourced if all(a.assertions for a in sourced) and not make_consistent(sourced, domains) else []
