"""Gives each connection a deadline.

uvicorn times only the silence after a response. It waits for ever for a first header, for the rest of a
later one, and for a client to read what is left when it closes a connection.
"""

import asyncio
from collections import deque

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from vkg.server.service import Service

IDLE_SECONDS = 5  # for a whole header to arrive
_MARGIN_SECONDS = 2  # for the refusal that follows a timeout


def timed_protocol(service: Service) -> type[asyncio.Protocol]:
    class Timed(HttpToolsProtocol):
        _abort: asyncio.TimerHandle | None = None

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._unanswered: deque[RequestResponseCycle] = deque()
            self._allow(IDLE_SECONDS)

        def connection_lost(self, exc: Exception | None) -> None:
            super().connection_lost(exc)
            for cycle in self._unanswered:  # Of pipelined requests, uvicorn tells only the last.
                cycle.disconnected = True
                cycle.message_event.set()
            if self._abort:
                self._abort.cancel()

        def on_headers_complete(self) -> None:
            if not self._unanswered:  # A pipelined request gives the one before it no more time.
                self._allow(service.timeout + _MARGIN_SECONDS)
            super().on_headers_complete()
            self._unanswered.append(self.cycle)

        def on_response_complete(self) -> None:
            self._unanswered.popleft()
            if self._unanswered:
                self._allow(service.timeout + _MARGIN_SECONDS)
            elif not self.transport.get_write_buffer_size():  # Else the request's deadline stands.
                self._allow(IDLE_SECONDS)
            super().on_response_complete()

        def _allow(self, seconds: float) -> None:
            if self._abort:
                self._abort.cancel()
            self._abort = self.loop.call_later(seconds, self.transport.abort)

    return Timed
