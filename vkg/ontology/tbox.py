"""The classified TBox: one graph of inclusions, whose closures are computed on demand."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Concept, DataSome, Role
from vkg.limits import checkpoint

T = TypeVar("T", bound=Hashable)


class Some(NamedTuple):
    """An existential on the right of an inclusion: it generates a successor along `role`."""

    role: Role
    filler: str | int | None = None


# An int is an auxiliary class, which stands for a filler that has no name.
Vertex = Concept | Some | int


def inverse(role: Role) -> Role:
    return Role(role.property, not role.inverse)


def reachable(starts: Iterable[T], neighbours: Callable[[T], Iterable[T]]) -> set[T]:
    """The reflexive and transitive closure of `starts`."""
    checkpoint()
    seen = set(starts)
    stack = list(seen)
    while stack:
        for vertex in neighbours(stack.pop()):
            if vertex not in seen:
                seen.add(vertex)
                stack.append(vertex)
    return seen


@dataclass(frozen=True)
class TBox:
    """Positive inclusions in normal form.

    An edge from a Role to a Role is a role inclusion, and comes with its inverse. The concept inclusion
    ∃R ⊑ ∃S passes through a `Some`, so one graph holds both hierarchies, and reachability is entailment.
    """

    edges: dict[Vertex, tuple[Vertex, ...]] = field(default_factory=dict)
    existentials: tuple[Some, ...] = ()
    data_restrictions: frozenset[DataSome] = frozenset()  # those on the left, closed under subproperties

    def subconcepts(self, concept: Concept) -> frozenset[Concept]:
        return self._concepts(concept, upward=False)

    def superconcepts(self, concept: Concept) -> frozenset[Concept]:
        return self._concepts(concept, upward=True)

    def subroles(self, role: Role) -> frozenset[Role]:
        return self._roles(role, upward=False)

    def superroles(self, role: Role) -> frozenset[Role]:
        return self._roles(role, upward=True)

    def closure(self, vertices: Iterable[Vertex], *, upward: bool) -> set[Vertex]:
        """Everything above or below these, existentials and auxiliary classes included."""
        edges = self.edges if upward else self.reversed_edges
        return reachable(vertices, lambda vertex: edges.get(vertex, ()))

    @lazy
    def reversed_edges(self) -> dict[Vertex, tuple[Vertex, ...]]:
        below: dict[Vertex, list[Vertex]] = {}
        for sub, supers in self.edges.items():
            for sup in supers:
                below.setdefault(sup, []).append(sub)
        return {sup: tuple(subs) for sup, subs in below.items()}

    @lazy
    def memo(self) -> dict[Hashable, Any]:
        """What has been derived from this TBox so far. It is never pickled."""
        return {}

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _concepts(self, concept: Concept, *, upward: bool) -> frozenset[Concept]:
        key = ("concepts", concept, upward)
        found: frozenset[Concept] | None = self.memo.get(key)
        if found is None:
            if concept not in self.edges and concept not in self.reversed_edges:
                return frozenset((concept,))
            vertices = self.closure((concept,), upward=upward)
            found = self.memo[key] = frozenset(v for v in vertices if not isinstance(v, (Some, int)))
        return found

    def _roles(self, role: Role, *, upward: bool) -> frozenset[Role]:
        key = ("roles", role, upward)
        found: frozenset[Role] | None = self.memo.get(key)
        if found is None:
            edges = self.edges if upward else self.reversed_edges
            if role not in edges:
                return frozenset((role,))
            roles = reachable((role,), lambda r: [v for v in edges.get(r, ()) if isinstance(v, Role)])
            found = self.memo[key] = frozenset(roles)
        return found
