"""The W3C SPARQL evaluation tests on each engine."""

import pytest

import vkg
from tests.backends.data import Column, Table
from tests.conformance.tables import layout
from tests.conformance.test_sparql import ENTRIES, check
from tests.support.long import only_if_long


@pytest.fixture(scope="module")
def graph_of(engine, shared, tmp_path_factory):
    """Only the latest dataset is kept."""
    folder, latest = tmp_path_factory.mktemp("mappings"), {}

    def forget():
        while latest:
            _, (target, kg) = latest.popitem()
            kg.close()
            engine.drop(target)

    def connect(dataset):
        if dataset not in latest:
            forget()
            tables, mapping = layout(dataset.quads())
            columns = [Column("s", "text", True), Column("o", "text", True)]
            target = engine.create([Table(name, columns, rows) for name, rows in tables.items()], {})
            (folder / "mapping.ttl").write_text(mapping, encoding="utf-8")
            latest[dataset] = target, vkg.connect(target, mapping=folder / "mapping.ttl", reasoning="none")
        return latest[dataset][1]

    yield connect
    forget()


@only_if_long
@pytest.mark.parametrize("entry", ENTRIES, ids=[entry.name for entry in ENTRIES])
def test_evaluation(engine, graph_of, entry):
    with engine.judging(entry.name):
        check(graph_of(entry.dataset), entry)


def test_most_are_answered(engine, shared):
    excused = {name for name in (*engine.refusals, *engine.inapplicable) if name.startswith("sparql")}
    assert excused <= {entry.name for entry in ENTRIES}
    assert len(excused) <= len(ENTRIES) * (0.05 if engine.sqlglot == "duckdb" else 0.10)
