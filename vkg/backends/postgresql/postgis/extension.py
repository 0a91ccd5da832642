"""PostGIS as one database has it. Its SQL is imported when the first geometry is compiled."""

import re
import weakref
from collections.abc import Iterable
from typing import Self

from vkg import clock
from vkg.algebra.plan import Call
from vkg.backends.interface import Database, TextRow
from vkg.backends.postgresql.sql.strings import fixed
from vkg.catalog.spatial import Reading, SpatialFeatures, System
from vkg.sql.spellings import Spelling
from vkg.terms.geosparql import CRS84, WGS84, WKT

_WGS84 = System(WGS84, northing_first=True, in_degrees=True, metres=None)
_NUMBER = r"-?[0-9]{1,20}(?:\.[0-9]{1,30})?"
_POINT = rf"(?ai)\s*(?:<([^>]*)>)?\s*POINT *\( *({_NUMBER}) +({_NUMBER}) *\)\s*"
_MOST_REMEMBERED = 64
_STRING_OR_MARK = r"'[^']*'|@"


class PostGIS(SpatialFeatures):
    """`prefix` is the extension's schema with a dot, or empty if the search path leads there."""

    prefix: str

    def __new__(cls, features: Iterable[str], prefix: str, database: Database) -> Self:
        return super().__new__(cls, features)

    def __init__(self, features: Iterable[str], prefix: str, database: Database) -> None:
        self.prefix = prefix
        self._systems: dict[int, System] = {WGS84: _WGS84}
        self._readings: dict[tuple[str, str], Reading | None] = {}
        # The database holds this object, and must close as soon as its last user lets go of it.
        self._database = weakref.proxy(database)

    def spelling(self, call: Call) -> Spelling:
        from vkg.backends.postgresql.postgis.spellings import spelling

        found = spelling(call, self.system)
        return found._replace(text=_qualified(found.text, self.prefix))

    def system(self, srid: int) -> System | None:
        from vkg.backends.postgresql.postgis import systems

        if srid not in self._systems:
            facts = (
                f"({systems.NORTHING_FIRST})::int, ({systems.IN_DEGREES})::int, ({systems.METRES})::numeric"
            )
            for swapped, angular, metres in self._rows(
                f"SELECT {facts} FROM @spatial_ref_sys WHERE srid = {srid}"
            ):
                self._systems[srid] = System(srid, swapped == "1", angular == "1", float(metres or 0) or None)
        return self._systems.get(srid)

    def read(self, text: str, datatype: str) -> Reading | None:
        """Most constants are points, about which the database need not be asked."""
        if datatype == WKT and (point := re.fullmatch(_POINT, text)):
            return Reading(f"POINT({point[2]} {point[3]})", "POINT", CRS84 if point[1] is None else point[1])
        readings = self._readings
        if (text, datatype) not in readings:
            if len(readings) >= _MOST_REMEMBERED:
                readings = self._readings = {}
            readings[text, datatype] = self._ask(text, datatype)
        return readings[text, datatype]

    def _ask(self, text: str, datatype: str) -> Reading | None:
        from vkg.backends.postgresql.postgis import parsing
        from vkg.backends.postgresql.postgis.spellings import DIGITS

        # No geometry needs more than printable ASCII, which every encoding of a server holds.
        given = fixed(re.sub(r"[^\t\r\n -~]", "?", text))
        rows = self._rows(
            f"SELECT @ST_AsText(g, {DIGITS}), @GeometryType(g), {parsing.named_system('t', datatype)},"
            f" (@ST_IsValidDetail(g)).reason FROM (SELECT CAST({given} AS text) AS t) AS given,"
            f" LATERAL (SELECT {parsing.parsed('t', datatype)} AS g OFFSET 0) AS parsed"
        )
        ((wkt, kind, system, defect),) = rows
        return Reading(wkt, kind or "", system or "", (defect or "").lower()) if wkt else None

    def _rows(self, sql: str) -> list[TextRow]:
        batches = self._database.stream(_qualified(sql, self.prefix).format(), timeout=clock.seconds_left())
        return [row for batch in batches for row in batch]


def _qualified(text: str, prefix: str) -> str:
    schema = prefix.replace("{", "{{").replace("}", "}}")
    return re.sub(_STRING_OR_MARK, lambda found: schema if found[0] == "@" else found[0], text)
