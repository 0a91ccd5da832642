"""A file past a limit is refused with an error that names the limit, and one within it loads."""

import json

import pytest

import vkg
from tests.benchmarks.growing_inputs import chain_of_lenses
from vkg.files import bounds

OWL, RDF = "http://www.w3.org/2002/07/owl#", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
PREFIXES = (
    f"@prefix : <urn:> . @prefix owl: <{OWL}> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"
)
ROOT = f'<rdf:RDF xmlns:rdf="{RDF}" xmlns="urn:">'


def nested(opening, middle, closing, n):
    return opening * n + middle + closing * n


def flat(n, part):
    links = "".join(f"_:b{i} {part.replace('@', f'_:b{i + 1}')} .\n" for i in range(n))
    return f"{PREFIXES}:A rdfs:subClassOf _:b0 .\n{links} _:b{n} owl:complementOf :B ."


ONTOLOGIES = {
    "Turtle": lambda n: (
        PREFIXES
        + ":A rdfs:subClassOf "
        + nested("[ owl:onProperty :p ; owl:someValuesFrom ", ":B", "]", n)
        + "."
    ),
    "flat Turtle": lambda n: flat(n, "owl:onProperty :p ; owl:someValuesFrom @"),
    "intersections": lambda n: flat(n, "owl:intersectionOf (:B @)"),
    "collections": lambda n: PREFIXES + ":a :p " + nested("(", ":b", ")", n) + ".",
    "RDF/XML": lambda n: ROOT + nested("<C><p>", "<B/>", "</p></C>", n // 2) + "</rdf:RDF>",
    "JSON-LD": lambda n: nested('{"urn:p": ', '{"@id": "urn:a"}', "}", n),
    "functional": lambda n: (
        "Ontology(SubClassOf(<urn:A> " + nested("ObjectSomeValuesFrom(<urn:p> ", "<urn:B>", ")", n) + "))"
    ),
    "Manchester": lambda n: (
        "Ontology: Class: <urn:A> SubClassOf: " + nested("<urn:p> some (", "<urn:B>", ")", n)
    ),
    "Manchester without brackets": lambda n: (
        "Ontology: Class: <urn:A> SubClassOf: " + "<urn:p> some " * n + "<urn:B>"
    ),
    "OWL/XML": lambda n: (
        f'<Ontology xmlns="{OWL}"><SubClassOf><Class IRI="urn:A"/>'
        + nested("<ObjectComplementOf>", '<Class IRI="urn:B"/>', "</ObjectComplementOf>", n)
        + "</SubClassOf></Ontology>"
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore::vkg.VkgWarning")


@pytest.fixture(scope="module")
def db(server):
    return server.create(chain_of_lenses(1).schema)


@pytest.fixture
def load(db, tmp_path):
    def load(source="SELECT id FROM item", limits=None, **texts):
        maps = f"mappingId m\ntarget <urn:item:{{id}}> a <urn:A> .\nsource {source}\n"
        texts["mapping"] = f"[PrefixDeclaration]\n: urn:\n\n[MappingDeclaration] @collection [[\n{maps}]]\n"
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        with vkg.connect(db, limits=limits, **{name: tmp_path / name for name in texts}) as kg:
            return len(kg.query("SELECT ?x { ?x a <urn:A> }"))

    return load


def refused(limit):
    return pytest.raises(vkg.LimitError, match=f"Raise the limit {limit}")


@pytest.mark.parametrize("syntax", ONTOLOGIES)
def test_nesting_in_an_ontology(load, syntax):
    assert load(ontology=ONTOLOGIES[syntax](490)) == 2
    for depth in (510, 5000):
        with refused("file_nesting") as refusal:
            load(ontology=ONTOLOGIES[syntax](depth))
        assert isinstance(refusal.value, vkg.OntologyError)
    assert load(ontology=ONTOLOGIES[syntax](510), limits={"file_nesting": 600}) == 2


def test_nesting_in_other_files(load):
    with refused("file_nesting"):
        load(facts=PREFIXES + ":a :p " + nested("<<( :a :p ", ":b", " )>>", 100_000) + ".")
    with refused("file_nesting"):
        load(lenses=nested("[", "", "]", 100_000))


def test_brackets_in_text_and_long_lists_are_no_nesting(load):
    many = "([{" * 600
    assert load(ontology=f'{PREFIXES}# {many}\n:a :p "\\"{many}", """a"{many}""", <urn:{"(" * 600}> .') == 2
    assert load(f"SELECT id FROM item WHERE '{'(' * 600}' <> ''") == 2
    cell = "<rdf:Description><rdf:first>1</rdf:first><rdf:rest>"
    assert (
        load(ontology=ROOT + nested(cell, "<B/>", "</rdf:rest></rdf:Description>", 2000) + "</rdf:RDF>") == 2
    )


def test_an_expression_that_doubles_at_each_level(load):
    with refused("expression_size"):
        load(ontology=flat(60, "owl:intersectionOf (@ @)"))


def test_a_lower_limit_is_not_hidden_by_the_cache(load):
    assert load() == 2
    for limit in ("file_size", "source_size"):
        with refused(limit):
            load(limits={limit: 10})


@pytest.mark.parametrize(
    "source",
    [
        lambda n: "SELECT id FROM item WHERE " + nested("(", "id > 0", ")", n),
        lambda n: "SELECT id FROM " + nested("(SELECT id FROM ", "item", ") AS s", n),
        lambda n: "SELECT " + nested("abs(", "id", ")", n) + " AS id FROM item",
    ],
)
def test_nesting_in_a_source(load, source):
    assert [load(source(n)) for n in (30, 45, 400)] == [2, 2, 2]
    with refused("file_nesting"):
        load(source(5000))


@pytest.mark.parametrize("operand", [" + 0", " * 1"])
def test_a_long_run_of_operators_in_a_source(load, operand):
    assert load(f"SELECT id FROM item WHERE id {operand * 1200} > 0") == 2


def test_a_chain_of_lenses(load):
    lenses = json.dumps({"relations": chain_of_lenses(5000).lenses})
    with refused("chain_length"):
        load("SELECT id FROM lens4999", lenses=lenses)
    assert load("SELECT id FROM lens4", lenses=lenses) == 1


def test_lenses_that_double_at_each_step(load):
    names = ["item", *(f"lens{i}" for i in range(60))]
    lenses = [
        {"name": [names[i + 1]], "type": "UnionLens", "unionRelations": [[names[i]]] * 2} for i in range(60)
    ]
    with refused("source_size"):
        load("SELECT id FROM lens59", {"source_size": 10_000}, lenses=json.dumps({"relations": lenses}))


def test_a_chain_of_imports(load, tmp_path):
    def importing(i):
        return f"{PREFIXES}<urn:o{i}> a owl:Ontology ; owl:imports <o{i + 1}.ttl> ."

    for i in range(1, 202):
        (tmp_path / f"o{i}.ttl").write_text(importing(i))
    with refused("chain_length"):
        load(ontology=importing(0))
    assert load(ontology=importing(0), limits={"chain_length": 300}) == 2


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("db = " + nested("[", "", "]", 5000), "file_nesting"),
        ("db = " + nested("{a = ", "1", "}", 5000), "file_nesting"),
        ("a." * 100_000 + "a = 1", "file_nesting"),
        ("[" + '"a" . ' * 100_000 + "a]", "file_nesting"),
        ("#" * (bounds.limit("project_size") + 1), "project_size"),
    ],
    ids=range(5),
)
def test_a_project_file(tmp_path, text, limit):
    (tmp_path / "vkg.toml").write_text(text)
    with refused(limit):
        vkg.open(tmp_path)
