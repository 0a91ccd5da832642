"""Covers are chosen by cost, from statistics, and never change an answer."""

import os
import re
from contextlib import closing
from itertools import product
from random import Random
from statistics import geometric_mean, median

import psycopg
import pytest

import vkg
from tests.benchmarks.covers import every_cover
from tests.differential.trees import sparql
from tests.differential.trials import Trial, draw
from tests.support.pipelines import use_cover
from tests.unfolding.mappings import PREFIXES, texts, triples_map, turtle
from vkg.api.knowledge_graph import runtime_of
from vkg.backends.postgresql.statistics import read_statistics
from vkg.catalog.statistics import TableStatistics
from vkg.compiler.compiler import Request
from vkg.errors import LimitError
from vkg.unfolding import joining
from vkg.unfolding.covers import search as covers
from vkg.unfolding.covers.costs import CostModel
from vkg.unfolding.covers.estimates import Access, Profile

ROWS = 30_000
LINK = 'rr:template "http://ex.org/{v}"'
# Each source of :p is a join, so the database cannot look a subject up in their union.
SCRIPT = f"""
CREATE TABLE a WITH (autovacuum_enabled = off) AS SELECT id, id + 1 AS v FROM generate_series(1, {ROWS}) id;
CREATE TABLE b WITH (autovacuum_enabled = off) AS SELECT id, id + 2 AS v FROM generate_series(1, {ROWS}) id;
CREATE TABLE c WITH (autovacuum_enabled = off) AS SELECT id, id * 10 AS v FROM generate_series(1, {ROWS}) id;
CREATE TABLE few WITH (autovacuum_enabled = off) AS SELECT id, 0 AS v FROM generate_series(7, 8) id;
ALTER TABLE a ADD PRIMARY KEY (id); ALTER TABLE b ADD PRIMARY KEY (id); ALTER TABLE c ADD PRIMARY KEY (id);
"""
MAPS = [
    *(triples_map(f"SELECT {t}.id, c.v FROM {t} JOIN c ON c.id = {t}.v", ":p") for t in "ab"),
    *(triples_map(f"SELECT id, v FROM {t}", ":next", LINK) for t in "ab"),
    triples_map("SELECT id, v FROM few", ":rare"),
    triples_map("SELECT id, v FROM c", ":plain"),
]
SELECTIVE = "SELECT ?x ?y { ?x :rare ?r ; :p ?y }"
ANSWER = [("7", "80"), ("7", "90"), ("8", "100"), ("8", "90")]


def run(url: str, *statements: str) -> None:
    """The server learns of each statement's changes before the next."""
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(f"{statement}; SELECT pg_stat_force_next_flush()")
        connection.execute("SELECT 1")


@pytest.fixture(scope="module")
def mapping(tmp_path_factory):
    return turtle(tmp_path_factory.mktemp("covers") / "mapping.ttl", *MAPS)


@pytest.fixture(scope="module")
def url(server):
    run(url := server.create(), SCRIPT, "ANALYZE")
    return url


@pytest.fixture
def kg(url, mapping):
    with vkg.connect(url, mapping=mapping) as kg:
        yield kg


def section(kg, query: str, **options) -> str:
    return kg.explain(PREFIXES + query, **options).split("== Covers ==\n")[1].split("\n\n==")[0]


def atom(names: str, rows: float, sources: int = 1) -> Profile:
    access = {name: Access(rows / sources, {"shape": sources}, 1.5 * sources, {}) for name in names}
    return Profile(sources, 2 if sources > 1 else 1, rows, rows * 0.1, access, sources > 1)


def made_up(seed: int) -> CostModel:
    """A tree of five atoms."""
    random = Random(seed)
    return CostModel(
        [
            atom(random.choice("abcdef"[: i + 1]) + "bcdef"[i], 10 ** random.randint(1, 7), sources)
            for i, sources in enumerate([8, *random.choices([1, 1, 3, 10], k=4)])
        ]
    )


def test_every_cover_of_a_chain():
    found = set(every_cover(CostModel([atom(names, 100, 2) for names in ("ab", "bc", "cd")])))
    wanted = [["0", "1", "2"], ["01", "2"], ["0", "12"], ["01", "12"], ["012"]]
    assert found == {frozenset(frozenset(map(int, each)) for each in cover) for cover in wanted}


def test_gcov_comes_near_the_exhaustive_search():
    distances, gains = [], []
    for model in map(made_up, range(40)):
        cover = covers.gcov(model)
        assert frozenset().union(*cover) == set(range(5))
        distances.append(model.cost(cover) / min(map(model.cost, every_cover(model))))
        gains.append(model.cost(covers.finest(5)) / model.cost(cover))
    assert min(gains) >= 1
    assert sum(gain > 10 for gain in gains) >= 10
    assert median(distances) == 1
    assert geometric_mean(distances) < 1.05


def test_gcov_reaches_a_selective_atom_that_is_no_neighbour():
    model = CostModel([atom("ab", 2), atom("bc", 1e6), atom("cd", 1e7, 10)])
    assert covers.gcov(model) == {frozenset([0, 1, 2])}


def test_gcov_follows_the_second_best_move_too():
    """The best first move joins both unions to one small atom, and no move leads on from there."""
    model = CostModel([atom("x", 50), atom("xz", 1e6, 8), atom("y", 50), atom("yz", 1e6, 8)])
    cheapest = min(every_cover(model), key=model.cost)
    tried, cost = [], model.cost
    model.cost = lambda cover: tried.append(cover) or cost(cover)
    assert covers.gcov(model) == cheapest == {frozenset([0, 1]), frozenset([2, 3])}
    assert len(tried) == len(set(tried))


def test_the_budget_is_deterministic_and_grows_with_what_is_at_stake():
    def search(rows: float) -> tuple[object, int]:
        model = CostModel([atom("xa", 1), *(atom("x" + name, rows, 3) for name in "bcdefghijklmnopqrst")])
        tried, cost = [], model.cost
        model.cost = lambda cover: tried.append(cover) or cost(cover)
        return covers.gcov(model), len(tried)

    assert search(100) == (covers.finest(20), 0)
    assert search(1e9) == search(1e9)
    assert 0 < search(2e4)[1] < search(1e9)[1] <= 1 + covers.MOST_SPENT / (covers.CHARGE * 20**2)


@pytest.mark.parametrize(
    ("pattern", "reason"),
    [
        ("?x :rare ?r ; :plain ?y", "nothing to choose"),
        (" . ".join(f"?x{i} :next ?x{i + 1}" for i in range(covers.MOST_ATOMS + 1)), "too large to search"),
    ],
    ids=["no union", "long chain"],
)
def test_no_statistics_are_read_without_a_search(kg, pattern, reason):
    translation = runtime_of(kg).compiler.translate(Request(f"{PREFIXES} SELECT * {{ {pattern} }}"))
    assert reason in translation.unfolded.unfolder.bgps.coverings[0].choice.reason
    assert not runtime_of(kg).compiler.statistics.known


def test_a_selective_atom_joins_the_union(kg):
    assert section(kg, SELECTIVE).startswith("1 fragment: the cheapest")
    assert texts(kg, SELECTIVE) == ANSWER


def test_large_unions_stay_apart(kg):
    assert section(kg, "SELECT * { ?x :p ?a , ?b , ?c }").startswith("3 fragments: the cheapest")


def test_a_chosen_cover_is_never_refused(kg, monkeypatch):
    monkeypatch.setattr(joining, "MOST_BRANCHES", 1)
    assert "proved too large" in section(kg, SELECTIVE)
    assert texts(kg, SELECTIVE) == ANSWER


def test_missing_and_stale_statistics_give_a_join_of_unions(server, mapping):
    url = server.create()
    steps = [
        (SCRIPT, "2 fragments: a join of unions, for want of current statistics"),
        ("ANALYZE", "1 fragment"),
        ("UPDATE c SET v = v WHERE id <= 100", "1 fragment"),
        ("UPDATE c SET v = v", "2 fragments: a join of unions, for want of current statistics"),
    ]
    for statement, start in steps:
        run(url, statement)
        with vkg.connect(url, mapping=mapping) as kg:
            assert section(kg, SELECTIVE).startswith(start)
            assert texts(kg, SELECTIVE) == ANSWER


def test_statistics_as_read(kg, url):
    run(
        url,
        """CREATE TABLE "o'dd" AS SELECT n, CASE WHEN n <= 60 THEN 'a,"b' WHEN n <= 75 THEN 'c' END AS t
           FROM generate_series(1, 100) n;
           CREATE INDEX ON "o'dd" (t) INCLUDE (n); CREATE INDEX ON "o'dd" USING brin (n);
           CREATE INDEX ON "o'dd" (n) WHERE n > 5""",
        '''ANALYZE "o'dd"''',
    )
    (table,) = read_statistics(runtime_of(kg).database, [("public", "o'dd"), ("public", "absent")]).values()
    assert table == (100, {"n": (100, 0, {}), "t": (2, 0.25, {'a,"b': 0.6, "c": 0.15})}, (("t",),), 1)


def test_explain_shows_real_rows_only_with_analyze(url, mapping):
    with vkg.connect(url, mapping=mapping, cover="scq") as kg:
        plain, analyzed = section(kg, SELECTIVE), section(kg, SELECTIVE, analyze=True)
    assert re.match(r"2 fragments: a join of unions, as asked; estimated [\d.]+ ms", plain)
    assert "2 branches, 60,000 rows estimated" in plain
    assert "found" not in plain
    assert "1 branch, 2 rows estimated, 2 rows found" in analyzed
    assert f"60,000 rows estimated, {2 * ROWS - 3:,} rows found" in analyzed


def test_a_large_ucq_is_refused_before_it_is_built(url, mapping):
    chain = " . ".join(f"?x{i} :next ?x{i + 1}" for i in range(40))
    with vkg.connect(url, mapping=mapping, cover="ucq") as kg, pytest.raises(LimitError) as refusal:
        kg.sql(f"{PREFIXES} SELECT * {{ {chain} }}")
    assert f"{2**40:,} branches" in str(refusal.value)


def test_a_repeated_subplan_is_computed_once(url, mapping):
    query = "SELECT ?a ?b { ?x :rare ?r ; :p ?a , ?b }"
    with vkg.connect(url, mapping=mapping, cover="scq") as kg:
        sql = kg.sql(PREFIXES + query)
        pairs = [*product(["80", "90"], repeat=2), *product(["90", "100"], repeat=2)]
        assert texts(kg, query) == sorted(pairs)
    assert sql.count("AS MATERIALIZED") == 1
    assert len(re.findall(r"public\.a\b", sql)) == 1


def test_a_union_that_only_filters_is_made_a_set(kg):
    query = "SELECT DISTINCT ?x ?y { ?x :plain ?y ; :p ?any }"
    sql = kg.sql(PREFIXES + query)
    assert "UNION\n" in sql
    assert texts(kg, query) == sorted((str(n), str(n * 10)) for n in range(1, ROWS))


def test_any_statistics_give_the_reference_answers(server, tmp_path):
    random, choices = Random(0), []

    def statistics(names):
        return {name: TableStatistics(random.choice([0, 10, 1e4, 1e8]), {}, ()) for name in sorted(names)}

    def choose(atoms):
        choices.append(choice := covers.by_cost(statistics, covers.gcov)(atoms))
        if choice.model:
            choice.model.is_read_in_full = lambda _: random.random() < 0.7
        return choice

    with closing(Trial(server.create(), tmp_path)) as trial:
        for number in range(int(os.environ.get("VKG_TEST_ROUNDS", 3))):
            world, cases = draw(9, number, 30)
            trial.load(world)
            for case in cases:
                use_cover(trial.graph(case.reasoning), choose)
                assert trial.run(case) is None, sparql(case.query)
    assert sum(choice.model is not None for choice in choices) >= 5
