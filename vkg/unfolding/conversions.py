"""A converted literal passes through a subquery as the value that it is made from.

So DISTINCT and GROUP BY compare the bare column, and sorting and arithmetic outside need not read the text
back. That is sound because these conversions give different texts for different values.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cache, partial

from vkg.algebra import scalar, terms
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
from vkg.algebra.plan import Call, Expr
from vkg.algebra.terms import Term
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.branches import Branch

Conversion = Callable[[Expr], Expr]

# Their text takes longer to make than it takes to group by them.
_COSTLY = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ, SqlType.DECIMAL, SqlType.DOUBLE)


def _number_form(op: str, number: Expr) -> Expr:
    return scalar.call(op, [number], SqlType.TEXT)


_BY_OPERATOR = {op: partial(_number_form, op) for op in (*FLOATING_FORMS, *DURATION_FORMS)}


@cache
def _printing(op: str, *constants: Expr) -> Conversion:
    return lambda value: scalar.call(op, [value, *constants], SqlType.TEXT)


def shared_conversions(branches: Sequence[Branch], names: Collection[str]) -> dict[str, Conversion]:
    """Finds the variables whose terms are all converted in one way, from one type."""
    found = {}
    for name, (first, *_) in branches[0].bindings.items() if branches else ():
        if name in names and (origin := _origin(first)):
            origins = (_origin(term) for branch in branches for term in branch.bindings.get(name, ()))
            if all(each and each[0] is origin[0] and each[1].type == origin[1].type for each in origins):
                found[name] = origin[0]
    return found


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
    if local := local_behind(text):
        return utc_form, local
    date = date_behind(text)
    return (midnight_form, date) if date else None


def with_value(term: Term, value: Expr) -> Term:
    template = terms.PLAIN_TEXT._replace(types=(value.type,))
    return Term(term.shape._replace(template=template), (value,), term.when)
