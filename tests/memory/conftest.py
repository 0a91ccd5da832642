import pytest

from tests.differential.trials import Trial
from tests.ontology.support import PREFIXES, some

MAPPING = """
PREFIX rr: <http://www.w3.org/ns/r2rml#>
[] rr:logicalTable [ rr:tableName "facts" ] ;
   rr:subjectMap [ rr:template "http://ex.org/{s}" ] ;
   rr:predicateObjectMap [
       rr:predicateMap [ rr:template "http://ex.org/{p}" ] ; rr:objectMap [ rr:template "http://ex.org/{o}" ]
   ] .
[] rr:logicalTable [ rr:tableName "phds" ] ;
   rr:subjectMap [ rr:template "http://ex.org/{id}" ; rr:class :PhD ] .
"""
ONTOLOGY = f":PhD rdfs:subClassOf :Student, {some(':advisor', ':Professor')} ."
DATA = """
CREATE TABLE facts (s text, p text, o text);
CREATE TABLE phds (id text PRIMARY KEY);
INSERT INTO phds VALUES ('ann'), ('bob');
INSERT INTO facts VALUES ('ann', 'advisor', 'eve'), ('cat', 'advisor', 'dan'), ('eve', 'teaches', 'logic'),
    ('dan', 'teaches', 'art'), ('ann', 'takes', 'logic'), ('cat', 'takes', 'logic'),
    ('a', 'next', 'b'), ('b', 'next', 'c');
INSERT INTO facts SELECT 'n' || n, 'link', 'n' || n + 1 FROM generate_series(1, 5000) n;
"""


@pytest.fixture(scope="module")
def school(server, tmp_path_factory):
    """The arguments of `connect`. In this graph ann and bob are PhDs, and only ann's advisor has a name."""
    folder = tmp_path_factory.mktemp("school")
    (folder / "mapping.ttl").write_text(PREFIXES + MAPPING)
    (folder / "ontology.ttl").write_text(PREFIXES + ONTOLOGY)
    return {"db": server.create(DATA), "mapping": folder / "mapping.ttl", "ontology": folder / "ontology.ttl"}


@pytest.fixture(scope="module")
def trial(server, tmp_path_factory):
    trial = Trial(server.create(), tmp_path_factory.mktemp("worlds"))
    yield trial
    trial.close()
