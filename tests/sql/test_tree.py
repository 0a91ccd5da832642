"""The statement tree, its printer, and the base dialect."""

from decimal import Decimal

import psycopg
import pytest
import sqlglot
from sqlglot import exp

from vkg.algebra.plan import Block, Call, Col, Const, Derived, Exists, Rows, Select
from vkg.errors import UnsupportedError
from vkg.sql import printer, tree
from vkg.sql.dialect import Dialect
from vkg.sql.spellings import COMPARISON
from vkg.sql.statement import existence, statement, statement_tree
from vkg.terms.sqltypes import SqlType

BOOLEAN, INTEGER, TEXT = SqlType.BOOLEAN, SqlType.INTEGER, SqlType.TEXT


class Standard(Dialect):
    name = "Standard"
    reserved = frozenset({"rows"})


class NoBooleans(Standard):
    """PostgreSQL mixes no integer with a condition, so it refuses any place that misses a conversion."""

    type_names = {**Dialect.type_names, BOOLEAN: "INTEGER"}  # noqa: RUF012

    def boolean(self, truth):
        return tree.Token("1" if truth else "0")

    def as_condition(self, value):
        return tree.spelt("{0:atom} = 1", value, level=COMPARISON)

    def as_value(self, condition):
        return tree.spelt("CASE WHEN {0} THEN 1 WHEN NOT {0:atom} THEN 0 END", condition)


def call(op, *args, type=BOOLEAN):
    return Call(op, args, type)


@pytest.fixture(scope="module")
def rows(server):
    with psycopg.connect(server.create(), autocommit=True) as connection:
        yield lambda sql: connection.execute(sql).fetchall()


def test_a_dialect_without_boolean_values_needs_only_three_hooks(rows):
    n, flag = Col(0, "n", INTEGER), Col(0, "flag", BOOLEAN)
    source = Derived(0, Rows((("n", INTEGER), ("flag", BOOLEAN)), ((1, True), (2, False), (None, True))))
    large = call(">", n, Const(1, INTEGER))
    outputs = (
        large,
        call("not", flag),
        call("=", large, flag),
        call("is_null", large),
        call("coalesce", large, flag),
        call("case", flag, large, Const(True, BOOLEAN)),
        Exists(Block(where=(flag,))),
    )
    block = Block((source,), (Block(alias=1),), (call("or", flag, large),))
    plan = Select(block, tuple((f"c{i}", expr) for i, expr in enumerate(outputs)))
    sql = statement(plan, NoBooleans())
    assert not sqlglot.parse_one(sql, "postgres").find(exp.Boolean)
    found = rows(sql)
    assert set(found) == {(0, 0, 0, 0, 0, 0, 1), (1, 1, 0, 0, 1, 1, 0), (None, 0, None, 1, 1, None, 1)}
    assert not any(isinstance(cell, bool) for row in found for cell in row)
    assert rows(existence(Rows((("n", INTEGER),), ()), NoBooleans())) == [(0,)]


@pytest.mark.parametrize(
    ("op", "args", "expected"),
    [
        ("before", ("abc", "b"), "a"),
        ("before", ("abc", "x"), ""),
        ("before", ("abc", ""), ""),
        ("after", ("abc", "b"), "c"),
        ("after", ("abc", ""), "abc"),
        ("ends_with", ("abc", "bc"), True),
        ("ends_with", ("bc", "abc"), False),
        ("ends_with", ("abc", ""), True),
        ("starts_with", ("abc", "b"), False),
        ("contains", ("abc", "b"), True),
        ("length", ("né",), 2),
        ("round", (Decimal("-2.5"),), Decimal(-2)),
        ("truncate", (Decimal("-2.5"),), Decimal(-2)),
        ("subtract", (1, -2), 3),
        ("lexical", (False,), "false"),
    ],
)
def test_standard_spellings(rows, op, args, expected):
    types = {str: TEXT, bool: BOOLEAN, int: INTEGER, Decimal: SqlType.DECIMAL}
    expr = call(op, *(Const(arg, types[type(arg)]) for arg in args), type=types[type(expected)])
    assert rows(statement(Select(Block(), (("x", expr),)), Standard())) == [(expected,)]


def test_a_constant_that_standard_sql_lacks_is_refused():
    with pytest.raises(UnsupportedError, match="inf is not supported on Standard"):
        Standard().literal(Const(float("inf"), SqlType.DOUBLE))


def test_the_printer_reports_each_use_of_a_parameter():
    first, second = (call("parameter", Const(i, INTEGER), type=INTEGER) for i in range(2))
    outputs = (("a", call("is_number", second)), ("b", first))
    sql = printer.gapped(statement_tree(Select(Block(), outputs), Standard()))
    assert sql.numbers == (1, 1, 0)
    assert sql.filled(["7", "8"]).split() == ["SELECT", "8", "=", "8", "AS", "a,", "7", "AS", "b"]


def test_an_expression_that_ends_in_a_column_of_its_own_name_keeps_its_label():
    source = Derived(0, Rows((("n", INTEGER),), ((1,),)))
    plan = Select(Block((source,)), (("n", call("negate", Col(0, "n", INTEGER), type=INTEGER)),))
    assert sqlglot.parse_one(statement(plan, Standard())).named_selects == ["n"]


def test_a_transform_changes_nodes_and_not_text_that_looks_like_them():
    query = tree.short_select([tree.Token("'t'")], tree.TableName(("t",)))
    moved = tree.transformed(query, lambda n: tree.TableName(("u",)) if isinstance(n, tree.TableName) else n)
    assert (printer.text(query), printer.text(moved)) == ("SELECT 't' FROM t", "SELECT 't' FROM u")
