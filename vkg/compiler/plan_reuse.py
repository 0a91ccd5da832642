"""Statements with holes, for queries that differ from an earlier one only in their constants."""

import copy
import os
from collections.abc import Iterator
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.answers import Statement
from vkg.algebra.plan import Call, Const, Plan, Scan, Select, SetUnion
from vkg.algebra.scalar import COMPARISONS
from vkg.sql.dialect import Dialect, Template
from vkg.terms.sqltypes import SqlType

# Around a parameter's number. No text in a query or a mapping can know it.
_HOLE = os.urandom(12).hex()


class Prepared(NamedTuple):
    statement: Statement
    pieces: list[str]  # text, a parameter's number, text, and so on

    @classmethod
    def of(cls, statement: Statement) -> "Prepared":
        return cls(statement, statement.sql.split(_HOLE))

    def filled(self, values: list[Const], dialect: Dialect) -> Statement:
        constants = [f"{dialect.argument(v):{'typed' if v.type == SqlType.TEXT else 'atom'}}" for v in values]
        pieces = self.pieces.copy()
        pieces[1::2] = [constants[int(number)] for number in pieces[1::2]]
        return self.statement._replace(sql="".join(pieces))


def with_holes(dialect: Dialect) -> Dialect:
    def hole(call: Call) -> Template:
        (number,) = call.args
        assert isinstance(number, Const)
        text = f"{_HOLE}{number.value}{_HOLE}"
        return Template(
            f"CAST({text} AS {dialect.type_name(call.type)})" if call.type == SqlType.CHAR else text
        )

    holed = copy.copy(dialect)
    vars(holed)["rules"] = {**dialect.rules, "parameter": hole}
    return holed


def is_as_good(generic: Plan, specific: Plan) -> bool:
    """Whether knowing the constants saved no table, no duplicate removal and no use of an index."""
    return _weight(generic) <= _weight(specific) and not any(map(_hides_column, _nodes(generic)))


def _nodes(node: object) -> Iterator[object]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, tuple):
            pending += node


def _weight(plan: Plan) -> int:
    return sum(isinstance(n, Scan) or (isinstance(n, Select | SetUnion) and n.distinct) for n in _nodes(plan))


def _hides_column(node: object) -> bool:
    if not isinstance(node, Call) or node.op not in COMPARISONS or not references.uses(node, ("parameter",)):
        return False
    if node.op != "=":
        # A known bound is compared with the double itself, which a decimal may not hold.
        return references.uses(node, ("to_decimal", "integer_form"))
    computed = references.columns(side for side in node.args if isinstance(side, Call))
    return any(column.type != SqlType.CHAR for column in computed)  # those are also compared bare
