"""Slips in the benchmarks' queries and mappings are named, and no note on the true queries is false.

A quick run has the smallest workload. VKG_TEST_LONG adds the others.
"""

from collections import Counter
from itertools import islice
from random import Random

import pytest

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.notes.slips import IN_MAPPINGS, IN_QUERIES, slips
from tests.support.long import LONG

pytestmark = pytest.mark.filterwarnings("ignore::vkg.VkgWarning")

# The number of slips in each query, and in the mapping.
SIZES = {"university": (15, 25)}
if LONG:
    SIZES |= {"lubm": (10, 20), "lubm-ex20": (5, 0), "bsbm": (10, 20), "npd": (5, 10)}
# These have a dead branch beside a live one: no offer is the object of a triple.
PARTLY_DEAD = {("bsbm", "q11")}


def connect(workload, server, mapping=None):
    url = server.cached(workload.dump)
    return vkg.connect(url, mapping or workload.mapping, workload.ontology, reasoning=workload.modes[-1])


def answer(kg, query, most=None):
    """Gives the rows as a bag, and all that vkg says of the query."""
    with kg.query(query, timeout=30 if most is None else 10) as result:
        return Counter(map(tuple, islice(result, most))), "\n".join(map(str, result.notes))


def outcomes_in_queries(kg, queries, count, random):
    """Yields each slip that changes the answer, with what vkg says."""
    for query in queries:
        right, _ = answer(kg, query)
        for slip in islice(slips(query, IN_QUERIES, random), count):
            try:
                rows, said = answer(kg, slip.text, right.total() + 1)
            except vkg.LimitError:  # A cross product has no end, so only its notes are read.
                rows, said = None, kg.explain(slip.text).partition("== Notes ==")[2].partition("\n==")[0]
            except vkg.Error as error:
                rows, said = None, str(error)
            if rows != right:
                yield slip, said


def outcomes_in_mapping(workload, server, file, answers, count, random):
    for slip in islice(slips(workload.mapping.read_text("utf-8"), IN_MAPPINGS, random), count):
        file.write_text(slip.text, "utf-8")
        try:
            with connect(workload, server, file) as kg:
                if any(answer(kg, query)[0] != right for query, right in answers.items()):
                    yield slip, "\n".join(map(str, kg.check(data=False).findings))
        except vkg.Error as error:
            yield slip, str(error)


def test_slips_are_named(shared, server, tmp_path):
    outcomes, made = [], 0
    for name, (per_query, in_mapping) in SIZES.items():
        workload, random = WORKLOADS[name], Random(name)
        queries = [query.text for query in workload.queries(workload.modes[-1])]
        with connect(workload, server) as kg:
            answers = {query: answer(kg, query)[0] for query in queries}
            outcomes += outcomes_in_queries(kg, queries, per_query, random)
        outcomes += outcomes_in_mapping(
            workload, server, tmp_path / "mapping.ttl", answers, in_mapping, random
        )
        made += per_query * len(queries) + in_mapping
    missed = [(slip.kind, slip.written, said[:200]) for slip, said in outcomes if not slip.is_named_in(said)]
    print(f"{made} slips, {len(outcomes)} change an answer, {len(missed)} are not named: {missed}")
    assert made >= 200
    assert len(outcomes) > made / 2
    assert len(missed) <= 0.05 * len(outcomes), missed


@pytest.mark.parametrize("name", SIZES)
def test_a_true_query_has_a_note_only_if_it_has_no_answer(shared, server, name):
    workload = WORKLOADS[name]
    with connect(workload, server) as kg:
        noted = [query for query in workload.queries(workload.modes[-1]) if kg.query(query.text).notes]
    answered = {(name, query.name) for query in noted if query.expected().rows}
    assert answered == {each for each in PARTLY_DEAD if each[0] == name}
