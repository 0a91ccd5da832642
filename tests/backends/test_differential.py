"""Each engine against the reference. `python -m tests.differential --engine NAME` runs more."""

from contextlib import closing

import pytest

from tests.backends.trials import EngineTrial
from tests.differential.native.systems import OTHER_SYSTEMS
from tests.differential.native.trials import NativeTrial
from tests.differential.test_differential import check

SIZE = 40


@pytest.mark.parametrize("number", range(6))
def test_answers(engine, number, tmp_path):
    if number >= engine.worlds:
        pytest.skip("this engine takes fewer worlds")
    with closing(EngineTrial(engine, tmp_path)) as trial:
        check(trial, number, SIZE)
    assert trial.refused <= SIZE / 4


@pytest.mark.parametrize("number", range(5))
def test_answers_in_the_engines_own_types_and_settings(engine, number, tmp_path):
    if engine.sqlglot not in OTHER_SYSTEMS:
        pytest.skip("this engine takes only portable worlds")
    with closing(NativeTrial(OTHER_SYSTEMS[engine.sqlglot](engine), tmp_path)) as trial:
        check(trial, number, 12)
    assert trial.refused <= 3
