"""What follows from an assertion in a large hierarchy, as a join with a table of that hierarchy.

Saturation makes a source for each class above the one that is stated, and for every class with a subclass
if the stated one depends on the row. That takes time in the number of such pairs.
"""

from collections.abc import Callable, Iterable, Iterator, Set
from typing import NamedTuple

from vkg.algebra import references, scalar, terms
from vkg.algebra.equality import same_term
from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Role
from vkg.algebra.plan import FALSE, Block, Col, Derived, Expr, Select, SetUnion
from vkg.algebra.tabulation import Tabulator
from vkg.algebra.terms import Term
from vkg.mapping.assertions import Assertion
from vkg.mapping.saturation import terms_of
from vkg.ontology.intervals import Graph, Labels, Row, label
from vkg.ontology.tbox import TBox, Vertex
from vkg.terms.rdf import IRI, Kind
from vkg.terms.vocabulary import RDF_TYPE

# Up to this many pairs, saturation is quick, and its constants make better plans.
MOST_SATURATED = 2_000
# Pairs are quicker to join than intervals, so this many are listed in any case.
MOST_LISTED = 10_000
# Up to this many assertions with a written name each get a table of what that name implies.
MOST_APART = 4

_TYPE = terms.constant(IRI(RDF_TYPE))
_PREDICATE, _OBJECT = 1, 2  # places in a triple


class _Table(NamedTuple):
    block: Block
    name: Term  # what a row states
    implied: Term


class _Relation:
    """Each name with the names that it implies."""

    def __init__(self, graph: Graph, names: Iterable[str], tabulator: Tabulator) -> None:
        self._graph, self._names, self._tabulator = graph, names, tabulator
        self._tables: dict[int, list[_Table]] = {}

    @lazy
    def labels(self) -> Labels:
        return label(self._graph, self._names)

    def joined(self, assertion: Assertion, name: Term) -> Iterator[tuple[Block, Term]]:
        """Yields the assertion's rows, each with a name that its own `name` implies."""
        own = assertion.block
        alias = len(own.sources)
        if (written := terms.constant_iri(name)) is not None:
            rows = [(IRI(implied),) for (implied,) in label(self._graph, [written]).intervals]
            for block, (implied,) in self._blocks(rows, alias):
                yield own._replace(sources=own.sources + block.sources), implied
            return
        if alias not in self._tables:
            self._tables[alias] = list(self._tabulated(alias))
        for table in self._tables[alias]:
            where = references.conjunction(
                (*own.where, same_term((name,), (table.name,)), *table.block.where)
            )
            if FALSE not in where:
                yield Block(own.sources + table.block.sources, (), where), table.implied

    def _tabulated(self, alias: int) -> Iterator[_Table]:
        labels = self.labels
        if labels.pair_count <= max(MOST_LISTED, len(labels.sources) + labels.interval_count):
            for block, (name, implied) in self._blocks((tuple(map(IRI, p)) for p in labels.pairs()), alias):
                yield _Table(block, name, implied)
            return
        for numbers, (name, part, number) in self._blocks(labels.source_rows(), alias):
            for spans, (implied, its_part, first, last) in self._blocks(
                labels.interval_rows(), alias + len(numbers.sources)
            ):
                within = same_term((part,), (its_part,)), _at_most(first, number), _at_most(number, last)
                yield _Table(Block(numbers.sources + spans.sources, (), within), name, implied)

    def _blocks(self, rows: Iterable[Row], alias: int) -> list[tuple[Block, list[Term]]]:
        return [(block, [*filter(None, row)]) for block, row in self._tabulator.tabulate(rows, alias)]


def _at_most(one: Term, other: Term) -> Expr:
    return scalar.compare("<=", one.args[0], other.args[0])


def _gathered(assertions: Iterable[Assertion], place: int) -> Iterator[Assertion]:
    """Unites those that differ in the name written at `place`, so that they share one table."""
    groups: dict[object, list[Assertion]] = {}
    for assertion in assertions:
        own = terms_of(assertion)
        if terms.constant_iri(own[place]) is None:
            yield assertion
        else:
            groups.setdefault(tuple(t.shape for t in (*own[:place], *own[place + 1 :])), []).append(assertion)
    for group in groups.values():
        yield from group if len(group) <= MOST_APART else [_united(group, place)]


def _united(group: list[Assertion], place: int) -> Assertion:
    def select(assertion: Assertion) -> Select:
        own, block = terms_of(assertion), assertion.block
        where = references.conjunction((*block.where, *(term.when for term in own)))
        outputs = ((f"c{i}_{k}", arg) for i, term in enumerate(own) for k, arg in enumerate(term.args))
        return Select(block._replace(where=where), tuple(outputs))

    united = [
        Term(term.shape, tuple(Col(0, f"c{i}_{k}", arg.type) for k, arg in enumerate(term.args)))
        for i, term in enumerate(terms_of(group[0]))
    ]
    names = frozenset(name for each in group for name in terms_of(each)[place].shape.among or ())
    united[place] = united[place]._replace(shape=united[place].shape._replace(among=names))
    subject, predicate, value, *graph = united
    block = Block((Derived(0, SetUnion(tuple(map(select, group)))),))
    return Assertion(block, subject, predicate, value, next(iter(graph), None), group[0].origin)


class Inheritance:
    def __init__(self, tbox: TBox, hidden_classes: Set[str], tabulator: Tabulator) -> None:
        self._tbox, self._hidden, self._tabulator = tbox, hidden_classes, tabulator

    def is_large(self, with_properties: bool) -> bool:
        relations = [self._superclasses, *([*self._ends, *self._superroles] if with_properties else ())]
        return sum(relation.labels.pair_count for relation in relations) > MOST_SATURATED

    def superclasses(self, typings: Iterable[Assertion]) -> Iterator[Assertion]:
        for typing in _gathered(typings, _OBJECT):
            for block, name in self._superclasses.joined(typing, typing.object):
                yield typing._replace(block=block, object=name)

    def domains_and_ranges(self, pairs: Iterable[Assertion]) -> Iterator[Assertion]:
        for pair in _gathered(pairs, _PREDICATE):
            for end, relation in zip((pair.subject, pair.object), self._ends, strict=True):
                if end.shape.kind != Kind.LITERAL:
                    for block, name in relation.joined(pair, pair.predicate):
                        yield pair._replace(block=block, subject=end, predicate=_TYPE, object=name)

    def superproperties(self, pairs: Iterable[Assertion]) -> Iterator[Assertion]:
        for pair in _gathered(pairs, _PREDICATE):
            ends = (pair.subject, pair.object)
            for (subject, value), relation in zip((ends, ends[::-1]), self._superroles, strict=True):
                if subject.shape.kind != Kind.LITERAL:
                    for block, name in relation.joined(pair, pair.predicate):
                        yield pair._replace(block=block, subject=subject, predicate=name, object=value)

    @lazy
    def _superclasses(self) -> _Relation:
        names = [vertex for vertex in self._tbox.edges if isinstance(vertex, str)]
        return self._relation(Graph(self._above, self._above, self._class), names)

    @lazy
    def _ends(self) -> list[_Relation]:
        """Gives the domains of each property, and then its ranges."""
        return self._both_ways(self._above, self._class)

    @lazy
    def _superroles(self) -> list[_Relation]:
        """Gives the superproperties of each property, and then those of its inverse."""

        def above(role: Vertex) -> list[Vertex]:
            return [vertex for vertex in self._above(role) if isinstance(vertex, Role)]

        def target(role: Role) -> tuple[str] | None:
            return None if role.inverse or role.property == RDF_TYPE else (role.property,)

        return self._both_ways(above, target)

    def _both_ways(
        self, above: Callable[[Vertex], Iterable[Vertex]], target: Callable[[Role], tuple[str] | None]
    ) -> list[_Relation]:
        def relation(inverse: bool) -> _Relation:
            names = [v.property for v in self._tbox.edges if isinstance(v, Role) and v.inverse == inverse]
            return self._relation(Graph(lambda name: above(Role(name, inverse)), above, target), names)

        return [relation(False), relation(True)]

    def _relation(self, graph: Graph, names: Iterable[str]) -> _Relation:
        return _Relation(graph, names, self._tabulator)

    def _above(self, vertex: Vertex) -> Iterable[Vertex]:
        return self._tbox.edges.get(vertex, ())

    def _class(self, vertex: Vertex) -> tuple[str] | None:
        return (vertex,) if isinstance(vertex, str) and vertex not in self._hidden else None
