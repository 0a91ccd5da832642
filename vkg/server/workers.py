"""Runs the application on uvicorn, in this process or in several that share one socket.

The supervisor is not uvicorn's. That one's workers outlive it if it is killed, and it builds their servers
itself, so that vkg would not learn of a shutdown in time to stop its compilations.
"""

import asyncio
import errno
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import closing, suppress

import uvicorn
from prometheus_client.multiprocess import mark_process_dead

from vkg.errors import Error, VkgWarning
from vkg.server import interpreter
from vkg.server.app import application
from vkg.server.connections import IDLE_SECONDS, timed_protocol
from vkg.server.logs import log, start_logging
from vkg.server.metrics import FOLDER_VARIABLE
from vkg.server.policy import Policy
from vkg.server.reloading import Project, Served
from vkg.server.service import Service

_QUICK_SECONDS = 0.25  # at shutdown, for the work that gets no time of grace
_EXIT_SECONDS = 5  # after the time of grace, until a worker is killed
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
    listener: socket.socket,
    project: Project,
    policy: Policy,
    workers: int,
    json_log: bool,
    ready: Callable[[], None],
) -> None:
    """Returns after SIGINT or SIGTERM. Broken files are an error here, before any worker starts."""
    served = Served(project, policy.reload)
    if workers == 1:
        _run(listener, served, policy, ready)
    else:
        # The loaded project keeps an embedded database up while a worker is replaced.
        with closing(served), tempfile.TemporaryDirectory(prefix="vkg-metrics-") as metrics:
            _supervise(listener, (project, policy, json_log, log.level), workers, metrics, ready)


def _supervise(
    listener: socket.socket,
    settings: tuple[Project, Policy, bool, int],
    count: int,
    metrics: str,
    ready: Callable[[], None],
) -> None:
    def start() -> subprocess.Popen[bytes]:
        """A worker is no fork, which would lose the threads of a database's driver."""
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            bufsize=0,
            pass_fds=[listener.fileno()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), FOLDER_VARIABLE: metrics},
            start_new_session=True,  # Ctrl-C goes to the supervisor alone
        )
        assert worker.stdin is not None
        with suppress(BrokenPipeError):
            pickle.dump((listener.fileno(), *settings), worker.stdin)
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
                    mark_process_dead(worker.pid, metrics)  # type: ignore[no-untyped-call]
                    workers[number] = start()
    except KeyboardInterrupt:
        pass
    finally:
        listener.close()
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + settings[1].grace + _EXIT_SECONDS
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            for worker in workers:
                worker.wait(max(0, deadline - time.monotonic()))
        for worker in workers:
            worker.kill()


def _work() -> None:
    descriptor, project, policy, json_log, log_level = pickle.load(sys.stdin.buffer)
    start_logging(json_log)
    log.setLevel(log_level)
    orphaned = threading.Event()
    threading.Thread(target=_end_with_supervisor, args=[orphaned], daemon=True).start()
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
    if orphaned.is_set():
        shutil.rmtree(os.environ[FOLDER_VARIABLE], ignore_errors=True)


def _end_with_supervisor(orphaned: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)  # the pipe closes however the supervisor ends
    orphaned.set()
    os.kill(os.getpid(), signal.SIGTERM)


def _run(listener: socket.socket, served: Served, policy: Policy, ready: Callable[[], None]) -> None:
    service = Service(served, policy, interpreter.FullCollections())

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            loop = asyncio.get_running_loop()
            loop.call_later(_QUICK_SECONDS, service.stop)
            loop.call_later(max(policy.grace, _QUICK_SECONDS), service.end_grace)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        application(service),
        http=timed_protocol(service),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=IDLE_SECONDS,
        timeout_graceful_shutdown=policy.grace + 1,  # for a client that does not read its last bytes
    )
    server = Server(config)
    # uvicorn raises the signal again when it has shut down.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    config.load()
    interpreter.tune()
    ready()
    server.run([listener])


if __name__ == "__main__":
    _work()
