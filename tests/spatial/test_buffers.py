"""Buffers in metres where a map in degrees is torn or stretched. The expected distances are pyproj's."""

import psycopg
import pytest

from tests.spatial.support import PROLOGUE, column, rows, value, wkt

np = pytest.importorskip("numpy")
pyproj = pytest.importorskip("pyproj")
shapely = pytest.importorskip("shapely")

GEOD = pyproj.Geod(ellps="WGS84")
TABLES = """
CREATE TABLE spot (id text PRIMARY KEY, geom geometry(Point, 4326));
INSERT INTO spot VALUES ('east', 'POINT(179.9 -17)'), ('west', 'POINT(-179.9 -17)'), ('far', 'POINT(0 -17)'),
    ('north', 'POINT(10 89.9)'), ('beyond', 'POINT(-170 89.9)');
CREATE INDEX ON spot USING gist (geom);
CREATE TABLE globe AS SELECT id, geom::geography(Point, 4326) FROM spot
    UNION ALL SELECT 'filler', ST_Point(n / 50.0, 0, 4326)::geography(Point, 4326)
    FROM generate_series(1, 2000) AS n;
CREATE INDEX ON globe USING gist (geom);
ANALYZE globe;
"""


@pytest.fixture(scope="module")
def url(postgis):
    return postgis.create(TABLES)


@pytest.fixture(scope="module")
def kg(postgis, url):
    sources = {
        ":{id} :at {geom}^^geo:wktLiteral .": "SELECT * FROM spot",
        ":{id} :globe {geom}^^geo:wktLiteral .": "SELECT * FROM globe",
        ":{id} :text {t}^^geo:wktLiteral .": "SELECT id, ST_AsText(geom, 9) AS t FROM spot",
    }
    return postgis.graph(url, sources)


def samples_around(shape, radius):
    """Gives random points near the shape's lines and points, with their distances from those."""
    outline = shape.boundary if shape.area else shape
    stretch = 10 if shape.bounds[1] > 85 else 1  # Degrees of longitude are short there.
    marks = shapely.get_coordinates(outline.segmentize(stretch * radius / 111_000 / 15))
    random = np.random.default_rng(21)
    starts = marks[random.integers(len(marks), size=150)]
    xs, ys, _ = GEOD.fwd(*starts.T, random.uniform(0, 360, 150), random.uniform(0, 2 * radius, 150))
    for x, y in zip(xs, ys, strict=True):
        yield x, y, GEOD.inv(*marks.T, np.full(len(marks), x), np.full(len(marks), y))[2].min()


@pytest.mark.parametrize(
    ("text", "radius"),
    [
        ("POINT(11 46)", 250_000),
        ("POINT(179.9 -17)", 50_000),
        ("POINT(-180 0)", 10),
        ("POINT(0 90)", 100_000),
        ("POINT(40 -89.5)", 100_000),
        ("POINT(170 89)", 110_000),
        ("POINT Z (20 71 5)", 1000),
        ("POINT(11 46)", 6_000_000),
        ("MULTIPOINT(179.5 0, -179.5 0, 0 60)", 100_000),
        ("LINESTRING(-9 58, -44 60)", 50_000),
        ("LINESTRING(0 89.5, 9 85, 1 81, 8 80)", 100_000),
        ("LINESTRING(-180 89, 0 89, 180 89)", 70_000),
        ("POLYGON((172 52, 179.9 52, 179.9 58, 172 58, 172 52))", 40_000),
        ("POLYGON((0 50, 15 50, 15 58, 0 58, 0 50))", -100_000),
    ],
)
def test_a_buffer_holds_what_is_within_its_radius(kg, text, radius):
    shape = shapely.from_wkt(text)
    found = shapely.from_wkt(value(kg, f"geof:metricBuffer({wkt(text)}, {radius})"))
    assert found.is_valid and shapely.box(-180, -90, 180, 90).covers(found)
    for x, y, distance in samples_around(shape, abs(radius)):
        if abs(distance / abs(radius) - 1) > 0.015:
            is_near, is_inside = distance < abs(radius), shapely.contains_xy(shape, x, y)
            expected = is_inside or is_near if radius > 0 else is_inside and not is_near
            assert shapely.intersects_xy(found, x, y) == expected, (x, y, distance)


def test_an_edge_takes_the_short_way_across_the_antimeridian(kg):
    around = f"geof:metricBuffer({wkt('LINESTRING(179 -17, -179 -17)')}, 5000)"
    query = f"SELECT ?s {{ ?s :at ?w FILTER (geof:sfWithin(?w, {around})) }} ORDER BY ?s"
    assert column(kg, query) == ["east", "west"]


@pytest.mark.parametrize("link", [":at", ":text"])
def test_the_buffers_of_rows_reach_across(kg, link):
    query = f"""SELECT ?a ?b {{ ?a {link} ?v . ?b {link} ?w
        FILTER (?a != ?b && geof:sfContains(geof:buffer(?v, 30, uom:kilometre), ?w)) }} ORDER BY ?a"""
    assert rows(kg, query) == [("beyond", "north"), ("east", "west"), ("north", "beyond"), ("west", "east")]


@pytest.mark.parametrize("centre", ["POINT(180 -17)", "POINT(30 89.9)"])
def test_a_buffer_that_is_cut_keeps_its_area(kg, centre):
    area = value(kg, f"geof:metricArea(geof:metricBuffer({wkt(centre)}, 50000))")
    assert area == pytest.approx(shapely.Point(0, 0).buffer(50_000, quad_segs=8).area, rel=2e-3)


def test_a_shape_that_is_cut_does_not_shrink_from_the_cut(kg):
    shrunk = f"geof:metricBuffer(geof:metricBuffer({wkt('POINT(180 10)')}, 50000), -10000)"
    assert value(kg, f"geof:sfWithin({wkt('POINT(179.99 10)')}, {shrunk})") is True


def test_the_planner_takes_the_buffer_of_a_row_to_be_affordable(kg, url):
    sql = kg.sql(PROLOGUE + "SELECT (geof:metricBuffer(?w, 5) AS ?b) { :east :at ?w }")
    with psycopg.connect(url) as connection:
        ((plans,),) = connection.execute(f"EXPLAIN (FORMAT JSON) {sql}")
    assert plans[0]["Plan"]["Total Cost"] < 5000


@pytest.mark.parametrize(
    ("text", "found"), [("POINT(180 -17)", ["east", "west"]), ("LINESTRING(-1 -17, 1 -17)", ["far"])]
)
def test_an_index_on_geographies_serves_a_buffer_in_pieces(kg, url, text, found):
    around = f"geof:metricBuffer({wkt(text)}, 50000)"
    query = f"SELECT ?s {{ ?s :globe ?w FILTER (geof:sfWithin(?w, {around})) }} ORDER BY ?s"
    assert column(kg, query) == found
    with psycopg.connect(url) as connection:
        assert "globe_geom_idx" in str(connection.execute(f"EXPLAIN {kg.sql(PROLOGUE + query)}").fetchall())


@pytest.mark.parametrize("radius", [0, -5])
def test_no_buffer_is_left_of_a_point(kg, radius):
    assert value(kg, f"geof:isEmpty(geof:metricBuffer({wkt('POINT(180 80)')}, {radius}))") is True


@pytest.mark.parametrize(
    ("text", "radius"), [("POINT(0 0)", 1e7), ("POLYGON((-180 80, 180 80, 180 90, -180 90, -180 80))", 5)]
)
def test_a_buffer_that_cannot_be_drawn_is_unbound(kg, text, radius):
    assert value(kg, f"geof:metricBuffer({wkt(text)}, {radius})") is None
