"""Generated views: from the compiler's plans to a script, a database or a dbt project."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from vkg.backends.deployment import LISTING, TRIPLES, Deployment, Difference, Run, View
from vkg.compiler.compiler import Request
from vkg.compiler.pipeline import Output
from vkg.errors import Error, QueryError
from vkg.files.text import read_text
from vkg.views import entities, naming, planning

if TYPE_CHECKING:
    from vkg.backends.interface import Database
    from vkg.compiler.compiler import Compiler
    from vkg.sql.dialect import Dialect

Queries = Sequence[str | os.PathLike[str]] | Mapping[str, str]
Texts = list[tuple[str, str, str]]  # the name, the place and the text of each query


class ViewGenerator:
    def __init__(self, compiler: Compiler, database: Database, schema: str, materialized: bool) -> None:
        _check_schema(schema, compiler.pipeline.dialect)
        self._compiler = compiler
        self._database = database
        self._schema = schema
        self._materialized = materialized

    def script(self, planned: Sequence[View], *, apply: bool) -> str:
        deployment = self.deployment(planned)
        if apply:
            with self.transaction(writing=True) as run:
                deployment.apply(run)
        return deployment.script()

    def plan(self, queries: Queries, terms: Sequence[str]) -> list[View]:
        texts = _texts(queries)
        listed = [terms] if isinstance(terms, str) else [*map(str, terms)]
        return self._compiler.for_whole_graph(lambda: self._plan(texts, listed))

    def _plan(self, texts: Texts, terms: list[str]) -> list[View]:
        pipeline = self._compiler.pipeline
        planner = planning.Planner(pipeline)
        selected = entities.selected(planner.names, terms, pipeline.prefixes)
        planned = [*self._queries(texts, {*planner.names.values(), TRIPLES, LISTING})]
        planned += map(planner.view, selected)
        if not terms:  # it would show what the selection leaves out
            planned.append(planner.triples())
        planned.sort(key=lambda view: view.name)
        return [*planned, planning.listing(planned)]

    def deployment(self, planned: Sequence[View]) -> Deployment:
        return self._database.deployment(
            self._schema, planned, self._materialized, self._compiler.pipeline.dialect
        )

    def transaction(self, *, writing: bool) -> AbstractContextManager[Run]:
        return self._database.transaction(writing=writing)

    def compare(self, planned: Sequence[View], *, apply: bool) -> tuple[list[Difference], Sequence[str]]:
        """How the database differs from these views, or differed, and the columns that were dropped."""
        deployment = self.deployment(planned)
        with self.transaction(writing=apply) as run:
            differences = deployment.apply(run) if apply else deployment.differences(run)
            return differences, deployment.dropped_columns(run) if apply and differences else ()

    def refresh(self) -> Sequence[str]:
        with self.transaction(writing=True) as run:
            return self.deployment(()).refresh(run)

    def write_dbt(self, planned: Sequence[View], folder: Path, *, in_schema: bool) -> None:
        from vkg.views.dbt import write_project
        from vkg.views.references import references

        schema = self._schema if in_schema else None
        pipeline = self._compiler.pipeline
        links = self._compiler.for_whole_graph(lambda: references(planned, pipeline.specification))
        write_project(folder, planned, links, schema, self.deployment(()), pipeline.dialect)

    def _queries(self, texts: Texts, taken: set[str]) -> Iterator[View]:
        places: dict[str, str] = {}
        for stem, place, text in texts:
            name = naming.free(stem, "query", taken, self._compiler.pipeline.dialect)
            if name in places:
                raise QueryError(
                    f"its view would have the name {name}, like that of {places[name]}",
                    place=place,
                    fix="Rename one of them.",
                )
            places[name] = place
            translation = self._compiler.translate(Request(text, source=place), Output.STANDALONE)
            if translation.query.form != "SELECT" or not translation.unfolded.variables:
                raise QueryError("only a SELECT query with a variable can be a view", place=place)
            yield planning.query_view(name, translation, self._compiler.pipeline)


def drop_views(database: Database, schema: str) -> list[str]:
    """Drops all of vkg's views in the schema, and names them. It needs no mapping."""
    dialect = database.dialect()
    _check_schema(schema, dialect)
    deployment = database.deployment(schema, (), False, dialect)
    with database.transaction(writing=True) as run:
        return [difference.name for difference in deployment.apply(run)]


def _check_schema(schema: object, dialect: Dialect) -> None:
    limit = dialect.max_identifier_bytes
    if not isinstance(schema, str) or not schema.isprintable() or not 0 < len(schema.encode()) <= limit:
        raise Error(f"{schema!a} cannot name a schema", fix=f"Give 1 to {limit} bytes of printable text.")


def _texts(queries: Queries) -> Texts:
    if isinstance(queries, Mapping):
        return [(name, name, text) for name, text in queries.items()]
    paths = dict.fromkeys(map(Path, [queries] if isinstance(queries, str | os.PathLike) else queries))
    return [(path.stem, str(path), read_text(path, QueryError)) for path in paths]
