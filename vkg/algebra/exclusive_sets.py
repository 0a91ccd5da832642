"""Sorts conditions into sets, within each of which no two can hold for the same row."""

from typing import Generic, TypeVar

from vkg.algebra import scalar
from vkg.algebra.plan import Const, Expr
from vkg.limits import checkpoint

Item = TypeVar("Item")
Pins = dict[Expr, Const]  # what `scalar.pinned` gives


class ExclusiveSets(Generic[Item]):
    """Each item joins the first set with all of whose members its pins conflict."""

    def __init__(self) -> None:
        self.sets: list[list[Item]] = []
        self._pins: list[_PinsOfSet] = []
        # A set only grows, so one that has taken or refused some pins refuses them from then on.
        self._passed: dict[frozenset[tuple[Expr, Const]], int] = {}

    def add(self, item: Item, pins: Pins) -> None:
        checkpoint()
        key = frozenset(pins.items())
        untried = range(self._passed.get(key, 0), len(self.sets))
        home = next((i for i in untried if self._pins[i].all_conflict(pins)), len(self.sets))
        if home == len(self.sets):
            self.sets.append([])
            self._pins.append(_PinsOfSet())
        self.sets[home].append(item)
        self._pins[home].add(pins)
        self._passed[key] = home + 1


class _PinsOfSet:
    def __init__(self) -> None:
        self._members: list[Pins] = []
        # For each expression and type of constant, the members by the value that they give it.
        self._by_value: dict[tuple[Expr, object], dict[object, list[Pins]]] = {}
        self._counts: dict[tuple[Expr, object], int] = {}

    def add(self, pins: Pins) -> None:
        self._members.append(pins)
        for expr, constant in pins.items():
            if scalar.equal(constant, constant) == scalar.boolean(True):  # Its values can be told apart.
                key = expr, constant.type
                self._by_value.setdefault(key, {}).setdefault(constant.value, []).append(pins)
                self._counts[key] = self._counts.get(key, 0) + 1

    def all_conflict(self, pins: Pins) -> bool:
        """Where all members pin an expression, only those that agree on its value have to be looked at."""
        agreeing = (
            self._by_value[expr, constant.type].get(constant.value, [])
            for expr, constant in pins.items()
            if self._counts.get((expr, constant.type)) == len(self._members)
            and constant.value == constant.value
        )
        return all(scalar.conflict(pins, other) for other in min(agreeing, key=len, default=self._members))
