"""Joins of unions, multiplied out as far as shapes require and no further."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from functools import reduce
from math import prod

from vkg.algebra.overlap import FEWEST_INDEXED, ShapeIndex
from vkg.algebra.plan import Block, Derived, Plan, Select, SetUnion, Source
from vkg.algebra.terms import Shape
from vkg.errors import LimitError
from vkg.limits import checkpoint
from vkg.terms.rdf import Kind
from vkg.unfolding.branches import Branch, fits, product, variables_of
from vkg.unfolding.packing import Packer

# A join may have this many branches, or a few times as many as it was given.
BRANCHES_WANTED = 64
GROWTH = 3
# The same for the scans in all its branches.
SCANS_WANTED = 500
# No union of joins is built that has more.
MOST_BRANCHES = 2_000

Signature = tuple[tuple[Shape, ...] | None, ...]


def join(
    packer: Packer, left: list[Branch], right: list[Branch], kept: Collection[str], linking: Collection[str]
) -> list[Branch]:
    """`kept` are the variables that are still needed, `linking` those on which later joins will be made.

    Branches with the same shapes are joined as one union, so the join compares bare columns. Only if that
    gives too many branches do several shapes share a union, and the join compares tags as well.
    """
    shared = _shared(left, right)
    names = {*kept, *shared}
    right = gather(packer, right, names, {*shared, *linking})
    pairs = matching(left, right, shared)
    for split in (shared, []):
        if len(pairs) <= max(BRANCHES_WANTED, GROWTH * max(len(left), len(right))) and not _repeats(pairs):
            break
        left, right = (packer.gather(side, _by_shapes(split), names) for side in (left, right))
        pairs = matching(left, right, shared)
    return [branch for a, b in pairs for branch in product(a, b)]


def _repeats(pairs: list[tuple[Branch, Branch]]) -> bool:
    """Whether the same branches would be read for each of very many partners."""
    if len(pairs) > BRANCHES_WANTED and len(pairs) > 2 * GROWTH * len({id(b) for _, b in pairs}):
        return True
    if len(pairs) <= 2 * GROWTH:
        return False
    # A union of columns of whole IRIs meets every template, so a few pairs can repeat very many scans.
    branches = {id(branch): branch for pair in pairs for branch in pair}
    sizes = {key: _count_scans(branch.block) for key, branch in branches.items()}
    return sum(sizes[id(a)] + sizes[id(b)] for a, b in pairs) > max(
        SCANS_WANTED, GROWTH * sum(sizes.values())
    )


def _count_scans(block: Block) -> int:
    count, pending = 0, list[Source | Plan](block.sources)
    while pending:
        match pending.pop():
            case Derived(query=query):
                pending.append(query)
            case Select(block=inner):
                pending += inner.sources
            case SetUnion(branches=branches):
                pending += branches
            case _:
                count += 1
    return count


def distribute(left: list[Branch], right: list[Branch]) -> list[Branch]:
    """The union of the joins of each two branches."""
    return [branch for a, b in matching(left, right, _shared(left, right)) for branch in product(a, b)]


def _shared(left: list[Branch], right: list[Branch]) -> list[str]:
    others = variables_of(right)
    return [name for name in variables_of(left) if name in others]


def union_of_joins(operands: list[list[Branch]]) -> list[Branch]:
    if (
        operands[1:]
        and prod(map(len, operands)) > MOST_BRANCHES
        and (size := _size(operands)) > MOST_BRANCHES
    ):
        raise LimitError(
            f"the union of joins would have {size:,} branches, and the limit is {MOST_BRANCHES:,}",
            fix='Use cover="auto" (--cover auto).',
        )
    return reduce(distribute, operands)


def _size(operands: list[list[Branch]]) -> int:
    """The most branches that multiplying out would hold at once, counted by shapes without building them."""
    counts: Counter[frozenset[tuple[str, Shape]]] = Counter([frozenset()])
    most = 0
    for i, operand in enumerate(operands):
        later = {name for other in operands[i + 1 :] for name in variables_of(other)}
        offers = Counter(tuple((n, b[0].shape) for n, b in branch.bindings.items()) for branch in operand)
        before, counts = counts, Counter()
        for known, times in before.items():
            shapes = dict(known)
            for offer, more in offers.items():
                if all(name not in shapes or fits(shape, [shapes[name]]) for name, shape in offer):
                    counts[
                        frozenset(item for item in (dict(offer) | shapes).items() if item[0] in later)
                    ] += times * more
        most = max(most, counts.total())
        if len(counts) > MOST_BRANCHES:
            break
    return most


def gather(
    packer: Packer, branches: list[Branch], names: Collection[str], linking: Collection[str]
) -> list[Branch]:
    """Packs by the shapes of the `linking` variables, or by those of all IRIs if there are few."""
    if len(branches) < 2:
        return branches
    present = [name for name in variables_of(branches) if name in names]
    key = _by_shapes([name for name in present if name in linking or _is_resource(branches, name)])
    if len(set(map(key, branches))) > BRANCHES_WANTED // 4:
        return gather_on(packer, branches, names, linking)
    return packer.gather(branches, key, names)


def gather_on(
    packer: Packer, branches: list[Branch], names: Collection[str], linking: Collection[str]
) -> list[Branch]:
    """Packs into one branch for each combination of shapes of the `linking` variables alone."""
    present = [name for name in variables_of(branches) if name in names and name in linking]
    return packer.gather(branches, _by_shapes(present), names)


def _is_resource(branches: list[Branch], name: str) -> bool:
    return all(
        term.shape.kind != Kind.LITERAL for branch in branches for term in branch.bindings.get(name, ())
    )


def _by_shapes(names: list[str]) -> Callable[[Branch], object]:
    """Constants count as one shape, since they fit one column."""

    def key(branch: Branch) -> object:
        return tuple(
            tuple(shape if shape.among is None else shape.kind for shape in shapes or ())
            for shapes in _signature(branch, names)
        )

    return key


def _signature(branch: Branch, names: list[str]) -> Signature:
    return tuple(
        tuple(t.shape for t in branch.bindings[name]) if branch.always_binds(name) else None for name in names
    )


def matching(left: list[Branch], right: list[Branch], shared: list[str]) -> list[tuple[Branch, Branch]]:
    """The pairs whose shapes do not rule a join out."""
    if len(left) == len(right) == 1:
        return [(left[0], right[0])]
    partners = Partners(right, shared)
    return [(branch, partner) for branch in left for partner in partners.of(branch)]


class Partners:
    """Branches, indexed by the shapes of the variables on which they are joined."""

    def __init__(self, branches: list[Branch], shared: list[str]) -> None:
        groups: dict[Signature, list[Branch]] = {}
        for branch in branches:
            groups.setdefault(_signature(branch, shared), []).append(branch)
        self._shared = shared
        self._groups = list(groups.items())
        self._known: dict[Signature, list[Branch]] = {}
        columns = zip(*groups, strict=True) if len(groups) >= FEWEST_INDEXED else ()
        self._indexes = [_Offers(column) for column in columns]

    def of(self, branch: Branch) -> list[Branch]:
        own = _signature(branch, self._shared)
        if own not in self._known:
            checkpoint()
            found = (
                index.fitting(shapes) for index, shapes in zip(self._indexes, own, strict=False) if shapes
            )
            groups = (self._groups[i] for i in min(found, key=len, default=range(len(self._groups))))
            self._known[own] = [b for other, group in groups if _may_join(own, other) for b in group]
        return self._known[own]


class _Offers:
    """The shapes that each of several groups of branches gives one variable, or None if it may be unbound."""

    def __init__(self, offers: Iterable[tuple[Shape, ...] | None]) -> None:
        self._unbound: list[int] = []
        by_shape: dict[Shape, list[int]] = {}
        for i, shapes in enumerate(offers):
            for groups in [by_shape.setdefault(s, []) for s in shapes] if shapes else [self._unbound]:
                groups.append(i)
        self._index, self._groups = ShapeIndex(by_shape), list(by_shape.values())
        self._known: dict[tuple[Shape, ...], Collection[int]] = {}

    def fitting(self, shapes: tuple[Shape, ...]) -> Collection[int]:
        if shapes not in self._known:
            found = (self._groups[k] for shape in shapes for k in self._index.overlapping(shape))
            self._known[shapes] = sorted(set(self._unbound).union(*found))
        return self._known[shapes]


def _may_join(left: Signature, right: Signature) -> bool:
    return all(
        a is None or b is None or any(fits(shape, b) for shape in a) for a, b in zip(left, right, strict=True)
    )
