"""Runs the application on uvicorn, in this process or in several that share one socket."""

import asyncio
import errno
import gc
import logging
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

import uvicorn

from vkg.errors import Error, VkgWarning
from vkg.server.app import application
from vkg.server.policy import Policy
from vkg.server.reloading import Project, Served, log

_GRACE_SECONDS = 5  # for the queries that are running at shutdown
_RESTART_SECONDS = 1


def listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = min(
            socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        )  # IPv4 if it has one
        listener = socket.create_server(address[:2], family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        in_use = getattr(error, "errno", None) == errno.EADDRINUSE
        raise Error(
            f"cannot listen on {host}, port {port}: {'it is in use' if in_use else error}",
            fix="Choose another with --port." if in_use else "Check --host and --port.",
        ) from None
    # Accepted sockets inherit it. asyncio sets it only on those whose listener it made.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(
    listener: socket.socket, project: Project, policy: Policy, workers: int, ready: Callable[[], None]
) -> None:
    """Returns after SIGINT or SIGTERM. Broken files are an error here, before any worker starts."""
    _start_logging()
    served = Served(project, policy.reload)
    if workers == 1:
        _run(listener, served, policy, ready)
    else:
        with closing(served):  # it keeps an embedded database up while a worker is replaced
            _supervise(listener, project, policy, workers, ready)


def _supervise(
    listener: socket.socket, project: Project, policy: Policy, count: int, ready: Callable[[], None]
) -> None:
    context = multiprocessing.get_context("spawn")  # a database's driver may have threads, which a fork loses

    def start() -> BaseProcess:
        worker = context.Process(target=_worker, args=(listener, project, policy))
        worker.start()
        return worker

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    workers: list[BaseProcess] = []
    try:
        workers += (start() for _ in range(count))
        ready()
        while True:
            wait([worker.sentinel for worker in workers])
            time.sleep(_RESTART_SECONDS)
            for number, worker in enumerate(workers):
                if not worker.is_alive():
                    log.error("worker %s ended with code %s; starting another", worker.pid, worker.exitcode)
                    workers[number] = start()
    except KeyboardInterrupt:
        pass
    finally:
        listener.close()
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + 2 * _GRACE_SECONDS
        for worker in workers:
            worker.join(max(0, deadline - time.monotonic()))
            worker.kill()


def _worker(listener: socket.socket, project: Project, policy: Policy) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor passes it on
    _start_logging()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VkgWarning)  # the supervisor has shown them
            served = Served(project, policy.reload)
    except Error as error:
        log.error("%s", error)
        sys.exit(1)
    _run(listener, served, policy, lambda: None)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _run(listener: socket.socket, served: Served, policy: Policy, ready: Callable[[], None]) -> None:
    config = uvicorn.Config(
        application(served, policy),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    server = uvicorn.Server(config)
    # uvicorn raises the signal again when it has shut down.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    config.load()
    gc.collect()
    gc.freeze()  # the mapping is large and stays, so collections need not walk it
    gc.set_threshold(20_000, 10, 10)
    ready()
    server.run([listener])


def _start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S"))
    handler.addFilter(_is_news)
    for logger, level in ((log, logging.INFO), (logging.getLogger("uvicorn.error"), logging.WARNING)):
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(level)


def _is_news(record: logging.LogRecord) -> bool:
    """Not uvicorn's complaint at a response that was broken off on purpose."""
    cancelled = isinstance(record.exc_info, tuple) and record.exc_info[0] is asyncio.CancelledError
    return not cancelled and not str(record.msg).startswith("ASGI callable returned without")
