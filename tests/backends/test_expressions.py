"""The tables of expressions in `tests/expressions`, on each engine that lists its limits."""

import re
from contextlib import closing
from importlib import import_module

import pytest

import vkg
from tests.expressions.evaluation import Row, decoded, expression, outputs, table
from vkg.algebra import scalar
from vkg.backends.registry import open_database
from vkg.expressions import compiler
from vkg.sql import printer
from vkg.sql.tree import ColumnName

SUBJECTS = ("casts", "comparisons", "logic", "nodes", "numbers", "regex", "strings", "times")


@pytest.fixture(scope="module")
def database(engine):
    if engine.limits is None:
        pytest.skip("this engine does not list its limits")
    with closing(open_database(engine.create([], {}))) as database:
        yield database


def evaluate(database, dialect, text, storage):
    row = Row(storage, features=database.features)
    binding = compiler.value(row.stored(expression(text)), row)
    exprs = [scalar.integer(1), *outputs(binding)]
    shown = ", ".join(
        f"{printer.text(dialect.value(expr, lambda column: ColumnName('t', column.name)))} AS r{i}"
        for i, expr in enumerate(exprs)
    )
    cells = "".join(f", {dialect.constant(cell)} AS c{i}" for i, cell in enumerate(row.cells, 1))
    ((found,),) = database.stream(f"SELECT {shown} FROM (SELECT 1 AS c0{cells}) AS t")
    return decoded(binding, found[1:])


@pytest.mark.parametrize("subject", SUBJECTS)
def test_results(engine, database, subject):
    dialect, faults, limited = database.dialect(), [], 0
    cases = table(import_module(f"tests.expressions.test_{subject}").CASES)
    for text, expected in cases:
        expected = engine.rounded.get(text, expected)
        for storage in ("natural", "text"):
            try:
                actual = evaluate(database, dialect, text, storage)
            except vkg.Error as error:
                limited += 1
                if not any(re.search(pattern, error.cause) for pattern in engine.limits):
                    faults.append(f"{text} over {storage}: {error.cause}")
                continue
            if actual != (None if expected == "error" else expression(expected)):
                faults.append(f"{text} over {storage} is {actual}, not {expected}")
    assert not faults, "\n".join(faults)
    assert limited <= 2 * len(cases) * engine.most_limited, "too many evaluations met a limit"
