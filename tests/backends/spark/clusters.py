"""Checks that need a Spark of their own: `python -m tests.backends.spark.clusters SCENARIO FOLDER [URL]`."""

import sys
import warnings
from contextlib import closing
from pathlib import Path

import pytest

import vkg
import vkg.spark
from tests.backends.data import snapshot, translated_mapping
from tests.backends.engines.spark import Adapter
from tests.backends.one_table import EX, bootstrapped, mapping, texts
from tests.benchmarks.workloads import WORKLOADS
from tests.support.answers import answer_of
from tests.support.servers import free_port, private_server


def executors(folder: Path, url: str | None = None) -> None:
    """LUBM from Parquet, in two executor processes. `url` is a PostgreSQL database that has the data."""
    lubm = WORKLOADS["lubm"]
    if url is None:
        with private_server() as server:
            tables, _ = snapshot(server.create(lubm.dump))
    else:
        tables, _ = snapshot(url)
    settings = {"spark.executorEnv.SPARK_LOCAL_IP": "127.0.0.1", "spark.executor.memory": "1g"}
    with closing(Adapter(folder, "local-cluster[2,1,1024]", **settings)) as engine:
        session = engine.create(tables, {})
        path = translated_mapping(lubm.mapping, engine.translate, folder / "mapping.ttl")
        with vkg.connect(
            session, path, lubm.ontology, reasoning="hierarchy", **engine.options(session)
        ) as kg:
            for query in lubm.queries("hierarchy"):
                assert not (problem := query.difference(answer_of(kg, query.text))), (
                    f"{query.name}: {problem}"
                )
                print(query.name, "is right", flush=True)
        hosts = [each.host() for each in session.sparkContext._jsc.sc().statusTracker().getExecutorInfos()]
        assert hosts == ["127.0.0.1"] * 3, f"the driver and two executors, not {hosts}"


def connect(folder: Path) -> None:
    port = free_port()
    settings = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
    }
    url = f"sc://127.0.0.1:{port}/;user_id=hidden"
    with closing(Adapter(folder, **settings)) as engine:
        engine.session.sql(
            "CREATE TABLE t USING parquet AS SELECT * FROM VALUES (1, 'a'), (2, 'b'), (2, 'b') t (id, s)"
        )
        with vkg.connect(url, mapping(folder, "s")) as kg:
            assert texts(kg, "SELECT ?x { ?x :s ?s } ORDER BY DESC(?s)") == ["2", "1"]
            assert vkg.spark.dataframe(kg, "SELECT ?x { ?x :s 'a' }").first().x == EX + "1"
            assert vkg.spark.materialize(kg, folder / "graph").triples == 2
            assert "Physical Plan" in kg.explain("SELECT * { ?x :s ?s }")
        slow = "SELECT 1 AS id, count(*) AS v FROM range(100000000000000) WHERE md5(string(id)) = 'x'"
        with vkg.connect(url, mapping(folder, "v", slow)) as kg, pytest.raises(vkg.LimitError):
            kg.query("SELECT * { ?x :v ?v }", timeout=2)
        with pytest.raises(vkg.MappingError, match="nothing") as failure:
            vkg.connect(url, mapping(folder, "v", "SELECT nothing AS v, id FROM t"))
        assert "hidden" not in str(failure.value)
        with bootstrapped(url, folder) as kg:
            assert texts(kg, "SELECT (COUNT(*) AS ?n) { ?row ?p 'b' }") == ["2"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", vkg.errors.VkgWarning)
    {"executors": executors, "connect": connect}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
