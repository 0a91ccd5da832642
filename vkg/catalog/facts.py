"""What a catalog tells beyond types and keys: which values a column can hold, and how rows can be found."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from vkg.terms import xsd
from vkg.terms.sqltypes import Value


class Promise(NamedTuple):
    """What holds for each value of a column that is not NULL. A plan may rely on it."""

    finite: bool = False  # neither an infinity nor NaN
    is_number: bool = False  # not NaN
    least: Value | None = None  # both bounds are closed, and NaN counts as the greatest number
    greatest: Value | None = None
    iri_safe: bool = False  # percent-encoding leaves it as it is
    values: tuple[str, ...] | None = None  # every lexical form that it can have
    iri_start: str = ""  # it starts with this text, which has a scheme

    @staticmethod
    def of_values(values: Sequence[str]) -> "Promise":
        safe = all(xsd.iri_safe(value) == value for value in values)
        return Promise(iri_safe=safe, values=tuple(dict.fromkeys(values)))

    def together_with(self, other: "Promise") -> "Promise":
        values = self.values if other.values is None else other.values
        if self.values is not None and other.values is not None:
            values = tuple(value for value in self.values if value in other.values)
        return Promise(
            self.finite or other.finite,
            self.is_number or other.is_number,
            max((bound for bound in (self.least, other.least) if bound is not None), default=None),
            min((bound for bound in (self.greatest, other.greatest) if bound is not None), default=None),
            self.iri_safe or other.iri_safe,
            values,
            self.iri_start if self.iri_start.startswith(other.iri_start) else other.iri_start,
        )

    def implies(self, other: "Promise") -> bool:
        return self.together_with(other) == self


NO_PROMISE = Promise()

# The characters that a database's lower() or upper() changes, each with what it gives.
CaseMapping = tuple[tuple[str, str], ...]


class IndexKey(NamedTuple):
    column: str  # empty for an expression that vkg does not read
    function: Literal["", "lower", "upper", "text"] = ""  # applied to the column; "text" is a cast
    operators: Literal["", "pattern", "trigram", "other"] = ""  # empty for the type's own
    collation: str = ""  # its name in SQL, unless it is the column's own
    code_point_order: bool = False  # of its collation
    descending: bool = False
    nulls_first: bool = False
    expression: str = ""  # in the database's SQL, unless it is a bare column
    cases: CaseMapping | None = None  # of `function`, or of a type that compares by lower(), if it is known


class Index(NamedTuple):
    """A hint. An index may be dropped at any time, so no answer may depend on it."""

    kind: str  # such as btree, hash, gin, gist or brin
    keys: tuple[IndexKey, ...]
    predicate: str | None = None  # of a partial index, in the database's SQL
