"""A running statement and its rows, as the writers of documents and `Result` read them."""

from collections.abc import Generator
from contextlib import closing

from vkg.algebra.answers import Statement
from vkg.results.assembly import assembled
from vkg.results.batches import Batch, ResultPart, Run
from vkg.results.cursor import Cursor
from vkg.results.formats import Writer
from vkg.results.output import Destination, write_document


class AnswerStream:
    def __init__(self, statement: Statement, run: Run) -> None:
        self.statement = statement
        self.cursor = Cursor(run)

    @property
    def is_graph(self) -> bool:
        return self.statement.form in ("CONSTRUCT", "DESCRIBE")

    def batches(self) -> Generator[Batch, None, None]:
        """Gives rows in which each term's text is whole."""
        return assembled(self.statement, self.cursor.batches())

    def chunks(self, write: Writer) -> Generator[str, None, None]:
        """Gives the text of one pass over the rows, through any writer."""
        with closing(self.batches()) as batches:
            yield from write([ResultPart(self.statement, batches)])

    def write(self, write: Writer, destination: Destination) -> None:
        with closing(self.chunks(write)) as chunks:
            try:
                write_document(chunks, destination)
            finally:
                self.cursor.end_first_pass()

    def close(self) -> None:
        self.cursor.close()
