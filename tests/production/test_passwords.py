"""A password that the server really asks for is in no message, log, cache or generated file."""

import logging
import traceback
from urllib.parse import quote

import psycopg
import pytest
import sqlalchemy

import vkg
from tests.production.project import AGES, ALL_AGES, DATA, SLOW, new_database, values, write_project
from tests.production.servers import OTHERS, run
from tests.server.running import running
from vkg.cli import main

MARK = "sesame"  # on both sides of the special characters, so that any part or spelling shows
PASSWORD = f"{MARK}@:/? #'&={MARK}"


@pytest.fixture(scope="module")
def url(primary):
    spelled = PASSWORD.replace("'", "''")
    return new_database(primary, f"{DATA}; CREATE ROLE guarded LOGIN SUPERUSER PASSWORD '{spelled}'")


def with_password(url, password=PASSWORD):
    return url.replace("postgres@", f"guarded:{quote(password, safe='')}@")


def spellings(url, password):
    bare = url.replace("postgres@", "guarded@")
    return {
        "url": with_password(url, password),
        "parameter": f"{bare}?password={quote(password, safe='')}",
        "keywords": psycopg.conninfo.make_conninfo(bare, password=password),
        "engine": sqlalchemy.create_engine(with_password(url, password).replace("ql:", "ql+psycopg:", 1)),
    }


def assert_no_file_has_it(folder, *own):
    files = [file for file in folder.rglob("*") if file.is_file() and file not in own]
    assert files
    assert [file for file in files if MARK.encode() in file.read_bytes()] == []


@pytest.mark.parametrize("spelling", ["url", "parameter", "keywords", "engine"])
def test_python(url, tmp_path, caplog, spelling):
    caplog.set_level(logging.DEBUG, "vkg")
    caplog.set_level(logging.DEBUG, "psycopg")
    mapping, db = write_project(tmp_path, "unused") / "mapping.ttl", spellings(url, PASSWORD)[spelling]
    shown = []

    def fails(work, message):
        with pytest.raises(vkg.Error, match=message) as caught:
            work()
        shown.extend(
            [*traceback.format_exception(caught.value), repr(caught.value), repr(vars(caught.value))]
        )

    with vkg.connect(db, mapping) as kg:
        assert values(kg, AGES) == ALL_AGES
        shown += [repr(kg), kg.explain(AGES), kg.sql(AGES), kg.views(), str(kg.check())]
        fails(lambda: kg.query(SLOW, timeout=0.05), "timeout")
    fails(lambda: vkg.connect(spellings(url, PASSWORD + "x")[spelling], mapping), "password authentication")
    fails(lambda: vkg.connect(mapping, db), None)  # the arguments are swapped
    fails(lambda: vkg.connect(db, mapping, db), None)
    if spelling == "engine":
        db.dispose()
    else:
        fails(lambda: vkg.open(db), "address of a database")
    assert MARK not in "\n".join([*shown, caplog.text])
    assert_no_file_has_it(tmp_path)


def test_commands(url, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(write_project(tmp_path, db := with_password(url)))
    commands = [
        ["query", AGES, "-o", "a.csv"],
        ["explain", AGES, "--analyze"],
        ["check"],
        ["views"],
        ["views", "--dbt", "dbt"],
        ["materialize", "-o", "g.nt"],
        ["mapping", "saturate", "-o", "s.ttl"],
        ["mapping", "convert", "-o", "m.obda"],
        *(
            ["bootstrap", "--db", spellings(url, PASSWORD)[s], "-o", s]
            for s in ("url", "parameter", "keywords")
        ),
    ]
    for words in commands:
        assert main(words) == 0, words
    for each in ("url", "parameter", "keywords"):
        secret = spellings(url, PASSWORD + "x")[each]
        for words in (["--db", secret, AGES], [secret], [AGES, secret], ["-m", secret, AGES], ["-C", secret]):
            assert main(["query", *words, "--debug"]) in (1, 2)
    assert MARK not in "".join(capsys.readouterr())
    assert_no_file_has_it(tmp_path, tmp_path / "vkg.toml")

    for broken in (f'db = "{db}\n', f"db = {db}\n", f'database = "{db}"\n', f'db = ["{db}"]\n'):
        (tmp_path / "vkg.toml").write_text(broken)
        with pytest.raises(vkg.Error) as caught:
            vkg.open(tmp_path)
        assert MARK not in "".join(traceback.format_exception(caught.value))


def test_a_properties_file(url, tmp_path, capsys):
    mapping = write_project(tmp_path, "unused") / "mapping.ttl"
    file = tmp_path / "db.properties"
    login = f"jdbc.url=jdbc:{url.replace('postgres@', '')}\njdbc.user=guarded\n"
    for line, code in (
        (f"jdbc.password={PASSWORD}", 0),
        (f"jdbc.password={PASSWORD}x", 1),
        (f"jdbc.password=\n{PASSWORD}", 1),
        (f"jdbc.pasword={PASSWORD}", 1),
        (f"jdbc.password={PASSWORD}\\u12", 1),
    ):
        file.write_text(login + line)
        assert main(["query", "-p", str(file), "-m", str(mapping), AGES, "--debug"]) == code
    assert MARK not in "".join(capsys.readouterr())
    assert_no_file_has_it(tmp_path, file)


def test_the_endpoint(url, tmp_path):
    pytest.importorskip("uvicorn")
    write_project(tmp_path, with_password(url))
    with running(tmp_path, "-C", tmp_path, "--workers", 1) as endpoint:
        paths = (
            "/",
            "/sparql",
            "/health",
            "/api/overview",
            "/api/explain?query=ASK{}",
            "/sparql?query=ASK{?s?p?o}",
        )
        replies = [endpoint.request(path) for path in paths]
        assert [reply.status for reply in replies] == [200] * len(paths)
        run(url, f"ALTER ROLE guarded NOLOGIN; SELECT pg_terminate_backend(pid, 9000) {OTHERS}")
        try:
            replies += [endpoint.request(path) for path in paths]
            assert replies[-1].status == 503
            replies.append(endpoint.request("/ready"))
            assert replies[-1].status == 503
        finally:
            run(url, "ALTER ROLE guarded LOGIN")
    assert MARK not in "".join(f"{reply.headers}{reply.text}" for reply in replies)
    assert "cannot connect" in endpoint.log.read_text()
    assert_no_file_has_it(tmp_path, tmp_path / "vkg.toml")
