"""The queries that the page builds, and the words that it completes. Nothing is drawn."""

import os
from itertools import chain

import pytest

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.conftest import ROOT
from tests.server.running import in_thread
from vkg.api.knowledge_graph import runtime_of
from vkg.server import create_app

# Every column is shown in one of the queries, and every link is counted in one. A dead part gets
# its note whatever stands beside it.
QUERIES_OF_CLASS = """async ({ buildQuery, columnsBeyond, columnsOf, leadsOn }, iri) => {
  const { classesWithData, describeClass, overview } = await import("/page/vocabulary.js");
  const described = await describeClass(iri);
  const columns = columnsOf(described, await classesWithData());
  const links = columns.filter(({ isLink }) => isLink);
  const batches = (all) => all.flatMap((_, n) => (n % 5 ? [] : [all.slice(n, n + 5)]));
  const choices = [
    {},
    { shown: columns.slice(0, 1), counted: links.slice(-1) },
    ...batches(columns).map((shown) => ({ shown })),
    ...batches(links).map((counted) => ({ counted })),
  ];
  for (const link of links.filter(leadsOn)) {
    const values = columnsBeyond(link, await describeClass(link.other.iri));
    choices.push(...batches(values).map((batch) => ({ shown: [link, ...batch] })));
  }
  return choices.map((choice) => buildQuery(described, choice, overview.prefixes));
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


def check_every_class(page, kg):
    runtime = runtime_of(kg)
    with in_thread(create_app(kg)) as served:
        page.open(served.url, query="")
        classes = page.evaluate("vocabulary.js", "async (m) => [...(await m.classesWithData()).keys()]")
        queries = set(chain(*(page.evaluate("sparql/building.js", QUERIES_OF_CLASS, iri) for iri in classes)))
        page.browser.get("about:blank")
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


@pytest.mark.skipif(not os.environ.get("VKG_TEST_LONG"), reason="takes minutes; set VKG_TEST_LONG=1")
@pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")
def test_every_query_built_for_npd_has_no_note(page, server, shared):
    npd = WORKLOADS["npd"]
    with vkg.connect(server.create(npd.dump), npd.mapping, npd.ontology) as kg:
        check_every_class(page, kg)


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
