"""Builds rdflib terms from cells.

rdflib's constructors rewrite some lexical forms even when told not to, log a traceback for each
ill-typed value, and are slow. So the terms are filled in here; a test holds them to what rdflib builds.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import repeat
from typing import Any

from rdflib import term
from rdflib.term import BNode, Identifier, Literal, URIRef

from vkg.algebra.answers import Field, TermKind
from vkg.results.batches import Batch, Columns, term_kind, transpose
from vkg.results.escaping import blank_label
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD_BOOLEAN

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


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
    if kind.kind is Kind.IRI:
        return partial(str.__new__, URIRef)
    if kind.kind is Kind.BLANK:
        return lambda text: BNode(blank_label(text))
    if kind.datatype is None:
        return lambda text: _literal(text, kind.language, None, text, None)
    return partial(_typed, str.__new__(URIRef, kind.datatype), kind.datatype == XSD_BOOLEAN)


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
