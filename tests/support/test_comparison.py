"""The judges must be able to fail."""

import pytest

from tests.support.answers import Answer, query_form, sort_variables
from tests.support.comparison import difference
from tests.support.sql import count_scans, removes_duplicates
from tests.support.terms import parse_term


def table(text: str) -> Answer:
    rows = [tuple(map(parse_term, row.split())) for row in text.split(";")]
    return Answer(tuple("xyz"[: len(rows[0])]), rows)


@pytest.mark.parametrize(
    ("left", "right", "options", "same"),
    [
        ("1; 2", "2; 1", {}, True),
        ("1; 2", "2; 1", {"order": ("x",)}, False),
        ("1; 1; 2", "1; 2; 2", {}, False),
        ("01", "1", {}, False),
        ("01", "1", {"values": True}, True),
        ("1.0", "1", {"values": True}, False),
        ("10.0", "1.0", {"values": True}, False),
        ("0.33333333333333", "0.333333333333", {"tolerance": 1e-10}, True),
        ("0.3333", "0.333333333333", {"tolerance": 1e-10}, False),
        ("_:a _:b; _:b _:a", "_:c _:d; _:d _:c", {}, True),
        ("_:a _:b; _:b _:a", "_:c _:c; _:d _:d", {}, False),
        ("_:a _:b; _:b _:c; _:c _:d; _:d _:a", "_:a _:b; _:b _:a; _:c _:d; _:d _:c", {}, False),
    ],
)
def test_difference(left, right, options, same):
    assert (difference(table(left), table(right), **options) is None) == same


def test_only_the_outermost_order_counts():
    assert sort_variables("SELECT * { { SELECT * {} ORDER BY ?x } }", ("x", "y")) == ()
    assert sort_variables("SELECT * {} ORDER BY DESC(?y) LIMIT 1", ("x", "y")) == ("y",)
    assert sort_variables("SELECT * {} ORDER BY STR(?y)", ("x", "y")) == ("x", "y")
    assert query_form("PREFIX ask: <x:select#> # describe\nCONSTRUCT WHERE {}") == "construct"


def test_sql_structure():
    assert count_scans("WITH c AS (SELECT 1 FROM t) SELECT 1 FROM c, u WHERE EXISTS (SELECT 1 FROM t)") == 3
    assert removes_duplicates("SELECT 1 UNION SELECT 2")
    assert removes_duplicates("SELECT DISTINCT a FROM t")
    assert not removes_duplicates("SELECT a IS DISTINCT FROM b FROM t UNION ALL SELECT true")
