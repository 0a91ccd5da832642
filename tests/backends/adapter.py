"""What the suites need of an engine: to store some tables, and to run SQL as a user would."""

import os
import pkgutil
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import ClassVar

import pytest
import sqlglot
from sqlglot import exp

import vkg
from tests.backends import engines
from tests.backends.data import Table

DEFAULT_ENGINES = "duckdb,sqlite"


class Engine:
    sqlglot: ClassVar[str]
    # By a test's name, a pattern for its UnsupportedError. One that is answered after all fails the run.
    refusals: ClassVar[Mapping[str, str]] = {}
    # By a test's name, why its data or its source SQL cannot exist on this engine.
    inapplicable: ClassVar[Mapping[str, str]] = {}
    # Patterns for the refusals that a random query may meet.
    tolerated: ClassVar[Sequence[str]] = ()
    most_limited = 0.25  # the share of a subject's expressions that may meet a limit
    worlds = 6  # of the differential test

    # Patterns for the errors that the table of expressions may meet. With None, it is not run.
    limits: ClassVar[Sequence[str] | None] = None
    # By an expression of that table, its result where XSD leaves the precision open.
    rounded: ClassVar[Mapping[str, str]] = {}
    # By a part of its text, what to write for a source query that sqlglot cannot carry over.
    sources: ClassVar[Mapping[str, str]] = {}

    def __init__(self, folder: Path) -> None:
        """`folder` is empty, and lasts until `close`."""
        self.folder, self.numbers = folder, count()

    def create(self, tables: Sequence[Table], views: Mapping[str, str]) -> object:
        """What `vkg.connect` takes for a new database, where these names need no schema.

        A table comes after those that it refers to. The views are in this engine's SQL.
        """
        raise NotImplementedError

    def run(self, target, sql: str) -> tuple[list[str], list[tuple]]:
        """Column names and rows, through the engine's own client."""
        raise NotImplementedError

    def create_exact(self, tables: Sequence[Table], views: Mapping[str, str]) -> object:
        """Like `create`, where the mapping's own SQL must compare text as the reference does."""
        return self.create(tables, views)

    def options(self, target) -> dict:
        """More arguments of `vkg.connect`, such as the keys that the engine cannot declare."""
        return {}

    def drop(self, target) -> None:
        """The database is no longer needed."""

    def close(self) -> None:
        """Stops what was started."""

    def translate(self, sql: str) -> str:
        """A source query or a view, from PostgreSQL's SQL. What cannot be read stays as it is."""
        if written := next((own for part, own in self.sources.items() if part in sql), None):
            return written
        try:
            (tree,) = filter(None, sqlglot.parse(sql, "postgres"))
        except (sqlglot.errors.SqlglotError, ValueError):
            return sql
        for table in tree.find_all(exp.Table):
            table.set("db", None)
        return tree.sql(self.sqlglot, comments=False)

    @contextmanager
    def judging(self, name: str) -> Iterator[None]:
        """Around a test's work. Only a listed refusal is excused, so a wrong answer always fails."""
        if name in self.inapplicable:
            pytest.skip(self.inapplicable[name])
        try:
            yield
        except vkg.UnsupportedError as error:
            if name in self.refusals and re.search(self.refusals[name], str(error)):
                pytest.xfail(error.cause)
            raise
        assert name not in self.refusals, "it is listed as refused, but was answered"


def chosen() -> list[str]:
    """VKG_TEST_ENGINES is a list with commas, or `all`."""
    wanted = os.environ.get("VKG_TEST_ENGINES") or DEFAULT_ENGINES
    return every() if wanted == "all" else wanted.split(",")


def every() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(engines.__path__)]


def adapter(name: str) -> type[Engine]:
    return import_module(f"{engines.__name__}.{name}").Adapter
