"""In a subquery, DuckDB reads `shop.id` as a field of a column `shop` before it looks for a table outside."""

import duckdb

import vkg

MAPPING = """[PrefixDeclaration]
: urn:

[MappingDeclaration] @collection [[
mappingId shops
target :shop{id} a :Shop .
source SELECT id FROM shop

mappingId sales
target :sale{id} :at :shop{place} .
source SELECT id, place FROM sale
]]"""


def test_a_struct_does_not_hide_the_table_of_its_name(tmp_path):
    (tmp_path / "mapping.obda").write_text(MAPPING)
    with duckdb.connect() as connection:
        connection.execute("""CREATE TABLE shop (id int PRIMARY KEY); INSERT INTO shop VALUES (1), (2);
            CREATE TABLE sale (id int PRIMARY KEY, place int, shop STRUCT(id int));
            INSERT INTO sale VALUES (7, 1, {id: 1})""")
        with vkg.connect(connection, tmp_path / "mapping.obda") as kg:
            rows = kg.query("SELECT ?x { ?x a :Shop FILTER NOT EXISTS { ?sale :at ?x } }")
            assert [str(row.x) for row in rows] == ["urn:shop2"]
