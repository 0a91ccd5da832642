"""Each fault gives a right answer or a clear error, and leaves no statement running and no connection."""

import gc
import os
import resource
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy

import vkg
from tests.production.project import (
    AGES,
    ALL_AGES,
    ALL_NUMBERS,
    DATA,
    ENDLESS,
    NUMBERS,
    PEOPLE,
    SLOW,
    VKG,
    await_slow_query,
    new_database,
    values,
    write_project,
)
from tests.production.servers import OTHERS, busy, connections, is_up, run
from tests.server.running import eventually
from tests.support.long import LONG, only_if_long
from vkg.api import disk_cache


@pytest.fixture(scope="module")
def url(primary):
    return new_database(primary)


@pytest.fixture
def project(url, tmp_path):
    (tmp_path / "project").mkdir()
    yield write_project(tmp_path / "project", url)
    eventually(lambda: connections(url) == 0)


@pytest.fixture
def kg(project):
    with vkg.open(project) as opened:
        yield opened


def test_a_restart_between_queries(primary, url, project, kg):
    engine = sqlalchemy.create_engine(url.replace("postgresql", "postgresql+psycopg", 1))
    with vkg.open(project, db=engine) as borrowing:
        for graph in (kg, borrowing):  # so that each pool has several connections
            assert [len(result) for result in [graph.query(NUMBERS) for _ in range(3)]] == [
                len(ALL_NUMBERS)
            ] * 3
        primary.restart()
        assert values(kg, AGES) == values(borrowing, AGES) == ALL_AGES
        primary.stop()
        try:
            for graph in (kg, borrowing):
                with pytest.raises(vkg.DatabaseError, match="server is running"):
                    graph.query(AGES)
        finally:
            primary.start()
        assert values(kg, AGES) == values(borrowing, AGES) == ALL_AGES
    engine.dispose()


@pytest.mark.parametrize("fault", ["restart", "crash", "terminate", "cancel", "kill"])
def test_a_fault_during_queries(primary, url, kg, tmp_path, fault):
    (output := tmp_path / "answer.csv").write_text("before")
    midway, to_file = kg.query(ENDLESS), kg.query(ENDLESS)
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(kg.query, SLOW, timeout=60)
        await_slow_query(url)
        if fault in ("restart", "crash"):
            primary.restart(crash=fault == "crash")
        elif fault == "kill":  # as when memory runs out: the server then ends every session, and recovers
            os.kill(run(url, f"SELECT pid {OTHERS}")[0][0], signal.SIGKILL)
        else:
            run(url, f"SELECT pg_{fault}_backend(pid) {OTHERS}")
        assert isinstance(waiting.exception(), vkg.DatabaseError)
    message = "canceling statement" if fault == "cancel" else "lost before the answer was complete"
    with pytest.raises(vkg.DatabaseError, match=message):
        to_file.serialize(output)
    assert [(file.name, file.read_text()) for file in tmp_path.glob("*.*")] == [("answer.csv", "before")]
    with pytest.raises(vkg.DatabaseError, match=message):
        len(midway)
    eventually(lambda: is_up(url))
    assert values(kg, AGES) == ALL_AGES
    assert busy(url) == 0


def test_a_memory_snapshot_that_broke_off_is_not_kept(url, project):
    with vkg.open(project, engine="memory") as kg, ThreadPoolExecutor(1) as thread:
        with psycopg.connect(url) as holder:
            holder.execute("LOCK many")
            first = thread.submit(values, kg, NUMBERS)
            eventually(
                lambda: run(url, f"SELECT pg_terminate_backend(pid) {OTHERS} AND wait_event = 'relation'")
            )
            assert isinstance(first.exception(), vkg.DatabaseError)
        assert values(kg, NUMBERS) == ALL_NUMBERS


def test_abandoned_results(url, kg):
    for _ in kg.query(ENDLESS):
        break
    kg.query(ENDLESS)
    with pytest.raises(ZeroDivisionError):
        [1 / 0 for _ in kg.query(ENDLESS)]
    cycle = [iter(kg.query(ENDLESS))]
    cycle += [cycle, next(cycle[0])]
    del cycle
    gc.collect()
    eventually(lambda: not busy(url))
    assert connections(url) <= 1


def test_a_graph_that_is_never_closed(url, project):
    result = vkg.open(project).query(NUMBERS)
    gc.collect()
    assert sorted(row.n.value for row in result) == ALL_NUMBERS
    del result
    gc.collect()
    eventually(lambda: connections(url) == 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda n: n.name)
def test_a_process_that_is_ended_leaves_no_statement_running(url, project, number):
    program = """if True:
        import signal, sys, vkg
        signal.signal(signal.SIGINT, signal.default_int_handler)
        kg = vkg.open(sys.argv[1])
        try:
            kg.query(sys.argv[2], timeout=60)
        except KeyboardInterrupt:
            print(len(kg.query(sys.argv[3])))
    """
    command = [sys.executable, "-c", program, project, SLOW, AGES]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        await_slow_query(url)
        process.send_signal(number)
        assert process.communicate()[0].strip() == (str(PEOPLE) if number == signal.SIGINT else "")
    eventually(lambda: not busy(url), 20)


def test_ctrl_c_while_a_file_is_written(url, project):
    command = [*VKG, "query", "-C", project, ENDLESS, "-o", project / "answer.csv"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        eventually(lambda: any(file.stat().st_size for file in project.glob(".*.part")))
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert sorted(os.listdir(project)) == ["mapping.ttl", "vkg.toml"]


def test_a_closed_pipe_stops_the_statement(url, kg):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb", buffering=0) as pipe, pytest.raises(BrokenPipeError) as kept:
        kg.query(ENDLESS).serialize(pipe, "csv")
    eventually(lambda: not busy(url), 10)
    assert kept.value.__traceback__  # though the result is still held, as in a notebook


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize("format", ["csv", "parquet", "nt"])
def test_a_full_disk_under_the_output(url, kg, format):
    if format == "parquet":
        pytest.importorskip("pyarrow")
    write = kg.materialize if format == "nt" else kg.query(ENDLESS if format == "csv" else NUMBERS).serialize
    with pytest.raises(vkg.Error, match="No space left") as kept:
        write("/dev/full", format)
    eventually(lambda: not busy(url), 10)
    assert kept.value.place == "/dev/full"


def with_room_for(size, *words, **options):
    """Runs a command whose files cannot grow past a size."""
    return subprocess.run(
        [*VKG, *map(str, words)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONUNBUFFERED": "1"},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
    )


def test_a_full_disk_under_files_and_the_cache(project, cache):
    (output := project / "graph.nt").write_text("before")
    ended = with_room_for(100, "materialize", "-C", project, "-o", output)
    assert (ended.returncode, output.read_text()) == (1, "before")
    assert "graph.nt: cannot write the output" in ended.stderr
    assert sorted(os.listdir(project)) == ["graph.nt", "mapping.ttl", "vkg.toml"]
    assert not [file for file in cache.rglob("*") if file.is_file()]
    with output.open("w") as redirected:
        ended = with_room_for(20, "query", "-C", project, AGES, stdout=redirected)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (1, 1)


def test_a_full_disk_under_the_embedded_server(project, scratch, monkeypatch):
    monkeypatch.setenv("VKG_CACHE_DIR", str(scratch / "cramped"))
    (script := project / "data.sql").write_text(DATA)
    ended = with_room_for(100_000, "query", "-C", project, "--db", script, AGES)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert "free space" in ended.stderr
    if LONG:
        with vkg.open(project, db=script) as kg:
            assert values(kg, AGES) == ALL_AGES


def test_a_database_without_room_for_a_sort(url, project):
    cramped = f"{url}?options=-c%20temp_file_limit%3D64kB%20-c%20work_mem%3D64kB"
    with vkg.open(project, db=cramped) as kg:
        with pytest.raises(vkg.Error, match="temp_file_limit"):
            kg.query(ENDLESS + " ORDER BY (?a * ?b)")
        assert values(kg, AGES) == ALL_AGES


def test_processes_that_write_one_cache_entry():
    program = """if True:
        import sys
        from vkg.api import disk_cache
        disk_cache.MAX_ENTRIES = 2
        sys.stdin.readline()
        for round in range(150):
            disk_cache.write("shared", sys.argv[1] * 100_000)
            assert disk_cache.read("shared") in (None, *(letter * 100_000 for letter in "abc"))
            if round % 10 == 0:
                disk_cache.write(f"{sys.argv[1]}{round}", round)
        disk_cache.write("shared", sys.argv[1] * 100_000)
    """
    writers = [subprocess.Popen([sys.executable, "-c", program, c], stdin=subprocess.PIPE) for c in "abc"]
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert disk_cache.read("shared") in [letter * 100_000 for letter in "abc"]


def test_commands_that_start_together_on_an_empty_cache(project, cache):
    commands = [
        subprocess.Popen([*VKG, "query", "-C", project, AGES], stdout=subprocess.PIPE) for _ in range(3)
    ]
    for command in commands:
        assert sorted(map(int, command.communicate()[0].split()[1:])) == ALL_AGES
    assert len(os.listdir(cache / "specifications")) == 1


def test_many_threads_with_every_kind_of_ending(url, kg):
    def work(number):
        person = number % PEOPLE + 1
        match number % 8:
            case 0:
                assert values(kg, NUMBERS) == ALL_NUMBERS
            case 1:
                next(iter(kg.query(ENDLESS)))
            case 2:
                with pytest.raises(vkg.LimitError):
                    kg.query(SLOW, timeout=0.02)
            case 3:
                with pytest.raises(vkg.QueryError):
                    kg.query(f"SELECT {number}")
            case 4:
                assert run(url, kg.sql(f"SELECT ?a {{ :p{person} :age ?a }}")) == [(20 + person,)]
            case _:
                query = f"SELECT ?a{number % 3} {{ ?x :name ?name ; :age ?a{number % 3} }}"
                assert values(kg, query, bindings={"name": f"n{person}"}) == [20 + person]

    with ThreadPoolExecutor(16) as threads:
        list(threads.map(work, range(800 if LONG else 64)))
    gc.collect()
    eventually(lambda: not busy(url) and connections(url) <= 8)


def test_closing_under_threads_shortens_no_answer(url, kg):
    under_way = threading.Barrier(5)

    def work():
        under_way.wait()
        with pytest.raises(vkg.Error, match="closed"):
            while True:
                assert values(kg, NUMBERS) == ALL_NUMBERS

    with ThreadPoolExecutor(5) as threads:
        slow = threads.submit(kg.query, SLOW, timeout=60)
        await_slow_query(url)
        readers = [threads.submit(work) for _ in range(4)]
        under_way.wait()
        values(kg, AGES)
        kg.close()
        assert [reader.result() for reader in readers] == [None] * 4
        assert "closed" in str(slow.exception())


@only_if_long
def test_a_short_soak():
    command = [sys.executable, "-m", "tests.benchmarks.soak", "--minutes", "1", "--pause", "0.02"]
    ended = subprocess.run([*command, "--restarts", "6"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
