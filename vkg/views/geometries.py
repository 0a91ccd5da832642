"""A column of geometries beside each column of GeoSPARQL's literals, on a database that has such a type."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial

from vkg.algebra import geometries, terms
from vkg.algebra.geometries import GEOGRAPHY, GEOMETRY
from vkg.algebra.plan import Block, Call, Col, Const, Expr, Plan, Select, SetUnion
from vkg.backends.deployment import Index
from vkg.catalog.spatial import SpatialFeatures
from vkg.expressions.spatial.operands import geometries_in
from vkg.sql.dialect import Dialect
from vkg.terms.geosparql import FORMATS
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.branches import Branch
from vkg.unfolding.outputs import OutputColumn
from vkg.unfolding.packing import shapes_of
from vkg.views import naming
from vkg.views.geometry_types import with_modifier, with_output


class GeometryColumns:
    """They come after all other columns and take no name from one, so those stay as they are."""

    def __init__(
        self,
        branches: Sequence[Branch],
        names: Iterable[str],
        taken: Collection[str],
        features: frozenset[str],
        dialect: Dialect,
    ) -> None:
        self.outputs: list[OutputColumn] = []
        self.comments: dict[str, str] = {}
        self._features = features
        if not isinstance(features, SpatialFeatures):
            return
        for name in names:
            if any(shape.datatype in FORMATS for shape in shapes_of(branches, name)):
                column = naming.free(f"{name}_geometry", "of", {*taken, *self.comments}, dialect)
                self.comments[column] = (
                    f"The geometry that {name} denotes, with the easting or longitude first."
                )
                type = _type(branches, name, features)
                self.outputs.append((column, partial(_value, name, type, features)))

    @property
    def indexes(self) -> tuple[Index, ...]:
        return tuple(Index((column,), spatial=True) for column in self.comments)

    def typed(self, plan: Plan) -> Plan:
        """Completes the columns in an optimized plan."""
        for column in self.comments:
            assert isinstance(self._features, SpatialFeatures)
            plan = with_modifier(_unparsed(plan, column, self._features), column)
        return plan


def _type(branches: Sequence[Branch], name: str, features: SpatialFeatures) -> SqlType:
    """The index of a geography serves only that type."""
    found = [each for branch in branches for each in geometries_in(branch.bindings.get(name, ()), features)]
    return GEOGRAPHY if found and all(_stored_geography(each.expr) for each in found) else GEOMETRY


def _without_annotation(geometry: Expr) -> Expr:
    return geometry.args[0] if isinstance(geometry, Call) and geometry.op == "geo_known" else geometry


def _stored_geography(geometry: Expr) -> Expr | None:
    match _without_annotation(geometry):
        case Call("geo_geometry", (Col() | Call("geo_stored"),)):
            return geometries.geography_behind(geometry)
    return None


def _value(name: str, type: SqlType, features: SpatialFeatures, branch: Branch) -> Expr:
    def column(geometry: Expr) -> Expr:
        if type == GEOGRAPHY:
            return _stored_geography(geometry) or geometry
        # A column without a declared SRID stays bare for its index, so a row that has none is given none.
        bare = _without_annotation(geometry)
        return bare.args[0] if isinstance(bare, Call) and bare.op == "geo_default_srid" else geometry

    binding = branch.bindings.get(name, ())
    found = geometries_in(binding, features)
    if branch.always_binds(name) and len(binding) == 1 and [each.when for each in found] == [binding[0].when]:
        return column(found[0].expr)
    return terms.choose([(each.when, column(each.expr)) for each in found], type)


def _unparsed(plan: Plan, column: str, features: SpatialFeatures) -> Plan:
    """Where the optimizer has removed a subquery, the geometry under its text has come into view again."""

    def direct(value: Expr) -> Expr:
        match value:
            case Call("geo_placed", (Call("geo_parse", (text, Const(str(datatype)))), _)):
                branch = Branch(Block(), {column: (terms.literal(text, datatype),)})
                return _value(column, GEOMETRY, features, branch)
            case Call("case" | "coalesce", args):
                return value._replace(args=tuple(map(direct, args)))
        return value

    match plan:
        case SetUnion(distinct=False):
            return plan._replace(branches=tuple(_unparsed(each, column, features) for each in plan.branches))
        case Select(distinct=False, group_by=None):
            return with_output(plan, column, direct(dict(plan.outputs)[column]))
    return plan
