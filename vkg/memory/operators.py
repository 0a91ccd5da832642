"""The operators around the memory engine's matches, compiled as usual and run by DuckDB."""

from collections.abc import Generator, Mapping, Sequence, Set
from dataclasses import replace
from functools import partial

from vkg.algebra.answers import Statement
from vkg.algebra.patterns import Atom, Query, Var
from vkg.backends.duckdb import database
from vkg.backends.duckdb.sql.dialect import dialect
from vkg.backends.targets import require_driver
from vkg.compiler.pipeline import Output, Pipeline
from vkg.errors import LimitError
from vkg.memory.budget import Budget
from vkg.memory.match_tables import Array
from vkg.memory.snapshot import Snapshot
from vkg.memory.unfolder import MatchUnfolder
from vkg.results.batches import Batch, Run
from vkg.rewriting.ogp.pattern import Ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter

Tables = Mapping[str, Mapping[str, Array]]

_CONFIGURATION: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",  # or it would pass the memory limit by writing files
}


def compile_over_matches(
    pipeline: Pipeline, query: Query, snapshot: Snapshot, budget: Budget
) -> tuple[Statement, Tables]:
    """The statement holds only for the tables that come with it."""
    spec = pipeline.specification
    pipeline = replace(pipeline, rewriter="ogp", dialect=dialect(Operators.features), statistics=None)

    def generate(atoms: Sequence[Atom], needed: Set[Var]) -> Ogp | None:
        if pipeline.transitive and spec.ontology.constraints.transitive:
            return None  # The rewriter has put paths among the conditions.
        return OgpRewriter(spec.ontology, spec.inhabited).generate(atoms, needed)

    unfolder = MatchUnfolder(snapshot, query.dataset, Operators.features, generate, budget)
    unfolded = pipeline.unfold(pipeline.rewrite(query), unfolder)
    return pipeline.statement(unfolded, Output.BARE), unfolder.tables.arrays


class Operators(database.DuckDBDatabase):
    """An empty DuckDB. Each statement reads the arrays of its own matches in place."""

    def __init__(self) -> None:
        require_driver("duckdb", "beyond one basic graph pattern, the memory engine", "memory")
        from duckdb import connect

        root = connect(config=_CONFIGURATION)
        database.connect(root)  # refuses a version that is too old
        super().__init__(root, "the memory engine's DuckDB", "", None, own=False)

    def run(self, statement: Statement, tables: Tables, budget: Budget) -> Run:
        """Each reading of the answer has the time and the room that matching has left."""
        return partial(self._batches, statement, tables, budget, budget.clock.seconds_left())

    def _batches(
        self, statement: Statement, tables: Tables, budget: Budget, timeout: float | None
    ) -> Generator[Batch, None, None]:
        if statement.empty:
            return
        try:
            with self._session(timeout) as (cursor, run):

                def begin() -> None:
                    cursor.execute(f"SET memory_limit = '{max(budget.room, 0)} bytes'")
                    for name, arrays in tables.items():
                        cursor.register(name, arrays)
                    cursor.execute(f"SELECT COLUMNS(*)::VARCHAR FROM (\n{statement.sql}\n)")

                run.step(begin)
                yield from run.batches(cursor.fetchmany)
        except LimitError as error:
            if "Out of Memory" in error.cause:
                raise budget.too_large("the operators of this query") from None
            raise
