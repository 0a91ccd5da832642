"""What a database that computes with geometries tells the compiler."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from vkg.errors import UnsupportedError


class System(NamedTuple):
    """A coordinate reference system. Stored geometries have the easting or the longitude first."""

    srid: int
    northing_first: bool  # in the official order of its axes, which literals follow
    in_degrees: bool
    metres: float | None  # in one of its units, if lengths may be measured in its plane


class Reading(NamedTuple):
    """A well-formed geometry literal, with its coordinates as they are written."""

    wkt: str
    kind: str  # such as POINT or MULTIPOLYGON
    system: str  # its IRI
    defect: str = ""  # why the geometry is not valid


class SpatialFeatures(frozenset[str], ABC):
    """The features of a database whose dialect has the operators of `algebra.geometries`."""

    @abstractmethod
    def system(self, srid: int) -> System | None:
        """Gives None for a system that the database does not know."""

    @abstractmethod
    def read(self, text: str, datatype: str) -> Reading | None:
        """Reads a constant just as a row's text would be read. Gives None if it is malformed."""


def require_spatial(construct: str, features: frozenset[str]) -> SpatialFeatures:
    if not isinstance(features, SpatialFeatures):
        raise UnsupportedError(
            f"{construct} needs PostgreSQL with the extension PostGIS, and the SQL engine.",
            fix="Install PostGIS on the server (on Debian, the package postgresql-15-postgis-3 or that of "
            'your version), run CREATE EXTENSION postgis, and connect to it with engine="sql".',
        )
    return features
