"""The functions that take RDF terms apart and make them (section 17.4.2)."""

import re
from collections.abc import Callable
from functools import partial

from vkg.algebra import built_texts, scalar, terms
from vkg.algebra.plan import FALSE, TRUE, Call, Expr
from vkg.algebra.terms import DYNAMIC, Binding, Term
from vkg.expressions import values
from vkg.expressions.alternatives import (
    Functions,
    boolean,
    combinations,
    language,
    merged,
    possible,
    present,
    strings,
    texts,
)
from vkg.expressions.folding import apply, known
from vkg.terms import iris, xsd
from vkg.terms.rdf import Kind, Literal
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import RDF_LANG_STRING

TEXT = SqlType.TEXT

_SCHEME = "^[A-Za-z][-A-Za-z0-9+.]*:"
_NOT_IN_IRIS = r'[\u0001- <>"{}|\\^`\u007F-\u009F]|%[0-9A-Fa-f]?(?:[^0-9A-Fa-f]|$)|#.*#'
_LANGUAGE_TAG = "[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*"


def _matches(text: Expr, pattern: str) -> Expr:
    if (constant := known(text)) is not None:
        return scalar.boolean(re.search(pattern.replace("$", r"\Z"), constant) is not None)
    if pattern == _SCHEME and isinstance(text, Call) and text.op == "concat":
        start = known(text.args[0])
        if start and xsd.is_absolute(start):
            return TRUE
    return apply("matches", SqlType.BOOLEAN, text, scalar.text(pattern))


def _is_kind(kind: Kind, argument: Binding) -> Binding:
    return possible(
        boolean(scalar.boolean(term.shape.kind == kind), terms.present(term)) for term in argument
    )


def _is_numeric(argument: Binding) -> Binding:
    numeric = scalar.or_(*(value.present for value in values.values(argument, values.NUMERIC)))
    return possible([boolean(scalar.is_true(numeric), present(argument))])


def _of_literals(describe: Callable[[Term, Expr], Term], argument: Binding) -> Binding:
    return possible(
        describe(term, terms.present(term)) for term in argument if term.shape.kind == Kind.LITERAL
    )


def _language(term: Term, when: Expr) -> Term:
    return terms.literal(language(term), when=when)


def _datatype(term: Term, when: Expr) -> Term:
    datatype = term.shape.datatype or ""
    return terms.resource(Kind.IRI, term.args[1] if datatype == DYNAMIC else scalar.text(datatype), when)


def _iri(argument: Binding, base: Binding = ()) -> Binding:
    results = [term for term in argument if term.shape.kind == Kind.IRI]
    against = known(base[0].args[0]) if base else None
    for term in merged(strings(argument, tagged=False)):
        text = term.args[0]
        if _is_always_an_iri(text):
            built = built_texts.as_template(built_texts.pieces_of(text)) or terms.resource(Kind.IRI, text)
            given = map(scalar.is_not_null, built.args if len(built.args) > 1 else ())
            results.append(built._replace(when=scalar.and_(term.when, *given)))
            continue
        if against is None:
            iri, resolved = text, _matches(text, _SCHEME)
        else:
            iri, resolved = _resolved(text, against), TRUE
        legal = scalar.not_(_matches(text, _NOT_IN_IRIS))
        results.append(terms.resource(Kind.IRI, iri, scalar.and_(term.when, resolved, legal)))
    return possible(results)


def _is_always_an_iri(text: Expr) -> bool:
    """Whether it is built as a template is: from an absolute start, legal constants and encoded values."""
    if not isinstance(text, Call) or text.op != "concat":
        return False
    # A hyphen stands for each value, so that an escape which a value would complete counts as illegal.
    sample = ""
    for piece in text.args:
        if (constant := known(piece)) is None and not built_texts.is_encoded(piece):
            return False
        sample += "-" if constant is None else constant
    return xsd.is_absolute(known(text.args[0]) or "") and _matches(scalar.text(sample), _NOT_IN_IRIS) == FALSE


def _resolved(reference: Expr, base: str) -> Expr:
    """RFC 3986, section 5.2. An absolute IRI stays as it is."""
    if (constant := known(reference)) is not None:
        return scalar.text(constant if xsd.is_absolute(constant) else iris.resolve(base, constant))
    absolute = _matches(reference, _SCHEME)
    if absolute == TRUE:
        return reference
    prefixes = {
        "^//": base[: base.index(":") + 1],
        "^/": iris.resolve(base, "/")[:-1],
        "^[?]": iris.resolve(base, "?")[:-1],
        "^(?:#|$)": iris.resolve(base, ""),
    }
    arms = [
        part for start, kept in prefixes.items() for part in (_matches(reference, start), scalar.text(kept))
    ]
    prefix = scalar.case(*arms, scalar.text(iris.resolve(base, "x")[:-1]))
    return scalar.case(
        absolute, reference, apply("remove_dot_segments", TEXT, scalar.concat(prefix, reference))
    )


def _typed(lexical: Binding, datatype: Binding) -> Binding:
    results = []
    names = texts(tuple(term for term in datatype if term.shape.kind == Kind.IRI))
    for when, (form, name) in combinations(strings(lexical, tagged=False), names):
        text, iri = form.args[0], name.args[0]
        when = scalar.and_(when, scalar.compare("<>", iri, scalar.text(RDF_LANG_STRING)))
        if (fixed := known(iri)) is None:
            results.append(terms.dynamic_literal(text, iri, tagged=False, when=when))
        elif (constant := known(text)) is None:
            results.append(terms.literal(text, fixed, when=when))
        else:
            results.append(terms.constant(Literal(constant, fixed))._replace(when=when))
    return possible(results)


def _tagged(lexical: Binding, tags: Binding) -> Binding:
    results = []
    for when, (form, tag) in combinations(strings(lexical, tagged=False), strings(tags, tagged=False)):
        when = scalar.and_(when, _matches(tag.args[0], f"^{_LANGUAGE_TAG}$"))
        lowered = apply("ascii_lower", TEXT, tag.args[0])
        if (fixed := known(lowered)) is None:
            results.append(terms.dynamic_literal(form.args[0], lowered, tagged=True, when=when))
        else:
            results.append(terms.literal(form.args[0], language=fixed, when=when))
    return possible(results)


FUNCTIONS: Functions = {
    "ISIRI": partial(_is_kind, Kind.IRI),
    "ISBLANK": partial(_is_kind, Kind.BLANK),
    "ISLITERAL": partial(_is_kind, Kind.LITERAL),
    "ISNUMERIC": _is_numeric,
    "STR": texts,
    "LANG": partial(_of_literals, _language),
    "DATATYPE": partial(_of_literals, _datatype),
    "IRI": _iri,
    "STRDT": _typed,
    "STRLANG": _tagged,
}
