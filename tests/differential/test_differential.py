"""vkg against the reference, on a few seeded worlds. `python -m tests.differential` runs more."""

from contextlib import closing
from functools import cache

import pytest

from tests.differential.eagerness import at_any_cost
from tests.differential.native.systems.postgresql import PostgreSQL
from tests.differential.native.trials import NativeTrial
from tests.differential.spelling import OntopTrial
from tests.differential.trees import sparql
from tests.differential.trials import Trial, draw
from tests.support.long import only_if_long
from vkg.optimizer.rules import RULES

SEED = 0
VARIANTS = {
    **{f"cover {cover}": {"cover": cover} for cover in ("ucq", "scq")},
    "no rules": {"disabled_rules": frozenset(RULES)},
    **{f"without {name}": {"disabled_rules": frozenset([name])} for name in RULES},
}
world_and_cases = cache(draw)


@pytest.fixture(scope="module")
def trial(server, tmp_path_factory):
    with closing(Trial(server.create(), tmp_path_factory.mktemp("worlds"))) as trial:
        yield trial


@pytest.fixture(scope="module")
def native_trial(server, tmp_path_factory):
    with closing(NativeTrial(PostgreSQL(server.create()), tmp_path_factory.mktemp("worlds"))) as trial:
        yield trial


def check(trial: Trial, number: int, size: int, **options) -> None:
    flag = {Trial: " --plain", OntopTrial: " --spelling ontop"}.get(type(trial), "")
    world, cases = (world_and_cases if type(trial) is Trial else trial.draw)(SEED, number, size)
    trial.load(world)
    trial.too_large = 0
    with at_any_cost(number):
        failures = [(case, failure) for case in cases if (failure := trial.run(case, **options))]
    if failures:
        case, failure = failures[0]
        pytest.fail(
            f"{len(failures)} of {size} queries fail; the first, under reasoning={case.reasoning}:\n"
            f"{sparql(case.query)}{failure.kind}: {failure.detail}\n"
            f"To shrink: python -m tests.differential --seed {SEED} --first-world {number} --queries {size}"
            f"{flag}",
            pytrace=False,
        )
    assert trial.too_large <= size / 10


@pytest.mark.parametrize("number", range(12))
def test_answers(trial, number):
    check(trial, number, 40)


@pytest.mark.parametrize("number", range(14))
def test_answers_in_the_servers_own_types_and_settings(native_trial, number):
    check(native_trial, number, 15)


def test_answers_in_ontops_spelling(server, tmp_path):
    with closing(OntopTrial(server.create(), tmp_path)) as trial:
        for number in range(3):
            check(trial, number, 25)


@only_if_long
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("number", range(2))
def test_options_do_not_change_answers(trial, number, variant):
    check(trial, number, 15, **VARIANTS[variant])
