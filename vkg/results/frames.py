"""Answers as Arrow tables, and from those data frames and Parquet. No RDF term is built on the way."""

from __future__ import annotations

import io
import math
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import pyarrow as pa

from vkg.algebra.answers import Statement
from vkg.errors import Error
from vkg.results.arrow_columns import Array, Column
from vkg.results.batches import Batch
from vkg.results.output import Destination, opened

if TYPE_CHECKING:
    import pandas

Batches = Generator[Batch, None, None]

_CHUNK_ROWS = 65_536
_CHUNK_BYTES = 3 << 20


def table(statement: Statement, batches: Batches, decimals: bool = True) -> pa.Table:
    columns = _columns(statement, decimals)
    chunks = list(_texts(columns, batches, _CHUNK_ROWS, _CHUNK_BYTES))
    _choose_types(columns, lambda: chunks)
    return pa.Table.from_batches((_typed(columns, chunk) for chunk in chunks), _schema(columns))


def record_batches(statement: Statement, batches: Batches, rows: int) -> Iterator[pa.RecordBatch]:
    """The first batch settles the types, since the others are not known yet."""
    columns = _columns(statement)
    with closing(_texts(columns, batches, rows)) as chunks:
        for number, chunk in enumerate(chunks):
            if number == 0:
                for column, texts in zip(columns, chunk.columns, strict=True):
                    column.observe(texts)
                    column.leave_room()
            yield _typed(columns, chunk)


def write_parquet(statement: Statement, batches: Batches, destination: Destination | None) -> None:
    """A file has one schema, which any row may widen. So the text waits on disk until all has been seen."""
    import pyarrow.parquet

    if destination is None or isinstance(destination, io.TextIOBase):
        raise Error("Parquet is not text", fix="Give a path, or a file that is open in binary mode.")
    columns = _columns(statement)
    with opened(destination) as file, tempfile.TemporaryFile() as spool:
        with pa.ipc.new_stream(spool, pa.schema([(c.name, pa.string()) for c in columns])) as writer:
            for chunk in _texts(columns, batches, _CHUNK_ROWS, _CHUNK_BYTES):
                writer.write_batch(chunk)

        def chunks() -> Iterator[pa.RecordBatch]:
            spool.seek(0)
            yield from pa.ipc.open_stream(spool)

        _choose_types(columns, chunks)
        with pyarrow.parquet.ParquetWriter(file, _schema(columns)) as writer:
            for chunk in chunks():
                writer.write_batch(_typed(columns, chunk))


def pandas_frame(statement: Statement, batches: Batches) -> pandas.DataFrame:
    """pandas would hold each decimal as a Python object, so they are read as floats."""
    import pandas

    nullable = {
        pa.int64(): pandas.Int64Dtype(),
        pa.bool_(): pandas.BooleanDtype(),
        pa.string(): pandas.StringDtype("pyarrow"),
    }
    columns = table(statement, batches, decimals=False)
    frame: pandas.DataFrame = columns.to_pandas(types_mapper=nullable.get, date_as_object=False)
    return frame


def _columns(statement: Statement, decimals: bool = True) -> list[Column]:
    if not statement.fields:
        raise Error("the query selects no variable, so it gives no table", fix="Use ASK, or len(result).")
    return [Column(statement, field, decimals) for field in statement.fields]


def _schema(columns: Sequence[Column]) -> pa.Schema:
    return pa.schema([(column.name, column.type) for column in columns])


def _texts(
    columns: Sequence[Column], batches: Batches, rows: int, most_bytes: float = math.inf
) -> Generator[pa.RecordBatch, None, None]:
    """The text of each variable, in chunks of so many rows, or of fewer once they take `most_bytes`."""

    def chunk(cells: Array) -> pa.RecordBatch:
        bare = cells.flatten()
        return pa.record_batch([column.read(bare) for column in columns], [c.name for c in columns])

    row_type, pending, count, size = None, [], 0, 0
    with closing(batches):
        for batch in batches:
            # As structs, the rows are transposed by Arrow.
            row_type = row_type or pa.struct([(str(n), pa.string()) for n in range(len(batch[0]))])
            pending.append(pa.array(batch, row_type))
            count += len(batch)
            size += pending[-1].nbytes
            if count >= rows:
                cells = pa.concat_arrays(pending)
                yield from (chunk(cells.slice(start, rows)) for start in range(0, count - rows + 1, rows))
                pending, count = [cells.slice(count - count % rows)], count % rows
                size = pending[0].nbytes
            elif size >= most_bytes:
                yield chunk(pa.concat_arrays(pending))
                pending, count, size = [], 0, 0
    if count:
        yield chunk(pa.concat_arrays(pending))


def _choose_types(columns: Sequence[Column], chunks: Callable[[], Iterable[pa.RecordBatch]]) -> None:
    unsettled = list(enumerate(columns))
    while unsettled:
        changed = {n for chunk in chunks() for n, column in unsettled if column.observe(chunk.column(n))}
        unsettled = [(n, columns[n]) for n in changed]


def _typed(columns: Sequence[Column], chunk: pa.RecordBatch) -> pa.RecordBatch:
    arrays = []
    for column, texts in zip(columns, chunk.columns, strict=True):
        if (values := column.convert(texts)) is None:
            raise Error(
                f"a value of ?{column.name} does not fit {column.type}, its type in the earlier batches",
                fix=f"Select STR(?{column.name}), or use to_arrow() or Parquet, which see all rows first.",
            )
        arrays.append(values)
    return pa.record_batch(arrays, schema=_schema(columns))
