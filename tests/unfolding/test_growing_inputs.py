"""The work of compiling grows in step with the input. It is counted in calls, which load does not change."""

import cProfile
from unittest.mock import patch

import pytest

from tests.benchmarks import growing_inputs as inputs
from tests.support.long import only_if_long
from tests.support.validation import Validating
from vkg.optimizer.observer import Observer


def answer(kg, given):
    return sorted(str(value) for (value,) in kg.query(given.query))


@pytest.fixture
def unvalidated():
    """Validating the whole plan after each rule is itself quadratic."""
    with patch.multiple(Validating, rewrote=Observer.rewrote, finished=Observer.finished):
        yield


def calls(given, server, folder):
    db, profile = server.create(given.schema), cProfile.Profile()
    folder.mkdir()
    with profile.runcall(given.connect, db, folder) as kg:
        if not given.lenses:
            profile.clear()
        assert profile.runcall(answer, kg, given) == given.answer
    return sum(
        entry.callcount for entry in profile.getstats() if "vkg" in getattr(entry.code, "co_filename", "")
    )


SIZES = {
    inputs.fallback_by_property: 12,
    inputs.fallback_by_language: 12,
    inputs.fallback_by_language_column: 12,
    inputs.fallback_among_several_rows: 12,
    inputs.fallback_of_mixed_types: 12,
    inputs.optionals_over_a_second_table: 12,
    inputs.classes_from_a_column: 50,
    inputs.classes_with_a_map_each: 50,
    inputs.depth_of_a_hierarchy: 75,
    inputs.properties_from_a_column: 50,
    inputs.depth_of_a_property_hierarchy: 75,
    inputs.tables_behind_a_join: 40,
    inputs.tables_with_a_column_of_iris: 15,
    inputs.chain_of_lenses: 7,
}


@only_if_long
@pytest.mark.parametrize("kind", SIZES)
def test_four_times_the_input_is_not_seven_times_the_work(kind, server, tmp_path, unvalidated):
    small, large = (calls(kind(n), server, tmp_path / str(n)) for n in (SIZES[kind], 4 * SIZES[kind]))
    assert large < 7 * small


@pytest.mark.parametrize(
    ("kind", "size", "characters"),
    [
        (inputs.fallback_by_property, 50, 20),
        (inputs.fallback_by_language, 50, 20),
        (inputs.classes_from_a_column, 3000, 40),
        (inputs.depth_of_a_hierarchy, 5000, 40),
        (inputs.unlinked_subjects_among_iris, 40, 5000),
        (inputs.three_steps_among_iris, 30, 5000),
    ],
)
def test_a_large_input_is_answered_with_little_sql(kind, size, characters, server, tmp_path, unvalidated):
    given = kind(size)
    with given.connect(server.create(given.schema), tmp_path) as kg:
        assert answer(kg, given) == given.answer
        assert len(kg.sql(given.query)) < characters * size
