"""The reference is checked against PostgreSQL and pyoxigraph, and the draw for being worth running."""

from collections import Counter
from contextlib import closing
from dataclasses import replace
from random import Random

import psycopg
import pytest

from tests.differential import oxigraph
from tests.differential import trees as t
from tests.differential.evaluation import evaluate
from tests.differential.native.systems.postgresql import PostgreSQL
from tests.differential.native.worlds import draw_native_world
from tests.differential.schemas import DOMAINS
from tests.differential.trials import draw
from tests.differential.values import Undecided
from tests.support.answers import boolean
from tests.support.comparison import assert_same, difference
from tests.support.terms import TYPE, iri


@pytest.fixture(scope="module")
def drawn():
    return [draw(1, number, 20) for number in range(16)]


def test_most_answers_are_not_empty(drawn):
    cases = [case for _, cases in drawn for case in cases]
    assert 0.02 < sum(case.is_empty for case in cases) / len(cases) < 0.2


def test_every_operator_is_drawn(drawn):
    seen = Counter(type(node) for _, cases in drawn for case in cases for node in t.walk(case.query))
    assert all(seen[kind] >= 3 for kind in (*t.Pattern.__subclasses__(), t.Exists, t.Aggregate, t.Construct))


def test_unnamed_individuals_add_answers(drawn):
    changed = [
        case.expected != evaluate(case.query, world, "hierarchy")
        for world, cases in drawn
        for case in cases
        if case.reasoning == "existential" and isinstance(case.query.pattern, t.Bgp)
    ]
    assert sum(changed) / len(changed) > 0.15


def test_browsing_the_ontology_is_left_undecided(drawn):
    world, _ = drawn[0]
    s, p, o = map(t.variable, "spo")

    def ask(subject, predicate):
        pattern = t.Join(t.Bgp(((s, predicate, o),)), t.Values((s,), ((subject,), (None,))))
        return evaluate(t.Ask(pattern), world, "none")

    assert ask(iri("http://ex.org/e/1"), p).answer == boolean(True)
    for predicate in (p, TYPE):
        with pytest.raises(Undecided, match="axioms"):
            ask(iri("http://ex.org/B"), predicate)


def test_sources_give_the_rows_that_postgresql_gives(drawn, server):
    with psycopg.connect(server.create()) as connection:
        for world, _ in drawn:
            connection.execute(world.script())
            for source in (triples_map.source for triples_map in world.maps):
                rows = {tuple(row.values()) for row in source.run(world.data)}
                assert set(connection.execute(source.sql)) == rows, source.sql
            connection.rollback()


@pytest.fixture(scope="module")
def system(server):
    with closing(PostgreSQL(server.create())) as system:
        yield system


@pytest.mark.parametrize("domain", ["interval", "money"])
def test_binary_values_are_read_as_postgresql_prints_them(system, domain):
    system.open({"encoding": "UTF8", "IntervalStyle": "iso_8601", "lc_monetary": "C"})
    for text in DOMAINS[domain].common + DOMAINS[domain].rare:
        ((read, printed),) = system.execute(f"SELECT '{text}'::{domain}, '{text}'::{domain}::text")
        assert read == printed


def test_the_server_takes_each_kind_of_feature(system):
    """What it refuses is left out silently, so a slip in the draw's SQL would only narrow the test."""
    wanted = {
        "constraint: CHECK",
        "index: (lower(a))",
        "index: (a text_pattern_ops)",
        "join condition: met by values that differ",
        "key: uuid",
        "source: computed",
        "source: fallible",
        "source: view over a view",
        "source: window",
        "table: a partition without triggers",
        "table: under a stale materialized view",
        "type: amount",
        "type: mood",
    }
    for number in range(60):
        wanted -= draw_native_world(Random(number), system)[0].features
        if not wanted:
            break
    assert not wanted


def test_pyoxigraph_mostly_agrees(drawn):
    """Not always: its store rewrites lexical forms, and it departs from the specification in corners."""
    verdicts = []
    for world, cases in drawn:
        stores = {reasoning: oxigraph.load(world, reasoning) for reasoning in ("none", "hierarchy")}
        for query, reasoning, expected in cases:
            if reasoning in stores:
                second = oxigraph.ask(stores[reasoning], t.sparql(query))
                verdicts.append(
                    difference(expected.answer, second, values=True, order=expected.order) is None
                )
    assert sum(verdicts) / len(verdicts) > 0.95


def test_certain_answers_are_the_named_matches_in_a_deeper_chase(drawn):
    checked = 0
    for world, cases in drawn:
        try:
            store = oxigraph.load(world, "existential", 5)
        except Undecided:
            continue
        for query, reasoning, expected in cases:
            if (
                reasoning == "existential"
                and isinstance(query, t.Select)
                and isinstance(query.pattern, t.Bgp)
                # An aggregate would take in the unnamed matches before their rows could be dropped.
                and not query.aggregates
            ):
                second = oxigraph.ask(store, t.sparql(replace(query, distinct=True)))
                named = [row for row in second.rows if not any(oxigraph.UNNAMED in cell.text for cell in row)]
                # Literals stay out of it, since pyoxigraph merges those of equal value.
                if not any(cell.kind == "literal" for row in named for cell in row):
                    assert_same(expected.answer.distinct(), second._replace(rows=named))
                    checked += 1
    assert checked > 12
