"""Builds rdflib terms from cells.

rdflib's constructors rewrite some lexical forms even when told not to, log a traceback for each
ill-typed value, and are slow. So the terms are filled in here, through rdflib's private members. That
shortcut is compared with the constructors once, and they take over if a release of rdflib differs.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache, lru_cache, partial
from itertools import repeat
from operator import is_
from typing import Any, assert_never, cast

from rdflib import term
from rdflib.term import BNode, Identifier, Literal, URIRef

from vkg.algebra.answers import Field, Statement, TermKind
from vkg.results.assembly import assembled_columns
from vkg.results.batches import Batch, Cell, Columns, term_kind
from vkg.results.escaping import blank_label
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD, XSD_BOOLEAN, XSD_DATE, XSD_INTEGER

# Builds the terms of one kind. A whole column at a time keeps most of the work on each cell in C.
Builder = Callable[[Sequence[str]], Sequence[Identifier]]

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_PLAIN_DATE = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
# These take each way through the shortcut for which the constructor logs nothing.
_SAMPLES = (
    (TermKind(Kind.IRI), "urn:x:a"),
    (TermKind(Kind.LITERAL), "a"),
    (TermKind(Kind.LITERAL, None, "en"), "a"),
    (TermKind(Kind.LITERAL, "urn:x:type"), "a"),
    (TermKind(Kind.LITERAL, XSD_BOOLEAN), "1"),
    (TermKind(Kind.LITERAL, XSD_DATE), "2024-02-29"),
    (TermKind(Kind.LITERAL, XSD_INTEGER), "01"),
    (TermKind(Kind.LITERAL, f"{XSD}positiveInteger"), "0"),
)


def decode(statement: Statement, batch: Batch) -> Iterator[tuple[Any, ...]]:
    if not statement.fields:
        return repeat((), len(batch))
    columns = assembled_columns(statement, batch)
    return zip(*[_terms(field, columns) for field in statement.fields], strict=True)


def _terms(field: Field, columns: Columns) -> Iterable[Identifier | None]:
    cells = columns[field.value]
    if field.tag is None:
        return _of_one_kind(field, None, cells)
    tags = columns[field.tag]
    if len(set(tags)) == 1:
        return _of_one_kind(field, tags[0], cells)
    groups: dict[Cell, list[Cell]] = {tag: [] for tag in set(tags)}
    for tag, cell in zip(tags, cells, strict=True):
        groups[tag].append(cell)
    terms = {tag: iter(_of_one_kind(field, tag, group)) for tag, group in groups.items()}
    return list(map(next, map(terms.__getitem__, tags)))


def _of_one_kind(field: Field, tag: Cell, cells: Sequence[Cell]) -> Iterable[Identifier | None]:
    distinct = set(cells)
    distinct.discard(None)
    if not distinct:
        return [None] * len(cells)
    build = _builder(term_kind(field, tag))
    if len(distinct) == len(cells):
        return build(cast("Sequence[str]", cells))
    # Terms are immutable, so equal cells share one.
    texts: list[Any] = list(distinct)
    return map(dict(zip(texts, build(texts), strict=True)).get, cells)


@lru_cache(maxsize=1024)
def _builder(kind: TermKind) -> Builder:
    return _shortcut(kind) if _shortcut_works() else _one_by_one(_constructor(kind))


def _one_by_one(build: Callable[[str], Identifier]) -> Builder:
    return lambda texts: list(map(build, texts))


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


def _shortcut(kind: TermKind) -> Builder:
    match kind.kind:
        case Kind.IRI:
            return lambda texts: list(map(str.__new__, repeat(URIRef), texts))
        case Kind.BLANK:
            return _one_by_one(_constructor(kind))
        case Kind.LITERAL:
            if kind.datatype is None:
                return lambda texts: _literals(texts, kind.language, None, texts, None)
            return partial(_typed, str.__new__(URIRef, kind.datatype))
        case _:
            assert_never(kind.kind)


@cache
def _shortcut_works() -> bool:
    try:
        return all(
            _state(_shortcut(kind)([text])[0]) == _state(_constructor(kind)(text)) for kind, text in _SAMPLES
        )
    except Exception:  # a private member may have changed in any way
        return False


def _state(built: Identifier) -> object:
    """Returns all that a term holds, in whichever slots this release of rdflib keeps it."""
    slots = {name for base in type(built).__mro__ for name in getattr(base, "__slots__", ())}
    held = {name: getattr(built, name) for name in slots if hasattr(built, name)}
    return type(built), str(built), held, getattr(built, "__dict__", None)


def _typed(datatype: URIRef, texts: Sequence[str]) -> list[Literal]:
    name = str(datatype)
    try:
        convert = _BOOLEANS.__getitem__ if name == XSD_BOOLEAN else term._toPythonMapping[datatype] or str
    except KeyError:
        return _literals(texts, None, datatype, repeat(None), None)
    try:
        values = list(_dates(convert, texts) if name == XSD_DATE else map(convert, texts))
    except Exception:  # each converter has its own way to refuse
        if len(texts) == 1:
            return _literals(texts, None, datatype, [None], True)
        return [_typed(datatype, [text])[0] for text in texts]
    literals = _literals(texts, None, datatype, values, False)
    well_formed = term._check_well_formed_types.get(datatype, term._well_formed_by_value)
    if well_formed is not term._well_formed_by_value or any(map(is_, values, repeat(None))):
        for literal, text, value in zip(literals, texts, values, strict=True):
            literal._ill_typed = not well_formed(text, value)
    return literals


def _dates(convert: Callable[[str], Any], texts: Sequence[str]) -> Iterable[object]:
    """rdflib's converter spends most of its time looking for a time zone."""
    return map(date.fromisoformat if all(map(_PLAIN_DATE.fullmatch, texts)) else convert, texts)


def _literals(
    texts: Sequence[str],
    language: str | None,
    datatype: URIRef | None,
    values: Iterable[object],
    ill_typed: bool | None,
) -> list[Literal]:
    literals = list(map(str.__new__, repeat(Literal), texts))
    for literal, value in zip(literals, values, strict=False):
        literal._language = language
        literal._datatype = datatype
        literal._value = value
        literal._ill_typed = ill_typed
    return literals
