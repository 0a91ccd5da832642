"""All of SPARQL on the memory engine, against the W3C suite and the differential test's reference."""

import os
import re

import psycopg
import pytest

import vkg
from tests.conformance.tables import store
from tests.conformance.test_sparql import ENTRIES, check
from tests.differential.trees import sparql
from tests.differential.trials import draw

LONG = bool(os.environ.get("VKG_TEST_LONG"))
WORLDS = int(os.environ.get("VKG_TEST_WORLDS", "25" if LONG else "2"))
FIRST = int(os.environ.get("VKG_TEST_SEED", "0"))
# What DuckDB cannot do.
REFUSED = {f"sparql11/functions/sha{bits}-0{n}": f"SHA{bits}" for bits in (384, 512) for n in (1, 2)}
TOLERATED = "The number .* is not supported on DuckDB|REGEX with a back reference"


@pytest.fixture(scope="module")
def graph_of(server, shared, tmp_path_factory):
    """Only the latest dataset stays open."""
    url, folder, latest = server.create(""), tmp_path_factory.mktemp("mappings"), {}
    with psycopg.connect(url, autocommit=True) as connection:

        def connect(dataset):
            if dataset not in latest:
                if latest:
                    latest.popitem()[1].close()
                path = folder / f"data{len(os.listdir(folder))}.ttl"
                path.write_text(store(connection, path.stem, dataset.quads()), encoding="utf-8")
                latest[dataset] = vkg.connect(url, mapping=path, reasoning="none", engine="memory")
            return latest[dataset]

        yield connect
    for kg in latest.values():
        kg.close()


@pytest.mark.parametrize("entry", ENTRIES[:: 1 if LONG else 12], ids=lambda entry: entry.name)
def test_w3c_evaluation(graph_of, entry):
    if entry.name in REFUSED:
        with pytest.raises(vkg.UnsupportedError, match=REFUSED[entry.name]):
            check(graph_of(entry.dataset), entry)
    else:
        check(graph_of(entry.dataset), entry)


@pytest.mark.parametrize("number", range(FIRST, FIRST + WORLDS))
def test_random_queries(trial, number):
    world, cases = draw(11, number, 40)
    trial.load(world)
    refused = 0
    for case in cases:
        if failure := trial.run(case, engine="memory"):
            context = f"{case.reasoning}\n{sparql(case.query)}{failure.kind}: {failure.detail}"
            assert failure.kind.startswith("Unsupported") and re.match(TOLERATED, failure.detail), context
            refused += 1
    assert refused <= len(cases) / 8
