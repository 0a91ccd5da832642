"""Rules that test the key columns of an IRI in place of its text."""

from collections.abc import Callable

from vkg.algebra import built_texts, references, scalar
from vkg.algebra.operators import PRINTED
from vkg.algebra.plan import FALSE, Call, Col, Const, Derived, Expr, Rows, Scan, Select
from vkg.algebra.premises import Premises
from vkg.optimizer.join_graph import BUILDERS, is_built
from vkg.optimizer.site import Site
from vkg.terms import iris
from vkg.terms.sqltypes import Value

_COMPOSED = BUILDERS - {"lexical"}


def map_tests(condition: Expr, function: Callable[[Call], Expr]) -> Expr:
    """Replaces the tests under AND and OR, for which false and NULL are alike."""
    if not isinstance(condition, Call):
        return condition
    if condition.op not in ("and", "or"):
        return function(condition)
    args = tuple([map_tests(arg, function) for arg in condition.args])
    return condition if args == condition.args else scalar.call(condition.op, args, condition.type)


def compare_keys(site: Site) -> Select | None:
    """Restates an equality or a prefix of built texts as a test of the columns that they are built from.

    Before: FROM emp e WHERE concat('http://e/', lexical(e.id)) = 'http://e/2'
    After:  FROM emp e WHERE e.id = 2

    It would be wrong to cut a text at a character that a value can hold. Two columns of whole IRIs are
    compared as they are stored only if both take their values from one key column, since `a b` and `a%20b`
    give the same IRI.
    """
    before = site.block.where
    if not any(references.uses(condition, _COMPOSED) for condition in before):
        return None
    where = tuple([map_tests(c, lambda test: _on_keys(test, site)) for c in before])
    if where == before:
        return None
    return site.select._replace(block=site.block._replace(where=references.conjunction(where)))


def _on_keys(test: Call, site: Site) -> Expr:
    if test.op not in ("=", "starts_with"):
        return test
    left, right = test.args
    # `algebra.scalar` already compares the value under a lone lexical form.
    if not any(isinstance(side, Call) and side.op in _COMPOSED for side in test.args):
        return test
    premises = site.premises
    a_start, b_start = (_known_start(side, premises) for side in test.args)
    if not (a_start.startswith(b_start) or b_start.startswith(a_start)):
        return FALSE
    match test:
        case Call("starts_with", (_, Const(str(prefix)))):
            return built_texts.starts_with(left, prefix, premises.is_iri_safe)
        case Call(
            "=", (Call("column_iri", (Col() as a, base)), Call("column_iri", (Col() as b, other_base)))
        ):
            one_key = base == other_base and _keys_behind(a, premises) & _keys_behind(b, premises)
            return scalar.equal(a, b) if one_key else test
        case Call("="):
            return built_texts.equal(left, right, premises.is_iri_safe)
    return test


def _known_start(text: Expr, premises: Premises) -> str:
    """A CHECK may say how the IRIs of a column start. With a scheme, they get no base before them."""
    match text:
        case Call("column_iri", (Col(alias, name), _)):
            source = premises.sources.get(alias)
            start = source.table.columns[name].promise.iri_start if isinstance(source, Scan) else ""
            return iris.repaired(start)
    return built_texts.fixed_start(text)


def _keys_behind(column: Col, premises: Premises) -> set[object]:
    """Returns the key columns that hold each value of this column."""
    source = premises.sources.get(column.alias)
    if not isinstance(source, Scan):
        return set()
    table, own = source.table, (column.name,)
    keys: set[object] = {(key.target, key.referenced) for key in table.foreign_keys if key.columns == own}
    return keys | {(table.name or table, own)} if own in table.keys else keys


def invert_values(site: Site) -> Select | None:
    """Joins constant rows on the keys that give their texts, which are worked out for each row beforehand.

    Before: FROM (VALUES ('e/1'), ('e/2'), ('x')) s, emp e WHERE concat('e/', lexical(e.id)) = s.c1
    After:  FROM (VALUES ('e/1', 1), ('e/2', 2)) s, emp e WHERE e.id = s.c2

    A row comes once for each stored value that gives its text. It would be wrong if some row's text could
    not be traced to all of those.
    """
    for position, source in enumerate(site.block.sources):
        if isinstance(source, Derived) and isinstance(source.query, Rows):
            for condition in site.block.where:
                if inverted := _inverted(condition, source.alias, source.query, site):
                    rows, joins = inverted
                    sources = list(site.block.sources)
                    sources[position] = Derived(source.alias, rows)
                    where = (*(c for c in site.block.where if c != condition), *joins)
                    return site.select._replace(
                        block=site.block._replace(sources=tuple(sources), where=where)
                    )
    return None


def _inverted(condition: Expr, alias: int, rows: Rows, site: Site) -> tuple[Rows, list[Expr]] | None:
    """Returns the rows with a further column for each key column, and the equalities that join them."""
    if not _hides_key(condition, alias):
        return None
    names = [name for name, _ in rows.columns]
    found: list[tuple[tuple[Value | None, ...], dict[Expr, Const]]] = []
    rechecks = False
    for row in rows.rows:
        test = _for_row(condition, alias, dict(zip(names, row, strict=True)))
        on_keys = scalar.holds(map_tests(test, lambda part: _on_keys(part, site)))
        parts = [part for part in scalar.conjuncts(on_keys) if not _is_recheck(part)]
        rechecks |= len(parts) < len(scalar.conjuncts(on_keys))
        solutions = _solutions(scalar.and_(*parts))
        if solutions is None:
            return None
        found += ((row, pins) for pins in solutions)
    keys = list(found[0][1]) if found else []
    if any(list(pins) != keys for _, pins in found):
        return None
    added = [Col(alias, f"c{len(names) + i}", key.type) for i, key in enumerate(keys, 1)]
    while any(column.name in names for column in added):
        added = [column._replace(name=column.name + "k") for column in added]
    wider = tuple((*row, *(value.value for value in pins.values())) for row, pins in found)
    joins = [*map(scalar.equal, keys, added), *([scalar.recheck(condition)] if rechecks else [])]
    return Rows((*rows.columns, *((c.name, c.type) for c in added)), wider), joins


def _is_recheck(test: Expr) -> bool:
    return isinstance(test, Call) and test.op == "recheck"


def _hides_key(condition: Expr, alias: int) -> bool:
    match condition:
        case Call("=", (left, right)):
            return any(
                (is_built(built) or (isinstance(built, Call) and built.op in PRINTED))
                and references.aliases_in(text) == {alias}
                for built, text in ((left, right), (right, left))
            )
    return False


def _for_row(condition: Expr, alias: int, cells: dict[str, Value | None]) -> Expr:
    return references.replace(condition, lambda c: Const(cells[c.name], c.type) if c.alias == alias else c)


def _solutions(test: Expr) -> list[dict[Expr, Const]] | None:
    """Returns the values of each alternative, if the test does nothing but pin columns to constants."""
    if test == FALSE:
        return []
    alternatives = test.args if isinstance(test, Call) and test.op == "or" else (test,)
    solutions = [scalar.pinned(alternative) for alternative in alternatives]
    for alternative, pins in zip(alternatives, solutions, strict=True):
        bare = all(isinstance(key, Col) and key.type == value.type for key, value in pins.items())
        if not bare or len(pins) != len(scalar.conjuncts(alternative)):
            return None
    return solutions
