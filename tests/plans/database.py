"""Runs plans on the cases' tables in PostgreSQL."""

from collections import Counter
from contextlib import contextmanager

import psycopg

from tests.plans.schema import STATEMENTS
from vkg.algebra.plan import Call, Const, Select
from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.sql.statement import statement


class _Filling(PostgreSQL):
    """A case writes a parameter of a reused plan as `parameter(0)::text`, which has the first of these."""

    _VALUES = ("a ", "a", "Ann")

    def render(self, expr, leaf):
        if isinstance(expr, Call) and expr.op == "parameter":
            expr = Const(self._VALUES[expr.args[0].value], expr.type)
        return super().render(expr, leaf)


class Database:
    def __init__(self, connection):
        self._connection = connection

    def rows(self, query):
        """The rows of a plan or of SQL, as text. Each statement draws the same random numbers."""
        self._connection.execute("SELECT setseed(0.5)")
        sql = query if isinstance(query, str) else statement(query, _Filling())
        result = self._connection.execute(sql).pgresult
        return [tuple(result.get_value(r, c) for c in range(result.nfields)) for r in range(result.ntuples)]

    def agree(self, plan, other):
        """Whether `other` gives the rows of `plan`, as often, and in its order if it has one."""
        expected, found = self.rows(plan), self.rows(other)
        return (
            expected == found
            if isinstance(plan, Select) and plan.order_by
            else Counter(expected) == Counter(found)
        )


@contextmanager
def open_database(server):
    with psycopg.connect(server.create("\n".join(STATEMENTS)), autocommit=True) as connection:
        connection.execute("SET jit = off; SET statement_timeout = '5s'")
        yield Database(connection)
