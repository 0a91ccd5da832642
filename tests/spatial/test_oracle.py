"""On random geometries, the functions agree with Shapely and pyproj."""

import json
import random
from functools import cache, partial
from itertools import product

import pyproj
import pytest
import shapely

from tests.spatial.support import EPSG, execute, rows
from tests.support.long import LONG
from vkg.api.knowledge_graph import runtime_of

SIZE = 60 if LONG else 12
NORTH_EAST = ("north", "east")
ELLIPSOID = pyproj.Geod(ellps="WGS84")
UTM, GAUSS_KRUEGER, MERCATOR = 25832, 31467, 3857

# The definitions of GeoSPARQL 1.0, tables 2 to 4. Its pattern for equality fails for points, and is not used.
MATRICES = {
    "sfDisjoint ehDisjoint": "FF*FF****",
    "sfIntersects": "T******** *T******* ***T***** ****T****",
    "sfTouches ehMeet": "FT******* F**T***** F***T****",
    "sfWithin": "T*F**F***",
    "sfContains": "T*****FF*",
    "ehOverlap": "T*T***T**",
    "ehCovers": "T*TFT*FF*",
    "ehCoveredBy": "TFF*TFT**",
    "ehInside": "TFF*FFT**",
    "ehContains": "T*TFF*FF*",
    "rcc8eq": "TFFFTFFFT",
    "rcc8dc": "FFTFFTTTT",
    "rcc8ec": "FFTFTTTTT",
    "rcc8po": "TTTTTTTTT",
    "rcc8tpp": "TFFTTFTTT",
    "rcc8tppi": "TTTFTTFFT",
    "rcc8ntpp": "TFFTFFTTT",
    "rcc8ntppi": "TTTFFTFFT",
}


def fits(a, b, pattern):
    """GEOS 3.14 can miss an end of a multi-line whose parts meet, so those are joined first."""
    a, b = (shapely.line_merge(g) if g.geom_type == "MultiLineString" else g for g in (a, b))
    return a.relate_pattern(b, pattern)


RELATIONS = {
    name: lambda a, b, patterns=patterns: any(fits(a, b, each) for each in patterns.split())
    for names, patterns in MATRICES.items()
    for name in names.split()
}
RELATIONS |= {"sfEquals": shapely.equals, "ehEquals": shapely.equals}
RELATIONS |= {"sfCrosses": shapely.crosses, "sfOverlaps": shapely.overlaps}
OVERLAYS = {
    "intersection": shapely.intersection,
    "union": shapely.union,
    "difference": shapely.difference,
    "symDifference": shapely.symmetric_difference,
}


def drawn(rng):
    """The corners lie on a coarse grid, so that geometries often touch."""

    def points(n):
        return [(9 + rng.randrange(6) / 8, 48 + rng.randrange(6) / 8) for _ in range(n)]

    def box():
        return shapely.envelope(shapely.MultiPoint(points(2)))

    makers = (
        lambda: shapely.Point(*points(1)),
        lambda: shapely.MultiPoint(points(3)),
        lambda: shapely.LineString(points(2)),
        lambda: shapely.MultiLineString([points(2), points(2)]),
        lambda: shapely.Polygon(points(4)),
        lambda: shapely.MultiPolygon([shapely.Polygon(points(3)), shapely.Polygon(points(3))]),
        box,
    )
    while not (geometry := rng.choice(makers)()).is_valid:
        pass
    return geometry


def square(low, high):
    return shapely.box(9 + low / 8, 48 + low / 8, 9 + high / 8, 48 + high / 8)


# The first few make each relation of RCC8 hold somewhere.
SHAPES = [square(0, 5), square(1, 2), square(0, 2), square(2, 6), square(0, 5).difference(square(1, 2))]
SHAPES += [shapely.Point(9.125, 48.5), shapely.Point(9.5, 48.25)]
SHAPES += [drawn(rng) for rng in [random.Random(21)] for _ in range(SIZE)]


def gml(geometry):
    def positions(line):
        return f"<gml:posList>{' '.join(f'{x} {y}' for x, y in line.coords)}</gml:posList>"

    kind = geometry.geom_type
    if kind == "Point":
        body = f"<gml:pos>{geometry.x} {geometry.y}</gml:pos>"
    elif kind == "LineString":
        body = positions(geometry)
    elif kind == "Polygon":
        rings = [("exterior", geometry.exterior), *(("interior", ring) for ring in geometry.interiors)]
        body = "".join(
            f"<gml:{n}><gml:LinearRing>{positions(r)}</gml:LinearRing></gml:{n}>" for n, r in rings
        )
    else:
        part = {"MultiPoint": "Point", "MultiLineString": "Curve", "MultiPolygon": "Surface"}[kind]
        kind, member = f"Multi{part}", f"gml:{part.lower()}Member"
        body = "\n".join(f"<{member}>{gml(each)}</{member}>" for each in geometry.geoms)
    return f'<gml:{kind} xmlns:gml="http://www.opengis.net/gml/3.2">{body}</gml:{kind}>'


@cache
def transformer_to(srid):
    return pyproj.Transformer.from_crs("OGC:CRS84", srid)


def moved(geometry, srid, back=False):
    """pyproj follows the official order of the axes, as a literal does."""
    transformer = transformer_to(srid)
    direction = "INVERSE" if back else "FORWARD"
    return shapely.transform(geometry, partial(transformer.transform, direction=direction), interleaved=False)


def shape(literal):
    return shapely.from_wkt(literal.rpartition(">")[2].strip())


@pytest.fixture(scope="module")
def kg(postgis):
    url = postgis.create(
        "CREATE TABLE shape (id integer PRIMARY KEY, geom geometry(Geometry, 4326), geog geography,"
        " wkt text, lat_lon text, gml text, json text, utm text)"
    )
    lat_lon, utm = (lambda g, srid=srid: f"<{EPSG}{srid}> {moved(g, srid).wkt}" for srid in (4326, UTM))
    execute(
        url,
        "INSERT INTO shape VALUES (%s, %s, %s, %s, %s, %s, %s, %s)",
        [
            (i, g.wkt, g.wkt, g.wkt, lat_lon(g), gml(g), json.dumps(g.__geo_interface__), utm(g))
            for i, g in enumerate(SHAPES)
        ],
    )
    formats = dict.fromkeys(("geom", "geog", "wkt", "lat_lon", "utm"), "wkt") | {
        "gml": "gml",
        "json": "geoJSON",
    }
    objects = " ; ".join(f":{name} {{{name}}}^^geo:{format}Literal" for name, format in formats.items())
    return postgis.graph(url, {f":{{id}} :id {{id}} ; {objects} .": "SELECT * FROM shape"})


def of_each(kg, source, *expressions):
    outputs = " ".join(f"({each} AS ?v{i})" for i, each in enumerate(expressions))
    found = rows(kg, f"SELECT {outputs} {{ [] :id ?i ; :{source} ?a }} ORDER BY ?i")
    return zip(SHAPES, found, strict=True)


def of_pairs(kg, first, second, *expressions):
    outputs = " ".join(f"({each} AS ?v{i})" for i, each in enumerate(expressions))
    pattern = f"[] :id ?i ; :{first} ?a . [] :id ?j ; :{second} ?b"
    found = rows(kg, f"SELECT {outputs} {{ {pattern} }} ORDER BY ?i ?j")
    return zip(product(SHAPES, SHAPES), found, strict=True)


def test_relations(kg):
    held = set()
    for (a, b), found in of_pairs(kg, "geom", "geog", *(f"geof:{name}(?a, ?b)" for name in RELATIONS)):
        assert dict(zip(RELATIONS, found, strict=True)) == {n: r(a, b) for n, r in RELATIONS.items()}, (a, b)
        held.update(name for name, truth in zip(RELATIONS, found, strict=True) if truth)
    assert held == RELATIONS.keys()


def test_relations_as_filters(kg):
    for name, holds in RELATIONS.items():
        pattern = f"[] :id ?i ; :geom ?a . [] :id ?j ; :geom ?b FILTER(geof:{name}(?a, ?b))"
        pairs = product(enumerate(SHAPES), repeat=2)
        assert sorted(rows(kg, f"SELECT ?i ?j {{ {pattern} }}")) == [
            (i, j) for (i, a), (j, b) in pairs if holds(a, b)
        ], name


@pytest.mark.parametrize("source", ["wkt", "lat_lon", "gml", "json"])
def test_text_is_read_exactly(kg, source):
    for geometry, (found,) in of_each(kg, source, "geof:asGeoJSON(?a)"):
        assert shapely.from_geojson(found) == geometry


def test_overlays(kg):
    for (a, b), found in of_pairs(kg, "geom", "geom", *(f"geof:{name}(?a, ?b)" for name in OVERLAYS)):
        for overlay, literal in zip(OVERLAYS.values(), found, strict=True):
            assert_alike(shape(literal), overlay(a, b))


def assert_alike(found, expected, tolerance=1e-9):
    assert found.is_empty == expected.is_empty
    if not expected.is_empty:
        assert found.buffer(tolerance).covers(expected) and expected.buffer(tolerance).covers(found)


def test_constructions(kg):
    expected = {
        "geof:convexHull(?a)": shapely.convex_hull,
        "geof:envelope(?a)": lambda g: shapely.convex_hull(g.envelope),
        "geof:boundary(?a)": shapely.boundary,
        "geof:centroid(?a)": shapely.centroid,
        "geof:buffer(?a, 0.05, uom:degree)": lambda g: g.buffer(0.05, quad_segs=8),
    }
    for geometry, found in of_each(kg, "geom", *expected):
        for (call, construct), literal in zip(expected.items(), found, strict=True):
            assert_alike(shape(literal), construct(geometry), 5e-4 if "buffer" in call else 1e-9)


@pytest.mark.parametrize("source", ["geom", "geog", "lat_lon"])
def test_sizes_on_the_ellipsoid(kg, source):
    calls = ("geof:metricArea(?a)", "geof:length(?a, unit:KiloM)", "geof:area(?a, uom:degree)")
    for geometry, found in of_each(kg, source, *calls):
        polygons = [part for part in shapely.get_parts(geometry) if part.area]
        area = sum(ELLIPSOID.geometry_area_perimeter(shapely.geometry.polygon.orient(p))[0] for p in polygons)
        length = ELLIPSOID.geometry_length(geometry.boundary if polygons else geometry)
        assert found == pytest.approx((area, length / 1000, geometry.area), rel=1e-7)


def test_distances(kg):
    """Between points the geodesic is exact. Elsewhere the plane of a fine projection stands in for it."""
    local = pyproj.Transformer.from_crs("OGC:CRS84", "+proj=aeqd +lon_0=9.3 +lat_0=48.3 +ellps=WGS84")
    flat = {g: shapely.transform(g, local.transform, interleaved=False) for g in SHAPES}
    calls = ("geof:distance(?a, ?b, uom:metre)", "geof:distance(?a, ?b, uom:degree)")
    for (a, b), (metres, degrees) in of_pairs(kg, "geom", "geog", *calls):
        assert degrees == pytest.approx(a.distance(b))
        assert metres == pytest.approx(flat[a].distance(flat[b]), rel=1e-4, abs=1)
        if a.geom_type == b.geom_type == "Point":
            assert metres == pytest.approx(ELLIPSOID.inv(a.x, a.y, b.x, b.y)[2], abs=1e-6)


def test_measures_in_a_projection(kg):
    projected = {g: moved(g, UTM) for g in SHAPES}
    calls = ("geof:metricArea(?a)", "geof:metricLength(?a)", "geof:metricArea(geof:metricBuffer(?a, 500))")
    for geometry, found in of_each(kg, "utm", *calls):
        flat = projected[geometry]
        assert found == pytest.approx((flat.area, flat.length, flat.buffer(500, quad_segs=8).area), rel=1e-4)
    for (a, b), (found,) in of_pairs(kg, "utm", "geom", "geof:metricDistance(?a, ?b)"):
        assert found == pytest.approx(projected[a].distance(projected[b]), abs=1e-3)


@pytest.mark.parametrize("source", ["geom", "wkt"])
def test_buffers_in_metres(kg, source):
    for geometry, (found,) in of_each(kg, source, "geof:buffer(?a, 2, unit:KiloM)"):
        assert_alike(moved(shape(found), UTM), moved(geometry, UTM).buffer(2000, quad_segs=8), 15)


@pytest.mark.parametrize("srid", [4326, 4258, 3035, UTM, GAUSS_KRUEGER, MERCATOR])
def test_transformations(kg, srid):
    """The two may choose different shifts between datums, which agree to a few metres."""
    for geometry, (found,) in of_each(kg, "geom", f"geof:transform(?a, <{EPSG}{srid}>)"):
        assert found.startswith(f"<{EPSG}{srid}> ")
        tolerance = 5e-5 if srid == GAUSS_KRUEGER else 1e-7
        assert moved(shape(found), srid, back=True).equals_exact(geometry, tolerance)


def test_the_axes_and_units_of_the_register(kg):
    """The table spatial_ref_sys only implies the order of the axes, which pyproj knows outright."""
    features = runtime_of(kg).database.features
    kinds = ("GEOGRAPHIC_2D_CRS", "GEOGRAPHIC_3D_CRS", "PROJECTED_CRS", "COMPOUND_CRS")
    codes = sorted(int(code) for kind in kinds for code in pyproj.get_codes("EPSG", kind))
    drawn = codes if LONG else random.Random(21).sample(codes, 60)
    systems = [system for system in map(features.system, drawn) if system]
    assert len(systems) > len(drawn) / 2
    wrong = []
    for system in systems:
        crs = pyproj.CRS.from_epsg(system.srid)
        first, second = crs.axis_info[:2]
        # Around a pole both axes point the same way, and only their names tell them apart.
        is_polar = first.direction == second.direction
        swapped = first.name == "Northing" if is_polar else (first.direction, second.direction) == NORTH_EAST
        in_degrees = crs.is_geographic and "degree" in first.unit_name
        unit = None if crs.is_geographic else first.unit_conversion_factor
        if system[1:3] != (swapped, in_degrees) or (system.metres and system.metres != pytest.approx(unit)):
            wrong.append(system)
    assert not wrong


@pytest.mark.parametrize("source", ["geom", "wkt"])
def test_aggregates(kg, source):
    expected = {
        "aggUnion": lambda group: shapely.union_all(group.geoms),
        "aggBoundingBox": shapely.envelope,
        "aggConvexHull": shapely.convex_hull,
        "aggCentroid": shapely.centroid,
        "aggBoundingCircle": shapely.minimum_bounding_circle,
    }
    outputs = " ".join(f"(geof:{name}(?a) AS ?{name})" for name in expected)
    query = f"SELECT ?k {outputs} {{ [] :id ?i ; :{source} ?a }} GROUP BY (FLOOR(?i / 5) AS ?k)"
    found = rows(kg, query)
    assert len(found) == -(-len(SHAPES) // 5)
    for k, *literals in found:
        group = shapely.GeometryCollection(SHAPES[int(k) * 5 :][:5])
        for (name, compute), literal in zip(expected.items(), literals, strict=True):
            assert_alike(shape(literal), compute(group), 4e-3 if name == "aggBoundingCircle" else 1e-9)
