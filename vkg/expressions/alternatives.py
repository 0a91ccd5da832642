"""Keeping a binding's alternatives few, and applying functions across them."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from vkg.algebra import scalar, terms
from vkg.algebra.plan import FALSE, TRUE, Call, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding, Shape, Term
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD_BOOLEAN, XSD_STRING

# A function of SPARQL, from the bindings of its arguments to that of its result.
Functions = dict[str, Callable[..., Binding]]

# So many constants stay apart, since a test on one of them is decided at compile time.
_FEW = 16


def possible(candidates: Iterable[Term]) -> Binding:
    """Drops the terms that are never there, and joins equal ones."""
    guards: dict[tuple[Shape, tuple[Expr, ...]], list[Expr]] = {}
    for term in candidates:
        if term.when not in (FALSE, scalar.UNKNOWN) and not scalar.is_null_constant(term.args[0]):
            guards.setdefault((term.shape, term.args), []).append(term.when)
    return tuple(
        Term(*key, whens[0] if len(whens) == 1 else scalar.or_(*whens)) for key, whens in guards.items()
    )


def is_constant(term: Term) -> bool:
    return all(isinstance(arg, Const) for arg in term.args)


def merged(binding: Binding, *, constants: bool = False) -> Binding:
    """Leaves one term for each shape. A few constants are left alone, unless `constants`."""
    if len(binding) < 2:
        return binding
    groups: dict[Shape, list[Term]] = {}
    for term in possible(binding):
        groups.setdefault(term.shape._replace(among=None), []).append(term)
    result: list[Term] = []
    for shape, group in groups.items():
        if len(group) == 1 or (not constants and len(group) <= _FEW and all(map(is_constant, group))):
            result += group
            continue
        if all(term.shape.among for term in group):
            shape = shape._replace(among=frozenset(text for term in group for text in term.shape.among or ()))
        args = (
            terms.choose([(term.when, term.args[i]) for term in group], arg.type)
            for i, arg in enumerate(group[0].args)
        )
        result.append(Term(shape, tuple(args)))
    return tuple(result)


def combinations(*bindings: Binding) -> Iterator[tuple[Expr, Sequence[Term]]]:
    """Yields each choice of one term from every binding, with the condition for all their `when`."""
    count = math.prod(map(len, bindings))
    if count > 1 and len(bindings) > 1:
        several = [binding for binding in bindings if len(binding) > 1]
        copied = [binding[0] for binding in bindings if len(binding) == 1]
        if len(several) > 1 or any(isinstance(term.args[0], Call) for term in copied):
            bindings = tuple(merged(binding, constants=count > _FEW) for binding in bindings)
    for choice in itertools.product(*bindings):
        when = scalar.and_(*(term.when for term in choice))
        if when != FALSE:
            yield when, choice


def strings(binding: Binding, *, tagged: bool = True) -> Binding:
    """The simple literals and, if `tagged`, those with a language, each over text."""
    found = []
    for term in binding:
        shape = term.shape
        if shape.datatype == XSD_STRING or (tagged and shape.language):
            found.append(term if term.args[0].type == SqlType.TEXT else like(term, terms.text_of(term)))
        elif shape.datatype == DYNAMIC:
            is_string = scalar.equal(term.args[1], scalar.text(XSD_STRING))
            found.append(terms.literal(term.args[0], when=scalar.and_(term.when, is_string)))
    return tuple(found)


def like(model: Term, text: Expr, when: Expr | None = None) -> Term:
    """A string with the language of `model`."""
    when = model.when if when is None else when
    if model.shape.language == DYNAMIC:
        return terms.dynamic_literal(text, model.args[1], tagged=True, when=when)
    return terms.literal(text, XSD_STRING, model.shape.language, when)


def language(term: Term) -> Expr:
    return term.args[1] if term.shape.language == DYNAMIC else scalar.text(term.shape.language or "")


def texts(binding: Binding) -> Binding:
    """STR: the lexical forms and IRIs."""
    return tuple(
        terms.literal(terms.text_of(term), when=term.when)
        for term in binding
        if term.shape.kind != Kind.BLANK
    )


def one_text(binding: Binding) -> Expr:
    return terms.choose([(term.when, terms.text_of(term)) for term in binding], SqlType.TEXT)


def size(binding: Iterable[Term]) -> int:
    """The number of operators and operands when all is written out. Shared parts are visited once."""
    seen: dict[int, int] = {}

    def count(expr: Expr) -> int:
        if not isinstance(expr, Call):
            return 1
        if id(expr) not in seen:
            seen[id(expr)] = 1 + sum(map(count, expr.args))
        return seen[id(expr)]

    return sum(count(expr) for term in binding for expr in (term.when, *term.args))


def boolean(test: Expr, when: Expr = TRUE) -> Term:
    return Term(_BOOLEAN, (test,), when)


def present(binding: Iterable[Term]) -> Expr:
    return scalar.or_(*map(terms.present, binding))


_BOOLEAN = terms.literal(TRUE, XSD_BOOLEAN).shape
