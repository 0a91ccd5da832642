"""Whatever cover is chosen, and whether or not a plan is reused, the answers are the reference's."""

import os
from contextlib import closing
from random import Random

import pytest

from tests.differential.trees import sparql
from tests.differential.trials import Trial, draw
from tests.support.long import only_if_long
from tests.support.pipelines import use_cover
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler import plan_reuse
from vkg.compiler.compiler import Request
from vkg.unfolding.covers.search import Choice

WORLDS = range(int(os.environ.get("VKG_TEST_ROUNDS", 4)))


@pytest.fixture(scope="module")
def trial(server, tmp_path_factory):
    with closing(Trial(server.create(), tmp_path_factory.mktemp("worlds"))) as trial:
        yield trial


@pytest.mark.parametrize("number", WORLDS)
def test_random_covers(trial, number):
    random = Random(number)

    def any_cover(atoms):
        positions = range(len(atoms))
        fragments = {frozenset([i, *random.sample(positions, random.randrange(2))]) for i in positions}
        return Choice(frozenset(f for f in fragments if not any(f < other for other in fragments)), "drawn")

    world, cases = draw(7, number, 30)
    trial.load(world)
    for case in cases:
        use_cover(trial.graph(case.reasoning), any_cover)
        failure = trial.run(case)
        assert failure is None or "union of joins would have" in failure.detail, sparql(case.query)


@only_if_long
def test_plans_with_parameters(trial, monkeypatch):
    monkeypatch.setattr(plan_reuse, "is_as_good", lambda *_: True)
    reused = 0
    for number in WORLDS:
        world, cases = draw(8, number, 40)
        trial.load(world)
        for case in cases:
            compiler, text = runtime_of(trial.graph(case.reasoning)).compiler, sparql(case.query)
            compiler.compile(Request(text + "# once"))
            compiler.compile(Request(text + "# twice"))
            if compiler.compile(Request(text)).reused:
                reused += 1
                assert trial.run(case) is None, text
    assert reused >= 5 * len(WORLDS)
