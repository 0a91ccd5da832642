"""The functions of GeoSPARQL. Each is declared by the kinds of its arguments."""

import itertools
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from vkg.algebra import geometries, scalar, terms
from vkg.algebra.geometries import apply
from vkg.algebra.patterns import Expression, Function
from vkg.algebra.plan import Const, Expr
from vkg.algebra.terms import Binding, LiteralParameter, Term
from vkg.catalog.spatial import SpatialFeatures, require_spatial
from vkg.errors import QueryError, UnsupportedError, did_you_mean
from vkg.expressions import folding, values
from vkg.expressions.alternatives import boolean, possible, strings
from vkg.expressions.spatial import measures, operands, systems, units
from vkg.expressions.spatial.operands import Geometry
from vkg.expressions.spatial.units import METRE, Unit
from vkg.expressions.values import Family, as_term
from vkg.terms.geosparql import CRS84, FORMATS, GEOJSON, GML, RELATIONS, WGS84, WKT
from vkg.terms.rdf import IRI, Literal
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import GEOF, XSD, XSD_BOOLEAN, XSD_INTEGER, XSD_STRING

_PATTERN = "^[TFtf*012]{9}$"
_LARGEST_RADIUS = 1e100  # The squares of larger numbers overflow.


class Scalar(NamedTuple):
    expr: Expr
    when: Expr


def _pair(a: Geometry, b: Geometry) -> list[Expr]:
    """Computations are in the system of the first geometry."""
    return [systems.point_set(systems.in_system(each, systems.srid(a))) for each in (a, b)]


def _test(op: str, a: Geometry, b: Geometry, *pattern: Expr) -> Term:
    pair = _pair(a, b)
    term = boolean(scalar.call(op, [*pair, *pattern], scalar.BOOLEAN))
    return term._replace(when=scalar.and_(*map(systems.is_finite, pair), term.when))


def _relation(definition: str, a: Geometry, b: Geometry) -> Term:
    if definition.startswith("geo_"):
        return _test(definition, a, b)
    return _test("geo_relate", a, b, scalar.text(definition))


def _relate(a: Geometry, b: Geometry, pattern: Scalar) -> Term:
    return _test("geo_relate", a, b, pattern.expr)


def _overlay(op: str, a: Geometry, b: Geometry) -> Term:
    return systems.literal_like(a, apply(op, *_pair(systems.sound(a), systems.sound(b))))


def _construction(op: str, geometry: Geometry) -> Term:
    result = apply(op, systems.valid(geometry.expr))
    if op == "geo_centroid":
        result = geometries.known(result, geometries.srid_of(geometry.expr), "POINT")
    return systems.literal_like(geometry, result)


def _concave_hull(geometry: Geometry, share: Scalar | None = None) -> Term:
    number = share.expr if share else Const(0.5, SqlType.DOUBLE)
    return systems.literal_like(
        geometry, apply("geo_concave_hull", systems.valid(geometry.expr), _between(number, 0.0, 1.0))
    )


def _between(number: Expr, low: float, high: float) -> Expr:
    if isinstance(number, Const) and isinstance(number.value, float):
        return number if low <= number.value <= high else scalar.null(SqlType.DOUBLE)
    bounds = (scalar.compare(op, number, Const(b, SqlType.DOUBLE)) for op, b in ((">=", low), ("<=", high)))
    return scalar.guarded(scalar.and_(*bounds), number)


def _distance(a: Geometry, b: Geometry, unit: Unit = METRE) -> Term:
    return as_term(Family.DOUBLE, measures.distance(unit, a, b))


def _size(name: str, geometry: Geometry, unit: Unit = METRE) -> Term:
    return as_term(Family.DOUBLE, measures.measure(name, unit, systems.sound(geometry)))


def _buffer(geometry: Geometry, radius: Scalar, unit: Unit = METRE) -> Term:
    number = _between(radius.expr, -_LARGEST_RADIUS, _LARGEST_RADIUS)
    return systems.literal_like(geometry, measures.buffer(systems.sound(geometry), number, unit))


def _transform(geometry: Geometry, target: Geometry) -> Term:
    """GeoJSON has only one system, so a geometry that leaves it becomes WKT."""
    is_stuck = geometry.datatype == GEOJSON and target.iri != scalar.text(CRS84)
    model = target._replace(datatype=WKT if is_stuck else geometry.datatype)
    return systems.literal_like(model, systems.in_system(systems.sound(geometry), systems.srid(target)))


def _serialized(datatype: str, geometry: Geometry, _profile: Scalar | None = None) -> Term:
    if datatype != GEOJSON:
        return systems.literal_like(geometry._replace(datatype=datatype), systems.valid(geometry.expr))
    model = geometry._replace(datatype=GEOJSON, iri=scalar.text(CRS84))
    return systems.literal_like(model, systems.in_system(systems.sound(geometry), scalar.integer(WGS84)))


def _system_of(geometry: Geometry) -> Term:
    is_there = scalar.is_not_null(systems.valid(geometry.expr))
    return terms.literal(scalar.guarded(is_there, geometry.iri), XSD + "anyURI")


def _property(op: str, type: SqlType, geometry: Geometry) -> Term:
    datatype = XSD_BOOLEAN if type == SqlType.BOOLEAN else XSD_INTEGER
    return terms.literal(scalar.call(op, [systems.valid(geometry.expr)], type), datatype)


_CONSTRUCTIONS = {
    "convexHull aggConvexHull": "geo_convex_hull",
    "envelope aggBoundingBox": "geo_envelope",
    "centroid aggCentroid": "geo_centroid",
    "boundingCircle aggBoundingCircle": "geo_bounding_circle",
    "boundary": "geo_boundary",
    "aggUnion": "geo_union_all",
}
# The letters stand for a geometry, a number, a unit of length, one of area, a reference system, a DE-9IM
# pattern and any text. The one before a question mark may be left out. The parser gives an aggregate the
# collection of its group's geometries.
_FUNCTIONS: dict[str, tuple[str, Callable[..., Term]]] = {
    **{name: ("gg", partial(_relation, definition)) for name, definition in RELATIONS.items()},
    **{n: ("g", partial(_construction, op)) for names, op in _CONSTRUCTIONS.items() for n in names.split()},
    **{name: ("gg", partial(_overlay, f"geo_{name}")) for name in ("intersection", "union", "difference")},
    "symDifference": ("gg", partial(_overlay, "geo_sym_difference")),
    "relate": ("ggp", _relate),
    "concaveHull": ("gn?", _concave_hull),
    "aggConcaveHull": ("gn?", _concave_hull),
    "distance": ("ggu", _distance),
    "metricDistance": ("gg", _distance),
    "buffer": ("gnu", _buffer),
    "metricBuffer": ("gn", _buffer),
    "area": ("ga", partial(_size, "area")),
    "metricArea": ("g", partial(_size, "area")),
    **dict.fromkeys(("length", "perimeter"), ("gu", partial(_size, "length"))),
    **dict.fromkeys(("metricLength", "metricPerimeter"), ("g", partial(_size, "length"))),
    "transform": ("gs", _transform),
    "getSRID": ("g", _system_of),
    "asWKT": ("g", partial(_serialized, WKT)),
    "asGML": ("gt?", partial(_serialized, GML)),
    "asGeoJSON": ("g", partial(_serialized, GEOJSON)),
    "dimension": ("g", partial(_property, "geo_dimension", SqlType.INTEGER)),
    "isEmpty": ("g", partial(_property, "geo_is_empty", SqlType.BOOLEAN)),
    "isSimple": ("g", partial(_property, "geo_is_simple", SqlType.BOOLEAN)),
}
_WANTED = {
    "g": 'a geometry literal, such as "POINT(11 46)"^^geo:wktLiteral',
    "n": "a number",
    "u": "the IRI of a unit",
    "a": "the IRI of a unit",
    "s": "the IRI of a reference system",
    "p": 'a DE-9IM pattern of nine characters, such as "T*F**F***"',
    "t": "a string",
}


def call(function: Function, args: Sequence[Binding], features: frozenset[str]) -> Binding:
    name = function.name.removeprefix(GEOF)
    if name not in _FUNCTIONS:
        raise UnsupportedError(
            f"The function <{function.name}> is not supported.",
            fix=did_you_mean(name, _FUNCTIONS) or "docs/reference/geosparql.md lists GeoSPARQL's functions.",
        )
    database = require_spatial(f"The function geof:{name}", features)
    declared, compute = _FUNCTIONS[name]
    kinds = declared.removesuffix("?")
    if not len(kinds) - declared.count("?") <= len(args) <= len(kinds):
        raise QueryError(
            f"geof:{name} takes {len(kinds)} argument{'s' * (len(kinds) > 1)}, not {len(args)}.",
            fix=f"Give {'; '.join(_WANTED[kind] for kind in kinds)}.",
        )
    choices = []
    for position, (kind, given, binding) in enumerate(zip(kinds, function.args, args, strict=False), 1):
        is_constant = _check_constant(kind, given, database)
        choices.append(_operands(kind, binding, database))
        if is_constant and not choices[-1]:
            raise QueryError(f"Argument {position} of geof:{name} must be {_WANTED[kind]}.")
    result = possible(
        term
        for choice in itertools.product(*choices)
        for term in terms.restrict((compute(*choice),), scalar.and_(*(each.when for each in choice)))
    )
    if not result and all(choices):
        _check_latitudes(function.args, database)
    return result


def _check_latitudes(args: Sequence[Expression], database: SpatialFeatures) -> None:
    """In the plane any coordinates will do, so this is asked only of a call that can give nothing."""
    for given in args:
        if type(given) is Literal and given.datatype in FORMATS:
            geometry = operands.constant(given.lexical, given.datatype, database)
            if geometry.system and geometry.system.in_degrees and systems.is_beyond_a_pole(geometry.expr):
                raise QueryError(
                    f'"{given.lexical:.80}" has a latitude beyond 90 degrees.',
                    fix="CRS84, the default, has the longitude first, and EPSG 4326 has the latitude first.",
                )


def _check_constant(kind: str, given: Expression, database: SpatialFeatures) -> bool:
    """Tells whether the query spells the argument out, and raises an error if its value is wrong."""
    if not isinstance(given, IRI | Literal) or isinstance(given, LiteralParameter | terms.IriParameter):
        return False
    text = given.value if isinstance(given, IRI) else given.lexical
    if kind == "g" and isinstance(given, Literal) and given.datatype in FORMATS:
        operands.constant(text, given.datatype, database)
    elif kind in "ua":
        units.check_unit(text, kind == "a")
    elif kind == "s" and not operands.system_named(text, database):
        raise operands.unknown_system(text)
    return True


def _operands(kind: str, binding: Binding, database: SpatialFeatures) -> Sequence[Any]:
    """Gives the values that the binding can have for this kind of argument, each with its `when`."""
    if kind == "g":
        return operands.geometries_in(binding, database)
    if kind in "ua":
        return units.units_in(binding, kind == "a")
    if kind == "n":
        numbers = values.values(binding, values.NUMERIC)
        return [Scalar(values.convert(each.expr, Family.DOUBLE), each.when) for each in numbers]
    if kind == "s":
        return [each for when, iri in units.iris_in(binding) if (each := _target(iri, when, database))]
    texts = [Scalar(t.args[0], t.when) for t in strings(binding) if t.shape.datatype == XSD_STRING]
    return texts if kind == "t" else list(filter(None, map(_pattern, texts)))


def _target(iri: Expr, when: Expr, database: SpatialFeatures) -> Geometry | None:
    """A system stands as a geometry without coordinates."""
    name = folding.known(iri)
    system = None if name is None else operands.system_named(name, database)
    if name is not None and not system:
        return None
    return Geometry(scalar.null(SqlType.GEOMETRY), iri, system, WKT, when)


def _pattern(text: Scalar) -> Scalar | None:
    if (fixed := folding.known(text.expr)) is not None:
        return text._replace(expr=scalar.text(fixed.upper())) if re.fullmatch(_PATTERN, fixed) else None
    fits = scalar.call("matches", [text.expr, scalar.text(_PATTERN)], scalar.BOOLEAN)
    return text._replace(expr=scalar.guarded(fits, folding.apply("ascii_upper", SqlType.TEXT, text.expr)))
