"""GeoSPARQL's names: its datatypes, its relations, and the IRIs of reference systems."""

import re

from vkg.terms.vocabulary import GEO

WKT, GML, GEOJSON = GEO + "wktLiteral", GEO + "gmlLiteral", GEO + "geoJSONLiteral"
FORMATS = {WKT: "WKT", GML: "GML", GEOJSON: "GeoJSON"}

# With other values than these, an attribute of GML groups the numbers in a way that vkg does not read.
_GML_GROUPING = {"srsDimension": "[23]", "dimension": "2", "decimal": "[.]", "cs": ",", "ts": " "}
UNREAD_GML = "|".join(rf"""\s{name}\s*=\s*["'](?!{value}["'])""" for name, value in _GML_GROUPING.items())

# Each relation has an operator of the plan, or else a pattern of the DE-9IM matrix. The standard's pattern
# for equality asks for a boundary, which a point lacks, so the operator stands for it outside RCC8.
RELATIONS = {
    "sfEquals": "geo_equals",
    "sfDisjoint": "geo_disjoint",
    "sfIntersects": "geo_intersects",
    "sfTouches": "geo_touches",
    "sfCrosses": "geo_crosses",
    "sfWithin": "geo_within",
    "sfContains": "geo_contains",
    "sfOverlaps": "geo_overlaps",
    "ehEquals": "geo_equals",
    "ehDisjoint": "geo_disjoint",
    "ehMeet": "geo_touches",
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

CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
WGS84 = 4326  # The SRID of CRS84, which has the longitude first as every stored geometry does.

# These patterns are also read by the database.
_REGISTER = "https?://www[.]opengis[.]net/def/crs"
NAMES_CRS84 = f"^(?:{_REGISTER}/OGC/[0-9.]+/|urn:ogc:def:crs:OGC:[0-9.]*:)CRS84h?$"
_OFFICIAL = f"{_REGISTER}/EPSG/[0-9.]+/|urn:(?:x-)?ogc:def:crs:EPSG:(?:[0-9.]*:)?"
# By the convention of GML, these older names have the easting first, whatever the register says.
_EASTING_FIRST = "EPSG:|http://www[.]opengis[.]net/gml/srs/epsg[.]xml#"
HAS_OFFICIAL_AXES = f"^(?:{_OFFICIAL})"
NAMES_CODE = f"^(?:{_OFFICIAL}|{_EASTING_FIRST})([0-9]{{1,6}})$"


def srid_named(iri: str) -> int | None:
    if re.fullmatch(NAMES_CRS84, iri):
        return WGS84
    found = re.fullmatch(NAMES_CODE, iri)
    return int(found[1]) if found else None


def has_official_axes(iri: str) -> bool:
    return re.match(HAS_OFFICIAL_AXES, iri) is not None


def iri_of(srid: int) -> str:
    """Names the system in which a stored geometry is published. One without an SRID counts as CRS84."""
    return CRS84 if srid in (0, WGS84) else f"{EPSG}{srid}"
