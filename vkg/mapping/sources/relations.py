"""What a logical table comes to: a union of select-project-join branches."""

from typing import NamedTuple

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Col, Expr, Scan
from vkg.catalog.syntax import POSTGRESQL, Syntax
from vkg.catalog.tables import Table
from vkg.terms.sqltypes import SqlType


class Opaque(Exception):
    """This SQL has no exact equivalent in the algebra, so the database gets it as it is."""


class Output(NamedTuple):
    name: str
    expr: Expr
    declared: str = ""  # the database's name for the type, where known
    collation: str = ""  # as a `Column` has it


class Branch(NamedTuple):
    scans: tuple[Scan, ...]  # with aliases 0..n-1
    where: tuple[Expr, ...]
    outputs: tuple[Output, ...]
    syntax: Syntax = POSTGRESQL  # by which the mapping names its outputs


def verbatim(type: SqlType, *args: str | Expr) -> Call:
    return Call("verbatim", tuple(scalar.text(arg) if isinstance(arg, str) else arg for arg in args), type)


def scan_of(table: Table, alias: int = 0) -> Branch:
    outputs = (
        Output(c.name, Col(alias, c.name, c.type), c.declared, c.collation) for c in table.columns.values()
    )
    return Branch((Scan(alias, table),), (), tuple(outputs))


def shifted(branch: Branch, offset: int) -> Branch:
    """The same branch with later aliases, to be joined with another."""

    def shift(expr: Expr) -> Expr:
        if isinstance(expr, Col):
            return expr._replace(alias=expr.alias + offset)
        return expr._replace(args=tuple(map(shift, expr.args))) if isinstance(expr, Call) else expr

    return Branch(
        tuple(Scan(scan.alias + offset, scan.table) for scan in branch.scans),
        tuple(map(shift, branch.where)),
        tuple(output._replace(expr=shift(output.expr)) for output in branch.outputs),
        branch.syntax,
    )
