"""The type of a view's column of geometries, such as `geometry(Point,4326)`."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from vkg.algebra import geometries, scalar
from vkg.algebra.geometries import GEOGRAPHY, GEOMETRY
from vkg.algebra.plan import Block, Call, Col, Const, Derived, Expr, Plan, Scan, Select, SetUnion, Source

_MODIFIER = re.compile(r"\((\w+)(?:,(\d+))?\)$")


def with_output(select: Select, column: str, value: Expr) -> Select:
    return select._replace(outputs=tuple((n, value if n == column else each) for n, each in select.outputs))


def with_modifier(plan: Plan, column: str) -> Plan:
    """Declares the kind and the SRID of a column of a finished plan, if one modifier fits all its rows.

    The cast is to the type that the stored columns have already, so it hides none from its index.
    """
    modifier = _modifier(_of_output(plan, column, {}))
    return _cast(plan, column, modifier) if modifier else plan


class _Origin(NamedTuple):
    """Where some values of a column come from."""

    kind: str = "Geometry"  # as a type's modifier spells it, such as `PointZ`
    srid: int = 0
    flat: bool = False  # known to have neither heights nor measures
    stored: bool = False


def _modifier(origins: set[_Origin]) -> str | None:
    """A modifier also fixes whether there are heights, so that must be known of a computed geometry."""
    kinds, srids = {origin.kind for origin in origins}, {origin.srid for origin in origins}
    if len(srids) != 1 or 0 in srids or not all(origin.stored or origin.flat for origin in origins):
        return None
    if len(kinds) > 1 and any(origin.stored for origin in origins):
        return None
    return f"{kinds.pop() if len(kinds) == 1 else 'Geometry'},{srids.pop()}"


def _of_output(plan: Plan, column: str, outer: Mapping[int, Source]) -> set[_Origin]:
    match plan:
        case SetUnion():
            return {origin for branch in plan.branches for origin in _of_output(branch, column, outer)}
        case Select():
            return _of_value(dict(plan.outputs)[column], {**outer, **_sources(plan.block)})
    return {_Origin()}


def _sources(block: Block) -> dict[int, Source]:
    found = {source.alias: source for source in block.sources}
    for optional in block.optionals:
        found |= _sources(optional)
    return found


def _of_value(value: Expr, sources: Mapping[int, Source]) -> set[_Origin]:
    def of_all(values: Iterable[Expr]) -> set[_Origin]:
        return {origin for each in values for origin in _of_value(each, sources)}

    def computed(flat: bool) -> _Origin:
        kind = "Point" if geometries.kind_of(value) == "POINT" else "Geometry"
        return _Origin(kind, geometries.srid_of(value), flat)

    match value:
        case Const(text):
            return set() if text is None else {computed("Z" not in str(text))}
        case Col(alias, name) if isinstance(source := sources.get(alias), Derived):
            return _of_output(source.query, name, sources)
        case Col(alias, name) if isinstance(source := sources.get(alias), Scan):
            if not (found := _MODIFIER.search(source.table.columns[name].declared)):
                return {_Origin(stored=True)}
            return {_Origin(found[1], int(found[2] or 0), not found[1].endswith(("Z", "M")), stored=True)}
        case Call("geo_stored", args) | Call("coalesce", args):
            return of_all(args)
        case Call("geo_known", args):
            return {origin if origin.stored else computed(origin.flat) for origin in of_all(args[:1])}
        case Call("case", args):
            return of_all((*args[1::2], args[-1]))
        case Call(op, args):
            operands = of_all(arg for arg in args if arg.type in (GEOMETRY, GEOGRAPHY))
            return {computed(op == "geo_point" or {origin.flat for origin in operands} == {True})}
    return {_Origin()}


def _cast(plan: Plan, column: str, modifier: str) -> Plan:
    if isinstance(plan, SetUnion):
        return plan._replace(branches=tuple(_cast(branch, column, modifier) for branch in plan.branches))
    if not isinstance(plan, Select):
        return plan
    value = dict(plan.outputs)[column]
    # It is not simplified, since a union keeps the modifier only if its NULLs have it too.
    return with_output(plan, column, Call("geo_typed", (value, scalar.text(modifier)), value.type))
