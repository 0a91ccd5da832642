import io
import json
import os
import pickle
import threading

import pytest
import rdflib
from rdflib import Literal, URIRef, Variable

import vkg
from tests.results.handmade import BLANK, EX, IRI, STRING, Runs, result, typed
from vkg.terms.vocabulary import XSD

MANY = [(str(number),) for number in range(300)]


def test_a_row_by_attribute_name_and_index():
    answer = result([(EX, "7", None, "u")], x=IRI, count=typed("integer"), index=STRING, _u=STRING)
    (row,) = answer
    assert answer.vars == ["x", "count", "index", "_u"]
    assert row.x == row["x"] == row["?x"] == row[Variable("x")] == row[0] == URIRef(EX)
    assert (row.count, row.index, row._u) == (Literal(7), None, Literal("u"))
    assert row.asdict() == {"x": URIRef(EX), "count": Literal(7), "_u": Literal("u")}
    assert pickle.loads(pickle.dumps(row)).count == Literal(7)
    with pytest.raises(AttributeError, match="Did you mean count"):
        _ = row.cuont
    with pytest.raises(KeyError):
        _ = row["y"]


@pytest.mark.parametrize(
    ("text", "datatype"),
    [
        ("01", "integer"),
        ("1.50", "decimal"),
        ("2.5E-1", "double"),
        ("1", "boolean"),
        ("300", "byte"),
        ("2020-02-29T01:02:03Z", "dateTime"),
        ("0A", "hexBinary"),
        ("x", "anyURI"),
        ("x", "unheardOf"),
        ("x", "string"),
    ],
)
def test_literals_are_those_that_rdflib_builds(text, datatype):
    ((built,),) = result([(text,)], x=typed(datatype))
    expected = Literal(text, datatype=None if datatype == "string" else f"{XSD}{datatype}", normalize=False)
    assert built == expected
    assert hash(built) == hash(expected)
    assert [getattr(built, slot) for slot in Literal.__slots__] == [
        getattr(expected, slot) for slot in Literal.__slots__
    ]


@pytest.mark.parametrize("datatype", ["integer", "boolean", "date", "token"])
def test_an_ill_typed_literal_keeps_its_text_quietly(datatype, caplog, recwarn):
    ((built,),) = result([(" no  no",)], x=typed(datatype))
    assert str(built) == " no  no"
    assert not caplog.records
    assert not recwarn.list


def test_tags_give_the_kind():
    rows = [(EX, "0"), ("n", "1"), ("chat", "@fr"), ("1", f"^^{EX}t"), (None, None)]
    assert [row.x for row in result(rows, x=[IRI, BLANK])] == [
        URIRef(EX),
        rdflib.BNode("bn"),
        Literal("chat", lang="fr"),
        Literal("1", datatype=URIRef(f"{EX}t")),
        None,
    ]


def test_a_long_answer_streams_and_runs_again_for_a_second_pass():
    runs = Runs(MANY)
    answer = result(runs, x=STRING)
    assert answer
    assert runs.open == 1
    for passes in (1, 2):
        assert [(str(row.x),) for row in answer] == MANY
        assert (runs.started, runs.open) == (passes, 0)


def test_len_and_list_share_one_run():
    runs = Runs(MANY)
    answer = result(runs, x=STRING)
    assert len(list(answer)) == len(answer) == 300
    assert runs.started == 1


def test_a_short_answer_holds_no_run_open():
    runs = Runs(MANY[:10])
    answer = result(runs, x=STRING)
    assert runs.open == 0
    answer.close()
    assert len(answer) == 10


def test_an_abandoned_answer_ends_its_run():
    runs = Runs(MANY)
    result(runs, x=STRING)
    next(iter(result(runs, x=STRING)))
    assert (runs.started, runs.open) == (2, 0)


def test_closing_midway_is_an_error_for_the_reader():
    runs = Runs(MANY)
    with result(runs, x=STRING) as answer:
        rows = iter(answer)
        next(rows)
    assert runs.open == 0
    with pytest.raises(vkg.Error, match="closed"):
        list(rows)


def test_reading_while_another_thread_is_closing_is_the_same_error():
    ending, ended = threading.Event(), threading.Event()

    class SlowToEnd(Runs):
        def __call__(self):
            try:
                yield from super().__call__()
            finally:
                ending.set()
                ended.wait()

    answer = result(SlowToEnd(MANY, size=100), x=STRING)
    rows = iter(answer)
    next(rows)
    threading.Thread(target=answer.close).start()
    ending.wait()
    threading.Timer(0.1, ended.set).start()
    with pytest.raises(vkg.Error, match="closed"):
        list(rows)


def test_ask_and_graph():
    assert result([("1",)], "ASK")
    assert not result([], "ASK")
    answer = result([(EX, EX, "a")], "CONSTRUCT", subject=IRI, predicate=IRI, object=STRING)
    assert list(answer.graph) == list(answer) == [(URIRef(EX), URIRef(EX), Literal("a"))]
    with pytest.raises(vkg.Error, match="no graph"):
        _ = result([], x=IRI).graph


def failing():
    return result(Runs(MANY, failure=vkg.DatabaseError("gone")), x=STRING)


def test_a_failure_leaves_the_old_file(tmp_path):
    file = tmp_path / "out.csv"
    file.write_text("old")
    with pytest.raises(vkg.DatabaseError):
        failing().serialize(destination=file)
    assert file.read_text() == "old"
    assert os.listdir(tmp_path) == ["out.csv"]


@pytest.mark.parametrize("format", ["json", "xml", "csv", "tsv"])
def test_a_failure_marks_a_stream(format):
    stream = io.StringIO()
    with pytest.raises(vkg.DatabaseError):
        failing().serialize(stream, format)
    assert '"INCOMPLETE' in stream.getvalue().splitlines()[-1]


def test_a_link_and_the_mode_of_its_target_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link.tsv"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    result([("é",)], x=STRING).serialize(link)
    assert link.is_symlink()
    assert target.read_bytes() == '?x\n"é"\n'.encode()
    assert target.stat().st_mode & 0o777 == 0o640


def test_a_named_pipe_and_a_binary_file(tmp_path):
    pipe, received, binary = tmp_path / "pipe", [], io.BytesIO()
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    answer = result([("é",)], x=STRING)
    answer.serialize(pipe)
    reader.join(10)
    answer.serialize(binary)
    assert received == [binary.getvalue()]
    assert json.loads(received[0])["results"]["bindings"][0]["x"]["value"] == "é"


@pytest.mark.parametrize(
    ("name", "message"),
    [("none/out.csv", "Create its folder"), ("out.xlsx", "names no format"), ("", "directory")],
)
def test_bad_destinations(tmp_path, name, message):
    with pytest.raises(vkg.Error, match=message):
        result([], x=IRI).serialize(tmp_path / name)
