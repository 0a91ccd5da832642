"""SQL that reads a literal's text as a geometry, and gives NULL where PostGIS's own readers would fail.

PostgreSQL 15 cannot catch an error without a function of its own. So WKT is first held against its grammar,
and GML and GeoJSON are rewritten as WKT, which then passes the same test.
"""

from collections.abc import Iterable

from vkg.backends.postgresql.sql.strings import fixed
from vkg.terms.geosparql import CRS84, GEOJSON, GML, UNREAD_GML, WKT

Steps = Iterable[tuple[str, str]]

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"
_XY = r"-?\d+(?:\.\d+)? -?\d+(?:\.\d+)?"
_PLAIN_POINTS = rf"^(?:POINT ?\({_XY}\)|LINESTRING ?\({_XY}(?:, ?{_XY})+\))$"
_PLAIN_RING = rf"^POLYGON ?\(\({_XY}(?:, ?{_XY}){{3,}}\)\)$"
_DIMENSIONS = r"([TGN]) ?(?:ZM|Z|M)\M"
_MOST_NESTED = 4  # collections, one within the other


def _rewritten(sql: str, steps: Steps) -> str:
    for pattern, replacement in steps:
        sql = f"regexp_replace({sql}, {fixed(pattern)}, {fixed(replacement)}, 'g')"
    return sql


def _let(name: str, value: str, result: str) -> str:
    """OFFSET keeps the planner from copying the value, and from reading a constant before it is tested."""
    return f"(SELECT {result} FROM (SELECT {value} AS {name} OFFSET 0) AS {name})"


def _list(item: str) -> str:
    return rf"\((?:{item})(?:,(?:{item}))*\)"


# In this grammar `c` stands for the coordinates of one point, and `g` for a geometry.
_LINE = r"\(c(?:,c)+\)"
_POLYGON = _list(r"\(c(?:,c){3,}\)")
_SIMPLE = "|".join(
    (
        r"POINT\(c\)",
        f"LINESTRING{_LINE}",
        f"POLYGON{_POLYGON}",
        "MULTIPOINT" + _list(r"c|\(c\)|EMPTY"),
        "MULTILINESTRING" + _list(f"{_LINE}|EMPTY"),
        "MULTIPOLYGON" + _list(f"{_POLYGON}|EMPTY"),
        "(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION) EMPTY",
    )
)
_REDUCTIONS = [(_SIMPLE, "g"), *[("GEOMETRYCOLLECTION" + _list("g"), "g")] * _MOST_NESTED]


def _from_wkt(text: str) -> str:
    """The text has no IRI in front."""
    tidy = _rewritten(f"upper({text})", [(r"\s+", " "), (r" ?([(),]) ?", r"\1")])
    plain = _rewritten("_w", [(_DIMENSIONS, r"\1")])
    # PostGIS lacks two of the standard's ways to write a number.
    readable = f"replace(replace({plain}, '+', ''), '.E', 'E')"
    point = (
        f"CASE WHEN _w LIKE '%ZM(%' THEN '0 0 0 0' WHEN _w LIKE '%Z(%' OR _w LIKE '%M(%' THEN '0 0 0'"
        f" ELSE coalesce(substring(_s FROM {fixed('0(?: 0){1,3}')}), '0 0') END"
    )
    # PostGIS takes an empty part to be flat, and refuses it beside one that is not.
    fits = _let(
        "_s",
        _rewritten(plain, [(_NUMBER, "0")]),
        _rewritten(f"replace(_s, {point}, 'c')", _REDUCTIONS)
        + " = 'g' AND NOT (_s LIKE '%EMPTY%' AND _s LIKE '%0 0 0%')",
    )
    # The rings of a polygon end before the next keyword, each of which has an O or an I.
    ring = fixed(r"\([^()]+\)")
    is_open = (
        f"EXISTS (SELECT FROM regexp_matches({readable}, 'LYGON[^OI]*', 'g') AS _polygon,"
        f" regexp_matches(_polygon[1], {ring}, 'g') AS _ring"
        " WHERE NOT @ST_IsClosed(@ST_Force2D(@ST_GeomFromText('LINESTRING' || _ring[1]))))"
    )
    parsed = f"@ST_GeomFromText({readable})"
    return _let(
        "_w",
        f"btrim({tidy})",
        f"CASE WHEN NOT {fits} THEN NULL WHEN _w LIKE '%POLYGON%' AND {is_open} THEN NULL"
        f" WHEN _w LIKE '%M(%' AND _w NOT LIKE '%ZM(%' THEN @ST_Force2D({parsed}) ELSE {parsed} END",
    )


_GML_TAGS = [
    (r"<[?!][^>]*>|(</?)[\w.-]+:", r"\1"),
    (r"<(\w+)(?:\s[^>]*)?/>", r"<\1></\1>"),
    (r"<(\w+)\s[^>]*>", r"<\1>"),
    (r"\s+", " "),
    (r" ?([<>,]) ?", r"\1"),
]
_CORNER = r"([^ <]+) ([^ <]+)"
_WRAPPERS = (
    r"pos|posList|coordinates|(?:ex|in)terior|\w+BoundaryIs|\w+Members?|Curve|segments|Surface|patches"
)
_GML_STRUCTURE = [
    (
        f"<Envelope><lowerCorner>{_CORNER}</lowerCorner><upperCorner>{_CORNER}</upperCorner>",
        r"<Polygon>(\1 \2,\3 \2,\3 \4,\1 \4,\1 \2)",
    ),
    (r"</(pos|LineStringSegment)><\1>", ","),
    # A part of a multi-geometry has no keyword in WKT, unless the whole is a collection.
    (r"<(?!geometry)\w+Member>(?:<Curve><segments>|<Surface><patches>)?<\w+>|<LinearRing>", "("),
    (f"</?(?:{_WRAPPERS})>", ""),
    (r"</\w+>", ")"),
    (r"<(\w+)>", r"\1("),
    (r"\)([A-Z(])", r"),\1"),
]
_GML_NAMES = {
    "Segment": "",
    "Patch": "",
    "MultiCurve": "MultiLineString",
    "MultiSurface": "MultiPolygon",
    "MultiGeometry": "GeometryCollection",
    "()": " EMPTY",
}


def _replaced(sql: str, names: dict[str, str]) -> str:
    for old, new in names.items():
        sql = f"replace({sql}, {fixed(old)}, {fixed(new)})"
    return sql


def _gml_as_wkt(text: str) -> str:
    flat, solid = (fixed(f"((?:[^ <>]+ ){{{more}}}[^ <>]+) ") for more in (1, 2))
    is_solid = f"{text} ~ " + fixed(r"srsDimension\s*=\s*.3")
    each_point = (
        f"CASE WHEN {text} NOT LIKE '%posList%' THEN '(<>)' WHEN {is_solid} THEN {solid} ELSE {flat} END"
    )
    sql = "regexp_replace({}, {}, {}, 'g')".format(_rewritten(text, _GML_TAGS), each_point, fixed(r"\1,"))
    sql = f"translate({sql}, CASE WHEN {text} LIKE '%coordinates%' THEN ' ,' ELSE '' END, ', ')"
    sql = _replaced(_rewritten(sql, _GML_STRUCTURE), _GML_NAMES)
    # Where one element holds all the parts, they still have their keywords.
    keywords = fixed(r"([(,])(?:Point|LineString|Polygon)\(")
    parts = f"CASE WHEN {text} LIKE '%MultiGeometry%' THEN '(<>)' ELSE {keywords} END"
    sql = "regexp_replace({}, {}, {}, 'g')".format(sql, parts, fixed(r"\1("))
    return f"CASE WHEN {text} LIKE '<%' AND {text} !~ {fixed(UNREAD_GML)} THEN {sql} END"


_COORDINATE = r"([-+.\deE]+)"
_NAMES_WGS84 = r'"crs":\{"type":"name","properties":\{"name":"[^"]*(?:CRS84|:4326)"\}\}'
_GEOJSON_STEPS = [
    (r"\s*([][{}:,])\s*", r"\1"),
    (rf'(?:"bbox":\[[^]]*\]|{_NAMES_WGS84}),|,(?:"bbox":\[[^]]*\]|{_NAMES_WGS84})(?=\}})', ""),
    (r'\{("coordinates":[^"]*),("type":"\w+")\}', r"{\2,\1}"),
    (r'^\{("geometries":.*),("type":"\w+")\}$', r"{\2,\1}"),
    (rf"\[{_COORDINATE},{_COORDINATE}(?:,{_COORDINATE})?\]", r"\1 \2 \3"),
    (r'\{"type":"Point","coordinates":([^][{}]+)\}', r"Point(\1)"),
    (r'\{"type":"(\w+)","(?:coordinates|geometries)":', r"\1"),
]


def _geojson_as_wkt(text: str) -> str:
    sql = f"translate({_rewritten(text, _GEOJSON_STEPS)}, {fixed('[]}')}, '()')"
    balanced = f"length(replace({text}, '{{{{', '')) = length(replace({text}, '}}}}', ''))"
    return f"CASE WHEN {text} LIKE '{{{{%' AND {balanced} THEN replace({sql}, '()', ' EMPTY') END"


def _trimmed(text: str) -> str:
    return f"""btrim({text} COLLATE "C", E' \\t\\r\\n')"""


def parsed(text: str, datatype: str) -> str:
    """Gives SQL for the geometry with its coordinates as they are written. An empty text is an empty one."""
    wkt = {
        WKT: "CASE WHEN _t LIKE '<%' THEN ltrim(substr(_t, strpos(_t, '>') + 1)) ELSE _t END",
        GML: _gml_as_wkt("_t"),
        GEOJSON: _geojson_as_wkt("_t"),
    }[datatype]
    # Most texts are so plain that one match settles them, at a tenth of the cost.
    ends = "split_part(split_part(_b, '((', 2), ',', 1) = btrim(split_part(_b, ',', -1), ' )')"
    plain = f"_b ~* {fixed(_PLAIN_POINTS)} OR _b ~* {fixed(_PLAIN_RING)} AND {ends}"
    body = _let("_b", wkt, f"CASE WHEN {plain} THEN @ST_GeomFromText(_b) ELSE {_from_wkt('_b')} END")
    empty = "@ST_GeomFromText('GEOMETRYCOLLECTION EMPTY')"
    return _let("_t", _trimmed(text), f"CASE WHEN _t = '' THEN {empty} ELSE {body} END")


def named_system(text: str, datatype: str) -> str:
    """Gives SQL for the IRI of the reference system that a literal names."""
    if datatype == GEOJSON:
        return f"CAST({fixed(CRS84)} AS text)"
    pattern = r"^\s*<([^>]*)>" if datatype == WKT else r"""\ssrsName\s*=\s*["']([^"']*)"""
    return f"""coalesce(substring({text} COLLATE "C" FROM {fixed(pattern)}), {fixed(CRS84)})"""
