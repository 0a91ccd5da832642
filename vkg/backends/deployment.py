"""A view as vkg wants it, and what a database system must provide to hold it."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol

from vkg.algebra.plan import Plan

LISTING = "vkg_views"
TRIPLES = "triples"

ViewKind = Literal["class", "property", "triples", "query", "listing"]

# Runs SQL in an open transaction, and gives the rows of its first statement.
Run = Callable[[str], list[tuple[str | None, ...]]]
# No view's column has such a name on any database, since format version 1 fixes the names.
SYSTEM_COLUMNS = frozenset({"cmax", "cmin", "ctid", "tableoid", "xmax", "xmin"})


class Index(NamedTuple):
    columns: tuple[str, ...]
    unique: bool = False
    spatial: bool = False


class View(NamedTuple):
    name: str
    kind: ViewKind
    iri: str | None
    plan: Plan
    comment: str
    column_comments: tuple[tuple[str, str], ...] = ()
    indexes: tuple[Index, ...] = ()  # for when it is materialized
    not_null: tuple[str, ...] = ()
    unique: tuple[str, ...] = ()  # each column by itself
    objects: tuple[tuple[str, str], ...] = ()  # a class view's columns of values, each with its property


class Difference(NamedTuple):
    name: str
    state: Literal["missing", "changed", "stale", "taken"]  # taken: by an object that is not vkg's


class Deployment(Protocol):
    """Some views in one schema of one database system."""

    def script(self) -> str:
        """Does what `apply` does, whatever the schema holds."""

    def differences(self, run: Run) -> list[Difference]:
        """Only reads."""

    def apply(self, run: Run) -> list[Difference]:
        """Removes the differences and gives them, or fails."""

    def dropped_columns(self, run: Run) -> Sequence[str]:
        """After an `apply` that changed something: the columns that the remaining views have lost."""

    def refresh(self, run: Run) -> Sequence[str]:
        """Refreshes all of vkg's materialized views in the schema, and names them."""

    def dbt_options(self, view: View) -> dict[str, object]:
        """What dbt's adapter for this system needs in the `config` of the view's model."""


def digest(text: str, length: int) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:length]
