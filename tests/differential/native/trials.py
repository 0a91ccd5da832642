"""Puts a native world and its queries before vkg."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, count, islice
from pathlib import Path
from random import Random

from tests.differential import trees as t
from tests.differential.evaluation import evaluate
from tests.differential.native.reading import read_missing
from tests.differential.native.systems.system import System
from tests.differential.native.tables import Script
from tests.differential.native.worlds import NativeWorld, draw_native_world
from tests.differential.queries import Case, draw_cases
from tests.differential.trials import Trial
from tests.differential.values import Undecided


def _every_triple(world: NativeWorld) -> Iterator[Case]:
    """A random query reads few of the sources. This one reads them all."""
    query = t.Select(t.Bgp((tuple(map(t.variable, "spo")),)), None, False)
    with suppress(Undecided):
        yield Case(query, "none", evaluate(query, world, "none"))


class NativeTrial(Trial):
    def __init__(self, system: System, scratch: Path) -> None:
        self.system, self.scratch, self.url, self.world = system, scratch, None, None
        self._script, self._numbers, self._graphs = "", count(), {}

    @property
    def tolerated(self):
        return self.system.tolerated

    def draw(self, seed: int, number: int, size: int) -> tuple[NativeWorld, list[Case]]:
        """The world also depends on what the server has, such as ICU."""
        self._disconnect()
        random = Random(f"{seed}/{number}")
        world, self.url = draw_native_world(random, self.system)
        self.world, self._script = None, world.script()
        return world, list(islice(chain(_every_triple(world), draw_cases(random, world)), size))

    def load(self, world: NativeWorld) -> None:
        if world is self.world:
            return
        self._disconnect()
        self.world = None
        if world.script() != self._script:
            self.url, self._script = self.system.open(world.settings), world.script()
            script = Script(self.system)
            for step in world.steps:
                script.attempt(step)
        read_missing(self.system, world.maps, world.data)
        self.world, self._folder = world, self.scratch / str(next(self._numbers))
        world.write(self._folder)

    def close(self) -> None:
        self._disconnect()
        self.system.close()
