"""Puts a world and its queries before vkg."""

import re
import traceback
import warnings
from collections.abc import Sequence
from itertools import count, islice
from pathlib import Path
from random import Random
from typing import NamedTuple

import psycopg

import vkg
import vkg.errors
from tests.differential.queries import Case, draw_cases
from tests.differential.trees import sparql
from tests.differential.worlds import World, draw_world
from tests.support.answers import Answer, answer_of
from tests.support.comparison import difference


class Failure(NamedTuple):
    kind: str  # what shrinking must preserve
    detail: str
    got: Answer | None = None


def draw(seed: int, number: int, size: int) -> tuple[World, list[Case]]:
    """World `number` of a seed, with its first queries."""
    random = Random(f"{seed}/{number}")
    world = draw_world(random)
    return world, list(islice(draw_cases(random, world), size))


class Trial:
    """Holds one world at a time in the database at `url`, whose public schema it replaces."""

    timeout = 20.0  # seconds for each query
    too_large = 0  # how often a forced union of joins was refused for its size
    tolerated: Sequence[str] = ()  # patterns for the refusals that the manual lists
    refused = 0  # how often one of them was met

    def __init__(self, url: str, scratch: Path) -> None:
        self.url, self.scratch = url, scratch
        self.connection = psycopg.connect(url, autocommit=True)
        self.world: World | None = None
        self._script, self._numbers, self._graphs = "", count(), {}

    def draw(self, seed: int, number: int, size: int) -> tuple[World, list[Case]]:
        return draw(seed, number, size)

    def load(self, world: World) -> None:
        if world is self.world:
            return
        self._disconnect()
        if (script := world.script()) != self._script:
            # One transaction, so that rows which break a constraint leave the earlier world in place.
            self.connection.execute(f"DROP SCHEMA public CASCADE; CREATE SCHEMA public; {script}")
        self.world, self._script, self._folder = world, script, self.scratch / str(next(self._numbers))
        world.write(self._folder)

    def graph(self, reasoning: str, **options):
        key = reasoning, repr(options)
        if key not in self._graphs:
            if len(self._graphs) >= 6:
                self._disconnect()
            files = {"mapping": self._folder / "mapping.ttl", "ontology": self._folder / "ontology.ttl"}
            with warnings.catch_warnings():
                # Every axiom is in OWL 2 QL, so a warning that one was left out is a fault.
                warnings.simplefilter("error", vkg.errors.VkgWarning)
                self._graphs[key] = vkg.connect(self.url, reasoning=reasoning, **files, **options)
        return self._graphs[key]

    def run(self, case: Case, **options) -> Failure | None:
        try:
            got = answer_of(self.graph(case.reasoning, **options), sparql(case.query), timeout=self.timeout)
        except Exception as error:
            if options.get("cover") == "ucq" and "union of joins would have" in str(error):
                self.too_large += 1
                return None
            if isinstance(error, vkg.UnsupportedError | vkg.LimitError) and any(
                re.search(pattern, str(error).partition("\n")[0]) for pattern in self.tolerated
            ):
                self.refused += 1
                return None
            frame = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
            return Failure(kind, f"{error}\n\n{traceback.format_exc()}")
        problem = difference(case.expected.answer, got, order=case.expected.order)
        return Failure("wrong answer", problem, got) if problem else None

    def _disconnect(self) -> None:
        while self._graphs:
            self._graphs.popitem()[1].close()

    def close(self) -> None:
        self._disconnect()
        self.connection.close()
