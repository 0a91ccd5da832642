"""A compiled statement, and how to read terms from its rows."""

from typing import NamedTuple

from vkg.algebra.patterns import Form
from vkg.terms.rdf import Kind


class TermKind(NamedTuple):
    """All of a term but its text."""

    kind: Kind
    datatype: str | None = None
    language: str | None = None


class Field(NamedTuple):
    """Where a row holds one variable. Cells are read as text.

    The cell `value` has the IRI, the blank node's label (any text) or the lexical form, and is NULL where
    the variable is unbound. With no `tag`, the term is of the first of `kinds`. Otherwise the cell `tag`
    has an index into `kinds`, or `@` and a language, or `^^` and a datatype.
    """

    variable: str
    value: int
    kinds: tuple[TermKind, ...]
    tag: int | None = None


class Statement(NamedTuple):
    """ASK has no fields, and a row just when it is true. A graph's are subject, predicate and object."""

    form: Form
    sql: str
    fields: tuple[Field, ...]
    prefixes: tuple[tuple[str, str], ...] = ()
    empty: bool = False  # proved to have no rows, so the database need not be asked
