"""Odd spellings of .obda files. Ontop 5.4.0 reads each as expected here, unless a comment says otherwise."""

import pytest

import vkg
from tests.mapping.native import EX, HEAD, graph, obda, write

SCHEMA = """
CREATE TABLE osm (id int PRIMARY KEY, "addr:street" text, ":x" text, "a<b" text, "a""b" text, "Name" text);
INSERT INTO osm VALUES (1, 'Main', 'x', 'less', 'quote', 'N');
"""
ALL = "SELECT * FROM osm"
ID, TARGET, SOURCE = "mappingId m\n", "target :s :p {id} .\n", f"source {ALL}\n"
ONE = '<s> <p> "1"^^<integer>'
OTHER = '<t> <p> "1"^^<integer>'
FILE = f"[PrefixDeclaration]\n: {EX}\n\n[MappingDeclaration] @collection [[\n{ID}{TARGET}{SOURCE}]]\n"


@pytest.fixture(scope="module")
def read(server, tmp_path_factory):
    url, path = server.create(SCHEMA), tmp_path_factory.mktemp("obda") / "m.obda"

    def read(text):
        with vkg.connect(url, write(path, text)) as kg:
            return graph(kg)

    return read


OBJECTS = {
    "{addr:street}^^xsd:string": '"Main"',
    "{addr:street}@en": '"Main"@en',
    ":street/{addr:street}/{:x}": "<street/Main/x>",
    f"<{EX}{{addr:street}}>": "<Main>",
    "{a<b}": '"less"',
    '{a"b}': '"quote"',
    ":a;b": "<a;b>",
    ":{id};{id};v=1": "<1;1;v=1>",
    ":a;b:c": "<a;b:c>",
    r'"{\"Name\"}!"': '"N!"',
    r'"\\{\"n\": {id}\\}"': r'"{\"n\": 1}"',
    r'"a\\{b"': '"a{b"',
    '"two\n\tlines"': '"two lines"',
    # Ontop refuses this one.
    r'"a\\{id}"': r'"a\\1"',
}


def test_objects(read):
    text = obda(*((f":s :p{n} {term} .", ALL) for n, term in enumerate(OBJECTS)))
    assert read(text) == sorted(f"<s> <p{n}> {term}" for n, term in enumerate(OBJECTS.values()))


def test_semicolons_and_braces_need_no_spaces(read):
    """Ontop needs some of them."""
    target = ':s :p :a;:q :b;a :C;:r"x". GRAPH :g{:s :p :c} GRAPH :g/{:x}{:s :p {addr:street}}'
    triples = [
        line.replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "") for line in read(obda((target, ALL)))
    ]
    assert sorted(triples) == [
        *('<s> <p> "Main" <g/x>', "<s> <p> <a>", "<s> <p> <c> <g>"),
        *("<s> <q> <b>", '<s> <r> "x"', "<s> <type> <C>"),
    ]


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("@collection [[", "@Collection [["),
        ("@collection [[", "@anything [ ; at all"),
        ("[MappingDeclaration]", "The [MappingDeclaration]"),
        ("[PrefixDeclaration]", "\ufeff[PrefixDeclaration] ; a remark"),
        (f": {EX}", f":|{EX} ."),
        ("\n", "\r\n"),
        (ID + TARGET + SOURCE, TARGET + SOURCE + ID),
        (ID + TARGET + SOURCE, SOURCE + ID + TARGET + "\n" + TARGET + ID + SOURCE),
        (ID + TARGET + SOURCE, ID + "source SELECT *\n" + TARGET + "source FROM osm\n"),
        (ID, "mappingId|m\n\tgoes on\nmappingId again\n"),
    ],
)
def test_headings_and_fields(read, usual, odd):
    assert read(FILE.replace(usual, odd)) == [ONE]


def test_a_second_target_adds_to_the_first(read):
    assert read(FILE.replace(TARGET, TARGET + TARGET.replace(":s", ":t"))) == [ONE, OTHER]


def test_a_prefix_may_hold_a_column(read):
    text = FILE.replace("\n\n", f"\nrow: {EX}{{id}}/\n\n").replace(":s", "row:s")
    assert read(text) == [ONE.replace("<s>", "<1/s>")]


def test_a_mapping_without_an_id_is_left_out_with_a_warning(read):
    with pytest.warns(vkg.VkgWarning, match="has no mappingId"):
        assert read(f"{HEAD}; {ID}{TARGET}{SOURCE}\n{ID}{TARGET.replace(':s', ':t')}{SOURCE}]]") == [OTHER]


def test_a_file_of_prefixes_alone_gives_a_warning(read):
    with pytest.warns(vkg.VkgWarning, match="no .MappingDeclaration"):
        assert read(f"[PrefixDeclaration]\n: {EX}\n") == []
