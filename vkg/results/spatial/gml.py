"""Reads the GML 2 or 3 of a `geo:gmlLiteral`, if its edges are straight."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers.expat import ExpatError, ParserCreate

from vkg.results.spatial.geometry import COLLECTION, KINDS, Geometry, Position, checked
from vkg.terms.geosparql import CRS84, UNREAD_GML

_KINDS = {kind: kind for kind in KINDS} | {
    "Curve": "LineString",
    "LinearRing": "LineString",
    "PolygonPatch": "Polygon",
    "MultiCurve": "MultiLineString",
    "MultiSurface": "MultiPolygon",
    "MultiGeometry": COLLECTION,
}
_BOUNDARIES = ("exterior", "interior", "outerBoundaryIs", "innerBoundaryIs")
_LISTS = ("pos", "posList", "lowerCorner", "upperCorner")
_LABELS = ("name", "description", "identifier")


def read_gml(text: str) -> tuple[Geometry, str]:
    """Gives the geometry as it is written, and the IRI of its system."""
    if not text.strip():
        return Geometry(COLLECTION), CRS84
    if re.search(UNREAD_GML, text):
        raise ValueError("the numbers are grouped in another way")
    root = _parse(text.strip())
    names = (element.attrib["srsName"] for element in root.iter() if "srsName" in element.attrib)
    return _geometry(root, 2), next(names, CRS84)


def _parse(text: str) -> Element:
    """Prefixes are dropped, since a literal often leaves them undeclared."""

    def refuse(*_: object) -> None:
        raise ValueError("a geometry has no document type")

    builder, parser = TreeBuilder(), ParserCreate()
    parser.StartElementHandler = lambda name, attributes: builder.start(name.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda name: builder.end(name.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except ExpatError as error:
        raise ValueError("not XML") from error
    return builder.close()


def _geometry(element: Element, size: int) -> Geometry:
    """`size` is the number of coordinates in a position, as the enclosing elements give it."""
    size = int(element.get("srsDimension", size))
    if element.tag in ("Envelope", "Box"):
        (west, south, *_), (east, north, *_) = _positions(element, size)
        return checked(
            "Polygon", [[[west, south], [east, south], [east, north], [west, north], [west, south]]]
        )
    kind = _KINDS.get(element.tag, "")
    if kind == "Point":
        (position,) = list(_positions(element, size)) or [[]]
        return checked(kind, position)
    if kind == "LineString":
        return checked(kind, list(_positions(element, size)))
    holders = [child for child in element if child.tag not in _LABELS]
    members = [_geometry(member, size) for holder in holders for member in holder]
    if element.tag == "Surface":
        if len(members) == 1:
            return members[0]
        kind = "MultiPolygon"
    if kind == COLLECTION:
        return checked(kind, members)
    wanted = "LineString" if kind == "Polygon" else kind.removeprefix("Multi")
    if any(member.kind != wanted for member in members):
        raise ValueError("a part is of the wrong kind")
    if not all(len(holder) and (kind != "Polygon" or holder.tag in _BOUNDARIES) for holder in holders):
        raise ValueError("a part is missing")
    return checked(kind, [member.parts for member in members])


def _positions(element: Element, size: int) -> Iterator[Position]:
    for child in element:
        text, own = child.text or "", int(child.get("srsDimension", size))
        if child.tag in _LISTS:
            numbers = list(map(float, text.split()))
            step = own if child.tag == "posList" else len(numbers) or 1
            yield from (numbers[start : start + step] for start in range(0, len(numbers), step))
        elif child.tag == "coordinates":
            tidy = ",".join(map(str.strip, text.split(",")))
            yield from (list(map(float, position.split(","))) for position in tidy.split())
        elif child.tag == "coord":
            yield [float(axis.text or "") for axis in child]
        elif child.tag in ("segments", "LineStringSegment"):
            yield from _positions(child, own)
        elif child.tag not in _LABELS:
            raise ValueError("an edge is not straight")
