"""The operators around the memory engine's matches, compiled as usual and run by DuckDB."""

from collections.abc import Generator, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vkg.algebra.answers import Statement
from vkg.algebra.doubts import gathered_in
from vkg.algebra.patterns import Atom, Expression, Query, Var
from vkg.backends import inprocess
from vkg.backends.duckdb import database
from vkg.backends.duckdb.sql.dialect import dialect
from vkg.backends.targets import require_driver
from vkg.compiler.pipeline import Output, Pipeline, Unfolded
from vkg.errors import LimitError
from vkg.memory.budget import Budget
from vkg.memory.filters.evaluation import Evaluator
from vkg.memory.instances import LoadedInstances
from vkg.memory.match_tables import Array, MatchTables
from vkg.memory.relations import NO_IDS, Column, Relation
from vkg.memory.unfolder import MatchUnfolder
from vkg.results.batches import Batch, Run
from vkg.rewriting.ogp.omissions import Listing
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.unfolding.demand import Demand
from vkg.unfolding.evaluation import filtered
from vkg.unfolding.modifiers import SolutionSequence

Tables = Mapping[str, Mapping[str, Array]]

_CONFIGURATION: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",  # or it would pass the memory limit by writing files
}


def compile_over_matches(
    pipeline: Pipeline, query: Query, evaluator: Evaluator, quota: int | None
) -> tuple[Statement, Tables, bool]:
    """The statement holds only for the tables that come with it. The flag says that the quota cut one."""
    spec = pipeline.specification
    instances = partial(LoadedInstances, spec, evaluator.snapshot, evaluator.budget)
    pipeline = replace(_for_duckdb(pipeline), instances=instances)

    def generate(atoms: Sequence[Atom], needed: Set[Var]) -> Listing | None:
        if pipeline.transitive and spec.ontology.constraints.transitive:
            return None  # The rewriter has put paths among the conditions.
        return OgpRewriter(spec.ontology, spec.inhabited).listed(atoms, needed)

    unfolder = MatchUnfolder(evaluator, query.dataset, Operators.features, generate, quota)
    unfolded = pipeline.unfold(pipeline.rewrite(query), unfolder)
    return pipeline.statement(unfolded, Output.BARE), unfolder.tables.arrays, unfolder.is_partial


def passing_rows(
    operators: "Operators",
    pipeline: Pipeline,
    test: Expression,
    variables: Sequence[Var],
    rows: Relation,
    evaluator: Evaluator,
) -> Column:
    """The numbers of the rows that meet a condition. They have a column for each of the `variables`."""
    pipeline, budget = _for_duckdb(pipeline), copy(evaluator.budget)  # The table goes when this returns.
    unfolder, tables = pipeline.unfolder(), MatchTables(evaluator.snapshot.dictionary, budget)
    number = unfolder.hidden("row").name
    table = tables.add([variable.name for variable in variables], rows, False, number)
    with gathered_in(None):
        kept = filtered(
            unfolder, [table.branch(unfolder.packer.aliases)], [test], Demand(frozenset([number]))
        )
    solutions = SolutionSequence([branch.only([number]) for branch in kept])
    statement = pipeline.statement(Unfolded(unfolder, solutions, (number,)), Output.STANDALONE)
    return operators.integers(statement, tables.arrays, budget)


def _for_duckdb(pipeline: Pipeline) -> Pipeline:
    features = Operators.features
    return replace(pipeline, rewriter="ogp", dialect=dialect(features), features=features, statistics=None)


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

    def integers(self, statement: Statement, tables: Tables, budget: Budget) -> Column:
        """Reads an answer of one column."""
        if statement.empty:
            return NO_IDS
        with self._begun(statement, "BIGINT", tables, budget, budget.clock.seconds_left()) as (cursor, run):
            (column,) = run.step(cursor.fetchnumpy).values()
        return np.asarray(column, np.int64)

    def _batches(
        self, statement: Statement, tables: Tables, budget: Budget, timeout: float | None
    ) -> Generator[Batch, None, None]:
        if not statement.empty:
            with self._begun(statement, "VARCHAR", tables, budget, timeout) as (cursor, run):
                yield from run.batches(cursor.fetchmany)

    @contextmanager
    def _begun(
        self, statement: Statement, type: str, tables: Tables, budget: Budget, timeout: float | None
    ) -> Iterator[tuple[Any, inprocess.Run]]:
        try:
            with self._session(timeout) as (cursor, run):

                def begin() -> None:
                    cursor.execute(f"SET memory_limit = '{max(budget.room, 0)} bytes'")
                    for name, arrays in tables.items():
                        cursor.register(name, arrays)
                    cursor.execute(f"SELECT COLUMNS(*)::{type} FROM (\n{statement.sql}\n)")

                run.step(begin)
                yield cursor, run
        except LimitError as error:
            if "Out of Memory" in error.cause:
                raise budget.too_large("the operators of this query") from None
            raise
