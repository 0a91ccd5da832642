"""What a user's type checker, and pickle, make of the public classes."""

import inspect
import pickle
import re

import pytest

import vkg
from tests.support.long import only_if_long
from vkg.api.connecting import Overrides

PROGRAM = """
import vkg

kg = vkg.open(".", reasoning="none")
result = kg.query("ASK {}", {"x": [1, 2]})
row = next(iter(result))
reveal_type(kg)
reveal_type(result.to_pandas())
reveal_type(result.to_polars())
reveal_type(row.x)
reveal_type(row["x"])
reveal_type(row[0])
vkg.connect("db", "mapping", reasoning="hierachy")
vkg.open(".", engine="ram")
kg.materialize("graph.nt", on_error="ignore")
"""


def test_open_takes_the_arguments_of_connect():
    parameters = inspect.signature(vkg.connect).parameters
    declared = {name: kind.__forward_arg__ for name, kind in Overrides.__annotations__.items()}
    assert declared == {name: each.annotation for name, each in parameters.items()}


@only_if_long
def test_a_type_checker_knows_the_types():
    from mypy import api

    output = api.run(["--config-file=", "--follow-imports=silent", "-c", PROGRAM])[0]
    graph, pandas, polars, *terms = re.findall('Revealed type is "(.*)"', output)
    assert graph.endswith(".KnowledgeGraph")
    assert re.fullmatch(r"pandas\..*DataFrame polars\..*DataFrame", f"{pandas} {polars}")
    assert terms == ["rdflib.term.URIRef | rdflib.term.BNode | rdflib.term.Literal | None"] * 3
    assert re.findall(r'error: Argument "(\w+)"', output) == ["reasoning", "engine", "on_error"]


def test_a_graph_and_a_result_refuse_pickling(project):
    with vkg.open(project) as kg:
        result = kg.query("SELECT ?n { BIND(1 AS ?n) }")
        for value in (kg, result):
            with pytest.raises(vkg.Error, match=f"{type(value).__name__} cannot be pickled"):
                pickle.dumps(value)
        assert pickle.loads(pickle.dumps(list(result)))[0].n.value == 1
