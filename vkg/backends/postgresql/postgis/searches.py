"""The operators of `algebra.boxes`, as PostGIS spells them."""

from vkg.algebra.boxes import LARGEST_RADIUS, METRES_IN_A_DEGREE, SLACK
from vkg.algebra.plan import Call, Const
from vkg.sql.spellings import COMPARISON, OPERATOR, PRODUCT, SUM, Spelling
from vkg.terms.sqltypes import SqlType

_EARTH_RADIUS = 6378137  # of Web Mercator
_WEST, _SOUTH, _EAST, _NORTH = (f"@ST_{edge}({{0}})" for edge in ("XMin", "YMin", "XMax", "YMax"))


def _on_earth(latitude: str) -> str:
    return f"least(greatest({latitude}, -90), 90)"


def _mercator(longitude: str, latitude: str) -> str:
    northing = f"asinh(tan(radians({_on_earth(latitude)})))"
    return f"radians({longitude}) * {_EARTH_RADIUS}, {northing} * {_EARTH_RADIUS}"


# From the middle of a box, each of its points is reached along a meridian and then a parallel.
_MIDDLE = f"@ST_MakePoint(({_WEST} + {_EAST}) / 2, {_on_earth(f'({_SOUTH} + {_NORTH}) / 2')})::@geography"
_HALF_WAY = f"least({_EAST} - {_WEST} + {_NORTH} - {_SOUTH}, 360) * 56000 + 1"

SPELLINGS = {
    "geo_box": Spelling("@ST_MakeEnvelope({0}, {1}, {2}, {3})"),
    "geo_meets": Spelling("{0:atom} OPERATOR(@&&) {1:atom}", COMPARISON),
    "geo_expand": Spelling("@ST_Expand({0}, {1})"),
    "geo_mercator_box": Spelling(
        f"@ST_Expand(@ST_MakeEnvelope({_mercator(_WEST, _SOUTH)}, {_mercator(_EAST, _NORTH)}), 1)"
    ),
    "geo_reach": Spelling(f"least(greatest({{0}}, 1e-100), {LARGEST_RADIUS}) * {{1:atom}} + {SLACK}", SUM),
    "geo_plus": Spelling("{0:sum} + {1:product}", SUM),
    "geo_minus": Spelling("{0:sum} - {1:product}", SUM),
    "geo_least": Spelling("least({0}, {1})"),
    "geo_greatest": Spelling("greatest({0}, {1})"),
    "geo_rounding": Spelling("(abs({0}) + 1) / 1e6", PRODUCT),
    "geo_latitudes": Spelling(f"{{0:product}} / {METRES_IN_A_DEGREE}", PRODUCT),
    "geo_longitudes": Spelling(
        "{0:product} / cos(radians(least(greatest(-{1:atom}, {2}) + {0:product}, 90)))", PRODUCT
    ),
    # It is NULL for a centre that is empty or not finite, so that nothing is searched.
    "geo_bulge": Spelling(
        "CASE WHEN {0:sum} >= -180 AND {1:sum} <= 180"
        " THEN least(({1:sum} - {0:product} + 1e-3) ^ 2 / 180, 180) WHEN {0:sum} < 'Infinity' THEN 180 END"
    ),
    "geo_box_middle": Spelling(_MIDDLE),
    "geo_box_radius": Spelling(_HALF_WAY, SUM),
}
OPERATORS = {*SPELLINGS, "geo_edge", "geo_dwithin", "geo_nearness"}


def spelling(call: Call) -> Spelling:
    on_sphere = call.args[0].type == SqlType.GEOGRAPHY
    match call:
        case Call("geo_edge", (_, Const(str(name)))):
            return Spelling(f"@ST_{name}({{0}})")
        case Call("geo_dwithin"):
            return Spelling("@ST_DWithin({0}, {1}, {2}" + ", FALSE" * on_sphere + ")", COMPARISON)
        case Call("geo_nearness"):
            # Unlike <->, the distance between boxes does not mind if the systems differ.
            return Spelling(f"{{0:atom}} OPERATOR(@{'<->' if on_sphere else '<#>'}) {{1:atom}}", OPERATOR)
    return SPELLINGS[call.op]
