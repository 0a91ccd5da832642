"""The unfolder of the memory engine: a basic graph pattern unfolds to the table of its matches."""

from collections.abc import Callable, Sequence, Set

from vkg.algebra.components import connected_components
from vkg.algebra.patterns import BGP, Atom, Certain, Dataset, Expression, Graph, Pattern, Var
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.memory.budget import Budget
from vkg.memory.graphs import ActiveGraph
from vkg.memory.match_tables import Matches, MatchTables
from vkg.memory.omatch import solutions
from vkg.memory.snapshot import Snapshot
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import variables
from vkg.rewriting.ogp.pattern import Ogp
from vkg.terms.rdf import IRI, BlankNode, Kind, RdfTerm
from vkg.unfolding import evaluation, filters, graphs
from vkg.unfolding.branches import UNIT, Branch, product
from vkg.unfolding.covers import search
from vkg.unfolding.demand import Demand, names_in
from vkg.unfolding.unfolder import Unfolder

# The pattern with the certain answers of some atoms; None leaves them to the rewritten algebra.
Generate = Callable[[Sequence[Atom], Set[Var]], Ogp | None]


class MatchUnfolder(Unfolder):
    """This unfolder matches as it goes, so a pattern whose partner has no match is never loaded."""

    def __init__(
        self,
        snapshot: Snapshot,
        dataset: Dataset | None,
        features: frozenset[str],
        generate: Generate,
        budget: Budget,
    ) -> None:
        super().__init__(_specification([]), dataset, features, search.scq)
        self._snapshot = snapshot
        self._generate = generate
        self._budget = budget
        self._matched: dict[object, Matches | None] = {}
        self._graphs: Specification | None = None
        self.tables = MatchTables(snapshot.dictionary, budget)

    def translate(self, pattern: Pattern, demand: Demand) -> list[Branch]:
        if isinstance(pattern, Graph) and self._dataset is None:
            return self._correlated(graphs.graph(self, pattern, demand, self._graph_names(), None), demand)
        return super().translate(pattern, demand)

    def _graph_names(self) -> Specification:
        """Builds a specification that gives only the names of the graphs, which is all that GRAPH reads."""
        if self._graphs is None:
            names, assertions = self._snapshot.graph_names(self._budget), []
            if names.size:
                branch = self.tables.add(["name"], names, True).branch(iter([0]))
                for term in branch.bindings["name"]:
                    (own,) = branch.where(term.when)
                    assertions.append(Assertion(own.block, term, term, term, term, "the snapshot"))
            self._graphs = _specification(assertions)
        return self._graphs

    def _bgp(self, atoms: Sequence[Atom], conditions: Sequence[Expression], demand: Demand) -> list[Branch]:
        """Parts that share no variable are left for DuckDB to join, since a condition may link them."""
        wanted = _wanted(conditions, demand)
        branches = [UNIT]
        for part in connected_components(atoms, lambda atom: variables([atom])):
            found = self._matches(Ogp.of(part), None, variables(part), wanted)
            branches = [both for left in branches for right in found for both in product(left, right)]
            if not branches:
                break
        return self._correlated(evaluation.filtered(self, branches, conditions, wanted), demand)

    def _certain(self, pattern: Certain, demand: Demand) -> list[Branch]:
        """OMatch evaluates omission conditions itself, in one graph at a time."""
        named, conditions = filters.unwrapped(pattern.named)
        certain = None
        if isinstance(named, BGP) and not isinstance(demand.graph, Var):
            certain = self._generate(named.atoms, {*pattern.variables})
        if certain is None or not isinstance(named, BGP):
            return super()._certain(pattern, demand)
        wanted = _wanted(conditions, demand)
        found = self._matches(Ogp.of(named.atoms), certain, pattern.variables, wanted)
        return self._correlated(evaluation.filtered(self, found, conditions, wanted), demand)

    def _matches(self, named: Ogp, certain: Ogp | None, own: Sequence[Var], demand: Demand) -> list[Branch]:
        own = [*own, demand.graph] if isinstance(demand.graph, Var) else own
        shown = tuple(variable for variable in own if variable.name in demand.needed)
        bounds = {variable: known for variable in own if (known := _listed(variable, demand)) is not None}
        key = named, certain, tuple(own), shown, demand.as_set, demand.graph, tuple(bounds.items())
        if key not in self._matched:
            matched = shown if demand.as_set else tuple(dict.fromkeys([*shown, *own]))
            graph = ActiveGraph(self._snapshot, demand.graph, self._dataset)
            rows = solutions(
                named,
                certain,
                matched,
                self._snapshot,
                self._budget,
                distinct=demand.as_set,
                extent=graph.extent,
                bounds=bounds,
            ).projected(range(len(shown)))
            distinct = demand.as_set or (certain is None and len(shown) == len(own))
            names = [variable.name for variable in shown]
            self._matched[key] = self.tables.add(names, rows, distinct) if rows.size else None
        found = self._matched[key]
        return [] if found is None else [found.branch(self.packer.aliases)]


def _specification(assertions: Sequence[Assertion]) -> Specification:
    return Specification(assertions, Ontology(), "none")


def _wanted(conditions: Sequence[Expression], demand: Demand) -> Demand:
    return demand.also({*demand.outer.bindings, *demand.graph_variable, *names_in(*conditions)})


def _listed(variable: Var, demand: Demand) -> frozenset[RdfTerm] | None:
    """The only terms that the rest of the query has a use for, if their shapes list them."""
    shapes = demand.domains.get(variable.name)
    if shapes is None or any(shape.among is None for shape in shapes):
        return None
    return frozenset(
        IRI(text) if shape.kind == Kind.IRI else BlankNode(text)
        for shape in shapes
        for text in shape.among or ()
    )
