import os
import subprocess
import sys

import psycopg
import pytest

import vkg
from tests.api.project import DATA, NAMES, OUTSIDE_THE_PROFILE, write_project
from vkg.api import disk_cache
from vkg.mapping import loading


@pytest.fixture
def entries(tmp_path, monkeypatch):
    monkeypatch.setenv("VKG_CACHE_DIR", str(tmp_path / "cache"))
    return lambda: sorted((tmp_path / "cache" / "specifications").iterdir())


@pytest.fixture
def loads(entries, monkeypatch):
    """A list that grows whenever the mapping is read from its files."""
    calls, load = [], loading.load_mapping
    monkeypatch.setattr(loading, "load_mapping", lambda *a, **k: calls.append(a) or load(*a, **k))
    return calls


def answer(project, query=NAMES, **arguments):
    with vkg.open(project, **arguments) as kg:
        return [str(row[0]) for row in kg.query(query)]


def append(file, text):
    file.write_text(file.read_text() + text)


def test_a_hit_gives_the_same_answers_and_warnings(project, loads):
    append(project / "ontology.ttl", OUTSIDE_THE_PROFILE)
    for _ in range(2):
        with pytest.warns(vkg.VkgWarning, match="left out") as caught:
            assert answer(project) == ["Ada", "Zoë"]
        assert caught[0].filename == __file__
    assert len(loads) == 1


def test_a_hit_imports_no_parser(project, entries):
    answer(project)
    code = (
        "import sys, vkg; print(vkg.open(sys.argv[1]).query(sys.argv[2]).serialize(format='csv'));"
        "print(sorted({'sqlglot', 'pyoxigraph', 'sqlalchemy', 'rdflib', 'rich'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", code, project, NAMES], capture_output=True, encoding="utf-8")
    assert run.stdout.split() == ["name", "Ada", "Zoë", "[]"], run.stderr


def test_a_changed_file_or_option_is_a_miss(project, loads):
    answer(project)
    answer(project, base_iri="http://example.org/")
    file = project / "ontology.ttl"
    before = file.stat()
    file.write_text(file.read_text().replace("Person", "Persom"))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert answer(project) == []
    assert len(loads) == 3


def test_a_changed_schema_is_a_miss(tmp_path, server, loads):
    url = server.create(DATA)
    project = write_project(tmp_path, url)
    assert answer(project, "SELECT ?x { ?x ex:age 7 }") == ["http://example.org/person/2"]
    with psycopg.connect(url) as connection:
        connection.execute("ALTER TABLE person ALTER age TYPE text")
    assert answer(project, "SELECT ?x { ?x ex:age 7 }") == []
    assert len(loads) == 2


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:-9], lambda d: d.replace(b"Person", b"Persom")]
)
def test_a_broken_entry_is_rebuilt(project, entries, loads, damage):
    answer(project)
    (entry,) = entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert answer(project) == answer(project) == ["Ada", "Zoë"]
    assert len(loads) == 2


def test_a_cache_that_cannot_be_written_is_no_error(project, monkeypatch):
    monkeypatch.setenv("VKG_CACHE_DIR", str(project / "mapping.ttl" / "cache"))
    assert answer(project) == ["Ada", "Zoë"]


def test_reading_an_entry_runs_no_code(tmp_path, entries):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    disk_cache.write("key", MakesFolder())
    assert len(entries()) == 1
    assert disk_cache.read("key") is None
    assert not (tmp_path / "made").exists()


def test_the_least_recently_used_entry_goes(entries, monkeypatch):
    monkeypatch.setattr(disk_cache, "MAX_ENTRIES", 2)
    for key in "ab":
        disk_cache.write(key, key)
    for age, entry in enumerate(entries()):
        os.utime(entry, (age, age))
    assert disk_cache.read("a") == "a"
    disk_cache.write("c", "c")
    assert [entry.name for entry in entries()] == ["a", "c"]


def test_no_password_is_kept(project, url, entries):
    answer(project, db=psycopg.conninfo.make_conninfo(url, password="sesame"))
    (entry,) = entries()
    assert b"sesame" not in entry.read_bytes()
