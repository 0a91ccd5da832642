"""Time on PostgreSQL's own types: instants, intervals and infinities, in a session with unusual settings."""

from datetime import timedelta

import pytest

import vkg
from tests.backends.graphs import texts
from tests.backends.times import PREFIXES, spelt

SCHEMA = """
CREATE TABLE t (id int PRIMARY KEY, at timestamptz, span interval, year int);
INSERT INTO t VALUES
  (1, '2021-03-04 23:00Z', '1 day -1 hour', 1999), (2, '2021-03-13 12:00Z', '1 year 1 day 0.5 s', 2020),
  (3, '2999-01-31 00:00Z', '-1 month 1 day', 99), (4, 'infinity', '100000000 years', NULL),
  (5, '294276-12-31 00:00Z', NULL, NULL);
DO $$ BEGIN
  EXECUTE format('ALTER DATABASE %I SET TimeZone = ''America/New_York''', current_database());
  EXECUTE format('ALTER DATABASE %I SET IntervalStyle = sql_standard', current_database());
  EXECUTE format('ALTER DATABASE %I SET DateStyle = German', current_database());
END $$;
"""
MAPPING = """[PrefixDeclaration]
: http://ex.org/

[MappingDeclaration] @collection [[
mappingId t
target :{id} :id {id} ; :at {at} ; :span {span}^^xsd:duration ; :year {year}^^xsd:gYear .
  :{id} :days {span}^^xsd:dayTimeDuration .
source SELECT * FROM t
]]
"""
ROWS = "?x :id ?id ; :at ?at OPTIONAL { ?x :span ?span } OPTIONAL { ?x :year ?year }"
ROWS += " OPTIONAL { ?x :days ?days }"


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    (mapping := tmp_path_factory.mktemp("time") / "mapping.obda").write_text(MAPPING)
    with vkg.connect(server.create(SCHEMA), mapping) as kg:
        yield kg


def answers(kg, query):
    return " ".join(cell or "-" for (cell,) in texts(kg, PREFIXES + spelt(query)))


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("?at > NOW() - ds[P7D]", "3 5"),
        ("NOW() - ?at < du[P1M]", "3 5"),
        ("ofn:daysBetween(dt[2021-03-04T00:00:00Z], ?at) > 5", "2 3 5"),
        ("xsd:date(?at) = d[2021-03-04]", "1"),
        ("xsd:date(?at) >= d[2021-03-04]", "1 2 3 5"),
        ("COALESCE(xsd:date(?span), xsd:date(?at)) IN (d[2021-03-13], d[2000-01-01])", "2"),
        ("?span > du[PT22H]", "1 2 4"),
        ("?span = du[PT1380M]", "1"),
        ("?year >= y[2000]", "2"),
        ("?year < y[2000]", "1"),
    ],
)
def test_a_condition(kg, condition, expected):
    assert answers(kg, f"SELECT ?id {{ {ROWS} FILTER({condition}) }} ORDER BY ?id") == expected


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("?at + du[P1D]", "2021-03-05T23:00:00Z 2021-03-14T12:00:00Z 2999-02-01T00:00:00Z - -"),
        ("?at + ?span", "2021-03-05T22:00:00Z 2022-03-14T12:00:00.5Z 2999-01-02T00:00:00Z - -"),
        ("?span * 2", "P1DT22H P2Y2DT1S -P58D P200000000Y -"),
        ("HOURS(?days)", "23 - 0 - -"),
    ],
)
def test_a_value(kg, expression, expected):
    assert answers(kg, f"SELECT ({expression} AS ?v) {{ {ROWS} }} ORDER BY ?id") == expected


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?id { ?x :id ?id ; :span ?s } ORDER BY ?s", "3 1 2 4"),
        ("SELECT (SUM(?s) AS ?v) { ?x :id ?id ; :span ?s FILTER(?id < 3) }", "P1Y1DT23H0.5S"),
        ("SELECT (MIN(?s) AS ?v) { ?x :span ?s }", "-P29D"),
        (
            "SELECT (COUNT(*) AS ?v) { ?x :at ?at } GROUP BY (xsd:date(?at) AS ?d)"
            " HAVING(?d = d[2021-03-04])",
            "1",
        ),
        (
            "SELECT ?v { { SELECT DISTINCT (?t - dt[2021-03-04T00:00:00] AS ?v) { ?x :at ?t } }"
            " FILTER(?v < du[P1D]) }",
            "PT23H",
        ),
    ],
)
def test_a_query(kg, query, expected):
    assert answers(kg, query) == expected


def test_a_timedelta_can_be_bound(kg):
    query = f"{PREFIXES} SELECT ?id {{ ?x :id ?id ; :span ?span FILTER(?span = ?given) }}"
    found = [
        [row[0].value for row in kg.query(query, {"given": timedelta(hours=n)})] for n in (23, -29 * 24, 1)
    ]
    assert found == [[1], [3], []]
