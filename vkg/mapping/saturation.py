"""T-mappings: of the many sources that the ontology gives a class or property, the few that are needed."""

from collections.abc import Iterable, Sequence
from itertools import count

from vkg.algebra import references, scalar
from vkg.algebra.containment import Chase
from vkg.algebra.plan import Block, Expr, Select
from vkg.algebra.terms import Term
from vkg.catalog.tables import Name, Table
from vkg.limits import checkpoint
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
    def __init__(self, tables: dict[Name, Table]) -> None:
        self._tables = tables
        self._chases: dict[Block, Chase] = {}

    def contained(self, block: Block, terms: Sequence[Term], wider: Block, its_terms: Sequence[Term]) -> bool:
        """Tells whether `wider` gives every tuple of terms that `block` gives."""
        checkpoint()
        if [term.shape for term in terms] != [term.shape for term in its_terms]:
            return False
        if (chase := self._chases.get(block)) is None:
            chase = self._chases[block] = Chase(block, self._tables)
        return chase.contained_in(_arguments(terms), wider, _arguments(its_terms))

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
            for merged in _merged(map(_without_needless_joins, self._widest(group.values())))
        )

    def _widest(self, assertions: Iterable[Assertion]) -> list[Assertion]:
        def within(narrow: Assertion, wide: Assertion) -> bool:
            return self.contained(narrow.block, terms_of(narrow), wide.block, terms_of(wide))

        kept: list[Assertion] = []
        for assertion in sorted(assertions, key=lambda a: (len(a.block.sources), len(a.block.where))):
            if not any(within(assertion, other) for other in kept):
                kept = [other for other in kept if not within(other, assertion)] + [assertion]
        return kept


def _without_needless_joins(assertion: Assertion) -> Assertion:
    if len(assertion.block.sources) < 2:
        return assertion
    select = Select(assertion.block, tuple(("", arg) for arg in _arguments(terms_of(assertion))))
    result = Optimizer(count(), RULES.keys() - _JOIN_REMOVAL).optimize(select)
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
