"""Every benchmark query gives its expected answer.

VKG_BENCH_URL names a server that already holds the databases npd, lubm, bsbm and university.
"""

import os
from contextlib import ExitStack
from functools import cache

import pytest

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.support.answers import answer_of
from tests.support.long import only_if_long

QUERIES = [
    pytest.param(query, id=f"{name}-{mode}-{query.name}", marks=[only_if_long] if workload.is_large else [])
    for name, workload in WORKLOADS.items()
    for mode in workload.modes
    for query in workload.queries(mode)
]


@pytest.fixture(scope="module")
def graph_of(request, shared):
    loaded = os.environ.get("VKG_BENCH_URL")
    server = None if loaded else request.getfixturevalue("server")
    with ExitStack() as stack:

        @cache
        def connect(workload, reasoning):
            url = workload.url_on(loaded) if loaded else server.cached(workload.dump)
            kg = vkg.connect(url, mapping=workload.mapping, ontology=workload.ontology, reasoning=reasoning)
            return stack.enter_context(kg)

        yield connect


def test_every_query_is_found(shared):
    sizes = {name: len(workload.queries(workload.modes[0])) for name, workload in WORKLOADS.items()}
    assert sizes == {"university": 13, "npd": 31, "lubm": 14, "lubm-ex20": 23, "bsbm": 12, "bsbm-opt": 11}


@pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")
@pytest.mark.parametrize("query", QUERIES)
def test_answer(graph_of, query):
    problem = query.difference(answer_of(graph_of(query.workload, query.reasoning), query.text, timeout=120))
    if problem:
        pytest.fail(problem, pytrace=False)
