"""What a spatial index would hold of an operand, and the test that it meets a box."""

import re
from decimal import Decimal
from typing import NamedTuple

from vkg.algebra import boxes, geometries, references, scalar
from vkg.algebra.geometries import GEOGRAPHY, apply
from vkg.algebra.plan import TRUE, Call, Col, Const, Expr, Scan
from vkg.catalog.facts import IndexKey
from vkg.optimizer.stored_columns import StoredColumns
from vkg.terms.geosparql import WGS84
from vkg.terms.sqltypes import SqlType

_WEB_MERCATOR = 3857
_FUNCTIONS = {
    "geo_set_srid": "st_setsrid",
    "geo_transform": "st_transform",
    "geo_flip": "st_flipcoordinates",
    "geo_point": "st_makepoint",
    "geo_geography": "geography",
    "geo_geometry": "geometry",
}
_WORD = re.compile(r'("(?:[^"]|"")+"|[\w$]+)(\.?)')


class Key(NamedTuple):
    """`expr` is a geometry or a geography without guards."""

    expr: Expr
    is_point: bool
    flipped: bool = False  # The operand has the axes the other way round.
    mercator: bool = False  # The operand is in degrees, and this is in Web Mercator.
    numbers: tuple[Col, ...] = ()  # the x and y of which the point is made, if no index holds the point

    def mapped(self, box: Expr) -> Expr:
        """Gives the box in the coordinates of the key."""
        box = apply("geo_mercator_box", box) if self.mercator else box
        return geometries.flipped(box) if self.flipped else box

    def meets(self, box: Expr) -> Expr:
        box = self.mapped(box)
        if self.numbers:
            west, south, east, north = boxes.edges_of(box)
            return scalar.and_(_between(self.numbers[0], west, east), _between(self.numbers[1], south, north))
        if self.expr.type != GEOGRAPHY:
            return scalar.call("geo_meets", [self.expr, box], scalar.BOOLEAN)
        middle = scalar.call("geo_box_middle", [box], GEOGRAPHY)
        radius = scalar.call("geo_box_radius", [box], SqlType.DOUBLE)
        return scalar.call("geo_dwithin", [self.expr, middle, radius], scalar.BOOLEAN)

    def depends_on(self, *others: Expr) -> bool:
        """No index serves a search by a value of the same row."""
        return any(references.aliases_in(self.expr) & references.aliases_in(each) for each in others)


def geometry_key(operand: Expr, stored: StoredColumns) -> Key | None:
    """Gives the key of a planar operand. It is a geography only for stored points."""
    is_point = geometries.kind_of(operand) == "POINT"
    if held := _held_by_index(operand, stored):
        return Key(held, is_point)
    match geometries.unguarded(operand):
        case Col() | Call("geo_stored") as column:
            return Key(column, is_point)
        case Call("geo_set_srid", (inner, _)):
            return geometry_key(inner, stored)
        case Call("geo_flip", (inner,)) if (key := geometry_key(inner, stored)) and not key.mercator:
            return key._replace(flipped=not key.flipped)
        case Call("geo_transform", (inner, target)) if _is_unprojected(inner, target):
            key = geometry_key(inner, stored)
            return key and key._replace(mercator=True)
        case Call("geo_geometry", (inner,)) if is_point and geometries.srid_of(operand) == WGS84:
            return geography_key(inner, stored)
        case Call("geo_point", (x, y)) as point if (east := _number_behind(x)) and (
            north := _number_behind(y)
        ):
            return Key(point, True, numbers=(east, north))
    return None


def geography_key(operand: Expr, stored: StoredColumns) -> Key | None:
    """Gives a stored geography, or a cast that an index holds."""
    guard = scalar.as_guarded(operand)
    match guard[1] if guard else operand:
        case Col() | Call("geo_stored") as column:
            return Key(column, not guard)  # Only a point needs no test of its validity.
        case Call("geo_geography", (inner,)) if held := _held_by_index(operand, stored):
            return Key(held, geometries.kind_of(inner) == "POINT")
    return None


def as_geometry(operand: Expr) -> Expr:
    """Gives the coordinates of either type, without the tests that a box does not need."""
    guard = scalar.as_guarded(operand)
    match guard[1] if guard else operand:
        case Call("geo_geography", (inner,)):
            return geometries.unguarded(inner)
        case value if value.type == GEOGRAPHY:
            return apply("geo_geometry", value)
    return geometries.unguarded(operand)


def is_indexed(key: Key, stored: StoredColumns) -> bool:
    """Tells whether the catalog lists a spatial index that has the key first."""
    return any(_words(each) == _words_of(key.expr) for each in _spatial_keys(key.expr, stored))


def _is_unprojected(inner: Expr, target: Expr) -> bool:
    return (geometries.srid_of(inner), target) == (_WEB_MERCATOR, scalar.integer(WGS84))


def _number_behind(coordinate: Expr) -> Col | None:
    match coordinate:
        case Call("to_double" | "moderate_double" | "reread_as_double", (inner,)):
            return _number_behind(inner)
    return coordinate if isinstance(coordinate, Col) else None


def _between(number: Col, low: Expr, high: Expr) -> Expr:
    return scalar.and_(_bounded(number, ">=", "geo_minus", low), _bounded(number, "<=", "geo_plus", high))


def _bounded(number: Col, op: str, away: str, edge: Expr) -> Expr:
    """The bound gets a type with which the bare column is compared."""
    bound = boxes.computed(away, edge, boxes.computed("geo_rounding", edge))
    match bound, number.type in scalar.EXACT:
        case Const(float(value)), _ if abs(value) >= boxes.FAR:
            return TRUE
        case Const(value), True:
            bound = Const(Decimal(repr(value)), SqlType.DECIMAL)
        case _, True:
            bound = Call("to_decimal", (bound,), SqlType.DECIMAL)
    return scalar.compare(op, number, bound)


def _held_by_index(operand: Expr, stored: StoredColumns) -> Expr | None:
    """Without its guards a computation could fail, unless an index shows that it works for every row."""
    bare = _bare(operand)
    return bare if is_indexed(Key(bare, False), stored) else None


def _bare(expr: Expr) -> Expr:
    match geometries.unguarded(expr):
        case Call("to_double", (Col(type=SqlType.DECIMAL),) as column):
            return Call("moderate_double", column, SqlType.DOUBLE)
        case Call(_, args) as call:
            return call._replace(args=tuple(map(_bare, args)))
        case other:
            return other


def _spatial_keys(expr: Expr, stored: StoredColumns) -> list[IndexKey]:
    scans = [stored.sources.get(alias) for alias in references.aliases_in(expr)]
    indexes = [index for scan in scans if isinstance(scan, Scan) for index in scan.table.indexes]
    return [index.keys[0] for index in indexes if index.kind in ("gist", "spgist")]


def _words(key: IndexKey) -> list[str]:
    """Gives the names and numbers in an index's key, with each cast as a function in front."""
    text = key.expression.replace("::double precision", "")
    words = [word.strip('"') for word, dot in _WORD.findall(text) if not dot]
    if re.search(r'::[\w."]+\)*$', text):
        words.insert(0, words.pop())
    return words or [key.column]


def _words_of(expr: Expr) -> list[str]:
    match expr:
        case Col(_, word) | Const(word):
            return [str(word)]
        case Call("geo_stored" | "moderate_double" | "to_double", (inner,)):
            return _words_of(inner)
        case Call(op, args):
            return [_FUNCTIONS.get(op, op), *(word for arg in args for word in _words_of(arg))]
    return ["?"]
