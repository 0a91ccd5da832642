"""The answer to a query."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Literal, NoReturn, Self, cast, overload

from vkg.algebra.answers import Note, Statement
from vkg.errors import Error, PicklingError
from vkg.results.formats import FormatName, choose_format, is_parquet
from vkg.results.optional import require
from vkg.results.output import Destination
from vkg.results.rows import Row, row_class
from vkg.results.stream import AnswerStream

if TYPE_CHECKING:
    import geopandas
    import pandas
    import polars
    import pyarrow
    import rdflib

    from vkg.algebra.patterns import Form


class Result:
    """The streamed answer to a query. Reading a long answer a second time runs its statement again."""

    def __init__(self, stream: AnswerStream) -> None:
        self._stream = stream
        self._statement = stream.statement
        self._cursor = stream.cursor
        self._graph: rdflib.Graph | None = None

    @property
    def form(self) -> Form:
        """SELECT, ASK, CONSTRUCT or DESCRIBE."""
        return self._statement.form

    @property
    def vars(self) -> list[str]:
        """The selected variables. A graph has subject, predicate and object; ASK has none."""
        return [field.variable for field in self._statement.fields]

    @property
    def notes(self) -> list[Note]:
        """The parts of the query that are dead whatever the data, each with `code`, `message` and `fix`."""
        return list(self._statement.notes)

    def __iter__(self) -> Iterator[Row]:
        """The solutions or the triples. ASK has one empty solution if it is true, and else none."""
        from vkg.results.rdflib_terms import decode

        row = row_class(tuple(self.vars))
        with closing(self._cursor.batches()) as batches:
            for batch in batches:
                yield from map(row, decode(self._statement, batch))

    def __bool__(self) -> bool:
        """The answer to ASK. For other queries, whether there is any row."""
        return self._cursor.has_rows

    def __len__(self) -> int:
        """The number of rows. It takes reading them all, and they are then kept in memory."""
        return self._cursor.count()

    @property
    def graph(self) -> rdflib.Graph:
        """The answer to CONSTRUCT or DESCRIBE."""
        if not self._stream.is_graph:
            raise Error(f"{self.form} gives no graph", fix="Only CONSTRUCT and DESCRIBE do.")
        if self._graph is None:
            import rdflib

            graph = rdflib.Graph()
            for prefix, namespace in self._statement.prefixes:
                graph.bind(prefix, namespace, replace=True)
            triples = cast("Iterator[tuple[rdflib.Node, rdflib.Node, rdflib.Node]]", iter(self))
            graph.addN((*triple, graph) for triple in triples)
            self._graph = graph
        return self._graph

    @overload
    def serialize(self, destination: None = None, format: FormatName | None = None) -> str: ...
    @overload
    def serialize(
        self, destination: Destination, format: FormatName | Literal["parquet"] | None = None
    ) -> None: ...
    def serialize(
        self, destination: Destination | None = None, format: FormatName | Literal["parquet"] | None = None
    ) -> str | None:
        """The answer as text, or streamed to a path or an open file.

        With no format, a path's extension picks one. Failing that it is json, or ttl for a graph.
        """
        if is_parquet(format, destination):
            require("Parquet", "pyarrow")
            from vkg.results.frames import write_parquet

            write_parquet(self._table_statement, self._cursor.batches(), destination)
            return None
        default = "ttl" if self._stream.is_graph else "json"
        chosen = choose_format(format, destination, graph=self._stream.is_graph, default=default)
        if destination is None:
            return "".join(self._stream.chunks(chosen.write))
        self._stream.write(chosen.write, destination)
        return None

    def to_arrow(self) -> pyarrow.Table:
        """A column for each variable, typed by the datatype of its literals, and null where unbound."""
        require("to_arrow()", "pyarrow")
        from vkg.results.frames import table

        return table(self._table_statement, self._cursor.batches())

    def to_pandas(self) -> pandas.DataFrame:
        """Converts as `to_arrow` does, but decimals become floats."""
        require("to_pandas()", "pandas", "pyarrow")
        from vkg.results.frames import pandas_frame

        return pandas_frame(self._table_statement, self._cursor.batches())

    def to_geopandas(self, geometry: str | None = None) -> geopandas.GeoDataFrame:
        """Converts as `to_pandas` does, but WKT, GML and GeoJSON literals become geometries.

        `geometry` names the active variable, which by default is the first of those.
        """
        require("to_geopandas()", "geopandas", "pyarrow", extra="geo")
        from vkg.results.spatial.frames import geo_frame

        return geo_frame(self._table_statement, self._cursor.batches(), geometry)

    def to_polars(self) -> polars.DataFrame:
        """Converts as `to_arrow` does."""
        require("to_polars()", "polars", "pyarrow")
        import polars

        return polars.DataFrame(self.to_arrow())

    def to_batches(self, rows: int = 100_000) -> Iterator[pyarrow.RecordBatch]:
        """Streams Arrow batches of so many rows, all of one schema."""
        require("to_batches()", "pyarrow")
        if isinstance(rows, bool) or not isinstance(rows, int) or rows < 1:
            raise Error(f"rows must be a positive integer, not {rows!r}")
        from vkg.results.frames import record_batches

        return record_batches(self._table_statement, self._cursor.batches(), rows)

    def close(self) -> None:
        """Cancels the statement if it is still running."""
        self._cursor.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise PicklingError(
            "a Result cannot be pickled or copied, since it is read from a connection",
            fix="Use list(result), a data frame, or the text of serialize().",
        )

    def __repr__(self) -> str:
        detail = str(bool(self)).lower() if self.form == "ASK" else " ".join(f"?{name}" for name in self.vars)
        return f"<vkg.Result {self.form} {detail}>"

    def _repr_html_(self) -> str:
        """Shows Jupyter the rows that have come already, so it never runs the statement."""
        from vkg.results.notebook import html_notes, html_table

        table = html_table(self._statement, self._cursor.head, self._cursor.known_count)
        return html_notes(self.notes) + table

    @property
    def _table_statement(self) -> Statement:
        if self.form == "ASK":
            raise Error("ASK gives no table", fix="Its answer is bool(result), or a format such as json.")
        return self._statement
