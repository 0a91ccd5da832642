"""Paths whose steps come from the ontology's axioms and from mapped triples alike."""

import pytest

import vkg
from tests.unfolding.mappings import texts, triples_map, turtle


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("axioms")
    database = server.create("CREATE TABLE taxon (id text, v text); INSERT INTO taxon VALUES ('Pug', 'Dog')")
    taxonomy = triples_map("SELECT * FROM taxon", "rdfs:subClassOf", 'rr:template "http://ex.org/{v}"')
    axioms = ":Dog rdfs:subClassOf :Animal . :Hound owl:equivalentClass :Dog ."
    mapping, ontology = turtle(folder / "m.ttl", taxonomy), turtle(folder / "o.ttl", axioms)
    with vkg.connect(database, mapping=mapping, ontology=ontology) as kg:
        yield kg


@pytest.mark.parametrize(
    ("path", "reached"),
    [
        ("rdfs:subClassOf", ["Dog"]),
        ("rdfs:subClassOf+", ["Animal", "Dog", "Hound"]),
        ("rdfs:subClassOf*", ["Animal", "Dog", "Hound", "Pug"]),
        ("(rdfs:subClassOf|owl:equivalentClass)+", ["Animal", "Dog", "Hound"]),
    ],
)
def test_mapped_taxonomy(kg, path, reached):
    assert texts(kg, f"SELECT ?c {{ :Pug {path} ?c }}") == [(name,) for name in reached]
