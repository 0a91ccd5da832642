"""The unfolder of the memory engine: a basic graph pattern unfolds to the table of its matches."""

from collections.abc import Callable, Hashable, Iterator, Sequence, Set
from dataclasses import replace

from vkg.algebra.components import connected_components
from vkg.algebra.patterns import (
    BGP,
    Atom,
    Certain,
    Dataset,
    Expression,
    Extend,
    Filter,
    Function,
    Graph,
    Group,
    PathPattern,
    Pattern,
    Projection,
    Union,
    Values,
    Var,
)
from vkg.algebra.traversal import leaves, map_leaves
from vkg.algebra.variables import always_bound, mentioned
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.memory.answers import Question, solutions
from vkg.memory.dummies import with_dummies
from vkg.memory.filters.constraints import equated, identity
from vkg.memory.filters.evaluation import Evaluator, is_condition
from vkg.memory.graphs import ActiveGraph
from vkg.memory.match_tables import Matches, MatchTables
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import variables
from vkg.rewriting.ogp.omissions import Listing
from vkg.terms.rdf import IRI, BlankNode, Kind
from vkg.unfolding import evaluation, filters, graphs
from vkg.unfolding.branches import UNIT, Branch, product
from vkg.unfolding.covers import search
from vkg.unfolding.demand import Demand, names_in
from vkg.unfolding.unfolder import Unfolder

# The pattern with the certain answers of some atoms; None leaves them to the rewritten algebra.
Generate = Callable[[Sequence[Atom], Set[Var]], Listing | None]


class MatchUnfolder(Unfolder):
    """This unfolder matches as it goes, so a pattern whose partner has no match is never loaded.

    The *leading* pattern is the leftmost one, if fewer matches of it can only mean fewer solutions of the
    query. It gets at most `quota` matches.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        dataset: Dataset | None,
        features: frozenset[str],
        generate: Generate,
        quota: int | None,
    ) -> None:
        super().__init__(_specification([]), dataset, features, search.scq)
        self._evaluator = evaluator
        self._snapshot, self._budget = evaluator.snapshot, evaluator.budget
        self._generate = generate
        self._quota = quota  # of the pattern that is being translated
        self._limit: int | None = None  # of a subquery, if it needs no more matches of its pattern
        self.is_partial = False  # whether the quota has cut a table
        self._matched: dict[object, Matches | None] = {}
        self._graphs: Specification | None = None
        self.tables = MatchTables(self._snapshot.dictionary, self._budget)

    def translate(self, pattern: Pattern, demand: Demand) -> list[Branch]:
        if isinstance(pattern, Group | PathPattern | Graph) or _is_cut(pattern):
            self._quota = None
        if isinstance(pattern, Projection):
            self._limit = _matches_needed(pattern, demand)
        if isinstance(pattern, Graph) and self._dataset is None:
            return self._correlated(graphs.graph(self, pattern, demand, self._graph_names(), None), demand)
        branches, quota = [], self._quota
        for part in pattern.parts if isinstance(pattern, Union) else (pattern,):
            self._quota = quota
            branches += super().translate(part, demand) if part is pattern else self.translate(part, demand)
        self._quota = self._limit = None
        return branches

    def _filter(self, pattern: Filter, demand: Demand) -> list[Branch]:
        return super()._filter(_with_implied_conditions(pattern), demand)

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
        wanted, left = _wanted(conditions, demand), list(conditions)
        branches = [UNIT]
        for part in self._parts(atoms, conditions, demand):
            own, left = _conditions_on(_unmarked(variables(part), demand), left)
            found = self._matches(Question(Listing.of(part), None, tuple(variables(part)), own), wanted)
            branches = [both for each in branches for right in found for both in product(each, right)]
            if not branches:
                break
        self._quota = self._limit = None
        return self._correlated(evaluation.filtered(self, branches, left, wanted), demand)

    def _parts(
        self, atoms: Sequence[Atom], conditions: Sequence[Expression], demand: Demand
    ) -> list[list[Atom]]:
        """An equality links two parts if it holds just between equal terms, as OMatch then joins them."""
        parts = connected_components(atoms, lambda atom: variables([atom]))
        bound = {*variables(atoms)}
        equalities = [each for each in conditions if equated(each) and mentioned(each) <= bound]
        if len(parts) < 2 or not equalities:
            return parts
        extent = ActiveGraph(self._snapshot, demand.graph, self._dataset).extent
        network = with_dummies(Listing.of(atoms), self._snapshot, self._budget, extent)
        links = [mentioned(each) for each in equalities if identity(each, network, self._snapshot)]

        def keys(atom: Atom) -> list[Hashable]:
            own = variables([atom])
            return [*own, *(link for link in links if not link.isdisjoint(own))]

        return connected_components(atoms, keys)

    def _certain(self, pattern: Certain, demand: Demand) -> list[Branch]:
        """OMatch evaluates omission conditions itself, in one graph at a time."""
        named, conditions = filters.unwrapped(pattern.named)
        certain = None
        if isinstance(named, BGP) and not isinstance(demand.graph, Var):
            certain = self._generate(named.atoms, {*pattern.variables})
        if certain is None or not isinstance(named, BGP):
            self._quota = self._limit = None
            return super()._certain(pattern, demand)
        wanted = _wanted(conditions, demand)
        own, left = _conditions_on(_unmarked(pattern.variables, demand), conditions)
        found = self._matches(Question(Listing.of(named.atoms), certain, pattern.variables, own), wanted)
        self._quota = self._limit = None
        return self._correlated(evaluation.filtered(self, found, left, wanted), demand)

    def _matches(self, question: Question, demand: Demand) -> list[Branch]:
        own = question.needed
        own = tuple(dict.fromkeys([*own, demand.graph])) if isinstance(demand.graph, Var) else own
        shown = tuple(variable for variable in own if variable.name in demand.needed)
        bounds = (table for variable in own for table in _of_use(variable, demand))
        question = question._replace(needed=own, constraints=(*bounds, *question.constraints))
        limit = self._limit or self._quota
        key = question, shown, demand.as_set, demand.graph, limit
        if key not in self._matched:
            extent = ActiveGraph(self._snapshot, demand.graph, self._dataset).extent
            rows = solutions(
                question, shown, self._evaluator, distinct=demand.as_set, limit=limit, extent=extent
            )
            self.is_partial |= rows.size == self._quota
            distinct = demand.as_set or (question.certain is None and len(shown) == len(own))
            names = [variable.name for variable in shown]
            self._matched[key] = self.tables.add(names, rows, distinct) if rows.size else None
        found = self._matched[key]
        return [] if found is None else [found.branch(self.packer.aliases)]


def _specification(assertions: Sequence[Assertion]) -> Specification:
    return Specification(assertions, Ontology(), "none")


def _wanted(conditions: Sequence[Expression], demand: Demand) -> Demand:
    return demand.also({*demand.outer.bindings, *demand.graph_variable, *names_in(*conditions)})


def _conditions_on(
    bound: Sequence[Var], conditions: Sequence[Expression]
) -> tuple[tuple[Expression, ...], list[Expression]]:
    """Gives the conditions that OMatch takes, and those that are left."""
    taken = tuple(each for each in conditions if is_condition(each) and mentioned(each) <= {*bound})
    return taken, [each for each in conditions if each not in taken]


def _unmarked(own: Sequence[Var], demand: Demand) -> list[Var]:
    """A day that the outer solution has cast compares by its calendar day, which its id does not tell."""
    outer = demand.outer.bindings
    return [each for each in own if not any(term.shape.cast_day for term in outer.get(each.name, ()))]


def _is_cut(pattern: Pattern) -> bool:
    return isinstance(pattern, Projection) and (pattern.limit is not None or pattern.offset > 0)


def _matches_needed(subquery: Projection, demand: Demand) -> int | None:
    """Gives a number if each match of the subquery's one pattern is a solution, and any of them will do."""
    pattern, conditions = filters.unwrapped(subquery.pattern)
    if not subquery.limit or subquery.order or demand.graph or not isinstance(pattern, BGP | Certain):
        return None
    if conditions and subquery.distinct:  # The table would have the conditions' variables too.
        return None
    if isinstance(pattern, Certain):
        conditions = _conditions_on(pattern.variables, conditions)[1]
    else:
        for part in connected_components(pattern.atoms, lambda atom: variables([atom])):
            conditions = _conditions_on(variables(part), conditions)[1]
    return None if conditions else subquery.offset + subquery.limit


def _with_implied_conditions(pattern: Filter) -> Filter:
    """A condition on what BIND gives is also put on the variables from which that is computed."""
    inner, conditions = filters.unwrapped(pattern)
    if not isinstance(inner, Extend) or not filters.is_movable(inner.expression):
        return pattern
    name, value = inner.variable, inner.expression
    implied = [
        map_leaves(condition, lambda leaf: value if leaf == name else leaf)
        for condition in conditions
        if sum(leaf == name for leaf in leaves(condition)) == 1 and not _tests_binding(condition)
    ]
    if not (implied := list(filter(is_condition, implied))):
        return pattern
    # Only what is always bound below has the same term above.
    below, _ = filters.sink_into(inner.pattern, implied)
    return Filter(replace(inner, pattern=below), filters.conjunction(conditions))


def _tests_binding(condition: Expression) -> bool:
    return isinstance(condition, Function) and (
        condition.name == "BOUND" or any(map(_tests_binding, condition.args))
    )


def _of_use(variable: Var, demand: Demand) -> Iterator[Values]:
    """Yields lists of the only terms that the rest of the query has a use for."""
    shapes = demand.domains.get(variable.name)
    if shapes is not None and all(shape.among is not None for shape in shapes):
        rows = (
            (IRI(text) if shape.kind == Kind.IRI else BlankNode(text),)
            for shape in shapes
            for text in sorted(shape.among or ())
        )
        yield Values((variable,), tuple(rows))
    for joined in demand.seeds.get(variable.name, ()):
        for table in joined:
            if isinstance(table, Values) and variable in always_bound(table):
                place = table.variables.index(variable)
                yield Values((variable,), tuple((row[place],) for row in table.rows))
