"""The ONTOP_* variables of Ontop's container."""

import socket
from urllib.parse import quote

import pytest
from psycopg.conninfo import conninfo_to_dict

import vkg
from tests.cli.test_ontop import ONTOLOGY, UNNAMED
from tests.mapping.native import EX, obda, write
from vkg.cli import main
from vkg.config.environment import completed

POINTS = "SELECT ?p { ?p a :A }"
AS_ONTOP, CANONICAL = ["p", EX + "11.5"], ["p", EX + "1.15E1"]
NOWHERE = "jdbc:sqlite:nowhere.db"


@pytest.fixture(scope="module")
def url(server):
    return server.create("CREATE TABLE point AS SELECT 11.5::float8 AS x")


@pytest.fixture
def run(url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    server = conninfo_to_dict(url)
    host = f"{quote(server['host'], safe='')}:{server.get('port', 5432)}"
    sound = (":{x} a :P .", "SELECT x FROM point")
    write(tmp_path / "own.obda", obda(sound))
    write(tmp_path / "m.obda", obda(sound, (":{x} a :Lost .", "SELECT x FROM lost")))
    write(tmp_path / "o.ttl", ONTOLOGY)
    write(tmp_path / "user", server["user"] + "\n")
    for name, value in {
        "MAPPING_FILE": "m.obda",
        "ONTOLOGY_FILE": "o.ttl",
        "DB_URL": f"jdbc:postgresql://{host}/{server['dbname']}",
        "DB_USER_FILE": "user",
        "DB_PASSWORD": server.get("password", ""),
        "DB_DRIVER": "org.postgresql.Driver",
    }.items():
        monkeypatch.setenv("ONTOP_" + name, value)

    def run(*words, **variables):
        with monkeypatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            code = main(list(words))
        out, err = capsys.readouterr()
        return code, out.split(), err

    return run


def test_the_variables_give_a_project_with_ontops_defaults(run):
    code, out, err = run("query", POINTS)
    assert (code, out, "lost" in err) == (0, AS_ONTOP, True)
    assert run("query", UNNAMED)[1] == ["false"]
    assert run("query", "ASK { ?x a :Lost }")[0] == 1
    assert "SELECT x FROM lost" in " ".join(run("mapping", "convert")[1])
    assert run("bootstrap", "-o", "new")[0] == 0


@pytest.mark.filterwarnings("ignore::vkg.VkgWarning")
@pytest.mark.parametrize("start", [vkg.connect, vkg.open])
def test_python_reads_them(run, start):
    with start() as graph:
        assert [str(row.p) for row in graph.query(POINTS)] == AS_ONTOP[1:]
        assert not graph.query(UNNAMED)
    with start(reasoning="existential") as graph:
        assert graph.query(UNNAMED)


def test_flags_and_vkg_db_win(run, url):
    assert run("query", POINTS, "--spelling", "canonical")[1] == CANONICAL
    assert run("query", POINTS, "-m", "own.obda") == (0, AS_ONTOP, "")
    assert run("query", POINTS, "--db", url, ONTOP_DB_URL=NOWHERE)[1] == AS_ONTOP
    assert run("query", POINTS, VKG_DB=url, ONTOP_DB_URL=NOWHERE)[1] == AS_ONTOP
    assert "stranger" in run("query", POINTS, "--db-user", "stranger")[2]


def test_they_win_over_the_properties_file(run, tmp_path):
    write(tmp_path / "p", f"jdbc.url={NOWHERE}\njdbc.user=stranger\nontop.existentialReasoning=true")
    assert run("query", UNNAMED, ONTOP_PROPERTIES_FILE="p")[1] == ["true"]


def test_a_project_that_is_whole_without_them_does_not_change(run, url, tmp_path, monkeypatch):
    monkeypatch.setenv("ONTOP_FACTS_FILE", "missing.ttl")
    assert run("query", POINTS, "--db", url, "-m", "own.obda", "-t", "o.ttl") == (0, CANONICAL, "")
    with vkg.connect(url, "own.obda") as graph:
        assert not graph.query("ASK { ?p a :A }")
    write(tmp_path / "vkg.toml", f'db = "{url}"\nmapping = "own.obda"\nontology = "o.ttl"')
    assert run("query", POINTS, ONTOP_DB_URL=NOWHERE) == (0, CANONICAL, "")
    write(tmp_path / "p", "")
    assert "ONTOP_FACTS_FILE" in run("query", POINTS, "-p", "p")[2]
    write(tmp_path / "vkg.toml", 'mapping = "own.obda"\nontology = "o.ttl"')
    assert run("query", POINTS) == (0, CANONICAL, "")
    assert "stranger" in run("query", POINTS, "--db-user", "stranger")[2]
    with vkg.open() as graph:
        assert graph.query(UNNAMED)


def test_the_variables_of_ontops_launcher_make_no_project(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ONTOP_HOME", str(tmp_path))
    monkeypatch.setenv("ONTOP_JAVA_ARGS", "-Xmx1g")
    assert completed({}, {"mapping": "m"}) == ({"mapping": "m"}, None)
    with pytest.raises(vkg.Error, match="no database"):
        vkg.connect()
    with pytest.raises(vkg.Error, match=r"vkg\.toml"):
        vkg.open()


def test_a_password_is_read_whole_from_its_file(monkeypatch, tmp_path):
    (tmp_path / "secret").write_bytes(b" a@b/c \r\n")
    monkeypatch.setenv("ONTOP_DB_URL", "jdbc:postgresql://localhost/d")
    monkeypatch.setenv("ONTOP_DB_PASSWORD_FILE", str(tmp_path / "secret"))
    assert conninfo_to_dict(completed({}, {}).arguments["db"])["password"] == " a@b/c "


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"ONTOP_DB_PASSWORD": "", "ONTOP_DB_PASSWORD_FILE": "sesame"}, "ONTOP_DB_PASSWORD_FILE names"),
        ({"ONTOP_DB_PASSWORD": "sesame", "ONTOP_DB_PASSWORD_FILE": "user"}, "Set one of them"),
        ({"ONTOP_DB_URL": "'user:sesame@host'"}, "not a JDBC URL"),
        ({"ONTOP_DB_USER": "stranger", "ONTOP_DB_USER_FILE": "", "ONTOP_DB_PASSWORD": "sesame"}, "stranger"),
        ({"ONTOP_WAIT_FOR": "user:sesame@host:1"}, "host:port"),
        ({"ONTOP_WAIT_TIMEOUT": "soon"}, "whole number"),
    ],
)
def test_faults_name_their_cause_and_no_password(run, variables, message):
    code, _, err = run("query", POINTS, "--debug", **variables)
    assert (code, message in err, "sesame" in err) == (1, True, False), err


def test_waiting_for_a_port(run):
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        wait = {"ONTOP_WAIT_FOR": f"127.0.0.1:{listener.getsockname()[1]}", "ONTOP_WAIT_TIMEOUT": "0"}
        assert "was not reached" in run("query", POINTS, **wait)[2]
        listener.listen()
        assert run("query", POINTS, **wait)[1] == AS_ONTOP
