"""Conditions on dates and numbers reach an index, and keep their answers at the edges of each type."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import psycopg
import pytest

import vkg
from tests.support.work import work_of_query, work_of_sql
from vkg.api.bindings import rdf_terms
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler.compiler import Request

RULES = ["solve-ranges", "drop-guards", "narrow-integers", "group-days-first", "compute-operands-once"]
ROWS = 6000
COLUMNS = ["id", "n", "day", "at", "seen", "price", "amount", "weight", "share"]
SCHEMA = f"""
CREATE TABLE item (
  id bigint PRIMARY KEY, n int NOT NULL, day date, at timestamp, seen timestamptz,
  price numeric(10,2), amount numeric, weight float8, share real
);
INSERT INTO item
SELECT i, i, date '2010-01-01' + i, timestamp '2010-01-01 23:30' + i * interval '1 day',
  timestamptz '2010-01-01 00:30+00' + i * interval '24 hours', i / 10.0, i / 10.0, i / 10.0, i / 10.0
FROM generate_series(1, {ROWS}) i;
INSERT INTO item VALUES
  (-1, -2147483648, '-infinity', '-infinity', '-infinity', NULL, '-Infinity', '-Infinity', '-Infinity'),
  (-2, 2147483647, 'infinity', 'infinity', 'infinity', 'NaN', 'Infinity', 'Infinity', 'Infinity'),
  (-3, -3, '2012-03-01 BC', '2012-03-01 BC', '2012-03-01 12:00+00 BC', -0.5, 'NaN', 'NaN', 'NaN'),
  (-4, -4, '20120-03-01', '20120-03-01', '20120-03-01 00:00+00', -1.5, 0.30000000000000001, 1e-320, 1e-40),
  (-5, -5, '0001-03-01 BC', '2012-03-01', '2012-02-29 23:59:59.999999+00', 0, -1e-400, '-0', 0),
  (9223372036854775807, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
{"".join(f"CREATE INDEX ON item ({name});" for name in COLUMNS[1:])}
DO $$ BEGIN
  EXECUTE format('ALTER DATABASE %I SET TimeZone = ''Pacific/Auckland''', current_database());
END $$;
ANALYZE;
"""
PROPERTIES = {
    name: (name, "") for name in ["id", "n", "day", "at", "seen", "price", "amount", "weight", "share"]
}
PROPERTIES |= {"seenOn": ("seen", "date"), "start": ("day", "dateTime"), "mass": ("weight", "decimal")}
PREFIXES = "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"


def mapping_in(folder, properties):
    maps = (
        f'[ rr:predicate :{name} ; rr:objectMap [ rr:column "{column}" '
        f"{datatype and '; rr:datatype xsd:' + datatype} ] ]"
        for name, (column, datatype) in properties.items()
    )
    (folder / "mapping.ttl").write_text(
        f'{PREFIXES} PREFIX rr: <http://www.w3.org/ns/r2rml#>\n[] rr:logicalTable [ rr:tableName "item" ] ;'
        f' rr:subjectMap [ rr:template "urn:item:{{id}}" ] ; rr:predicateObjectMap {", ".join(maps)} .'
    )
    return folder / "mapping.ttl"


@pytest.fixture(scope="module")
def graphs(server, tmp_path_factory):
    """The first has all the rules, and the second none of those under test. The third is their URL."""
    url = server.create(SCHEMA)
    mapping = mapping_in(tmp_path_factory.mktemp("ranges"), PROPERTIES)
    with vkg.connect(url, mapping) as kg, vkg.connect(url, mapping, disabled_rules=RULES) as plain:
        yield kg, plain, url


def filtered(name, test):
    return (
        f"{PREFIXES} SELECT ?id {{ ?x :id ?id ; :{name} ?v {test if '{' in test else f'FILTER ({test})'} }}"
    )


def ids(kg, query, bindings=None):
    return sorted(row[0].value for row in kg.query(query, bindings))


def days(first, last):
    """The ids of the ordinary rows from one day to another."""
    start, end = ((date.fromisoformat(day) - date(2010, 1, 1)).days for day in (first, last))
    return list(range(max(start, 1), min(end, ROWS) + 1))


MARCH, FIRST = days("2012-03-01", "2012-03-31"), days("2012-03-01", "2012-03-01")
SELECTIVE = [
    ("day", "YEAR(?v) = 2012", days("2012-01-01", "2012-12-31")),
    ("day", "2010 >= YEAR(?v)", [-5, -3, *days("2010-01-01", "2010-12-31")]),
    ("day", "!(YEAR(?v) < 2026)", [-4, *days("2026-01-01", "2027-01-01")]),
    ("day", "YEAR(?v) IN (2010, 2026)", days("2010-01-01", "2010-12-31") + days("2026-01-01", "2027-01-01")),
    ("day", "VALUES ?y { 2010 } FILTER (YEAR(?v) = ?y)", days("2010-01-01", "2010-12-31")),
    ("day", "VALUES ?y { 1990 2010 } FILTER (YEAR(?v) = ?y)", days("2010-01-01", "2010-12-31")),
    ("day", "FLOOR(YEAR(?v) / 10) = 199", []),
    ("at", "MONTH(?v) = 3 && YEAR(?v) = 2012", [-5, *MARCH]),
    ("seen", "YEAR(?v) = 2012 && MONTH(?v) = 2 && DAY(?v) >= 29", [-5, FIRST[0] - 1]),
    ("day", "YEAR(?v) = 2012 && MONTH(?v) = 2 && DAY(?v) = 30", []),
    ("seen", 'xsd:date(?v) = "2012-03-01Z"^^xsd:date', FIRST),
    ("seen", 'xsd:date(?v) < "2010-01-04"^^xsd:date', [-3, 1, 2]),
    ("seen", 'xsd:date(?v) <= "2010-01-04"^^xsd:date', [-3, 1, 2, 3]),
    ("seen", 'xsd:date(?v) = "2012-03-01"^^xsd:date', FIRST),
    ("at", '?v - "P1M"^^xsd:duration = "2012-02-29T23:30:00"^^xsd:dateTime', MARCH[-3:]),
    ("seen", "<http://www.ontotext.com/sparql/functions/daysBetween>(NOW(), ?v) > 36500", [-4]),
    ("seen", '?v > NOW() + "P100Y"^^xsd:duration', [-4]),
    ("seen", '?v > NOW() - "-P36500D"^^xsd:duration', [-4]),
    ("seen", 'NOW() - ?v < "-P36500D"^^xsd:duration', [-4]),
    ("day", '?v - NOW() >= "P100Y"^^xsd:duration', [-4]),
    ("seen", '?v + "P1DT1S"^^xsd:duration < "2010-01-05T00:30:01Z"^^xsd:dateTime', [-3, 1, 2]),
    ("day", '?v + "P1M"^^xsd:duration = "2012-02-29"^^xsd:date', days("2012-01-29", "2012-01-31")),
    ("at", '"2010-01-05T00:00:00"^^xsd:dateTime - ?v > "P1D"^^xsd:dayTimeDuration', [-3, 1, 2]),
    ("seen", 'xsd:date(SUBSTR(STR(?v), 1, 10)) = "2012-03-01"^^xsd:date', FIRST),
    ("seen", 'xsd:date(STRBEFORE(STR(?v), "T")) = "2012-03-01"^^xsd:date', FIRST),
    ("seen", '?v <= "2010-01-03T00:30:00"^^xsd:dateTime', [-3, 1, 2]),
    ("at", 'xsd:date(?v) = "2012-03-01"^^xsd:date', [-5, *FIRST]),
    ("at", '?v < "2010-01-04T01:00:00+02:00"^^xsd:dateTime', [-3, 1]),
    ("day", '?v <= "2010-01-04Z"^^xsd:date', [-5, -3, 1, 2]),
    ("day", '?v < "2010-01-04+12:00"^^xsd:date', [-5, -3, 1]),
    ("day", 'xsd:dateTime(?v) < "2010-01-03T00:00:01"^^xsd:dateTime', [-5, -3, 1, 2]),
    ("day", 'xsd:dateTime(CONCAT(STR(?v), "T00:00:00Z")) = "2012-03-01T00:00:00Z"^^xsd:dateTime', FIRST),
    ("seenOn", '?v = "2012-03-01"^^xsd:date', FIRST),
    ("seenOn", 'VALUES ?d { "2012-03-01"^^xsd:date "1999-01-01"^^xsd:date } FILTER (?v = ?d)', FIRST),
    ("start", '?v > "2012-02-29T12:00:00Z"^^xsd:dateTime && ?v < "2012-03-02T00:00:00"^^xsd:dateTime', FIRST),
    ("start", 'sameTerm(?v, "2012-03-01T00:00:00"^^xsd:dateTime)', FIRST),
    ("day", 'STRSTARTS(STR(?v), "2012-03")', MARCH),
    ("day", 'STRSTARTS(STR(?v), "2012")', [-4, *days("2012-01-01", "2012-12-31")]),
    ("seen", 'SUBSTR(STR(?v), 1, 7) = "2012-03"', MARCH),
    ("at", 'STRSTARTS(STR(?v), "2012-03-01T23")', FIRST),
    ("day", 'STR(?v) >= "2012-03-01" && STR(?v) < "2012-04"', MARCH),
    ("price", "?v > 599.85e0", [5999, 6000]),
    ("price", "?v = 0.3e0", [3]),
    ("price", "?v <= 0e0", [-5, -4, -3]),
    ("amount", "?v = 0.3e0", [-4, 3]),
    ("amount", "?v >= 0e0 && ?v < 0.2e0", [-5, 1]),
    ("amount", "?v > 599.85e0", [5999, 6000]),
    ("share", "?v = 0.3e0", [3]),
    ("share", "?v > 599.9", [-2, 6000]),
    ("mass", "?v > 599.9", [6000]),
    ("weight", "?v * 3 = 0.30000000000000004e0", [1]),
    ("weight", "1 - ?v < -598.85e0", [-2, 5999, 6000]),
    ("weight", "xsd:integer(?v) = 599", list(range(5990, 6000))),
    ("price", "xsd:integer(?v) = 0", [-5, -3, *range(1, 10)]),
    ("price", "ROUND(?v) = -1 || CEIL(?v) = 600", [-4, *range(5991, 6001)]),
    ("price", "FLOOR(?v) = -1", [-3]),
    ("price", "?v * 3 < 1 && ?v > 0", [1, 2, 3]),
    ("amount", "ABS(?v - 5) < 0.15", [49, 50, 51]),
    ("price", '?v > "599.9"^^xsd:float', [6000]),
    ("amount", "?v > 59.99e0 * 10", [6000]),
    ("day", "xsd:integer(SUBSTR(STR(?v), 1, 4)) = 2012", [-4, *days("2012-01-01", "2012-12-31")]),
    ("day", "BIND (YEAR(?v) AS ?y) VALUES ?y { 1990 }", [-2, -1]),
    ("at", "{ <urn:item:9> :day ?d } FILTER (xsd:date(?v) = ?d)", [9]),
    ("n", "?v <= -9 / 2", [-5, -1]),
    ("n", "?v + 1 > 6000", [-2, 6000]),
    ("n", "?v * -2 = 8", [-4]),
    ("n", "?v = 5.5", []),
    ("n", "?v / 4 = 2.5", [10]),
    ("n", "xsd:double(?v) = 7", [7]),
]


@pytest.mark.parametrize(("name", "test", "expected"), SELECTIVE, ids=[" ".join(c[:2]) for c in SELECTIVE])
def test_a_selective_condition_reads_few_rows(graphs, name, test, expected):
    kg, plain, _ = graphs
    query = filtered(name, test)
    assert ids(kg, query) == ids(plain, query) == expected
    work = work_of_query(kg, query)
    assert work.rows <= 5 * len(expected) + 20, work.plan


@pytest.mark.parametrize(
    ("name", "test"),
    [
        ("day", "?v > xsd:date(NOW()) && YEAR(?v) < 9000"),
        ("seen", "xsd:date(?v) = xsd:date(NOW())"),
        ("seen", "YEAR(?v) = YEAR(NOW()) && MONTH(?v) = MONTH(NOW())"),
        ("day", "YEAR(NOW()) - YEAR(?v) > 100"),
        ("start", "?v >= NOW()"),
        ("at", "?v > NOW()"),
    ],
)
def test_a_bound_from_the_clock_keeps_the_index(graphs, name, test):
    kg, plain, _ = graphs
    query = filtered(name, test)
    expected = ids(plain, query)
    assert ids(kg, query) == expected
    assert work_of_query(kg, query).rows <= 2 * len(expected) + 20
    assert "to_json" not in kg.sql(query)


@pytest.mark.parametrize(
    ("pattern", "values", "expected"),
    [
        (":seenOn ?p", [date(2010, 1, 1) + timedelta(n) for n in (7, 8, 9)], [9]),
        (":start ?v FILTER (?v < ?p)", [datetime(2010, 1, 2, n, tzinfo=UTC) for n in (1, 2, 3)], [-5, -3, 1]),
        (":price ?v FILTER (?v > ?p)", [599.75, 599.85, 599.95], [6000]),
        (":n ?v FILTER (?v > ?p)", [Decimal(n) + Decimal("0.5") for n in (5997, 5998, 5999)], [-2, 6000]),
        (":n ?v BIND (?v + 1 AS ?w) FILTER (?w > ?p)", [5998, 5999, 6000], [-2, 6000]),
    ],
)
def test_a_repeated_query_keeps_the_index(graphs, pattern, values, expected):
    kg, query = graphs[0], f"{PREFIXES} SELECT ?id {{ ?x :id ?id ; {pattern} }}"
    assert [ids(kg, query, {"p": value}) for value in values][-1] == expected
    compiled = runtime_of(kg).compiler.compile(Request.of(query, rdf_terms({"p": values[-1]})))
    with psycopg.connect(graphs[2]) as connection:
        assert work_of_sql(connection, compiled.statement.sql).rows < 30


@pytest.mark.parametrize("key", ["id", "n"])
@pytest.mark.parametrize(("pinned", "expected"), [("?a", [(9, 10)]), ("?b", [(8, 9)])])
def test_a_join_on_a_sum_is_looked_up_from_its_selective_side(graphs, key, pinned, expected):
    query = f"""{PREFIXES} SELECT ?i ?j {{ ?a :{key} ?i . ?b :{key} ?j . {pinned} :day "2010-01-10"^^xsd:date
        FILTER (?j = ?i + 1) }}"""
    assert [(i.value, j.value) for i, j in graphs[0].query(query)] == expected
    assert work_of_query(graphs[0], query).rows < 30


@pytest.mark.parametrize("name", ["plain", "double", "decimal", "float"])
def test_a_null_meets_neither_a_condition_nor_its_negation(server, tmp_path, name):
    schema = (
        "CREATE TABLE item (id int PRIMARY KEY, n int); INSERT INTO item VALUES (1, 0), (2, 5), (3, NULL)"
    )
    mapping = mapping_in(tmp_path, {"id": ("id", ""), "n": ("n", "" if name == "plain" else name)})
    with vkg.connect(server.create(schema), mapping) as kg:
        for test in ("1 - ?v <= 0", "-?v < -1e0", "xsd:double(?v) * -2 < -1", "ABS(2e0 - ?v) > 2.5"):
            assert ids(kg, filtered("n", test)) == [2]
            assert ids(kg, filtered("n", f"!({test})")) == [1]
            assert ids(
                kg, filtered("id", f"OPTIONAL {{ ?x :n ?n }} FILTER (!({test}))".replace("?v", "?n"))
            ) == [1]


def test_arithmetic_at_the_ends_of_the_integer_types_does_not_overflow(graphs):
    query = f"""{PREFIXES} SELECT (?id + 1 AS ?a) (?n * ?n * ?n AS ?b) (?n - 1 AS ?c)
        {{ ?x :id ?id ; :n ?n FILTER (?id = -1 || ?id > 9000) }} ORDER BY ?id"""
    rows = [tuple(term.value for term in row) for row in graphs[0].query(query)]
    assert rows == [(0, -(2**93), -(2**31) - 1), (2**63, 0, -1)]


@pytest.mark.parametrize("name", ["day", "at", "seen"])
@pytest.mark.parametrize("key", ["YEAR(?v)", "SUBSTR(STR(?v), 1, 7)", "xsd:date(?v)"])
def test_grouping_by_days_first_changes_no_group(graphs, name, key):
    query = f"""{PREFIXES} SELECT ?key (COUNT(*) AS ?rows) (AVG(?p * 2) AS ?mean) (MAX(?x) AS ?last)
        {{ ?x :{name} ?v ; :price ?p ; :id ?id FILTER (?id < 400) }} GROUP BY ({key} AS ?key)"""
    found, expected = (sorted(map(str, kg.query(query))) for kg in graphs[:2])
    assert found == expected


def test_a_sum_is_an_error_if_an_operand_is_not_finite(graphs):
    query = f"""{PREFIXES} SELECT ?id (SUM(?a * 0 + ?id) AS ?sum) {{ ?x :id ?id ; :amount ?a
        FILTER (?id < 2) }} GROUP BY ?id ORDER BY ?id"""
    assert [total and total.value for _, total in graphs[0].query(query)] == [-5, -4, None, None, None, 1]
    assert "bool_or" not in graphs[0].sql(query.replace(":amount", ":n"))


def test_a_sum_of_doubles_computes_its_operand_once(graphs):
    query = f"""{PREFIXES} SELECT (SUM(?w * ?n * (1 - ?w * 0)) AS ?sum)
        {{ ?x :weight ?w ; :n ?n FILTER (?n IN (5, 10, 20)) }}"""
    assert [total.value for (total,) in graphs[0].query(query)] == [52.5]
    assert work_of_query(graphs[0], query).rows < work_of_query(graphs[1], query).rows / 3


@pytest.mark.parametrize(
    ("value", "least", "greatest"),
    [("xsd:date(?seen)", "-2011-03-01Z", "20120-03-01Z"), ("xsd:date(?at)", "-2011-03-01", "20120-03-01")],
)
def test_the_extremes_of_computed_dates_are_found_by_value(graphs, value, least, greatest):
    query = f"""{PREFIXES} SELECT (STR(MIN(?v)) AS ?a) (STR(MAX(?v)) AS ?b)
        {{ ?x :seen ?seen ; :at ?at BIND ({value} AS ?v) FILTER BOUND(?v) }}"""
    assert [(str(a), str(b)) for a, b in graphs[0].query(query)] == [(least, greatest)]
    assert "array_agg" not in graphs[0].sql(query)


def test_a_check_makes_a_guard_needless(server, tmp_path):
    schema = """CREATE TABLE item (id int PRIMARY KEY, day date CHECK (isfinite(day)),
        amount numeric CHECK (amount BETWEEN 0 AND 100));
        INSERT INTO item VALUES (1, '2024-03-01', 1), (2, NULL, NULL)"""
    mapping = mapping_in(tmp_path, {name: PROPERTIES[name] for name in ("id", "day", "amount")})
    with vkg.connect(server.create(schema), mapping) as kg:
        for query in (filtered("day", "YEAR(?v) > 2000"), filtered("amount", "?v > -1")):
            assert ids(kg, query) == [1]
            assert "finit" not in kg.sql(query).lower()
