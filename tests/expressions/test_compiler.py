"""The form of the SQL in the common cases, and the refusals."""

import pytest

from tests.expressions.evaluation import Row, check, expression, sql
from vkg.algebra import terms
from vkg.algebra.patterns import Aggregate
from vkg.algebra.plan import Col
from vkg.errors import LimitError, QueryError, UnsupportedError
from vkg.expressions import compiler
from vkg.expressions.aggregates import aggregate
from vkg.expressions.ordering import sort_keys
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD


def column(name, type):
    return terms.literal(Col(0, name, type), xsd.natural_datatype(type))


TYPES = {"n": "integer", "m": "decimal", "f": "double", "s": "text", "d": "date", "z": "timestamptz"}
ROW = Row(bindings={name: (column(name, SqlType(type)),) for name, type in TYPES.items()})
ROW.bindings["x"] = (terms.from_template(Kind.IRI, ["http://ex.org/", ""], [Col(0, "n", SqlType.INTEGER)]),)
ROW.bindings["en"] = (terms.literal(Col(0, "s", SqlType.TEXT), language="en"),)
ROW.bindings["any"] = (column("n", SqlType.INTEGER), column("f", SqlType.DOUBLE))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("?n > 5", "t.n > 5"),
        ("5.5 > ?n", "t.n < 6"),
        ("?n NOT IN (1, 2)", "t.n NOT IN (1, 2)"),
        ("?m > 5", "t.m < 'Infinity'::numeric AND t.m > 5"),
        ("?m > 5 && ?m <= 7.50", "t.m > 5 AND t.m <= 7.50"),
        ("?m IN (1, 2.5)", "t.m IN (1, 2.5)"),
        ("?f < 5", "t.f < '5.0'::float8"),
        ('?d = "2000-01-01"^^xsd:date', "t.d = '2000-01-01'::date"),
        ('?z = "2000-01-01T01:00:00+01:00"^^xsd:dateTime', "t.z = '2000-01-01T00:00:00Z'::timestamptz"),
        ('?s = "abc"', "t.s = 'abc'"),
        ('REGEX(?s, "abc")', "t.s LIKE '%abc%'"),
        ("?x != :1", "t.n <> 1"),
        ("?x IN (:1, :2, :a)", "t.n IN (1, 2)"),
        ('STRSTARTS(STR(?x), "urn:")', "FALSE"),
        ('langMatches(LANG(?en), "FR")', "FALSE"),
        ('LANG(?en) = "en"', "t.s IS NOT NULL"),
        ("isIRI(?n) || DATATYPE(?n) = xsd:date", "FALSE"),
    ],
)
def test_filters_keep_columns_bare(text, expected):
    assert sql(compiler.condition(expression(text), ROW)) == expected


def test_a_column_stays_itself():
    assert compiler.value(expression("xsd:double(STR(?f))"), ROW) == ROW.bindings["f"]
    assert [*map(sql, sort_keys(ROW.bindings["m"]))] == ["t.m"]
    for name in ("MIN", "SUM", "COUNT"):
        (result,) = aggregate(Aggregate(name, None), ROW.bindings["m"], keyed=True)
        assert sql(result.args[0]) == f"{name.lower()}(t.m)"


@pytest.mark.parametrize("form", ["({} * ?any)", "(?any - {})", "IF(?n > 1, ?any, {})", "ROUND({})"])
def test_nesting_does_not_explode(form):
    def length(depth):
        text = "?any"
        for _ in range(depth):
            text = form.format(text)
        return sum(len(sql(term.args[0])) for term in compiler.value(expression(text), ROW))

    assert length(16) < 10 * length(8)


def test_a_column_under_another_numeric_datatype(connection):
    row = Row(bindings={"n": (terms.literal(Col(0, "n", SqlType.INTEGER), XSD + "decimal"),)})
    (term,) = compiler.value(expression("FLOOR(?n) / 2"), row)
    query = f"SELECT {sql(terms.text_of(term))} FROM (SELECT 9007199254740993 AS n) AS t"
    assert connection.execute(query).fetchone() == ("4503599627370496.5",)


def test_each_hash_has_its_length(connection):
    check(connection, 'STRLEN(CONCAT(SHA384("é"), SHA512("")))', "224", ["natural"])


@pytest.mark.parametrize(
    ("text", "error", "named"),
    [
        (":f(1)", UnsupportedError, "<http://ex.org/f>"),
        ("SHA1(?s)", UnsupportedError, "pgcrypto"),
        ("xsd:integer(1, 2)", QueryError, "one argument"),
        ("IF(" * 30 + "?any" + ", ?f, ?n)" * 30, LimitError, "operators"),
    ],
)
def test_refusals_name_the_construct(text, error, named):
    with pytest.raises(error, match=named):
        compiler.value(expression(text), ROW)
