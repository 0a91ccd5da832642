"""The two data errors of R2RML (section 4.3): an invalid IRI and an ill-typed literal."""

import re
from collections.abc import Iterable
from itertools import filterfalse

from vkg.algebra.answers import TermKind
from vkg.results.escaping import one, turtle_iri
from vkg.terms import iris
from vkg.terms.lexical_spaces import lexical_space
from vkg.terms.rdf import Kind

_STRAY_PERCENT = re.compile("%(?![0-9A-Fa-f]{2})")


def invalid_texts(kind: TermKind, texts: Iterable[str]) -> set[str]:
    """Returns the texts that make no valid term of this kind."""
    if kind.kind is Kind.IRI:
        return set(filterfalse(iris.is_valid, texts))
    is_valid = lexical_space(kind.datatype) if kind.datatype else None
    return set(filterfalse(is_valid, texts)) if is_valid else set()


def repair_iri(text: str) -> str | None:
    """Percent-encodes illegal characters, as queries do. Returns None if that is not enough."""
    repaired = one(turtle_iri, _STRAY_PERCENT.sub("%25", text))
    return repaired if iris.is_valid(repaired) else None
