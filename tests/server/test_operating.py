"""Metrics, readiness, the log, and what clients are not shown."""

import json
from contextlib import closing

import pytest

from tests.server.project import write_project
from tests.server.running import eventually, path_of, running
from vkg import errors
from vkg.server.replies import as_http

TOKEN = {"Authorization": "Bearer open-sesame"}
BREAKING = "SELECT (SUM(?v) AS ?sum) { ?x ex:breaking ?v }"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, url):
    folder = write_project(tmp_path_factory.mktemp("guarded"), url)
    options = ["--workers", 2, "--hide-sql", "--log-format", "json"]
    with running(folder, "-C", folder, *options, VKG_TOKEN="open-sesame") as process:
        yield process


def test_metrics_count_over_all_workers_and_need_the_token(guarded):
    assert guarded.request("/metrics").status == 401
    eventually(lambda: guarded.metric("vkg_workers", **TOKEN) == 2, 120)
    for _ in range(20):
        assert guarded.ask("ASK {", **TOKEN).status == 400
    for _ in range(5):
        assert guarded.metric('vkg_requests_total{route="/sparql",status="400"}', **TOKEN) == 20


def test_the_text_of_the_database_goes_to_the_log_under_the_request_id(guarded):
    reply = guarded.ask(BREAKING, **TOKEN)
    request_id = reply.headers["X-Request-ID"]
    assert (reply.status, request_id in reply.text, "division" in reply.text) == (500, True, False)
    lines = [json.loads(line) for line in guarded.log.read_text().splitlines()]
    (line,) = (line for line in lines if line.get("request_id") == request_id)
    assert (line["status"], line["query"], "division by zero" in line["error"]) == (500, BREAKING, True)


def test_sql_and_plans_can_be_hidden(guarded, endpoint):
    for path in ("/api/sql?query=ASK{}", "/api/explain?query=ASK{}"):
        assert (guarded.request(path, **TOKEN).status, endpoint.request(path).status) == (403, 200)
    assert json.loads(guarded.request("/api/overview", **TOKEN).text)["sql"] is False


def test_ready_fails_while_queries_are_refused(tmp_path, url, busy):
    options = ["--workers", 1, "--connections", 1, "--queue", 0, "--show-database-errors"]
    with running(write_project(tmp_path, url), "-C", tmp_path, *options, VKG_TOKEN="open-sesame") as server:
        assert "division by zero" in server.ask(BREAKING, **TOKEN).text
        assert json.loads(server.request("/ready").text) == {"status": "ready"}
        with closing(server.begin(path_of("SELECT * { ?x ex:slow ?v }"), **TOKEN)):
            eventually(busy)
            assert (server.request("/ready").status, server.request("/health").status) == (503, 200)
        eventually(lambda: server.request("/ready").status == 200)


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (errors.LimitError("the function timeout() is too long"), 422),
        (errors.DatabaseLimitError("secret"), 422),
        (errors.TimeLimitError("late"), 504),
        (errors.DatabaseError("cannot connect secret"), 500),
        (errors.DatabaseError("the schema has changed secret"), 500),
        (errors.UnavailableError("secret"), 503),
        (errors.SchemaChangeError("secret"), 503),
        (errors.MappingError("secret"), 500),
        (KeyError("secret"), 500),
    ],
)
def test_the_class_of_an_error_gives_its_status(error, status):
    refusal = as_http(error, "id-1", False)
    assert refusal.status == status and "secret" not in str(refusal)
    assert status != 500 or "id-1" in str(refusal)
