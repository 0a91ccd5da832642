"""A compiled statement, and how to read terms from its rows."""

from dataclasses import dataclass
from typing import NamedTuple

from vkg.algebra.patterns import Form
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType


class TermKind(NamedTuple):
    """This tells all of a term but its text."""

    kind: Kind
    datatype: str | None = None
    language: str | None = None


class Field(NamedTuple):
    """A field tells where a row holds one variable. Cells are read as text.

    The cell `value` has the IRI, the blank node's label (any text) or the lexical form, and is NULL where
    the variable is unbound. With no `tag`, the term is of the first of `kinds`. Otherwise the cell `tag`
    has an index into `kinds`, or `@` and a language, or `^^` and a datatype.
    """

    variable: str
    value: int
    kinds: tuple[TermKind, ...]
    tag: int | None = None


class Ingredient(NamedTuple):
    column: int
    type: SqlType
    encoded: bool  # made IRI-safe


class Assembled(NamedTuple):
    """A cell that the reader makes: a format string filled with the lexical forms of some columns.

    The column `selector` has the index of the format. It, or else the first ingredient, is NULL where
    the cell is.
    """

    formats: tuple[str, ...]
    ingredients: tuple[Ingredient, ...] = ()
    selector: int | None = None


@dataclass(frozen=True)
class Note:
    """A part of a query that is dead whatever the data, with its cause and what to write instead."""

    code: str
    cause: str
    fix: str
    line: int
    column: int

    @property
    def message(self) -> str:
        return f"line {self.line}, column {self.column}: {self.cause}"

    def __str__(self) -> str:
        return f"{self.message} {self.fix}"


class Statement(NamedTuple):
    """ASK has no fields, and a row just when it is true. A graph's are subject, predicate and object."""

    form: Form
    sql: str
    fields: tuple[Field, ...]
    prefixes: tuple[tuple[str, str], ...] = ()
    empty: bool = False  # proved to have no rows, so the database need not be asked
    # If given, the rows pass through `results.assembly` first: each cell is a column, or is made of some.
    assembly: tuple[int | Assembled, ...] = ()
    notes: tuple[Note, ...] = ()
