"""How a database system reads the names and the SQL of a mapping."""

import string
from typing import NamedTuple

_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


class Syntax(NamedTuple):
    """PostgreSQL folds a name that is not quoted, and then tells cases apart.

    The others keep a name as it is written. Their columns and aliases match in any case, and their
    catalogs find a table as their queries would.
    """

    sqlglot: str  # its name for the dialect
    folds: bool = False
    backslashes: bool = False  # they escape in every string
    nested_comments: bool = True
    ascii_case: bool = True  # only ASCII letters match in another case
    misread: str = ""  # a pattern for the SQL that this server's settings give another meaning

    def stored(self, name: str, quoted: bool) -> str:
        if not self.folds:
            return name
        return (name if quoted else name.translate(_LOWER)).encode()[:63].decode(errors="ignore")

    def key(self, stored: str) -> str:
        """Equal for the names that mean the same column."""
        return stored if self.folds else stored.translate(_LOWER) if self.ascii_case else stored.lower()


POSTGRESQL = Syntax("postgres", folds=True)


def syntax_of(catalog: object) -> Syntax:
    """A catalog's attribute `syntax`, if it is not PostgreSQL's."""
    return getattr(catalog, "syntax", POSTGRESQL)
