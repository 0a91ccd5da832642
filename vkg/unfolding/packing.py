"""Several branches as one subquery: for a join of unions, for duplicate removal, or for sorting."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from vkg.algebra import cast_days, references, scalar
from vkg.algebra.components import connected_components
from vkg.algebra.keys import is_unique
from vkg.algebra.layout import Layout
from vkg.algebra.overlap import clusters
from vkg.algebra.plan import FALSE, Block, Col, Expr, Plan, Select, SetUnion
from vkg.algebra.terms import Binding, Shape
from vkg.unfolding import point_templates, printed_decimals
from vkg.unfolding.branches import Branch, variables_of
from vkg.unfolding.conversions import (
    after_conversion,
    before_conversion,
    geometry_conversions,
    shared_conversions,
)

MOST_KEPT_TOGETHER = 32
LARGEST_REPEATED = 60  # operators
UNREACHED = 2**62  # more rows than any database counts


class Columns:
    """The columns in which a subquery hands some variables on.

    A variable that is `mixed`, from cast days and other dates, has one more column to tell them apart.
    """

    def __init__(self, layouts: dict[str, Layout], mixed: Iterable[str] = ()) -> None:
        self._marks = {name: f"{name}.cast" for name in mixed}
        self.layouts = {name: layout for name, layout in layouts.items() if layout.shapes}

    @classmethod
    def of(cls, branches: Sequence[Branch], names: Iterable[str]) -> "Columns":
        shapes = {name: list(shapes_of(branches, name)) for name in names}
        mixed = (name for name in shapes if cast_days.are_mixed(shapes[name]))
        return cls({name: Layout(shapes[name]) for name in shapes}, mixed)

    @classmethod
    def bound(cls, branches: Sequence[Branch], names: Collection[str]) -> "Columns":
        """Lays out columns for those of the variables that some branch binds."""
        return cls.of(branches, (name for name in variables_of(branches) if name in names))

    def _names(self, name: str) -> list[str]:
        layout = self.layouts[name]
        count = len(layout.types) - layout.tagged
        values = [name] if count == 1 else [f"{name}.{i + 1}" for i in range(count)]
        return [f"{name}.tag", *values] if layout.tagged else values

    def outputs(self, branch: Branch, grouped: bool = False) -> tuple[tuple[str, Expr], ...]:
        """With `grouped`, they are those of a Select that groups by the `keys`."""
        outputs = self.keys(branch)
        for name, column in self._marks.items():
            mark = cast_days.is_marked(branch.bindings.get(name, ()))
            outputs += ((column, scalar.call("any", [mark], scalar.BOOLEAN) if grouped else mark),)
        return outputs

    def keys(self, branch: Branch) -> tuple[tuple[str, Expr], ...]:
        """The outputs that are equal just where the terms are."""
        return tuple(
            output
            for name, layout in self.layouts.items()
            for output in zip(
                self._names(name),
                layout.encode(branch.bindings.get(name, ()), branch.always_binds(name)),
                strict=True,
            )
        )

    def of_source(self, alias: int, name: str) -> list[Col]:
        return [
            Col(alias, *column) for column in zip(self._names(name), self.layouts[name].types, strict=True)
        ]

    def bindings(self, alias: int) -> dict[str, Binding]:
        found = {name: layout.decode(self.of_source(alias, name)) for name, layout in self.layouts.items()}
        for name, column in self._marks.items():
            found[name] = cast_days.marked_where(found[name], Col(alias, column, scalar.BOOLEAN))
        return found

    @property
    def has_marks(self) -> bool:
        return bool(self._marks)

    def union(self, branches: Sequence[Branch], distinct: bool = False) -> Plan:
        if len(branches) == 1:
            return Select(branches[0].block, self.outputs(branches[0]), distinct)
        return SetUnion(tuple(Select(branch.block, self.outputs(branch)) for branch in branches), distinct)


def shapes_of(branches: Iterable[Branch], name: str) -> Iterator[Shape]:
    return (term.shape for branch in branches for term in branch.bindings.get(name, ()))


class Packer:
    def __init__(self, aliases: Iterator[int]) -> None:
        self.aliases = aliases

    def read(self, plan: Plan, columns: Columns, branches: Sequence[Branch]) -> Branch:
        """The branch that reads `plan`, whose rows come from `branches`."""
        source = references.derived(next(self.aliases), plan)
        bindings = columns.bindings(source.alias)
        possibly_unbound = frozenset(
            name for name in bindings if not all(branch.always_binds(name) for branch in branches)
        )
        return Branch(Block((source,)), bindings, possibly_unbound)

    def pack(self, branches: Sequence[Branch], names: Collection[str], distinct: bool = False) -> Branch:
        if points := point_templates.shared_forms(branches, names):
            branches = [point_templates.taken_apart(branch, points) for branch in branches]
            names = [*names, *map(point_templates.second_name, points)]
            return point_templates.rejoined(self.pack(branches, names, distinct), points)
        if conversions := shared_conversions(branches, names, as_keys=distinct):
            branches = [before_conversion(branch, conversions) for branch in branches]
        if values := printed_decimals.value_names(branches, names):
            branches = [printed_decimals.with_values(branch, values) for branch in branches]
            names = [*names, *values.values()]
        columns = Columns.bound(branches, names)
        if distinct and columns.has_marks:
            packed = self._without_duplicates(self.single(branches, names), names)
        else:
            packed = self.read(columns.union(branches, distinct), columns, branches)
        packed = printed_decimals.rejoined(packed, values) if values else packed
        return after_conversion(packed, conversions) if conversions else packed

    def _without_duplicates(self, rows: Branch, names: Collection[str]) -> Branch:
        """Groups the rows, because DISTINCT would keep a cast day apart from an equal date."""
        columns = Columns.bound([rows], names)
        group_by = tuple(dict.fromkeys(expr for _, expr in columns.keys(rows)))
        select = Select(rows.block, columns.outputs(rows, grouped=True), group_by=group_by)
        return self.read(select, columns, [rows])

    def settled(self, branch: Branch, names: Iterable[str]) -> Branch:
        """The same branch, with these variables computed once and for all if their expressions are large.

        Each use repeats an expression, so a chain of BINDs or OPTIONALs would grow exponentially. A
        limit that is never reached keeps both optimizers from putting the expression back.
        """
        large = any(self.is_large(branch.bindings.get(name, ())) for name in names)
        return self.computed_once(branch) if large else branch

    @staticmethod
    def is_large(binding: Binding) -> bool:
        return any(references.is_larger((*term.args, term.when), LARGEST_REPEATED) for term in binding)

    def computed_once(self, branch: Branch) -> Branch:
        conversions = geometry_conversions(branch)
        branch = before_conversion(branch, conversions)
        columns = Columns.of([branch], branch.bindings)
        select = Select(branch.block, columns.outputs(branch), limit=UNREACHED)
        return after_conversion(self.read(select, columns, [branch]), conversions)

    def single(self, branches: Sequence[Branch], names: Collection[str]) -> Branch:
        if len(branches) > 1:
            return self.pack(branches, names)
        return branches[0] if branches else Branch(Block(where=(FALSE,)), {})

    def gather(
        self, branches: list[Branch], key: Callable[[Branch], object], names: Collection[str]
    ) -> list[Branch]:
        """Packs into one branch for each value of `key`."""
        if len(branches) < 2:
            return branches
        groups: dict[object, list[Branch]] = {}
        for branch in branches:
            groups.setdefault(key(branch), []).append(branch)
        return [self.single(group, names) for group in groups.values()]

    def distinct(self, branches: list[Branch], names: Collection[str], joined: bool = True) -> list[Branch]:
        """Removes duplicates. Branches that can share none are kept apart, so keys can speak for each.

        Unless they will be `joined`, those over the same tables stay together, to become one scan.
        """
        groups = disjoint_groups(branches, [name for name in variables_of(branches) if name in names])
        if not joined and 1 < len(groups) <= MOST_KEPT_TOGETHER:
            alike: dict[object, list[Branch]] = {}
            for i, group in enumerate(groups):
                alike.setdefault(_tables(group, names) or i, []).extend(group)
            groups = list(alike.values())
        many = len(groups) > MOST_KEPT_TOGETHER
        return [
            group[0].only(names)
            if len(group) == 1 and _is_set(group[0], names, many)
            else self.pack(group, names, distinct=True)
            for group in groups
        ]


def _is_set(branch: Branch, names: Collection[str], by_keys: bool) -> bool:
    """The optimizer would use the keys too, but unpacking hundreds of branches again takes it long."""
    block = branch.block
    if not block.sources and not block.optionals:
        return True
    if block.optionals or not by_keys:
        return False
    outputs = Columns.bound([branch], names).keys(branch)
    return is_unique(Select(block, outputs), dict(outputs))


def _tables(group: list[Branch], names: Collection[str]) -> object:
    """What its branches read, if they are joins that differ from others only in their templates."""
    terms = [term for branch in group for name in names for term in branch.bindings.get(name, ())]
    if any(term.shape.among is not None for term in terms):
        return None
    if any(len(branch.block.sources) < 2 for branch in group):
        return None
    return frozenset(tuple(map(references.input_of, branch.block.sources)) for branch in group)


def disjoint_groups(branches: list[Branch], names: Sequence[str]) -> list[list[Branch]]:
    groups: list[list[Branch]] = []
    pending = [branches] if branches else []
    while pending:
        group = pending.pop()
        # Within a part, shapes may be apart that a shape of another part had linked.
        for name in sorted(names, key=lambda n: not _constant(group[0], n)) if len(group) > 1 else ():
            if len(parts := _split(group, name)) > 1:
                pending += reversed(parts)
                break
        else:
            groups.append(group)
    return groups


def _constant(branch: Branch, name: str) -> bool:
    return all(term.shape.among for term in branch.bindings.get(name, ()))


def _split(branches: list[Branch], name: str) -> list[list[Branch]]:
    cluster = {shape: i for i, shapes in enumerate(clusters(shapes_of(branches, name))) for shape in shapes}

    def keys(branch: Branch) -> list[int | None]:
        found: list[int | None] = [cluster[term.shape] for term in branch.bindings.get(name, ())]
        return found if branch.always_binds(name) else [*found, None]

    return connected_components(branches, keys)
