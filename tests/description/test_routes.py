import json

import pytest

from tests.description.project import EX, VISITS, write_project
from tests.server.running import running

pytest.importorskip("uvicorn")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, url):
    return write_project(tmp_path_factory.mktemp("routes"), url)


@pytest.fixture(scope="module")
def endpoint(folder):
    with running(folder, "-C", folder, "--workers", 1, "--hide-sql", "--token", "word") as process:
        yield process


def send(endpoint, path):
    return endpoint.request(f"/api/{path}", Authorization="Bearer word")


def get(endpoint, path):
    reply = send(endpoint, path)
    assert (reply.status, reply.headers.get_content_type()) == (200, "application/json"), reply.text
    return json.loads(reply.text)


def test_each_route(endpoint):
    classes = get(endpoint, "classes")
    assert (len(classes["classes"]), classes["complete"], classes["named_graphs"]) == (9, True, True)
    card = get(endpoint, "class?iri=:Card")
    assert (card["patterns"], card["incoming"]) == ([EX + "card/{}"], [])  # no column is named
    assert [each["targets"] for each in card["properties"]] == [[EX + "Animal"]]
    assert get(endpoint, "property?iri=:licence")["subjects"] == [EX + "Vet"]
    assert [(m["kind"], m["iri"]) for m in get(endpoint, "search?q=vets&limit=1")["matches"]] == [
        ("class", EX + "Vet")
    ]
    leo = {"type": "literal", "value": "Leo", "xml:lang": "en"}
    assert get(endpoint, "samples?class=:Lion&property=:name") == {"values": [leo]}
    lion = {"values": [{"type": "uri", "value": EX + "animal/1"}]}
    assert get(endpoint, "samples?class=:Lion") == lion
    assert get(endpoint, "samples?class=:Vet&property=:keptBy&incoming=true") == lion


@pytest.mark.parametrize(
    ("path", "status"),
    [("class", 400), ("class?iri=:Nothing", 404), ("class?iri=:name", 404), ("property?iri=:Vet", 404),
     ("search?q=a&limit=101", 400), ("samples", 400), ("samples?class=:Vet&limit=x", 400),
     ("samples?property=%00%ff", 404)],
)  # fmt: skip
def test_bad_requests(endpoint, path, status):
    assert send(endpoint, path).status == status


def test_the_token_is_needed(endpoint):
    assert endpoint.request("/api/samples?class=:Vet").status == 401


def test_it_follows_a_reload(endpoint, folder, url):
    assert send(endpoint, "class?iri=:Visit").status == 404
    write_project(folder, url, VISITS)
    assert get(endpoint, "class?iri=:Visit")["count"] == 50_000
    write_project(folder, url)
