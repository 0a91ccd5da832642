"""A small library, in both engines."""

import pytest

import vkg

DATA = """
CREATE TYPE binding AS ENUM ('cloth', 'paper');
CREATE TABLE book (id int PRIMARY KEY, title text NOT NULL, price numeric NOT NULL, binding binding NOT NULL);
CREATE TABLE loan (id int PRIMARY KEY, book int NOT NULL REFERENCES book, lent timestamp NOT NULL);
INSERT INTO book VALUES (1, 'One', 0.99, 'cloth'), (2, 'Two', 2.50, 'paper');
INSERT INTO loan VALUES (1, 1, '2024-01-01 10:00'), (2, 2, '2024-02-01 10:00');
"""
MAPPING = """[PrefixDeclaration]
:	http://ex.org/
other:	http://other.org/
xsd:	http://www.w3.org/2001/XMLSchema#
rdfs:	http://www.w3.org/2000/01/rdf-schema#

[MappingDeclaration] @collection [[
mappingId	book
target		:book/{id} a :Book ; :title {title} ; :label {title}@en ; :price {price} ; :binding {binding} .
source		SELECT * FROM book

mappingId	loan
target		:loan/{id} a :Loan ; :of :book/{book} ; :lent {lent} .
source		SELECT * FROM loan

mappingId	label
target		:book/{id} rdfs:label {title}@en .
source		SELECT * FROM book
]]
"""
ONTOLOGY = """@prefix : <http://ex.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:Novel rdfs:subClassOf :Book . :Book rdfs:subClassOf :Work . :Person a owl:Class; rdfs:label "Person" .
:Book rdfs:subClassOf [ a owl:Restriction; owl:onProperty :author; owl:someValuesFrom :Person ] ."""


@pytest.fixture(scope="package")
def project(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    (folder / "mapping.obda").write_text(MAPPING)
    (folder / "ontology.ttl").write_text(ONTOLOGY)
    settings = f'db = "{server.create(DATA)}"\nmapping = "mapping.obda"\nontology = "ontology.ttl"\n'
    (folder / "vkg.toml").write_text(settings)
    return folder


@pytest.fixture(scope="package", params=["sql", "memory"])
def kg(project, request):
    with vkg.open(project, engine=request.param) as graph:
        yield graph
