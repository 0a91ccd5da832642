"""What vkg says about the slips of a first project."""

import pytest

import vkg
from tests.checking.conftest import PREFIXES, column, found, template, triples_map

PEOPLE = triples_map(
    "People", "person", "e/{id}", (":name", column("name")), (":boss", template("e/{boss}")), cls=":Person"
)
SCHEMA = """
CREATE TABLE "Review" ("ReviewId" int PRIMARY KEY); INSERT INTO "Review" VALUES (1);
CREATE TABLE shop (id int PRIMARY KEY, name text, takings int); CREATE TABLE till (id int PRIMARY KEY);
CREATE ROLE shop_reader LOGIN; GRANT SELECT (id, name) ON shop TO shop_reader;
"""


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


def test_an_ontology_of_axioms_alone_draws_no_warning(check):
    (finding,) = check(PEOPLE, ":Person rdfs:subClassOf :Agent .", data=False).findings[:1]
    assert (finding.severity, finding.code) == ("advice", "undeclared-term")
    assert ":name" in finding.message
    assert ":boss" in finding.message


def test_a_slip_is_found_without_declarations(check):
    report = check(PEOPLE, ":Persno rdfs:subClassOf :Agent .", data=False)
    assert [each.fix for each in found(report, "nearly-matching-term")] == ["Did you mean :Persno?"]


def test_the_suggested_declarations_end_the_warnings(check):
    ontology = ":Agent a owl:Class ."
    lines = {each.fix.partition(": ")[2] for each in found(check(PEOPLE, ontology), "undeclared-term")}
    assert lines == {
        ":Person a owl:Class .",
        ":name a owl:DatatypeProperty .",
        ":boss a owl:ObjectProperty .",
    }
    assert not found(check(PEOPLE, "\n".join([ontology, *lines])), "undeclared-term")


def test_short_words_that_differ_by_half_are_not_alike(check):
    mapping = triples_map("M", "person", "e/{id}", (":date", column("born")), (":made", column("name")))
    assert not found(check(mapping, ":made a owl:DatatypeProperty ."), "nearly-matching-term")


def test_a_transitive_property_names_its_setting(check, recwarn):
    (finding,) = found(check(PEOPLE, ":boss a owl:TransitiveProperty ."), "left-out-axioms")
    assert "--transitive" in finding.fix
    assert "--transitive" in str(recwarn.pop(vkg.VkgWarning).message)


@pytest.mark.parametrize(
    ("more", "tables"),
    [
        ("", []),
        (triples_map("Tills", "till", "till/{id}", cls=":Till"), ["public.till"]),
        (triples_map("Takings", "shop", "shop/{id}", (":takings", column("takings"))), ["public.shop"]),
    ],
    ids=["granted", "table", "column"],
)
def test_missing_grants_are_found_without_reading_rows(url, files, more, tables):
    mapping, _ = files(triples_map("Shops", "shop", "shop/{id}", (":name", column("name"))) + more, "")
    with vkg.connect(f"{url}{'&' if '?' in url else '?'}user=shop_reader", mapping) as graph:
        findings = found(graph.check(data=False), "unreadable-table")
    assert [name for each in findings for name in each.tables] == tables
    assert all("permission denied" in each.message for each in findings)


@pytest.mark.parametrize(("table", "key"), [("Review", r"\"ReviewId\""), (r"\"Review\"", "ReviewId")])
def test_a_name_in_mixed_case_is_told_how_to_be_quoted(url, files, table, key):
    mapping, _ = files(triples_map("Reviews", table, f"review/{{{key}}}", cls=":Review"), "")
    with pytest.raises(vkg.MappingError, match=r'Did you mean "Review(Id)?"\? .* write each as \\"'):
        vkg.connect(url, mapping)


@pytest.mark.parametrize("prefix", ["xsd", "rdfs", "owl", "rr"])
def test_an_undeclared_prefix_is_given_its_line(url, tmp_path, prefix):
    (tmp_path / "m.ttl").write_text(f"@prefix : <http://ex.org/> . :a :b {prefix}:c .")
    with pytest.raises(vkg.MappingError) as raised:
        vkg.connect(url, tmp_path / "m.ttl")
    assert raised.value.fix.removeprefix("Begin the file with: ") in PREFIXES


@pytest.mark.filterwarnings("ignore::vkg.QueryWarning")
def test_notes_say_what_to_write(checked_url, files):
    names = (":person_name", column("name")), (":family_name", column("last")), (":game", column("age"))
    mapping, _ = files(triples_map("People", "person", "e/{id}", *names), "")
    with vkg.connect(checked_url, mapping) as graph:
        (bare,) = graph.query("SELECT ?n { ?x :name ?n }").notes
        (text,) = graph.query("SELECT ?n { ?x :person_name ?n }", {"x": "http://ex.org/e/1"}).notes
    assert bare.fix == "Did you mean one of :family_name and :person_name?"
    assert "rdflib.URIRef" in text.fix
