"""Ontop's properties file and options, and its files in every form that people save them in."""

import gzip
import zipfile
from urllib.parse import quote

import pytest
from psycopg.conninfo import conninfo_to_dict

import vkg
from tests.mapping.native import EX, obda, write
from vkg.backends.jdbc import Login
from vkg.cli import main
from vkg.config.jdbc import translated
from vkg.config.properties import read_properties

ONTOLOGY = f"""@prefix : <{EX}> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:mother a owl:ObjectProperty .
:P rdfs:subClassOf :A, [ a owl:Restriction ; owl:onProperty :mother ; owl:someValuesFrom owl:Thing ] ."""
LENS = """{"relations": [{
  "name": ["lens"], "type": "BasicLens",
  "baseRelation": ["café"], "filterExpression": "name <> 'Zoë'"
}]}
"""
NAMES = "SELECT ?n { ?p a :A ; :prénom ?n }"
UNNAMED = "ASK { ?p :mother ?m }"


@pytest.fixture(scope="module")
def url(server):
    return server.create(
        "CREATE SCHEMA été; CREATE TABLE été.café AS VALUES (1, 'Ada'), (2, 'Zoë');"
        "ALTER TABLE été.café RENAME column2 TO name"
    )


@pytest.fixture
def run(url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    server = conninfo_to_dict(url)
    host = f"{quote(server['host'], safe='')}:{server.get('port', 5432)}"
    jdbc = f"jdbc:postgresql://{host}/{server['dbname']}?currentSchema=été"
    write(
        tmp_path / "p.properties",
        f"# é\njdbc.url={jdbc}\njdbc.user={server['user']}\njdbc.password={server.get('password', '')}\n",
    )
    write(tmp_path / "m.obda", obda((":p{column1} a :P ;\n  :prénom {name} .", "SELECT *\n  FROM lens")))
    write(tmp_path / "o.ttl", ONTOLOGY)
    write(tmp_path / "l.json", LENS)

    def run(command, *words, more=""):
        if more:
            write(
                tmp_path / "p.properties",
                (tmp_path / "p.properties").read_text(encoding="utf-8") + more + "\n",
            )
        code = main([command, "-m", "m.obda", "-t", "o.ttl", "-l", "l.json", "-p", "p.properties", *words])
        out, err = capsys.readouterr()
        return code, out.split(), err

    return run


def test_existential_reasoning_is_off_unless_switched_on(run, tmp_path):
    assert run("query", UNNAMED)[1] == ["false"]
    assert run("query", UNNAMED, "--reasoning", "existential")[1] == ["true"]
    with vkg.connect(mapping="m.obda", ontology="o.ttl", lenses="l.json", properties="p.properties") as kg:
        assert not kg.query(UNNAMED)
    write(tmp_path / "vkg.toml", 'reasoning = "existential"\ndb = "none.sql"')
    assert run("query", UNNAMED)[1] == ["true"]
    assert run("query", UNNAMED, more="ontop.existentialReasoning = false")[1] == ["false"]
    (tmp_path / "vkg.toml").unlink()
    assert run("query", UNNAMED, more="ontop.existentialReasoning: TRUE")[1] == ["true"]


def test_the_environment_and_ontops_options_win_over_the_file(run, monkeypatch):
    assert 'role "nobody"' in run("query", NAMES, "-u", "nobody")[2]
    assert "Oracle" in run("query", NAMES, "--db-url", "jdbc:oracle:thin:@x")[2]
    monkeypatch.setenv("VKG_DB", "none.sql")
    assert "none.sql" in run("query", NAMES)[2]


def test_other_keys_get_one_note(run):
    code, out, err = run(
        "query", NAMES, more="ontop.testMode=true\njdbc.fetchSize=5\nsesame\nontop.sameAs=false"
    )
    assert (code, out) == (0, ["n", "Ada"])
    assert err == "vkg: warning: p.properties: vkg does not use ontop.testMode, jdbc.fetchSize, line 7.\n"


@pytest.mark.parametrize(
    ("words", "more", "message"),
    [
        ([NAMES], "jdbc.initScript=SET x", "jdbc.initScript failed: syntax error"),
        ([NAMES], "ontop.existentialReasoning=yes", "must be true or false"),
        ([NAMES], 'ontop.existentialReasoning="true"', "must be true or false"),
        ([NAMES], "jdbc.password=sesame\\u12", "four hexadecimal digits"),
        ([NAMES, "-x", "other.xml"], "", "other.xml"),
        (
            ["ASK { FILTER <http://www.opengis.net/def/function/geosparql/sfWithin>(1, 2) }"],
            "",
            "geof:sfWithin needs PostgreSQL with the extension PostGIS",
        ),
    ],
)
def test_what_would_change_the_answers_is_refused_by_name(run, words, more, message):
    code, out, err = run("query", *words, more=more)
    assert (code, out) == (1, [])
    assert message in err
    assert "sesame" not in err


def test_facts_are_data_to_which_the_ontology_applies(run, tmp_path):
    write(tmp_path / "q.rq", NAMES + " ORDER BY ?n")
    axiom = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"
    facts = f'@prefix : <{EX}> . {{ :x a :P ; :prénom "Eve" . :y a :Q ; :prénom "No" . :Q {axiom} :P }}'
    write(tmp_path / "f.trig", facts)
    assert run("query", "--query", "q.rq", "-a", "f.trig", "--facts-format", "trig")[1] == ["n", "Ada", "Eve"]
    write(tmp_path / "f.trig", facts.replace("{", ":g {"))
    assert run("query", NAMES, "--facts", "f.trig")[1] == ["n", "Ada"]


def test_materialize_takes_ontops_formats_and_compression(run, tmp_path):
    line = f'<{EX}p1> <{EX}prénom> "Ada" .'.encode()
    assert (
        run("materialize", "-f", "ntriples", "-o", "g.gz", "--compression", "gzip", "--no-streaming")[0] == 0
    )
    assert line in gzip.decompress((tmp_path / "g.gz").read_bytes())
    assert run("materialize", "-o", "g.nq.zip", "--compression", "zip")[0] == 0
    with zipfile.ZipFile(tmp_path / "g.nq.zip") as archive:
        assert line in archive.read("g.nq")


def test_endpoint_is_serve(capsys):
    with pytest.raises(SystemExit):
        main(["endpoint", "--lazy", "--cors-allowed-origins", "*", "--help"])
    assert capsys.readouterr().out.startswith("usage: vkg serve")


FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "indented": lambda text: ("\n\n  " + text.replace("\n", "\n  ")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("name", ["m.obda", "p.properties", "l.json"])
def test_saved_forms(run, tmp_path, name):
    text = (tmp_path / name).read_text(encoding="utf-8")
    for form, save in FORMS.items():
        (tmp_path / name).write_bytes(save(text))
        assert run("query", NAMES) == (0, ["n", "Ada"], ""), form
    (tmp_path / name).write_bytes(text.encode("cp1252"))
    code, _, err = run("query", NAMES)
    assert code == 1
    assert f"{name}:" in err
    assert "Save the file as UTF-8" in err


def test_javas_syntax(tmp_path):
    text = "! note\njdbc.url jdbc\\:postgresql\\://h/\\\n    d\njdbc.user : a b\n"
    text += "jdbc.password=\\ p@ss=#\\u00e9\\\\\\ \n"
    address = read_properties(write(tmp_path / "p", text)).arguments()["db"]
    assert conninfo_to_dict(address) == {"host": "h", "dbname": "d", "user": "a b", "password": " p@ss=#é\\ "}


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("jdbc:postgresql:d", "postgresql://u@localhost/d"),
        (
            "jdbc:postgresql://h:1/d?ssl=true&user=v&tcpKeepAlive=true",
            "postgresql://v@h:1/d?sslmode=verify-full",
        ),
        ("jdbc:mysql://h/d?useSSL=false", "mysql://u@h/d"),
        ("jdbc:duckdb:data.duckdb", "data.duckdb"),
    ],
)
def test_jdbc_urls(url, address):
    assert translated(Login(url, "u")).address == address
