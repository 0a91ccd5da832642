"""SQL for a buffer in metres on the ellipsoid, as polygons in the plane of longitude and latitude.

PostGIS draws such a buffer in one projection, and moves only its corners back. That is right for a small
shape away from the poles and the antimeridian. Any other is cut along a grid. Each piece is buffered in an
azimuthal equidistant projection of its own, and the union of the results is cut at the antimeridian.
"""

from vkg.algebra.geometries import bounds_of
from vkg.algebra.plan import Call, Const, Expr
from vkg.backends.postgresql.sql.strings import fixed
from vkg.terms.geosparql import WGS84

# With a larger radius, the buffer of one piece could hold both poles.
_LARGEST_RADIUS = 9_000_000
_CELL = 10  # degrees
_METRES_IN_A_DEGREE = 111_000
_LON_LAT = fixed("+proj=longlat +datum=WGS84")

# Within these limits, PostGIS's own buffer is right, and a degree has at least `_NARROWEST` metres.
_PLAIN_RADIUS, _PLAIN_EXTENT, _PLAIN_LATITUDE, _NARROWEST = 300_000, 1, 70, 30_000
# In this module's SQL, `_g` is the geometry and `_r` the radius.
_IS_AWKWARD = (
    f"abs(_r) > {_PLAIN_RADIUS}"
    f" OR greatest(@ST_XMax(_g) - @ST_XMin(_g), @ST_YMax(_g) - @ST_YMin(_g)) > {_PLAIN_EXTENT}"
    f" OR greatest(-@ST_YMin(_g), @ST_YMax(_g)) > {_PLAIN_LATITUDE}"
    f" OR greatest(-@ST_XMin(_g), @ST_XMax(_g)) + abs(_r) / {_NARROWEST} >= 180"
)
_NOTHING = f"@ST_GeomFromText('POLYGON EMPTY', {WGS84})"


def is_plain(geography: Expr, radius: Expr) -> bool:
    """Tells whether the operands are constants for which PostGIS's own buffer is right."""
    match geography, radius:
        case Call("geo_geography", (inner,)), Const(float(metres)) if box := bounds_of(inner):
            west, south, east, north = box
            return (
                abs(metres) <= _PLAIN_RADIUS
                and max(east - west, north - south) <= _PLAIN_EXTENT
                and max(-south, north) <= _PLAIN_LATITUDE
                and max(-west, east) + abs(metres) / _NARROWEST < 180
            )
    return False


def _few(rows: str, name: str) -> str:
    """The planner expects a thousand rows of a function, and would multiply the costs by that at each level.

    It expects few to pass IS NULL, though all pass these two tests.
    """
    tests = " AND ".join(
        f"nullif({name} IS {test}, {name} IS {test}) IS NULL" for test in ("NULL", "NOT NULL")
    )
    return f"LATERAL (SELECT * FROM {rows} AS {name} WHERE {tests} OFFSET 0) AS {name}"


def _has_no_leap(geometry: str) -> str:
    """Tells whether no edge is longer than half the way around the world."""
    return f"@ST_NPoints(@ST_Segmentize({geometry}, 180)) = @ST_NPoints(@ST_Segmentize({geometry}, 1000))"


def _wrapped(polygons: str) -> str:
    """Moves what lies beyond the antimeridian to the other side of the world."""
    world = f"@ST_MakeEnvelope(-180, -90, 180, 90, {WGS84})"
    part = f"@ST_CollectionExtract(@ST_Intersection(@ST_Translate(_p, _turn * 360, 0), {world}), 3)"
    return (
        f"(SELECT @ST_Union({part}) FROM (SELECT {polygons} AS _p OFFSET 0) AS _p,"
        " generate_series(-1, 1) AS _turn)"
    )


def _enclosed(ring: str, pole: str) -> str:
    """Gives what a ring encloses, if it may go around the pole at this latitude but not around the other."""
    # The ring starts at its point nearest to the pole, so that it cannot cross the meridian that closes it.
    start = f"SELECT path[1] - 1 FROM @ST_DumpPoints({ring}) ORDER BY @ST_Y(geom) * {pole} DESC LIMIT 1"
    # Longitudes become multiples of a power of two, so that adding 360 leaves no gap at that meridian.
    points = (
        "SELECT path[1] AS n, round(@ST_X(geom) * 2 ^ 36) / 2 ^ 36 AS x, @ST_Y(geom) AS y"
        f" FROM @ST_DumpPoints(@ST_MakeLine({ring}, {ring}))"
        f" ORDER BY n OFFSET ({start}) LIMIT @ST_NPoints({ring})"
    )
    leaps = f"SELECT *, round((lag(x, 1, x) OVER (ORDER BY n) - x) / 360) AS leap FROM ({points}) AS _points"
    unwound = (
        f"SELECT n, @ST_MakePoint(x + 360 * sum(leap) OVER (ORDER BY n), y) AS p FROM ({leaps}) AS _leaps"
    )
    first, last = "@ST_StartPoint(_line)", "@ST_EndPoint(_line)"
    corners = ", ".join(f"@ST_MakePoint(@ST_X({end}), {pole})" for end in (last, first))
    closed = (
        f"CASE WHEN @ST_IsClosed(_line) THEN _line ELSE @ST_MakeLine(ARRAY[_line, {corners}, {first}]) END"
    )
    return _wrapped(
        f"(SELECT @ST_CollectionExtract(@ST_MakeValid(@ST_SetSRID(@ST_MakePolygon({closed}), {WGS84})), 3)"
        f" FROM (SELECT @ST_MakeLine(p ORDER BY n) AS _line FROM ({unwound}) AS _unwound) AS _line)"
    )


def _cells(axis: str) -> str:
    low, high = (f"floor(@ST_{axis}{end}(_part) / {_CELL})::integer * {_CELL}" for end in ("Min", "Max"))
    return _few(f"generate_series({low}, {high}, {_CELL})", f"_{axis.lower()}")


def _band(parts: str) -> str:
    """Gives all that is within the radius of an array of points and lines."""
    cell = f"@ST_MakeEnvelope(_x, _y, _x + {_CELL}, _y + {_CELL}, {WGS84})"
    pieces = (
        f"SELECT @ST_Intersection(_part, {cell}) AS _piece"
        f" FROM {_few(f'unnest({parts})', '_part')}, {_cells('X')}, {_cells('Y')} OFFSET 0"
    )
    middle = "(@ST_YMin(_piece) + @ST_YMax(_piece)) / 2"
    centre = f"{middle}, (@ST_XMin(_piece) + @ST_XMax(_piece)) / 2"
    # A straight edge bends when it is projected, and the more the nearer it is to a pole. Edges of this
    # length stray by a small share of the radius. The least length bounds their number if the radius is tiny.
    to_pole = f"(90 - greatest(-@ST_YMin(_piece), @ST_YMax(_piece))) * {_METRES_IN_A_DEGREE} - abs(_r)"
    least = "least(@ST_Length(_piece) * 50, 500) + 1e-3"
    step = f"greatest(sqrt(abs(_r) * greatest({to_pole}, abs(_r))) / 30, {least})"
    projected = (
        f"SELECT _piece, {step} AS _step, CASE WHEN {middle} < 0 THEN -90 ELSE 90 END AS _pole,"
        f" format('+proj=aeqd +datum=WGS84 +lat_0=%s +lon_0=%s', {centre}) AS _plane"
        f" FROM ({pieces}) AS _pieces WHERE NOT @ST_IsEmpty(_piece) OFFSET 0"
    )
    flat = f"@ST_Transform(@ST_Segmentize(_piece, _step / {_METRES_IN_A_DEGREE}), {_LON_LAT}, _plane)"
    around = f"@ST_Transform(@ST_Segmentize(@ST_Buffer({flat}, abs(_r)), _step), _plane, {_LON_LAT})"
    area = _enclosed("@ST_ExteriorRing(_ring.geom)", "_pole")
    rings = (
        f"SELECT _ring.path[1] > 0 AS _is_hole, {area} AS _area"
        f" FROM {_few('@ST_DumpRings(_polygon.geom)', '_ring')} OFFSET 0"
    )
    shell, holes = (f"@ST_Union(_area) FILTER (WHERE {test})" for test in ("NOT _is_hole", "_is_hole"))
    return (
        f"coalesce((SELECT @ST_Union(_region) FROM ({projected}) AS _projected,"
        f" {_few(f'@ST_Dump({around})', '_polygon')},"
        f" LATERAL (SELECT @ST_Difference({shell}, coalesce({holes}, {_NOTHING})) AS _region"
        f" FROM ({rings}) AS _rings) AS _region), {_NOTHING})"
    )


def _by_pieces() -> str:
    """As for a distance, a long edge goes the short way. The result is NULL if that gives no valid shape."""
    shifted = "@ST_ShiftLongitude(_g)"
    whole = (
        f"@ST_Force2D(CASE WHEN {_has_no_leap('_g')} THEN _g"
        f" WHEN {_has_no_leap(shifted)} AND @ST_IsValid({shifted}, 0) THEN {shifted} END)"
    )
    others = ", ".join(f"CASE WHEN _r > 0 THEN @ST_CollectionExtract(_whole, {n}) END" for n in (1, 2))
    # Where a polygon goes on beyond the antimeridian, the cut is no part of its outline.
    outline = "@ST_Boundary(_inside)"
    for turn in (-360, 360):
        outline = f"@ST_Difference({outline}, @ST_Translate(@ST_Boundary(_inside), {turn}, 0))"
    band = _band(f"ARRAY[{outline}, {others}]")
    return (
        "(SELECT CASE WHEN _r > 0 THEN @ST_Union(_body, _band) ELSE @ST_Difference(_body, _band) END"
        f" FROM (SELECT {whole} AS _whole OFFSET 0) AS _whole,"
        " LATERAL (SELECT @ST_UnaryUnion(@ST_CollectionExtract(_whole, 3)) AS _inside OFFSET 0) AS _inside,"
        f" LATERAL (SELECT {_wrapped('_inside')} AS _body, {band} AS _band OFFSET 0) AS _band)"
    )


def on_ellipsoid(geography: str, radius: str) -> str:
    """Gives SQL for a geometry in CRS84."""
    return (
        f"(SELECT CASE WHEN abs(_r) > {_LARGEST_RADIUS} THEN NULL WHEN {_IS_AWKWARD} THEN {_by_pieces()}"
        " ELSE @ST_Buffer(_g::@geography, _r)::@geometry END"
        f" FROM (SELECT {geography}::@geometry AS _g, {radius} AS _r OFFSET 0) AS _given"
        " WHERE _g IS NOT NULL AND _r IS NOT NULL)"
    )
