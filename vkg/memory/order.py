"""The order over a pattern's edges and conditions (OMDAG in Lu et al.), and the refinement along it.

A condition on several vertices is an edge between them, so the order follows the dependencies too. The paper
fixes it breadth first from the initial candidates. Here each step is the cheapest one for the candidates that
the steps before it have left, so the order may grow from several selective vertices at once.
"""

from collections.abc import Hashable, Iterator, Sequence

from vkg.memory.budget import Budget
from vkg.memory.simulation import Edge, Inequality, Solution


class Refinement:
    """Narrows the candidates by passes along the order, in alternate directions.

    On a tree, one pass in each direction after the first leaves only candidates that are in some match. On
    any pattern, passes until nothing changes give its largest dual simulation.
    """

    def __init__(self, steps: Sequence[Inequality], budget: Budget) -> None:
        self.candidates: Solution = {}
        self.order: list[Inequality] = []
        self.is_empty = False  # whether some edge has no row left
        self._steps = steps
        self._budget = budget
        self._stale: set[Inequality] = set()
        self._readers: dict[Hashable, list[Inequality]] = {}
        for step in steps:
            for unknown in step.reads:
                self._readers.setdefault(unknown, []).append(step)

    @property
    def is_stable(self) -> bool:
        return not self._stale and not self.is_empty

    def first_pass(self) -> None:
        costs = {step: step.cost(self.candidates) for step in self._steps}
        while costs and not self.is_empty:
            self.order.append(step := min(costs, key=costs.__getitem__))
            del costs[step]
            for reader in self.take(step):
                if reader in costs:
                    costs[reader] = reader.cost(self.candidates)

    def further_passes(self, most: int) -> None:
        for number in range(most):
            if not self._stale:
                return
            for step in self.order if number % 2 else reversed(self.order):
                if step in self._stale and not self.is_empty:
                    self.take(step)

    def take(self, step: Inequality) -> list[Inequality]:
        """Evaluates one step, and gives those that have to be evaluated again."""
        self._budget.check_time()
        affected = list(self._narrowed(step))
        self._stale.update(affected)
        self._stale.discard(step)
        self.is_empty |= isinstance(step, Edge) and not step.parts
        return affected

    def _narrowed(self, step: Inequality) -> Iterator[Inequality]:
        for unknown, left in step.evaluate(self.candidates):
            if unknown not in self.candidates or len(left) < len(self.candidates[unknown]):
                self.candidates[unknown] = left
                yield from self._readers.get(unknown, ())
