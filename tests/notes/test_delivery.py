"""Notes reach every kind of user, and outlast the caches."""

import pytest
import rdflib

import vkg
from vkg.api.knowledge_graph import runtime_of
from vkg.cli.program import main
from vkg.store import VirtualStore

MISSPELT = "SELECT (COUNT(*) AS ?n) { ?x a :Boook }"
quietly = pytest.mark.filterwarnings("ignore::vkg.QueryWarning")


@pytest.mark.parametrize("method", ["query", "sql"])
def test_each_call_warns_at_its_own_line(kg, method):
    for _ in range(2):
        with pytest.warns(vkg.VkgWarning, match="Did you mean :Book") as caught:
            getattr(kg, method)(MISSPELT)
        assert [(each.category, each.filename) for each in caught] == [(vkg.QueryWarning, __file__)]


@quietly
def test_the_notebook_shows_notes_as_text(kg):
    shown = kg.query("ASK { ?x :label '<b>' }")._repr_html_()
    assert "Write &quot;&lt;b&gt;&quot;@en" in shown


def test_explain_shows_notes(kg):
    assert "== Notes ==\nline 1, column 32: nothing is mapped to :Boook." in kg.explain(MISSPELT)


@pytest.mark.parametrize("command", ["query", "sql"])
def test_the_command_line(project, capsys, command):
    assert main([command, "-C", str(project), MISSPELT]) == 0
    assert capsys.readouterr().err.count("Did you mean :Book?") == 1
    assert main([command, "-C", str(project), "--strict", MISSPELT]) == 1
    refused = capsys.readouterr()
    assert refused.out == ""
    assert "query:1:32: nothing is mapped to :Boook." in refused.err


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_strict_refuses_only_a_query_with_a_note(project, engine):
    (file := project / "strict.toml").write_text((project / "vkg.toml").read_text() + "strict = true\n")
    with vkg.open(file, engine=engine) as kg:
        for _ in range(2):
            with pytest.raises(vkg.QueryError, match="Did you mean :Book"):
                kg.query(MISSPELT)
        assert len(kg.query("SELECT * { ?x a :Book }")) == 2
        assert "Did you mean :Book" in kg.explain(MISSPELT)


@pytest.mark.filterwarnings("error::vkg.QueryWarning")
def test_rdflib_may_look_for_an_absent_term(kg):
    graph = rdflib.Graph(VirtualStore(kg), identifier=rdflib.graph.DATASET_DEFAULT_GRAPH_ID)
    assert list(graph.triples((None, rdflib.RDFS.comment, None))) == []


@quietly
def test_a_reused_plan_has_the_notes_at_their_new_places(kg):
    for key in (1, 2, 30, 400, 5000):
        query = f"SELECT * {{ <http://ex.org/book/{key}> :title ?t OPTIONAL {{ ?x :titel ?t }} }}"
        assert [note.column for note in kg.query(query).notes] == [query.index(":titel") + 1]
    runtime = runtime_of(kg)
    assert runtime.memory or runtime.compiler.compile(runtime.request(query, None)).reused


@quietly
def test_a_reused_plan_quotes_its_own_constants(kg):
    for day in range(10, 16):
        bindings = {"since": rdflib.Literal(f"2024-01-{day}")}
        (note,) = kg.query("SELECT ?x { ?x :lent ?d FILTER(?d > ?since) }", bindings).notes
        assert f"2024-01-{day}T00:00:00" in note.fix


@quietly
def test_a_later_constant_gets_its_own_note(kg):
    query = "SELECT ?x {{ ?x :price ?p FILTER(?p < '{}'^^xsd:byte) }}"
    codes = [[note.code for note in kg.query(query.format(n)).notes] for n in (1, 2, 3, 4, 300, 5)]
    assert codes == [[], [], [], [], ["ill-typed-constant"], []]


def test_a_list_of_bindings_binds_its_variable(kg):
    books = [rdflib.URIRef(f"http://ex.org/book/{key}") for key in (1, 2)]
    with pytest.warns(vkg.QueryWarning):
        result = kg.query(
            "SELECT ?l { ?l :of ?b OPTIONAL { ?b :titel ?t } FILTER(?b = ?one) }", {"one": books}
        )
    assert [note.code for note in result.notes] == ["unmapped-term"]


def test_an_unknown_rule_name_warns(project):
    with pytest.warns(vkg.VkgWarning, match="no rule 'merge-self-join'. Did you mean merge-self-joins"):
        vkg.open(project, disabled_rules=["merge-self-join"]).close()
