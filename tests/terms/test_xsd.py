import math
import random
import struct
from decimal import Decimal

import psycopg
import pytest

from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType as T
from vkg.terms.vocabulary import OWL, RDFS, XSD


@pytest.mark.parametrize(
    ("value", "type", "text"),
    [
        (-(2**63), T.INTEGER, "-9223372036854775808"),
        (Decimal("20.00"), T.DECIMAL, "20"),
        (Decimal("2E+3"), T.DECIMAL, "2000"),
        (Decimal("-0.0"), T.DECIMAL, "0"),
        (Decimal("1" * 50 + ".50"), T.DECIMAL, "1" * 50 + ".5"),
        (Decimal("-Infinity"), T.DECIMAL, "-Infinity"),
        (0.25, T.DOUBLE, "2.5E-1"),
        (100.0, T.DOUBLE, "1.0E2"),
        (-0.0, T.DOUBLE, "0.0E0"),
        (-math.inf, T.FLOAT, "-INF"),
        (0.10000000149011612, T.FLOAT, "1.0E-1"),
        (False, T.BOOLEAN, "false"),
        ("0000-02-29", T.DATE, "0000-02-29"),
        ("24:00:00", T.TIME, "24:00:00"),
        ("2020-01-01T00:00:00.05Z", T.TIMESTAMPTZ, "2020-01-01T00:00:00.05Z"),
    ],
)
def test_canonical_forms(value, type, text):
    assert xsd.lexical(value, type) == text
    assert xsd.parse_canonical(text, type) == value


NOT_CANONICAL = {
    T.INTEGER: ["007", "+7", "-0", "7\n", "\u0667", "1_0", "", "9223372036854775808", "9" * 5000],
    T.DECIMAL: ["1.0", "1.", ".5", "-0", "1E3", "0." + "1" * 16384],
    T.DOUBLE: ["1", "1E0", "1.0e0", "1.00E0", "-0.0E0", "1.0E999", "1.0E-999", "Infinity"],
    T.FLOAT: ["1.23456789012E0", "1.0E39"],
    T.BOOLEAN: ["1", "TRUE"],
    T.DATE: ["1900-02-29", "2020-04-31", "2020-01-01Z", "-0000-01-01", "02020-01-01", "-4713-11-23"],
    T.TIME: ["10:00:00.0", "10:00:60", "10:00:00.1234567", "24:00:01"],
    T.TIMESTAMP: ["2020-01-01T24:00:00", "2020-01-01T00:00:00Z", "294277-01-01T00:00:00"],
    T.TIMESTAMPTZ: ["2020-01-01T00:00:00+00:00"],
    T.BINARY: ["ab", "A"],
    T.UUID: ["A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"],
    T.TEXT: ["a\0", "\ud800"],
}


@pytest.mark.parametrize("type", NOT_CANONICAL)
def test_other_spellings_have_no_value(type):
    assert [text for text in NOT_CANONICAL[type] if xsd.parse_canonical(text, type) is not None] == []


@pytest.mark.parametrize(("type", "name", "code"), [(T.FLOAT, "real", "f"), (T.DOUBLE, "float8", "d")])
def test_digits_are_those_of_postgresql(server, type, name, code):
    rng = random.Random(1)
    values = [struct.unpack(code, rng.randbytes(struct.calcsize(code)))[0] for _ in range(1000)]
    values += [2.0**power for power in range(-149, 128)]
    values += [float(f"{rng.randrange(1, 999)}e{rng.randrange(-30, 30)}") for _ in range(1000)] + [1e23]
    values = [value for value in values if math.isfinite(value)]
    with psycopg.connect(server.create("SELECT 1")) as connection:
        rows = connection.execute(f"SELECT x::{name}::text FROM unnest(%s::float8[]) x", [values]).fetchall()
    for value, (printed,) in zip(values, rows, strict=True):
        text = xsd.lexical(value, type)
        assert Decimal(text) == Decimal(printed)
        assert xsd.parse_canonical(text, type) is not None


def test_iri_safe_follows_the_table_in_r2rml():
    assert xsd.iri_safe("Hello World!") == "Hello%20World%21"
    assert xsd.iri_safe("2011-08-23T22:17:00Z") == "2011-08-23T22%3A17%3A00Z"
    assert xsd.iri_safe("~A_17.1-2葉篤正") == "~A_17.1-2葉篤正"
    assert xsd.iri_safe("\x80\ue000\U0001fffe") == "%C2%80%EE%80%80%F0%9F%BF%BE"


def test_datatype_hierarchy():
    for ancestor in (XSD + "unsignedByte", XSD + "nonNegativeInteger", OWL + "real", RDFS + "Literal"):
        assert xsd.derives_from(XSD + "unsignedByte", ancestor)
    assert not xsd.derives_from(XSD + "double", OWL + "real")
    assert not xsd.derives_from(XSD + "decimal", XSD + "integer")
    assert xsd.sql_types(XSD + "short") == (T.INTEGER, T.DECIMAL)
    assert xsd.sql_types(XSD + "token") == ()
