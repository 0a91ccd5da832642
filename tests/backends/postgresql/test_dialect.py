"""The SQL for constants and lexical forms, against `terms.xsd` and whatever the session's settings."""

import random
import struct

import psycopg
import pytest

from vkg.algebra import scalar
from vkg.algebra.operators import AGGREGATES, STRICT
from vkg.algebra.plan import Call, Col, Const
from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.errors import UnsupportedError
from vkg.sql import printer
from vkg.sql.dialect import Dialect
from vkg.sql.spellings import AND
from vkg.sql.tree import Token
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

DIALECT = PostgreSQL()
TEXTS = ["", "plain-1._~", "a b/c:d,e", "O'Neil \\ 100%s {0}", "é😀\ue000\x85\ufffe", '\n\t"<>|^`', "x:y z|"]

FORMS = {
    SqlType.INTEGER: "0 -9223372036854775808 42",
    SqlType.DECIMAL: "0 20 -1.5 0.000000000000000000001 NaN Infinity -Infinity",
    SqlType.FLOAT: "0.0E0 1.0E-1 -3.4028235E38 1.0E-45 INF NaN",
    SqlType.DOUBLE: "0.0E0 1.0E0 1.0E1 1.0E100 -2.5E-1 5.0E-324 1.7976931348623157E308 INF -INF NaN",
    SqlType.BOOLEAN: "true false",
    SqlType.DATE: "2024-02-29 0001-01-01 0000-12-31 -0044-03-15 5874897-12-31 infinity -infinity",
    SqlType.TIME: "00:00:00 23:59:59.5 24:00:00",
    SqlType.TIMESTAMP: "2024-03-01T10:00:00.5 -0001-01-01T00:00:00 12345-01-01T00:00:00 -infinity",
    SqlType.TIMESTAMPTZ: "2024-02-29T22:30:00.000001Z 0000-12-31T23:00:00Z 1800-01-01T00:00:00Z infinity",
    SqlType.BINARY: "00 DEAD",
    SqlType.UUID: "00000000-0000-0000-0000-00000000000a",
}


@pytest.fixture(scope="module")
def connection(server):
    with psycopg.connect(server.create(), autocommit=True) as connection:
        connection.execute(
            "SET TimeZone = 'Asia/Kathmandu'; SET DateStyle = 'SQL, DMY'; SET bytea_output = escape"
        )
        yield connection


def sql(expr):
    return printer.text(DIALECT.value(expr, lambda column: Token(column.name)))


def over(connection, expr, cells):
    rows = ", ".join(f"({i}, {cell})" for i, cell in enumerate(cells))
    return [
        row[0] for row in connection.execute(f"SELECT {sql(expr)} FROM (VALUES {rows}) t (i, x) ORDER BY i")
    ]


@pytest.mark.parametrize("type", FORMS)
def test_lexical_forms_come_back(connection, type):
    forms = [*FORMS[type].split(), None]
    cells = [DIALECT.constant(Const(form and xsd.parse_canonical(form, type), type)) for form in forms]
    assert over(connection, scalar.lexical(Col(0, "x", type)), cells) == forms


@pytest.mark.parametrize(("type", "code"), [(SqlType.FLOAT, "f"), (SqlType.DOUBLE, "d")])
def test_floating_forms_agree_with_python(connection, type, code):
    draw = random.Random(1)
    numbers = [struct.unpack(code, draw.randbytes(struct.calcsize(code)))[0] for _ in range(500)]
    cells = [DIALECT.constant(Const(number, type)) for number in numbers]
    assert over(connection, scalar.lexical(Col(0, "x", type)), cells) == [
        xsd.lexical(n, type) for n in numbers
    ]


def test_padding_stays(connection):
    assert over(connection, scalar.lexical(Col(0, "x", SqlType.CHAR)), ["'ab'::char(4)", "NULL"]) == [
        "ab  ",
        None,
    ]


@pytest.mark.parametrize("setting", ["on", "off"])
def test_text_stays_text(connection, setting):
    connection.execute(f"SET standard_conforming_strings = {setting}")
    cells = [DIALECT.constant(scalar.text(text)) for text in TEXTS]
    x = Col(0, "x", SqlType.TEXT)
    assert over(connection, x, cells) == TEXTS
    assert over(connection, scalar.iri_safe(x), [*cells, "NULL"]) == [*map(xsd.iri_safe, TEXTS), None]


def test_an_iri_from_a_column_is_completed_and_repaired(connection):
    iri = Call("column_iri", (Col(0, "x", SqlType.TEXT), scalar.text("http://b/")), SqlType.TEXT)
    cells = [DIALECT.constant(scalar.text(text)) for text in ("a:é%", "c d|", "a:{\\\n}")]
    assert over(connection, iri, [*cells, "NULL"]) == ["a:é%", "http://b/c%20d%7C", "a:%7B%5C%0A%7D", None]


@pytest.mark.parametrize("text", ["a\0", "\ud800"])
def test_text_that_cannot_be_stored_never_reaches_the_server(connection, text):
    equal = scalar.equal(Col(0, "x", SqlType.TEXT), scalar.text(text))
    assert over(connection, equal, ["'a'", "NULL"]) == [False, None]
    with pytest.raises(UnsupportedError, match="cannot hold"):
        DIALECT.constant(scalar.text(text))


def test_every_keyword_that_needs_quotes_gets_them(connection):
    words = [row[0] for row in connection.execute("SELECT word FROM pg_get_keywords() WHERE catcode <> 'U'")]
    assert [word for word in words if DIALECT.identifier(word) == word] == []
    assert [*map(DIALECT.identifier, ("name", "Name", 'a"b'))] == ["name", '"Name"', '"a""b"']


def test_conditions_are_written_plainly():
    n = Col(0, "n", SqlType.INTEGER)
    listed = scalar.or_(*(scalar.equal(n, scalar.integer(i)) for i in (1, 2)))
    assert sql(listed) == "n IN (1, 2)"
    assert sql(scalar.not_(listed)) == "n NOT IN (1, 2)"
    assert (
        printer.operand(DIALECT.condition(scalar.or_(listed, scalar.is_null(n)), lambda _: Token("n")), AND)
        == "(n IN (1, 2) OR n IS NULL)"
    )
    assert sql(scalar.concat(scalar.text("a/"), scalar.lexical(n))) == "'a/' || n"


def test_a_widened_integer_does_not_overflow(connection):
    wide = scalar.widen(Col(0, "x", SqlType.INTEGER), SqlType.DECIMAL)
    assert over(connection, Call("multiply", (wide, wide), SqlType.DECIMAL), [str(2**30)]) == [2**60]


def test_every_operator_has_a_rule():
    ruled = {key if isinstance(key, str) else key[0] for key in DIALECT.rules}
    plain = {op for op in STRICT | AGGREGATES if not op.startswith("geo_")}
    assert plain - ruled == {*scalar.COMPARISONS, "bytewise", "concat", "first"}


def test_what_a_dialect_lacks_is_named():
    class Bare(Dialect):
        name = "Bare"

    with pytest.raises(UnsupportedError, match="MD5 is not supported on Bare"):
        Bare().value(Call("md5", (Col(0, "x", SqlType.TEXT),), SqlType.TEXT), lambda _: Token("x"))
