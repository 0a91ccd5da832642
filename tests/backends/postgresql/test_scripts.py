"""SQL files load in every shape that they come in, and a fault is named by its line."""

import gzip
import subprocess

import psycopg
import pytest

from vkg.errors import DatabaseError

DUMP = r"""--
-- A dump
--

\restrict abc123

SET idle_in_transaction_session_timeout = 0;
SET transaction_timeout = 0;
CREATE TABLE public.t (a text);
ALTER TABLE public.t OWNER TO "Some ""owner";
COPY public.t (a) FROM stdin;
blå
SET transaction_timeout = 0;
\.
GRANT SELECT ON TABLE public.t TO reader;
GRANT SELECT ON TABLE public.t TO PUBLIC;
\unrestrict abc123
"""
SHAPES = {
    "plain": DUMP.encode(),
    "bom": DUMP.encode("utf-8-sig"),
    "utf-16 crlf": DUMP.replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(DUMP.encode(), mtime=0),
    "latin-1": DUMP.replace("CREATE", "SET client_encoding = 'LATIN1'; CREATE").encode("latin-1"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(server, tmp_path, shape):
    (path := tmp_path / "dump.sql").write_bytes(SHAPES[shape])
    with psycopg.connect(server.create(path)) as connection:
        assert connection.execute("TABLE t").fetchall() == [("blå",), ("SET transaction_timeout = 0;",)]
        assert connection.execute("SELECT reltuples FROM pg_class WHERE relname = 't'").fetchone() == (2,)


def test_a_real_dump(server, tmp_path):
    source = server.create(r"CREATE TABLE t AS SELECT E'a\n\\.\n' AS a")
    subprocess.run([server.programs / "pg_dump", "-f", tmp_path / "dump.sql", source], check=True)
    with psycopg.connect(server.create(tmp_path / "dump.sql")) as connection:
        assert connection.execute("TABLE t").fetchall() == [("a\n\\.\n",)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"SELECT 1;\n\nSELECT nope;\n", r'bad\.sql:3: column "nope"'),
        (b"BEGIN; CREATE TABLE t (a int);", "inside a transaction"),
        (b"PGDMP\1\0\0", "pg_restore"),
        (SHAPES["gzip"][:-20], "cannot read"),
    ],
    ids=["error", "uncommitted", "archive", "cut short"],
)
def test_faults(server, tmp_path, content, message):
    (path := tmp_path / "bad.sql").write_bytes(content)
    with pytest.raises(DatabaseError, match=message):
        server.create(path)
