"""With `spatial_relations`, topological properties follow from the geometries."""

import pytest
import rdflib

import vkg
from tests.spatial.support import PROLOGUE, column, rows

SCHEMA = """
CREATE TABLE region (id text PRIMARY KEY, geom geometry(Polygon, 4326));
CREATE TABLE town (id text PRIMARY KEY, geom geometry(Point, 4326), region text);
INSERT INTO region VALUES
    ('west', 'POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))'), ('east', 'POLYGON((2 0, 4 0, 4 2, 2 2, 2 0))');
INSERT INTO town VALUES ('a', 'POINT(1 1)', 'west'), ('b', 'POINT(3 1)', NULL), ('c', NULL, 'east');
"""
SOURCES = {
    f":{kind}/{{id}} a :{kind.title()} ; geo:hasDefaultGeometry :{kind}-shape/{{id}} ."
    f" :{kind}-shape/{{id}} geo:asWKT {{geom}}^^geo:wktLiteral .": f"SELECT * FROM {kind}"
    for kind in ("region", "town")
}
SOURCES[":town/{id} geo:sfWithin :region/{region} ."] = "SELECT * FROM town"
TOWNS = "SELECT ?t ?r { ?t a :Town ; geo:sfWithin ?r . ?r a :Region } ORDER BY ?t"
WEST, EAST = "<http://ex.org/region/west>", "<http://ex.org/region/east>"


@pytest.fixture(scope="module")
def url(postgis):
    return postgis.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(postgis, url):
    return postgis.graph(url, SOURCES, spatial_relations=True, strict=True)


def test_a_pair_that_is_stated_and_computed_comes_once(kg):
    assert rows(kg, TOWNS) == [
        ("town/a", "region/west"),
        ("town/b", "region/east"),
        ("town/c", "region/east"),
    ]
    assert "ST_AsText" not in kg.sql(PROLOGUE + TOWNS)


def test_it_is_off_by_default(postgis, url):
    assert rows(postgis.graph(url, SOURCES), TOWNS) == [("town/a", "region/west"), ("town/c", "region/east")]


def test_either_end_is_a_feature_or_a_geometry(kg):
    for start in (WEST, "<http://ex.org/region-shape/west>"):
        assert sorted(column(kg, f"SELECT ?x {{ {start} geo:rcc8ec ?x }}")) == [
            "region-shape/east",
            "region/east",
        ]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (f"{WEST} geo:sfTouches {EAST} . ?x a :Region", ["region/east", "region/west"]),
        (f"{WEST} geo:sfOverlaps {EAST} . ?x a :Region", []),
        ("?x a :Town ; geo:sfEquals ?x", ["town/a", "town/b"]),
        (f"?x a :Town ; geo:sfWithin [ a :Region ; geo:sfTouches {WEST} ]", ["town/b", "town/c"]),
        (f"?x a :Town FILTER NOT EXISTS {{ {WEST} geo:sfContains ?x }}", ["town/b", "town/c"]),
        (f"?x a :Town ; (^geo:sfContains|geo:sfTouches) {EAST}", ["town/b"]),
        (f"?x a :Town OPTIONAL {{ ?x geo:ehInside ?r FILTER(?r = {WEST}) }} FILTER(BOUND(?r))", ["town/a"]),
    ],
)
def test_patterns(kg, pattern, expected):
    assert sorted(column(kg, f"SELECT ?x {{ {pattern} }}")) == expected


def test_a_reused_plan_takes_each_binding(kg):
    for region, town in [("west", "town/a"), ("east", "town/b")] * 3:
        bindings = {"r": rdflib.URIRef(f"http://ex.org/region/{region}")}
        assert column(kg, "SELECT ?t { ?r geo:sfContains ?t . ?t a :Town }", bindings=bindings) == [town]


def test_a_closure_is_refused(kg):
    with pytest.raises(vkg.UnsupportedError, match="geo:sfTouches is not supported under"):
        kg.query(f"{PROLOGUE} ASK {{ ?a geo:sfTouches+ ?b }}")


def test_the_memory_engine_refuses_it(postgis, url):
    with pytest.raises(vkg.UnsupportedError, match="spatial_relations needs"):
        postgis.graph(url, SOURCES, spatial_relations=True, engine="memory")
