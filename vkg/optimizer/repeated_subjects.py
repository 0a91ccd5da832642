"""The rule for several properties of a subject that has many rows, and no key to merge them by."""

from vkg.algebra import references
from vkg.algebra.keys import Dependencies
from vkg.algebra.plan import Block, Col, Derived, Expr, Scan, Select
from vkg.algebra.premises import LOOSE
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType

# DISTINCT takes values of these for equal that an expression can tell apart, or it refuses them.
_INEXACT = (*LOOSE, SqlType.FLOAT, SqlType.DOUBLE)
_WORTHWHILE = 8  # Removing the duplicates pays if the self-join would repeat each row so often.


def deduplicate_scans(site: Site) -> Select | None:
    """Removes the duplicates of each side of a self-join before it multiplies them.

    Before: FROM visit a, visit b WHERE a.emp = b.emp SELECT DISTINCT a.site, b.hours
    After:  FROM (FROM visit a SELECT DISTINCT a.emp, a.site) s,
                 (FROM visit b SELECT DISTINCT b.emp, b.hours) t
            WHERE s.emp = t.emp SELECT DISTINCT s.site, t.hours

    With n rows for a subject, k properties would give n ** k rows. It would be wrong under bag semantics.
    """
    scans = [s for s in site.block.sources if isinstance(s, Scan) and (s.table.unnests or not s.table.keys)]
    if len({scan.table for scan in scans}) == len(scans) or not site.ignores_duplicates:
        return None
    select = site.select
    # One scan stays as it is, so that a LIMIT can stop it.
    for scan in [scan for scan in scans if _multiplies(site, scan, scans)][select.limit is not None :]:
        select = _deduplicated(site, select, scan) or select
    return None if select is site.select else select


def _multiplies(site: Site, scan: Scan, scans: list[Scan]) -> bool:
    def shared(other: Scan) -> list[Col]:
        own = (column for column in site.used if column.alias == scan.alias)
        return [column for column in own if site.premises.same(column, column._replace(alias=other.alias))]

    subjects = [shared(other) for other in scans if other.table is scan.table and other is not scan]
    subjects = [subject for subject in subjects if subject]
    if not subjects or scan.table.unnests:
        return bool(subjects)
    estimator = site.context.estimator
    if (figures := estimator.measured(scan.table)) is None:
        return False
    selectivity = estimator.selectivity(Block((scan,)))
    repeats = 1.0
    for subject in subjects:
        repeats *= max(1.0, figures.rows / max(1.0, selectivity.distinct(subject)))
    return repeats >= _WORTHWHILE


def _deduplicated(site: Site, select: Select, scan: Scan) -> Select | None:
    own = tuple(test for test in select.block.where if _is_own(test, scan))
    rest = select.block._replace(where=tuple(test for test in select.block.where if test not in own))
    used = sorted(c for c in references.used_columns(select._replace(block=rest)) if c.alias == scan.alias)
    inner = Block((scan,), (), own)
    if not used or any(column.type in _INEXACT for column in used):
        return None
    if Dependencies(inner, site.premises, used).fixes_row():
        return None
    alias = next(site.context.aliases)
    moved = references.replace_in_select(
        select._replace(block=rest), references.renaming({scan.alias: alias})
    )
    subquery = Derived(alias, Select(inner, tuple((c.name, c) for c in used), distinct=True))
    sources = tuple(subquery if source.alias == scan.alias else source for source in moved.block.sources)
    return moved._replace(block=moved.block._replace(sources=sources))


def _is_own(test: Expr, scan: Scan) -> bool:
    return references.aliases_in(test) == {scan.alias} and not references.is_volatile(test)
