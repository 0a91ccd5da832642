"""A printed decimal passes through a subquery as its text and also as its value.

The text alone tells 100.5 from 100.50, but filters and sums outside would have to parse it.
"""

from collections.abc import Collection, Sequence

from vkg.algebra import scalar, terms
from vkg.algebra.conversions import printed_behind
from vkg.algebra.plan import Expr
from vkg.algebra.terms import Term
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD_DECIMAL
from vkg.unfolding.branches import Branch


def _value(term: Term) -> Expr | None:
    value = printed_behind(term.args[0], term.shape.datatype)
    return value if value and value.type == SqlType.DECIMAL else None


def value_names(branches: Sequence[Branch], names: Collection[str]) -> dict[str, str]:
    """Names a further variable for each one whose terms are all printed decimals of one datatype."""
    found = {}
    for name, (first, *_) in branches[0].bindings.items() if branches else ():
        if _value(first) and name in names:
            others = (term for branch in branches for term in branch.bindings.get(name, ()))
            if all(term.shape == first.shape and _value(term) for term in others):
                found[name] = f"{name}.value"
    return found


def with_values(branch: Branch, names: dict[str, str]) -> Branch:
    for name, further in names.items():
        pairs = ((_value(term), term.when) for term in branch.bindings.get(name, ()))
        values = tuple(terms.literal(value, XSD_DECIMAL, when=when) for value, when in pairs if value)
        branch = branch.bind(further, values, branch.always_binds(name))
    return branch


def rejoined(branch: Branch, names: dict[str, str]) -> Branch:
    bindings = dict(branch.bindings)
    for name, further in names.items():
        (text,), (value,) = bindings[name], bindings.pop(further)
        form = scalar.call("stored_form", (value.args[0], text.args[0]), SqlType.TEXT)
        bindings[name] = (text._replace(args=(form,)),)
    return Branch(branch.block, bindings, branch.possibly_unbound.difference(names.values()))
