"""Units of measure, by the IRIs of the OGC, of EPSG and of QUDT."""

import math
import re
from typing import Literal, NamedTuple

from vkg.algebra import scalar, terms
from vkg.algebra.plan import FALSE, TRUE, Const, Expr
from vkg.algebra.terms import Binding
from vkg.errors import QueryError, did_you_mean
from vkg.expressions.folding import known
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

Quantity = Literal["length", "angle", "area"]

_OGC = "http://www.opengis.net/def/uom/OGC/1.0/"
_EPSG = "http://www.opengis.net/def/uom/EPSG/0/"
_QUDT = "http://qudt.org/vocab/unit/"
_ALIAS = re.compile(r"^urn:ogc:def:uom:(OGC|EPSG):[0-9.]*:")

# In metres, degrees and square metres. A number is a code of EPSG, and a capital starts a name of QUDT.
_SIZES: dict[Quantity, dict[str, float]] = {
    "length": {
        "metre meter 9001 M": 1,
        "kilometre kilometer 9036 KiloM": 1000,
        "centimetre centimeter 1033 CentiM": 0.01,
        "millimetre millimeter 1025 MilliM": 0.001,
        "foot 9002 FT": 0.3048,
        "9003 FT_US": 1200 / 3937,
        "yard 9096 YD": 0.9144,
        "mile statuteMile 9093 MI": 1609.344,
        "nauticalMile 9030 MI_N": 1852,
    },
    "angle": {"degree 9102 9122 DEG": 1, "radian 9101 RAD": 180 / math.pi},
    "area": {
        "squareMetre M2": 1,
        "squareKilometre KiloM2": 1e6,
        "hectare HA": 1e4,
        "acre AC": 4046.8564224,
        "FT2": 0.3048**2,
        "MI2": 1609.344**2,
    },
}
_UNITS = {
    (_EPSG if name.isdigit() else _QUDT if name[0].isupper() else _OGC) + name: (quantity, float(size))
    for quantity, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}


class Unit(NamedTuple):
    is_angle: bool
    size: Expr  # in metres or in degrees, or in their squares for an area
    when: Expr = TRUE


METRE = Unit(False, Const(1.0, SqlType.DOUBLE))


def _sizes(of_area: bool) -> dict[str, tuple[bool, float]]:
    """For an area, a unit of length or of angle stands for its square."""
    return {
        iri: (quantity == "angle", size**2 if of_area and quantity != "area" else size)
        for iri, (quantity, size) in _UNITS.items()
        if of_area or quantity != "area"
    }


def _canonical(iri: str) -> str:
    iri = re.sub("^https:", "http:", iri)
    return _ALIAS.sub(lambda found: _OGC if found[1] == "OGC" else _EPSG, iri)


def check_unit(iri: str, of_area: bool) -> None:
    if _canonical(iri) not in (sizes := _sizes(of_area)):
        names = [each.removeprefix(_OGC) for each in sizes if each.startswith(_OGC)]
        near = did_you_mean(iri.rpartition("/")[2], names) if iri.startswith(_OGC) else None
        raise QueryError(
            f"<{iri}> is not a known unit of {'area' if of_area else 'length or angle'}.",
            fix=near or f"Use a unit such as <{_OGC}metre> or <{_QUDT}{'KiloM2' if of_area else 'KiloM'}>.",
        )


def iris_in(binding: Binding) -> list[tuple[Expr, Expr]]:
    """Gives pairs of a `when` and a text. The standard types these arguments as xsd:anyURI."""
    return [
        (term.when, terms.text_of(term))
        for term in binding
        if term.shape.kind == Kind.IRI or term.shape.datatype == XSD + "anyURI"
    ]


def units_in(binding: Binding, of_area: bool) -> list[Unit]:
    sizes, found = _sizes(of_area), []
    for when, text in iris_in(binding):
        if (iri := known(text)) is not None:
            if unit := sizes.get(_canonical(iri)):
                found.append(Unit(unit[0], Const(unit[1], SqlType.DOUBLE), when))
            continue
        for is_angle in (False, True):
            arms = (
                part
                for iri, (angular, size) in sizes.items()
                if angular == is_angle
                for part in (scalar.equal(text, scalar.text(iri)), Const(size, SqlType.DOUBLE))
            )
            found.append(Unit(is_angle, scalar.case(*arms, scalar.null(SqlType.DOUBLE)), when))
    return [unit for unit in found if unit.when != FALSE]
