import sqlite3
from contextlib import closing

import psycopg
import pytest
from rdflib import Literal, URIRef

import vkg
from tests.description.project import DATA, EX, VISITS, write_project
from vkg.api.knowledge_graph import runtime_of


@pytest.fixture
def opened(tmp_path, url):
    return lambda *more, **options: vkg.open(write_project(tmp_path, url, *more), **options)


@pytest.fixture(scope="module")
def zoo(tmp_path_factory, url):
    with vkg.open(write_project(tmp_path_factory.mktemp("zoo"), url)) as kg:
        yield kg.describe()


def short(iris):
    return {iri.removeprefix(EX) for iri in iris}


def by_name(infos):
    return {each.iri.removeprefix(EX): each for each in infos}


def test_only_classes_with_data_are_listed(zoo):
    expected = {"Agent", "Keeper", "Warden", "Vet", "Guide", "Animal", "Lion", "Zebra", "Card"}
    assert by_name(zoo.classes()).keys() == expected
    assert zoo.complete


def test_a_class(zoo):
    keeper = zoo.lookup(":Keeper")
    assert (keeper.label, keeper.count, keeper.patterns) == ("Zoo keeper", 2, (EX + "keeper/{id}",))
    assert (short(keeper.parents), short(keeper.children)) == ({"Agent"}, {"Vet", "Guide"})
    assert keeper == zoo.lookup(f"<{EX}Keeper>") == zoo.lookup(URIRef(EX + "Keeper"))


@pytest.mark.parametrize(
    ("name", "outgoing", "incoming"),
    [
        ("Vet", {"name", "page", "keeps", "licence"}, {"keptBy"}),
        ("Guide", {"name", "page", "keeps"}, {"keptBy"}),  # Its rows have a licence, but are not a vet's.
        ("Lion", {"name", "keptBy", "parent", "trait-mane"}, {"keeps", "parent", "about"}),
    ],
)
def test_properties_follow_templates_and_conditions(zoo, name, outgoing, incoming):
    assert by_name(zoo.properties(of=EX + name)).keys() == outgoing
    assert by_name(zoo.properties(to=EX + name)).keys() == incoming


def test_what_a_property_gives(zoo):
    animal, keeper = by_name(zoo.properties(of=":Animal")), by_name(zoo.properties(of=":Keeper"))
    assert (animal["name"].languages, keeper["name"].languages) == (("en",), ())
    assert keeper["name"].datatypes == ("http://www.w3.org/2001/XMLSchema#string",)
    assert short(animal["keptBy"].targets) == {"Keeper"}  # not the range
    assert (animal["keptBy"].single, keeper["keeps"].single, animal["keptBy"].count) == (True, False, 2)
    assert "Animal" in short(animal["parent"].targets)
    assert (keeper["page"].targets, keeper["page"].patterns) == ((), ("{page}",))


def test_named_graphs(zoo):
    for info in (zoo.lookup(":Card"), zoo.lookup(":about")):
        assert (info.default_graph, info.graphs) == (False, (EX + "archive",))
    assert len(zoo.samples(":Card")) == 2


@pytest.mark.parametrize(
    ("text", "first"),
    [("VET", "Vet"), ("keepr", "Keeper"), ("tierpfleger", "Keeper"), ("sick", "Vet"), ("kept by", "keptBy"),
     ("zébras", "Zebra"), (":licnece", "licence")],
)  # fmt: skip
def test_search(zoo, text, first):
    assert zoo.search(text)[0].iri == EX + first


@pytest.mark.parametrize("text", ["", "?!", "robot", "x" * 100_000], ids=len)
def test_a_search_that_finds_nothing(zoo, text):
    assert zoo.search(text) == []


def test_samples_are_those_of_the_class(zoo):
    assert zoo.samples(":Vet") == [URIRef(EX + "keeper/1")]
    assert zoo.samples(":name", of=":Vet") == [Literal("Ann")]
    assert zoo.samples(":name", of=":Zebra") == [Literal("Zed", "en")]
    assert zoo.samples(":keptBy", to=":Guide") == [URIRef(EX + "animal/2")]
    assert (len(zoo.samples(":name")), len(zoo.samples(":name", limit=3))) == (4, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.lookup(":Keepr"), "Did you mean :Keeper"),
        (lambda d: d.lookup(":Tiger"), "no data"),
        (lambda d: d.lookup("http://www.w3.org/1999/02/22-rdf-syntax-ns#type"), "Look at the classes"),
        (lambda d: d.lookup(7), "as text"),
        (lambda d: d.properties(of=":name"), "a class"),
        (lambda d: d.samples(":Vet", of=":Vet"), "a property"),
        (lambda d: d.samples(":name", of=":Vet", to=":Vet"), "not with both"),
        (lambda d: d.search("vet", 0), "positive"),
    ],
)
def test_bad_input(zoo, call, message):
    with pytest.raises(vkg.QueryError, match=message):
        call(zoo)


def everything(description):
    for name in (each.iri for each in description.classes()):
        description.samples(name)
        for each in description.properties(of=name):
            description.samples(each.iri, of=name)
        for each in description.properties(to=name):
            description.samples(each.iri, to=name)


def rows_read(node, table):
    own = (node["Actual Rows"] + node.get("Rows Removed by Filter", 0)) * node["Actual Loops"]
    return own * (node.get("Relation Name") == table) + sum(
        rows_read(n, table) for n in node.get("Plans", ())
    )


def test_no_large_table_is_read_in_full(opened, url, monkeypatch):
    grouped = ("SELECT animal, count(*) AS n FROM visit GROUP BY animal", ":animal/{animal} :visits {n} .")
    with opened(VISITS, grouped) as kg, psycopg.connect(url) as connection:
        runtime, sent = runtime_of(kg), set()
        rows = runtime.rows
        monkeypatch.setattr(runtime, "rows", lambda each, timeout: sent.add(each.sql) or rows(each, timeout))
        everything(description := kg.describe())
        classes = by_name(description.classes())
        assert not description.complete
        assert classes["Visit"].count == 50_000
        assert 9_000 < classes["LateVisit"].count < 11_000  # known from the statistics alone
        assert description.samples(":note", of=":Visit")
        plans = [connection.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {sql}").fetchone()[0] for sql in sent]
        assert 10_000 <= max(rows_read(plan[0]["Plan"], "visit") for plan in plans) <= 20_000


def test_a_broken_source_marks_only_what_needs_it(opened):
    broken = ("SELECT * FROM gone", ":keeper/{id} :badge {badge} . :cage/{id} a :Cage .")
    with pytest.warns(vkg.VkgWarning):
        kg = opened(broken, skip_broken=True)
    with kg:
        everything(description := kg.describe())
        found = by_name([*description.classes(), *description.properties(of=":Vet")])
        assert {name for name, each in found.items() if each.broken} == {"Cage", "badge"}
        assert found["Cage"].count is None


def test_what_rules_derive_is_described(opened, tmp_path):
    rule = f"PREFIX : <{EX}> INSERT {{ ?k a :Busy ; :busyWith ?n }} WHERE {{ ?a :keptBy ?k ; :name ?n }}"
    (tmp_path / "rules.toml").write_text(f"rules = ['{rule}']")
    with opened(rules=tmp_path / "rules.toml") as kg:
        everything(description := kg.describe())
        assert {"busyWith", "name"} <= by_name(description.properties(of=":Busy")).keys()
        assert description.samples(":busyWith", of=":Vet") == [Literal("Leo", "en")]


def test_without_reasoning_there_is_no_hierarchy(opened):
    with opened(reasoning="none") as kg:
        classes = by_name(kg.describe().classes())
        assert "Agent" not in classes and classes["Vet"].parents == ()


def test_the_memory_engine_gives_the_same(opened, zoo):
    pytest.importorskip("duckdb")
    with opened(engine="memory") as kg:
        assert kg.describe().properties(of=":Lion") == zoo.properties(of=":Lion")


def test_sqlite_without_statistics(tmp_path, zoo):
    with closing(sqlite3.connect(tmp_path / "zoo.db")) as connection:
        connection.executescript(DATA.partition("INSERT INTO visit")[0].replace("E'", "'"))
    with vkg.open(write_project(tmp_path, "zoo.db")) as kg:
        everything(description := kg.describe())
        assert by_name(description.classes()).keys() == by_name(zoo.classes()).keys()
        assert description.samples(":name", of=":Vet") == [Literal("Ann")]


def test_a_closed_graph_is_not_described(opened):
    with opened() as kg:
        description = kg.describe()
    with pytest.raises(vkg.Error, match="closed"):
        description.classes()
