"""The cases of the spatial rules keep their answers, and each rule can be switched off."""

import psycopg
import pytest

from tests.optimizer.running import CASES, plan_of, run
from tests.plans.database import Database
from tests.plans.spatial_schema import SPATIAL_RULES, SPATIAL_STATEMENTS
from tests.spatial.support import PROLOGUE, column, wkt
from vkg.api.knowledge_graph import runtime_of
from vkg.sql.statement import statement

SOURCES = {
    ":s{id} :at {at}^^geo:wktLiteral .": "SELECT * FROM spot",
    ":p{id} :shape {shape}^^geo:wktLiteral .": "SELECT * FROM plot",
}
DISTANCE = f"geof:metricDistance(?w, {wkt('POINT(1 1)')})"


@pytest.fixture(scope="module")
def url(postgis):
    return postgis.create(SPATIAL_STATEMENTS + "CREATE INDEX ON spot USING gist (at)")


@pytest.fixture(scope="module")
def answer(postgis, url):
    kg = postgis.graph(url, SOURCES)
    with psycopg.connect(url, autocommit=True) as connection:
        dialect, database = runtime_of(kg).database.dialect(), Database(connection)
        yield lambda plan: sorted(database.rows(statement(plan, dialect)), key=repr)


@pytest.mark.parametrize("case", [case for case in CASES if case.path.stem in SPATIAL_RULES], ids=str)
def test_case(answer, case):
    assert answer(run(case).plan) == answer(plan_of(case.text))


@pytest.mark.parametrize("enabled", [True, False], ids=["on", "off"])
@pytest.mark.parametrize(
    ("rule", "query", "found", "mark"),
    [
        ("bound-distances", f"{{ ?x :at ?w FILTER ({DISTANCE} < 100) }}", ["s1"], "ST_DWithin"),
        (
            "bound-relations",
            f"{{ ?x :shape ?w FILTER geof:sfTouches(?w, {wkt('POINT(0 1)')}) }}",
            ["p1"],
            "&&",
        ),
        (
            "validate-polygons-once",
            "{ :s1 :at ?w . ?x :shape ?v FILTER geof:sfWithin(?w, ?v) }",
            ["p1"],
            "ST_Within(spot.at, plot.shape)",
        ),
        ("find-nearest", f"{{ ?x :at ?w }} ORDER BY ({DISTANCE}) LIMIT 3", ["s1", "s2", "s3"], "<#>"),
    ],
)
def test_rule(postgis, url, rule, query, found, mark, enabled):
    kg = postgis.graph(url, SOURCES, disabled_rules=[rule] * (not enabled))
    assert column(kg, f"SELECT ?x {query}") == found
    assert (mark in kg.sql(f"{PROLOGUE} SELECT ?x {query}")) == enabled
