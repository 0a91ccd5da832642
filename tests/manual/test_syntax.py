"""What holds for every block of a language, whether or not a test can run it."""

import json
import re
import tomllib

import pyoxigraph
import pytest
from rdflib.plugins.sparql.parser import parseQuery

from tests.manual.pages import PAGES, block, blocks, calls, run
from tests.support.locations import ROOT
from vkg.cli.program import _parse
from vkg.config.project import read_project
from vkg.config.properties import read_properties

LANGUAGES = {"console", "json", "properties", "py", "python", "sh", "sparql", "sql", "text", "toml"}
LANGUAGES |= {"turtle", "yaml"}
# A portal, a file of rules and a plug-in's pyproject.toml have these keys. Other tests use those files.
NOT_OF_A_PROJECT = {"tabGroups", "rules", "project"}


def every(language):
    found = [
        pytest.param(text, id=f"{page.relative_to(ROOT)}:{number}")
        for page in PAGES
        for number, text in enumerate(blocks(page, language, titled=True), 1)
    ]
    assert found
    return pytest.mark.parametrize("text", found)


def test_no_block_escapes_by_the_name_of_its_language():
    for page in PAGES:
        for opening in re.findall(r"(?m)^ *```.*", page.read_text("utf-8"))[::2]:
            assert opening.removeprefix("```").partition(" title=")[0] in LANGUAGES, page


@every("sh")
def test_a_script_is_well_formed(text):
    assert run(["bash", "-n", "-c", text], ROOT).stdout == ""
    for arguments in calls(text, "vkg"):
        _parse(arguments)


@every("sh")
def test_a_script_names_extras_targets_and_tests_that_exist(text):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for names in re.findall(r"\.\[([\w,]+)\]", text):
        assert set(names.split(",")) <= set(extras)
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    for arguments in calls(text, "make"):
        assert {word for word in arguments if "=" not in word} <= set(targets)
    for path in re.findall(r"\btests/[\w/*.]+", text):
        assert list(ROOT.glob(path)), path
    for module in re.findall(r"-m (tests[\w.]+)", text):
        path = ROOT / module.replace(".", "/")
        assert path.with_suffix(".py").exists() or (path / "__main__.py").exists(), module


def test_commands_are_found_wherever_they_stand():
    script = "A=1 vkg a 'b c' \\\n  d  # e\nf && .venv/bin/vkg g | h vkg\nvkg i > j\n"
    assert calls(script, "vkg") == [["a", "b c", "d"], ["g"], ["i"]]


def test_the_arguments_in_an_assistants_configuration():
    (server,) = json.loads(block("guides/assistants.md", "json", "mcpServers"))["mcpServers"].values()
    assert _parse(server["args"]).command == "mcp"


@every("json")
def test_json(text):
    json.loads(text)


@every("toml")
def test_toml(text, tmp_path):
    if NOT_OF_A_PROJECT.isdisjoint(tomllib.loads(text)):
        (file := tmp_path / "vkg.toml").write_text(text, encoding="utf-8")
        read_project(file)


@every("properties")
def test_properties(text, tmp_path):
    (file := tmp_path / "ontop.properties").write_text(text, encoding="utf-8")
    assert not read_properties(file).unused


@every("turtle")
def test_turtle(text):
    # An excerpt leaves out its prefixes, but a file must declare them.
    excerpt = () if "@prefix" in text else ("", "geo", "rml", "rr")
    prefixes = "".join(f"@prefix {name}: <{name}#> .\n" for name in excerpt)
    assert list(
        pyoxigraph.parse(prefixes + text, pyoxigraph.RdfFormat.TURTLE, base_iri="http://example.org/")
    )


@every("sparql")
def test_sparql(text):
    parseQuery(text)
