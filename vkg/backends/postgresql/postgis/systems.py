"""SQL for what the table spatial_ref_sys says of a reference system, and for the IRIs that name one."""

from vkg.backends.postgresql.sql.strings import fixed
from vkg.terms import geosparql
from vkg.terms.geosparql import CRS84, EPSG, WGS84

_LAT_LON = fixed(f"{EPSG}{WGS84}")  # With CRS84 it is so common that the table is not asked about it.
_AXIS = r'AXIS\["[^"]*",'
_FIRST_AXIS = f"lower(substring(srtext FROM {fixed(_AXIS + '([A-Za-z]+)')}))"
# The table's definitions leave out the horizontal axes of EPSG's systems where the northing comes first.
NORTHING_FIRST = (
    f"auth_name = 'EPSG' AND CASE coalesce({_FIRST_AXIS}, 'up')"
    f" WHEN 'north' THEN srtext ~* {fixed(_AXIS + 'east')}"
    " WHEN 'up' THEN srtext <> '' AND srtext NOT LIKE '%(lon-lat)%' ELSE FALSE END"
)
IN_DEGREES = "srtext NOT LIKE '%PROJC%' AND srtext LIKE '%UNIT[\"degree%' AND srtext NOT LIKE 'GEOC%'"

# These projections of the whole world stretch lengths by any factor, so their metres are no measure.
_STRETCHING = fixed(
    r'PROJECTION\["(?:Mercator|Popular|Equirect|Equidistant_Cyl|Plate|Cylindrical|Miller|Robinson|Mollweide'
    r"|Sinusoidal|Eckert|Winkel|Equal_Earth)"
)
_UNIT = fixed(r'PARAMETER\[[^]]*\],UNIT\["[^"]*",([0-9.]+)[],]')
METRES = f"CASE WHEN srtext !~ {_STRETCHING} THEN substring(srtext FROM {_UNIT})::float8 END"


def fact(what: str, srid: str) -> str:
    return f"(SELECT {what} FROM @spatial_ref_sys AS _system WHERE _system.srid = {srid})"


def _code(iri: str) -> str:
    return (
        f"CASE WHEN {iri} ~ {fixed(geosparql.NAMES_CRS84)} THEN {WGS84}"
        f" ELSE substring({iri} FROM {fixed(geosparql.NAMES_CODE)})::integer END"
    )


def srid_named(iri: str) -> str:
    """The result is NULL for a system that is not known."""
    return f"CASE WHEN {iri} IN ({fixed(CRS84)}, {_LAT_LON}) THEN {WGS84} ELSE {fact('srid', _code(iri))} END"


def swaps_axes(iri: str) -> str:
    others = f"{iri} ~ {fixed(geosparql.HAS_OFFICIAL_AXES)} AND {fact(NORTHING_FIRST, _code(iri))}"
    return f"CASE {iri} WHEN {fixed(CRS84)} THEN FALSE WHEN {_LAT_LON} THEN TRUE ELSE {others} END"


def iri_of(geometry: str) -> str:
    srid = f"@ST_SRID({geometry})"
    return f"CASE WHEN {srid} IN (0, {WGS84}) THEN {fixed(CRS84)} ELSE {fixed(EPSG)} || {srid} END"
