"""LUBM's expected answers on each engine, and those of its existential variant."""

from contextlib import ExitStack
from functools import cache

import pytest

import vkg
from tests.backends.data import translated_mapping
from tests.benchmarks.workloads import WORKLOADS
from tests.support.answers import answer_of
from tests.support.long import only_if_long

pytestmark = only_if_long

QUERIES = [
    pytest.param(query, id=f"{name}-{query.name}")
    for name in ("lubm", "lubm-ex20")
    for query in WORKLOADS[name].queries(WORKLOADS[name].modes[0])
]


@pytest.fixture(scope="module")
def graph_of(engine, loaded, shared, tmp_path_factory):
    with ExitStack() as stack:

        @cache
        def connect(workload, reasoning):
            mapping = tmp_path_factory.mktemp("lubm") / "mapping.ttl"
            translated_mapping(workload.mapping, engine.translate, mapping)
            target = loaded(workload.dump)
            kg = vkg.connect(
                target, mapping, workload.ontology, reasoning=reasoning, **engine.options(target)
            )
            return stack.enter_context(kg)

        yield connect


@pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")
@pytest.mark.parametrize("query", QUERIES)
def test_answer(engine, graph_of, query):
    with engine.judging(f"{query.workload.name}-{query.name}"):
        kg = graph_of(query.workload, query.reasoning)
        if problem := query.difference(answer_of(kg, query.text, timeout=120)):
            pytest.fail(problem, pytrace=False)
