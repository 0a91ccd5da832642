import contextlib
import io
import json
import os
import pty
import signal
import subprocess
import sys
import time

import psycopg
import pytest

import vkg
from tests.api.project import EX, NAMES, OUTSIDE_THE_PROFILE, source_mapping
from vkg.cli import main

CSV = "name\r\nAda\r\nZoë\r\n"
VKG = [sys.executable, "-m", "vkg"]


@pytest.fixture
def run(project, monkeypatch, capsys):
    """Runs a command in the project's folder, and gives its exit code, output and error output."""
    monkeypatch.chdir(project)

    def run(*words, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return main(words), *capsys.readouterr()

    return run


def test_a_query_from_an_argument_a_file_or_standard_input(run, project):
    (project / "q.rq").write_text(NAMES, encoding="utf-16")
    assert run("query", NAMES) == run("query", "-q", "q.rq") == (0, CSV, "")
    assert run("query", stdin=NAMES.encode("utf-8-sig")) == (0, CSV, "")


def test_formats(run, project):
    assert run("query", NAMES, "-f", "tsv")[1] == '?name\n"Ada"\n"Zoë"\n'
    assert run("query", "ASK { ?x ex:age 8 }")[:2] == (0, "false\n")
    assert "@prefix" in run("query", "CONSTRUCT WHERE { ?x ex:age 7 }")[1]
    assert run("query", NAMES, "-o", "out.json") == (0, "", "")
    assert json.loads((project / "out.json").read_bytes())["head"] == {"vars": ["name"]}


def test_a_table_spells_out_control_characters(run):
    code, out, _ = run("query", "-f", "table", r'SELECT ?a ?b { VALUES (?a ?b) { ("\u001B[2J\n" 1) } }')
    assert (code, out) == (0, "a            b\n───────────  ─\n\\u001B[2J\\n  1\n(1 row)\n")


@pytest.mark.parametrize("term", ["age=36", 'name="Ada"', f"?x=<{EX}person/1>", r"x=ex:person\/1"])
def test_bind(run, term):
    query = "SELECT ?name { ?x ex:name ?name ; ex:age ?age }"
    assert run("query", query, "--bind", term) == (0, "name\r\nAda\r\n", "")


def test_flags_win_over_the_environment_which_wins_over_the_project(run, project, url, monkeypatch):
    monkeypatch.chdir(project.parent)
    assert run("query", "-C", str(project), NAMES) == run("-C", str(project), "query", NAMES) == (0, CSV, "")
    assert run("query", "-C", str(project), "--reasoning", "none", NAMES)[1] == "name\r\n"
    monkeypatch.setenv("VKG_DB", "missing.sql")
    assert "missing.sql" in run("query", "-C", str(project), NAMES)[2]
    assert run("query", "-C", str(project), "--db", url, NAMES) == (0, CSV, "")


def test_sql_and_explain(run, url):
    with psycopg.connect(url) as connection:
        assert connection.execute(run("sql", NAMES)[1]).fetchall() == [("Ada",), ("Zoë",)]
    assert "actual time" in run("explain", "--analyze", NAMES)[1]


def test_materialize(run, project):
    code, _, err = run("materialize", "-o", "g.ttl")
    assert code == 1
    assert "--on-error" in err
    code, out, err = run("materialize", "--on-error", "skip", "--reasoning", "none")
    assert (code, len(out.splitlines())) == (0, 9)
    assert "1 more skipped" in err


def test_a_warning_is_one_line(run, project):
    with (project / "ontology.ttl").open("a") as file:
        file.write(OUTSIDE_THE_PROFILE)
    code, out, err = run("query", NAMES)
    assert (code, out, err.count("\n")) == (0, CSV, 1)
    assert err.startswith("vkg: warning: 1 axiom")


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ([], 2, "no command"),
        (["qeury"], 2, "Did you mean query"),
        (["query"], 2, "no query"),
        (["query", "people.rq"], 2, "-q people.rq"),
        (["query", NAMES, "-q", "q.rq"], 2, "both"),
        (["query", NAMES, "--ontolgy", "o"], 2, "Did you mean --ontology"),
        (["query", NAMES, "--reasoning", "hierachy"], 2, "Did you mean hierarchy"),
        (["query", NAMES, "--timeout", "soon"], 2, "--timeout"),
        (["query", NAMES, "-f", "jsn"], 2, "Did you mean json"),
        (["query", NAMES, "-f", "ttl"], 2, "not for SELECT"),
        (["query", NAMES, "--bind", "name=Ada"], 2, "as in SPARQL"),
        (["query", NAMES, "postgresql://u:sesame@h/d"], 2, "unexpected argument"),
        (["query", NAMES, "--bind", "name=1", "--bind", "?name=2"], 2, "two terms"),
        (["materialize", "-o", "g.csv"], 2, "names no format"),
        (["query", NAMES, "-m", "postgresql://u:sesame@h/d"], 1, "no such file"),
        (["query", NAMES, "--sparql-rules", "r.toml"], 1, "r.toml: no such file"),
        (["query", NAMES, "-C", "nowhere"], 1, "nowhere"),
        (["query", "-q", "mapping.ttl"], 1, "mapping.ttl:2:1"),
        (["query", "SELECT * {"], 1, "query:1:"),
    ],
)
def test_errors(run, words, code, message):
    actual, out, err = run(*words)
    assert (actual, out) == (code, "")
    assert message in err
    assert "Traceback" not in err
    assert "sesame" not in err


def test_debug_shows_the_traceback(run):
    assert "Traceback" in run("query", "--debug", "SELECT")[2]


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"vkg {vkg.__version__}\n"


def test_dev_stdout_appends_in_utf8_whatever_the_locale(project):
    log = project / "log"
    log.write_text("before\n")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    with log.open("ab") as out:
        for more in ([], ["-o", "/dev/stdout"]):
            subprocess.run(
                [*VKG, "query", "-C", project, NAMES, *more], stdout=out, env=environment, check=True
            )
    assert log.read_bytes().decode() == f"before\n{CSV}{CSV}"


def test_a_terminal_gets_a_table_and_a_progress_bar(project):
    def on_terminal(*words):
        ours, theirs = pty.openpty()
        environment = os.environ | {"TERM": "xterm"}
        with subprocess.Popen([*VKG, *words], stdout=theirs, stderr=theirs, cwd=project, env=environment):
            os.close(theirs)
            shown = b""
            with contextlib.suppress(OSError):  # how a terminal says that it is closed
                while chunk := os.read(ours, 4096):
                    shown += chunk
        os.close(ours)
        return shown.decode()

    assert "(2 rows)" in on_terminal("query", NAMES)
    assert "━" in on_terminal("materialize", "--on-error", "skip", "-o", "g.nt")


def start(project, sql):
    (project / "mapping.ttl").write_text(source_mapping(sql))
    command = [*VKG, "query", "-C", project, "SELECT * { ?x ex:n ?n }"]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    )


def test_a_closed_pipe_is_quiet(project):
    with start(project, "SELECT generate_series(1, 50000) AS n") as process:
        assert process.stdout.readline() == b"x,n\r\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_quiet_and_cancels_the_statement(project, url, number):
    def wait_for(count):
        sleeping = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND query ~ '61'"
        for _ in range(600):
            if watcher.execute(sleeping).fetchone() == (count,):
                return
            time.sleep(0.05)
        pytest.fail(f"there are not {count} sleeping statements")

    with (
        psycopg.connect(url, autocommit=True) as watcher,
        start(project, "SELECT 1 n FROM pg_sleep(61)") as process,
    ):
        wait_for(1)
        process.send_signal(number)
        assert (process.communicate(), process.returncode) == ((b"", b""), 128 + number)
        wait_for(0)
