"""The queries that the page builds, and the words that it completes. Nothing is drawn."""

import random
from unittest.mock import patch

import pytest

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.conftest import ROOT
from tests.server.running import in_thread
from tests.support.long import only_if_long
from vkg.api.knowledge_graph import runtime_of
from vkg.server import create_app

# Every column is shown in one of the queries, and every link is counted in one. A dead part gets
# its note whatever stands beside it.
QUERIES_OF_CLASS = """async ({ buildQuery, columnsBeyond, columnsOf, leadsOn }, iri, width) => {
  const { classesWithData, describeClass, overview } = await import("/page/vocabulary.js");
  const described = await describeClass(iri);
  const columns = columnsOf(described, await classesWithData());
  const links = columns.filter(({ isLink }) => isLink);
  const batches = (all, size = 5) => all.flatMap((_, n) => (n % size ? [] : [all.slice(n, n + size)]));
  const choices = [{}, ...batches(columns, width).map((shown) => ({ shown }))];
  const further = [
    { shown: columns.slice(0, 1), counted: links.slice(-1) },
    ...batches(links).map((counted) => ({ counted })),
  ];
  for (const link of links.filter(leadsOn)) {
    const values = columnsBeyond(link, await describeClass(link.other.iri));
    further.push(...batches(values).map((batch) => ({ shown: [link, ...batch] })));
  }
  const build = (choice) => buildQuery(described, choice, overview.prefixes);
  return { columns: choices.map(build), further: further.map(build) };
}"""

COMPLETIONS = """async ({ completions }, before, after) => {
  const matchBefore = ({ source, flags }) => {
    const word = before.match(new RegExp(`(?:${source})$`, flags));
    return word && { from: word.index, text: word[0] };
  };
  const state = { doc: before + after };
  const found = await completions({ state, pos: before.length, explicit: true, matchBefore });
  return found?.options.map(({ label }) => label) ?? [];
}"""


def check_every_class(page, kg, width=5, sample=None):
    """A query shows `width` columns. `sample` bounds the queries with counts or with two hops."""
    runtime = runtime_of(kg)
    # With one description for all requests, the columns of whole IRIs are sampled once.
    once = patch.object(vkg.KnowledgeGraph, "describe", return_value=kg.describe())
    with once, in_thread(create_app(kg)) as served:
        page.open(served.url, query="ASK {}")
        classes = page.evaluate("vocabulary.js", "async (m) => [...(await m.classesWithData()).keys()]")
        built = [page.evaluate("sparql/building.js", QUERIES_OF_CLASS, iri, width) for iri in classes]
        page.browser.get("about:blank")
    further = sorted({query for each in built for query in each["further"]})
    random.Random(0).shuffle(further)
    queries = {query for each in built for query in each["columns"]}.union(further[:sample])
    assert len(queries) > len(classes) > 0
    noted = {
        query: notes for query in sorted(queries) if (notes := runtime.notes(runtime.request(query, None)))
    }
    assert noted == {}


@pytest.mark.parametrize("name", ["parcels", "university", "shop"])
def test_every_query_built_for_the_examples_has_no_note(page, server, name):
    folder = ROOT / "examples" / name
    if name == "shop":
        pytest.importorskip("duckdb")
    database = {} if name == "shop" else {"db": server.create((folder / "data.sql").read_text())}
    with vkg.open(folder, **database) as kg:
        check_every_class(page, kg)


@only_if_long
@pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")
def test_the_queries_built_for_npd_have_no_note(page, server, shared):
    npd = WORKLOADS["npd"]
    with vkg.connect(server.create(npd.dump), npd.mapping, npd.ontology) as kg:
        check_every_class(page, kg, width=40, sample=100)


def test_completion_goes_by_position_and_by_subject(page, parcels):
    customer, facility = {"a", ":name", ":servedBy"}, {"a", ":name", ":feeds"}
    exactly = {
        "SELECT * { ?c a :Customer ; ‸ }": customer,
        "SELECT * { ?c a :Customer . ?h a :Hub . ?c :‸ }": customer,
        "SELECT * { ?c ‸ ?o . ?c a :Customer }": customer,
        "SELECT * { ?c ‸\n ?c a :Customer }": customer,
        "SELECT * { ?c a :Customer FILTER(?c != <x:y>) OPTIONAL { ?c ‸": customer,
        "SELECT * { VALUES (?a ?b) { (1 2.5) } ?p :sender ?c . ?c ‸ }": customer,
        "SELECT * { { SELECT ?c (1 AS ?n) { ?c a :Customer } GROUP BY ?c } ?c ‸ }": customer,
        "SELECT * { ?f ^:servedBy ?c . ?c ‸ }": customer,
        "SELECT * { ?p :sender [ ‸ ] }": customer,
        "SELECT * { ?p :sender/:servedBy/‸ }": facility,
        "PREFIX p: <http://example.org/parcels#> SELECT * { ?f a p:Hub ; p:name '; b.'@en ; ‸ }": facility,
        "SELECT * { ?c a :Customer ; ^‸ }": {"a", ":party", ":sender", ":recipient"},
        "SELECT * { ?c :name 'a ‸": set(),
        "SELECT * { # ?c ‸\n}": set(),
    }
    with_and_without = {
        "SELECT * { ?x a ‸ }": (":Hub", ":name"),
        "SELECT * { ?x ‸ }": (":price", ":Hub"),
        "SELECT * { ?x :status ‸ }": ('"sorted"', ":status"),
        "SELECT * { ?x a :Hub . ‸ }": ("OPTIONAL", "LIMIT"),
        "SELECT * { ?x a :Hub FILTER(‸) }": ("REGEX", "OPTIONAL"),
        "SELECT * { ?x a :Hub } ‸": ("LIMIT", ":Hub"),
        "SELECT ?‸ { ?hub a :Hub }": ("?hub", ":Hub"),
    }
    page.open(parcels.url)

    def offered(text):
        return set(page.evaluate("editor/completion.js", COMPLETIONS, *text.split("‸")))

    assert {text: offered(text) for text in exactly} == exactly
    for text, (present, absent) in with_and_without.items():
        assert offered(text) & {present, absent} == {present}, text
