"""Builds rdflib terms from cells.

rdflib's constructors rewrite some lexical forms even when told not to, log a traceback for each
ill-typed value, and are slow. So the terms are filled in here, through rdflib's private members. That
shortcut is compared with the constructors once, and they take over if a release of rdflib differs.
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import repeat
from typing import Any, assert_never

from rdflib import term
from rdflib.term import BNode, Identifier, Literal, URIRef

from vkg.algebra.answers import Field, TermKind
from vkg.results.batches import Batch, Columns, term_kind, transpose
from vkg.results.escaping import blank_label
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD, XSD_BOOLEAN, XSD_INTEGER

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
# These take each way through the shortcut for which the constructor logs nothing.
_SAMPLES = (
    (TermKind(Kind.IRI), "urn:x:a"),
    (TermKind(Kind.LITERAL), "a"),
    (TermKind(Kind.LITERAL, None, "en"), "a"),
    (TermKind(Kind.LITERAL, "urn:x:type"), "a"),
    (TermKind(Kind.LITERAL, XSD_BOOLEAN), "1"),
    (TermKind(Kind.LITERAL, XSD_INTEGER), "01"),
    (TermKind(Kind.LITERAL, f"{XSD}positiveInteger"), "0"),
)


def decode(fields: tuple[Field, ...], batch: Batch) -> Iterator[tuple[Any, ...]]:
    if not fields:
        return repeat((), len(batch))
    columns = transpose(batch)
    return zip(*[_terms(field, columns) for field in fields], strict=True)


def _terms(field: Field, columns: Columns) -> list[Identifier | None]:
    cells = columns[field.value]
    if field.tag is None:
        # Terms are immutable, so equal cells share one.
        texts = [text for text in set(cells) if text is not None]
        terms: dict[str | None, Identifier] = {}
        if texts:
            terms.update(zip(texts, map(_builder(term_kind(field, None)), texts), strict=True))
        return list(map(terms.get, cells))
    pairs = list(zip(cells, columns[field.tag], strict=True))
    tags = {tag for text, tag in pairs if text is not None}
    builders = {tag: _builder(term_kind(field, tag)) for tag in tags}
    return [None if text is None else builders[tag](text) for text, tag in pairs]


@lru_cache(maxsize=1024)
def _builder(kind: TermKind) -> Callable[[str], Identifier]:
    return _shortcut(kind) if _shortcut_works() else _constructor(kind)


def _constructor(kind: TermKind) -> Callable[[str], Identifier]:
    match kind.kind:
        case Kind.IRI:
            return URIRef
        case Kind.BLANK:
            return lambda text: BNode(blank_label(text))
        case Kind.LITERAL:
            return partial(Literal, lang=kind.language, datatype=kind.datatype, normalize=False)
        case _:
            assert_never(kind.kind)


def _shortcut(kind: TermKind) -> Callable[[str], Identifier]:
    match kind.kind:
        case Kind.IRI:
            return partial(str.__new__, URIRef)
        case Kind.BLANK:
            return _constructor(kind)
        case Kind.LITERAL:
            if kind.datatype is None:
                return lambda text: _literal(text, kind.language, None, text, None)
            return partial(_typed, str.__new__(URIRef, kind.datatype), kind.datatype == XSD_BOOLEAN)
        case _:
            assert_never(kind.kind)


@cache
def _shortcut_works() -> bool:
    try:
        return all(
            _state(_shortcut(kind)(text)) == _state(_constructor(kind)(text)) for kind, text in _SAMPLES
        )
    except Exception:  # a private member may have changed in any way
        return False


def _state(built: Identifier) -> object:
    """Returns all that a term holds, in whichever slots this release of rdflib keeps it."""
    slots = {name for base in type(built).__mro__ for name in getattr(base, "__slots__", ())}
    held = {name: getattr(built, name) for name in slots if hasattr(built, name)}
    return type(built), str(built), held, getattr(built, "__dict__", None)


def _typed(datatype: URIRef, boolean: bool, text: str) -> Literal:
    try:
        convert = _BOOLEANS.__getitem__ if boolean else term._toPythonMapping[datatype] or str
    except KeyError:
        return _literal(text, None, datatype, None, None)
    try:
        value = convert(text)
    except Exception:  # each converter has its own way to refuse
        return _literal(text, None, datatype, None, True)
    well_formed = term._check_well_formed_types.get(datatype, term._well_formed_by_value)
    return _literal(text, None, datatype, value, not well_formed(text, value))


def _literal(
    text: str, language: str | None, datatype: URIRef | None, value: object, ill_typed: bool | None
) -> Literal:
    literal = str.__new__(Literal, text)
    literal._language = language
    literal._datatype = datatype
    literal._value = value
    literal._ill_typed = ill_typed
    return literal
