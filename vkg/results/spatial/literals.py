"""The geometry that a literal denotes, and the variables that can hold one."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from vkg.algebra.answers import Field
from vkg.algebra.terms import DYNAMIC
from vkg.results.spatial.geometry import COLLECTION, Geometry, Path, checked, moved
from vkg.results.spatial.gml import read_gml
from vkg.results.spatial.systems import is_northing_first, to_wgs84
from vkg.results.spatial.wkt import read_wkt
from vkg.terms.geosparql import CRS84, FORMATS, GEOJSON, GML, WGS84, WKT, has_official_axes, srid_named


class Placed(NamedTuple):
    """The geometry has the easting or the longitude first."""

    geometry: Geometry
    srid: int


def is_spatial(field: Field) -> bool:
    return any(kind.datatype in FORMATS for kind in field.kinds)


def may_be_spatial(field: Field) -> bool:
    """A datatype that is computed shows only in the rows."""
    return is_spatial(field) or any(kind.datatype == DYNAMIC for kind in field.kinds)


def read_literal(text: str, datatype: str | None) -> Placed | None:
    """Gives None for any other term, for malformed text, and for a system that is not known."""
    if datatype not in _READERS:
        return None
    try:
        geometry, iri = _READERS[datatype](text)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        return None
    if iri == CRS84:
        return Placed(geometry, WGS84)
    if (srid := srid_named(iri)) is None or (swapped := is_northing_first(srid)) is None:
        return None
    return Placed(moved(geometry, _swap) if swapped and has_official_axes(iri) else geometry, srid)


def in_wgs84(placed: Placed) -> Geometry | None:
    """Gives None if a point has no place on the earth."""
    try:
        return placed.geometry if placed.srid == WGS84 else moved(placed.geometry, to_wgs84(placed.srid))
    except ValueError:
        return None


def _swap(path: Path) -> Path:
    return [[second, first, *height] for first, second, *height in path]


def _read_geojson(text: str) -> tuple[Geometry, str]:
    def geometry(given: dict[str, Any]) -> Geometry:
        if given["type"] == COLLECTION:
            return checked(COLLECTION, [geometry(part) for part in given["geometries"]])
        return checked(given["type"], coordinates(given["coordinates"]))

    def coordinates(given: object) -> list[Any]:
        if not isinstance(given, list):
            raise ValueError("coordinates are lists of numbers")
        return [part if isinstance(part, float) else coordinates(part) for part in given]

    if not text.strip():
        return Geometry(COLLECTION), CRS84
    document = json.loads(text, parse_int=float)
    # An older form of GeoJSON could name another system, in which the literal is ill-typed.
    if "crs" in document and srid_named(document["crs"]["properties"]["name"]) != WGS84:
        raise ValueError("GeoJSON is in CRS84")
    return geometry(document), CRS84


_READERS: dict[str | None, Callable[[str], tuple[Geometry, str]]] = {
    WKT: read_wkt,
    GML: read_gml,
    GEOJSON: _read_geojson,
}
