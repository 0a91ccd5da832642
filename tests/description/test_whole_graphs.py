"""Holds the description against the triples of whole graphs."""

from collections import defaultdict
from pathlib import Path

import pytest

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.support.long import only_if_long
from vkg.assistant.tools import Tools
from vkg.description.examples import saved_queries

EXAMPLES = Path(__file__).parents[2] / "examples"
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"

pytestmark = pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")


def links_in_data(file):
    """Gives for each class the properties that lead out of its instances, and those that lead in."""
    members, outgoing, incoming = defaultdict(set), defaultdict(set), defaultdict(set)
    with file.open(encoding="utf-8") as lines:
        for subject, predicate, value in (line.removesuffix(" .\n").split(" ", 2) for line in lines):
            if predicate == TYPE:
                members[value[1:-1]].add(subject)
            else:
                outgoing[predicate[1:-1]].add(subject)
                incoming[predicate[1:-1]].add(None if value[0] == '"' else value)
    return {
        name: [{p for p, ends in side.items() if not ends.isdisjoint(own)} for side in (outgoing, incoming)]
        for name, own in members.items()
    }


def assert_describes(kg, file):
    kg.materialize(file, on_error="repair")
    description, expected = kg.describe(), links_in_data(file)
    assert expected and expected.keys() <= {each.iri for each in description.classes()}
    for name, (outgoing, incoming) in expected.items():
        assert outgoing <= {each.iri for each in description.properties(of=name)}, name
        assert incoming <= {each.iri for each in description.properties(to=name)}, name


def assert_all_can_match(kg):
    description = kg.describe()
    for name in (each.iri for each in description.classes()):
        patterns = [f"?x <{each.iri}> ?y" for each in description.properties(of=name)]
        patterns += (f"?y <{each.iri}> ?x" for each in description.properties(to=name))
        for pattern in patterns:
            assert not kg.query(f"SELECT * {{ ?x a <{name}> . {pattern} }} LIMIT 1").notes, (name, pattern)


@pytest.mark.parametrize("name", ["parcels", "university", "shop"])
def test_an_example(server, tmp_path, name):
    data = EXAMPLES / name / "data.sql"
    if not data.exists():
        pytest.importorskip("duckdb")
    with vkg.open(EXAMPLES / name / "vkg.toml", **{"db": server.cached(data)} if data.exists() else {}) as kg:
        assert_describes(kg, tmp_path / "graph.nt")
        assert_all_can_match(kg)


@pytest.fixture
def npd(server, shared):
    workload = WORKLOADS["npd"]
    with vkg.connect(server.cached(workload.dump), workload.mapping, workload.ontology) as kg:
        yield kg


@only_if_long
def test_npd(npd, tmp_path):
    assert_describes(npd, tmp_path / "graph.nt")


@only_if_long
def test_the_overview_of_npd_is_short_and_has_every_class(npd):
    text = Tools(npd, saved_queries(WORKLOADS["npd"].folder)).overview()
    assert len(text) < 8000
    assert [each.iri for each in npd.describe().classes() if each.iri.rpartition("#")[2] not in text] == []
