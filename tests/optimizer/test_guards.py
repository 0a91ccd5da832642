"""No guard can be deleted unnoticed, and the tool that shows this can fail."""

import subprocess
import sys
from pathlib import Path

from tests.optimizer import mutation, running
from tests.optimizer.guards import guards_of
from tests.support.long import only_if_long
from vkg.optimizer import conditions

LIMIT_GUARD = "conditions._filtered: plan.limit is None -> True"


@only_if_long
def test_each_guard_has_a_case_or_affects_only_speed():
    """The tool runs by itself, since this process has replaced a method that it mutates."""
    command = [sys.executable, "-m", "tests.optimizer.mutation"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_filter_below_a_limit_gives_a_wrong_answer(plan_database):
    (guard,) = (guard for guard in guards_of(conditions) if guard.name == LIMIT_GUARD)
    cases = [case for case in running.CASES if case.path.stem == "push-filters"]
    assert mutation.gravest_effect(guard, cases, plan_database) == mutation.WRONG
    assert not any(map(mutation.effect, cases)), "the guard is back afterwards"


def test_a_guard_without_a_case_fails_the_tool(monkeypatch, capsys):
    cases = [case for case in running.CASES if case.path.stem == "push-filters" and "LIMIT" not in case.text]
    monkeypatch.setattr(running, "CASES", cases)
    monkeypatch.setattr(mutation.properties, "CASES", [])
    monkeypatch.setattr(mutation, "MODULES", [conditions.__name__])
    assert mutation.main([LIMIT_GUARD]) == 1
    assert "1 unlisted survivors" in capsys.readouterr().out
