"""Branches over the same table may come from different atoms, and so have each other's aliases."""

from vkg.algebra import references, scalar
from vkg.algebra.plan import Block, Col, Exists, Scan, Select, SetUnion
from vkg.catalog.tables import Column, Table
from vkg.optimizer.unions import UnionSite, merge_branches
from vkg.terms.sqltypes import SqlType

TABLE = Table(("public", "t"), {name: Column(name, SqlType.INTEGER) for name in "spo"})


def column(alias, name):
    return Col(alias, name, SqlType.INTEGER)


def branch(outer, inner, p):
    test = Exists(Block((Scan(inner, TABLE),), (), (scalar.equal(column(inner, "o"), column(outer, "s")),)))
    where = (scalar.equal(column(outer, "p"), scalar.integer(p)), test)
    return Select(Block((Scan(outer, TABLE),), (), where), (("x", column(outer, "s")),))


def test_merging_keeps_each_exists_correlated():
    union = SetUnion((branch(0, 1, 10), branch(1, 0, 11), branch(1, 0, 12)))
    merged = merge_branches(UnionSite(union, as_set=False, final=True, alias=9))
    assert len(merged.branches) == 2
    for select in merged.branches:
        (test,) = (condition for condition in select.block.where if isinstance(condition, Exists))
        assert references.aliases_in(test) == {select.block.sources[0].alias}


def test_columns_that_equal_one_need_no_case():
    def giving(name):
        where = (scalar.equal(column(0, name), column(0, "s")),)
        return Select(Block((Scan(0, TABLE),), (), where), (("x", column(0, name)),))

    union = SetUnion((giving("p"), giving("o")))
    (merged,) = merge_branches(UnionSite(union, as_set=True, final=False, alias=9)).branches
    assert merged.outputs == (("x", column(0, "s")),)
