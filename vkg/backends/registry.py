"""The parts that depend on the database system, each found by the system's name.

vkg.backends.<system>.database     connect(target) -> Database
vkg.backends.<system>.sql.dialect                   dialect(features) -> Dialect
vkg.backends.<system>.statistics   read_statistics(database, names); optional
vkg.backends.<system>.variant      variant(database), more features for the dialect; optional
vkg.backends.<system>.indexes      indexes(database); optional
vkg.backends.<system>.views                 deployment, a class; optional
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from vkg.backends.interface import Database, system_of
from vkg.catalog.statistics import Statistics
from vkg.catalog.tables import Name
from vkg.sql.dialect import Dialect

if TYPE_CHECKING:
    from vkg.backends.deployment import Deployment, View
    from vkg.backends.postgresql.indexes import Indexes


def dialect_of(database: Database) -> Dialect:
    variant = _optional(f"vkg.backends.{system_of(database)}.variant", "variant")
    features = database.features | (variant(database) if variant else frozenset())
    dialect: Dialect = import_module(f"vkg.backends.{system_of(database)}.sql.dialect").dialect(features)
    read = _optional(f"vkg.backends.{system_of(database)}.repertoire", "read_repertoire")
    return dialect.with_repertoire(partial(read, database)) if read else dialect


def statistics_of(database: Database) -> Statistics | None:
    read = _optional(f"vkg.backends.{system_of(database)}.statistics", "read_statistics")
    return read and partial(read, database)


def indexes_of(database: Database) -> dict[Name, Indexes]:
    """Empty where indexes do not matter to joins."""
    read = _optional(f"vkg.backends.{system_of(database)}.indexes", "indexes")
    return read(database) if read else {}


def deployment_of(database: Database) -> Callable[[str, Sequence[View], bool, Dialect], Deployment] | None:
    return _optional(f"vkg.backends.{system_of(database)}.views", "deployment")


def _optional(module: str, name: str) -> Callable[..., Any] | None:
    return getattr(import_module(module), name, None) if find_spec(module) else None
