"""Rules that avoid duplicate removal, or make it cheaper."""

from collections.abc import Set
from dataclasses import dataclass, field
from math import prod

from vkg.algebra import references, scalar
from vkg.algebra.keys import Dependencies
from vkg.algebra.plan import Block, Col, Derived, Exists, Expr, Previous, Scan, Select
from vkg.algebra.premises import LOOSE, equated
from vkg.limits import checkpoint
from vkg.optimizer.site import Role, Site

_MOST_REPEATS = 10


def remove_distinct(site: Site) -> Select | None:
    """Drops DISTINCT if the outputs functionally determine the row of every source.

    Before: FROM emp e SELECT DISTINCT e.id, e.name
    After:  FROM emp e SELECT e.id, e.name

    It would be wrong for a key that may be NULL, because several rows may have NULL in it.
    """
    select = site.select
    if not select.distinct or select.group_by is not None:
        return None
    known = Dependencies(site.block, site.premises, (expr for _, expr in select.outputs))
    return select._replace(distinct=False) if known.fixes_row() else None


def make_semi_joins(site: Site) -> Select | None:
    """Turns the sources that only test into an EXISTS, which repeats no row, where duplicates do not count.

    Before: FROM emp e, visit v WHERE v.emp = e.id SELECT DISTINCT e.name
    After:  FROM emp e WHERE EXISTS (FROM visit v WHERE v.emp = e.id) SELECT DISTINCT e.name

    The sources are found ear by ear, as in GYO reduction. One that links two others is left alone, because
    taking it out would leave their product. It would be wrong under bag semantics, and for a source that an
    output, a left join or a volatile condition reads.

    Where DISTINCT stays anyway, so does the join with one table whose joined columns are nearly a key.
    A planner takes such columns to have few combinations, and would remove their duplicates in vain.
    """
    if site.role is not Role.QUERY or len(site.block.sources) < 2 or not site.ignores_duplicates:
        return None
    graph = _JoinGraph(site)
    sources = {source.alias: source for source in site.block.sources}
    groups = [
        (parent, group)
        for parent, group in graph.remove_ears()
        if not Dependencies(Block(tuple(sources[alias] for alias in group)), site.premises, ()).fixes_row()
    ]
    if not groups:
        return None
    result = _with_semi_joins(site, graph, groups)
    joined = next((each for each in groups if _is_nearly_keyed(site, graph, each[1])), None)
    if joined and result.distinct and not remove_distinct(site.moved_to(result)):
        groups.remove(joined)
        return _with_semi_joins(site, graph, groups) if groups else None
    return result


def _is_nearly_keyed(site: Site, graph: "_JoinGraph", group: list[int]) -> bool:
    """Whether the group is one table, joined by several columns whose values together seldom repeat."""
    source = next(source for source in site.block.sources if source.alias == group[0])
    links = {
        m.name
        for ms in graph.classes
        for m in ms
        if isinstance(m, Col) and m.alias == source.alias and not scalar.is_fixed(ms[0])
    }
    if len(group) > 1 or len(links) < 2 or not isinstance(source, Scan):
        return False
    if not (figures := site.context.estimator.measured(source.table)):
        return False
    counts = [figures.columns[name].distinct if name in figures.columns else 1 for name in links]
    # The columns may depend on each other, so the best of them must bound the repeats alone.
    return min(prod(counts), max(counts) * _MOST_REPEATS) >= figures.rows


def _with_semi_joins(site: Site, graph: "_JoinGraph", groups: list[tuple[int | None, list[int]]]) -> Select:
    sources = {source.alias: source for source in site.block.sources}
    tested = {alias for _, group in groups for alias in group}
    where = _equalities(graph, tested, set(sources) - tested, None)
    where += (condition for condition, aliases in graph.others if not aliases & tested)
    for parent, group in groups:
        inner = _equalities(graph, tested, set(group), parent)
        inner += (condition for condition, aliases in graph.others if aliases.intersection(group))
        where.append(Exists(Block(tuple(s for s in sources.values() if s.alias in group), (), tuple(inner))))
    return _without_tested(site, graph, tested, where)


def _equalities(graph: "_JoinGraph", tested: set[int], inside: set[int], parent: int | None) -> list[Expr]:
    """Equates each column of the sources `inside` with the anchor of its class."""
    found: list[Expr] = []
    for members in graph.classes:
        anchor = _anchor(members, tested, parent)
        own = [m for m in members if isinstance(m, Col) and m.alias in inside and m != anchor]
        found += (scalar.equal(member, anchor) for member in own)
    return found


def _without_tested(site: Site, graph: "_JoinGraph", tested: set[int], where: list[Expr]) -> Select:
    """Drops the tested sources, and shows the anchors in place of their columns."""
    anchors = [_anchor(members, tested, None) for members in graph.classes]
    outside = {
        member: anchor
        for members, anchor in zip(graph.classes, anchors, strict=True)
        for member in members
        if isinstance(member, Col) and member.alias in tested
    }
    block = site.block._replace(
        sources=tuple(source for source in site.block.sources if source.alias not in tested),
        where=tuple(where),
    )
    return references.map_heads(
        site.select, lambda e: references.replace(e, lambda c: outside.get(c, c)), block
    )


def _anchor(members: tuple[Expr, ...], tested: set[int], parent: int | None) -> Expr:
    """The member that the others are compared with: a constant, or else a column that stays outside.

    With all its links to one source, an EXISTS can be tested as soon as that is read.
    """
    outside = [m for m in members if not isinstance(m, Col) or m.alias not in tested] or [members[0]]
    return next((m for m in outside if not isinstance(m, Col) or m.alias == parent), outside[0])


@dataclass
class _Node:
    classes: set[int] = field(default_factory=set)
    neighbours: set[int] = field(default_factory=set)  # through conditions other than equalities


class _JoinGraph:
    def __init__(self, site: Site) -> None:
        block = site.block
        self._nodes = {source.alias: _Node() for source in block.sources}
        self.classes: list[tuple[Expr, ...]] = []
        self.others: list[tuple[Expr, set[int]]] = []
        index: dict[Expr, int] = {}
        for condition in block.where:
            sides = equated(condition)
            members = site.premises.equals(sides[0]) if sides and sides[0] != sides[1] else ()
            if not members or not self._plain(members):
                self.others.append((condition, references.aliases_in(condition)))
            elif members[0] not in index:
                index.update(dict.fromkeys(members, len(self.classes)))
                self.classes.append(members)
        for member, number in index.items():
            if isinstance(member, Col) and not scalar.is_fixed(self.classes[number][0]):
                self._nodes[member.alias].classes.add(number)
        self._fixed = _immovable(block)
        self._shown: set[int] = set()
        for column in references.columns(references.heads(site.select)):
            if column in index:
                self._shown.add(index[column])
            else:
                self._fixed.add(column.alias)
        self._link_by_other_conditions(references.aliases_of(block) - self._nodes.keys())

    def _link_by_other_conditions(self, optional: Set[int]) -> None:
        for condition, aliases in self.others:
            if aliases & optional or references.is_volatile(condition):
                self._fixed |= aliases
            for alias in aliases & self._nodes.keys():
                self._nodes[alias].neighbours |= (aliases & self._nodes.keys()) - {alias}

    def _plain(self, members: tuple[Expr, ...]) -> bool:
        columns = members[1:] if scalar.is_fixed(members[0]) else members
        return all(isinstance(c, Col) and c.alias in self._nodes and c.type not in LOOSE for c in columns)

    def remove_ears(self) -> list[tuple[int | None, list[int]]]:
        """The groups of sources that hang on the rest by one source at most, each with that source."""
        nodes = self._nodes
        groups: list[list[int]] = []
        hanging: dict[int, list[list[int]]] = {alias: [] for alias in nodes}
        progress = True
        while progress:
            progress = False
            for alias in reversed(list(nodes)):
                checkpoint()
                if alias in self._fixed or len(nodes) == 1:
                    continue
                if (ear := self._ear(alias)) is None:
                    continue
                parent, is_attached = ear
                group = [alias, *(member for child in hanging.pop(alias) for member in child)]
                (hanging[parent] if is_attached else groups).append(group)
                del nodes[alias]
                progress = True
        attached = [(parent, group) for parent, children in hanging.items() for group in children]
        return [*((None, group) for group in groups), *attached]

    def _ear(self, alias: int) -> tuple[int, bool] | None:
        """If one other source covers all links of this one, returns it, and whether there is any link."""
        nodes, node = self._nodes, self._nodes[alias]
        rest = {other: nodes[other] for other in nodes if other != alias}
        elsewhere = set().union(*(other.classes for other in rest.values()))
        if (node.classes & self._shown) - elsewhere:
            return None
        links, neighbours = node.classes & elsewhere, node.neighbours & rest.keys()
        parent = next((k for k, n in rest.items() if links <= n.classes and neighbours <= {k}), None)
        if parent is None:
            return None
        return parent, bool(links or neighbours)


def _immovable(block: Block) -> set[int]:
    """Returns the sources that must stay in the block, whatever its conditions are."""
    read = {column.alias for column in references.block_columns(block._replace(where=()))}
    return read | {
        source.alias
        for source in block.sources
        if isinstance(source, Derived) and (source.correlated or isinstance(source.query, Previous))
    }
