"""What the routes of one application share, and how its work stops at shutdown."""

import asyncio
from collections.abc import Callable

from vkg.api.knowledge_graph import runtime_of
from vkg.server.metrics import Metrics
from vkg.server.policy import DEFAULT_TIMEOUT, Policy
from vkg.server.reloading import Served
from vkg.server.replies import busy, stopping
from vkg.server.threads import Threads

_LONGEST_WAIT_SECONDS = 5  # in the line of a worker that is ready


class Service:
    def __init__(
        self, served: Served, policy: Policy, compiling: Callable[[int], None] | None = None
    ) -> None:
        """`compiling` gets the number of long compilations whenever that changes."""
        self.served = served
        self.policy = policy
        self.metrics = Metrics()
        self.threads = Threads(policy.connections, policy.queue, self._note_load)
        # The health check has a thread of its own: a server that is busy is still alive.
        self.spare = Threads(1, max(policy.queue, 8))
        self.is_stopping = False
        self.deadlines: set[asyncio.Timeout] = set()  # of all requests
        self.impatient: set[asyncio.Timeout] = set()  # of those that get no time of grace
        self._compiling = compiling
        self._load = 0, 0

    @property
    def timeout(self) -> float:
        graph = self.served.graph
        return self.policy.timeout or (graph and runtime_of(graph).timeout) or DEFAULT_TIMEOUT

    def check_running(self) -> None:
        if self.is_stopping:
            raise stopping()

    def check_room(self) -> None:
        if self.threads.is_full or self.threads.longest_wait() > _LONGEST_WAIT_SECONDS:
            raise busy()

    def stop(self) -> None:
        """Ends all work but the answers that the database has begun. Call it on the event loop."""
        self.is_stopping = True
        _expire(self.impatient)

    def end_grace(self) -> None:
        """Ends those answers too."""
        self.is_stopping = True
        _expire(self.deadlines)

    def close(self) -> None:
        self.is_stopping = True
        self.threads.close()
        self.spare.close()
        self.served.close()

    def _note_load(self, waiting: int, aside: int) -> None:
        if (waiting, aside) == self._load:
            return
        if self._compiling and aside != self._load[1]:
            self._compiling(aside)
        self._load = waiting, aside
        self.metrics.waiting.set(waiting)
        self.metrics.compiling.set(aside)


def _expire(deadlines: set[asyncio.Timeout]) -> None:
    for deadline in deadlines:
        if not deadline.expired():
            deadline.reschedule(0)
