"""The rules by which a database reads names, strings and comments."""

import string
from dataclasses import dataclass

_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


@dataclass(frozen=True)
class Syntax:
    """By default a name is kept as it is written, and columns and aliases match in any case.

    A backend that has more to say about a mapping's SQL derives from `mapping.sources.dialect.SourceDialect`.
    """

    sqlglot: str = ""  # sqlglot's name for the dialect; empty for its generic one
    folds_to_lower_case: bool = False  # a name without quotes is folded, and then cases are told apart
    ascii_case: bool = True  # only ASCII letters match in another case
    max_name_bytes: int | None = None  # a longer name is cut short
    quote: str = '"'  # around a name in the SQL of a lens
    name_quotes: str = '"'  # each may stand around a name in a mapping
    backslashes: bool = False  # they escape in every string
    nested_comments: bool = True
    misread: str = ""  # a pattern for the SQL to which the database gives another meaning than sqlglot does

    def stored(self, name: str, quoted: bool) -> str:
        """Gives the name as the database's catalog holds it."""
        if self.folds_to_lower_case and not quoted:
            name = name.translate(_LOWER)
        if self.max_name_bytes is None:
            return name
        return name.encode()[: self.max_name_bytes].decode(errors="ignore")

    def key(self, stored: str) -> str:
        """Gives a text that is equal for the names that mean the same column."""
        if self.folds_to_lower_case:
            return stored
        return stored.translate(_LOWER) if self.ascii_case else stored.lower()
