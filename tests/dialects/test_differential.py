"""Each engine against the reference. `python -m tests.differential --engine NAME` runs more."""

from contextlib import closing

import pytest

from tests.dialects.trials import EngineTrial
from tests.differential.test_differential import check

SIZE = 40


@pytest.mark.parametrize("number", range(6))
def test_answers(engine, number, tmp_path):
    if number >= engine.worlds:
        pytest.skip("this engine takes fewer worlds")
    with closing(EngineTrial(engine, tmp_path)) as trial:
        check(trial, number, SIZE)
    assert trial.refused <= SIZE / 4
