"""The .obda format, languages and datatypes from columns, and conversion between the two languages."""

import csv
import random
import re
from contextlib import suppress

import pytest

import vkg
from tests.mapping.native import EX, HEAD, graph, obda, rows, write
from tests.support.long import only_if_long
from vkg.cli import main
from vkg.mapping.obda.reader import read_obda
from vkg.mapping.problems import Problems

SCHEMA = """
CREATE TABLE t (id int PRIMARY KEY, "Name" text, n int, lang char(5), type text, source text);
INSERT INTO t VALUES (1, 'a b/c', 5, 'EN-gb', 'http://ex.org/metre', 's'), (2, 'z', NULL, NULL, NULL, NULL),
    (3, 'y', 7, 'e n', 'http://www.w3.org/1999/02/22-rdf-syntax-ns#langString', NULL);
CREATE TABLE u (id int, n int);
INSERT INTO u VALUES (1, 9);
"""
ONE = "SELECT * FROM t WHERE id = 1"
R2RML = f"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .\n"


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


def convert(source, destination, *more):
    assert main(["mapping", "convert", "-m", str(source), "-o", str(destination), *more]) == 0
    return destination


OBJECTS = {
    "{n}": '"5"^^<integer>',
    '"{n}"': '"5"',
    "{n}^^xsd:decimal": '"5"^^<decimal>',
    "{n}^^rdfs:Literal": '"5"^^<integer>',
    "{Name}@it": '"a b/c"@it',
    '{"Name"}': '"a b/c"',
    r'"n={n}; \{\"\u00e9\"\}, {"Name"}."^^<http://ex.org/d>': r'"n=5; {\"é\"}, a b/c."^^<d>',
    '"# no comment"@en-US': '"# no comment"@en-us',
    "-1": '"-1"^^<integer>',
    "1.50": '"1.50"^^<decimal>',
    "1e3": '"1e3"^^<double>',
    "true": '"true"^^<boolean>',
    ":a.b/c={Name}#{n}": "<a.b/c=a%20b%2Fc#5>",
    "<http://ex.org/{id}-{n}>": "<1-5>",
    "<{type}>": "<metre>",
    "{Name}@{lang}": '"a b/c"@en-gb',
    '"x"@{lang}-x-{id}': '"x"@en-gb-x-1',
    "{n}^^<{type}>": '"5"^^<metre>',
    "{n}^^:unit{id}": '"5"^^<unit1>',
}


def test_every_kind_of_object_and_its_round_trip(url, tmp_path):
    path = write(tmp_path / "m.obda", obda(*((f":s :p{n} {term}.", ONE) for n, term in enumerate(OBJECTS))))
    expected = sorted(f"<s> <p{n}> {term}" for n, term in enumerate(OBJECTS.values()))
    for form in (path, turtle := convert(path, tmp_path / "a.ttl"), convert(turtle, tmp_path / "b.obda")):
        with vkg.connect(url, form) as kg:
            assert graph(kg) == expected


def test_lists_graphs_blank_nodes_and_comments(url, tmp_path):
    text = f"""; before\n{HEAD}
; mappingId gone
mappingId with spaces
source SELECT id, -- the key
    n,
    source

  FROM t WHERE id = 1;
target :s{{id}} :p {{n}}, {{source}} ; ;  # a comment
    :b _:x{{id}} . _:x{{id}} :q :o .
  GRAPH :g{{id}} {{ :s :in :g . :t :in :g }} GRAPH <{EX}h> {{:s :in :h}}
]]"""
    path = write(tmp_path / "no extension", text)
    for form in (path, convert(convert(path, tmp_path / "a.ttl"), tmp_path / "b.obda")):
        with vkg.connect(url, form) as kg:
            assert rows(kg, "SELECT * { :s1 :p ?v }") == ['"5"^^<integer>', '"s"']
            assert rows(kg, "SELECT ?o { :s1 :b ?b . ?b :q ?o FILTER isBlank(?b) }") == ["<o>"]
            assert rows(kg, "SELECT ?g ?s { GRAPH ?g { ?s :in ?o } }") == ["<g1> <s>", "<g1> <t>", "<h> <s>"]


@pytest.mark.parametrize("namespace", ["http://w3id.org/rml/", "http://semweb.mmlab.be/ns/rml#"])
def test_a_language_or_datatype_from_a_column(url, tmp_path, namespace):
    text = f"""{R2RML} @prefix rml: <{namespace}> .
    :m rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "{EX}{{id}}" ] ;
      rr:predicateObjectMap [ rr:predicate :p ; rr:objectMap
        [ rr:column "\\"Name\\"" ; rml:languageMap [ rml:reference "lang" ] ] ,
        [ rr:column "n" ; rml:datatypeMap [ rr:column "type" ] ] ] ,
      [ rr:predicate :q ; rr:objectMap [ rr:template "n{{n}}" ; rml:languageMap [ rr:constant "de" ] ] ] ."""
    with vkg.connect(url, write(tmp_path / "m.ttl", text)) as kg:
        assert rows(kg, "SELECT * { ?s :p ?o }") == ['<1> "5"^^<metre>', '<1> "a b/c"@en-gb']
        assert rows(kg, 'SELECT * { ?s :p "a b/c"@en-GB, "5"^^:metre }') == ["<1>"]
        assert rows(kg, 'SELECT ?s { ?s :p ?o FILTER langMatches(LANG(?o), "en") }') == ["<1>"]
        assert rows(kg, "SELECT ?o { ?s :q ?o }") == ['"n5"@de', '"n7"@de']


def test_no_break_spaces_count_only_within_quotes(url, tmp_path):
    text = obda((":s :p {v} .", "SELECT 'a b' AS v")).replace(" ", "\xa0")
    with vkg.connect(url, write(tmp_path / "m.obda", text)) as kg:
        assert [str(row.v) for row in kg.query("SELECT * { :s :p ?v }")] == ["a\xa0b"]


def test_a_repeated_column_serves_where_the_join_makes_it_one(url, tmp_path):
    join = "SELECT * FROM t, u WHERE t.id = u.id"
    with vkg.connect(url, write(tmp_path / "m.obda", obda((":s{id} :p {Name} .", join)))) as kg:
        assert graph(kg) == ['<s1> <p> "a b/c"']
    with pytest.raises(vkg.MappingError, match="two columns named n"):
        vkg.connect(url, write(tmp_path / "m.obda", obda((":s{id} :p {n} .", join))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (obda((":s :p\n  :o :x .", ONE)), r"obda:7, mapping m0: the target cannot go on with :x"),
        (obda((":s :p", ONE)), "ends too soon\nExpected a term"),
        (obda((":s rdfss:label :o .", ONE)), "Did you mean rdfs:"),
        (obda((":s :p {n}^^xsd:string@it .", ONE)), "both a datatype and a language"),
        (obda((":s :p {n}@english .", ONE)), "not a language tag"),
        (obda((':s :p "{n" .', ONE)), "unbalanced"),
        (obda((":s :p [ :q 1 ] .", ONE)), "square brackets|cannot go on"),
        (obda((":s _:p 1 .", ONE)), "predicate cannot be a blank node"),
        (obda((":s :p {nmae} .", ONE)), "obda:5, mapping m0: the query has no column nmae"),
        (obda((":s :p 1 .", "SELECT FORM t t")), "the database rejects its query"),
        (obda((":s :p 1 .", ONE))[:-3], "cut short"),
        (obda((":s :p 1 .", ONE))[:-3] + "\ntarget :t :p 2 .\n]]", "obda:9: expected mappingId"),
        (HEAD + "mappingId m\ntarget :s :p 1 .\n]]", "no source"),
        (obda((":s :p 1 .", "SELECT * FROM t\0 WHERE id = 1")), "NUL"),
        ("", "no .MappingDeclaration"),
    ],
)
def test_faults(url, tmp_path, text, message):
    with pytest.raises(vkg.Error, match=message):
        vkg.connect(url, write(tmp_path / "m.obda", text))


def test_any_damage_is_read_or_refused():
    text, chance = obda(*((f"GRAPH :g {{ :s :p {term} . }}", ONE) for term in OBJECTS)), random.Random(1)
    sound = 0
    for _ in range(150):
        damaged = list(text)
        for _ in range(6):
            damaged[chance.randrange(len(text))] = chance.choice(
                [*'{}<>"\\@^.;:[]\n\0 _', "\\uD800", "\\U99999999", ""]
            )
        with suppress(vkg.Error):
            sound += len(read_obda("".join(damaged), "m", Problems()).triples_maps)
    assert sound


@only_if_long
def test_the_w3c_mappings_keep_their_graphs_through_obda(server, shared, tmp_path):
    suite = shared / "suites/w3c-r2rml"
    cases = csv.DictReader((suite / "cases.tsv").read_text().splitlines(), delimiter="\t")
    for case in (case for case in cases if case["mapping"] != "DIRECT" and case["expected"] != "ERROR"):
        original = suite / case["mapping"]
        forms = (
            original,
            convert(original, tmp_path / "a.ttl"),
            convert(convert(original, tmp_path / "b.obda"), tmp_path / "c.ttl"),
        )
        graphs = []
        for form in forms:
            with vkg.connect(server.cached(suite / case["sql"]), form, base_iri=case["base_iri"]) as kg:
                graphs.append(graph(kg))
        assert graphs[0] == graphs[1] == graphs[2], case["id"]


def test_the_saturated_mapping_needs_no_ontology(url, tmp_path):
    mapping = obda(
        (
            ":s{id} a :A ; :p :s{n} ; :name {Name}@{lang} ; :size {n} . GRAPH :g { _:{id} a :A }",
            "SELECT * FROM t",
        ),
        (":k a :C{id} .", "SELECT id FROM u"),
    )
    ontology = f"""@prefix : <{EX}> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    :A rdfs:subClassOf :B . :C1 rdfs:subClassOf :B . :p <http://www.w3.org/2002/07/owl#inverseOf> :q ;
    rdfs:range :R .
    :name rdfs:subPropertyOf rdfs:label . :fact a :A ; :p :s1 ; :size 1.50, "it's" ."""
    files = write(tmp_path / "m.obda", mapping), write(tmp_path / "o.ttl", ontology)
    with vkg.connect(url, *files) as kg:
        expected = graph(kg)
    assert {"<s5> <q> <s1>", "<s1> <q> <fact>"} <= {*expected}
    assert any(re.fullmatch("<k> <.*#type> <B>", line) for line in expected)
    for name in ("saturated.ttl", "saturated.obda"):
        words = ["--db", url, "-m", files[0], "-t", files[1], "-o", tmp_path / name]
        assert main(["mapping", "saturate", *map(str, words)]) == 0
        with vkg.connect(url, tmp_path / name, reasoning="none") as kg:
            assert graph(kg) == expected
