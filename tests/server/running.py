"""`vkg serve` as a process of its own, on a free port of the loopback interface."""

import http.client
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str


class Running(NamedTuple):
    process: subprocess.Popen
    port: int
    log: Path

    @property
    def output(self) -> Path:
        return self.log.with_suffix(".out")

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def begin(self, path: str, body=None, method: str | None = None, **headers) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method or ("GET" if body is None else "POST"), path, body, named)
        return connection

    def request(self, path: str, body=None, method: str | None = None, **headers) -> Reply:
        with closing(self.begin(path, body, method, **headers)) as connection:
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def ask(self, query: str, **headers) -> Reply:
        return self.request(path_of(query), **headers)

    def metric(self, name: str, **headers) -> float:
        lines = (line.rpartition(" ") for line in self.request("/metrics", **headers).text.splitlines())
        return sum(float(value) for sample, _, value in lines if sample == name)

    def stop(self) -> int:
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()


def path_of(query: str) -> str:
    return "/sparql?" + urlencode({"query": query})


def eventually(condition, seconds: float = 30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return value


@contextmanager
def running(folder: Path, *arguments, module: str = "vkg", **environment: str) -> Iterator[Running]:
    log = folder / f"server-{time.monotonic_ns()}.log"
    with log.open("wb") as errors, log.with_suffix(".out").open("wb") as output:
        command = [sys.executable, "-m", module, "serve", "--port", "0", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=os.environ | environment)
    server = Running(process, 0, log)
    try:
        banner = re.compile(r"127\.0\.0\.1:(\d+)/sparql")
        eventually(lambda: banner.search(log.read_text()) or process.poll() is not None, 120)
        assert process.poll() is None, log.read_text()
        yield server._replace(port=int(banner.search(log.read_text())[1]))
    finally:
        server.stop()


@contextmanager
def in_thread(app) -> Iterator[Running]:
    """An ASGI application, served by this process."""
    import uvicorn

    from vkg.server.workers import listen

    with listen("127.0.0.1", 0) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", loop="asyncio"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield Running(None, listener.getsockname()[1], None)
        finally:
            server.should_exit = True
            thread.join()
