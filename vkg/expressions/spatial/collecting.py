"""The collection of a group's geometries, from which each of GeoSPARQL's aggregates is computed."""

from collections.abc import Callable

from vkg.algebra import geometries, scalar, terms
from vkg.algebra.geometries import GEOMETRY, apply
from vkg.algebra.plan import Call, Expr
from vkg.algebra.terms import Binding
from vkg.catalog.spatial import require_spatial
from vkg.expressions.alternatives import possible
from vkg.expressions.comparisons import codepoints
from vkg.expressions.spatial import operands, systems
from vkg.terms.geosparql import CRS84, WGS84, WKT
from vkg.terms.sqltypes import SqlType


def collected(argument: Binding, always: Callable[[Expr], Expr], features: frozenset[str]) -> Binding:
    """The result is in the system that the geometries share, or else in CRS84.

    It is unbound if one of them is. `always` tells whether a condition holds in every row of the group.
    """
    found = operands.geometries_in(argument, require_spatial("A spatial aggregate", features))
    if not found:
        return ()
    first = found[0]
    each = terms.choose([(g.when, systems.valid(g.expr)) for g in found], GEOMETRY)
    present = scalar.is_not_null(each)
    whole: Expr = Call("geo_collect", (each,), GEOMETRY)
    iri = first.iri
    if not first.system or any(g.iri != iri for g in found):
        named = codepoints(terms.choose([(g.when, g.iri) for g in found], SqlType.TEXT))
        least, greatest = (Call(op, (named,), SqlType.TEXT) for op in ("min", "max"))
        iri = scalar.case(scalar.equal(least, greatest), least, scalar.text(CRS84))
        # Without their SRIDs, geometries of several systems can be collected, though to no purpose.
        unplaced = Call("geo_collect", (apply("geo_set_srid", each, scalar.integer(0)),), GEOMETRY)
        srid = scalar.call("geo_srid_named", [least], SqlType.INTEGER)
        lon_lat = apply("geo_moved", each, scalar.integer(WGS84))
        moved = scalar.guarded(always(scalar.is_not_null(lon_lat)), Call("geo_collect", (lon_lat,), GEOMETRY))
        whole = scalar.case(scalar.equal(least, greatest), apply("geo_set_srid", unplaced, srid), moved)
    datatype = first.datatype if all(g.datatype == first.datatype for g in found) else WKT
    text = geometries.literal(whole, iri, datatype)
    return possible([terms.literal(text, datatype, when=always(present))])
