"""Equality of symbolic terms, as conditions on their columns."""

from decimal import Decimal

from vkg.algebra import scalar, terms
from vkg.algebra.layout import Layout
from vkg.algebra.overlap import ShapeIndex
from vkg.algebra.plan import FALSE, Const, Expr
from vkg.algebra.terms import PLAIN_TEXT, Binding, Term
from vkg.terms import templates, xsd
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType


def same_term(a: Binding, b: Binding) -> Expr:
    """True just where both are bound to the same term; false or NULL elsewhere."""
    index = ShapeIndex([y.shape for y in b])
    pairs = [(x, b[i]) for x in a for i in index.overlapping(x.shape)]
    if len(pairs) < 2 or _constant(a) or _constant(b):
        return scalar.or_(*(scalar.and_(x.when, y.when, same_arguments(x, y)) for x, y in pairs))
    # A disjunction would force a nested loop; equal columns can be hashed.
    left, right = (tuple(dict.fromkeys(side)) for side in zip(*pairs, strict=True))
    layout = Layout(term.shape for term in (*left, *right))
    return scalar.and_(*map(scalar.equal, layout.encode(left), layout.encode(right)))


def _constant(binding: Binding) -> bool:
    return all(scalar.is_fixed(arg) for term in binding for arg in term.args)


def same_arguments(a: Term, b: Term) -> Expr:
    """The condition for two terms that are there, and whose shapes overlap, to be equal."""
    if a.shape.kind == Kind.LITERAL:
        same = scalar.same_text(a.args[0], b.args[0])
        if len(a.args) == len(b.args) == 1:
            return same
        return scalar.and_(same, scalar.equal(terms.qualifier(a), terms.qualifier(b)))
    if a.shape.template == b.shape.template:
        return scalar.and_(*map(scalar.equal, a.args, b.args))
    for whole, built in ((a, b), (b, a)):
        if whole.shape.template == PLAIN_TEXT and isinstance(text := whole.args[0], Const):
            return _inverted(built, text)
    if a.shape.template.encoded != b.shape.template.encoded:
        return scalar.equal(terms.text_of(a), terms.text_of(b))
    equations = templates.unify(a.shape.template, b.shape.template)
    if equations is None:
        return FALSE
    sides = [(terms.assemble(left, a.args), terms.assemble(right, b.args)) for left, right in equations]
    return scalar.and_(*(scalar.same_text(left, right) for left, right in sides))


def _inverted(term: Term, text: Const) -> Expr:
    template = term.shape.template
    forms = templates.stored_forms(template, text.value) if isinstance(text.value, str) else None
    if forms is None:
        return FALSE
    return scalar.and_(*map(_has_form, term.args, forms, template.types))


def _has_form(arg: Expr, form: str, type: SqlType) -> Expr:
    if (value := xsd.parse_canonical(form, type)) is not None:
        return scalar.equal(arg, Const(value, type))
    # An unsigned key is compared as a number, so that it keeps its index.
    stand_in = Const(Decimal(form), SqlType.DECIMAL) if type == SqlType.INTEGER else scalar.text(form)
    return scalar.same_text(arg, stand_in)
