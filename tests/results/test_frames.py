import datetime as dt
import io
import math
import subprocess
import sys
from decimal import Decimal

import pytest

import vkg
from tests.results.handmade import BLANK, IRI, STRING, Runs, result, typed
from vkg.cli import main

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

DATA = r"""
CREATE TABLE t (id bigint PRIMARY KEY, word text, price numeric, weight float8, ok boolean, day date,
  clock time, moment timestamp, instant timestamptz, bytes bytea, old timestamp);
INSERT INTO t VALUES
  (9007199254740993, 'a b/é', 0.1, 1.5e300, true, '2020-02-29', '01:02:03.5', '2020-01-02 03:04:05.678',
   '2020-01-02 03:04:05+02', '\x00ff', '0044-03-15 12:00 BC'),
  (-1, '', 1234567.891, '-Infinity', false, '0001-01-01', '00:00', '9999-12-31',
   '1970-01-01Z', '', '2020-01-01');
INSERT INTO t (id) VALUES (0);
"""
EXPECTED = {  # in the order of id
    "id": (pa.int64(), [-1, 0, 9007199254740993]),
    "word": (pa.string(), ["", None, "a b/é"]),
    "price": (pa.decimal128(38, 3), [Decimal("1234567.891"), None, Decimal("0.1")]),
    "weight": (pa.float64(), [-math.inf, None, 1.5e300]),
    "ok": (pa.bool_(), [False, None, True]),
    "day": (pa.date32(), [dt.date.min, None, dt.date(2020, 2, 29)]),
    "clock": (pa.time64("us"), [dt.time(0), None, dt.time(1, 2, 3, 500000)]),
    "moment": (
        pa.timestamp("us"),
        [dt.datetime(9999, 12, 31), None, dt.datetime(2020, 1, 2, 3, 4, 5, 678000)],
    ),
    "instant": (
        pa.timestamp("us", "UTC"),
        [dt.datetime(1970, 1, 1, tzinfo=dt.UTC), None, dt.datetime(2020, 1, 2, 1, 4, 5, tzinfo=dt.UTC)],
    ),
    "bytes": (pa.binary(), [b"", None, b"\x00\xff"]),
    "old": (pa.string(), ["2020-01-01T00:00:00", None, "-0043-03-15T12:00:00"]),
    "page": (pa.string(), ["urn:x:/-1", None, "urn:x:a%20b%2Fé/9007199254740993"]),
}
MAPPING = """@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <urn:x:> .
:t rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "urn:t:{id}" ] ;
  rr:predicateObjectMap [ rr:predicate :page ; rr:objectMap [ rr:template "urn:x:{word}/{id}" ] ]
""" + "".join(f', [ rr:predicate :{n} ; rr:objectMap [ rr:column "{n}" ] ]' for n in list(EXPECTED)[:-1])
OPTIONALS = " ".join(f"OPTIONAL {{ ?s :{name} ?{name} }}" for name in list(EXPECTED)[1:])
QUERY = f"SELECT ?{' ?'.join(EXPECTED)} {{ ?s :id ?id {OPTIONALS} }} ORDER BY ?id"
TABLE = pa.table({name: pa.array(values, type) for name, (type, values) in EXPECTED.items()})


@pytest.fixture(scope="module")
def folder(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    (folder / "mapping.ttl").write_text(MAPPING + " .")
    (folder / "vkg.toml").write_text(f'db = "{server.create(DATA)}"\nmapping = "mapping.ttl"')
    return folder


@pytest.fixture(scope="module")
def kg(folder):
    with vkg.open(folder) as kg:
        yield kg


def test_arrow(kg):
    table = kg.query(QUERY).to_arrow()
    assert (table.schema, table.to_pydict()) == (TABLE.schema, TABLE.to_pydict())


def test_pandas(kg):
    pytest.importorskip("pandas")
    frame = kg.query(QUERY).to_pandas()
    types = {name: str(frame[name].dtype) for name in ("id", "word", "price", "ok", "instant")}
    assert list(types.values()) == ["Int64", "string", "float64", "boolean", "datetime64[us, UTC]"]
    assert (frame.id[2], frame.price[2], frame.day[2].day) == (9007199254740993, 0.1, 29)
    assert list(frame.iloc[1].isna()) == [name != "id" for name in EXPECTED]


def test_polars(kg):
    pytest.importorskip("polars")
    assert kg.query(QUERY).to_polars().to_dict(as_series=False) == TABLE.to_pydict()


def test_parquet_from_the_command_line(folder, capfdbinary):
    assert main(["query", "-C", str(folder), QUERY, "-o", str(folder / "out.parquet")]) == 0
    assert pq.read_table(folder / "out.parquet").equals(TABLE)
    assert main(["query", "-C", str(folder), QUERY, "-f", "parquet"]) == 0
    assert pq.read_table(io.BytesIO(capfdbinary.readouterr().out)).equals(TABLE)


def test_mixed_terms_are_their_text(kg):
    query = "SELECT * { ?s ?p ?o }"
    rows = sorted(tuple(row.values()) for row in kg.query(query).to_arrow().to_pylist())
    assert len(rows) == 25
    assert rows == sorted(tuple(map(str, row)) for row in kg.query(query))


def test_aggregates_and_empty_answers_have_types(kg):
    sums = "SELECT (COUNT(*) AS ?n) (SUM(?p) AS ?sum) (AVG(?p) AS ?mean) { ?s :price ?p }"
    expected = {"n": 2, "sum": Decimal("1234567.991"), "mean": Decimal("617283.9955")}
    assert kg.query(sums).to_arrow().to_pylist() == [expected]
    empty = kg.query("SELECT ?id ?t { ?s :id ?id ; :instant ?t FILTER (?id = 5) }").to_arrow()
    assert (len(empty), empty.schema.types) == (0, [pa.int64(), pa.timestamp("us", "UTC")])
    with pytest.raises(vkg.Error, match="ASK"):
        kg.query("ASK {}").to_arrow()


@pytest.mark.parametrize(
    ("datatype", "texts", "values"),
    [
        ("integer", ["+5", "007", "-3"], [5, 7, -3]),
        ("integer", ["1", str(2**70)], [Decimal(1), Decimal(2**70)]),
        ("integer", ["1", "9" * 39], None),
        ("integer", ["1", "0x10"], None),
        ("int", ["1", "many"], None),
        ("decimal", [".5", "+1.", "-0.25"], [Decimal("0.5"), Decimal(1), Decimal("-0.25")]),
        ("decimal", ["0." + "3" * 40, "2"], [1 / 3, 2.0]),
        ("double", ["INF", "-1.0E0"], [math.inf, -1.0]),
        ("boolean", ["1", "false"], [True, False]),
        ("dateTime", ["2020-01-01T00:00:00", "2020-01-01T00:00:00Z"], None),
        ("dateTime", ["2020-01-01T00:00:00Z", "2020-01-01T00:00:00"], None),
        ("date", ["2020-01-01", "2020-02-30"], None),
        ("time", ["10:00:00", "10:00:00+02:00"], None),
    ],
)
def test_a_column_widens_rather_than_lose_a_value(datatype, texts, values, monkeypatch, tmp_path):
    monkeypatch.setattr("vkg.results.frames._CHUNK_ROWS", 1)
    answer = result([(text,) for text in texts], v=typed(datatype))
    answer.serialize(tmp_path / "v.parquet")
    for table in (answer.to_arrow(), pq.read_table(tmp_path / "v.parquet")):
        assert [(type(v), v) for v in table["v"].to_pylist()] == [(type(v), v) for v in values or texts]


def test_tagged_columns():
    rows = [
        ("a b", "0", "1", "0"),
        ("urn:a", "1", "2.5E0", "1"),
        (None, None, None, None),
        ("x", "@en", "3", "0"),
    ]
    table = result(rows, node=[BLANK, IRI], number=[typed("integer"), typed("double")]).to_arrow()
    assert table.to_pydict() == {"node": ["_:ba_20_b", "urn:a", None, "x"], "number": [1.0, 2.5, None, 3.0]}


def test_batches_stream_with_one_schema():
    runs = Runs([(f"{n}.{'5' * (n // 100 + 1)}",) for n in range(1000)], size=70)
    batches = result(runs, v=typed("decimal")).to_batches(300)
    first = next(batches)
    assert runs.open == 1
    table = pa.Table.from_batches([first, *batches])
    assert [len(chunk) for chunk in table["v"].chunks] == [300, 300, 300, 100]
    assert table["v"].to_pylist() == [Decimal(text) for (text,) in runs.rows]
    with pytest.raises(vkg.Error, match=r"\?v does not fit int64"):
        list(result([("1",), ("x",)], v=typed("integer")).to_batches(1))


def test_a_failure_leaves_no_parquet_file(tmp_path):
    runs = Runs([("a",)] * 500, size=100, failure=vkg.DatabaseError("lost"))
    with pytest.raises(vkg.DatabaseError):
        result(runs, v=STRING).serialize(tmp_path / "v.parquet")
    assert list(tmp_path.iterdir()) == []


def test_a_missing_library_is_named():
    script = """import sys; sys.modules["pandas"] = sys.modules["pyarrow"] = None
from tests.results.handmade import IRI, result
result([], v=IRI).to_pandas()"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("Run: pip install pandas pyarrow\n")
