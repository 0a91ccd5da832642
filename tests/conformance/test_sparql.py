"""The W3C SPARQL 1.0 and 1.1 evaluation and result format tests, over tables behind a mapping."""

from collections import Counter
from functools import cache
from itertools import count

import psycopg
import pytest

import vkg
from tests.conformance import manifests
from tests.conformance.exceptions import EXCEPTIONS, excuse
from tests.conformance.tables import store
from tests.support.answers import answer_of, sort_variables
from tests.support.comparison import assert_same

SIZES = {
    "sparql10/manifest-evaluation.ttl": 283,
    "sparql11/manifest-sparql11-query.ttl": 225,
    "sparql11/manifest-sparql11-results.ttl": 10,
}
SUITES = {name: list(manifests.entries(name)) for name in SIZES} if manifests.SUITE.is_dir() else {}
ENTRIES = [entry for suite in SUITES.values() for entry in suite]


@pytest.fixture(scope="module")
def extensions(server):
    """The optional extensions that this server can install."""
    with psycopg.connect(server.url) as connection:
        rows = connection.execute("SELECT name FROM pg_available_extensions WHERE name = 'pgcrypto'")
        return frozenset(name for (name,) in rows)


@pytest.fixture(scope="module")
def graph_of(server, shared, extensions, tmp_path_factory):
    """Each dataset is stored once, in a schema of its own. Only the latest graph stays open."""
    url = server.create("")
    folder, numbers, latest = tmp_path_factory.mktemp("mappings"), count(), {}
    with psycopg.connect(url, autocommit=True) as connection:
        for extension in extensions:
            connection.execute(f"CREATE EXTENSION {extension}")

        @cache
        def mapping(dataset):
            path = folder / f"data{next(numbers)}.ttl"
            path.write_text(store(connection, path.stem, dataset.quads()), encoding="utf-8")
            return path

        def connect(dataset):
            if dataset not in latest:
                if latest:
                    latest.popitem()[1].close()
                latest[dataset] = vkg.connect(url, mapping=mapping(dataset), reasoning="none")
            return latest[dataset]

        yield connect
    for kg in latest.values():
        kg.close()


def test_every_test_is_found(shared):
    assert {name: len(suite) for name, suite in SUITES.items()} == SIZES
    assert {name for name in EXCEPTIONS if name.startswith("sparql")} <= {entry.name for entry in ENTRIES}


@pytest.mark.parametrize("entry", ENTRIES, ids=[entry.name for entry in ENTRIES])
def test_evaluation(graph_of, extensions, entry, request):
    excuse(request, entry.name, extensions)
    check(graph_of(entry.dataset), entry)


def check(kg, entry):
    expected = manifests.expected_answer(entry)
    if result_format := manifests.RESULT_FORMATS.get(manifests.path_of(entry.result).suffix):
        name, read = result_format
        got = read(kg.query(entry.sparql).serialize(format=name))
    else:
        got = answer_of(kg, entry.sparql)
    if entry.lax_cardinality:
        # The expected result is the full bag, of which REDUCED may drop repeats.
        assert not Counter(got.select(expected.variables).rows) - Counter(expected.rows)
        expected, got = expected.distinct(), got.distinct()
    is_table = not expected.variables or not expected.variables[0].startswith("(")
    order = sort_variables(entry.sparql, expected.variables) if is_table else ()
    assert_same(expected, got, values=True, order=order)
