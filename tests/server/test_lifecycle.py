import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount

import vkg
from tests.server.project import MAPPING, write_project
from tests.server.running import Running, eventually, path_of, running
from vkg.server import create_app
from vkg.server.workers import listen


def connections(url, name):
    with psycopg.connect(url) as connection:
        sql = "SELECT count(*) FROM pg_stat_activity WHERE application_name = %s"
        return connection.execute(sql, [name]).fetchone()[0]


def holds(process, pattern):
    """The same from every worker, as far as new connections reach them."""
    (text,) = {process.ask(f"ASK {{ {pattern} }}").text for _ in range(8)}
    return json.loads(text)["boolean"]


def reloads(process):
    return process.log.read_text().count("reloaded the changed files")


def test_workers_reload_and_shut_down(tmp_path, url, busy):
    folder = write_project(tmp_path, url)
    with running(folder, "-C", folder, "--workers", 2, PGAPPNAME="reloading") as process:
        original = (folder / "mapping.ttl").read_text()
        eventually(lambda: connections(url, "reloading") == 3)
        assert not holds(process, "?x ex:years 36")
        with closing(process.begin(path_of("SELECT ?v { ?x ex:brief ?v }"), Accept="text/csv")) as begun:
            eventually(busy)
            (folder / "mapping.ttl").write_text(original.replace("ex:age", "ex:years"))
            assert holds(process, "?x ex:years 36")
            assert begun.getresponse().read() == b"v\r\n1\r\n"
        eventually(lambda: reloads(process) >= 2)

        for broken in ("@prefix oops", MAPPING.replace('"age"', '"missing"'), ""):
            (folder / "mapping.ttl").write_text(broken)
            assert holds(process, "?x ex:years 36")
            assert json.loads(process.request("/health").text) == {"status": "stale"}
        assert "the old ones stay" in process.log.read_text()

        (folder / "mapping.ttl").write_text(original)
        assert holds(process, "?x a ex:Person ; ex:age 36")
        with (folder / "vkg.toml").open("a") as file:
            file.write('reasoning = "none"\n')
        assert not holds(process, "?x a ex:Person")
        assert json.loads(process.request("/health").text) == {"status": "ok"}
        eventually(lambda: connections(url, "reloading") <= 4)

        with closing(process.begin(path_of("SELECT ?v { ?x ex:brief ?v }"), Accept="text/csv")) as begun:
            eventually(busy)
            assert process.stop() == 0
            assert begun.getresponse().read() == b"v\r\n1\r\n"
        eventually(lambda: not connections(url, "reloading"))
        assert "Traceback" not in process.log.read_text()


def test_idle_workers_load_a_change_before_a_broken_one_hides_it(tmp_path, url):
    mapping = write_project(tmp_path, url) / "mapping.ttl"
    with running(tmp_path, "-C", tmp_path, "--workers", 2, PGAPPNAME="idling") as process:
        eventually(lambda: connections(url, "idling") == 3)
        mapping.write_text(MAPPING.replace("ex:age", "ex:years"))
        eventually(lambda: reloads(process) >= 2)
        mapping.write_text("@prefix oops")
        assert holds(process, "?x ex:years 36")


def test_a_request_does_not_settle_for_a_load_that_began_before_it(tmp_path, url):
    mapping = write_project(tmp_path, url) / "mapping.ttl"
    with (
        running(tmp_path, "-C", tmp_path, "--workers", 1) as process,
        psycopg.connect(url) as holder,
    ):
        # To describe this source, the load needs the table.
        holder.execute("LOCK note")
        mapping.write_text(
            MAPPING.replace('tableName "note"', 'sqlQuery "SELECT id, max(body) body FROM note GROUP BY id"')
        )
        eventually(
            lambda: holder.execute(
                "SELECT 1 FROM pg_locks WHERE relation = 'note'::regclass AND NOT granted"
            ).fetchone()
        )
        mapping.write_text(MAPPING.replace("ex:age", "ex:years"))
        with closing(process.begin(path_of("ASK { ?x ex:years 36 }"), Accept="text/csv")) as begun:
            assert process.request("/").status == 200  # so the query has arrived, and waits
            holder.rollback()
            assert begun.getresponse().read() == b"true\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")
def test_a_worker_is_replaced_and_none_outlives_the_supervisor(tmp_path, url):
    def workers(pid):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return {int(c) for c in children if b"vkg.server.workers" in Path(f"/proc/{c}/cmdline").read_bytes()}

    folder = write_project(tmp_path, url)
    with running(folder, "-C", folder, "--workers", 2, PGAPPNAME="supervised") as process:
        eventually(lambda: connections(url, "supervised") == 3)
        for pid in workers(process.process.pid):
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: "starting another" in process.log.read_text())
        assert holds(process, "?x ex:age 36")
        process.process.kill()
        eventually(lambda: not connections(url, "supervised"))


def test_the_app_can_be_mounted(tmp_path, url):
    with vkg.open(write_project(tmp_path, url)) as kg, listen("127.0.0.1", 0) as listener:
        outer = Starlette(routes=[Mount("/kg", create_app(kg))])
        server = uvicorn.Server(uvicorn.Config(outer, log_config=None, ws="none", loop="asyncio"))
        mounted = Running(None, listener.getsockname()[1], None)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            assert (
                mounted.request("/kg" + path_of("ASK { ?x ex:age 36 }"), Accept="text/csv").text == "true\n"
            )
            assert mounted.request("/kg/page/main.js").status == 200
        finally:
            server.should_exit = True
            thread.join()
        assert kg.query("ASK {}")


def test_faults_at_the_start(tmp_path, url, endpoint):
    def serve(*arguments):
        command = [sys.executable, "-m", "vkg", "serve", "-C", tmp_path, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        return done.returncode, done.stderr

    write_project(tmp_path, url, "@prefix oops")
    for arguments, code, words in (
        (["--port", str(endpoint.port)], 1, "it is in use"),
        (["--port", "0"], 1, "mapping.ttl"),
        (["--port", "0", "--token", ""], 2, "token"),
    ):
        status, message = serve(*arguments)
        assert (status, words in message) == (code, True), message
