"""Each query with the SQL that an expert would write for it, who knows that no point is empty or invalid."""

from tests.benchmarks.twins.workloads import Pair

_PROLOGUE = """PREFIX : <http://example.org/>
PREFIX geo: <http://www.opengis.net/ont/geosparql#>
PREFIX geof: <http://www.opengis.net/def/function/geosparql/>
PREFIX uom: <http://www.opengis.net/def/uom/OGC/1.0/>
"""
_PLACE = "?p a :Place ; geo:asWKT ?w ."
_DISTANCE = 'geof:distance(?w, "POINT(11 46)"^^geo:wktLiteral, uom:metre)'
_BOX = "POLYGON((11 46, 11.2 46, 11.2 46.2, 11 46.2, 11 46))"
_CENTRE = "ST_Point(11, 46, 4326)"
_IRI = "'http://example.org/place/' || id"

# The nearest in degrees are not the nearest in metres, so a few more are taken and sorted again.
_TEN_NEAREST = f"""SELECT {_IRI}, ST_Distance(geom::geography, {_CENTRE}::geography) AS d
FROM (SELECT * FROM place ORDER BY geom <-> {_CENTRE} LIMIT 50) AS near ORDER BY d LIMIT 10"""


def _pair(name, sparql, twin):
    return Pair(name, _PROLOGUE + sparql, twin)


PAIRS = [
    _pair(
        "radius search",
        f"SELECT ?p {{ {_PLACE} FILTER ({_DISTANCE} < 10000) }}",
        f"SELECT {_IRI} FROM place WHERE geom && ST_Expand({_CENTRE}, 0.13, 0.091)"
        f" AND ST_DWithin(geom::geography, {_CENTRE}::geography, 10000)",
    ),
    _pair(
        "point-in-polygon join",
        f"SELECT ?z (COUNT(*) AS ?n) {{ {_PLACE} ?z a :Zone ; geo:asWKT ?v FILTER (geof:sfWithin(?w, ?v)) }}"
        " GROUP BY ?z",
        "SELECT 'http://example.org/zone/' || z.id, count(*)"
        " FROM zone z JOIN place p ON ST_Within(p.geom, z.geom) GROUP BY z.id",
    ),
    _pair(
        "bounding box",
        f'SELECT ?p {{ {_PLACE} FILTER (geof:sfIntersects(?w, "{_BOX}"^^geo:wktLiteral)) }}',
        f"SELECT {_IRI} FROM place WHERE ST_Intersects(geom, ST_MakeEnvelope(11, 46, 11.2, 46.2, 4326))",
    ),
    _pair(
        "ten nearest",
        f"SELECT ?p ?d {{ {_PLACE} BIND ({_DISTANCE} AS ?d) }} ORDER BY ?d LIMIT 10",
        _TEN_NEAREST,
    ),
]
