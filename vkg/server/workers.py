"""Runs the application on uvicorn, in this process or in several that share one socket."""

import asyncio
import errno
import gc
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import closing, suppress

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
    def start() -> subprocess.Popen[bytes]:
        """A worker is no fork, which would lose the threads of a database's driver."""
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            bufsize=0,
            pass_fds=[listener.fileno()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C goes to the supervisor alone
        )
        assert worker.stdin is not None
        with suppress(BrokenPipeError):
            pickle.dump((listener.fileno(), project, policy), worker.stdin)
        return worker

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    workers: list[subprocess.Popen[bytes]] = []
    try:
        workers += (start() for _ in range(count))
        ready()
        while True:
            time.sleep(_RESTART_SECONDS)
            for number, worker in enumerate(workers):
                if worker.poll() is not None:
                    log.error("worker %s ended with code %s; starting another", worker.pid, worker.returncode)
                    workers[number] = start()
    except KeyboardInterrupt:
        pass
    finally:
        listener.close()
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + 2 * _GRACE_SECONDS
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            for worker in workers:
                worker.wait(max(0, deadline - time.monotonic()))
        for worker in workers:
            worker.kill()


def _work() -> None:
    descriptor, project, policy = pickle.load(sys.stdin.buffer)
    _start_logging()
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VkgWarning)  # the supervisor has shown them
            served = Served(project, policy.reload)
    except Error as error:
        log.error("%s", error)
        sys.exit(1)
    listener = socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    _run(listener, served, policy, lambda: None)


def _end_with_supervisor() -> None:
    os.read(sys.stdin.fileno(), 1)  # the pipe closes however the supervisor ends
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
    """Filters out uvicorn's complaint at a response that was broken off on purpose."""
    cancelled = isinstance(record.exc_info, tuple) and record.exc_info[0] is asyncio.CancelledError
    return not cancelled and not str(record.msg).startswith("ASGI callable returned without")


if __name__ == "__main__":
    _work()
