"""What the compiler knows of a relation, and the interface through which it learns that."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from vkg.catalog.facts import NO_PROMISE, Index, IndexKey, Promise
from vkg.catalog.syntax import Syntax
from vkg.errors import MappingError
from vkg.terms.sqltypes import SqlType

# The parts of a possibly qualified name, each as the database stores it: folded, without quotes.
Name = tuple[str, ...]


class Column(NamedTuple):
    name: str
    type: SqlType
    nullable: bool = True
    declared: str = ""  # the database's own name for the type, domains resolved
    collation: str = ""  # a token for any but the default, such as its id, or NONDETERMINISTIC
    code_point_order: bool = False  # its own collation is known to order text by code point
    enum: str = ""  # a token for its enum type, whose labels are the values of `promise`
    promise: Promise = NO_PROMISE
    # For text that counts as OTHER: whether its own `=` holds for just the same text, or for more.
    compares_as: Literal["", "text", "loose text"] = ""

    @property
    def width(self) -> int:
        """Gives the length to which every value is padded, or 0."""
        digits = self.declared.partition("(")[2].removesuffix(")")
        return int(digits) if self.type == SqlType.CHAR and digits.isdigit() else 0


# Ends a declared type that the dialect compares exactly, while a mapping's own SQL does not.
LOOSELY = ", compared loosely"
NONDETERMINISTIC = "nondeterministic"


class ForeignKey(NamedTuple):
    """Where none of `columns` is NULL, `target` has a row with the same values in `referenced`."""

    columns: tuple[str, ...]
    target: Name
    referenced: tuple[str, ...]


# A column within an outline: the position of its table, and its name.
Place = tuple[int, str]


class Outline(NamedTuple):
    """One SELECT in the definition of a view or a query, as far as its cost can be told from it."""

    tables: tuple["Table", ...]
    joins: tuple[tuple[Place, Place], ...]  # the columns that it equates
    reached: Mapping[str, Place]  # for an output, the column on which a database can test it instead
    blocking: bool  # it groups, removes duplicates or the like, so that no join's condition enters it


class ArraySearch(NamedTuple):
    """How to ask whether the array that a query unnests holds any of some values."""

    element: str  # the query's column
    table: "Table"  # the same query, which also shows all such arrays
    array: str  # that table's column
    before: str  # the SQL between the array and the list of values
    after: str


# Why a source cannot be read: the place, the cause and the fix.
Fault = tuple[str, str, str | None]


class BrokenSourceError(MappingError):
    """A statement needs a source that does not fit the database."""

    @classmethod
    def of(cls, fault: Fault) -> "BrokenSourceError":
        place, cause, fix = fault
        return cls(f"the answer needs this source, but {cause}", place=place, fix=fix)


@dataclass(frozen=True, slots=True, eq=False)
class Table:
    """A table, a view or an opaque query. One object stands for one relation: it compares by identity.

    No two rows agree on a key whose columns are all non-NULL. Only constraints that hold for every
    row that a query can see are listed.
    """

    name: Name  # (schema, table), or empty for a query
    columns: Mapping[str, Column]
    keys: tuple[tuple[str, ...], ...] = ()
    foreign_keys: tuple[ForeignKey, ...] = ()
    kind: Literal["table", "view", "materialized view", "query"] = "table"
    sql: str | None = None  # a query's text, safe between parentheses; or a view's definition
    fallible: frozenset[str] = frozenset()  # columns whose computation may fail on a row that is left out
    file: str | None = None  # the SQL that reads it, if it is read from files
    unfiltered: bool = False  # of a view or a query: it is known to keep every row that it reads
    unmerged: bool = False  # of a view or a query: merged into another query, it would mean something else
    transparent: bool = False  # of a view: whoever may read it gets the same rows from its definition
    whole_rows: bool = False  # of a query: it names a whole row, which a column around it would hide
    outlines: tuple[Outline, ...] = ()  # of a view or a query, if it is understood: one for each branch
    indexes: tuple[Index, ...] = ()  # of a view or a query: those of the columns that it passes on
    partition_keys: tuple[str, ...] = ()
    unguarded: frozenset[str] = frozenset()  # columns that may fail, but only on rows that it keeps
    unnests: bool = False  # of a view or a query: it repeats a row for each element of an array or the like
    array_searches: tuple[ArraySearch, ...] = ()
    # Two rows that agree on the first columns, none of them NULL, have the very same values in the second.
    dependencies: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...] = ()
    fault: Fault | None = None  # of the source for which it only stands in, so that no statement may read it
    row_security: bool = False  # it, or a table under it, shows each reader only some of its rows
    # These follow from the others. Every query asks for them, so they are worked out once.
    listed: Mapping[str, tuple[str, ...]] = field(init=False)  # the columns whose values are all known
    has_case_index: bool = field(init=False)

    def __post_init__(self) -> None:
        listed = {n: c.promise.values for n, c in self.columns.items() if c.promise.values is not None}
        object.__setattr__(self, "listed", listed)
        object.__setattr__(self, "has_case_index", any(k.cases for each in self.indexes for k in each.keys))

    def lookups(self, column: str) -> list[tuple[Index, IndexKey]]:
        """The index keys on this column, in any position and also under a function."""
        return [(index, key) for index in self.indexes for key in index.keys if key.column == column]

    def is_indexed(self, column: str) -> bool:
        """Whether the bare column leads an index or is a partition key."""
        leading = (index.keys[0] for index in self.indexes)
        return column in self.partition_keys or any(k.column == column and not k.function for k in leading)

    @property
    def is_blocking(self) -> bool:
        """Tells whether a database computes some of it in full, however few of its rows a join wants."""
        return any(each.blocking or any(t.is_blocking for t in each.tables) for each in self.outlines)

    @property
    def may_filter(self) -> bool:
        """Tells whether a database that merges it into a query could meet rows that it leaves out."""
        return self.kind in ("view", "query") and not self.unfiltered

    def __repr__(self) -> str:
        return f"Table({'.'.join(self.name) or self.sql})"


class Catalog(Protocol):
    """The database, as far as loading a mapping needs it. Each call is a few round trips at most."""

    @property
    def syntax(self) -> Syntax:
        """Says how the database reads the names and the SQL of a mapping."""

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        """Finds the tables with these names as a query would. Unknown names are absent."""

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        """Gives each query's columns, or the database's reason for rejecting it. No query is run."""

    def table_names(self) -> list[Name]:
        """Lists the tables and views that a mapping could name, for suggestions."""
