"""Data files are read as they are: no value is altered, and what is in doubt gets a warning."""

import gzip
import json
import re
from contextlib import closing

import duckdb
import pytest

import vkg
from tests.backends.graphs import mapping, texts, values

pytestmark = pytest.mark.filterwarnings("error::vkg.VkgWarning")


def read(folder, files, source, *columns):
    """The terms of each column, after writing the files."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with vkg.connect(folder, mapping(folder, (source, *columns))) as kg:
        found = [values(kg, column) for column in columns]
    return found if columns[1:] else found[0]


def table(*cells):
    return {"t.csv": "id;v\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells))}


def typed(datatype, *forms):
    return [(form, datatype) for form in forms]


def parquet(path, select):
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(duckdb.connect()) as connection:
        connection.sql(select).write_parquet(str(path))


@pytest.mark.parametrize(
    "source",
    [
        "t.csv",
        "SELECT id, max(t.amount) AS amount, max(code) AS code FROM 't.csv' GROUP BY id",
        "SELECT * FROM read_csv('t.csv')",
        "SELECT * FROM read_csv('t.csv', delim = ',')",
        "t.jsonl",
    ],
)
def test_types_fit_the_last_row_too(tmp_path, source):
    (tmp_path / "t.csv").write_text("id,amount,code\n" + "2,1,5\n" * 25_000 + "1,2.6,01234\n")
    row = '{"id": %s, "amount": %s, "code": "%s"}\n'
    (tmp_path / "t.jsonl").write_text(row % (2, 1, 5) * 25_000 + row % (1, 2.6, "01234"))
    with vkg.connect(tmp_path, mapping(tmp_path, (source, "amount", "code"))) as kg:
        assert texts(kg, "SELECT ?a ?c { :1 :amount ?a ; :code ?c }") == [("2.6E0", "01234")]


def test_no_value_is_altered(tmp_path):
    columns = {
        "short": (("1.50", "2"), typed("double", "1.5E0", "2.0E0")),
        "shortest": (("0.30000000000000004", "1e3"), typed("double", "3.0000000000000004E-1", "1.0E3")),
        "printed": (("1.000000000000000056e-01", "NaN"), typed("double", "1.0E-1", "NaN")),
        "long": (("0.123456789012345678", "1"), typed("decimal", "0.123456789012345678", "1")),
        "mixed": (("9007199254740993", "0.5"), typed("decimal", "9007199254740993", "0.5")),
        "wide": (("18446744073709551615", "1"), typed("decimal", "18446744073709551615", "1")),
        "zeros": (("-01", "007"), typed("string", "-01", "007")),
        "hex": (("0x1F", "0x20"), typed("string", "0x1F", "0x20")),
        "version": (("1.2.10", "1.3.11"), typed("string", "1.2.10", "1.3.11")),
        "flag": (("TRUE", "no"), typed("boolean", "true", "false")),
        "american": (("1/2/2024", "3/15/2024"), typed("date", "2024-01-02", "2024-03-15")),
        "german": (("01.02.2024 10:30", "15.03.2024 00:00:05"), None),
        "zoned": (("2024-01-01T00:30:00+02:00", ""), typed("dateTime", "2023-12-31T22:30:00Z")),
        "clock": (("10:30", " "), typed("time", "10:30:00")),
    }
    expected = {name: terms for name, (_, terms) in columns.items()}
    expected["german"] = typed("dateTime", "2024-02-01T10:30:00", "2024-03-15T00:00:05")
    rows = zip(("id", "1", "2"), *((name, *cells) for name, (cells, _) in columns.items()), strict=True)
    found = read(tmp_path, {"t.csv": "\n".join(map(",".join, rows))}, "t.csv", *columns)
    assert dict(zip(columns, found, strict=True)) == expected


@pytest.mark.parametrize(
    "cells",
    [
        ("1" * 30, "2"),
        ("0.1234567890123456789012345", "2"),
        ("1e400", "2"),
        ("1", "2", "n/a"),
        ("2024-01-01 00:00:00.123456789",),
        ("2024-01-01 00:00:00", "2024-01-01 00:00:00Z"),
    ],
)
def test_what_no_type_holds_stays_text(tmp_path, cells):
    with pytest.warns(vkg.VkgWarning, match='t.csv: the column "v" is read as text'):
        assert read(tmp_path, table(*cells), "t.csv", "v") == typed("string", *cells)


@pytest.mark.parametrize(
    ("cells", "chosen"),
    [
        (("1/1/2024", "3/1/2024"), typed("date", "2024-01-01", "2024-03-01")),
        (("3/1/2024 10:30",), typed("dateTime", "2024-03-01T10:30:00")),
        (("12,5", "3"), typed("double", "1.25E1", "3.0E0")),
        (("1.234,5", "0,25"), typed("double", "1.2345E3", "2.5E-1")),
        (("1\u00a0234,5", "0,25"), typed("double", "1.2345E3", "2.5E-1")),
        (("1,234.5", "7"), typed("double", "1.2345E3", "7.0E0")),
        (("12.0", "7.0"), typed("integer", "12", "7")),
        ((" a ", "b"), typed("string", "a", "b")),
    ],
)
def test_a_warning_says_how_to_choose(tmp_path, cells, chosen):
    for _ in ("found", "cached"):
        with pytest.warns(vkg.VkgWarning) as caught:
            read(tmp_path, table(*cells), "t.csv", "v")
        (warning,) = caught
    assert read(tmp_path, {}, re.search("SELECT .*", str(warning.message))[0], "v") == chosen


@pytest.mark.parametrize(
    ("content", "chosen"),
    [
        ("id;w;day\n1;2,5;12.000\n", typed("double", "1.2E4")),
        ("id;day\n1;45366\n", typed("date", "2024-03-15")),
    ],
)
def test_a_number_that_may_mean_another_gets_a_warning(tmp_path, content, chosen):
    with pytest.warns(vkg.VkgWarning) as caught:
        read(tmp_path, {"t.csv": content}, "t.csv", "day")
    assert read(tmp_path, {}, re.search("SELECT .*", str(caught[-1].message))[0], "day") == chosen


TOWNS = 'id,v\n1,Zürich 😀\n2,"a,\r\n""b"""\n'
SAVED = {
    **{code: ("\ufeff" + TOWNS).encode(code) for code in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")},
    "no mark": TOWNS.encode("utf-16-le"),
    "CRLF first": TOWNS.replace("v\n", "v\r\n"),
    "CRLF later": TOWNS.replace("😀\n", "😀\r\n"),
    "CR later": TOWNS.replace("😀\n", "😀\r"),
    "blank rows": TOWNS.replace("😀\n", "😀\n  \n\n") + ",\n",
    "comments": "# Exported today\n" + TOWNS,
    "stated delimiter": "sep=,\n" + TOWNS,
    "padded": TOWNS.replace(",v", ", v").replace(",Z", ", Z").replace(',"a', ', "a'),
    "backslashes": TOWNS.replace('""b""', r"\"b\""),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(tmp_path, form):
    assert read(tmp_path, {"t.csv": SAVED[form]}, "t.csv", "v") == typed("string", "Zürich 😀", 'a,\r\n"b"')


def test_a_title_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(vkg.VkgWarning, match="row 3 for the header.*'Report'"):
        assert read(tmp_path, {"t.csv": "Report,\n,\nid,v\n1,a\n"}, "t.csv", "v") == typed("string", "a")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,v\n1,a\n2,Zürich\n".encode("cp1252"), r"(?s)t.csv:3.*0xFC.*iconv"),
        ("id,v\n1,a\n2,b,c\n3,d\n", r"t.csv:3.*3 fields"),
        ('id,v\n1,a\n2,"b\n3,c\n', "quotes do not match"),
        ("", "empty"),
    ],
)
def test_a_faulty_file_is_an_error(tmp_path, content, message):
    with pytest.raises(vkg.Error, match=message):
        read(tmp_path, {"t.csv": content}, "t.csv", "v")


def test_a_lens_reads_a_file_in_the_same_way(tmp_path):
    (tmp_path / "t.csv").write_text("id,v\n1,2\n1,3\n", "utf-16")
    lens = {"name": ["most"], "type": "SQLLens", "query": "SELECT id, max(v) AS v FROM 't.csv' GROUP BY id"}
    (lenses := tmp_path / "lenses.json").write_text(json.dumps({"relations": [lens]}))
    with vkg.connect(tmp_path, mapping(tmp_path, ("most", "v")), lenses=lenses) as kg:
        assert values(kg, "v") == typed("integer", "3")


def test_parts_may_differ(tmp_path):
    parts = {"1": "id,v\n1,1\n".encode("utf-16-be"), "2": b"v;id;w\n2.6;2;x\n", "3": b"", "4": b"v,id\n3,3\n"}
    files = {f"p/k={name}/t.csv.gz": gzip.compress(content) for name, content in parts.items()}
    assert read(tmp_path, files, "p/**/*.csv.gz", "v", "w", "k") == [
        typed("double", "1.0E0", "2.6E0", "3.0E0"),
        typed("string", "x"),
        typed("integer", "1", "2", "4"),
    ]


def test_parquet_parts_may_differ(tmp_path):
    parquet(tmp_path / "1.parquet", "SELECT 1 AS id, 1 AS v, 9007199254740993 AS w")
    parquet(tmp_path / "2.parquet", "SELECT 2.6 AS v, 0.5::DOUBLE AS w, 2::BIGINT AS id, 'x' AS z")
    assert read(tmp_path, {}, "*.parquet", "v", "w", "z") == [
        typed("decimal", "1", "2.6"),
        typed("decimal", "9007199254740993", "0.5"),
        typed("string", "x"),
    ]


def test_unsigned_integers_in_parquet(tmp_path):
    parquet(tmp_path / "t.parquet", f"SELECT 1 AS id, 7::UBIGINT AS v, {2**64 - 1}::UBIGINT AS w")
    expected = [typed("integer", "7"), typed("decimal", str(2**64 - 1))]
    assert read(tmp_path, {}, "t.parquet", "v", "w") == expected


@pytest.mark.parametrize("above", ["year=1999/k=0", "a[1]*,b"])
def test_only_the_projects_own_folders_count(tmp_path, above):
    folder = tmp_path / above
    parquet(folder / "p/k=a%20b/t.parquet", "SELECT 1 AS id, 2024 AS year")
    year = typed("integer", "2024")
    for source in ("t.csv", "SELECT * FROM read_csv('t.csv', header = true)"):
        assert read(folder, {"t.csv": "id,year\n1,2024\n"}, source, "year") == year
    for source in ("p/*/*.parquet", "SELECT * FROM read_parquet('p/*/*')"):
        assert read(folder, {}, source, "year", "k") == [year, typed("string", "a b")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be"])
def test_a_file_that_changes_is_read_again_and_never_rounded(tmp_path, encoding):
    (file := tmp_path / "t.csv").write_text("id,v\n1,1\n", encoding)
    with vkg.connect(file, mapping(tmp_path, ("t.csv", "v"))) as kg:
        file.write_text("id,v\n1,22\n", encoding)
        assert values(kg, "v") == typed("integer", "22")
        file.write_text("id,v\n1,2.6\n", encoding)
        with pytest.raises(vkg.DatabaseError, match=r"(?i)connect again"):
            values(kg, "v")


@pytest.mark.parametrize("delimiter", [";", "\t", "|"])
def test_a_comma_in_every_row_is_no_delimiter(tmp_path, delimiter):
    content = "id;v\n1;Main St, B\n2;High St, 5\n".replace(";", delimiter)
    assert read(tmp_path, {"t.csv": content}, "t.csv", "v") == typed("string", "Main St, B", "High St, 5")


@pytest.mark.parametrize(
    ("name", "source", "form"),
    [("t.jsonl", "t.jsonl", "%s\n%s\n"), ("p/year=2024/t.json", "p/*/*.json", "[%s,\n%s]")],
)
def test_json_numbers_keep_their_digits(tmp_path, name, source, form):
    rows = (
        r'{"id": 1, "v": 1234567890123456.78, "w": 1.5, "ok": true, "s": "a \\\" 1.5, -2"}',
        '{"id": 2, "v": -0.123456789012345678, "w": 1e3, "n": [1]}',
    )
    assert read(tmp_path, {name: form % rows}, source, "v", "w", "ok", "s", "n") == [
        typed("decimal", "1234567890123456.78", "-0.123456789012345678"),
        typed("double", "1.5E0", "1.0E3"),
        typed("boolean", "true"),
        typed("string", r"a \" 1.5, -2"),
        typed("string", "[1]"),
    ]


@pytest.mark.parametrize("number", ["0.12345678901234567891", "1e-400"])
def test_a_json_number_that_no_type_holds_is_text(tmp_path, number):
    with pytest.warns(vkg.VkgWarning, match="no type of number holds"):
        found = read(tmp_path, {"t.json": f'{{"id": 1, "v": {number}}}'}, "t.json", "v")
    assert found == typed("string", number)


def test_a_nested_json_number_is_rounded_with_a_warning(tmp_path):
    with pytest.warns(vkg.VkgWarning, match='1234567890123456.78. Any inside "v" are rounded'):
        read(tmp_path, {"t.json": '{"id": 1, "v": [1234567890123456.78]}'}, "t.json", "v")
