"""What a rule is given: one Select, and what its surroundings allow."""

from __future__ import annotations

from enum import Enum

from vkg.algebra import references
from vkg.algebra.lazy import lazy
from vkg.algebra.plan import Block, Col, Derived, Expr, Select, Source
from vkg.algebra.premises import Premises
from vkg.optimizer.context import Context


class Role(Enum):
    """The block of an EXISTS or of a left join is optimised as a Select of the columns used outside it."""

    QUERY = "query"
    EXISTS = "exists"
    OPTIONAL = "optional"


class Site:
    def __init__(self, select: Select, outer: Premises, role: Role, as_set: bool, context: Context) -> None:
        self.select = select
        self.block = select.block
        self.outer = outer
        self.role = role
        self.as_set = as_set  # whoever reads the Select's rows ignores how often each comes
        self.context = context
        self.tried: set[str] = set()  # the steps that left this Select as it is
        self.handed_on: set[Expr] = set()  # the constants that its subqueries have been given

    def moved_to(self, select: Select) -> Site:
        site = Site(select, self.outer, self.role, self.as_set, self.context)
        site.handed_on = self.handed_on
        return site

    @lazy
    def premises(self) -> Premises:
        return self.outer.within(self.block)

    @lazy
    def used(self) -> set[Col]:
        return references.used_columns(self.select)

    @lazy
    def ignores_duplicates(self) -> bool:
        """Whether it is free how often the block gives each row."""
        select = self.select
        wanted = select.distinct or (self.as_set and select.limit is None and not select.offset)
        return wanted and select.group_by is None and not has_volatile_head(select)

    @lazy
    def partners(self) -> list[Source]:
        """The sources that may take over from one of the block's own."""
        block = self.block
        # Inside an optional, only the join condition can see the outer block.
        sealed = self.role is Role.OPTIONAL and bool(block.optionals)
        lateral = any(isinstance(source, Derived) and source.correlated for source in block.sources)
        return [*(() if sealed or lateral else self.outer.sources.values()), *block.sources]

    def before(self, position: int) -> Premises:
        """What the join condition of the optional at this position may rely on."""
        block = self.block
        visible = {source.alias for source in block.sources}
        where = tuple(c for c in block.where if references.aliases_in(c) <= visible)
        outer = Premises() if self.role is Role.OPTIONAL else self.outer
        return outer.within(Block(block.sources, block.optionals[:position], where))


def has_volatile_head(select: Select) -> bool:
    return any(map(references.is_volatile, references.heads(select)))


def is_plain(select: Select) -> bool:
    """Whether it only filters and projects, row by row."""
    return not select.distinct and select.group_by is None and select.limit is None and not select.offset


def without(select: Select, aliases: set[int], substitution: references.Substitution) -> Select:
    """With these sources gone and their columns replaced."""
    sources = tuple(source for source in select.block.sources if source.alias not in aliases)
    block = select.block._replace(sources=sources)
    return references.replace_in_select(select._replace(block=block), substitution)
