"""Answers and graphs that stay in a Spark cluster."""

import io
import json
import re
from collections.abc import Generator, Iterator
from dataclasses import asdict, fields
from functools import partial
from importlib import import_module
from typing import Any

from vkg.algebra.answers import Statement
from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.api.runtime import Bindings
from vkg.api.user import User
from vkg.backends.spark.database import SparkDatabase
from vkg.config import settings
from vkg.config.choices import OnError
from vkg.errors import DatabaseError, Error, MappingError, UnsupportedError
from vkg.results import materialization
from vkg.results.batches import Batch
from vkg.results.materialization import Counts, PartRun

__all__ = ["dataframe", "materialize"]

_COUNTS = [field.name for field in fields(Counts)]
_MARK = "vkg stopped: "


def dataframe(
    kg: KnowledgeGraph, sparql: str, bindings: Bindings | None = None, *, user: User | None = None
) -> Any:
    """The answer as a lazy Spark data frame, with the columns of `kg.sql`."""
    database, sql = _database(kg), kg.sql(sparql, bindings, user=user)
    return database.call(lambda: database.frame(sql))


def materialize(
    kg: KnowledgeGraph,
    folder: str,
    format: str = "nq",
    *,
    on_error: OnError = "stop",
    user: User | None = None,
) -> Counts:
    """Has the executors write the graph into a new folder, as files of N-Quads or N-Triples.

    They need vkg and pyarrow. `on_error` is as for `kg.materialize`.
    """
    database = _database(kg)
    api = "pyspark.sql.connect" if database.remote else "pyspark.sql"
    observation, functions = import_module(f"{api}.observation"), import_module(f"{api}.functions")
    settings.check_choice("on_error", on_error)
    if format not in ("nq", "nt"):
        raise Error(f"executors cannot write the format {format}", fix="Choose nq or nt, which can be split.")
    runtime = runtime_of(kg).for_user(user)
    parts = [part for part in runtime.graph_parts() if not part.statement.empty]
    schema = ", ".join(["value string", *(f"{name} long" for name in _COUNTS)])

    def write() -> Counts:
        frames = [
            database.texts(runtime.filled(part.statement.sql)).mapInArrow(
                partial(_lines, *part, format, on_error), schema
            )
            for part in parts
        ] or [database.session.createDataFrame([], schema)]
        while len(frames) > 1:  # as a balanced tree, since Spark analyses each union anew
            frames = [a.union(b) for a, b in zip(frames[::2], frames[1::2], strict=False)] + frames[
                len(frames) & ~1 :
            ]
        totals = observation.Observation()
        counted = frames[0].observe(totals, *(functions.sum(name).alias(name) for name in _COUNTS))
        try:
            counted.selectExpr("explode(filter(array(value), text -> text <> '')) AS value").write.text(
                str(folder)
            )
        except Exception as error:
            if found := re.search(_MARK + r"(\[.*\])", str(error)):
                in_data, cause, place, fix = json.loads(found[1])
                raise (MappingError if in_data else Error)(cause, place=place, fix=fix) from None
            if "No module named 'vkg" in str(error):
                raise DatabaseError(
                    "the executors cannot import vkg", fix="Install it for their Python."
                ) from None
            raise
        return Counts(**{name: count or 0 for name, count in totals.get.items()})

    return database.call(write, runtime.timeout)


def _lines(
    statement: Statement,
    origins: tuple[str, ...],
    unchecked: bool,
    format: str,
    on_error: str,
    batches: Iterator[Any],
) -> Iterator[Any]:
    """Runs in an executor. For each batch of rows it gives one: their lines, and their counts."""
    import pyarrow

    def only(rows: Batch) -> Generator[Batch, None, None]:
        yield rows

    for batch in (batch for batch in batches if batch.num_rows):
        rows, text = list(zip(*(column.to_pylist() for column in batch.columns), strict=True)), io.StringIO()
        run = PartRun(statement, partial(only, rows), origins, unchecked)
        try:
            counts = materialization.materialize([run], text, format, on_error, None)
        except Error as error:
            # Only the text of an error reaches the driver.
            details = [isinstance(error, MappingError), error.cause, error.place, error.fix]
            raise RuntimeError(_MARK + json.dumps(details)) from None
        yield pyarrow.RecordBatch.from_pylist(
            [{"value": text.getvalue().removesuffix("\n"), **asdict(counts)}]
        )


def _database(kg: KnowledgeGraph) -> SparkDatabase:
    database = runtime_of(kg).backend
    if not isinstance(database, SparkDatabase):
        raise UnsupportedError(
            "this graph is not on Spark", fix="Connect with a SparkSession or an sc:// URL."
        )
    return database
