"""Runs the optimizer on one of the cases in `cases/`."""

from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

from tests.plans.files import read_cases
from tests.plans.reading import alias_number, read_plan
from tests.plans.schema import statistics
from tests.plans.showing import show_plan
from tests.support.validation import Validating
from vkg.algebra.plan import Plan
from vkg.algebra.value_types import ValueTypes
from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.optimizer.context import Target
from vkg.optimizer.driver import Optimizer
from vkg.optimizer.observer import Tally
from vkg.optimizer.rules import RULES

CASES = read_cases(Path(__file__).parent / "cases")
plan_of = cache(read_plan)
# Each of these options stands for a database that differs from the default in one way.
_ABILITIES = {
    f"{'-' if on else '+'}{name}": (name, not on)
    for name, on in Target()._asdict().items()
    if isinstance(on, bool)
}
_LACKS = {f"-{name}": (name, nothing) for name, nothing in ValueTypes()._asdict().items()}
_OPTIONS = {*RULES, "all", "-final", *_ABILITIES, *_LACKS}


class Outcome(NamedTuple):
    plan: Plan
    fired: bool  # the file's rule did; or, in a file that is not a rule's, the plan changed
    text: str


def run(case):
    """Only the file's rule and those that the case names are switched on."""
    rule, plan, tally = case.path.stem, plan_of(case.text), Tally()
    assert set(case.options) <= _OPTIONS, f"unknown rules: {case.options}"
    disabled = () if "all" in case.options else RULES.keys() - {rule, *case.options}
    target = Target(**dict(_ABILITIES[option] for option in case.options if option in _ABILITIES))
    lacking = dict(_LACKS[option] for option in case.options if option in _LACKS)
    target = target._replace(value_types=PostgreSQL.value_types._replace(**lacking))
    result = Optimizer(
        count(alias_number("n1")), disabled, Validating(tally), statistics, target=target
    ).optimize(plan, final="-final" not in case.options)
    text = "" if result == plan else show_plan(result)
    return Outcome(result, rule in tally.fired if rule in RULES else bool(text), text)
