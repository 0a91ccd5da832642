"""A geometry in the structure of GeoJSON, into which every format is read."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

Position = Sequence[float]
Path = Sequence[Position]

COLLECTION = "GeometryCollection"
SIMPLE = ("Point", "LineString", "Polygon")
KINDS = (*SIMPLE, *(f"Multi{kind}" for kind in SIMPLE), COLLECTION)


class Geometry(NamedTuple):
    """The parts are coordinates, nested as deeply as the kind asks, or the geometries of a collection."""

    kind: str
    parts: Sequence[Any] = ()

    def as_json(self) -> dict[str, Any]:
        if self.kind == COLLECTION:
            return {"type": self.kind, "geometries": [part.as_json() for part in self.parts]}
        return {"type": self.kind, "coordinates": self.parts}


def checked(kind: str, parts: Sequence[Any]) -> Geometry:
    """Raises ValueError or TypeError unless the coordinates fit the kind. Empty parts are left out."""
    if kind not in KINDS:
        raise ValueError("no such kind of geometry")
    if kind.startswith("Multi"):
        members = [checked(kind.removeprefix("Multi"), part).parts for part in parts if len(part)]
        if len({_size(member) for member in members}) > 1:
            raise ValueError("only some parts have heights")
        return Geometry(kind, members)
    if len(parts) and kind != COLLECTION:
        paths = parts if kind == "Polygon" else [parts if kind == "LineString" else [parts]]
        sizes = {len(position) for path in paths for position in path}
        if sizes not in ({2}, {3}) or not all(math.isfinite(n) for path in paths for p in path for n in p):
            raise ValueError("a position is two or three numbers")
        if kind == "LineString" and len(parts) < 2:
            raise ValueError("a line has two ends")
        if kind == "Polygon" and any(len(ring) < 4 or ring[0][:2] != ring[-1][:2] for ring in parts):
            raise ValueError("a ring is closed")
    return Geometry(kind, parts)


def _size(parts: Sequence[Any]) -> int:
    return len(parts) if isinstance(parts[0], float) else _size(parts[0])


def moved(geometry: Geometry, move: Callable[[Path], Path]) -> Geometry:
    """Applies `move` to each run of positions."""
    kind, parts = geometry
    match kind:
        case _ if not parts:
            return geometry
        case "Point":
            return Geometry(kind, move([parts])[0])
        case "LineString" | "MultiPoint":
            return Geometry(kind, move(parts))
        case "Polygon" | "MultiLineString":
            return Geometry(kind, [move(path) for path in parts])
        case "MultiPolygon":
            return Geometry(kind, [[move(ring) for ring in polygon] for polygon in parts])
    return Geometry(kind, [moved(part, move) for part in parts])


def right_handed(geometry: Geometry) -> Geometry:
    """Outer rings run counterclockwise and holes clockwise, as section 3.1.6 of RFC 7946 demands."""
    kind, parts = geometry
    match kind:
        case "Polygon":
            return Geometry(kind, _wound(parts))
        case "MultiPolygon":
            return Geometry(kind, [_wound(polygon) for polygon in parts])
        case "GeometryCollection":
            return Geometry(kind, [right_handed(part) for part in parts])
    return geometry


def _wound(rings: Sequence[Path]) -> list[Path]:
    def is_clockwise(ring: Path) -> bool:
        base = ring[0][1]  # Measuring from the ring itself keeps the digits of a small one.
        return sum((b[0] - a[0]) * ((b[1] - base) + (a[1] - base)) for a, b in pairwise(ring)) > 0

    return [ring if is_clockwise(ring) == (number > 0) else ring[::-1] for number, ring in enumerate(rings)]
