"""Damaged input to the parsers that vkg wrote: only a vkg.Error comes out.

VKG_TEST_LONG makes the run longer, and VKG_FUZZ_SEED draws other cases.
"""

import os
import random
import re
import traceback
from collections import Counter

import pytest

import vkg
from tests.mapping.test_obda import OBJECTS
from tests.ontology.test_syntaxes import CASES, functional, manchester
from tests.production.project import DATA, EX, HEAD, write_project
from tests.production.test_text import string
from tests.support.long import LONG
from vkg import limits
from vkg.backends.postgresql.address import Address
from vkg.config.properties import read_properties
from vkg.mapping.obda.reader import read_obda
from vkg.mapping.problems import Problems
from vkg.ontology.documents import parse_document
from vkg.ontology.loading import load_ontology
from vkg.sparql.parser import parse

pytestmark = pytest.mark.filterwarnings("ignore::vkg.VkgWarning")

SEED = int(os.environ.get("VKG_FUZZ_SEED", 0))
ODDITIES = [
    *"\0\x01\t\n\r\x0b\x0c\x1c\x85\xa0\u2028\ufeff\uffff\"'\\%{}[]()<>#@^:;,.=+-*/?$_|!&é²٣İß😀",
    *(
        "\\u",
        "\\u0000",
        "\\uD800",
        "\\U00110000",
        "\\UFFFFFFFF",
        "%00",
        "%zz",
        "%C3",
        '"""',
        "'''",
        "{}",
        "[]",
    ),
    *("<//[>", "<http://[>", "<>", "_:", "^^", "@-", "1e999", "1e-9999999999", "-0", "9" * 5000, "a" * 5000),
]
QUERIES = [
    "BASE <http://e/a/b> PREFIX e: <../c#> SELECT DISTINCT ?x (COUNT(DISTINCT *) AS ?c) FROM <g> "
    'FROM NAMED e:h { ?x e:p "a"@en , -1.5e3 ; a [ e:q ( 1 ?y ) ] } GROUP BY ?x '
    "HAVING (SUM(?y) > 2) LIMIT 5 OFFSET 1",
    "SELECT * { ?x :name ?n OPTIONAL { ?x :age ?a FILTER (?a IN (21, 2.5) || !BOUND(?n)) } } ORDER BY ?a",
    'SELECT ?n { ?x :name ?n FILTER REGEX(?n, "^(n|[a-z-[b]]){1,2}\\\\p{Nd}+?$", "ix") '
    "MINUS { ?x a :Adult } } ORDER BY DESC(?n)",
    'SELECT ?r { ?x :name ?n ; :age ?a BIND (REPLACE(SUBSTR(?n, 1, ?a / 2), "(n)", "$1") AS ?r) } LIMIT 3',
    "ASK { :p1 (:team/^:team)+|!(a|^:age)? ?y . FILTER NOT EXISTS { GRAPH ?g { ?y :age 22 } } }",
    "CONSTRUCT { _:b :p ?a . ?x :q [] } WHERE { { ?x :age ?a } UNION { VALUES (?x ?a) { (:p1 UNDEF) } } }",
    'SELECT (GROUP_CONCAT(?n; SEPARATOR=",") AS ?g) { { SELECT ?n { ?x :name ?n } LIMIT 2 } } VALUES ?v {1}',
    "DESCRIBE ?x :p2 { ?x :age ?a "
    'FILTER (xsd:integer("1") * -?a < YEAR("2020-01-01T00:00:00Z"^^xsd:dateTime)) }',
    'SELECT * { ?x :age ?a BIND (IF(?a > 1e1, IRI(CONCAT("urn:", STR(?a))), STRLANG("a", "en")) AS ?i) }',
]
TARGETS = [
    *(f":s/{{id}} :p {term} ." for term in OBJECTS),
    "GRAPH :g/{id} { _:b{id} a :C , <http://e/{n}> ; :p _:c . } :s :q 1 .",
]
OBDA = """[PrefixDeclaration]\n: http://e/\n\n[MappingDeclaration] @collection [[\n; note
mappingId one\ntarget {}\nsource SELECT id, age AS n, name AS "Name", name AS lang, name AS type
  FROM person WHERE name <> 'a'\n\nmappingId two\ntarget :t{{id}} a :T .\nsource SELECT * FROM team\n]]"""
TEMPLATES = [EX + "{id}/{name}", r'\{{"name"}\}\\{age}', "{name}", EX + "%C3%A9{id}-{age}#{team}"]
PROPERTIES = [
    "# note\njdbc.url = jdbc\\:postgresql://h:5/d?ssl=true&currentSchema=a,b\njdbc.user:me\n"
    "jdbc.password p\\u00e9\\\n  w\njdbc.property.options=-c x\nontop.existentialReasoning=true\n"
    "ontop.query.defaultTimeout=5\nmapping.baseIri=http://e/\n! note\nontop.sameAs=false\n"
]


def damaged(draw, seeds):
    split = re.compile(r"\w+|\s+|.").findall
    words = split(draw.choice(seeds))
    for _ in range(draw.choice((1, 1, 1, 2, 3))):
        start = draw.randrange(len(words) + 1)
        end, donor = start + draw.choice((0, 1, 1, 2, 6)), split(draw.choice(seeds))
        cut = draw.randrange(len(donor))
        match draw.choices(range(5), (6, 5, 3, 1, 0.2))[0]:
            case 0:
                words[start:end] = [draw.choice(ODDITIES)]
            case 1:
                words[start:end] = donor[cut : cut + draw.choice((1, 1, 2, 8))]
            case 2:
                del words[start:end]
            case 3:
                del words[start:]
            case 4:
                words[start:end] = words[start:end] * 1200
    return "".join(words)


def fuzz(seeds, read, count):
    for seed in seeds:
        read(seed)
    draw, outcomes, escaped = random.Random(SEED), Counter(), {}
    for _ in range(count * (25 if LONG else 1)):
        text = damaged(draw, seeds)
        try:
            read(text)
            outcomes["read"] += 1
        except vkg.Error as error:
            outcomes["refused"] += 1
            if isinstance(error, vkg.DatabaseError) and "URL" not in error.cause:  # SQL that was never valid
                escaped[error.cause[:40]] = f"{error.cause[:200]}: {text[:600]!r}"
        except Exception as error:
            frames = [f for f in traceback.extract_tb(error.__traceback__) if "/vkg/" in f.filename]
            place = f"{frames[-1].filename}:{frames[-1].lineno}"
            shown = re.sub(r"(?s)(.{1,40}?)\1{20,}", r"\1\1...", text)
            escaped[place] = f"{type(error).__name__} {str(error)[:80]} at {place}: {shown[:600]!r}"
    assert not escaped, "\n".join(escaped.values())
    assert outcomes["read"] and outcomes["refused"]


@pytest.fixture(scope="module")
def url(server):
    return server.create(DATA)


def test_sparql():
    prefixes = {"": EX, "xsd": "http://www.w3.org/2001/XMLSchema#"}
    seeds = [*QUERIES, "ASK {} # \ud800"]
    fuzz(seeds, lambda text: limits.within(limits.Limits(), 60, lambda: parse(text, prefixes=prefixes)), 1000)


def test_sparql_down_to_the_database(url, tmp_path):
    with vkg.open(write_project(tmp_path, url), timeout=2) as kg:
        seeds = [f"PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> {query}" for query in QUERIES]
        fuzz(seeds, lambda text: kg.query(text).serialize().encode(), 200)


def test_obda():
    def read(text):
        read_obda(text, "m.obda", problems := Problems())
        if problems.errors:
            raise problems.errors[0]

    fuzz([OBDA.format(target) for target in TARGETS], read, 240)
    fuzz(TARGETS, lambda target: read(OBDA.format(target)), 400)


def load_and_ask(url, file, text):
    file.write_text(text, encoding="utf-8")
    with vkg.connect(url, file, base_iri=EX, timeout=2) as kg:
        kg.query(f"SELECT * {{ {{ ?s ?p ?o }} UNION {{ <{EX}1/n1> ?p ?o }} }} LIMIT 3").serialize()


def test_obda_down_to_the_database(url, tmp_path):
    fuzz(TARGETS, lambda target: load_and_ask(url, tmp_path / "m.obda", OBDA.format(target)), 24)


def test_templates(url, tmp_path):
    def read(template):
        term = f"[ rr:template {string(template)}"
        text = f"""{HEAD} :M rr:logicalTable [ rr:tableName "person" ] ; rr:subjectMap {term} ] ;
            rr:predicateObjectMap [ rr:predicate :p ; rr:objectMap {term} ; rr:termType rr:Literal ] ] ."""
        load_and_ask(url, tmp_path / "m.ttl", text)

    fuzz(TEMPLATES, read, 24)


def test_properties(tmp_path):
    def read(text):
        (file := tmp_path / "db.properties").write_text(text, encoding="utf-8")
        Address(read_properties(file).arguments().get("db", ""))  # parsed, and not connected to

    fuzz(PROPERTIES, read, 400)


@pytest.mark.parametrize(
    ("wrap", "column"), [(functional, 0), (manchester, 1)], ids=["functional", "manchester"]
)
def test_owl(wrap, column):
    def read(text):
        load_ontology([parse_document(text, "file", "file:///file", vkg.OntologyError)])

    bodies = [case[column] for case in CASES if case[column]]
    fuzz([wrap(body) for body in bodies], read, 60)
    fuzz(bodies, lambda body: read(wrap(body)), 160)
