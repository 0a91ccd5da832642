"""The queries of the case folders on each engine."""

from contextlib import ExitStack
from functools import cache

import pytest

import vkg
from tests.backends.data import translated_mapping
from tests.cases.test_cases import queries_with
from tests.cases.test_cases import test_answer as check_answer


@pytest.fixture(scope="module")
def graphs(engine, loaded, tmp_path_factory):
    with ExitStack() as stack:

        @cache
        def connect(folder, reasoning):
            mapping, ontology = tmp_path_factory.mktemp("cases") / "mapping.ttl", folder / "ontology.ttl"
            kg = vkg.connect(
                loaded(folder / "schema.sql"),
                mapping=translated_mapping(folder / "mapping.ttl", engine.translate, mapping),
                ontology=ontology if ontology.exists() else None,
                reasoning=reasoning,
                **engine.options(loaded(folder / "schema.sql")),
            )
            return stack.enter_context(kg)

        yield connect


@queries_with("sparql")
def test_answer(engine, loaded, graphs, query):
    """A whole folder may be inapplicable. The SQL for people runs as it is, or is refused ("sql: ...")."""
    folder = query["folder"]
    name = f"{folder.name}: {query['name']}"
    with engine.judging(folder.name), engine.judging(name):
        kg = graphs(folder, query.get("reasoning", "existential"))
        check_answer(kg, query)
    with engine.judging(f"sql: {name}"):
        columns, rows = engine.run(loaded(folder / "schema.sql"), kg.sql(query["sparql"]))
        if "boolean" in query:
            assert rows == [(query["boolean"],)]
        else:
            assert (len(set(columns)), len(rows)) == (len(query["vars"]), len(query["rows"]))
