"""Runs the `console` and `python` blocks of the README and the docs, beside a scratch copy of the examples.

The `python` blocks of a page run as one script. In a `console` block, a line that starts with `$ ` is a
command, and the lines below it are its output and error output, with `...` for any text. If none are
shown, any output will do. A command must succeed, unless its output shows `vkg: error:`.
A block with `title="path"` is saved under that name first. A `sparql` block that follows an `sql` block must
give its rows on the parcels example.

`tests/manual` checks the other blocks. `docs/internals/testing.md` lists those that no test runs.
"""

import re
import sys
from collections import Counter

import psycopg
import pytest

import vkg
from tests.manual.pages import PAGES, blocks, commands, matches, prepare, run
from tests.support.locations import ROOT


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: str(p.relative_to(ROOT))
    )


@pytest.fixture
def folder(tmp_path_factory, page):
    return prepare(page, tmp_path_factory.mktemp("docs"))


@pages_with("python")
def test_python_examples(page, folder):
    done = run([sys.executable, "-c", "\n".join(blocks(page, "python"))], folder)
    assert done.returncode == 0, done.stdout


@pages_with("console")
def test_console_examples(page, folder):
    for block in blocks(page, "console"):
        assert commands(block), f"no command in:\n{block}"
        for command, shown in commands(block):
            done = run(["bash", "-o", "pipefail", "-c", command], folder)
            report = f"$ {command}\n{done.stdout}"
            assert (done.returncode != 0) == ("vkg: error:" in shown), report
            assert not shown.strip() or matches(shown, done.stdout), report


def test_sparql_gives_the_rows_of_the_sql_beside_it(server):
    pair = r"(?ms)^```sql\n([^`]*)^```\n\n```sparql\n([^`]*)^```$"
    pairs = [each for page in PAGES for each in re.findall(pair, page.read_text("utf-8"))]
    assert pairs
    url = server.create((ROOT / "examples/parcels/data.sql").read_text("utf-8"))
    with psycopg.connect(url) as connection, vkg.open(ROOT / "examples/parcels", db=url, strict=True) as kg:
        for sql, sparql in pairs:
            rows = Counter(tuple(term and term.toPython() for term in row) for row in kg.query(sparql))
            assert rows and rows == Counter(connection.execute(sql)), sparql


def test_wrong_output_is_noticed():
    assert commands("$ a 'b\nc' \\\n d\nout\n$ e\n") == [("a 'b\nc' \\\n d", "out\n"), ("e", "")]
    assert matches("a\n...\nd", "a\r\nb\r\nc\r\nd\r\n")
    assert not matches("a\n...\nd", "a\nb\n")
    assert not matches("a", "a\nb")
