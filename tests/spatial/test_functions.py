"""Reference systems, units, and the errors of the functions."""

import math
import sqlite3
from contextlib import closing

import pytest

import vkg
from tests.spatial.support import CRS84, EPSG, PROLOGUE, column, obda, rows, value, wkt

SCHEMA = """
CREATE TABLE shape (id text PRIMARY KEY, geom geometry(Geometry, 4326), geog geography, text text);
INSERT INTO shape SELECT id, text, CASE WHEN id <> 'beyond' THEN text::geography END, text FROM (VALUES
    ('square', 'POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))'),
    ('bow', 'POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))'),
    ('overlapping', 'GEOMETRYCOLLECTION(POLYGON((0 0, 2 0, 2 2, 0 0)), POLYGON((0 0, 3 0, 0 3, 0 0)))'),
    ('beyond', 'POINT(1 100)'),
    ('empty', 'POINT EMPTY')) AS v (id, text);
CREATE TABLE spot (id text PRIMARY KEY, geom geometry(Point, 4326), x float8, y numeric);
INSERT INTO spot SELECT id, ST_Point(x, y, 4326), x, y
FROM (VALUES ('fine', 1, 1), ('nan', 'NaN'::float8, 1), ('far', 1, 'Infinity'::numeric)) AS v (id, x, y);
CREATE TABLE solid (id integer, body geometry(Geometry, 4326));
INSERT INTO solid VALUES (1, 'POLYHEDRALSURFACE(((0 0, 1 1, 2 0, 0 0)))');
"""
SOURCES = {
    ":{id} :geom {geom}^^geo:wktLiteral ; :geog {geog}^^geo:wktLiteral ; :text {text}^^geo:wktLiteral ;"
    " :string {text} .": "SELECT * FROM shape",
    ':{id} :spot {geom}^^geo:wktLiteral ; :xy "POINT({x} {y})"^^geo:wktLiteral .': "SELECT * FROM spot",
    ":{id} :solid {body}^^geo:wktLiteral .": "SELECT * FROM solid",
}
A, B, LINE = wkt("POINT(0 0)"), wkt("POINT(1 0)"), wkt("LINESTRING(-1 0.5, 1 0.5)")
EQUATOR_DEGREE = 6378137 * math.pi / 180


@pytest.fixture(scope="module")
def url(postgis):
    return postgis.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(postgis, url):
    return postgis.graph(url, SOURCES)


def in_system(srid, x, y):
    return wkt(f"POINT({x} {y})", f"{EPSG}{srid}")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f"geof:distance({A}, {B}, uom:metre)", EQUATOR_DEGREE),
        (f"geof:distance({A}, {B}, unit:MI)", EQUATOR_DEGREE / 1609.344),
        (f"geof:distance({A}, {B}, <urn:ogc:def:uom:EPSG::9036>)", EQUATOR_DEGREE / 1000),
        (f'geof:distance({A}, {B}, "http://qudt.org/vocab/unit/M"^^xsd:anyURI)', EQUATOR_DEGREE),
        (f"geof:distance({A}, {B}, uom:radian)", math.pi / 180),
        (f"geof:metricDistance({A}, {in_system(4326, 0, 1)})", EQUATOR_DEGREE),
        (f"geof:metricDistance({in_system(25832, 500000, 0)}, {in_system(25832, 500003, 4)})", 5),
        (f"geof:metricDistance({in_system(2263, 0, 0)}, {in_system(2263, 0, 3937)})", 1200),
        # At 60 degrees, a metre of Mercator's plane is half a metre.
        (f"ROUND(geof:metricDistance({in_system(3857, 0, 8399738)}, {in_system(3857, 100, 8399738)}))", 50),
        (f"geof:distance({in_system(3857, 0, 0)}, {B}, uom:degree)", 1),
        (f"geof:area({wkt('POLYGON((0 0, 200 0, 0 100, 0 0))', EPSG + '25832')}, unit:HA)", 1),
        (f"geof:metricArea({LINE})", 0),
        (f"geof:metricLength({wkt('LINESTRING Z (0 0 0, 1 0 50000)')})", EQUATOR_DEGREE),
        (f"geof:metricPerimeter({wkt('MULTILINESTRING Z ((0 0 0, 1 0 50000))')})", EQUATOR_DEGREE),
        (f"geof:perimeter({wkt('POLYGON((0 0, 3 0, 0 4, 0 0))')}, uom:degree)", 12),
        (f"geof:dimension({LINE})", 1),
        (f"geof:isSimple({wkt('LINESTRING(0 0, 1 1, 1 0, 0 1)')})", False),
        (f"geof:isEmpty(geof:intersection({A}, {B}))", True),
        (f"geof:relate({A}, {B}, 'ff0fff0f2')", True),
        (f"geof:sfEquals(geof:concaveHull({LINE}, 1), {LINE})", True),
        (f"geof:sfWithin({A}, {wkt('POLYGON((-1 -1, 500 -1, -1 500, -1 -1))')})", True),
    ],
)
def test_values(kg, expression, expected):
    assert value(kg, expression) == pytest.approx(expected)


def test_a_result_has_the_system_and_the_format_of_the_first_argument(kg):
    assert value(kg, f"geof:union({in_system(4326, 0, 1)}, {B})") == f"<{EPSG}4326> POINT(0 1)"
    assert value(kg, f"geof:union({B}, {in_system(4326, 0, 1)})") == "POINT(1 0)"
    assert value(kg, f"geof:getSRID(geof:metricBuffer({in_system(4258, 50, 9)}, 1))") == EPSG + "4258"
    assert value(kg, f"geof:centroid(geof:asGeoJSON({LINE}))") == '{"type":"Point","coordinates":[0,0.5]}'
    assert value(kg, f"geof:transform({in_system(4326, 0, 1)}, <{CRS84}>)") == "POINT(1 0)"


def test_arguments_may_vary_by_row(kg):
    units = "VALUES ?u { uom:metre unit:KiloM uom:degree :other }"
    assert dict(rows(kg, f"SELECT ?u (geof:distance({A}, {B}, ?u) AS ?d) {{ {units} }}")) == {
        "http://www.opengis.net/def/uom/OGC/1.0/metre": pytest.approx(EQUATOR_DEGREE),
        "http://qudt.org/vocab/unit/KiloM": pytest.approx(EQUATOR_DEGREE / 1000),
        "http://www.opengis.net/def/uom/OGC/1.0/degree": 1,
        "other": None,
    }
    systems = f"VALUES (?i ?s) {{ (1 <{EPSG}4326>) (2 <{EPSG}1>) (3 :other) }}"
    query = f"SELECT (geof:transform({B}, ?s) AS ?g) {{ {systems} }} ORDER BY ?i"
    assert column(kg, query) == [f"<{EPSG}4326> POINT(0 1)", None, None]
    patterns = "VALUES (?i ?p) { (1 'ff*******') (2 'T********') (3 'FF') }"
    assert column(kg, f"SELECT (geof:relate({A}, {B}, ?p) AS ?r) {{ {patterns} }} ORDER BY ?i") == [
        True,
        False,
        None,
    ]
    radii = "VALUES (?i ?r) { (1 1) (2 -1.0) (3 'NaN'^^xsd:double) (4 'INF'^^xsd:double) (5 'x') }"
    query = f"SELECT (geof:isEmpty(geof:metricBuffer({A}, ?r)) AS ?e) {{ {radii} }} ORDER BY ?i"
    assert column(kg, query) == [False, True, None, None, None]


@pytest.mark.parametrize("source", ["geom", "geog", "text"])
def test_an_invalid_geometry_unbinds(kg, source):
    calls = [
        f"geof:{name}(?w, {LINE})" for name in ("sfCrosses", "ehOverlap", "difference", "metricDistance")
    ]
    calls += ["geof:metricArea(?w)", "geof:metricBuffer(?w, 1)", f"geof:transform(?w, <{EPSG}3857>)"]
    outputs = " ".join(f"({call} AS ?v{i})" for i, call in enumerate(calls))
    found = {
        s: [cell is not None for cell in row]
        for s, *row in rows(kg, f"SELECT ?s {outputs} {{ ?s :{source} ?w }}")
    }
    assert found.pop("beyond", None) == (None if source == "geog" else [True] * 3 + [False] * 4)
    assert found == {
        "square": [True] * 7,
        "overlapping": [True] * 7,
        "bow": [False] * 7,
        "empty": [True] * 7,
    }
    for test in ("geof:sfIntersects", "!geof:sfDisjoint"):
        query = f"SELECT ?s {{ ?s :{source} ?w FILTER({test}(?w, {LINE})) }} ORDER BY ?s"
        assert column(kg, query) == ["overlapping", "square"]


@pytest.mark.parametrize("source", ["spot", "xy"])
def test_a_point_that_is_not_finite_is_nowhere(kg, source):
    square = wkt("POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))")
    for test in (
        f"geof:sfWithin(?w, {square})",
        f"geof:ehInside(?w, {square})",
        f"geof:metricDistance(?w, {A}) < 1e9",
        f"geof:distance(?w, {A}, uom:degree) < 1e9",
        "geof:metricArea(geof:metricBuffer(?w, 5)) > 0",
        f"geof:sfIntersects(geof:union(?w, {A}), {wkt('POINT(1 1)')})",
    ):
        assert column(kg, f"SELECT ?s {{ ?s :{source} ?w FILTER({test}) }}") == ["fine"], test


def test_any_coordinates_will_do_in_the_plane(kg):
    large = wkt("POLYGON((-1 -1, 500 -1, -1 500, -1 -1))")
    query = f"SELECT ?s {{ ?s :text ?w FILTER(geof:sfWithin(?w, {large})) }} ORDER BY ?s"
    assert column(kg, query) == ["beyond", "overlapping", "square"]


def test_other_terms_are_no_geometries(kg):
    assert set(column(kg, f"SELECT (geof:sfIntersects(?w, {A}) AS ?x) {{ ?s :string ?w }}")) == {None}
    values = f"VALUES (?i ?w) {{ (1 {A}) (2 {wkt('POINT(')}) (3 5) }}"
    assert column(kg, f"SELECT (geof:isEmpty(?w) AS ?x) {{ {values} }} ORDER BY ?i") == [False, None, None]


def test_aggregates(kg):
    def union(values, function="aggUnion(?w)"):
        return column(kg, f"SELECT (geof:{function} AS ?u) {{ VALUES ?w {{ {values} }} }}")[0]

    assert union(f"{in_system(4326, 0, 1)} {in_system(4326, 0, 1)}") == f"<{EPSG}4326> POINT(0 1)"
    assert union(f"{in_system(4326, 0, 1)} {B}") == "POINT(1 0)"
    assert union(f"{A} {B} {B} {B}", "aggCentroid(?w)") == "POINT(0.75 0)"
    assert union(f"{A} {B} {B} {B}", "aggCentroid(DISTINCT ?w)") == "POINT(0.5 0)"
    assert union(f"{A} {B}", "aggConcaveHull(?w, 1)") in ("LINESTRING(0 0,1 0)", "LINESTRING(1 0,0 0)")
    assert union("") is union(f"{A} 5") is union(f"{A} UNDEF") is None
    assert column(kg, "SELECT (geof:aggBoundingBox(?w) AS ?box) { ?s :geom ?w }") == [None]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (f"geof:distance(?w, {A})", "geof:distance takes 3 arguments, not 2"),
        (f"geof:distance(?w, {A}, uom:metres)", r"(?s)not a known unit.*Did you mean metre"),
        (f"geof:distance(?w, {A}, unit:HA)", "not a known unit of length or angle"),
        ("geof:sfWithin(?w, 'POINT(0 0)')", "Argument 2 of geof:sfWithin must be a geometry literal"),
        ("SUM(geof:aggUnion(?w))", "a spatial aggregate is not allowed in another aggregate"),
        ("geof:buffer(?w, 'x', uom:metre)", "Argument 2 of geof:buffer must be a number"),
        (f"geof:relate(?w, {A}, 'TTT')", "Argument 3 of geof:relate must be a DE-9IM pattern"),
        (f"geof:transform(?w, <{EPSG}1>)", f"The reference system <{EPSG}1> is not known"),
        (f"geof:sfWithin(?w, {wkt('POINT(1, 2)')})", "is not well-formed WKT"),
        (
            f"geof:sfWithin(?w, {wkt('POLYGON((0 0, 1 1, 1 0, 0 1, 0 0))')})",
            "valid geometry: self-intersection",
        ),
        (f"geof:metricDistance(?w, {wkt('POINT(35 139)')})", "has a latitude beyond 90 degrees"),
    ],
)
def test_constants_are_validated_when_compiling(kg, expression, message):
    with pytest.raises(vkg.QueryError, match=message):
        kg.sql(f"{PROLOGUE} SELECT ({expression} AS ?v) {{ ?s :geom ?w }}")


def test_a_constant_is_validated_even_where_nothing_matches(kg):
    with pytest.raises(vkg.QueryError, match="is not well-formed WKT"):
        rows(kg, f"SELECT * {{ ?s :absent ?w FILTER(geof:sfWithin(?w, {wkt('POINT(')})) }}")


def test_what_postgis_rejects_names_the_source(kg):
    with pytest.raises(
        vkg.DatabaseError, match=r"rejects a geometry of \S+, mapping m2: .*PolyhedralSurface"
    ):
        rows(kg, f"SELECT * {{ ?s :solid ?w FILTER(geof:sfTouches(?w, {LINE})) }}")


def test_the_memory_engine_gives_the_literals_and_refuses_the_functions(postgis, url, kg):
    memory = postgis.graph(url, SOURCES, engine="memory")
    query = "SELECT * { ?s :geom ?w }"
    assert sorted(rows(memory, query)) == sorted(rows(kg, query))
    with pytest.raises(vkg.UnsupportedError, match=r"(?s)geof:centroid needs .* the SQL engine"):
        rows(memory, "SELECT (geof:centroid(?w) AS ?c) { ?s :geom ?w }")


@pytest.mark.parametrize("system", ["postgresql", "sqlite"])
def test_without_postgis_a_function_is_refused_by_name(server, tmp_path, system):
    table = "CREATE TABLE shape (id integer, text text); INSERT INTO shape VALUES (1, 'POINT(0 0)')"
    if system == "sqlite":
        with closing(sqlite3.connect(db := tmp_path / "shapes.sqlite")) as connection:
            connection.executescript(table)
    else:
        db = server.create(table)
    mapping = obda(tmp_path / "m.obda", {":{id} :text {text}^^geo:wktLiteral .": "SELECT * FROM shape"})
    with vkg.connect(db, mapping) as kg:
        assert column(kg, "SELECT ?w { ?s :text ?w }") == ["POINT(0 0)"]
        for name, args in [("sfWithin", f"?w, {A}"), ("aggUnion", "?w")]:
            with pytest.raises(
                vkg.UnsupportedError, match=rf"(?s)geof:{name} needs .*CREATE EXTENSION postgis"
            ):
                rows(kg, f"SELECT (geof:{name}({args}) AS ?v) {{ ?s :text ?w }}")
        with pytest.raises(vkg.UnsupportedError, match="Did you mean sfWithin"):
            value(kg, f"geof:sfwithn({A}, {A})")
    with pytest.raises(vkg.UnsupportedError, match="spatial_relations needs"):
        vkg.connect(db, mapping, spatial_relations=True)
