"""GenOGP's pattern as OMatch finds it in stated facts, and as PostgreSQL finds it, against the chase."""

import psycopg
import pytest

import vkg
from tests.memory.stated import matches
from tests.memory.test_answers import spelled
from tests.ontology.support import PREFIXES, load
from tests.rewriting.ogp.draws import walks, worlds
from tests.rewriting.reference import EX, TYPE, turtle
from tests.rewriting.test_differential import CLASSES, PROPERTIES, browses
from vkg.algebra.patterns import Triple
from vkg.rewriting.ogp.genogp import gen_ogp

SCHEMA = "".join(
    f'CREATE TABLE "{name}" (s text NOT NULL, o text NOT NULL);' for name in CLASSES + PROPERTIES
)
MAP = '[] rr:logicalTable [ rr:tableName "\\"{}\\"" ] ; rr:subjectMap [ rr:column "s" {} .'
LINK = '] ; rr:predicateObjectMap [ rr:predicate :{} ; rr:objectMap [ rr:column "o" ; rr:termType rr:IRI ] ]'
MAPPING = "\n".join(
    [
        f"PREFIX rr: <http://www.w3.org/ns/r2rml#> PREFIX : <{EX}>",
        *(MAP.format(name, f"; rr:class :{name} ]") for name in CLASSES),
        *(MAP.format(name, LINK.format(name)) for name in PROPERTIES),
    ]
)


@pytest.mark.parametrize("draw", [worlds, walks])
def test_omatch_finds_the_certain_answers_in_stated_facts(draw):
    for world in draw(150):
        ontology = load(turtle(world.axioms))
        for atoms, answer, certain, *_ in world.questions:
            pattern = gen_ogp([Triple(*atom) for atom in atoms], set(answer), ontology)
            assert matches(pattern, answer, world.facts) == certain, (world.seed, atoms, answer)


@pytest.mark.parametrize("draw", [worlds, walks])
def test_the_lowered_pattern_finds_them_in_postgresql(server, tmp_path, draw):
    url = server.create(SCHEMA)
    mapping = tmp_path / "mapping.ttl"
    mapping.write_text(MAPPING)
    compared = 0
    with psycopg.connect(url, autocommit=True) as connection:
        for world in draw(20):
            connection.execute("".join(f'DELETE FROM "{name}";' for name in CLASSES + PROPERTIES))
            for s, p, o in world.facts:
                table = (o if p == TYPE else p).value.removeprefix(EX)
                connection.execute(f'INSERT INTO "{table}" VALUES (%s, %s)', (s.value, o.value))
            connection.execute("ANALYZE " + ", ".join(f'"{name}"' for name in CLASSES + PROPERTIES))
            ontology = tmp_path / f"{world.seed}.ttl"
            ontology.write_text(PREFIXES + turtle(world.axioms))
            with vkg.connect(url, mapping, ontology, rewriter="ogp") as kg:
                for atoms, answer, certain, *_ in world.questions:
                    if any(map(browses, atoms)):
                        continue
                    where = " . ".join(" ".join(map(spelled, atom)) for atom in atoms)
                    query = f"SELECT DISTINCT {' '.join(map(spelled, answer)) or '?unbound'} {{ {where} }}"
                    got = {tuple(map(str, tuple(row)[: len(answer)])) for row in kg.query(query)}
                    assert got == {tuple(term.value for term in row) for row in certain}, (world.seed, query)
                    compared += 1
    print(f"{compared} pairs")
    assert compared > 15
