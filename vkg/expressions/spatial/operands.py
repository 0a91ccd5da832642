"""The geometries that literals denote. Text that was made from a geometry is never read back."""

import re
from typing import NamedTuple

from vkg.algebra import geometries, scalar, terms
from vkg.algebra.geometries import apply
from vkg.algebra.plan import FALSE, TRUE, Call, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding
from vkg.catalog.spatial import SpatialFeatures, System
from vkg.errors import QueryError
from vkg.expressions import values
from vkg.expressions.folding import known
from vkg.expressions.values import Family
from vkg.terms import geosparql
from vkg.terms.geosparql import CRS84, FORMATS, GEOJSON, WKT
from vkg.terms.sqltypes import SqlType

_SPACE = r"[ \t\r\n]"
_PREFIX = re.compile(f"{_SPACE}*(?:<([^>]*)>{_SPACE}*)?(.*)", re.DOTALL)
_POINT = re.compile(rf"(?i)POINT{_SPACE}*\({_SPACE}*@{_SPACE}+@{_SPACE}*\){_SPACE}*")
_NUMBERS = (*scalar.EXACT, SqlType.FLOAT, SqlType.DOUBLE)


class Geometry(NamedTuple):
    """A geometry is there where `when` is true and `expr` is not NULL. It may be invalid."""

    expr: Expr
    iri: Expr  # of the system that its literal names
    system: System | None  # None if that may differ from row to row
    datatype: str
    when: Expr = TRUE


def system_named(iri: str, database: SpatialFeatures) -> System | None:
    """The result has the order of axes that this very name implies."""
    srid = geosparql.srid_named(iri)
    if not (system := srid and database.system(srid)):
        return None
    return system._replace(northing_first=system.northing_first and geosparql.has_official_axes(iri))


def unknown_system(iri: str) -> QueryError:
    return QueryError(
        f"The reference system <{iri}> is not known.",
        fix=f"Use <{CRS84}>, or <{geosparql.EPSG}N> with an SRID N of the table spatial_ref_sys.",
    )


def geometries_in(binding: Binding, database: SpatialFeatures) -> list[Geometry]:
    found = []
    for term in binding:
        for datatype in FORMATS:
            when = term.when
            if term.shape.datatype == DYNAMIC:
                when = scalar.and_(when, scalar.equal(term.args[1], scalar.text(datatype)))
            elif term.shape.datatype != datatype:
                continue
            if each := _Reader(database, datatype).read(terms.text_of(term)):
                found.append(each._replace(when=scalar.and_(when, each.when)))
    return [each for each in found if each.when != FALSE]


def constant(text: str, datatype: str, database: SpatialFeatures) -> Geometry:
    """Raises an error that says what is wrong with the literal."""
    shown = " ".join(text.split())
    shown = f'"{shown}"' if len(shown) <= 80 else f'"{shown[:77]}..."'
    if not (reading := database.read(text, datatype)):
        hint = "Separate coordinates by spaces and points by commas, and end each ring where it starts."
        raise QueryError(f"{shown} is not well-formed {FORMATS[datatype]}.", fix=hint * (datatype == WKT))
    if not (system := system_named(reading.system, database)):
        raise unknown_system(reading.system)
    if reading.defect:
        raise QueryError(f"{shown} is not a valid geometry: {reading.defect}.")
    expr = geometries.constant(reading.wkt, system.srid, reading.kind)
    expr = geometries.flipped(expr) if system.northing_first else expr
    return Geometry(expr, scalar.text(reading.system), system, datatype)


class _Reader(NamedTuple):
    database: SpatialFeatures
    datatype: str

    def read(self, text: Expr) -> Geometry | None:
        """Gives None if the text is no geometry in any row."""
        match text:
            case Const(str(lexical)):
                try:
                    return constant(lexical, self.datatype, self.database)
                except QueryError:  # It came from the data, or from a part of the query that may be unused.
                    return None
            case Call("geo_literal", (expr, iri, Const(datatype))) if datatype == self.datatype:
                return self._written(expr, iri)
        if guard := scalar.as_guarded(text):
            each = self.read(guard[1])
            return each and each._replace(when=scalar.and_(guard[0], each.when))
        if self.datatype == GEOJSON:
            return self._placed(self._parsed(text), CRS84)
        if self.datatype == WKT and (start := _fixed_start(text)):
            return self._after_prefix(*start)
        iri = scalar.call("geo_named_system", [text, scalar.text(self.datatype)], SqlType.TEXT)
        return Geometry(apply("geo_placed", self._parsed(text), iri), iri, None, self.datatype)

    def _written(self, expr: Expr, iri: Expr) -> Geometry | None:
        system = system_named(name, self.database) if (name := known(iri)) else None
        if name and not system:
            return None
        if system and geometries.srid_of(expr) != system.srid:
            expr = geometries.known(expr, system.srid, geometries.kind_of(expr))
        return Geometry(expr, iri, system, self.datatype)

    def _after_prefix(self, iri: str, parts: list[Expr]) -> Geometry | None:
        if len(parts) == 1 and isinstance(parts[0], Call) and parts[0].op == "geo_text":
            return self._placed(parts[0].args[0], iri)
        if not (point := _point(parts)):
            return self._placed(self._parsed(scalar.concat(scalar.text(f"<{iri}>"), *parts)), iri)
        x, y, when = point
        system = system_named(iri, self.database)
        # The coordinates are put in order here, so that an index on the point can match.
        made = apply("geo_point", *((y, x) if system and system.northing_first else (x, y)))
        return system and Geometry(
            geometries.with_srid(made, system.srid), scalar.text(iri), system, WKT, when
        )

    def _parsed(self, text: Expr) -> Expr:
        return apply("geo_parse", text, scalar.text(self.datatype))

    def _placed(self, written: Expr, iri: str) -> Geometry | None:
        """The literal decides the system and the order of the axes, whatever the column declares."""
        if not (system := system_named(iri, self.database)):
            return None
        expr = geometries.flipped(written) if system.northing_first else written
        return Geometry(geometries.with_srid(expr, system.srid), scalar.text(iri), system, self.datatype)


def _fixed_start(text: Expr) -> tuple[str, list[Expr]] | None:
    """Splits WKT into the IRI of its system and the rest, if the system is the same in every row."""
    first, *others = text.args if isinstance(text, Call) and text.op == "concat" else (text,)
    if (start := known(first)) is None:
        return (CRS84, [first]) if isinstance(first, Call) and first.op == "geo_text" and not others else None
    found = _PREFIX.fullmatch(start)
    assert found
    iri, rest = found.groups()
    if iri is None and not rest[:1].isalpha():
        return None
    return CRS84 if iri is None else iri, [scalar.text(rest), *others] if rest else others


def _point(parts: list[Expr]) -> tuple[Expr, Expr, Expr] | None:
    """Gives the two doubles of a template such as `POINT({x} {y})`, and the test that they are finite."""
    numbers = [
        part.args[0]
        for part in parts
        if isinstance(part, Call) and part.op == "lexical" and part.args[0].type in _NUMBERS
    ]
    fixed = [known(part) for part in parts]
    if len(numbers) != 2 or fixed.count(None) != 2 or not _POINT.fullmatch("".join(p or "@" for p in fixed)):
        return None
    x, y = (values.read(number, Family.DOUBLE).expr for number in numbers)
    finite = (scalar.call("is_finite", [n], scalar.BOOLEAN) for n in numbers if n.type != SqlType.INTEGER)
    return x, y, scalar.and_(*finite)
