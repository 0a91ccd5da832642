"""How others follow what the optimizer does."""

from collections import Counter

from vkg.algebra.plan import FALSE, Plan, Select, is_empty
from vkg.algebra.premises import Premises


class Observer:
    """This one ignores everything."""

    def rewrote(self, rule: str, before: Plan, after: Plan, outer: Premises) -> None:
        """A rule replaced a part of the plan. `outer` holds the sources of the blocks around that part."""

    def gave_up(self, plan: Plan) -> None:
        """The rules were still changing this part after the last pass. It is right, but may be slow."""

    def finished(self, before: Plan, after: Plan) -> None:
        """A whole plan has been optimized."""


class Tally(Observer):
    """Counts the rules that fire, for `explain`."""

    def __init__(self) -> None:
        self.fired: Counter[str] = Counter()
        self.emptied = False  # whether a rule proved some part of the plan empty

    def rewrote(self, rule: str, before: Plan, after: Plan, outer: Premises) -> None:
        self.fired[rule] += 1
        if is_empty(after) or (isinstance(after, Select) and after.block.where == (FALSE,)):
            self.emptied = True

    def gave_up(self, plan: Plan) -> None:
        self.fired["(parts left unfinished after the last pass)"] += 1
