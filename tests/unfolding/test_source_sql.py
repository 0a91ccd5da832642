"""A source gives the rows that PostgreSQL gives for its SQL, whatever query is put on top."""

from collections import Counter

import psycopg
import pytest

import vkg
from tests.unfolding.mappings import texts, triples_map, turtle

SCHEMA = """
CREATE TABLE t (id int PRIMARY KEY, k text, s text, n int, d numeric, f float8, c char(3), vc varchar(5));
INSERT INTO t VALUES (1, 'n', '12', 2, 1.50, 0, 'a', 'a '), (2, 't', 'abc', 0, 1.5, '-0', 'b', 'b'),
    (3, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
CREATE TABLE price (d numeric PRIMARY KEY);
CREATE TABLE item (id int PRIMARY KEY, d numeric REFERENCES price);
INSERT INTO price VALUES (1.0);
INSERT INTO item VALUES (1, 1.00);
CREATE VIEW joined AS SELECT t.id, s::int AS v FROM t JOIN item USING (id);
CREATE VIEW checked AS SELECT id, s::int AS v FROM t WHERE lower(trim(s)) ~ '^[0-9]+$';
ANALYZE;
"""

# PostgreSQL tests the cheapest condition first, and this one is not cheap.
DIGITS = "lower(trim(s)) ~ '^[0-9]+$'"
SOURCES = [
    # Equal numbers whose text differs.
    "SELECT a.id, b.d::text AS v FROM t a, t b WHERE a.d = b.d",
    "SELECT a.id, b.f::text AS v FROM t a, t b WHERE a.f = b.f",
    "SELECT 1 AS id, d::text AS v FROM t WHERE d = 1.5",
    "SELECT id, price.d::text AS v FROM item JOIN price ON item.d = price.d",
    # Constants.
    "SELECT id, 1e3 AS v FROM t",
    "SELECT id, -1e3 AS v FROM t",
    "SELECT id, 1 + 1 AS v FROM t",
    # Expressions that fail on the rows which the source leaves out.
    "SELECT id, s::int AS v FROM t WHERE k = 'n'",
    "SELECT id, 10 / n AS v FROM t WHERE n <> 0",
    "SELECT t.id, s::int AS v FROM t JOIN item USING (id)",
    "SELECT id, s::int AS v FROM t WHERE EXISTS (SELECT FROM item WHERE item.id = t.id)",
    "SELECT id, s::int AS v FROM t WHERE id IN (SELECT id FROM item)",
    "SELECT id, v FROM (SELECT id, s, s::int AS v FROM t) x WHERE lower(trim(s)) ~ '^[0-9]+$'",
    "SELECT x.id, v FROM (SELECT id, s::int AS v FROM t) x JOIN item USING (id)",
    "SELECT t.id, split_part(s, '2', n) AS v FROM t JOIN item USING (id)",
    f"SELECT id, split_part(s, '2', n) AS v FROM t WHERE {DIGITS}",
    f"SELECT id, 2147483647 + (2 - n) AS v FROM t WHERE {DIGITS}",
    f"SELECT id, ln(n)::int AS v FROM t WHERE {DIGITS}",
    f"SELECT id, s::int AS v FROM t WHERE {DIGITS} GROUP BY id",
    f"SELECT t.id, s::int AS v FROM t LEFT JOIN item USING (id) WHERE {DIGITS}",
    f"WITH x AS (SELECT id, s::int AS v FROM t WHERE {DIGITS}) SELECT * FROM x",
    "SELECT id, v FROM joined",
    "SELECT id, v FROM checked",
    # Padding, NULL and sets.
    "SELECT id, k AS v FROM t WHERE c = vc",
    "SELECT id, coalesce(s, 'none') AS v FROM t",
    "SELECT id, k AS v FROM t WHERE n NOT IN (2, NULL)",
    "SELECT id, generate_series(1, 2) AS v FROM t GROUP BY id",
]


@pytest.fixture(scope="module")
def database(server):
    return server.create(SCHEMA)


@pytest.mark.parametrize("sql", SOURCES)
def test_source(database, tmp_path, sql):
    with psycopg.connect(database) as connection:
        pairs = sorted({(str(id), str(v)) for id, v in connection.execute(sql) if v is not None})
    mapping = turtle(tmp_path / "m.ttl", triples_map(sql, ":p"), triples_map("SELECT id, id v FROM t", ":id"))
    with vkg.connect(database, mapping=mapping) as kg:
        assert texts(kg, "SELECT ?x ?v { ?x :p ?v } ORDER BY ?v") == pairs
        assert texts(kg, "SELECT ?x ?v { ?x :id [] OPTIONAL { ?x :p ?v } }") == sorted(
            pairs + [(id, "") for id in "123" if id not in dict(pairs)]
        )
        assert texts(kg, "SELECT ?v ?w { ?x :p ?v, ?w }") == sorted(
            (v, w) for x, v in pairs for y, w in pairs if x == y
        )
        assert texts(kg, "SELECT ?v (COUNT(*) AS ?n) { ?x :p ?v } GROUP BY ?v") == sorted(
            (v, str(n)) for v, n in Counter(v for _, v in pairs).items()
        )
