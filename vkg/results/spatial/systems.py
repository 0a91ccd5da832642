"""Reference systems, as pyproj knows them. WGS 84 itself needs no library."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from vkg.results.optional import require
from vkg.results.spatial.geometry import Path
from vkg.terms.geosparql import WGS84

if TYPE_CHECKING:
    from pyproj import CRS

_REMEMBERED = 256


@lru_cache(maxsize=_REMEMBERED)
def system(srid: int) -> CRS | None:
    """PostGIS numbers ESRI's systems along with EPSG's."""
    require(f"a geometry in the system EPSG:{srid}", "pyproj", extra="geo")
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    for authority in ("EPSG", "ESRI"):
        with suppress(CRSError):
            found = CRS.from_authority(authority, srid)
            return found if found.is_geographic or found.is_projected else None
    return None


@lru_cache(maxsize=_REMEMBERED)
def is_northing_first(srid: int) -> bool | None:
    """Tells the official order of the axes. Gives None for a system that is not known."""
    if srid == WGS84:
        return True
    if (found := system(srid)) is None:
        return None
    if found.srs.startswith("ESRI"):  # That register has the easting first throughout.
        return False
    first, second = found.axis_info[:2]
    if first.direction == second.direction:  # Both lead to a pole, or away from it.
        return first.name == "Northing"
    return (first.direction, second.direction) == ("north", "east")


@lru_cache(maxsize=_REMEMBERED)
def to_wgs84(srid: int) -> Callable[[Path], Path]:
    """The function keeps heights as they are, and raises ValueError for a point that it cannot place."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(system(srid), WGS84, always_xy=True)
    except ProjError as error:
        raise ValueError("the system is not tied to the earth") from error

    def move(path: Path) -> Path:
        xs, ys = transformer.transform([p[0] for p in path], [p[1] for p in path])
        if not all(map(math.isfinite, (*xs, *ys))):
            raise ValueError("a point lies outside the projection")
        return [[x, y, *position[2:]] for x, y, position in zip(xs, ys, path, strict=True)]

    return move
