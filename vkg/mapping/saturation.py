"""T-mappings: of the many sources that the ontology gives a class or property, the few that are needed."""

from collections.abc import Collection, Iterable, Sequence
from itertools import count

from vkg.algebra import references, scalar
from vkg.algebra.containment import Chase
from vkg.algebra.plan import Block, Expr, Scan, Select
from vkg.algebra.terms import Term
from vkg.catalog.tables import Name, Table
from vkg.limits import checkpoint
from vkg.mapping import rivals
from vkg.mapping.assertions import Assertion
from vkg.optimizer.driver import Optimizer
from vkg.optimizer.rules import RULES

# The rules that leave a block of scans.
_JOIN_REMOVAL = {"merge-self-joins", "simplify-conditions", "remove-foreign-key-joins"}


def terms_of(assertion: Assertion) -> tuple[Term, ...]:
    triple = (assertion.subject, assertion.predicate, assertion.object)
    return (*triple, assertion.graph) if assertion.graph else triple


def _arguments(terms: Iterable[Term]) -> list[Expr]:
    return [arg for term in terms for arg in term.args]


class Minimizer:
    def __init__(self, tables: dict[Name, Table], disabled_rules: Collection[str]) -> None:
        self._tables = tables
        self._unused_rules = RULES.keys() - _JOIN_REMOVAL.difference(disabled_rules)
        self._chases: dict[Block, Chase] = {}

    def contained(self, block: Block, terms: Sequence[Term], wider: Block, its_terms: Sequence[Term]) -> bool:
        """Tells whether `wider` gives every tuple of terms that `block` gives."""
        checkpoint()
        if [term.shape for term in terms] != [term.shape for term in its_terms]:
            return False
        return self._chase(block).contained_in(_arguments(terms), wider, _arguments(its_terms))

    def _chase(self, block: Block) -> Chase:
        if (chase := self._chases.get(block)) is None:
            chase = self._chases[block] = Chase(block, self._tables)
        return chase

    def minimize(self, assertions: Iterable[Assertion]) -> tuple[Assertion, ...]:
        by_shape: dict[object, dict[object, Assertion]] = {}
        for assertion in assertions:
            checkpoint()
            terms = terms_of(assertion)
            shapes = tuple(term.shape for term in terms)
            by_shape.setdefault(shapes, {}).setdefault((assertion.block, terms), assertion)
        return tuple(
            merged
            for group in by_shape.values()
            for merged in _merged(
                _without_needless_joins(each, self._unused_rules) for each in self._widest(group.values())
            )
        )

    def _widest(self, assertions: Iterable[Assertion]) -> list[Assertion]:
        ordered = sorted(assertions, key=lambda a: (len(a.block.sources), len(a.block.where)))
        if len(ordered) < 2:
            return ordered
        queries = [(assertion.block, _arguments(terms_of(assertion))) for assertion in ordered]
        offers = [rivals.offered(block, outputs, self._inputs(block)) for block, outputs in queries]
        kept = rivals.Rivals(offers, [rivals.required(*query) for query in queries])

        def within(narrow: int, wide: int) -> bool:
            block, outputs = queries[narrow]
            return self._chase(block).contained_in(outputs, *queries[wide])

        for i in range(len(ordered)):
            checkpoint()
            if not any(within(i, other) for other in kept.wider(i)):
                for other in kept.narrower(i):
                    if within(other, i):
                        kept.remove(other)
                kept.add(i)
        return [ordered[i] for i in kept.members]

    def _inputs(self, block: Block) -> Iterable[object]:
        """Gives what the block reads and what its foreign keys promise. Only the latter takes a chase."""
        if any(isinstance(source, Scan) and source.table.foreign_keys for source in block.sources):
            return self._chase(block).inputs
        return map(references.input_of, block.sources)


def _without_needless_joins(assertion: Assertion, unused_rules: Collection[str]) -> Assertion:
    if len(assertion.block.sources) < 2:
        return assertion
    select = Select(assertion.block, tuple(("", arg) for arg in _arguments(terms_of(assertion))))
    result = Optimizer(count(), unused_rules).optimize(select)
    if not isinstance(result, Select) or len(result.block.sources) == len(assertion.block.sources):
        return assertion
    aliases = {source.alias: i for i, source in enumerate(result.block.sources)}
    result = references.replace_in_select(result, references.renaming(aliases))
    sources = tuple(source._replace(alias=aliases[source.alias]) for source in result.block.sources)
    values = (value for _, value in result.outputs)
    s, p, o, *graph = (Term(t.shape, tuple(next(values) for _ in t.args)) for t in terms_of(assertion))
    return Assertion(
        Block(sources, (), result.block.where), s, p, o, next(iter(graph), None), assertion.origin
    )


def _merged(assertions: Iterable[Assertion]) -> Iterable[Assertion]:
    """Sources with the same tables, joins and terms become one, with OR."""
    groups: dict[object, list[Assertion]] = {}
    for assertion in assertions:
        joins = frozenset(c for c in assertion.block.where if len(references.aliases_in(c)) > 1)
        groups.setdefault((assertion.block.sources, joins, terms_of(assertion)), []).append(assertion)
    for first, *others in groups.values():
        if others:
            wheres = [assertion.block.where for assertion in (first, *others)]
            common = [c for c in first.block.where if all(c in where for where in wheres)]
            either = scalar.or_(*(scalar.and_(*(c for c in where if c not in common)) for where in wheres))
            first = first._replace(
                block=first.block._replace(where=references.conjunction((*common, either)))
            )
        yield first
