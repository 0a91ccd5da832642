"""`vkg check` advises the indexes that spatial queries need, and queries use what it advises."""

import pytest

from tests.spatial.support import PROLOGUE, column, execute, wkt
from tests.support.work import work_of_query

ROWS = "FROM generate_series(0, 19999) i, ST_Point(i % 200 * 0.01, i / 200 * 0.01, 4326) p"
DISTANCE = f"geof:metricDistance(?w, {wkt('POINT(1 0.5)')})"


def fixes(kg):
    return [each.fix for each in kg.check(data=False).findings if each.code == "missing-spatial-index"]


@pytest.mark.parametrize(
    ("columns", "literal", "source", "served"),
    [
        ('p::geometry(Point, 4326) AS "G"', '{"G"}', "*", 2),
        ("p::geography(Point, 4326) AS g", "{w}", "id, ST_AsText(g) AS w", 2),
        ("ST_X(p) AS lon, ST_Y(p) AS lat", '"POINT({lon} {lat})"', "*", 1),
    ],
)
def test_the_advised_indexes_are_used(postgis, columns, literal, source, served):
    url = postgis.create(
        f"CREATE TABLE t AS SELECT i AS id, {columns} {ROWS}; ALTER TABLE t ADD PRIMARY KEY (id); ANALYZE t"
    )
    sources = {f":p{{id}} :at {literal}^^geo:wktLiteral .": f"SELECT {source} FROM t"}
    (fix,) = fixes(postgis.graph(url, sources))
    execute(url, fix)
    kg = postgis.graph(url, sources)
    assert fixes(kg) == []
    queries = [f"{{ ?x :at ?w FILTER ({DISTANCE} < 500) }}", f"{{ ?x :at ?w }} ORDER BY ({DISTANCE}) LIMIT 1"]
    for query in queries[:served]:
        assert column(kg, f"SELECT ?x {query}") == ["p10100"]
        work = work_of_query(kg, f"{PROLOGUE} SELECT ?x {query}")
        assert work.rows < 500, work.plan
