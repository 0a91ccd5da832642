"""A converted literal passes through a subquery as the value that it is made from.

So DISTINCT and GROUP BY compare the bare column, and sorting and arithmetic outside need not read the text
back. That is sound because these conversions give different texts for different values.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, partial

from vkg.algebra import references, scalar, terms
from vkg.algebra.conversions import (
    DURATION_FORMS,
    FLOATING_FORMS,
    date_behind,
    floating_behind,
    length_behind,
    local_behind,
    midnight_form,
    utc_form,
)
from vkg.algebra.operators import PRINTED_BY_VALUE
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.algebra.terms import Term
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.branches import Branch

Conversion = Callable[[Expr], Expr]

# Their text takes longer to make than it takes to group by them.
_COSTLY = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ, SqlType.DECIMAL, SqlType.DOUBLE)
_WRITING = ("geo_text", "geo_literal", "concat")
_RESTATING = (*_WRITING, "geo_known", "geo_geometry", "geo_flip", "geo_default_srid", "geo_stored_system")


def _number_form(op: str, number: Expr) -> Expr:
    return scalar.call(op, [number], SqlType.TEXT)


_BY_OPERATOR = {op: partial(_number_form, op) for op in (*FLOATING_FORMS, *DURATION_FORMS)}


@cache
def _printing(op: str, *constants: Expr) -> Conversion:
    return lambda value: scalar.call(op, [value, *constants], SqlType.TEXT)


def shared_conversions(
    branches: Sequence[Branch], names: Collection[str], as_keys: bool
) -> dict[str, Conversion]:
    """Finds the variables whose terms are all converted in one way, from one type."""
    found = {}
    for name, (first, *_) in branches[0].bindings.items() if branches else ():
        if name in names and (origin := _origin(first)):
            origins = [_origin(term) for branch in branches for term in branch.bindings.get(name, ())]
            if isinstance(origin[0], _GeometryText) and any(
                each and each[0] != origin[0] for each in origins
            ):
                origin, *origins = map(_of_any_kind, (origin, *origins))
            if origin and all(
                each and each[0] == origin[0] and each[1].type == origin[1].type for each in origins
            ):
                found[name] = origin[0]
    if as_keys and len(names) == 1:
        # Such a text drops a last digit or an SRID, so where nothing else tells rows apart it is compared.
        return {n: c for n, c in found.items() if not (isinstance(c, _GeometryText) and c.is_lossy)}
    return found


def geometry_conversions(branch: Branch) -> dict[str, Conversion]:
    """Of all the conversions, only these cost much to undo, so they are kept where nothing is compared."""
    found = shared_conversions([branch], branch.bindings, as_keys=False)
    return {name: each for name, each in found.items() if isinstance(each, _GeometryText)}


def before_conversion(branch: Branch, conversions: Collection[str]) -> Branch:
    def source(term: Term) -> Term:
        origin = _origin(term)
        return with_value(term, origin[1]) if origin else term

    changed = {
        name: tuple(map(source, branch.bindings[name])) for name in conversions if name in branch.bindings
    }
    return branch._replace(bindings={**branch.bindings, **changed})


def after_conversion(branch: Branch, conversions: dict[str, Conversion]) -> Branch:
    changed = {
        name: tuple(with_value(term, convert(term.args[0])) for term in branch.bindings[name])
        for name, convert in conversions.items()
    }
    return branch._replace(bindings={**branch.bindings, **changed})


def _origin(term: Term) -> tuple[Conversion, Expr] | None:
    text = term.args[0]
    if not isinstance(text, Call) or term.shape.kind != Kind.LITERAL or len(term.args) > 1:
        return None
    if number := floating_behind(text, *FLOATING_FORMS) or length_behind(text):
        return _BY_OPERATOR[text.op], number
    if text.op in PRINTED_BY_VALUE:
        return _printing(text.op, *text.args[1:]), text.args[0]
    if text.op == "lexical" and text.args[0].type in _COSTLY:
        return scalar.lexical, text.args[0]
    if text.op in _WRITING and (found := _geometry_origin(text)):
        return found
    if local := local_behind(text):
        return utc_form, local
    date = date_behind(text)
    return (midnight_form, date) if date else None


@dataclass(frozen=True)
class _GeometryText:
    """The text of a geometry, in which the only column is a gap for it."""

    text: Expr

    @property
    def is_lossy(self) -> bool:
        return references.uses(self.text, ("geo_text", "geo_default_srid"))

    def __call__(self, geometry: Expr) -> Expr:
        return references.replace(self.text, lambda _: geometry)


def _of_any_kind(origin: tuple[Conversion, Expr] | None) -> tuple[Conversion, Expr] | None:
    """Points and polygons can share a column, once it is forgotten which they are."""

    def forgetting(expr: Expr) -> Expr:
        if not isinstance(expr, Call):
            return expr
        args = tuple(map(forgetting, expr.args))
        return expr._replace(args=(*args[:2], scalar.text("")) if expr.op == "geo_known" else args)

    if origin and isinstance(origin[0], _GeometryText):
        return _GeometryText(forgetting(origin[0].text)), origin[1]
    return origin


def _geometry_origin(text: Call) -> tuple[_GeometryText, Expr] | None:
    """The operators that only restate a geometry stay outside, so that a function still sees them."""
    values: set[Expr] = set()

    def gapped(expr: Expr) -> Expr:
        if isinstance(expr, Call) and expr.op in _RESTATING:
            if expr.op != "geo_geometry" or expr.args[0].type == SqlType.GEOGRAPHY:
                return expr._replace(args=tuple(map(gapped, expr.args)))
        elif isinstance(expr, Const):
            return expr
        values.add(expr)
        return Col(-1, "gap", expr.type)

    form = _GeometryText(gapped(text))
    if len(values) != 1 or (value := values.pop()).type not in (SqlType.GEOMETRY, SqlType.GEOGRAPHY):
        return None
    return form, value


def with_value(term: Term, value: Expr) -> Term:
    template = terms.PLAIN_TEXT._replace(types=(value.type,))
    return Term(term.shape._replace(template=template), (value,), term.when)
