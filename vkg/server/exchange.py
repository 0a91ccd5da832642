"""Runs one request's work on a thread, and sends what it writes.

The work is one job, from compiling to the last byte, so a short answer costs one hop between threads.
"""

import asyncio
import threading
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

from starlette.types import Receive, Send

from vkg.backends.cancellation import Cancellation
from vkg.clock import Clock
from vkg.errors import Error
from vkg.results.output import BROKEN_OFF
from vkg.server.threads import Threads, Ticket

# Gives the media type, and then the text of the body.
Work = Callable[[], Generator[str, None, None]]

# An answer of fewer characters is sent whole, so that its failure can still have a status.
_HELD_BACK = 1 << 18
_HEADERS = [(b"vary", b"Accept"), (b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-cache")]


class Gone(Exception):
    """The client has disconnected."""


class _Piece(NamedTuple):
    body: bytes
    is_last: bool


class Exchange:
    def __init__(self, receive: Receive, send: Send) -> None:
        self.begun = False  # the status has been sent
        self.sent_bytes = 0
        self._receive = receive
        self._send = send
        self._loop = asyncio.get_running_loop()
        self._cancellation = Cancellation()
        self._media_type = ""
        self._events: asyncio.Queue[_Piece | Exception] = asyncio.Queue()
        self._taken = threading.Semaphore(0)  # the thread stays one piece ahead of the client
        self._last: _Piece | Exception | None = None
        self._over = False
        self._ticket: Ticket | None = None

    @property
    def is_started(self) -> bool:
        return self._ticket is not None and self._ticket.is_started

    async def run(self, threads: Threads, work: Work, clock: Clock, done: Callable[[], None]) -> None:
        """Calls `done` once the thread has let go. Raises what the work raises, or Gone.

        However it ends, and also if it is cancelled, the work stops.
        """

        def finish() -> None:
            done()
            if self._last is not None:  # only now, so that the client's next request finds the place free
                self._events.put_nowait(self._last)

        try:
            job = partial(self._produce, work, clock)
            ticket = self._ticket = threads.submit(job, partial(_call, self._loop, finish))
        except BaseException:
            done()
            raise
        watcher = asyncio.ensure_future(self._watch())
        try:
            await self._relay()
        finally:
            watcher.cancel()
            self._over = True
            if threads.withdraw(ticket):
                done()
            elif self._last is None:
                self._taken.release()
                threading.Thread(target=self._cancellation.cancel).start()

    async def break_off(self) -> None:
        """Spoils the document. The response is left unfinished too, so the server drops the connection."""
        with suppress(TimeoutError, OSError):
            async with asyncio.timeout(1):
                await self._send(
                    {"type": "http.response.body", "body": BROKEN_OFF.encode(), "more_body": True}
                )

    async def _watch(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
        self._events.put_nowait(Gone())

    async def _relay(self) -> None:
        while isinstance(event := await self._events.get(), _Piece):
            if not self.begun:
                self.begun = True
                charset = "; charset=utf-8" if self._media_type.startswith("text/") else ""
                headers = [(b"content-type", (self._media_type + charset).encode()), *_HEADERS]
                if event.is_last:
                    headers.append((b"content-length", b"%d" % len(event.body)))
                await self._send({"type": "http.response.start", "status": 200, "headers": headers})
            await self._send(
                {"type": "http.response.body", "body": event.body, "more_body": not event.is_last}
            )
            self.sent_bytes += len(event.body)
            if event.is_last:
                return
            self._taken.release()
        raise event

    def _produce(self, work: Work, clock: Clock) -> None:
        held: list[str] = []
        size, ahead = 0, False
        try:
            with clock, self._cancellation.scope(), closing(work()) as chunks:
                self._media_type = next(chunks)
                for chunk in chunks:
                    held.append(chunk)
                    size += len(chunk)
                    if size >= _HELD_BACK:
                        if ahead:
                            self._taken.acquire()
                        if self._over:
                            return
                        piece = _Piece("".join(held).encode(), False)
                        _call(self._loop, partial(self._events.put_nowait, piece))
                        held, size, ahead = [], 0, True
            self._last = _Piece("".join(held).encode(), True)
        except Exception as error:
            if isinstance(error, Error):  # Its frames may hold all that a long compilation has built.
                error.__traceback__ = error.__context__ = None
            self._last = error


def _call(loop: asyncio.AbstractEventLoop, callback: Callable[[], None]) -> None:
    with suppress(RuntimeError):  # the loop has closed
        loop.call_soon_threadsafe(callback)
