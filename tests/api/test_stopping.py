"""All work ends at its timeout or when it is cancelled, and holds up no other."""

import io
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest

import vkg
from tests.server.running import eventually
from tests.support.endless import QUERY, Endless
from vkg import limits
from vkg.api.knowledge_graph import runtime_of
from vkg.backends.cancellation import Cancellation
from vkg.compiler.pipeline import Pipeline
from vkg.compiler.recent import CHARACTERS_KEPT, Recent
from vkg.compiler.statistics import RememberedStatistics
from vkg.mapping.specification import Specification
from vkg.ontology.tbox import TBox

DATA = """CREATE TABLE item (id integer PRIMARY KEY); INSERT INTO item VALUES (1), (2);
CREATE TABLE part (id integer PRIMARY KEY, v text); INSERT INTO part VALUES (1, 'a')"""
MAPPING = """@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://example.org/> .
:Items rr:logicalTable [ rr:tableName "item" ] ; rr:subjectMap [ rr:template "urn:i:{id}" ; rr:class :Item ] .
:Parts rr:logicalTable [ rr:tableName "part" ] ;
  rr:subjectMap [ rr:template "urn:p:{v}" ; rr:class :Part ] .
:Whole rr:logicalTable [ rr:tableName "part" ] ; rr:subjectMap [ rr:column "v" ; rr:class :Whole ] ."""
ONTOLOGY = (
    "<http://example.org/Part> <http://www.w3.org/2002/07/owl#disjointWith> <http://example.org/Whole> ."
)
ITEMS, PARTS = "SELECT ?x { ?x a :Item }", "SELECT ?x { ?x a :Part }"
WAIT = 60

CALLS = {
    "query": lambda kg: kg.query(ITEMS),
    "operators": lambda kg: kg.query(ITEMS + " ORDER BY ?x"),
    "sql": lambda kg: kg.sql(ITEMS),
    "explain": lambda kg: kg.explain(ITEMS, analyze=True),
    "views": lambda kg: kg.views(),
    "materialize": lambda kg: kg.materialize(io.StringIO(), "nt"),
    "extract": lambda kg: kg.extract(ITEMS, io.StringIO()),
}
WORK = [(name, "sql") for name in CALLS] + [(name, "memory") for name in ("query", "operators", "explain")]


@pytest.fixture(scope="module")
def url(server):
    return server.create(DATA)


@pytest.fixture(scope="module")
def connect(url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopping")
    (folder / "mapping.ttl").write_text(MAPPING)
    (folder / "ontology.ttl").write_text(ONTOLOGY)
    return lambda **options: vkg.connect(url, folder / "mapping.ttl", folder / "ontology.ttl", **options)


@pytest.fixture
def saturating(monkeypatch):
    """Saturating any class takes for ever."""
    monkeypatch.setattr(Specification, "stated_instances", (endless := Endless()).spin)
    return endless


@contextmanager
def locked(url, table):
    """Gives a function that tells whether a statement waits for the table."""
    with psycopg.connect(url) as holder:
        holder.execute(f"LOCK {table}")
        sql = f"SELECT 1 FROM pg_locks WHERE relation = '{table}'::regclass AND NOT granted"
        yield lambda: holder.execute(sql).fetchone()


@pytest.mark.parametrize(("name", "engine"), WORK)
def test_the_timeout_ends_it(connect, saturating, name, engine):
    with connect(timeout=0.05, engine=engine) as kg, pytest.raises(vkg.LimitError, match=r"of 0\.05 s"):
        CALLS[name](kg)


def test_a_check_that_cannot_be_planned_in_time_says_so(connect, saturating):
    with connect(timeout=0.1) as kg:
        assert any(f.code == "not-checked" and "timeout of 0.1 s" in f.message for f in kg.check().findings)


@pytest.mark.parametrize(("name", "engine"), [*WORK, ("check", "sql")])
def test_close_ends_it(connect, saturating, name, engine):
    with ThreadPoolExecutor(1) as pool, connect(engine=engine) as kg:
        call = pool.submit(CALLS.get(name, vkg.KnowledgeGraph.check), kg)
        assert saturating.begun.wait(WAIT)
        kg.close()
        with pytest.raises(vkg.Error, match="closed"):
            call.result(WAIT)


@pytest.mark.parametrize("depth", [0, 3000])
def test_ctrl_c_ends_it_on_any_stack(connect, monkeypatch, depth):
    monkeypatch.setattr(Pipeline, "rewrite", (endless := Endless(depth)).rewrite())
    main = threading.main_thread().ident
    keyboard = threading.Thread(target=lambda: endless.begun.wait(WAIT) and signal.pthread_kill(main, 2))
    with connect() as kg:
        with pytest.raises(KeyboardInterrupt):
            keyboard.start()
            kg.query(QUERY)
        assert endless.ended.wait(WAIT)
        assert len(kg.query(ITEMS)) == 2


def test_the_message_names_the_timeout_that_was_given(connect, url, monkeypatch):
    usual = Pipeline.print
    monkeypatch.setattr(Pipeline, "print", lambda *arguments: time.sleep(0.1) or usual(*arguments))
    for engine in ("sql", "memory"):
        with (
            connect(engine=engine) as kg,
            locked(url, "item"),
            pytest.raises(vkg.LimitError, match=r"of 0\.4 s"),
        ):
            kg.query(ITEMS, timeout=0.4)


def test_other_queries_are_answered_beside_endless_ones(connect, monkeypatch):
    monkeypatch.setattr(Pipeline, "rewrite", (endless := Endless()).rewrite())
    with ThreadPoolExecutor(3) as pool, connect() as kg:
        assert len(kg.query(ITEMS)) == 2
        slow = [pool.submit(kg.query, QUERY) for _ in range(3)]
        assert endless.begun.wait(WAIT)
        assert (len(kg.query(ITEMS)), len(kg.query(PARTS))) == (2, 1)
        # This one is long too, and has to take turns with them.
        assert len(kg.query("SELECT ?x { " + "{ ?x a :Item } UNION " * 150 + "{ ?x a :Part } }")) == 301
        assert not any(call.done() for call in slow)


@pytest.mark.parametrize(
    ("engine", "call"), [("sql", vkg.KnowledgeGraph.check), ("memory", lambda kg: len(kg.query(PARTS)))]
)
def test_a_query_does_not_wait_for_the_statement_of_another(connect, url, engine, call):
    with ThreadPoolExecutor(1) as pool, connect(engine=engine) as kg:
        with locked(url, "part") as is_waiting:
            blocked = pool.submit(call, kg)
            eventually(is_waiting)
            assert len(kg.query(ITEMS, timeout=WAIT)) == 2
            with pytest.raises(vkg.LimitError, match="timeout"):
                kg.query(PARTS, timeout=0.1)
        blocked.result(WAIT)
        assert len(kg.query(PARTS)) == 1


def test_a_stop_at_any_checkpoint_leaves_no_wrong_memo(connect):
    query = "SELECT ?x ?c { ?x a ?c FILTER (?c != :Whole) }"
    expected = {("urn:i:1", "Item"), ("urn:i:2", "Item"), ("urn:p:a", "Part")}
    with connect() as kg, pytest.MonkeyPatch.context() as patch:
        compiler, allowed, stops = runtime_of(kg).compiler, 0, 0

        def look(_):
            nonlocal allowed
            if (allowed := allowed - 1) < 0:
                raise vkg.LimitError("stopped")

        patch.setattr(limits._Budget, "look", look)
        while True:
            allowed = stops
            try:
                compiler.compile(runtime_of(kg).request(query, None))
                break
            except vkg.LimitError:
                stops += 1
        patch.undo()
        assert stops > 5
        assert {(str(x), c.rpartition("/")[2]) for x, c in kg.query(query)} == expected


def test_statistics_that_were_cancelled_are_read_again():
    cancellation = Cancellation()
    statistics = RememberedStatistics(lambda names: cancellation.cancel() or {}, None)
    with cancellation.scope(), pytest.raises(vkg.DatabaseError, match="cancelled"):
        statistics([("t",)])
    assert not statistics.known


def test_closures_of_a_hierarchy_look_at_the_clock():
    tbox = TBox({f"c{n + 1}": (f"c{n}",) for n in range(5000)})
    with pytest.raises(vkg.LimitError, match="timeout"):
        limits.within(limits.Limits(), 0.001, lambda: [tbox.closure([c], upward=True) for c in tbox.edges])


def test_a_key_that_is_slow_to_compare_holds_up_no_other():
    comparing, answered, cache = threading.Event(), threading.Event(), Recent()

    class Slow:
        def __hash__(self):
            return 1

        def __eq__(self, other):
            comparing.set()
            return answered.wait(WAIT)

    cache.get(Slow(), lambda: "first")
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(cache.get, Slow(), lambda: "second")
        assert comparing.wait(WAIT)
        assert cache.get("quick", lambda: 1) == 1
        answered.set()
        assert slow.result() == "first"


def test_large_queries_do_not_pile_up_nor_drive_out_small_ones():
    cache = Recent()
    cache.get("small", lambda: "kept", 10)
    for key in range(3):
        cache.get(key, lambda: "kept", CHARACTERS_KEPT)
    assert [cache.get(key, lambda: "anew") for key in ("small", 2, 0)] == ["kept", "kept", "anew"]
