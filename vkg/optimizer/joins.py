"""Rules that remove inner joins. A partner may be in an outer block, which undoes EXISTS and left joins."""

from vkg.algebra import references
from vkg.algebra.containment import identical, preserved
from vkg.algebra.keys import INJECTIVE, column_of, interchangeable
from vkg.algebra.plan import Block, Call, Col, Expr, Scan, Select
from vkg.algebra.premises import Premises
from vkg.limits import checkpoint
from vkg.optimizer.site import Site, without


def merge_self_joins(site: Site) -> Select | None:
    """Removes one of two scans of a table that agree on a key, because both read the same row.

    Before: FROM emp a, emp b WHERE a.mail = b.mail SELECT a.id, b.pay
    After:  FROM emp a WHERE a.mail = a.mail SELECT a.id, a.pay

    The equality stays as a test for NULL, since it never held for a row without mail. It would be wrong if
    the scans agreed on only a part of a key, or on a function of it that is not injective.
    """
    scans = [source for source in site.partners if isinstance(source, Scan) and source.table.keys]
    if len({scan.table for scan in scans}) == len(scans):
        return None
    own = {source.alias for source in site.block.sources}
    values = equated_values(site.premises)
    first: dict[object, int] = {}
    merged: dict[int, int] = {}
    equated = {column.alias for column in values}
    for scan in [scan for scan in scans if scan.alias in equated]:
        for key in scan.table.keys:
            for identity in key_values(scan, key, values):
                partner = first.setdefault((scan.table, key, identity), scan.alias)
                partner = merged.get(partner, partner)
                if partner != scan.alias and scan.alias in own:
                    merged.setdefault(scan.alias, partner)
    return without(site.select, set(merged), references.renaming(merged)) if merged else None


def equated_values(premises: Premises) -> dict[Col, list[object]]:
    """For each column the classes that fix its value, each with the injective functions on the way."""
    values: dict[Col, list[object]] = {}
    for member, members in premises.classes.items():
        functions: list[object] = []
        while isinstance(member, Call) and member.op in INJECTIVE:
            functions += (member.op, *member.args[1:])
            member = member.args[0]
        if isinstance(member, Col):
            values.setdefault(member, []).append((members[0], *functions))
    return values


def key_values(scan: Scan, key: tuple[str, ...], values: dict[Col, list[object]]) -> list[tuple[object, ...]]:
    identities: list[tuple[object, ...]] = [()]
    for name in key:
        identities = [
            (*known, value) for known in identities for value in values.get(column_of(scan, name), ())
        ]
    return identities


def remove_foreign_key_joins(site: Site) -> Select | None:
    """Removes a table that is joined on a foreign key and read for nothing else: each row has one partner.

    Before: FROM emp e, dept d WHERE e.dept = d.id SELECT d.id
    After:  FROM emp e WHERE e.dept = e.dept SELECT e.dept

    It would be wrong if another of the table's columns were read or tested, or if equal values could be
    spelled differently in the two tables, as blank-padded text can.
    """
    partners = [source for source in site.partners if isinstance(source, Scan) and source.table.foreign_keys]
    for target in site.block.sources if partners else ():
        if not isinstance(target, Scan):
            continue
        for scan in partners:
            for pairs in references_to(scan, target):
                if all(site.premises.same(own, other) for other, own in pairs.items()) and all(
                    column in pairs for column in site.used if column.alias == target.alias
                ):
                    select = without(site.select, {target.alias}, lambda c: pairs.get(c, c))  # noqa: B023
                    return remove_foreign_key_joins(site.moved_to(select)) or select
    return None


def references_to(scan: Scan, target: Scan) -> list[dict[Col, Expr]]:
    """For each foreign key from `scan` to `target`, the referenced columns with those that refer to them."""
    return [
        {column_of(target, b): column_of(scan, a) for a, b in zip(key.columns, key.referenced, strict=True)}
        for key in scan.table.foreign_keys
        if key.target == target.table.name
        and scan.alias != target.alias
        and all(interchangeable(scan, a, target, b) for a, b in zip(key.columns, key.referenced, strict=True))
    ]


def remove_redundant_joins(site: Site) -> Select | None:
    """Removes a scan if another scan's row can always stand in for its row, and duplicates do not count.

    Before: FROM visit a, visit b WHERE a.emp = b.emp SELECT DISTINCT a.site
    After:  FROM visit a WHERE a.emp = a.emp SELECT DISTINCT a.site

    No key is needed. It would be wrong under bag semantics, where each further matching row repeats the
    answer, and if a left join left the other scan possibly unbound.
    """
    scans = [source for source in site.partners if isinstance(source, Scan)]
    if len({scan.table for scan in scans}) == len(scans) or not site.ignores_duplicates:
        return None
    block, premises = site.block, site.premises
    read = references.used_columns(site.select._replace(block=Block(block.sources, block.optionals)))
    for scan in reversed(block.sources):
        checkpoint()
        conditions = None
        for partner in scans:
            if not isinstance(scan, Scan) or partner.table is not scan.table or partner.alias == scan.alias:
                continue
            image = references.renaming({scan.alias: partner.alias})
            if not premises.has_row(partner.alias) or not all(
                identical(premises, column, image(column)) for column in read if column.alias == scan.alias
            ):
                continue
            if conditions is None:
                conditions = [c for c in block.where if scan.alias in references.aliases_in(c)]
            if preserved(premises, image, (), conditions):
                select = without(site.select, {scan.alias}, image)
                return remove_redundant_joins(site.moved_to(select)) or select
    return None
