"""These functions give a plan as one SQL statement: as a tree, or printed."""

from collections.abc import Callable

from vkg.algebra.plan import Plan, columns_of
from vkg.errors import UnsupportedError
from vkg.sql import names, printer
from vkg.sql.builder import Builder
from vkg.sql.dialect import Dialect
from vkg.sql.encoded_constants import settled
from vkg.sql.tree import HasRow, Output, Query, SelectQuery


def statement(plan: Plan, dialect: Dialect) -> str:
    """The statement's columns have the plan's names, as far as the database allows."""
    return printer.text(statement_tree(plan, dialect))


def existence(plan: Plan, dialect: Dialect) -> str:
    """The statement gives one boolean, which says whether the plan has a row."""
    return printer.text(_built(_existence, plan, dialect))


def statement_tree(plan: Plan, dialect: Dialect) -> Query:
    return _built(_rows, plan, dialect)


def _built(build: Callable[[Plan, Dialect], Query], plan: Plan, dialect: Dialect) -> Query:
    try:
        return dialect.finished(build(dialect.printable(plan), dialect))
    except UnsupportedError:
        # A text that cannot be held is so rare that the plan is searched for one only after a refusal.
        return dialect.finished(build(settled(dialect.printable(plan), dialect.can_hold), dialect))


def _rows(plan: Plan, dialect: Dialect) -> Query:
    wanted = (name for name, _ in columns_of(plan))
    labels = names.outputs(wanted, dialect.max_identifier_bytes, dialect.case_sensitive)
    return Builder.of(plan, dialect).statement(plan, [*map(dialect.identifier, labels)], shares=True)


def _existence(plan: Plan, dialect: Dialect) -> Query:
    query = Builder.of(plan, dialect, depth=1).statement(plan, (), shares=False)
    return SelectQuery((Output(dialect.as_value(HasRow(query)), dialect.identifier("result")),))
