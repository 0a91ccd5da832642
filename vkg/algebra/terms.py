"""RDF terms kept symbolic: a shape that is known at compile time, over expressions of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, assert_never

from vkg.algebra import scalar
from vkg.algebra.plan import TRUE, Const, Expr
from vkg.limits import checkpoint
from vkg.terms import templates, xsd
from vkg.terms.rdf import IRI, BlankNode, Kind, Literal, RdfTerm
from vkg.terms.sqltypes import SqlType
from vkg.terms.templates import Template
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING

# In place of a language or a datatype: the term's second argument holds it, as text. A dynamic
# language is in lower case and never empty; a dynamic datatype is never rdf:langString.
DYNAMIC = "*"

PLAIN_TEXT = Template(("", ""), (SqlType.TEXT,), False)


class Shape(NamedTuple):
    """Terms of one shape are equal just when their arguments are."""

    kind: Kind
    template: Template  # a literal's is its one value, whose lexical form is the literal's
    datatype: str | None = None
    language: str | None = None
    among: frozenset[str] | None = None  # for plain text: all that it can be, if that is known
    cast_day: bool = False  # see `algebra.cast_days`


class Term(NamedTuple):
    """There is a term in the rows where `when` is true and the arguments are not NULL.

    Where `when` is true, the arguments are all NULL or none is. Elsewhere they may hold anything, so
    whatever is computed from them must not fail on any value.
    """

    shape: Shape
    args: tuple[Expr, ...]
    when: Expr = TRUE


# What a variable or an expression stands for. In each row at most one of the terms is there; if none
# is, the variable is unbound or the expression is an error.
Binding = tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class IriParameter(IRI):
    """Stands in a query for any IRI of the term's shape that is no class or property."""

    term: Term


@dataclass(frozen=True, slots=True)
class LiteralParameter(Literal):
    term: Term | None = None


def _comparable(value: Expr) -> Expr:
    return scalar.lexical(value) if value.type in (SqlType.CHAR, SqlType.OTHER) else value


def literal(value: Expr, datatype: str = XSD_STRING, language: str | None = None, when: Expr = TRUE) -> Term:
    """The literal with the lexical form of `value`, which may be ill-typed for `datatype`."""
    checkpoint()
    value = _comparable(value)
    template = Template(("", ""), (value.type,), False)
    shape = Shape(Kind.LITERAL, template, RDF_LANG_STRING if language else datatype, language)
    return Term(shape, (value,), when)


def dynamic_literal(value: Expr, qualifier: Expr, *, tagged: bool, when: Expr = TRUE) -> Term:
    """A literal whose language (if `tagged`) or else datatype is computed."""
    shape = Shape(Kind.LITERAL, PLAIN_TEXT, *((RDF_LANG_STRING, DYNAMIC) if tagged else (DYNAMIC, None)))
    both = scalar.and_(when, scalar.is_not_null(value), scalar.is_not_null(qualifier))
    return Term(shape, (scalar.lexical(value), qualifier), both)


def resource(kind: Kind, text: Expr, when: Expr = TRUE) -> Term:
    """The IRI or blank node with exactly this text."""
    among = frozenset([text.value]) if isinstance(text, Const) and isinstance(text.value, str) else None
    return Term(Shape(kind, PLAIN_TEXT, among=among), (text,), when)


def from_template(kind: Kind, parts: Sequence[str], values: Sequence[Expr]) -> Term:
    """An IRI (its values made IRI-safe) or a blank node. The values must be NULL together or not at all."""
    if not values:
        return resource(kind, scalar.text(parts[0]))
    values = [_comparable(value) for value in values]
    types = tuple(value.type for value in values)
    template, texts = templates.normalize(tuple(parts), types, kind == Kind.IRI)
    return Term(Shape(kind, template), tuple(assemble(text, values) for text in texts))


def assemble(text: templates.Text, values: Sequence[Expr]) -> Expr:
    """A lone value keeps its type; anything else is concatenated."""
    pieces = [scalar.text(piece) if isinstance(piece, str) else values[piece] for piece in text]
    return pieces[0] if len(pieces) == 1 else scalar.concat(*map(scalar.lexical, pieces))


def constant(term: RdfTerm) -> Term:
    """A literal in canonical form gets a typed value, any other keeps its text."""
    if isinstance(term, IriParameter | LiteralParameter) and term.term:
        return term.term
    match term:
        case IRI():
            return resource(Kind.IRI, scalar.text(term.value))
        case BlankNode():
            return resource(Kind.BLANK, scalar.text(term.label))
        case Literal():
            for type in xsd.sql_types(term.datatype):
                value = xsd.parse_canonical(term.lexical, type)
                if value is not None and xsd.prints_alike(value):
                    return literal(Const(value, type), term.datatype, term.language)
            return literal(scalar.text(term.lexical), term.datatype, term.language)
        case _:
            assert_never(term)


def constant_iri(term: Term) -> str | None:
    """Gives the IRI that the term is in every row, if there is one."""
    if term.shape.kind == Kind.IRI and term.shape.among is not None and isinstance(term.args[0], Const):
        return str(term.args[0].value)
    return None


def text_of(term: Term) -> Expr:
    """The IRI, label or lexical form. It ignores `when`."""
    parts, _, encoded = term.shape.template
    if term.shape.kind == Kind.LITERAL:
        return scalar.lexical(term.args[0])
    convert = scalar.iri_safe if encoded else scalar.lexical
    pieces: list[Expr] = [scalar.text(parts[0])]
    for arg, part in zip(term.args, parts[1:], strict=True):
        pieces += (convert(arg), scalar.text(part))
    return scalar.concat(*pieces)


def present(term: Term) -> Expr:
    """True where the term is there; false or NULL elsewhere."""
    return scalar.and_(term.when, scalar.is_not_null(term.args[0]))


def is_bound(binding: Binding) -> Expr:
    """Two-valued."""
    return scalar.is_true(scalar.or_(*map(present, binding)))


def restrict(binding: Binding, condition: Expr) -> Binding:
    """The binding where `condition` is true, and unbound elsewhere."""
    guards = [scalar.holds(scalar.and_(condition, term.when)) for term in binding]
    return tuple(
        Term(term.shape, term.args, guard)
        for term, guard in zip(binding, guards, strict=True)
        if not isinstance(guard, Const) or guard.value
    )


def choose(options: Sequence[tuple[Expr, Expr]], type: SqlType) -> Expr:
    """Picks, from pairs of a `when` and a value, the value that is there. At most one may be."""
    if not options:
        return scalar.null(type)
    if len(options) > 1 and scalar.exclusive(when for when, _ in options):
        return scalar.case(*(part for option in options for part in option), scalar.null(type))
    return scalar.coalesce(*(scalar.guarded(when, value) for when, value in options))


def select(binding: Binding, values: Sequence[Expr], type: SqlType, bound: bool) -> Expr:
    """Picks the value that belongs to the term which is there. `bound` promises that one is."""
    if bound and len(set(values)) == 1:
        return values[0]
    whens = [term.when for term in binding]
    if not (bound and scalar.exclusive(whens)):
        return choose(list(zip(map(present, binding), values, strict=True)), type)
    for tag in scalar.pinned(whens[0]):
        if whens == [scalar.equal(tag, value) for value in values] and tag.type == type:
            return tag
    return choose(list(zip(whens, values, strict=True)), type)


def qualifier(term: Term) -> Expr:
    """A literal's language, or else its datatype."""
    if len(term.args) > 1:
        return term.args[1]
    return scalar.text(term.shape.language or term.shape.datatype or "")


def first_bound(first: Binding, second: Binding) -> Binding:
    if len(first) == len(second) == 1 and first[0].shape == second[0].shape:
        (a,), (b,) = first, second
        args = (
            scalar.coalesce(scalar.guarded(a.when, x), scalar.guarded(b.when, y))
            for x, y in zip(a.args, b.args, strict=True)
        )
        return (Term(a.shape, tuple(args)),)
    return first + restrict(second, scalar.not_(is_bound(first)))
