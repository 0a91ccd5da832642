"""A literal such as `POINT({lon} {lat})` passes through a subquery as its numbers.

A function outside then makes the point from them, and a search reaches their indexes.
"""

from collections.abc import Collection, Sequence

from vkg.algebra import scalar, terms
from vkg.algebra.plan import Call, Const, Expr
from vkg.algebra.terms import Term
from vkg.terms.geosparql import WKT
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.branches import Branch
from vkg.unfolding.conversions import with_value

# A form has the three fixed parts of the text, and the types of the numbers between them.
Form = tuple[tuple[Const, ...], tuple[SqlType, ...]]

_NUMBERS = (*scalar.EXACT, SqlType.FLOAT, SqlType.DOUBLE)


def shared_forms(branches: Sequence[Branch], names: Collection[str]) -> dict[str, Form]:
    """Finds the variables that each branch binds to one such literal, and all in the same form."""
    found = {}
    for name, (first, *_) in branches[0].bindings.items() if branches else ():
        if first.shape.datatype == WKT and name in names and (form := _form(first)):
            bindings = [branch.bindings.get(name, ()) for branch in branches]
            if all(
                len(each) == 1 and (each[0].shape, _form(each[0])) == (first.shape, form) for each in bindings
            ):
                found[name] = form
    return found


def numbers_in(term: Term) -> tuple[Expr, ...]:
    """Gives the two numbers of such a literal, and nothing for any other term."""
    match term.args:
        case (
            Call("concat", (Const(), Call("lexical", (x,)), Const(str(gap)), Call("lexical", (y,)), Const())),
        ):
            if gap.isspace() and x.type in _NUMBERS and y.type in _NUMBERS:
                return x, y
    return ()


def _form(term: Term) -> Form | None:
    if not (numbers := numbers_in(term)) or not isinstance(text := term.args[0], Call):
        return None
    return tuple(each for each in text.args if isinstance(each, Const)), tuple(n.type for n in numbers)


def second_name(name: str) -> str:
    """The first number keeps the variable's own name."""
    return f"{name}.y"


def taken_apart(branch: Branch, forms: Collection[str]) -> Branch:
    for name in forms:
        (term,) = branch.bindings[name]
        is_sure = branch.always_binds(name)
        term = term if is_sure else term._replace(when=terms.present(term))
        for each, number in zip((name, second_name(name)), numbers_in(term), strict=True):
            branch = branch.bind(each, (with_value(term, number),), is_sure)
    return branch


def rejoined(branch: Branch, forms: dict[str, Form]) -> Branch:
    bindings = dict(branch.bindings)
    for name, ((start, gap, end), _) in forms.items():
        (x,), (y,) = bindings[name], bindings.pop(second_name(name))
        text = scalar.concat(start, scalar.lexical(x.args[0]), gap, scalar.lexical(y.args[0]), end)
        bindings[name] = (with_value(x, text),)
    return branch._replace(bindings=bindings).only(bindings)
