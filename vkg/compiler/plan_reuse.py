"""Statements with holes, for queries that differ from an earlier one only in their constants."""

from collections.abc import Iterator
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.answers import Statement
from vkg.algebra.intervals import DATED, NUMBERS, point
from vkg.algebra.plan import Call, Col, Const, Plan, Scan, Select, SetUnion
from vkg.algebra.scalar import COMPARISONS
from vkg.limits import checkpoint
from vkg.sql import printer
from vkg.sql.dialect import Dialect
from vkg.sql.spellings import ATOM
from vkg.terms.sqltypes import SqlType


class Prepared(NamedTuple):
    """The statement gets its SQL when the gaps are filled."""

    statement: Statement
    sql: printer.Gapped

    def filled(self, values: list[Const], dialect: Dialect) -> Statement:
        constants = [printer.operand(dialect.argument(value), ATOM) for value in values]
        return self.statement._replace(sql=self.sql.filled(constants))


def is_as_good(generic: Plan, specific: Plan) -> bool:
    """Whether knowing the constants saved no table, no duplicate removal and no use of an index."""
    if _weight(generic) > _weight(specific) or any(map(_hides_column, _nodes(generic))):
        return False
    return _bounded(generic) >= _bounded(specific)


def _bounded(plan: Plan) -> set[str]:
    """The names of the bare numbers and dates that a comparison gives a finite bound of their own type."""
    names = set()
    for node in _nodes(plan):
        match node:
            case Call(op, (Col(_, name, type), bound)) if op in COMPARISONS and type in (*NUMBERS, *DATED):
                infinite = isinstance(bound, Const) and point(bound.value or 0, type).rank
                promoted = (type, bound.type) == (SqlType.INTEGER, SqlType.DECIMAL)
                if op != "<>" and not (infinite or promoted or references.columns([bound])):
                    names.add(name)
    return names


def _nodes(node: object) -> Iterator[object]:
    pending = [node]
    while pending:
        checkpoint()
        yield (node := pending.pop())
        if isinstance(node, tuple):
            pending += node


def _weight(plan: Plan) -> int:
    return sum(isinstance(n, Scan) or (isinstance(n, Select | SetUnion) and n.distinct) for n in _nodes(plan))


def _hides_column(node: object) -> bool:
    if not isinstance(node, Call) or node.op not in COMPARISONS or not references.uses(node, ("parameter",)):
        return False
    if node.op != "=":
        # A known bound is compared with the double itself, which a decimal may not hold, and with the
        # key of an IRI itself.
        return references.uses(node, ("to_decimal", "integer_form", "concat"))
    computed = references.columns(side for side in node.args if isinstance(side, Call))
    return any(column.type != SqlType.CHAR for column in computed)  # those are also compared bare
