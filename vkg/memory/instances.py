"""The names that data atoms give a variable in a snapshot, which narrow the axiom templates beside them."""

from collections.abc import Sequence

from vkg.algebra.patterns import Atom, Var
from vkg.algebra.terms import PLAIN_TEXT, Shape
from vkg.mapping.specification import Specification
from vkg.memory.budget import Budget
from vkg.memory.dummies import with_dummies
from vkg.memory.graphs import ActiveGraph
from vkg.memory.network import Network, Table
from vkg.memory.relations import NO_IDS, Relation, either
from vkg.memory.snapshot import Snapshot
from vkg.memory.space import candidate_space
from vkg.rewriting.atoms import variables
from vkg.rewriting.ogp.omissions import Listing
from vkg.terms.rdf import Kind
from vkg.unfolding.instances import Given, MappedInstances

_FEW_NAMES = 32  # So few make a small table, which is not worth a pass over the other atoms.


class LoadedInstances(MappedInstances):
    """The memory engine compiles for one snapshot, so unlike the SQL engine it may read the rows."""

    def __init__(self, spec: Specification, snapshot: Snapshot, budget: Budget) -> None:
        super().__init__(spec, None)
        self._snapshot, self._budget = snapshot, budget

    def shapes(self, atoms: Sequence[Atom], given: Given, variable: Var) -> frozenset[Shape]:
        if self._spec.in_named_graphs:  # It is not known here which graph each atom is matched in.
            return super().shapes(atoms, given, variable)
        names = self._network(atoms[:1], {}).candidates(variable).ids
        if len(names) > _FEW_NAMES:
            own = next(
                each for each in self._network(atoms, given).components() if variable in each.variables
            )
            space = candidate_space(own, self._budget)
            names = space.candidates[variable].ids if all(edge.parts for edge in space.edges) else NO_IDS
        among = frozenset(self._snapshot.dictionary.texts(names).tolist())
        return frozenset([Shape(Kind.IRI, PLAIN_TEXT, among=among)])

    def _network(self, atoms: Sequence[Atom], given: Given) -> Network:
        snapshot = self._snapshot
        network = with_dummies(
            Listing.of(atoms), snapshot, self._budget, ActiveGraph(snapshot, None, None).extent
        )
        listed = (
            Table.of([variable], [Relation([either(list(map(snapshot.singleton, given[variable]))).ids])])
            for variable in variables(atoms)
            if variable in given
        )
        return Network([*network.tables, *listed])
