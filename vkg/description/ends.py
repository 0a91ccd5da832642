"""The terms at one end of an assertion, and whether two such sets can meet."""

from collections.abc import Iterable, Iterator
from itertools import count
from os.path import commonprefix
from typing import NamedTuple

from vkg.algebra import blocking, references
from vkg.algebra.plan import Block, Call, Expr, Scan, Select, is_empty
from vkg.algebra.terms import Term
from vkg.catalog.tables import Table
from vkg.mapping.assertions import Assertion
from vkg.optimizer.driver import Optimizer
from vkg.terms.rdf import Kind
from vkg.unfolding.atoms import instantiate
from vkg.unfolding.branches import Branch, product

SUBJECT, OBJECT, VALUE = "subject", "object", "value"
_MOST_CONSTANTS = 3  # that stand for themselves among the patterns


class End(NamedTuple):
    block: Block
    term: Term

    @classmethod
    def of(cls, assertion: Assertion, position: str) -> "End":
        return cls(assertion.block, getattr(assertion, position))

    @property
    def is_free(self) -> bool:
        """Whether a column holds the whole IRI, so that no template tells what it can be."""
        shape = self.term.shape
        return shape.kind == Kind.IRI and shape.among is None and not any(shape.template.parts)

    def assertion(self, value: Term | None = None) -> Assertion:
        return Assertion(self.block, self.term, self.term, value or self.term, None, "")

    def branch(self, aliases: Iterator[int], name: str, value: Term | None = None) -> Branch:
        """Gives its rows under fresh aliases. The term is `name`, and another of the same rows is VALUE."""
        ((block, at),) = instantiate([self.assertion(value)], aliases)
        return Branch(block, {name: at(1), VALUE: at(3)} if value else {name: at(1)})


def can_meet(one: End, other: End) -> bool:
    """False only where templates, or conditions on the same rows, prove that no term is in both."""
    aliases = count()
    for joined in product(one.branch(aliases, SUBJECT), other.branch(aliases, SUBJECT)):
        if not any(map(is_filter, (*one.block.where, *other.block.where))):
            return True
        return not is_empty(Optimizer(aliases).optimize(Select(joined.block, ()), as_set=True, final=False))
    return False


def is_filter(condition: Expr) -> bool:
    """Whether it says more than that a value is there."""
    return not (isinstance(condition, Call) and condition.op == "is_not_null")


def tables_of(block: Block) -> list[Table]:
    """Gives the tables that it reads, and those under its views and queries as far as they are known."""
    tables = [source.table for source in blocking.sources_in(block) if isinstance(source, Scan)]
    for table in tables:
        tables += (read for outline in table.outlines for read in outline.tables)
    return tables


def is_broken(block: Block) -> bool:
    return any(table.fault for table in tables_of(block))


def patterns(terms: Iterable[Term]) -> tuple[str, ...]:
    """Shows what the IRIs look like, with a column's name in each gap."""
    found: dict[object, str] = {}
    constants: set[str] = set()
    for term in terms:
        parts = term.shape.template.parts
        if term.shape.kind == Kind.BLANK:
            found[Kind.BLANK] = "_:"
        elif term.shape.kind == Kind.IRI and term.shape.among is not None:
            constants |= term.shape.among
        elif term.shape.kind == Kind.IRI and parts not in found:
            gaps = (f"{{{_column_name(arg)}}}" for arg in term.args)
            found[parts] = parts[0] + "".join(map(str.__add__, gaps, parts[1:]))
    if len(constants) > _MOST_CONSTANTS:
        constants = {commonprefix(list(constants)) + "{}"}  # noqa: RUF071 (these are no paths)
    return tuple(sorted({*found.values(), *constants}))


def _column_name(value: Expr) -> str:
    return "+".join(sorted({column.name for column in references.columns([value])}))
