"""A search for an element reads only the arrays that hold it. The source's own SQL gives the answers."""

from random import Random

import psycopg
import pytest

from tests.backends.postgresql.graphs import column, connect
from tests.support.work import work_of_query

SCHEMA = """
CREATE DOMAIN small AS int CHECK (VALUE < 100);
CREATE TABLE kit (id int PRIMARY KEY, tools text[], "Odd" varchar(4)[], sizes smallint[], few small[]);
CREATE TABLE box (id int PRIMARY KEY, tools text[]);
INSERT INTO kit SELECT i, ARRAY['t' || i, 't' || i + 1, NULL], ARRAY[ARRAY[i::text], ARRAY['x']],
    ARRAY[i, i, NULL], ARRAY[i % 100] FROM generate_series(1, 3000) i;
INSERT INTO kit VALUES (0, NULL, '{}', NULL, NULL);
INSERT INTO box SELECT i, ARRAY['t' || i + 2] FROM generate_series(1, 50) i;
CREATE INDEX ON kit USING gin (tools);
CREATE INDEX ON kit USING gin ("Odd");
CREATE INDEX ON kit USING gin (sizes);
ANALYZE;
"""
SEARCHED = {
    "output": "SELECT id, unnest(tools) AS v FROM kit",
    "lateral": "SELECT k.id, t.v FROM kit k CROSS JOIN LATERAL unnest(k.tools) AS t (v) WHERE id <> 8",
    "comma": 'SELECT/* any */id, v FROM public.kit, unnest("Odd") v',
    "hidden": "SELECT id, tools.tools AS v FROM kit, unnest(kit.tools) AS tools",
    "numbered": "SELECT id, v, n FROM kit LEFT JOIN LATERAL unnest(sizes) WITH ORDINALITY s (v, n) ON true",
    "paired": "SELECT id, unnest(sizes) AS n, unnest(tools) AS v FROM kit",
}
OTHERS = {
    "joined": "SELECT k.id, unnest(b.tools) AS v FROM kit k JOIN box b ON b.id = k.id",
    "position": "SELECT id, n AS v FROM kit, unnest(sizes) WITH ORDINALITY s (e, n) WHERE id < 9",
    "second": "SELECT id, v FROM kit, unnest(sizes, tools) AS u (n, v)",
    "distinct": "SELECT DISTINCT id % 2 AS id, unnest(tools) AS v FROM kit",
    "grouped": "SELECT min(id) AS id, v FROM kit, unnest(tools) v GROUP BY 2",
    "computed": "SELECT id, unnest(tools || 't7'::text) AS v FROM box",
    "renamed": "SELECT id, unnest(tools) AS v FROM kit k (id, own, tools)",
    "domain": "SELECT id, unnest(few) AS v FROM kit",
    "all": "SELECT ALL id, unnest(tools) AS v FROM box",
    "star": "SELECT b.*, v FROM box b, unnest(tools) v",
}
SOURCES = SEARCHED | OTHERS
VALUES = [1, 2, 7, 8, 500, 70000, -(2**40), "7", "x", "12345", "t7", "t8", "t9", "none"]


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(url, tmp_path_factory):
    targets = {f":k{{id}} :{name} {{v}}": sql for name, sql in SOURCES.items()}
    with connect(url, tmp_path_factory.mktemp("arrays"), targets) as graph:
        yield graph


def searches(name, a, b):
    yield f"?k :{name} {a!r}", {a}
    yield f"?k :{name} ?v FILTER (?v IN ({a!r}, {b!r}))", {a, b}
    yield f"VALUES ?v {{ {a!r} {b!r} }} ?k :{name} ?v", {a, b}


@pytest.mark.parametrize("name", SOURCES)
def test_the_answers_are_those_of_the_source(url, kg, name):
    """Queries of one form follow each other, so that plans with parameters are used too."""
    with psycopg.connect(url) as connection:
        pairs = set(connection.execute(f"SELECT id, v FROM ({SOURCES[name]}) s WHERE v IS NOT NULL"))
    kind = type(next(iter(pairs))[1])
    values = [value for value in VALUES if type(value) is kind]
    Random(name).shuffle(values)
    for a, b in zip(values, values[1:] + values[:1], strict=True):
        for pattern, wanted in searches(name, a, b):
            expected = sorted(f"http://e/k{id}" for id, value in pairs if value in wanted)
            assert sorted(column(kg, f"SELECT ?k {{ {pattern} }}")) == expected, pattern


@pytest.mark.parametrize("name", SEARCHED)
def test_few_rows_are_read(kg, name):
    values = {"comma": ("7", "9"), "numbered": (7, 9)}.get(name, ("t7", "t9"))
    for pattern, _ in searches(name, *values):
        work = work_of_query(kg, f"SELECT ?k {{ {pattern} }}")
        assert work.rows < 100, work.plan
