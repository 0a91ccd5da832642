"""What a logical table comes to: a union of select-project-join branches."""

import re
from typing import NamedTuple

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Col, Expr, Scan
from vkg.catalog.tables import Table
from vkg.terms.sqltypes import SqlType

# Standard SQL has this type, but vkg has no family for it.
ZONED_TIME = re.compile(r"time(\(\d\))? with time zone")


class Opaque(Exception):
    """This SQL has no exact equivalent in the algebra, so the database gets it as it is."""


class OutputColumn(NamedTuple):
    name: str
    expr: Expr
    declared: str = ""  # the database's name for the type, where known
    collation: str = ""  # as a `Column` has it


class LeftJoin(NamedTuple):
    aliases: range  # of the scans on its right side
    where: tuple[Expr, ...]


class SelectProjectJoin(NamedTuple):
    scans: tuple[Scan, ...]  # with aliases 0..n-1
    where: tuple[Expr, ...]
    outputs: tuple[OutputColumn, ...]
    left_joins: tuple[LeftJoin, ...] = ()


# A logical table is the union of these.
OpenedTable = tuple[SelectProjectJoin, ...]


def verbatim(type: SqlType, *args: str | Expr) -> Call:
    return Call("verbatim", tuple(scalar.text(arg) if isinstance(arg, str) else arg for arg in args), type)


def filled(sql: str, value: Expr) -> Call:
    """Builds a text from SQL in which each `@` stands for the value."""
    pieces = [arg for piece in sql.split("@") for arg in (value, piece)]
    return verbatim(SqlType.TEXT, *pieces[1:])


def scan_of(table: Table, alias: int = 0) -> SelectProjectJoin:
    outputs = (
        OutputColumn(c.name, Col(alias, c.name, c.type), c.declared, c.collation)
        for c in table.columns.values()
    )
    return SelectProjectJoin((Scan(alias, table),), (), tuple(outputs))


def shifted(branch: SelectProjectJoin, offset: int) -> SelectProjectJoin:
    """Gives the same join later aliases, so that it can be joined with another."""

    def shift(expr: Expr) -> Expr:
        if isinstance(expr, Col):
            return expr._replace(alias=expr.alias + offset)
        return expr._replace(args=tuple(map(shift, expr.args))) if isinstance(expr, Call) else expr

    return SelectProjectJoin(
        tuple(Scan(scan.alias + offset, scan.table) for scan in branch.scans),
        tuple(map(shift, branch.where)),
        tuple(output._replace(expr=shift(output.expr)) for output in branch.outputs),
        tuple(
            LeftJoin(range(aliases.start + offset, aliases.stop + offset), tuple(map(shift, where)))
            for aliases, where in branch.left_joins
        ),
    )
